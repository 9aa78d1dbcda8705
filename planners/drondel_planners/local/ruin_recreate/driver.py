"""The search for small maps, as epochs of population annealing that grow longer.

An epoch cools several chains in stages: some start from the best routes so far, and the others
from nothing. After each stage the weaker half is dropped, so most of the work goes into the most
promising shapes. Later stages let agents share sites, or all do if scans miss. The last one
polishes the best routes.
"""

import math
import threading
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from drondel_dp.jit.randomness import random_state
from drondel_dp.space.reduction import Problem
from drondel_planners.local.ruin_recreate.annealing import Chain, Cooling, anneal, make_chain
from drondel_planners.local.ruin_recreate.coupling import order_of_drops
from drondel_planners.local.ruin_recreate.routes import (
    RoutingData,
    Snapshot,
    copy_of,
    empty_snapshot,
    working_routes,
)
from drondel_planners.running.search import Search

_HOT, _COLD = 0.55, 0.055
"""Temperatures, in units of the best plan's value for each drop."""

_STAGES, _FIRST_SHARING_STAGE = 6, 3
_GROWTH = 3
"""Each epoch is this many times as long as the one before."""

_SLICE_SECONDS = 0.008


def _value(routes: Snapshot) -> float:
    return float(routes.summaries["value"].sum())


@dataclass
class _Stage:
    """It lasts `length` seconds from `begun`, or `length` iterations of each chain."""

    chains: list[Chain]
    length: float
    hot: float
    cold: float
    sharing: bool
    begun: float


