"""`lns`: anytime local search, by the method that suits the map."""

from typing import Any

from drondel_dp.jit.arrays import Ints
from drondel_dp.jit.warming import WarmUp, is_put_off, warm
from drondel_dp.space.reduction import Problem
from drondel_planners.local.driver import LocalSearch
from drondel_planners.local.pool import POOL
from drondel_planners.local.ruin_recreate import insertion
from drondel_planners.local.ruin_recreate.annealing import snapshot_of
from drondel_planners.local.ruin_recreate.epochs import RuinRecreate
from drondel_planners.local.ruin_recreate.routes import routing_data
from drondel_planners.local.tours.epochs import TourSearch
from drondel_planners.local.tours.warm_up import TOURS
from drondel_planners.running.search import Search
from drondel_planners.running.time_slicing import run_tasks
from drondel_planners.shortening import shorten
from drondel_planners.warm_up import tiny_search

Improver = LocalSearch[Any]

_FEW_SITES, _FEW_DROPS = 400, 64
"""Ruin and recreate is the better search up to so many sites, and so many drops a route."""
_FEW_UNSHARED_SITES, _FEW_UNSHARED_DROPS = 150, 32
"""If three or more agents gain nothing by sharing sites, it must also be within one of these."""


def plan(problem: Problem, search: Search) -> None:
    """Improve a first plan until the budget ends."""
    improve(start(problem, search), search)
    shorten(search)


def start(problem: Problem, search: Search) -> Improver:
    """A search that has reported its first plan, however little time is left."""
    if len(problem.arrays.chance) <= _FEW_SITES:
        given = search.drops
        data, routes = insertion.start(problem.arrays, search)
        if _suits_ruin_recreate(problem, routes.summaries["drops"]):
            if given and (given_routes := snapshot_of(problem.arrays, data, given)):
                routes = max(given_routes, routes, key=lambda start: start.summaries["value"].sum())
            return RuinRecreate(search, data, routes)
    if is_put_off(TOURS):
        with search.off_the_clock():
            warm([TOURS])
    return TourSearch(search)


def _suits_ruin_recreate(problem: Problem, drops: Ints) -> bool:
    """Given the number of drops on each greedy route."""
    arrays = problem.arrays
    sharing = (drops >= arrays.kits)[problem.serving].any() or (arrays.detection < 1).any()
    if sharing or len(problem.serving) < 3 or len(arrays.chance) <= _FEW_UNSHARED_SITES:
        return bool(drops.max() <= _FEW_DROPS)
    return bool(drops.max() <= _FEW_UNSHARED_DROPS)


def improve(local: Improver, search: Search) -> None:
    """Give it all threads until the budget ends."""
    threads = search.budget.threads
    run_tasks(threads, lambda: search.running() and not local.finished, lambda: [local])
    local.flush()


def warm_ups(sites: int | None) -> list[WarmUp]:
    """A small map seldom has long routes, but `shorten` uses those kernels if they are there."""
    small = sites is not None and sites <= _FEW_SITES
    tours, pool = TOURS._replace(deferred=small), POOL._replace(deferred=small)
    return [tours, WarmUp("local search", _warm_up_ruin_recreate), pool]


def _warm_up_ruin_recreate() -> None:
    search = tiny_search()
    improve(start(search.problem, search), search)
    arrays = search.problem.arrays
    snapshot_of(arrays, routing_data(arrays), search.drops)
