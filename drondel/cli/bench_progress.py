"""What is left of a benchmark: a bar on a terminal, and a line a run elsewhere."""

import sys
from collections.abc import Iterable
from typing import Self

from rich import progress
from rich.console import Console

from drondel.bench.results import BenchmarkProgress, Row
from drondel.cli.output import show_warning


class RunDisplay:
    """Shows a benchmark's progress, and each of its warnings once."""

    def __init__(self) -> None:
        self._console = Console(stderr=True)
        self._bar = progress.Progress(
            progress.BarColumn(),
            progress.MofNCompleteColumn(),
            progress.TextColumn("runs, left:"),
            progress.TimeRemainingColumn(),
            console=self._console,
            speed_estimate_period=24 * 3600,
            refresh_per_second=2,
            transient=True,
        )
        self._task: progress.TaskID | None = None
        self._on_terminal = sys.stderr.isatty()
        self._warnings_seen = 0
        self._shown: set[str] = set()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar.live.is_started:
            self._bar.stop()

    def warn(self, warnings: Iterable[str]) -> None:
        """Print those that have not been printed."""
        for warning in warnings:
            if warning not in self._shown:
                self._shown.add(warning)
                show_warning(warning)

    def show(self, news: BenchmarkProgress) -> None:
        """The callback for `benchmark`."""
        for warning in news.warnings[self._warnings_seen :]:  # Workers may be lost more than once.
            self._shown.add(warning)
            show_warning(warning)
        self._warnings_seen = len(news.warnings)
        if self._task is None:
            earlier = f", {news.done} made earlier" if news.done else ""
            print(f"{news.total - news.done} runs to make{earlier}", file=sys.stderr)
            self._task = self._bar.add_task("", total=news.total, completed=news.done)
            if self._on_terminal:
                self._bar.start()
        if news.run:
            self._bar.advance(self._task)
            if not self._on_terminal or news.run["outcome"] != "ok":
                self._console.out(f"[{news.done}/{news.total}] {_line(news.run)}", highlight=False)


def _line(run: Row) -> str:
    ending = f"{run['outcome']}: {run['cause']}"
    if run["outcome"] == "ok":
        ending = f"{run['value']:.6g} {run['status']}, {run['seconds']:.2f} s"
    return f"{run['instance']} {run['planner']} seed {run['seed']}: {ending}"
