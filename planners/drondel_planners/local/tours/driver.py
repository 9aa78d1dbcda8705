"""The search for long routes and large maps, as epochs that grow longer.

An epoch anneals several chains from scratch. Then it refines the better ones, with the best routes
so far, in rounds that each drop the weaker half. If kits are scarce, it ends by polishing the best
plan with exact values and shared sites. If scans miss, routes get to cross the same ground first.
"""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator, Sequence

import numpy as np

from drondel_dp.jit.randomness import RandomState, random_state
from drondel_planners.local.tours.chain import Chain
from drondel_planners.local.tours.cooling import Cooling, Shape
from drondel_planners.local.tours.polishing import Polisher
from drondel_planners.local.tours.rescanning import Rescanner
from drondel_planners.local.tours.shared import Kept, Shared, shared_by
from drondel_planners.running.search import Search

CHAIN_ITERATIONS_A_UNIT = 100
"""An iteration of a chain tries a few moves at one node. The budget counts so many as one."""

_GROWTH = 7
"""Each epoch is this many times as long as the one before."""

_FIRST_SWEEPS, _FRESH_SWEEPS = 40, 80
"""The first epoch is so long. Chains with less time than the second start from the best routes."""

_MOST_CHAINS, _MOST_WALKS, _BYTES_A_NODE = 16, 200, 1000

Job = Iterator[int]
"""Work in slices. It yields the chain iterations that each one made."""


def _value(routes: Kept) -> float:
    return routes.value


def first_chain(shared: Shared) -> Chain:
    """Walks, and a quick descent: the same routes whatever the seed or the limits."""
    chain = Chain(shared, random_state(0))
    chain.build(1)
    chain.keep()
    drops = max(8, int(chain.routes["drops"].sum()))
    cooling = Cooling(max(1e-200, chain.value) / drops, 0.03, 1.0, 6)
    deque(chain.cool(cooling, lambda done: done / drops / cooling.sweeps), 0)
    return chain


