"""What `generate_suite` and `benchmark` hand back."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any, NamedTuple

from drondel_dp.model.instance import Instance

Row = dict[str, Any]


class Suite(list[Instance]):
    """Instances, with the `warnings` of their making."""

    def __init__(self, instances: Iterable[Instance], warnings: Iterable[str] = ()) -> None:
        super().__init__(instances)
        self.warnings = tuple(warnings)


class BenchmarkResults(list[Row]):
    """The rows of ``results.csv``. Numbers are numbers, and None where there is none."""

    folder: Path
    """Where the report is."""
    warnings: tuple[str, ...] = ()
    """What was skipped or assumed, and what a reader must know before trusting the figures."""
    standings: list[Row]
    """One for each planner and published column."""
    comparisons: list[Row]
    """The rows of ``comparisons.csv``."""
    summary: str
    """Those two as the tables that the command prints."""


class BenchmarkProgress(NamedTuple):
    """Given before the first run, after each one, and at each later warning."""

    done: int
    """The runs that are made, those of earlier calls included."""
    total: int
    run: Row | None
    """One that has just ended, with the keys of its file in ``runs/``."""
    warnings: tuple[str, ...]
    """All so far."""


class BenchmarkInterrupted(KeyboardInterrupt):
    """Ctrl-C ended a benchmark. `results` are those of the finished runs, which are kept."""

    def __init__(self, results: BenchmarkResults) -> None:
        super().__init__()
        self.results = results
