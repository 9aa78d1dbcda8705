"""The epochs of the search for long routes and large maps.

With many agents, an epoch begins by *scouting*: short chains share out the map, each in its own
way, and generations of longer ones start from their recombined routes. It then anneals one chain
that the threads split, or several chains, of which it refines the better ones in rounds. If kits
are scarce, it ends by polishing the best plan with exact values and shared sites. If scans miss,
routes get to cross the same ground first.
"""

from collections import deque
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

from drondel_dp.jit.randomness import random_state, uniform
from drondel_dp.space.drop_order import Drops
from drondel_planners.local.driver import Job, LocalSearch, Stages, value_of
from drondel_planners.local.pool import Pool
from drondel_planners.local.tours.chain import Chain
from drondel_planners.local.tours.cooling import Cooling, Shape
from drondel_planners.local.tours.polishing import Polisher
from drondel_planners.local.tours.rescanning import rescan, rescanning_share
from drondel_planners.local.tours.shared import Kept, Shared, shared_by
from drondel_planners.local.tours.splitting import cool_in_parts
from drondel_planners.running.search import Search

_FRESH_SWEEPS = 80
"""Chains with less time than this start from the best routes."""
_MOST_CHAINS, _MOST_WALKS, _BYTES_A_NODE = 16, 200, 1000
_DEPTHS = 0.6, 0.8, 0.95
"""A walk's goal is in reach within one of these shares of its fuel."""

_SCOUTING, _FIRST_GENERATION = 0.6, 0.45
"""Its share of the chains' time, and the first generation's share of that."""
_SCOUT_SWEEPS, _SCOUT_WALKS, _MOST_SCOUTS, _LONGER_GENERATION = 15, 5, 100, 3.5
_LEAST_SCOUTING, _THREE_GENERATIONS = 100, 1200
"""In sweeps."""
_MOST_SCOUTED_DROPS = 250
"""For each route. Longer ones even out a chain's luck, and are better cooled for longer."""
_MENDING_HEAT, _RESUMING_HEAT = 0.18, 0.25
"""For recombined routes in a later generation, and after the last."""

_ROUTES_A_PART = 5
"""Threads split a chain if each gets so many routes. With fewer, a chain for each does better."""
_OPENINGS, _OPENING_SHARE = 4, 0.2
"""Without scouting, that chain starts from the best of so many short ones."""


def first_chain(shared: Shared) -> Chain:
    """Walks, and a quick descent: the same routes whatever the seed or the limits."""
    chains = []
    for depth in (0.0, _DEPTHS[1]) if len(shared.problem.serving) > 1 else (0.0,):
        chains.append(Chain(shared, random_state(0)))
        chains[-1].build(1, depth)
    chain = max(chains, key=value_of)
    chain.keep()
    drops = max(8, int(chain.routes["drops"].sum()))
    cooling = Cooling(max(1e-200, chain.value) / drops, 0.03, 1.0, 6)
    deque(chain.cool(cooling, lambda done: done / drops / cooling.sweeps), 0)
    return chain


