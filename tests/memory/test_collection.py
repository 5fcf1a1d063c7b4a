"""The running service frees what only a full garbage collection can."""

import asyncio
import gc
import weakref

from benchmarks import fast_time
from escort_agent.adapters.config_file import config_from
from escort_agent.service import Service
from escort_hil.real.daemon import free_port


class Cycle:
    """As a closed asyncio transport is."""

    def __init__(self):
        self.itself = self


def test_garbage_is_freed_within_a_minute_though_the_heap_does_not_grow(tmp_path):
    tables = {
        "fms": {"url": f"ws://127.0.0.1:{free_port()}/"},
        "gnss": {"port": str(tmp_path / "no receiver")},
        "time": {"servers": [f"127.0.0.1:{free_port()}"]},
        "http": {"listen": f"127.0.0.1:{free_port()}"},
        "state": {"dir": str(tmp_path)},
        "recorder": {"enabled": False},
    }

    async def main():
        running = asyncio.create_task(Service(config_from(tables)).run())
        garbage = weakref.ref(Cycle())
        await asyncio.sleep(61)
        is_freed = garbage() is None
        assert not running.done()
        running.cancel()
        await asyncio.wait([running])
        return is_freed

    gc.disable()
    try:
        assert fast_time.run(main)
    finally:
        gc.enable()
