"""Reads the files that a configuration names, and builds the core from them."""

import secrets

from escort_agent.adapters.leap_files import load_leap_table
from escort_agent.config.schema import Config
from escort_agent.core import Core
from escort_agent.core.memory import Memory
from escort_agent.model.context import Context, Part
from escort_agent.model.moments import Monotonic


def boot(
    config: Config,
    now_ns: Monotonic,
    saved: bytes | None = None,
    seed: str | None = None,
    *,
    live: bool = True,
    lean: bool = False,
) -> Core:
    """`saved` is the state file. With `live` off, the core takes the epochs of a log.

    `lean` spends a moment more to keep the DBC parser out of a process that runs for long.
    """
    context = Context(
        seed=seed or secrets.token_hex(16),
        leaps=load_leap_table(config.time.leap_file),
        now_ns=now_ns,
    )
    signals = None
    if config.can:
        from escort_agent.adapters.dbc import load_signals

        signals = load_signals(config.can, lean=lean)
    advisers: list[Part] = []
    if config.v2x and config.v2x.listen:
        from escort_agent.v2x.stations import Stations

        advisers.append(Stations())
    if config.mpai:
        from escort_agent.mpai.channel import Mpai

        advisers.append(Mpai.start(config))
    if config.mesh:
        from escort_agent.adapters.mesh import load_mesh

        advisers.append(load_mesh(config))
    return Core(Memory.start(config, context, signals, saved, live), advisers)
