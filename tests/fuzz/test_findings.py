"""The fuzz targets hold their assertions on their seeds, and on all that fuzzing has found."""

from pathlib import Path

import pytest

from support.fuzz_targets import TARGETS

FINDINGS = Path(__file__).with_name("findings")


@pytest.mark.parametrize("target", TARGETS, ids=lambda target: target.__name__)
def test_seeds_and_findings(target):
    found = [path.read_bytes() for path in FINDINGS.glob(f"{target.__name__}-*")]
    for data in (*TARGETS[target], *found):
        target(data)
