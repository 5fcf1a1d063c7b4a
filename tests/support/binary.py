"""u-blox and RTCM frames, encoded by pyubx2 and pyrtcm so that they are independent of ours."""

from pyrtcm import calc_crc24q
from pyubx2 import GET, UBXMessage

from escort_agent.model import geo
from escort_agent.model.leaps import date_of
from escort_agent.model.units import MILLISECOND, SECOND
from support import nmea
from support.basics import LEAPS, START


def ubx(name, instant=START, **fields):
    week_ms = instant // MILLISECOND % (7 * 86_400_000)
    return UBXMessage("NAV", name, GET, iTOW=week_ms, **fields).serialize()


def pvt(instant=START, **changes):
    """The drive of support.nmea, `instant` being when the vehicle was at its start."""
    east_m = changes.pop("east_m", 0.0)
    latitude, longitude = geo.moved(nmea.LATITUDE, nmea.LONGITUDE, 0, east_m)
    day, of_day_ns = LEAPS.utc(instant)
    hour, minute, second = map(int, LEAPS.format(instant)[11:19].split(":"))
    date = date_of(day)
    fields = {
        "year": date.year, "month": date.month, "day": date.day,
        "hour": hour, "min": minute, "second": second, "nano": of_day_ns % SECOND,
        "validDate": 1, "validTime": 1, "fullyResolved": 1,
        "fixType": 3, "gnssFixOk": 1, "diffSoln": 1, "carrSoln": 2, "numSV": 14,
        "lat": latitude, "lon": longitude, "height": 535_200, "hMSL": 545_200,
        "hAcc": 20, "vAcc": 50, "gSpeed": 5000, "headMot": 90.0, "sAcc": 60, "headAcc": 0.75,
    }  # fmt: skip
    return ubx("NAV-PVT", instant, **fields | changes)


def relposned(instant=START, **changes):
    fields = {
        "version": 1, "relPosLength": 120, "relPosHeading": 247.5, "accHeading": 0.25,
        "gnssFixOK": 1, "relPosValid": 1, "carrSoln": 2, "isMoving": 1, "relPosHeadingValid": 1,
    }  # fmt: skip
    return ubx("NAV-RELPOSNED", instant, **fields | changes)


def pvt_drive(seconds, start=START, **changes):
    return [pvt(start + n * SECOND, east_m=nmea.SPEED_MPS * n, **changes) for n in range(seconds)]


def rtcm(message_type, rest=b""):
    payload = (message_type << 4).to_bytes(2) + rest
    frame = b"\xd3" + len(payload).to_bytes(2) + payload
    return frame + calc_crc24q(frame).to_bytes(3)
