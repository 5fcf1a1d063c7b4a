"""Runs scenarios, several at once, and keeps what the reports need."""

import asyncio
import multiprocessing
import signal
import sys
import time
import traceback
from collections.abc import Coroutine, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

from msgspec.structs import replace

from escort_agent.model.errors import UserError
from escort_hil.catalog import with_settings
from escort_hil.judge.verdict import Verdict, judge
from escort_hil.live.hardware import Hardware, obstacle
from escort_hil.live.rig import run_live
from escort_hil.scenario import Scenario, Tables
from escort_hil.simulated import Simulation
from escort_hil.world import World

T = TypeVar("T")


@dataclass(frozen=True)
class Options:
    simulated: bool = False
    slack_s: float = 0
    settings: Tables = field(default_factory=dict)
    hardware: Hardware = field(default_factory=Hardware)


class Result(NamedTuple):
    """Of one vehicle."""

    verdict: Verdict
    true_track: list[tuple[float, float]]
    log: list[tuple[float, str]]
    bench_late_s: float


@dataclass(frozen=True)
class Outcome:
    name: str
    scenario: Scenario
    results: dict[str, Result] = field(default_factory=dict)
    skipped: str | None = None
    took_s: float = 0

    @property
    def problems(self) -> list[str]:
        return [
            f"{vehicle}: {problem}" if self.scenario.others else problem
            for vehicle, result in self.results.items()
            for problem in result.verdict.problems
        ]

    @property
    def status(self) -> str:
        return "skipped" if self.skipped else "failed" if self.problems else "passed"


def run_one(name: str, scenario: Scenario, options: Options) -> Outcome:
    began = time.monotonic()
    if not options.simulated and (reason := obstacle(scenario, options.hardware)):
        return Outcome(name, scenario, skipped=reason)
    scenario = _announced(with_settings(scenario, options.settings))
    if options.simulated:
        worlds = _simulate(scenario)
    else:
        worlds = run_until_signalled(run_live(scenario, options.hardware))
    results = {world.name: result_of(world, options.slack_s) for world in worlds}
    return Outcome(name, scenario, results, took_s=time.monotonic() - began)


def run_all(
    scenarios: Sequence[tuple[str, Scenario]], options: Options, jobs: int
) -> Iterator[Outcome]:
    """In the order given."""
    work = [(name, scenario, options) for name, scenario in scenarios]
    if min(jobs, len(work)) == 1:
        yield from map(_run_packed, work)
        return
    # Ctrl-C is left to this process, which then ends the workers with SIGTERM.
    ignore_interrupt = signal.SIGINT, signal.SIG_IGN
    with multiprocessing.Pool(min(jobs, len(work)), signal.signal, ignore_interrupt) as pool:
        before = signal.signal(signal.SIGTERM, lambda number, _: sys.exit(128 + number))
        try:
            yield from pool.imap(_run_packed, work)
        finally:
            signal.signal(signal.SIGTERM, before)


def run_until_signalled(work: Coroutine[Any, Any, T]) -> T:
    """asyncio.run, in which SIGTERM also stops the agents and removes their folders."""

    async def cancellable() -> T:
        task = asyncio.create_task(work)
        asyncio.get_running_loop().add_signal_handler(signal.SIGTERM, task.cancel)
        return await task

    try:
        return asyncio.run(cancellable())
    except asyncio.CancelledError:
        raise SystemExit(128 + signal.SIGTERM) from None
    except OSError as error:
        raise UserError(f"the bench cannot start or go on: {error}") from error


def result_of(world: World, slack_s: float) -> Result:
    track = world.path.track(world.scenario.seconds)
    return Result(judge(world, slack_s), track, world.trace.log, world.trace.bench_late_s)


def _announced(scenario: Scenario) -> Scenario:
    """Without an escort that the trucks know of, there would be no green to put to the test."""
    tables = (table or {} for each in scenario.expect for table in (each.shows, each.never))
    if scenario.fms.announces is not None or any("escort" in table for table in tables):
        return scenario
    return replace(scenario, fms=replace(scenario.fms, announces=True))


def _run_packed(work: tuple[str, Scenario, Options]) -> Outcome:
    return run_one(*work)


def _simulate(scenario: Scenario) -> list[World]:
    simulation = Simulation(scenario, reports_delivery=True)
    worlds = [agent.world for agent in simulation.agents]
    try:
        simulation.run_until(scenario.seconds)
    except Exception as error:
        # A crash fails its own scenario, as it would in real time, and not the whole run.
        worlds[0].trace.misconduct.append(f"it crashed at {simulation.now:.2f} s: {error!r}")
        worlds[0].trace.log += [
            (simulation.now, line) for line in traceback.format_exc().split("\n")
        ]
    finally:
        simulation.close()
    return worlds