class TourSearch(LocalSearch[Kept]):
    """Local search on linked routes. It reports a first plan at once."""

    growth, first_sweeps, iterations_a_unit = 7, 40, 100
    jobs_share_state = True

    def __init__(self, search: Search) -> None:
        self._shared = shared = shared_by(search)
        given, first = search.drops, first_chain(shared).best
        search.offer(shared.drops(first))
        resumed = Chain(shared, random_state(0))
        if given:
            resumed.load(given)
            resumed.keep()
        super().__init__(search, max(first, resumed.best, key=value_of), 8e-7)
        self._carrying_on = self.best is not first
        """Whether the best routes still come from the plan that was given."""
        starts = shared.arrays.start[search.problem.serving]
        self._fanning = min(0.75, 1 - 1.5 * len(np.unique(starts)) / len(starts))
        """The share of new chains that fan out, which matters where many agents have one base."""
        self._cooled: list[Chain] = []

    @property
    def drops(self) -> int:
        return max(8, int(self.best.routes["drops"].sum()))

    def order_of(self, routes: Kept) -> Drops:
        return self._shared.drops(routes)

    def flush(self) -> None:
        for chain in self._cooled:
            chain.keep()
        super().flush()

    def epoch(self, length: float) -> Stages:
        shape, end = Shape.of(self.best.routes), self.budget_left() - length
        polishing = shape.polishing_share * length
        if not self.counted and polishing <= 3 * self._shared.part_seconds:
            polishing = 0.0
        rescanning, before = rescanning_share(self) * (length - polishing), self.best
        yield from self._anneal(shape, end + polishing + rescanning)
        self._carrying_on &= self.best is before
        if rescanning:
            yield from rescan(self, shape, self.budget_left() - end - polishing)
        if polishing:
            self.report()
            polisher = Polisher(self._shared, self.search, shape.unit)
            yield from self.finish(polisher, self.budget_left() - end)

    def _anneal(self, shape: Shape, end: float) -> Stages:
        """All of an epoch that chains do, until the budget left is `end`."""
        length = self.budget_left() - end
        if scouting := length * self._scouting_share(shape, length):
            yield from self._scout(shape, scouting)
            length = self.budget_left() - end
        exploring = length * shape.exploring_share / (3 if self._carrying_on else 1)
        size = self.width * shape.chains(self.sweeps(length, self.width))
        room = self.search.budget.memory_limit // (_BYTES_A_NODE * len(self.best.nodes))
        size = max(1, min(size, max(self.width, _MOST_CHAINS), room))
        parts = min(self.width, shape.flying // _ROUTES_A_PART, room - 1)
        if size <= self.width and parts > max(1, self.width // 2):
            yield from self._cool_one(shape, end, parts, scouted=bool(scouting))
            return
        cooling = shape.cooling(self.sweeps(exploring, size))
        starts: list[Kept | None] = [None if cooling.sweeps > _FRESH_SWEEPS else self.best] * size
        if scouting:
            starts[0] = self.best
        yield from self._cool(starts, cooling, exploring)
        for rounds in range(max(1, size // self.width).bit_length(), 0, -1):
            span = (self.budget_left() - end) / rounds
            others = [chain.best for chain in self._cooled if chain.best is not self.best]
            if self.pool:
                for routes in self.best, *others:
                    self.keep_in_pool(routes)
                others.append(self._offspring(self.pool).best)
            ranked = sorted([self.best, *others], key=value_of, reverse=True)
            count = min(size, self.width << max(0, rounds - 2))
            cooling = Cooling(shape.unit, 0.0, 0.0, self.sweeps(span, count))
            yield from self._cool(
                ranked[:count] if rounds > 1 else ranked[:1] * count, cooling, span
            )

    def _scouting_share(self, shape: Shape, length: float) -> float:
        """More agents have more ways to share out the map. Scarce kits make each scout dearer."""
        ample = shape.flying > 2 and not shape.polishing_share
        share = _SCOUTING * (1.0 if ample else min(1.0, max(0, shape.flying - 3) / 6))
        sweeps = self.sweeps(share * length, self.width) * self.width
        short = self.drops <= _MOST_SCOUTED_DROPS * shape.flying
        return share if self.pool and short and sweeps >= _LEAST_SCOUTING else 0.0

    def _scout(self, shape: Shape, length: float) -> Stages:
        """Each generation has its own pool, where routes that were cooled longer would win."""
        end, sweeps = self.budget_left() - length, self.sweeps(length, self.width) * self.width
        generations = 3 if sweeps > _THREE_GENERATIONS else 2
        each = max(_SCOUT_SWEEPS, sweeps * _FIRST_GENERATION / _MOST_SCOUTS)
        self.pool, scout = Pool(self.search.problem), partial(self._walked, _SCOUT_WALKS)
        yield from self._series(scout, shape.cooling(each), _FIRST_GENERATION * length)
        for left in range(generations - 1, 0, -1):
            if left == 1:
                self.keep_in_pool(self.best)
            offspring, span = partial(self._offspring, self.pool), (self.budget_left() - end) / left
            each = min(_LONGER_GENERATION * each, self.sweeps(span, self.width) / 2)
            self.pool, cooling = Pool(self.search.problem), shape.cooling(each)
            yield from self._series(offspring, cooling._replace(hot=_MENDING_HEAT), span)
        self.keep_in_pool(self.best)

    def _series(self, make: Callable[[], Chain], cooling: Cooling, length: float) -> Stages:
        """Have each thread cool one short chain after another."""
        progress = self.progress(length, self.width)
        leaders = [self._chain(self.best)] * self.width

        def job(number: int) -> Job:
            done = 0
            while progress(done) < 1:
                chain = make()
                for made in chain.cool(cooling, lambda made: made / self.drops / cooling.sweeps):
                    done += made
                    yield made
                self.keep_in_pool(chain.best)
                if chain.best.value > leaders[number].best.value:
                    leaders[number] = chain

        yield from self.stage(leaders, map(job, range(self.width)))

    def _chain(self, start: Kept | None = None) -> Chain:
        return Chain(self._shared, self.random_state(), start, not self.counted)

    def _walked(self, tries: int) -> Chain:
        chain = self._chain()
        fans = uniform(chain.tours.random) < self._fanning
        chain.build(
            tries, _DEPTHS[int(len(_DEPTHS) * uniform(chain.tours.random))] if fans else 0.0
        )
        chain.routes["price"] = np.median(self.best.routes["price"])
        return chain

    def _offspring(self, pool: Pool) -> Chain:
        chain = self._chain()
        chain.load(pool.recombine(self.random_state()))
        chain.routes["price"] = np.median(self.best.routes["price"])
        chain.keep()
        return chain

    def _cool(self, starts: Sequence[Kept | None], cooling: Cooling, length: float) -> Stages:
        """Cool a chain from each of these routes; None means from new walks."""
        progress, tries = self.progress(length, len(starts)), 1 + int(cooling.sweeps / 10)
        chains = self._cooled = []

        def job(start: Kept | None) -> Job:
            chain = self._chain(start) if start else self._walked(min(_MOST_WALKS, tries))
            chains.append(chain)
            yield from chain.cool(cooling, progress)

        yield from self.stage(chains, map(job, starts))

    def _cool_one(self, shape: Shape, end: float, parts: int, scouted: bool) -> Stages:
        """Cool one chain on several threads, until the budget left is `end`."""
        start, length = self.best, self.budget_left() - end
        cooling = shape.cooling(self.sweeps(length, parts) * parts)
        if scouted and self.pool:
            start = max(start, self._offspring(self.pool).best, key=value_of)
            cooling = cooling._replace(hot=min(cooling.hot, _RESUMING_HEAT))
        elif cooling.sweeps > _OPENINGS * _FRESH_SWEEPS and not self._carrying_on:
            span = _OPENING_SHARE * length
            opening = shape.cooling(self.sweeps(span, _OPENINGS))
            yield from self._cool([None] * _OPENINGS, opening, span)
            start = max((chain.best for chain in self._cooled), key=value_of)
        whole = self._chain(start)
        self._cooled = [whole]
        yield from cool_in_parts(self, whole, [self._chain() for _ in range(parts)], cooling, end)
