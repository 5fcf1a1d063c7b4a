"""When nothing may be sent, worked out from the faults alone."""

from escort_hil.models.nmea import UNUSABLE_FIXES
from escort_hil.world import World

_NO_POSITION = (*UNUSABLE_FIXES, "receiver_silent", "unplugged")
_NO_VALID_REPLY = ("ntp_silent", "ntp_stratum", "ntp_unsynchronised", "ntp_kiss")
_BEYOND_LATENCY_S = 1.0  # A smaller error in the receiver's time may pass for its latency.
_NTP_DISTRUSTED_S = 6.0  # On each side of a leap second.


def coast_s(world: World) -> float:
    return float(world.setting("fusion", "coast_seconds", 0))


def why_withheld(world: World, measured: float, arrived: float, slack_s: float) -> str | None:
    """The rule that a message breaks by being sent, if any."""
    for fault in world.faults.faults:
        wrong_time = fault.kind == "receiver_time" and abs(fault.amount) >= _BEYOND_LATENCY_S
        applies = fault.kind in _NO_POSITION or (wrong_time and _needs_ntp(world))
        if applies and fault.at + coast_s(world) <= measured < fault.until:
            return fault.kind
    if not _needs_ntp(world):
        return None
    started = last_start(world, arrived - slack_s)
    moments = [started, *(edge for edge in world.faults.edges() if started < edge <= arrived)]
    if not any(_answering(world, at) for at in moments):
        return "a start with no valid NTP reply"
    return "ntp_offset" if _must_know_of_offset(world, measured - slack_s) else None


def _needs_ntp(world: World) -> bool:
    return bool(world.setting("time", "policy", "ntp") == "ntp")


def last_start(world: World, at: float) -> float:
    restarts = (f.until for f in world.faults.faults if f.kind in ("killed", "state_corrupt"))
    return max((each for each in restarts if each <= at), default=0)


def _answering(world: World, at: float) -> list[int]:
    servers = range(1, world.vehicle.ntp.servers + 1)
    return [n for n in servers if not world.faults.active(at, *_NO_VALID_REPLY, server=n)]


def _must_know_of_offset(world: World, at: float) -> bool:
    """Every server has been answering with a false time for more than a poll."""
    since = at - world.setting("time", "poll_seconds", 4) - 1 - coast_s(world)
    leap_at = world.calendar.leap_at
    # A reply is also distrusted if its own false time is near the leap.
    offsets_s = (0, *(fault.amount for fault in world.faults.during(since, at, "ntp_offset")))
    near_leap = any(
        since - _NTP_DISTRUSTED_S < leap_at - offset_s < at + _NTP_DISTRUSTED_S
        for offset_s in offsets_s
    )
    # A server that has sent a Kiss-o'-Death is polled less often.
    if (world.calendar.leap and near_leap) or world.faults.has("ntp_kiss"):
        return False
    moments = [since, *(edge for edge in world.faults.edges() if since < edge <= at + 1)]
    return all(
        len(servers := _answering(world, moment)) == world.vehicle.ntp.servers
        and all(abs(world.faults.amount(moment, "ntp_offset", n)) > 1.5 for n in servers)
        for moment in moments
    )
