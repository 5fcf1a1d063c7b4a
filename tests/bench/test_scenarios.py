import pytest

from escort_hil import catalog
from escort_hil.models.faults import KINDS
from escort_hil.runner import Options, run_one

# The tests share their cores, so only the simulated runs hold the agent to 100 ms. What is sent,
# its order and the fault table's silences are judged as strictly in real time.
SLACK_S = 2.0
# A bench that is later than this has not played the scenario: its NTP replies can be refused, and
# its wheel speed is stale. Such a run says nothing of the agent if it fails, so it is repeated.
MOST_BENCH_LATE_S = 0.25
LIVE = [
    *("escort-activation", "escort-rejected", "escort-deactivation", "station-id-change"),
    *("fms-broker-restart", "fms-wrong-certificate", "fms-half-open"),
    *("mesh-crossing", "mesh-tie", "mesh-lost-poll", "mesh-route-update", "mpai-commands"),
    *("receiver-unplugged", "can-bus-off", "disk-full", "host-clock-stepped"),
]
NEEDS = {"fms-broker-restart": "mosquitto", "fms-wrong-certificate": "openssl"}
NEEDS |= {"host-clock-stepped": "faketime"}


def assert_passes(name, options):
    for _ in range(2):
        outcome = run_one(*next(catalog.find(name)), options)
        late_s = max((result.bench_late_s for result in outcome.results.values()), default=0)
        if outcome.status == "passed" or late_s <= MOST_BENCH_LATE_S:
            break
    log = [f"{at:5.2f} {line}" for result in outcome.results.values() for at, line in result.log]
    log.append(f"the bench was up to {late_s:.2f} s late")
    assert outcome.status == "passed", "\n".join([outcome.skipped or "", *outcome.problems, *log])


@pytest.mark.parametrize("name", catalog.shipped())
def test_in_simulated_time(name):
    assert_passes(name, Options(simulated=True))


@pytest.mark.parametrize("seed", range(1, 41))
def test_a_random_fault_timeline(seed):
    assert_passes(f"random-{seed}", Options(simulated=True))


@pytest.mark.parametrize("name", LIVE)
def test_in_real_time(name, program):
    if name in NEEDS:
        program(NEEDS[name])
    assert_passes(name, Options(slack_s=SLACK_S))


def test_every_kind_of_fault_has_a_scenario():
    scenarios = [scenario for _, scenario in catalog.find("*")]
    assert {fault.kind for scenario in scenarios for fault in scenario.faults} == KINDS.keys()
