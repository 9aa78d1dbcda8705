"""The search for long routes and large maps, as epochs that grow longer.

An epoch anneals several chains from scratch. Then it refines the better ones, with the best routes
so far, in rounds that each drop the weaker half. If kits are scarce, it ends by polishing the best
plan with exact values and shared sites.
"""

import math
import threading
from collections import deque
from collections.abc import Callable, Iterator

import numpy as np

from drondel_dp.jit.randomness import RandomState, random_state
from drondel_dp.space.reduction import Problem
from drondel_planners.search import Search
from drondel_planners.tours.chain import Chain, Cooling, Shared
from drondel_planners.tours.polishing import Polisher
from drondel_planners.tours.tuning import P

VISITS_AN_ITERATION = 100

_GROWTH = 7
"""Each epoch is this many times as long as the one before."""

_FIRST_SWEEPS = 40
_MOST_CHAINS, _MOST_NODES = 16, 2 * 10**6

Job = Iterator[int]
"""Work in slices. It yields the visits that each one made."""


def first_chain(shared: Shared) -> Chain:
    """Walks, and a quick descent: the same routes whatever the seed or the limits."""
    chain = Chain(shared, random_state(0))
    chain.build(1)
    chain.keep()
    visits = 6 * max(8, int(chain.routes["drops"].sum()))
    cooling = Cooling(chain.value / visits * 6, 0.03, 1.0, 0.0, 6)
    deque(chain.cool(cooling, lambda done: done / visits), 0)
    return chain


