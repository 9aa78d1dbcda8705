"""One annealing process: its routes, and the best routes that it has had."""

import time
from collections.abc import Callable

import numpy as np

from drondel_dp.jit.arrays import Ints, Records, copy_records
from drondel_dp.jit.randomness import RandomState
from drondel_dp.space.drop_order import Drops
from drondel_planners.local.driver import Job, Progress
from drondel_planners.local.tours.annealing import anneal
from drondel_planners.local.tours.building import (
    Gait,
    best_walk,
    empty_routes,
    empty_tours,
    far_goal,
    list_estimates,
    load,
    shed,
)
from drondel_planners.local.tours.cooling import Cooling, tighten
from drondel_planners.local.tours.kicks import iterate
from drondel_planners.local.tours.linked import Tours
from drondel_planners.local.tours.shared import Kept, Shared

_SLICE_ITERATIONS = 6000
_FITTING_ROUNDS, _MOST_GOALS = 30, 100
_MEASURING_SHARE = 0.15
"""The most of a chain's time that goes into measuring legs."""


class Chain:
    """Routes under search. They begin as a copy of others, or empty.

    Unless the chain is `timed`, nothing that it does depends on the clock.
    """

    def __init__(
        self, shared: Shared, random: RandomState, start: Kept | None = None, timed: bool = False
    ) -> None:
        self._timed = timed
        self.shared, self.area = shared, shared.area
        self.tours = empty_tours(shared.arrays, self.area, random)
        self.nodes = self.tours.nodes[: len(self.area.places)]
        self.routes = self.tours.routes[: len(shared.arrays.fuel)]
        self.state = self.tours.state
        self._spare: Tours | None = None
        self.searching = self.measuring = 0.0
        """Seconds spent in kernels, and on measuring legs."""
        if start:
            copy_records(self.nodes, start.nodes)
            copy_records(self.routes, start.routes)
        self.best = start or Kept(0.0, self.nodes.copy(), self.routes.copy())

    @property
    def value(self) -> float:
        """The value of the routes as they are, whether or not they fit."""
        return float(self.routes["value"].sum())

    def build(self, tries: int, depth: float = 0.0) -> None:
        """Fill empty routes by walks. Agents with few kits go first, and take the richest sites.

        With a `depth`, they fan out to goals far apart, which take up to that share of the fuel.
        """
        arrays = self.shared.arrays
        pace = max(1.0, 0.3 * float(arrays.fuel.sum(dtype=float)) / self.area.sites)
        reward = float(np.quantile(arrays.reward, 0.8))
        goals, count = np.empty(len(arrays.fuel), np.int64), 0
        for agent in np.lexsort((arrays.fuel, arrays.kits)).tolist():
            recent = goals[max(0, count - _MOST_GOALS) : count]
            goal = far_goal(self.area, self.tours, agent, depth, recent) if depth else -1
            best_walk(self.area, self.tours, agent, tries, Gait(pace, reward, goal))
            goals[count], count = goal, count + (goal >= 0)
        self._guess_prices()

    def load(self, drops: Drops) -> None:
        """Fill empty routes with these drops. Of several at a site, the first stays."""
        rows = np.array(drops, np.int64).reshape(-1, 2)
        rows = rows[np.sort(np.unique(rows[:, 1], return_index=True)[1])]
        rows = rows[np.argsort(rows[:, 0], kind="stable")]
        if self.shared.cache.needed:
            joined = np.flatnonzero(rows[:-1, 0] == rows[1:, 0])
            self.shared.cache.measure(rows[joined, 1], rows[joined + 1, 1])
        load(self.area, self.tours, rows)
        self._guess_prices()

    def confine(self, whole: "Chain", agents: Ints) -> None:
        """Take these agents' routes from another chain, and search only those. Nothing is kept."""
        copy_records(self.nodes, whole.nodes)
        copy_records(self.routes, whole.routes)
        empty_routes(self.area, self.tours, np.setdiff1d(np.arange(len(self.routes)), agents))
        self.routes["following"][agents] = np.roll(agents, -1)
        self.state["cursor"], self.state["waiting"] = self.area.sites + 2 * agents[0], 0
        self.tours.awake[:], self.best = False, self.best._replace(value=-1.0)

    def cool(
        self, cooling: Cooling, progress: Progress, first: float = 0.0, last: float = 1.0
    ) -> Job:
        """Search until `progress` is 1, from the share `first` of the cooling to the `last`."""
        spans = self.shared.spans
        hops = spans / np.maximum(self.routes["drops"], 1)
        whole = cooling.sweeps * max(1, self.routes["drops"].sum())
        iterations = int(min(_SLICE_ITERATIONS, 50 + max(whole / 40, min(whole / 12, 1500))))
        done = next_copy = 0
        while (share := progress(done)) < 1:
            share = first + share * (last - first)
            tighten(self.routes, spans, hops, share)
            annealing = cooling.set_state(self.state, self.routes, share)
            made = self.run(anneal if annealing else iterate, iterations)
            done += made
            if share > cooling.annealing_share * 0.8 and done >= next_copy:
                self.keep()
                next_copy = done + len(self.nodes)
            yield made
        if last > cooling.annealing_share * 0.8:
            self.keep()

    def run(self, kernel: Callable[..., None], iterations: int) -> int:
        """One slice of small moves or of kicks. Returns the iterations that it made."""
        before, begun = int(self.state["iterations"][0]), time.perf_counter()
        kernel(self.area, self.tours, iterations)
        self.searching += time.perf_counter() - begun
        allowed = _MEASURING_SHARE * (self.searching + self.measuring)
        if self.shared.cache.needed and (not self._timed or self.measuring <= allowed):
            self._measure(self.tours)
        return int(self.state["iterations"][0]) - before

    def fit_to_fuel(self) -> Kept | None:
        """A copy of the routes, cut down to their fuel, with every leg measured."""
        copy = self._copy(self.nodes, self.routes)
        for _ in range(_FITTING_ROUNDS):
            measured = not self.shared.cache.needed or self._measure(copy)
            routes = copy.routes[: len(self.routes)]
            fits = (routes["used"] <= routes["fuel"]).all()
            shed(self.area, copy)
            if measured and (fits or not self.shared.cache.needed):
                nodes = copy.nodes[: len(self.nodes)].copy()
                return Kept(float(routes["value"].sum()), nodes, routes.copy())
        return None

    def keep(self) -> None:
        """Keep the routes if, once they fit, they are the best so far."""
        promising = self.value * (1 + 1e-4) >= self.best.value
        if promising and (kept := self.fit_to_fuel()) and kept.value > self.best.value:
            self.best = kept

    def _measure(self, tours: Tours) -> bool:
        """Replace estimated legs by measured ones. False if one of them is out of range."""
        begun, sites = time.perf_counter(), np.empty(self.area.sites, np.int64)
        sites, nodes = sites[: list_estimates(self.area, tours, sites)], tours.nodes
        steps = self.shared.cache.measure(nodes["prev"][sites].astype(np.int64), sites)
        in_range = steps < self.area.too_far
        sites, steps = sites[in_range], steps[in_range]
        np.add.at(tours.routes["used"], nodes["route"][sites], steps - nodes["leg"][sites])
        nodes["leg"][sites] = steps
        self.measuring += time.perf_counter() - begun
        return bool(in_range.all())

    def _copy(self, nodes: Records, routes: Records) -> Tours:
        self._spare = self._spare or empty_tours(self.shared.arrays, self.area, self.tours.random)
        copy_records(self._spare.nodes[: len(nodes)], nodes)
        copy_records(self._spare.routes[: len(routes)], routes)
        return self._spare

    def _guess_prices(self) -> None:
        self.routes["price"] = 0.6 * max(self.value, 1e-200) / self.shared.spans.sum()
