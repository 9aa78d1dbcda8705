"""``drondel evaluate``."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any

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
    from drondel.cli.summary import (
        describe_limits,
        describe_routes,
        describe_simulation,
        describe_value,
    )
    from drondel_dp.value.evaluation import evaluate
    from drondel_dp.value.simulation import simulate
    from drondel_translator.loading import load, load_plan

    problem = load(instance)
    try:
        routes = load_plan(plan, problem)
        result = evaluate(problem, routes, seed=seed)
    except IllegalPlanError as error:
        if as_json:
            fault = {"agent": error.agent, "action": error.action, "reason": error.reason}
            print(json.dumps({"legal": False, **fault}))
        print(f"{plan}: illegal plan: {error}", file=sys.stderr)
        raise typer.Exit(1) from None
    simulation = None if runs is None else simulate(problem, routes, runs, seed=seed)
    if as_json:
        document: dict[str, Any] = {
            "legal": True,
            "value": result.value,
            "value_error": result.value_error,
            "recurrence_value": result.recurrence_value,
            "by_agent": result.by_agent,
        }
        if simulation:
            shares = (0, 0.05, 0.25, 0.5, 0.75, 0.95, 1)
            document["simulation"] = {
                "runs": runs,
                "mean": simulation.mean,
                "mean_error": simulation.error,
                "standard_deviation": simulation.deviation,
                "quantiles": {str(share): simulation.quantile(share) for share in shares},
                "served": simulation.served,
            }
        print(json.dumps(document, indent=1))
        return
    print(f"The plan is legal.\nvalue    {describe_value(result.value, result.value_error)}")
    if abs(result.recurrence_value - result.value) > 1e-9 * result.value + result.value_error:
        print(f"         the paper's recurrence, inexact here, says {result.recurrence_value:.10g}")
    print(*describe_limits(problem), "", describe_routes(problem, routes), sep="\n")
    if simulation:
        print(f"\n{describe_simulation(problem, simulation)}")
