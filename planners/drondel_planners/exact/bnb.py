"""`bnb`: the exact search, with just enough local search for a good incumbent."""

from collections.abc import Callable

from drondel_dp.jit.warming import WarmUp
from drondel_dp.space.reduction import Problem
from drondel_planners import lns
from drondel_planners.exact.arcs.proof import ARCS
from drondel_planners.exact.fluid import fluid_bound
from drondel_planners.exact.prover import NOT_COMPILED, Prover
from drondel_planners.exact.routes import proof as routes
from drondel_planners.lns import Improver
from drondel_planners.running import time_slicing
from drondel_planners.running.search import Search
from drondel_planners.shortening import shorten
from drondel_planners.warm_up import tiny_search

Policy = Callable[[Improver, Prover], float]
"""The share of the time so far that local search should have had."""

_WORK_AN_ITERATION = 30_000


def plan(problem: Problem, search: Search, local_share: float) -> None:
    """Prove the optimum, or get as near as the budget allows."""
    improve_and_prove(problem, search, lambda *_: local_share, persist=False)


def warm_ups(sites: int | None) -> list[WarmUp]:
    """Those of local search, and of the bounds that suit the map."""
    long_routes, *local = lns.warm_ups(sites)
    fluid = WarmUp("bounds", _warm_up_first_bounds)
    if sites is not None and sites > routes.MOST_SITES:
        return [long_routes, *local, ARCS, fluid]
    labels, arcs = WarmUp("bounds", routes.warm_up), ARCS._replace(deferred=sites is not None)
    return [long_routes, labels, *local, arcs, fluid]


def _warm_up_first_bounds() -> None:
    search = tiny_search()
    fluid_bound(search.problem, search.value)


def improve_and_prove(problem: Problem, search: Search, policy: Policy, persist: bool) -> None:
    """Run local search and the prover side by side.

    If the prover runs out of memory, the search ends, unless it is to `persist` with local search.
    """
    local = lns.start(problem, search)
    prover = Prover(problem, search)

    def should_continue() -> bool:
        if not persist and not prover.proofs and "memory limit" in prover.obstacles:
            search.stop("memory limit")
        return search.running() and not local.finished

    def priorities() -> list[time_slicing.SlicedTask]:
        behind = local.seconds < policy(local, prover) * (local.seconds + prover.seconds)
        return [local, prover] if behind or not local.epochs else [prover, local]

    def by_count() -> list[time_slicing.SlicedTask]:
        behind = local.iterations * _WORK_AN_ITERATION <= prover.work
        return [local, prover] if behind else [prover, local]

    if search.budget.iterations is None:
        time_slicing.run_tasks(search.budget.threads, should_continue, priorities)
    else:  # One thread, taking turns by count, does the same in every run.
        time_slicing.run_tasks(1, should_continue, by_count)
    local.flush()
    shorten(search)
    if search.stopped == "proved optimal":
        prover.obstacles.pop("memory limit", None)
        prover.obstacles.pop(NOT_COMPILED, None)
    elif not prover.proofs and not prover.obstacles:
        prover.obstacles["the bounds have nothing left to try"] = None
    if obstacles := [why for why in prover.obstacles if why != search.stopped]:
        search.details["bounding"] = "; ".join(obstacles)
