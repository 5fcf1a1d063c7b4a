"""Reads the heading that two antennas or an inertial unit give."""

from escort_agent.gnss.sentences import ByKind, angle_deg, positive, reader

# A float solution between two antennas a metre or so apart is out by about a decimetre.
_FLOAT_HEADING_SIGMA_DEG = 5.0

_hdt = reader("HDT", "heading hdg_true")
_ths = reader("THS", "heading mode")
_pashr = reader("PASHR", "true_heading is_true_heading heading_accuracy aiding_status")
_avr = reader("PTNL", "yaw_angle gps_quality")


def read_heading(own: ByKind) -> tuple[float | None, float | None]:
    """With its sigma. HDT comes last, since it alone cannot say that its value is invalid."""
    if "PASHR" in own:
        heading, true, sigma, aiding = _pashr(own["PASHR"])
        if true == "T":
            return (None, None) if aiding == "0" else (angle_deg(heading), positive(sigma, 180))
    if "THS" in own:
        heading, mode = _ths(own["THS"])
        return angle_deg(heading) if mode == "A" else None, None
    if "PTNL" in own:
        yaw, quality = _avr(own["PTNL"])
        if quality == "2":
            return angle_deg(yaw), _FLOAT_HEADING_SIGMA_DEG
        return angle_deg(yaw) if quality == "3" else None, None
    return angle_deg(_hdt(own["HDT"])[0]) if "HDT" in own else None, None
