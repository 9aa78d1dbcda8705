"""MaxUCT on DRONDELDP: each trial is scored by its expectation."""

from drondel_dp.space.reduction import Problem
from drondel_planners.paper.max_uct import run_max_uct
from drondel_planners.search import Search
from drondel_planners.warm_up import tiny_problem, tiny_search


def plan(problem: Problem, search: Search) -> None:
    """Search without sampling any outcome."""
    run_max_uct(problem.arrays, search, sampled=False)


def warm_up() -> None:
    """Compile or load the kernels."""
    plan(tiny_problem(), tiny_search())
