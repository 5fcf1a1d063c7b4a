"""Reads the heading that two antennas or an inertial unit give."""

from escort_agent.gnss import ubx
from escort_agent.gnss.epoch import FLOAT_HEADING_SIGMA_DEG
from escort_agent.gnss.sentences import ByKind, angle_deg, reader, sigma

HEADING_KINDS = frozenset({ubx.RELPOSNED, "PASHR", "HPR", "THS", "PTNL", "PSAT", "HDT"})
# A heading drawn at random has a sigma of 104 degrees.
_NO_HEADING_SIGMA_DEG = 90.0

_hdt = reader("HDT", "heading hdg_true")
_ths = reader("THS", "heading mode")
_hpr = reader("HPR", "heading quality")
_psat = reader("PSAT", "heading source")
_pashr = reader("PASHR", "true_heading is_true_heading heading_accuracy aiding_status")
_avr = reader("PTNL", "yaw_angle gps_quality")


def read_heading(own: ByKind) -> tuple[float | None, float | None]:
    """With its sigma."""
    heading_deg, sigma_deg = _stated(own)
    if heading_deg is None or (sigma_deg or 0) >= _NO_HEADING_SIGMA_DEG:
        return None, None
    return heading_deg, sigma_deg


def _stated(own: ByKind) -> tuple[float | None, float | None]:
    """The sentence that says most about its value decides. HDT cannot say that it is invalid."""
    if ubx.RELPOSNED in own and ubx.has_moving_base(own[ubx.RELPOSNED]):
        return ubx.read_heading(own[ubx.RELPOSNED])
    if "PASHR" in own:
        heading, true, accuracy, aiding = _pashr(own["PASHR"])
        if true == "T":
            return (None, None) if aiding == "0" else (angle_deg(heading), sigma(accuracy))
    for kind, read, fixed, floating in (("HPR", _hpr, "4", "5"), ("PTNL", _avr, "3", "2")):
        if kind in own:
            heading, quality = read(own[kind])
            if quality == floating:
                return angle_deg(heading), FLOAT_HEADING_SIGMA_DEG
            return angle_deg(heading) if quality == fixed else None, None
    for kind, read, measured in (("THS", _ths, "A"), ("PSAT", _psat, "N")):
        if kind in own:
            heading, mode = read(own[kind])
            return angle_deg(heading) if mode == measured else None, None
    return angle_deg(_hdt(own["HDT"])[0]) if "HDT" in own else None, None
