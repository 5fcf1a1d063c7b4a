"""A progress bar for commands that read large files."""

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

_FROM_BYTES = 4 << 20  # A smaller file is read too quickly for a bar to help.


@contextmanager
def progress_bar(
    doing: str, paths: Sequence[Path], *, prints: bool = True
) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with the bytes read. The bar never mixes with what is printed."""
    size = sum(path.stat().st_size for path in paths if path.is_file())
    if size < _FROM_BYTES or not sys.stderr.isatty() or (prints and sys.stdout.isatty()):
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        packed = any(path.suffix == ".gz" for path in paths)
        task = bar.add_task(doing, total=None if packed else size)
        yield lambda read: bar.update(task, completed=read)
