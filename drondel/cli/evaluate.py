"""``drondel evaluate``."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from drondel_dp.errors import IllegalPlanError


def command(
    instance: Annotated[Path, typer.Argument(help="An instance in any supported format.")],
    plan: Annotated[Path, typer.Argument(help="A plan file, in JSON or PDDL.")],
    runs: Annotated[
        int | None,
        typer.Option("--simulate", metavar="N", help="Also fly the plan in N sampled worlds."),
    ] = None,
    seed: Annotated[int, typer.Option(help="Seeds the sampling.")] = 0,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
) -> None:
    """Check that a plan is legal, and give its true value."""
    from drondel.summary.plans import summarize
    from drondel.summary.terminal import describe_plan
    from drondel_translator.loading import load

    try:
        summary = summarize(load(instance), plan, runs=runs, seed=seed)
    except IllegalPlanError as error:
        if as_json:
            fault = {"agent": error.agent, "action": error.action, "reason": error.reason}
            print(json.dumps({"legal": False, **fault}))
        print(f"{plan}: illegal plan: {error}", file=sys.stderr)
        raise typer.Exit(1) from None
    print(json.dumps(summary.to_dict(), indent=1) if as_json else describe_plan(summary))
