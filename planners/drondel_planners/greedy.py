"""`greedy`: one plan, quickly, with no search."""

from drondel_dp.jit.warming import WarmUp
from drondel_dp.space.reduction import SMALL_MAP, Problem
from drondel_planners.local.ruin_recreate import insertion
from drondel_planners.local.tours.epochs import first_chain
from drondel_planners.local.tours.shared import shared_by
from drondel_planners.running.search import Search
from drondel_planners.warm_up import tiny_search


def plan(problem: Problem, search: Search) -> None:
    """Report routes made by best insertion or, on a large map, by walks and a descent."""
    if len(problem.arrays.chance) <= SMALL_MAP:
        insertion.start(problem.arrays, search)
    else:
        _walk(search)


def warm_ups(sites: int | None) -> list[WarmUp]:
    """Walks use some of insertion's kernels."""
    runs = [_warm_up_insertion]
    if sites is None or sites > SMALL_MAP:
        runs.insert(0, _warm_up_walks)
    return [WarmUp("a first plan", run) for run in runs]


def _warm_up_insertion() -> None:
    search = tiny_search()
    plan(search.problem, search)


def _warm_up_walks() -> None:
    _walk(tiny_search(tabulated=False))


def _walk(search: Search) -> None:
    shared = shared_by(search)
    search.offer(shared.drops(first_chain(shared).best))
