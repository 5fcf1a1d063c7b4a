"""The site's rules of right of way, for two vehicles that are both free to wait."""

from collections.abc import Sequence

from escort_agent.mesh.messages import LocationAwareness


def precedence(
    a: LocationAwareness, b: LocationAwareness, rules: Sequence[str]
) -> tuple[bool, str]:
    """Whether `a` ranks above `b`, and what decides it."""
    for rule in rules:
        if _holds(rule, a) != _holds(rule, b):
            return _holds(rule, a), rule
    if a.vehicle_priority != b.vehicle_priority:
        return a.vehicle_priority > b.vehicle_priority, "higher priority"
    return a.transmitter_id > b.transmitter_id, "higher id"


def _holds(rule: str, packet: LocationAwareness) -> bool:
    flags = {"escorting": packet.escorting, "loaded": packet.loaded}
    return flags.get(rule, packet.vehicle_type == rule)
