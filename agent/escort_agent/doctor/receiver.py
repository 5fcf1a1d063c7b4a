"""Findings on what the receiver's stream means, and on its corrections."""

from collections.abc import Iterator

from escort_agent.doctor.finding import Finding
from escort_agent.model.status import Status
from escort_agent.model.vehicle_state import Quality

# Geoid models differ from each other by this much, so a smaller doubt is not worth a warning.
_NEGLIGIBLE_HEIGHT_M = 1.0
_OLD_CORRECTIONS_S = 10.0  # The age from which the estimator widens the sigmas.
_ONE_RECEIVER = "Give the agent a port that carries one receiver only"


def stream_findings(status: Status) -> Iterator[Finding]:
    gnss = status.gnss
    if gnss.ignored_talkers:
        text = f"a second receiver shares the stream, as {' and '.join(gnss.ignored_talkers)}"
        yield Finding("warn", "receiver", f"{text}, and is ignored", _ONE_RECEIVER)
    if gnss.shared_talker:
        yield Finding("warn", "receiver", "two receivers use the same talker", _ONE_RECEIVER)
    if gnss.ambiguous_height_m:
        taken_m, other_m = gnss.ambiguous_height_m
        if abs(taken_m - other_m) > _NEGLIGIBLE_HEIGHT_M:
            yield Finding(
                "warn",
                "height",
                "the altitude is ambiguous, because the receiver gives no geoid separation. "
                f"The antenna is taken to be {taken_m:.1f} m above the ellipsoid, "
                f"and may be at {other_m:.1f} m",
                'Set gnss.altitude to "sea-level" or "ellipsoid", as the receiver\'s manual says',
            )


def correction_findings(status: Status) -> Iterator[Finding]:
    link, age_s = status.links["ntrip"], status.gnss.correction_age_s
    if not link.up:
        yield Finding("FAIL", "ntrip", link.detail or "no corrections have come")
        return
    yield Finding("ok", "ntrip", link.detail)
    dropped = status.dropped.get("ntrip", {})
    if status.gnss.correction_stream_age_s is None:
        advice = "Check the receiver's connection, above"
        yield Finding("FAIL", "corrections", "they come, but cannot be passed on", advice)
    elif dropped.get("receiver_slow"):
        advice = "Raise gnss.baud and the receiver's speed, or choose a mountpoint that sends less"
        yield Finding("warn", "corrections", "the receiver's port is too slow for them", advice)
    elif status.state and status.state.quality is Quality.AUTONOMOUS:
        advice = "Wait a minute. If it lasts, let the receiver's port accept the stream's format"
        yield Finding("warn", "corrections", "the receiver does not use them yet", advice)
    elif age_s is not None and age_s > _OLD_CORRECTIONS_S:
        advice = "Check the base station, and that the receiver accepts the stream's format"
        yield Finding("warn", "corrections", f"the receiver's are {age_s:.0f} s old", advice)
    elif age_s is not None:
        yield Finding("ok", "corrections", f"in use, {age_s:.1f} s old")
