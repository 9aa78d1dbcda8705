"""A live line on a terminal while a search runs."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from drondel.summary.terminal import describe_progress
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
        spinner.update(text=Text(f"{planner}  {describe_progress(progress)}"))
        if not live.is_started:
            live.start()

    live = Live(spinner, console=Console(stderr=True), transient=True, redirect_stdout=False)
    try:
        yield show
    finally:
        live.stop()