class TourSearch:
    """Reports a first plan at once, and each improvement after it."""

    def __init__(self, problem: Problem, search: Search) -> None:
        self.search = search
        self._counted = search.budget.iterations is not None
        self._shared = Shared(problem, search.budget.threads, self._counted)
        self.seconds = self.improved_at = 0.0
        self.epochs = self._visits = self._draws = 0
        self.finished = False
        self._width = 2 if self._counted else search.budget.threads
        self._visit_seconds = 8e-7
        self._lock = threading.Lock()
        self._chains: list[Chain] = []
        self._jobs: deque[Job] = deque()
        self._polisher: Polisher | None = None
        self._busy = 0
        self._next_report = 0.0
        self._stages = self._epochs()
        given, chain = search.drops, first_chain(self._shared)
        self._best = chain.best
        search.offer(self._shared.drops(chain.best))
        if given:
            chain = Chain(self._shared, self._random())
            chain.load(given)
            chain.keep()
            self._best = max(self._best, chain.best, key=lambda kept: kept.value)
        self._reported = self._best.value

    @property
    def iterations(self) -> int:
        """The work done so far, in the unit of `--iterations`."""
        return self._visits // VISITS_AN_ITERATION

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
                before, self._visits = self.iterations, self._visits + made
                self.search.count(self.iterations - before)
            due = not self._counted and self.search.seconds >= self._next_report
            self._next_report = math.inf if due else self._next_report
        if due:
            begun = self.search.seconds
            self.flush()
            self._next_report = begun + 30 * (self.search.seconds - begun)
        return True

    def flush(self) -> None:
        """Report the best routes of any chain, if they are better than those reported."""
        best = max([self._best, *(chain.best for chain in self._chains)], key=lambda k: k.value)
        if best.value > self._reported * (1 + 1e-12):
            self._reported, self.improved_at = best.value, self.seconds
            self.search.offer(self._shared.drops(best))
        if polisher := self._polisher:
            polisher.report()

    def _left(self) -> float:
        """In seconds, or in visits."""
        limit = self.search.budget.iterations
        return (
            self.search.remaining if limit is None else limit * VISITS_AN_ITERATION - self._visits
        )

    def _epochs(self) -> Iterator[list[Job]]:
        length = _FIRST_SWEEPS * self.drops * (2 if self._counted else self._visit_seconds)
        length = length if self._counted else max(length, 0.015)
        if length < self._left() < math.inf:  # Let the last epoch end with the budget.
            length = self._left() / _GROWTH ** int(math.log(self._left() / length, _GROWTH))
            length *= 1 - 1 / _GROWTH
        while self._left() > 0:
            yield from self._epoch(self._left() if 3 * length > self._left() else length)
            self.epochs += 1
            length *= _GROWTH

    def _epoch(self, length: float) -> Iterator[list[Job]]:
        routes, end = self._best.routes, self._left() - length
        flying = max(1, int(np.count_nonzero(routes["drops"])))
        # The share of the value that depends on time. It is low where kits are what runs out.
        elasticity = float(routes["price"] @ routes["used"]) / max(self._best.value, 1e-200)
        unit = max(self._best.value, 1e-200) / self.drops * min(1, max(0.02, elasticity / 0.55))
        scarce = self.drops < 150 * flying and (routes["drops"] > routes["kits"]).any()
        polishing = (
            (P.get("pol2", 0.6) if elasticity < 0.15 else P.get("pol", 0.12)) * length * scarce
        )
        polishing *= self._counted or polishing > 3 * self._shared.part_seconds
        sweeps = self._sweeps(length - polishing, self._width)
        # Many routes need annealing to share out the ground; one needs heat to leave its clusters.
        annealing = P.get("sa", 0.85) - P.get("sa1", 0.5) / flying
        hot = P.get("hot", 0.45) * min(1, sweeps / P.get("hs", 120)) ** 0.6
        hot += P.get("hot1", 1.5) / flying * min(1, sweeps / P.get("hs1", 500))
        size = self._width * 2 ** int(math.log2(max(1.0, sweeps / P.get("S", 3000) / flying**0.3)))
        size = max(
            1, min(size, max(self._width, _MOST_CHAINS), _MOST_NODES // len(self._best.nodes))
        )
        rounds = 1 + int(math.log2(max(1, size // self._width)))
        exploring = (P.get("e", 0.9) - P.get("e1", 0.3) / flying) * (length - polishing)
        fresh = sweeps > P.get("fresh", 100)
        self._chains = [
            Chain(self._shared, self._random(), None if fresh else self._best) for _ in range(size)
        ]
        cooling = Cooling(unit, hot, annealing, P.get("ih", 0.12), self._sweeps(exploring, size))
        yield from self._stage(cooling, exploring, fresh)
        if P.get("dbg"):
            print(
                f"  t={self.search.seconds:.2f} len={length:.2f} el={elasticity:.2f} size={size} {cooling} vs={self._visit_seconds * 1e6:.2f}",
                [round(c.best.value, 1) for c in self._chains],
            )  # DBG
        for left in range(rounds, 0, -1):
            span = (self._left() - end - polishing) / left
            ranked = sorted((chain.best for chain in self._chains), key=lambda kept: -kept.value)
            if all(kept is not self._best for kept in ranked):
                ranked.insert(0, self._best)
            count = min(size, self._width * 2 ** max(0, left - 2))
            starts = ranked[:count] if left > 1 else ranked[:1] * count
            self._chains = [Chain(self._shared, self._random(), start) for start in starts]
            cooling = Cooling(unit, 0.0, 0.0, P.get("ih2", 0.1), self._sweeps(span, count))
            yield from self._stage(cooling, span, False)
        if polishing:
            self.flush()
            self._polisher = polisher = Polisher(self._shared, self.search, unit)
            progress = self._progress(self._left() - end, self._width)
            yield [polisher.job(self._random(), progress) for _ in range(self._width)]
            self._polisher = None
            polisher.report()

    def _stage(self, cooling: Cooling, length: float, fresh: bool) -> Iterator[list[Job]]:
        progress, visits = self._progress(length, len(self._chains)), self._visits

        def job(chain: Chain) -> Job:
            if fresh:
                chain.build(int(min(P.get("tries", 200), 1 + cooling.sweeps / 10)))
                chain.routes["price"] = np.median(self._best.routes["price"])
            yield from chain.cool(cooling, progress)

        yield [job(chain) for chain in self._chains]
        if not self._counted and self._visits > visits:
            spent = sum(chain.searching + chain.measuring for chain in self._chains)
            self._visit_seconds = spent / (self._visits - visits)
        self._best = max([self._best, *(c.best for c in self._chains)], key=lambda k: k.value)
        if self._counted:
            self.flush()

    def _sweeps(self, length: float, chains: int) -> float:
        """How often each of so many chains can look at each drop."""
        visits = (
            length if self._counted else length * min(self._width, chains) / self._visit_seconds
        )
        return max(1.0, visits / chains / self.drops)

    def _progress(self, length: float, jobs: int) -> Callable[[int], float]:
        if length <= 0:
            return lambda _: 1.0
        if self._counted:
            return lambda done: done * jobs / length
        begun = self._left()
        return lambda _: (begun - self._left()) / length if self._left() else 1.0

    def _random(self) -> RandomState:
        self._draws += 1
        return random_state(self.search.budget.seed, self._draws)
