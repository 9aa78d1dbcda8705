"""``drondel bench``."""

import logging
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from drondel.bench.options import BenchmarkOptions, ReportOptions
from drondel.cli.options import options_for, with_options
from drondel_dp.errors import DrondelError

if TYPE_CHECKING:
    from drondel.bench.results import BenchmarkResults
    from drondel.cli.bench_progress import RunDisplay

_PATHS_HELP = (
    "Instances, folders of them, or the suites smoke, anytime and optimal. "
    "With none, the report is rebuilt from the results in --output."
)
_ASKING_FOR_RUNS = ("planners", "redo", "scheduler", "time_limit", "iterations")


@with_options(BenchmarkOptions)
def command(
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder of results.")],
    paths: Annotated[list[str] | None, typer.Argument(help=_PATHS_HELP)] = None,
    **options: Any,
) -> None:
    """Run planners on instances, and report. The same command carries on after an interruption."""
    from drondel.bench.api import benchmark, benchmark_report
    from drondel.bench.results import BenchmarkInterrupted
    from drondel.cli.bench_progress import RunDisplay

    # Dask would log a traceback for a lost scheduler, which our error reports in one line.
    logging.getLogger("distributed.client").addFilter(lambda record: False)
    try:
        with RunDisplay() as display:
            if paths or any(name in options for name in _ASKING_FOR_RUNS):
                results = benchmark(paths or [], folder=output, on_progress=display.show, **options)
            else:
                used = options_for(ReportOptions, options)
                idle = (name for name in options if name not in used)
                display.warn(f"`{name}` is ignored, since no instance is named" for name in idle)
                results = benchmark_report(output, **used)
    except BenchmarkInterrupted as interruption:
        _summarise(interruption.results, display)
        print("interrupted; the same command carries on from here", file=sys.stderr)
        raise typer.Exit(130) from None
    except DrondelError as error:
        display.warn(error.warnings)
        error.warnings = ()
        raise
    _summarise(results, display)


def _summarise(results: "BenchmarkResults", display: "RunDisplay") -> None:
    if not results:
        print("no run has finished yet", file=sys.stderr)
        return
    print(results.summary)
    display.warn(results.warnings)
    files = "report.html, results.csv, comparisons.csv, table.tex and plots/"
    print(f"wrote {files} in {results.folder}", file=sys.stderr)
