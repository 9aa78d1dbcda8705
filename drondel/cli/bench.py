"""``drondel bench``."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from drondel_dp.errors import InputError

if TYPE_CHECKING:
    from drondel.bench.scores import Scores

_PATHS_HELP = (
    "Instances, folders of them, or the suites smoke, anytime and optimal. "
    "With none, the report is rebuilt from the results in --output."
)
_PAIRS_SHOWN = 10


def command(
    output: Annotated[Path, typer.Option("--output", "-o", help="The folder of results.")],
    paths: Annotated[list[str] | None, typer.Argument(help=_PATHS_HELP)] = None,
    planners: Annotated[
        str | None,
        typer.Option(
            metavar="A,B",
            help="Names, up:<engine> or module:function, each with any options in brackets. "
            "By default, all built in.",
        ),
    ] = None,
    time_limit: Annotated[
        float | None, typer.Option(help="Seconds a run: 10, or 2 for the smoke suite alone.")
    ] = None,
    iterations: Annotated[
        int | None, typer.Option(help="Limit the work instead: the results then repeat exactly.")
    ] = None,
    seeds: Annotated[
        str, typer.Option(metavar="N|A,B|A-B", help="How many seeds from 0, or which ones.")
    ] = "1",
    threads: Annotated[int, typer.Option(help="Threads for a run of a parallel planner.")] = 1,
    jobs: Annotated[
        int | None, typer.Option(help="Runs at once. By default, as many as the cores allow.")
    ] = None,
    memory_limit: Annotated[float, typer.Option(help="MiB for all processes of a run.")] = 4096,
    grace: Annotated[
        float | None,
        typer.Option(help="Seconds past the time limit until a run is killed: 5, plus 10% of it."),
    ] = None,
    reference: Annotated[
        list[Path] | None, typer.Option(metavar="CSV", help="Best-known values. May be repeated.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's workers.")
    ] = None,
    redo: Annotated[
        str,
        typer.Option(metavar="A,B", help="Run these planners again, or the runs that 'failed'."),
    ] = "",
    pair: Annotated[
        str, typer.Option(metavar="A,B", help="For the scatter plot. By default, the first two.")
    ] = "",
) -> None:
    """Run planners on instances, and report. The same command carries on after an interruption."""
    from drondel.bench.benchmark import FAILED, Benchmark, parse_seeds, rebuild
    from drondel.bench.records import MAX_SECONDS, Settings
    from drondel_planners.registry import built_in

    if not paths:
        if planners or redo or scheduler or time_limit is not None or iterations is not None:
            raise InputError("name the instances to run: files, folders or a suite such as smoke")
        _summarise(rebuild(output, reference or [], _labels(pair)), output)
        return
    if time_limit is None and iterations is not None:
        time_limit = MAX_SECONDS
    if time_limit is None:
        time_limit = 2.0 if paths == ["smoke"] else 10.0
    benchmark = Benchmark(
        paths=paths,
        planners=built_in() if planners is None else _labels(planners),
        seeds=parse_seeds(seeds),
        settings=Settings.chosen(time_limit, memory_limit, threads, grace, iterations),
        output=output,
        references=reference or [],
        jobs=jobs,
        scheduler=scheduler,
        redo=_labels(redo, FAILED),
        pair=_labels(pair),
    )
    scores, complete = benchmark.run()
    _summarise(scores, output)
    if not complete:
        print("interrupted; the same command carries on from here", file=sys.stderr)
        raise typer.Exit(130)


def _labels(text: str, *words: str) -> list[str]:
    from drondel_planners.registry import check_name
    from drondel_planners.running.options import split_list

    return list(dict.fromkeys(n if n in words else check_name(n) for n in split_list(text)))


def _summarise(scores: "Scores", output: Path) -> None:
    from drondel.bench.tables import comparisons_table, standings_table
    from drondel.summary.terminal import format_table

    if not scores.runs:
        print("no run has finished yet", file=sys.stderr)
        return
    print(format_table(standings_table(scores, scores.instances)))
    if 0 < len(scores.comparisons) <= _PAIRS_SHOWN:
        print(f"\n{format_table(comparisons_table(scores))}")
    for caution in scores.cautions():
        print(f"warning: {caution}", file=sys.stderr)
    print(
        f"wrote report.html, results.csv, comparisons.csv, table.tex and plots/ in {output}",
        file=sys.stderr,
    )
