"""A tiny problem on which planners run their kernels once, so that none compiles on the clock."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np

from drondel_dp.jit.compiling import interpreting
from drondel_dp.jit.warming import WarmUp
from drondel_dp.model.instance import Agent, Edge, Instance, Outcome, Vertex
from drondel_dp.space.drop_order import to_plan
from drondel_dp.space.reduction import Problem, reduce
from drondel_dp.travel.settings import Travel
from drondel_planners.running.search import Budget, Search


def _tiny_instance(travel: Travel | None = None) -> Instance:
    """Two one-kit agents and three uncertain sites in a row."""
    vertices = tuple(Vertex(str(n), (Outcome(n, 0.5),), x=n, y=0) for n in range(4))
    agents = tuple(Agent(name, "0", 1, Fraction(3)) for name in "ab")
    edges = () if travel else tuple(Edge(str(n), str(n + 1), Fraction(1)) for n in range(3))
    return Instance(vertices, agents, edges, travel)


def _reduce_edges() -> None:
    to_plan(reduce(_tiny_instance()), [(0, 0)])
    reduce(replace(_tiny_instance(), drop_time=Fraction(1, 2**31)))  # Wide lanes.


def _reduce_straight_lines() -> None:
    to_plan(reduce(_tiny_instance(Travel("euclidean"))), [(0, 0)])


def reduction_warm_ups(instance: Instance | None) -> list[WarmUp]:
    """Those for an instance's travel times, or for any."""
    edges, lines = (WarmUp("travel times", run) for run in (_reduce_edges, _reduce_straight_lines))
    return [edges, lines] if instance is None else [lines] if instance.travel else [edges, lines]


@cache
def tiny_problem() -> Problem:
    """It takes no compiled kernel to make."""
    with interpreting(math.inf):
        return reduce(_tiny_instance())


def tiny_search(iterations: int = 50, *, tabulated: bool = True) -> Search:
    """A short search on the tiny problem, with its table of travel times or without."""
    problem = tiny_problem() if tabulated else without_table(tiny_problem())
    return Search(problem, Budget(math.inf, iterations, memory_limit=2**24))


def without_table(problem: Problem) -> Problem:
    """The same problem as a large map would have it."""
    return replace(problem, arrays=problem.arrays._replace(travel=np.empty((0, 0), np.int64)))