class LocalSearch:
    """Starts from these routes, and reports each improvement to the search."""

    def __init__(
        self, problem: Problem, search: Search, data: RoutingData, start: Snapshot
    ) -> None:
        self.search = search
        self.data, self.best = data, start
        self.seconds = 0.0
        self.iterations = 0
        self.epochs = 0
        self.improved_at = 0.0
        """Its own `seconds` at its last improvement."""
        self.finished = False
        self._empty = empty_snapshot(problem.arrays, self.data)
        self._counted = search.budget.iterations is not None
        self._width = 2 if self._counted else search.budget.threads
        self._iteration_seconds = 1e-5
        self._begun = search.seconds
        self._chains_made = 0
        self._next_report = 0.0
        self._lock = threading.Lock()
        self._stages = self._epochs()
        self._stage: _Stage | None = None
        self._queue: deque[tuple[Chain, int]] = deque()
        self._busy = 0

    @property
    def drops(self) -> int:
        """The size of the best plan, as a measure of the problem's."""
        return max(8, int(self.best.summaries["drops"].sum()))

    def step(self) -> bool:
        """Run one chain for a slice of its stage."""
        with self._lock:
            if not self._queue and not self._busy:
                self._stage = next(self._stages, None)
                self.finished = self._stage is None
                self._queue.extend(
                    (chain, 0) for chain in (self._stage.chains if self._stage else ())
                )
            if not self._queue or self._stage is None:
                return False
            stage, (chain, done) = self._stage, self._queue.popleft()
            self._busy += 1
        cooling, last = self._slice(stage, done)
        started = time.perf_counter()
        made = anneal(self.data, chain, cooling, self.search.halt)
        spent = time.perf_counter() - started
        self.search.count(made)
        with self._lock:
            self.iterations += made
            self._iteration_seconds += 0.3 * (spent / max(1, made) - self._iteration_seconds)
            self._busy -= 1
            if not last:
                self._queue.append((chain, done + made))
            if not self._counted and self.search.seconds >= self._next_report:
                self._report(stage.chains)
        return True

    def flush(self) -> None:
        """Report what the unfinished stage has found."""
        if self._stage:
            self._report(self._stage.chains)

    def _slice(self, stage: _Stage, done: int) -> tuple[Cooling, bool]:
        if self._counted:
            count = min(1000, int(stage.length) - done)
            first, last = done / stage.length, (done + count) / stage.length
        else:
            rounds = max(1.0, len(stage.chains) / self._width)
            seconds = min(_SLICE_SECONDS, stage.length / rounds / 2)
            count = max(1, int(seconds / self._iteration_seconds))
            first = min(1.0, (self.search.seconds - stage.begun) / stage.length)
            last = min(1.0, first + seconds * rounds / stage.length)
        hot, cold = (stage.hot * (stage.cold / stage.hot) ** share for share in (first, last))
        return Cooling(count, hot, cold, stage.sharing), last >= 1

    def _budget_left(self) -> float:
        limit = self.search.budget.iterations
        return self.search.horizon if limit is None else limit - self.iterations

    def _epochs(self) -> Iterator[_Stage]:
        length = 15 * self.drops * (1 if self._counted else self._iteration_seconds)
        length = max(length, 0.01)
        while self._budget_left() > 0:
            final = length * (1 + _GROWTH) > self._budget_left()
            yield from self._epoch(self._budget_left() if final else length)
            self.epochs += 1
            length *= _GROWTH

    def _epoch(self, length: float) -> Iterator[_Stage]:
        """With little time for each drop, the chains are few, cool, and start from the best."""
        unit = (_value(self.best) or float(self.data.reward.mean())) / self.drops
        threads = self.seconds / (self.search.seconds - self._begun) if self.epochs else self._width
        work = length if self._counted else length * threads / self._iteration_seconds
        sweeps = work / self.drops / self._width  # Iterations for each drop, in each thread.
        size = self._width * min(8, 2 ** int(math.log2(max(1.0, sweeps / 150))))
        hot = max(_COLD, _HOT * min(1.0, sweeps / 100))
        levels = (unit * np.geomspace(hot, _COLD, _STAGES + 1)).tolist()
        levels.append(levels[-1] * 1e-3)
        scarce = (
            len(self.best.summaries) > 1 and (self.best.summaries["drops"] >= self.data.kits).any()
        )
        misses = (self.data.detection < 1).any()
        starts = [self._empty if n % 4 and sweeps >= 60 else self.best for n in range(size)]
        chains = [self._chain(start) for start in starts]
        shares, end = [1.0] * _STAGES + [0.5], self._budget_left() - length
        for number, share in enumerate(shares):
            if number == _STAGES:
                starts = [chain.best for chain in chains[: self._width - 1]]
                chains = [self._chain(start) for start in (self.best, *starts)]
            span = max(1e-4, (self._budget_left() - end) * share / sum(shares[number:]))
            span = max(1, int(span / len(chains))) if self._counted else span
            for chain in chains:
                chain.best.summaries["value"] = 0
            sharing = bool(misses or (scarce and number >= _FIRST_SHARING_STAGE))
            yield _Stage(
                chains, span, levels[number], levels[number + 1], sharing, self.search.seconds
            )
            chains = sorted(chains, key=lambda chain: -_value(chain.best))
            self._report(chains)
            if self._budget_left() <= 0:
                return
            chains = chains[: max(self._width, len(chains) // 2)] if number else chains

    def _chain(self, start: Snapshot) -> Chain:
        self._chains_made += 1
        random = random_state(self.search.budget.seed, self._chains_made)
        return make_chain(self.data, start, random)

    def _report(self, chains: list[Chain]) -> None:
        """Offer the best routes of the chains that no thread is changing."""
        if self._busy:
            chains = [chain for chain, _ in self._queue]
        routes = max((chain.best for chain in chains), key=_value, default=self.best)
        if _value(routes) <= _value(self.best) * (1 + 1e-12):
            return
        started = self.search.seconds
        if _value(routes) > _value(self.best) * (1 + 1e-5):
            self.improved_at = self.seconds
        self.best = copy_of(routes)
        self.search.offer(order_of_drops(self.data, working_routes(self.data, routes)))
        self._next_report = started + 30 * (self.search.seconds - started)
