"""How long an epoch is taken to have waited on its way."""

import pytest

from escort_agent.model.units import MILLISECOND as MS
from escort_agent.timescale.sequence import Sequence


@pytest.mark.parametrize(
    ("labels_ms", "has_waited"),
    [([0, 130, 260, 390], True), ([0, 130, 260, 380], True), ([0, 130, 260, 340], False),
     ([0, 130], True), ([0, 0], False)],
)  # fmt: skip
def test_a_late_epoch_has_waited_unless_its_time_was_put_back_by_more_than_rounding(
    labels_ms, has_waited
):
    sequence = Sequence()
    for label_ms in labels_ms[:-1]:
        sequence.add(label_ms * MS, label_ms * MS)
    sequence.add(labels_ms[-1] * MS, 900 * MS)
    assert (sequence.waited_ns > 0) is has_waited
