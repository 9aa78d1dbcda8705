"""The epochs of the search for small maps: population annealing.

An epoch cools several chains in stages: some start from the best routes so far, and the others
from nothing. After each stage the weaker half is dropped, so most of the work goes into the most
promising shapes, and routes recombined from all of them join in. Later stages let agents share
sites, or all do if scans miss. The last one polishes the best routes.
"""

import math
from typing import NamedTuple

import numpy as np

from drondel_dp.jit.randomness import RandomState
from drondel_dp.jit.warming import is_put_off
from drondel_dp.space.drop_order import Drops
from drondel_planners.local.driver import Job, LocalSearch, Progress, Stages
from drondel_planners.local.pool import Pool
from drondel_planners.local.ruin_recreate.annealing import Cooling, anneal, make_chain, snapshot_of
from drondel_planners.local.ruin_recreate.coupling import order_of_drops
from drondel_planners.local.ruin_recreate.routes import (
    RoutingData,
    Snapshot,
    copy_of,
    empty_snapshot,
    working_routes,
)
from drondel_planners.local.tours.cooling import Shape
from drondel_planners.local.tours.epochs import first_chain
from drondel_planners.local.tours.rescanning import rescan, rescanning_share
from drondel_planners.local.tours.shared import shared_by
from drondel_planners.local.tours.warm_up import TOURS
from drondel_planners.running.search import Search

_HOT, _COLD = 0.55, 0.055
"""Temperatures, in units of the best plan's value for each drop."""

_STAGES, _FIRST_SHARING_STAGE = 6, 3
_SLICE_SECONDS, _COUNTED_SLICE = 0.008, 1000
_RECOMBINING_SWEEPS = 300
"""An epoch with fewer sweeps for each thread leaves the pool alone."""
_TANGLED = 0.03
"""If scans miss and this share of moves were too tangled to value, epochs end by rescanning."""


class Kept(NamedTuple):
    """A copy of routes, with their true value."""

    value: float
    routes: Snapshot


def _kept(routes: Snapshot) -> Kept:
    return Kept(float(routes.summaries["value"].sum()), copy_of(routes))


class _Member:
    """A chain, and the best routes of its present stage, which other threads may read."""

    def __init__(self, data: RoutingData, start: Snapshot, random: RandomState) -> None:
        self.chain, self.best = make_chain(data, start, random), _kept(start)


class RuinRecreate(LocalSearch[Kept]):
    """Local search by ruin and recreate, which values every move exactly."""

    growth, first_sweeps = 3, 15

    def __init__(self, search: Search, data: RoutingData, start: Snapshot) -> None:
        super().__init__(search, _kept(start), 1e-5)
        self._data, self._empty = data, empty_snapshot(search.problem.arrays, data)
        self._refusals = 0

    @property
    def drops(self) -> int:
        return max(8, int(self.best.routes.summaries["drops"].sum()))

    def order_of(self, routes: Kept) -> Drops:
        return order_of_drops(self._data, working_routes(self._data, routes.routes))

    def epoch(self, length: float) -> Stages:
        end, rescanning = self.budget_left() - length, 0.0
        if self._refusals > _TANGLED * self.iterations and not is_put_off(TOURS):
            rescanning = rescanning_share(self) * length
        yield from self._anneal(length - rescanning)
        if rescanning:
            shape = Shape.of(first_chain(shared_by(self.search)).best.routes)
            yield from rescan(self, shape, self.budget_left() - end)

    def _anneal(self, length: float) -> Stages:
        """With little time for each drop, the chains are few, cool, and start from the best."""
        data, best, sweeps = self._data, self.best.routes, self.sweeps(length, self.width)
        unit = (self.best.value or float(data.reward.mean())) / self.drops
        size = self.width * min(8, 2 ** int(math.log2(max(1.0, sweeps / 150))))
        hot = max(_COLD, _HOT * min(1.0, sweeps / 100))
        levels = (unit * np.geomspace(hot, _COLD, _STAGES + 1)).tolist()
        levels.append(levels[-1] * 1e-3)
        scarce = len(best.summaries) > 1 and (best.summaries["drops"] >= data.kits).any()
        misses = (data.detection < 1).any()
        members = [
            self._member(self._empty if n % 4 and sweeps >= 60 else best) for n in range(size)
        ]
        shares, end = [1.0] * _STAGES + [0.5], self.budget_left() - length
        for number, share in enumerate(shares):
            if number == _STAGES:
                starts = self.best, *(member.best for member in members[: self.width - 1])
                members = [self._member(start.routes) for start in starts]
            span = max(1e-4, (self.budget_left() - end) * share / sum(shares[number:]))
            sharing = bool(misses or (scarce and number >= _FIRST_SHARING_STAGE))
            cooling = Cooling(0, levels[number], levels[number + 1], sharing)
            progress = self.progress(span, len(members))
            jobs = [self._cool(each, cooling, progress, span, len(members)) for each in members]
            yield from self.stage(members, jobs)
            self._refusals += sum(int(each.chain.coupling.refusals[0]) for each in members)
            if self.budget_left() <= 0:
                return
            ranked = sorted(members, key=lambda member: -member.best.value)
            members = ranked[: max(self.width, len(ranked) // 2)] if number else ranked
            if self.pool and sweeps >= _RECOMBINING_SWEEPS:
                for member in ranked:
                    self.keep_in_pool(member.best)
                if 0 < number < _STAGES - 1:
                    members += self._offspring(self.pool)

    def _member(self, start: Snapshot) -> _Member:
        return _Member(self._data, start, self.random_state())

    def _offspring(self, pool: Pool) -> list[_Member]:
        drops = pool.recombine(self.random_state())
        routes = snapshot_of(self.search.problem.arrays, self._data, drops)
        return [self._member(routes)] if routes else []

    def _cool(
        self, member: _Member, cooling: Cooling, progress: Progress, length: float, chains: int
    ) -> Job:
        """Each chain gets a slice of its stage, however short that is."""
        chain, done, last = member.chain, 0, 0.0
        chain.best.summaries["value"] = chain.coupling.refusals[:] = 0
        while last < 1:
            first = min(1.0, progress(done))
            if self.counted:
                count = max(1, min(_COUNTED_SLICE, math.ceil(length / chains) - done))
                last = min(1.0, progress(done + count))
            else:
                rounds = max(1.0, chains / self.width)
                seconds = min(_SLICE_SECONDS, length / rounds / 2)
                count = max(1, int(seconds / self.iteration_seconds))
                last = min(1.0, first + seconds * rounds / length)
            hot, cold = (cooling.hot * (cooling.cold / cooling.hot) ** at for at in (first, last))
            made = anneal(
                self._data, chain, Cooling(count, hot, cold, cooling.sharing), self.search.halt
            )
            member.best, done = _kept(chain.best), done + made
            yield made
