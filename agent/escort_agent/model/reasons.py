"""Why a second passed without an update. Logs, metrics and the display use these names."""

from enum import StrEnum


class Reason(StrEnum):
    NO_DATA = "no_data"
    NO_FIX = "no_fix"
    FIX_2D = "fix_2d"
    NOT_MEASURED = "not_measured"
    UNSAFE_FIX = "unsafe_fix"
    WRONG_DATUM = "wrong_datum"
    TWO_RECEIVERS = "two_receivers"
    NO_HEIGHT = "no_height"
    NO_DATE = "no_date"
    NO_HEADING = "no_heading"
    SETTLING = "settling"
    POSITION_JUMP = "position_jump"
    POSITION_FROZEN = "position_frozen"
    TIME_JUMP = "time_jump"
    TIME_UNVERIFIED = "time_unverified"
    TIME_MISMATCH = "time_mismatch"
    TIME_ORDER = "time_order"
    BACKLOG = "backlog"
    LEAP_AMBIGUOUS = "leap_ambiguous"
    NO_ESCORT = "no_escort"
    FMS_DOWN = "fms_down"
    FMS_SLOW = "fms_slow"
    STALLED = "stalled"

    @property
    def text(self) -> str:
        return _TEXT[self]


_TEXT = {
    Reason.NO_DATA: "nothing usable is coming from the receiver",
    Reason.NO_FIX: "the receiver has no fix",
    Reason.FIX_2D: "the receiver has only a 2D fix",
    Reason.NOT_MEASURED: "the receiver's position is estimated, manual or simulated",
    Reason.UNSAFE_FIX: "the receiver says that its position or time cannot be relied on",
    Reason.WRONG_DATUM: "the receiver's positions are in a datum other than WGS84",
    Reason.TWO_RECEIVERS: "two receivers share the stream, and cannot be told apart",
    Reason.NO_HEIGHT: "the receiver sends no height (GGA, GNS or PUBX,00)",
    Reason.NO_DATE: "the receiver sends no date (RMC or ZDA)",
    Reason.NO_HEADING: "the heading is not known yet",
    Reason.SETTLING: "waiting for more epochs to confirm the first",
    Reason.POSITION_JUMP: "the position jumped further than the vehicle can move",
    Reason.POSITION_FROZEN: "the position stands still while the vehicle is said to move",
    Reason.TIME_JUMP: "the receiver's time jumped",
    Reason.TIME_UNVERIFIED: "no stratum-1 NTP server has confirmed the time yet",
    Reason.TIME_MISMATCH: "the receiver's time and NTP disagree",
    Reason.TIME_ORDER: "the time is not later than the last one sent",
    Reason.BACKLOG: "the receiver's data arrives late, as when its line is too slow for it",
    Reason.LEAP_AMBIGUOUS: "the log does not show which side of the leap second this is",
    Reason.NO_ESCORT: "no escort is running",
    Reason.FMS_DOWN: "the link to the FMS is down",
    Reason.FMS_SLOW: "the link to the FMS is too slow to carry updates in time",
    Reason.STALLED: "the agent was held up, and the update was too old to send",
}
