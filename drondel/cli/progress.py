"""A live line on a terminal while a search runs."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from drondel_dp.base.numbers import show_share
from drondel_dp.model.solution import Progress


@contextmanager
def search_progress(planner: str) -> Iterator[Callable[[Progress], None] | None]:
    """Yield a callback that shows progress, or None if standard error is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.live import Live
    from rich.spinner import Spinner
    from rich.text import Text

    spinner = Spinner("dots")

    def show(progress: Progress) -> None:
        line = f"{planner}  {progress.seconds:5.1f} s  value {progress.value:.4f}"
        if progress.upper_bound:
            gap = max(0.0, 1 - progress.value / progress.upper_bound)
            line += f"  bound {progress.upper_bound:.4f}  gap {show_share(gap)}"
        spinner.update(text=Text(line))
        if not live.is_started:
            live.start()

    live = Live(spinner, console=Console(stderr=True), transient=True, redirect_stdout=False)
    try:
        yield show
    finally:
        live.stop()
