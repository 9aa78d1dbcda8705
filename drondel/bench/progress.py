"""What is left of a benchmark: a bar on a terminal, and a line a run elsewhere."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import count

from rich import progress
from rich.console import Console

from drondel.bench.records import Run


@contextmanager
def run_progress(done: int, total: int) -> Iterator[Callable[[Run], None]]:
    """Yield a function to call with each finished run."""
    console, numbers = Console(stderr=True), count(done + 1)
    bar = progress.Progress(
        progress.BarColumn(),
        progress.MofNCompleteColumn(),
        progress.TextColumn("runs, left:"),
        progress.TimeRemainingColumn(),
        console=console,
        speed_estimate_period=24 * 3600,
        refresh_per_second=2,
        transient=True,
        disable=not sys.stderr.isatty(),
    )
    task = bar.add_task("", total=total, completed=done)

    def show(run: Run) -> None:
        news = f"{run.outcome}: {run.cause}"
        if run.outcome == "ok":
            news = f"{run.value:.6g} {run.status}, {run.seconds:.2f} s"
        line = f"[{next(numbers)}/{total}] {run.instance} {run.planner} seed {run.seed}: {news}"
        bar.advance(task)
        if bar.disable or run.outcome != "ok":
            console.out(line, highlight=False)

    with bar:
        yield show
