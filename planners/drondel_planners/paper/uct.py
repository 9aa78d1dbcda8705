"""MaxUCT on the stochastic problem: each trial samples who is where."""

from drondel_dp.space.reduction import Problem
from drondel_planners.paper.max_uct import run_max_uct
from drondel_planners.running.search import Search
from drondel_planners.warm_up import tiny_problem, tiny_search


def plan(problem: Problem, search: Search, exploration: float) -> None:
    """Search on sampled outcomes, and offer fixed plans."""
    run_max_uct(problem.arrays, search, exploration, sampled=True)


def warm_up() -> None:
    """Compile or load the kernels."""
    plan(tiny_problem(), tiny_search(), 1.0)
