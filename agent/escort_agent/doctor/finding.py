"""One line of the doctor's report."""

from typing import Literal, NamedTuple

RESTART = "Run `sudo systemctl restart escort-agent`, or stop the service, and run doctor again"


class Finding(NamedTuple):
    verdict: Literal["ok", "warn", "FAIL"]
    part: str
    text: str
    advice: str = ""
    """What to do about a fault."""
