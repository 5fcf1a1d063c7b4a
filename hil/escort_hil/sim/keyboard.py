"""Single key presses from a terminal, or the characters of a pipe."""

import asyncio
import os
import sys
import termios
import tty
from contextlib import AsyncExitStack, suppress


def read_keys(stack: AsyncExitStack) -> asyncio.Queue[str]:
    """The queue stays empty if the input is neither, or if this is a background job."""
    keys: asyncio.Queue[str] = asyncio.Queue()
    loop = asyncio.get_running_loop()

    def read() -> None:
        data = b""
        with suppress(OSError):
            data = os.read(descriptor, 64)
        if not data:
            loop.remove_reader(descriptor)
        for key in data.decode("ascii", "ignore").lower():
            keys.put_nowait(key)

    def restore(mode: list[object]) -> None:
        with suppress(termios.error):  # The terminal may have been closed.
            termios.tcsetattr(descriptor, termios.TCSADRAIN, mode)  # type: ignore[arg-type]

    with suppress(OSError, ValueError, AttributeError, termios.error):
        descriptor = sys.stdin.fileno()
        if os.isatty(descriptor):
            if _is_in_background(descriptor):
                return keys
            stack.callback(restore, termios.tcgetattr(descriptor))
            tty.setcbreak(descriptor)
        loop.add_reader(descriptor, read)
        stack.callback(loop.remove_reader, descriptor)
    return keys


def _is_in_background(terminal: int) -> bool:
    try:
        return os.tcgetpgrp(terminal) != os.getpgrp()
    except OSError:  # It is not this process's controlling terminal.
        return False
