"""Wording that the reports share."""

from collections import Counter
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path

from escort_agent.model.errors import ConfigError
from escort_hil.judge.verdict import Verdict
from escort_hil.runner import Outcome


def printable(text: str) -> str:
    """Outside text without its control characters, which terminals obey and XML forbids."""
    return "".join(char if char.isprintable() else "?" for char in text)


def tally(outcomes: Sequence[Outcome]) -> str:
    counts = Counter(outcome.status for outcome in outcomes)
    return ", ".join(f"{counts[status]} {status}" for status in ("passed", "failed", "skipped"))


def intervals(verdict: Verdict) -> list[tuple[float, float]]:
    """Each update's arrival, and the time since the one before."""
    return [(b.arrived, b.arrived - a.arrived) for a, b in pairwise(verdict.updates)]


def write(path: Path, text: str) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text, "utf-8")
    except OSError as error:
        raise ConfigError(f"cannot write {path}: {error.strerror}") from error
