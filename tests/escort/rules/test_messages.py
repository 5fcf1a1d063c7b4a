"""The ranges of the fields that the agent needs in a message from the FMS."""

import pytest

from support import escorts as fms
from support.answers import Inbox


@pytest.mark.parametrize(
    ("message", "read"),
    [
        (fms.activate(OpenAreaSpeedLimit=0.1), True),
        (fms.activate(OpenAreaSpeedLimit=0), False),
        (fms.activate(Length=2000), True),
        (fms.activate(Length=2e6), False),
        (fms.activate(to="7"), True),
        (fms.activate(to=""), False),
        (fms.activate(to="x" * 50), True),
        (fms.activate(to="x" * 100), False),
    ],
)
def test_sizes_and_speeds_are_positive_and_bounded_and_an_id_is_short(message, read):
    assert Inbox(message).refused == ({} if read else {"malformed": 1})
