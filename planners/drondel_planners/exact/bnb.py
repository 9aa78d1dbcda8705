"""`bnb`: the exact search, with just enough local search for a good incumbent."""

import math
from collections.abc import Callable

from drondel_dp.jit.compiling import compiling_beside
from drondel_dp.space.reduction import Problem
from drondel_planners import lns, time_slicing
from drondel_planners.exact import prover as proving
from drondel_planners.exact.prover import Prover
from drondel_planners.lns import Improver
from drondel_planners.search import Search
from drondel_planners.shortening import shorten
from drondel_planners.tours.search import TourSearch

Policy = Callable[[Improver, Prover], float]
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
    local = lns.start(problem, search)
    prover = Prover(problem, search, _longest_step(local, search) if persist else math.inf)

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
    shorten(search)
    if prover.obstacle and search.stopped not in ("proved optimal", prover.obstacle):
        search.details["bounding"] = prover.obstacle


def _longest_step(local: Improver, search: Search) -> float:
    """A step of the proof can't pause, so one that would starve local search ends the proof."""
    budget = search.budget
    if budget.iterations is not None:
        return math.inf
    if isinstance(local, TourSearch):
        return 0.1 * budget.time_limit * budget.threads
    return 0.25 * budget.time_limit if budget.threads == 1 else math.inf
