"""What all chains of a search share, and routes as they pass between them."""

from functools import cached_property
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from drondel_dp.jit.arrays import Floats, Ints, Records
from drondel_dp.space.reduction import Problem
from drondel_planners.local.tours.building import list_drops
from drondel_planners.local.tours.legs import LegCache
from drondel_planners.local.tours.neighbours import with_neighbours
from drondel_planners.running.search import Search


class Kept(NamedTuple):
    """A copy of routes that fit their fuel."""

    value: float
    nodes: Records
    routes: Records


class Shared:
    """A problem with its legs and its neighbours."""

    def __init__(self, problem: Problem, threads: int = 1) -> None:
        self.problem, self.arrays = problem, problem.arrays
        self.cache = LegCache(problem)
        self.part_seconds = 0.0 if problem.tabulated else problem.travel_steps.table_seconds(400)
        """How long it takes to make a table for a small part of the map."""
        self.area = with_neighbours(problem, self.cache, threads)

    @cached_property
    def spans(self) -> Floats:
        """Each agent's fuel, but for what it takes to reach its sites at all."""
        area, fuel = self.area, self.arrays.fuel
        nearest = area.bases[:, : area.sites].min(axis=1)[area.places["row"][area.sites :]]
        return np.asarray(np.maximum(fuel - nearest[::2] - nearest[1::2], 1 + 0.02 * fuel))

    def neighbours(self, sites: Ints) -> Ints:
        """All the neighbours of these sites."""
        first, count = self.area.places["first"][sites], self.area.places["count"][sites]
        indices = np.arange(count.sum()) + np.repeat(first + count - np.cumsum(count), count)
        return np.unique(self.area.neighbours[indices]).astype(np.int64)

    def drops(self, kept: Kept) -> list[tuple[int, int]]:
        """Routes as (agent, site) pairs."""
        rows = np.empty((kept.routes["drops"].sum(), 2), np.int64)
        list_drops(self.area, kept.nodes, rows)
        return list(zip(rows[:, 0].tolist(), rows[:, 1].tolist(), strict=True))


_MADE = WeakKeyDictionary[Search, Shared]()


def shared_by(search: Search) -> Shared:
    """Made once for a search, since that takes seconds on a large map."""
    if search not in _MADE:
        _MADE[search] = Shared(search.problem, search.budget.threads)
    return _MADE[search]
