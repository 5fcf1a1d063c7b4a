"""The whole core on a simulated drive, in simulated time.

    run = simulate(seconds=30, faults=[{"kind": "no_fix", "at": 10, "until": 12}],
                   receiver={"rate_hz": 1}, agent={"fusion": {"coast_seconds": 5}})
    run.updates[-1]["Pose"]["Latitude"], run.truth(run.updates[-1]).latitude_deg
    run.status().reason

The keywords are those of a scenario file (docs/bench.md). Under `agent`, None removes a key or a
section. `run.until(seconds)` goes on from where it stopped, and `run.handle(event)` injects an
event, whose time should be `run.now_ns`.
"""

import json

import msgspec

from escort_hil.scenario import Scenario
from escort_hil.simulated import Simulation


class Outputs:
    """What the peers of one World have received so far."""

    @property
    def messages(self):
        """Everything that reached the FMS, parsed."""
        return [json.loads(arrival.data) for arrival in list(self.world.trace.fms)]

    @property
    def updates(self):
        """The payloads of the position updates."""
        name = "EscortPositionUpdateV1"
        return [message[name] for message in self.messages if name in message]

    @property
    def cams(self):
        """The radio's datagrams."""
        return [arrival.data for arrival in list(self.world.trace.radio)]

    @property
    def log(self):
        return "\n".join(line for _, line in list(self.world.trace.log))

    def measured_at(self, update):
        """Seconds from the start of the run to an update's Timestamp."""
        return self.world.calendar.moment(update["Timestamp"])

    def truth(self, update):
        return self.world.path.truth(self.measured_at(update))


class SimulatedRun(Outputs):
    def __init__(self, scenario):
        self.simulation = Simulation(scenario, status_period_s=1)
        self.agent = self.simulation.agents[0]
        self.world = self.agent.world
        self.handle = self.agent.handle

    @property
    def now_ns(self):
        return self.agent.now_ns

    def until(self, seconds):
        self.simulation.run_until(seconds)
        return self

    def status(self):
        return self.agent.core.status()


def make_scenario(**tables):
    return msgspec.convert(tables, Scenario)


def simulate(**tables):
    scenario = make_scenario(**tables)
    return SimulatedRun(scenario).until(scenario.seconds)
