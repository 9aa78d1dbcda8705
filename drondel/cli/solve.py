"""``drondel solve``."""

import sys
import time
from pathlib import Path
from typing import Annotated

import typer

from drondel_dp.errors import InputError

_PLANNER_HELP = (
    "A planner's name, up:<engine> or module:function, with any options in brackets: "
    "'uct(exploration=0.5)'. See --list-planners."
)


def _list_planners(wanted: bool) -> None:
    if wanted:
        from drondel_planners.registry import PLANNERS, UP_ENGINES

        for name, entry in (PLANNERS | UP_ENGINES).items():
            print(f"{name:<12} {entry.summary}")
            for key, option in entry.options.items():
                choices = f": {', '.join(option.choices)}" if option.choices else ""
                print(f"{'':<14} {key}={option.default}: {option.summary}{choices}")
        raise typer.Exit


def _share(flag: str, text: str) -> float:
    from drondel_dp.base.numbers import to_float

    try:
        return to_float(text)
    except InputError as error:
        raise InputError(error.cause, flag) from None


def command(
    instance: Annotated[Path, typer.Argument(help="An instance in any supported format.")],
    planner: Annotated[str, typer.Option(help=_PLANNER_HELP)] = "auto",
    time_limit: Annotated[
        float | None, typer.Option(help="Seconds: 10, or no limit with --iterations.")
    ] = None,
    seed: Annotated[int, typer.Option(help="Seeds every random choice.")] = 0,
    threads: Annotated[int | None, typer.Option(help="By default, all cores.")] = None,
    iterations: Annotated[
        int | None, typer.Option(help="Limit the work instead: a seed then gives the same plan.")
    ] = None,
    gap: Annotated[
        str, typer.Option(help="Stop at this certified gap, such as 0.02 or 2%.", metavar="SHARE")
    ] = "0",
    start_from: Annotated[
        Path | None,
        typer.Option(help="Carry on from this plan, and find none worse.", metavar="PLAN"),
    ] = None,
    trim: Annotated[
        str,
        typer.Option(help="Give up at most this share of the value to fly less.", metavar="SHARE"),
    ] = "0",
    memory_limit: Annotated[float, typer.Option(help="MiB for the search's tables.")] = 2048,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="The plan file. Without it, see --json."),
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the plan file instead of the summary.")
    ] = False,
    log_folder: Annotated[
        Path | None, typer.Option(help="Where an external planner's log is kept.")
    ] = None,
    list_planners: Annotated[
        bool,
        typer.Option(
            "--list-planners", callback=_list_planners, help="List the planners and their options."
        ),
    ] = False,
) -> None:
    """Plan a mission. Ctrl-C ends the search and keeps the best plan."""
    from drondel.cli.progress import search_progress
    from drondel.summary.terminal import describe_solution
    from drondel_dp.io.files import check_output
    from drondel_dp.io.plan_json import format_plan, save_plan
    from drondel_planners.errors import Interrupted
    from drondel_planners.registry import check_name
    from drondel_planners.running.solving import DEFAULT_TIME_LIMIT, solve
    from drondel_translator.loading import load, load_plan

    check_name(planner)
    shares = {"gap": _share("--gap", gap), "trim": _share("--trim", trim)}
    begun = time.perf_counter()
    problem = load(instance)
    initial = load_plan(start_from, problem) if start_from else None
    if time_limit is None and iterations is None:
        time_limit = DEFAULT_TIME_LIMIT
    if time_limit and time_limit > 0:  # A large file's reading counts, up to half of the limit.
        time_limit -= min(time_limit / 2, max(0.0, time.perf_counter() - begun - 0.1))
    if output:
        check_output(output, instance)

    interrupted = False
    try:
        with search_progress(planner) as show:
            solution = solve(
                problem,
                planner,
                time_limit,
                seed,
                threads=threads,
                iterations=iterations,
                gap=shares["gap"],
                trim=shares["trim"],
                initial=initial,
                memory_limit=memory_limit,
                log_folder=log_folder,
                on_progress=show,
            )
    except Interrupted as interruption:
        solution, interrupted = interruption.solution, True
    if output:
        try:
            save_plan(solution, output)
        except InputError:
            print("the plan could not be saved, so it follows on standard output", file=sys.stderr)
            print(format_plan(solution), end="")
            raise
    if as_json:
        print(format_plan(solution), end="")
    else:
        print(describe_solution(problem, solution, saved_to=output))
    if interrupted:
        raise typer.Exit(130)
