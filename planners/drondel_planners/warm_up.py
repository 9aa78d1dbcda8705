"""A tiny problem on which planners run their kernels once, so that none compiles on the clock."""

import math
from dataclasses import replace
from fractions import Fraction
from functools import cache

import numpy as np

from drondel_dp.model.instance import Agent, Edge, Instance, Outcome, Vertex
from drondel_dp.space.drop_order import to_plan
from drondel_dp.space.reduction import Problem, reduce
from drondel_dp.travel.settings import Travel
from drondel_planners.running.search import Budget, Search


@cache
def tiny_problem() -> Problem:
    """Two one-kit agents and three uncertain sites in a row. Runs the reduction's kernels too."""
    vertices = tuple(Vertex(str(n), (Outcome(n, 0.5),), x=n, y=0) for n in range(4))
    agents = tuple(Agent(name, "0", 1, Fraction(3)) for name in "ab")
    reduce(Instance(vertices, agents, travel=Travel("euclidean")))
    edges = tuple(Edge(str(n), str(n + 1), Fraction(1)) for n in range(3))
    problem = reduce(Instance(vertices, agents, edges))
    to_plan(problem, [(0, 0)])
    reduce(Instance(vertices, agents, edges, drop_time=Fraction(1, 2**31)))  # Wide lanes.
    return problem


def tiny_search(iterations: int = 50, *, tabulated: bool = True) -> Search:
    """A short search on the tiny problem, with its table of travel times or without."""
    problem = tiny_problem() if tabulated else without_table(tiny_problem())
    return Search(problem, Budget(math.inf, iterations, memory_limit=2**24))


def without_table(problem: Problem) -> Problem:
    """The same problem as a large map would have it."""
    return replace(problem, arrays=problem.arrays._replace(travel=np.empty((0, 0), np.int64)))