class TourSearch:
    """Reports a first plan at once, and each improvement after it."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self._counted = search.budget.iterations is not None
        self._shared = shared_by(search)
        self.seconds = 0.0
        self.epochs = self._chain_iterations = self._draws = 0
        self.finished = False
        self._width = 2 if self._counted else search.budget.threads
        self._iteration_seconds = 8e-7
        self._lock = threading.Lock()
        self._chains: list[Chain] = []
        self._jobs: deque[Job] = deque()
        self._polisher: Polisher | Rescanner | None = None
        self._busy = 0
        self._next_report = 0.0
        self._stages = self._epochs()
        given, chain = search.drops, first_chain(self._shared)
        self._best = chain.best
        search.offer(self._shared.drops(chain.best))
        if given:
            chain = Chain(self._shared, self._next_random_state())
            chain.load(given)
            chain.keep()
            self._best = max(self._best, chain.best, key=_value)
        self._reported = self._best.value
        self._carrying_on = bool(given) and self._best is chain.best
        """Whether the best routes still come from the plan that was given."""

    @property
    def iterations(self) -> int:
        """The work done so far, in the unit of the budget's `iterations`."""
        return self._chain_iterations // CHAIN_ITERATIONS_A_UNIT

    @property
    def drops(self) -> int:
        """The size of the best plan, as a measure of the problem's."""
        return max(8, int(self._best.routes["drops"].sum()))

    def step(self) -> bool:
        """Run one job for a slice. With counted work they take turns, since they share a cache."""
        with self._lock:
            if not self._jobs and not self._busy:
                jobs = next(self._stages, None)
                self.finished = jobs is None
                self._jobs.extend(jobs or ())
            if not self._jobs or (self._counted and self._busy):
                return False
            job = self._jobs.popleft()
            self._busy += 1
        made = next(job, None)
        with self._lock:
            self._busy -= 1
            if made is not None:
                self._jobs.append(job)
                before, self._chain_iterations = self.iterations, self._chain_iterations + made
                self.search.count(self.iterations - before)
            due = not self._counted and self.search.seconds >= self._next_report
            if due:
                self._next_report = math.inf
        if due:
            begun = self.search.seconds
            self._report()
            self._next_report = begun + 30 * (self.search.seconds - begun)
        return True

    def flush(self) -> None:
        """Report what the unfinished stage has found. No thread may be in `step`."""
        for chain in self._chains:
            chain.keep()
        self._report()

    def _report(self) -> None:
        best = max([self._best, *(chain.best for chain in self._chains)], key=_value)
        if best.value > self._reported * (1 + 1e-12):
            self._reported = best.value
            self.search.offer(self._shared.drops(best))
        if polisher := self._polisher:
            polisher.report()

    def _budget_left(self) -> float:
        """In seconds, or in chain iterations."""
        limit = self.search.budget.iterations
        return (
            self.search.horizon
            if limit is None
            else limit * CHAIN_ITERATIONS_A_UNIT - self._chain_iterations
        )

    def _epochs(self) -> Iterator[list[Job]]:
        length = _FIRST_SWEEPS * self.drops * (2 if self._counted else self._iteration_seconds)
        if not self._counted:
            length = max(length, 0.015)
        if length < self._budget_left():  # Let the last epoch end with the budget.
            length = self._budget_left() / _GROWTH ** int(
                math.log(self._budget_left() / length, _GROWTH)
            )
            length *= 1 - 1 / _GROWTH
        while self._budget_left() > 0:
            yield from self._epoch(
                self._budget_left() if 3 * length > self._budget_left() else length
            )
            self.epochs += 1
            length *= _GROWTH

    def _epoch(self, length: float) -> Iterator[list[Job]]:
        shape, end = Shape.of(self._best.routes), self._budget_left() - length
        polishing = shape.polishing_share * length
        if not self._counted and polishing <= 3 * self._shared.part_seconds:
            polishing = 0.0
        rescanning = self._rescanning_share() * (length - polishing)
        polishing += rescanning
        exploring = (length - polishing) * shape.exploring_share / (3 if self._carrying_on else 1)
        size = self._width * shape.chains(self._sweeps(length - polishing, self._width))
        room = self.search.budget.memory_limit // (_BYTES_A_NODE * len(self._best.nodes))
        size = max(1, min(size, max(self._width, _MOST_CHAINS), room))
        cooling = shape.cooling(self._sweeps(exploring, size))
        start = None if cooling.sweeps > _FRESH_SWEEPS else self._best
        before = self._best
        yield from self._stage([start] * size, cooling, exploring)
        if self._best is not before:
            self._carrying_on = False
        for rounds in range(max(1, size // self._width).bit_length(), 0, -1):
            span = (self._budget_left() - end - polishing) / rounds
            others = (chain.best for chain in self._chains if chain.best is not self._best)
            ranked = [self._best, *sorted(others, key=_value, reverse=True)]
            count = min(size, self._width << max(0, rounds - 2))
            cooling = Cooling(shape.unit, 0.0, 0.0, self._sweeps(span, count))
            yield from self._stage(
                ranked[:count] if rounds > 1 else ranked[:1] * count, cooling, span
            )
        if rescanning:
            self._report()
            span = self._budget_left() - end - polishing + rescanning
            sweeps = self._sweeps(span, self._width) * self._width
            yield from self._finish(Rescanner(self._shared, self.search, shape, sweeps), span)
        if polishing > rescanning:
            self._report()
            yield from self._finish(
                Polisher(self._shared, self.search, shape.unit), self._budget_left() - end
            )

    def _rescanning_share(self) -> float:
        """Most of the time, once it has proved to be worth more than better routes are."""
        if (self._shared.arrays.detection == 1).all():
            return 0.0
        return 0.85 if self.search.value > 1.02 * self._best.value else 0.3

    def _finish(self, polisher: Polisher | Rescanner, length: float) -> Iterator[list[Job]]:
        self._polisher, progress = polisher, self._progress(length, self._width)
        yield [polisher.job(self._next_random_state(), progress) for _ in range(self._width)]
        self._report()
        self._polisher = None

    def _stage(
        self, starts: Sequence[Kept | None], cooling: Cooling, length: float
    ) -> Iterator[list[Job]]:
        """Cool a chain from each of these routes; None means from new walks."""
        self._chains = [
            Chain(self._shared, self._next_random_state(), start, not self._counted)
            for start in starts
        ]
        progress, iterations = self._progress(length, len(starts)), self._chain_iterations

        def job(chain: Chain, start: Kept | None) -> Job:
            if start is None:
                chain.build(int(min(_MOST_WALKS, 1 + cooling.sweeps / 10)))
                chain.routes["price"] = np.median(self._best.routes["price"])
            yield from chain.cool(cooling, progress)

        yield list(map(job, self._chains, starts))
        self._best = max(self._best, *(chain.best for chain in self._chains), key=_value)
        if self._counted:
            self._report()
        elif self._chain_iterations > iterations:
            spent = sum(chain.searching + chain.measuring for chain in self._chains)
            self._iteration_seconds = spent / (self._chain_iterations - iterations)

    def _sweeps(self, length: float, chains: int) -> float:
        """How many iterations each of so many chains can spend on each drop."""
        iterations = length
        if not self._counted:
            iterations = length * min(self._width, chains) / self._iteration_seconds
        return max(1.0, iterations / chains / self.drops)

    def _progress(self, length: float, jobs: int) -> Callable[[int], float]:
        if length <= 0:
            return lambda _: 1.0
        if self._counted:
            return lambda done: done * jobs / length
        begun = self._budget_left()
        return lambda _: (begun - self._budget_left()) / length if self._budget_left() else 1.0

    def _next_random_state(self) -> RandomState:
        self._draws += 1
        return random_state(self.search.budget.seed, self._draws)
