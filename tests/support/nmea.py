"""Sentences for a vehicle that drives east at 5 m/s, so that a position shows when it was true."""

from functools import reduce
from operator import xor

from escort_agent.model import geo
from escort_agent.model.leaps import date_of
from escort_agent.model.units import KNOT_MPS, SECOND
from support.basics import LEAPS, START

LATITUDE, LONGITUDE, SPEED_MPS = -23.3595, 119.735, 5.0


def line(body):
    return f"${body}*{reduce(xor, body.encode()):02X}\r\n".encode()


def lines(bodies):
    return b"".join(map(line, bodies))


def spell(instant, leaps=LEAPS):
    """hhmmss.ss and ddmmyy."""
    label = leaps.format(instant)
    return label[11:22].replace(":", ""), f"{date_of(leaps.utc(instant)[0]):%d%m%y}"


def place(east_m=0.0, north_m=0.0):
    latitude, longitude = geo.moved(LATITUDE, LONGITUDE, north_m, east_m)
    south, east = divmod(-latitude * 60, 60), divmod(longitude * 60, 60)
    return f"{south[0]:02.0f}{south[1]:010.7f},S,{east[0]:03.0f}{east[1]:010.7f},E"


def epoch(time, day, east_m=0.0, north_m=0.0, speed_mps=SPEED_MPS, course=90.0, quality=4):
    where = place(east_m, north_m)
    return [
        f"GNRMC,{time},A,{where},{speed_mps / KNOT_MPS:.3f},{course},{day},,,R",
        f"GNGGA,{time},{where},{quality},14,0.8,545.200,M,-10.000,M,1.0,0001",
        f"GNGST,{time},0.9,,,,0.020,0.030,0.050",
    ]


def drive(seconds, rate_hz=1, start=START, label=spell):
    """The sentences of each epoch."""
    return [
        epoch(*label(start + n * SECOND // rate_hz), east_m=SPEED_MPS * n / rate_hz)
        for n in range(seconds * rate_hz)
    ]


def seconds_driven(update):
    pose = update["Pose"]
    east_m = geo.displacement(LATITUDE, LONGITUDE, pose["Latitude"], pose["Longitude"])[1]
    return east_m / SPEED_MPS


def leap_spelling(habit, leaps, day):
    """How a receiver with this habit labels the seconds around the leap that ends `day`."""
    step, unleaped = leaps.leap_ending(day), leaps.with_leap(day, 0)
    wrong_from = leaps.instant(day + 1, 0) - max(step, 0) * SECOND
    wrong_for = {"utc": 0, "repeat-59": 1, "repeat-00": 1, "ignore": 10**6}[habit] * SECOND

    def label(instant):
        if not wrong_from <= instant < wrong_from + wrong_for:
            return spell(instant, leaps)
        return spell(instant - SECOND if habit == "repeat-59" else instant, unleaped)

    return label
