"""Writes a leap-seconds.list that holds a run's leap, for one that the IERS has not announced."""

import hashlib
from datetime import date, timedelta

from escort_hil.models.utc import LEAP_DAYS, Calendar

# The agent takes the table that expires last, so this one must outlive any installed one.
_EXPIRES = date(2099, 12, 28)


def _since_1900(day: date) -> int:
    return (day - date(1900, 1, 1)).days * 86_400


def leap_seconds_list(calendar: Calendar) -> str:
    steps = dict.fromkeys(LEAP_DAYS, 1) | {calendar.day: calendar.leap}
    rows = [(_since_1900(date(1972, 1, 1)), 10)]
    for day, step in sorted(steps.items()):
        if step:
            rows.append((_since_1900(day + timedelta(1)), rows[-1][1] + step))
    updated, expires = _since_1900(calendar.day), _since_1900(_EXPIRES)
    digits = f"{updated}{expires}" + "".join(f"{start}{offset}" for start, offset in rows)
    digest = hashlib.sha1(digits.encode()).digest().hex(" ", 4)
    lines = [f"#$ {updated}", f"#@ {expires}", *(f"{a} {b}" for a, b in rows), f"#h {digest}"]
    return "\n".join(lines) + "\n"
