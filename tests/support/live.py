"""The real agent process on the live bench, for a test that is not async.

    with live_bench(tmp_path, agent={"recorder": {"enabled": False}}) as bench:
        first, second = bench.wait_for_updates(2)
        bench.kill()
        bench.start()
        bench.wait_for_updates(1)

The keywords are those of a scenario file (docs/bench.md), faults included. Under `agent`, None
removes a key or a section. The peers run until the block ends, on the host's time unless `start`
is given. The bench has `url`, `config_path`, `state_dir`, `pid`, and the members of Outputs.
"""

import asyncio
import signal
import subprocess
import threading
import time
from contextlib import AsyncExitStack, contextmanager
from pathlib import Path

from escort_hil.live.process import fetch_status
from escort_hil.live.rig import open_rig
from escort_hil.live.sockets import text
from support.basics import AGENT
from support.simulated import Outputs, make_scenario

PATIENCE_S = 40


class LiveBench(Outputs):
    def __init__(self, rig, run):
        self._run = run
        self.clock = rig.clock
        self.station = station = rig.stations[0]
        self.world = station.world
        self.url = f"http://{text(station.http)}"
        self.config_path = station.agent.config_path
        self.state_dir = Path(self.world.config["state"]["dir"])

    @property
    def pid(self):
        return self.station.agent.process.pid

    def status(self):
        """/status as JSON; None while the agent does not answer."""
        return self._run(fetch_status(self.station.http))

    def wait_for(self, condition, what="the condition"):
        """Returns the condition's first true value."""
        deadline = time.monotonic() + PATIENCE_S
        while not (value := condition()):
            if self.station.failure.done():
                self.station.failure.result()
            assert time.monotonic() < deadline, f"timed out waiting for {what}. Log:\n{self.log}"
            time.sleep(0.05)
        return value

    def wait_for_updates(self, count=1):
        """The next `count` updates to arrive from now on."""
        before = len(self.updates)

        def arrived():
            process = self.station.agent.process
            assert process is not None, "the agent is stopped"
            assert process.returncode is None, f"the agent has ended. Log:\n{self.log}"
            return len(self.updates) >= before + count

        self.wait_for(arrived, f"{count} updates")
        return self.updates[before : before + count]

    def kill(self):
        self._run(self.station.agent.stop(signal.SIGKILL))

    def stop(self):
        """SIGTERM. Returns the exit code."""
        return self._run(self.station.agent.stop())

    def start(self):
        """After kill() or stop(). It does not wait for the agent to be up."""
        self._run(self.station.agent.start())

    def cli(self, *arguments):
        """Run an escort-agent command with this bench's configuration."""
        command = [AGENT, *arguments, "--config", self.config_path]
        return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE_S)

    def call(self, function, *arguments):
        """Call a peer on the bench's thread, as in call(bench.station.fms.send, b"{}")."""

        async def calling():
            result = function(*arguments)
            return await result if asyncio.iscoroutine(result) else result

        return self._run(calling())


@contextmanager
def live_bench(folder, **tables):
    scenario = make_scenario(**{"seconds": 3600} | tables)
    loop, stack = asyncio.new_event_loop(), AsyncExitStack()
    thread = threading.Thread(target=loop.run_forever, daemon=True)
    thread.start()

    def run(work):
        return asyncio.run_coroutine_threadsafe(work, loop).result()

    try:
        yield LiveBench(
            run(stack.enter_async_context(open_rig(scenario, folder, watch=False))), run
        )
    finally:
        run(stack.aclose())
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()
