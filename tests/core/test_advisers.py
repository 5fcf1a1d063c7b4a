import pytest

from escort_agent.core import Core
from escort_agent.parts import Part
from escort_agent.status import Degradation
from support.rig import Rig


@pytest.mark.parametrize("method", ["on_state", "on_event", "report"])
def test_a_fault_in_an_adviser_switches_it_off_and_changes_no_update(method):
    broken = type("Broken", (Part,), {method: lambda *_: 1 / 0})
    rig = Rig()
    rig.core = Core(rig.core.memory, [broken()])
    assert rig.drive(5).updates == Rig().drive(5).updates
    assert rig.status.degraded == [Degradation.CHANNEL_FAILED]
    assert sum("Broken failed and is off" in note for note in rig.notes) == 1
