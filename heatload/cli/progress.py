"""Progress on standard error: a bar in a terminal, and a line now and then in a file."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

_QUIET_FOR = 1.0  # s; quick work shows nothing
_BETWEEN_LINES = 5.0


@contextmanager
def progress_bar(task: str, *, shown: bool = True) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the fraction that is done."""
    from rich.console import Console
    from rich.progress import Progress

    in_terminal = sys.stderr.isatty()
    bar = Progress(console=Console(stderr=True), transient=True, redirect_stdout=False)
    line = bar.add_task(task, total=1.0)
    due = time.monotonic() + (_QUIET_FOR if in_terminal else _BETWEEN_LINES)

    def report(fraction: float) -> None:
        nonlocal due
        bar.update(line, completed=fraction)
        if not shown or time.monotonic() < due:
            return
        if in_terminal:
            bar.start()
        else:
            print(f"{task} [{'#' * round(20 * fraction):-<20}] {fraction:.0%}", file=sys.stderr)
            due = time.monotonic() + _BETWEEN_LINES

    try:
        yield report
    finally:
        if bar.live.is_started:
            bar.stop()
