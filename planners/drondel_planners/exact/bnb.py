"""`bnb`: the exact search, with just enough local search for a good incumbent."""

from collections.abc import Callable

from drondel_dp.jit.compiling import compiling_beside
from drondel_dp.space.reduction import Problem
from drondel_planners import time_slicing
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

    def priorities() -> list[time_slicing.SlicedTask]:
        behind = local.seconds < policy(local, prover) * (local.seconds + prover.seconds)
        return [local, prover] if behind or not local.epochs else [prover, local]

    def by_count() -> list[time_slicing.SlicedTask]:
        behind = local.iterations <= prover.steps * _ITERATIONS_A_STEP
        return [local, prover] if behind else [prover, local]

    if search.budget.iterations is None:
        time_slicing.run_tasks(search.budget.threads, going, priorities)
    else:  # One thread, taking turns by count, does the same in every run.
        time_slicing.run_tasks(1, going, by_count)
    local.flush()
    if prover.obstacle and search.stopped not in ("proved optimal", prover.obstacle):
        search.details["bounding"] = prover.obstacle
