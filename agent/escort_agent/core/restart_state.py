"""What outlives a restart: the contents of the state file."""

import msgspec
from msgspec import Struct, field

from escort_agent.escort.lifecycle import SavedEscorts
from escort_agent.fusion.heading import Held
from escort_agent.fusion.restart import Findings
from escort_agent.model.leaps import Day, ends_month

FORMAT = 1


class Saved(Struct, kw_only=True):
    format: int
    floor_unix_ns: int | None = None
    """No Timestamp up to this one may be sent again."""
    heading: Held | None = None
    findings: Findings | None = None
    announced_leaps: list[tuple[Day, int]] = []
    """Days past the leap table's expiry that ended with a leap second, and its sign."""
    station_id: int | None = None
    escorts: SavedEscorts = field(default_factory=SavedEscorts)


def read_saved(data: bytes) -> Saved:
    """ValueError says why the file cannot be used."""
    try:
        saved = msgspec.json.decode(data, type=Saved)
    except (msgspec.DecodeError, RecursionError) as error:
        raise ValueError(error) from error
    if saved.format != FORMAT:
        raise ValueError(f"it has format {saved.format}, and this version reads {FORMAT}")
    held = saved.heading
    in_range = (
        0 <= (saved.floor_unix_ns or 0) < 2**63
        and 0 <= (saved.station_id or 0) < 2**32
        and all(
            0 < day < 10**5 and ends_month(day) and abs(s) == 1 for day, s in saved.announced_leaps
        )
        and (
            held is None
            or (
                0 <= held.heading_deg <= 360
                and 0 < held.sigma_deg <= 180
                and abs(held.latitude_deg) <= 90
                and abs(held.longitude_deg) <= 180
                and 0 < held.sigma_m < 1e6
            )
        )
    )
    if not in_range:
        raise ValueError("a value in it is out of range")
    return saved
