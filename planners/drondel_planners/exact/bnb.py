"""`bnb`: the exact search, with just enough local search for a good incumbent."""

from collections.abc import Callable

from drondel_dp.compiling import compiling_beside
from drondel_dp.reduction import Problem
from drondel_planners import crew
from drondel_planners.exact import prover as proving
from drondel_planners.exact.prover import Prover
from drondel_planners.local import lns
from drondel_planners.local.lns import LocalSearch
from drondel_planners.search import Search

Policy = Callable[[LocalSearch, Prover], float]
"""The share of the time so far that local search should have had."""

_ITERATIONS_A_STEP = 200


def plan(problem: Problem, search: Search) -> None:
    """Prove the optimum, or get as near as the budget allows."""
    improve_and_prove(problem, search, lambda *_: 0.15, persist=False)


def warm_up() -> None:
    """Run each kernel once."""
    with compiling_beside(proving.warm_up):
        lns.warm_up()
    proving.warm_up()


def improve_and_prove(problem: Problem, search: Search, policy: Policy, persist: bool) -> None:
    """Run local search and the prover side by side.

    If the prover runs out of memory, the search ends, unless it is to `persist` with local search.
    """
    local = LocalSearch(problem, search)
    prover = Prover(problem, search)

    def going() -> bool:
        if prover.obstacle == "memory limit" and not persist:
            search.stop(prover.obstacle)
        return search.running() and not local.finished

    def priorities() -> list[crew.Task]:
        behind = local.seconds < policy(local, prover) * (local.seconds + prover.seconds)
        return [local, prover] if behind or not local.epochs else [prover, local]

    def by_count() -> list[crew.Task]:
        behind = local.iterations <= prover.steps * _ITERATIONS_A_STEP
        return [local, prover] if behind else [prover, local]

    if search.budget.iterations is None:
        crew.work(search.budget.threads, going, priorities)
    else:  # One thread, taking turns by count, does the same in every run.
        crew.work(1, going, by_count)
    local.flush()
    if prover.obstacle and search.stopped not in ("proved optimal", prover.obstacle):
        search.details["bounding"] = prover.obstacle
