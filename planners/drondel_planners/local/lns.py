"""`lns`: anytime local search, as epochs of population annealing that grow longer.

An epoch cools several chains in stages. After each stage the weaker half is dropped, so most of
the work goes into the most promising shapes. Late stages let agents share sites.
"""

import math
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np

from drondel_dp.randomness import random_state
from drondel_dp.reduction import Problem
from drondel_planners.local import greedy
from drondel_planners.local.annealing import Chain, Cooling, anneal
from drondel_planners.local.coupling import make_coupling, order_of_drops
from drondel_planners.local.recreate import no_candidates
from drondel_planners.local.routes import Snapshot, copy_of, working_routes
from drondel_planners.rehearsal import tiny_search
from drondel_planners.search import Search

KNOBS = np.array(
    [
        10,
        0.2,
        0.15,
        0.5,
        0.1,
        0.05,
        10,
        3,
        0.5,
        0.05,
        4,
        6,
        0.05,
        0.2,
        5,
        0.3,
        0.6,
        0.05,
        150,
        3,
        16,
        1,
        0.5,
    ],
    float,
)


def plan(problem: Problem, search: Search) -> None:
    """Improve the greedy routes until the budget ends."""
    LocalSearch(problem, search).run(search.budget.threads)


def warm_up() -> None:
    """Run each kernel once."""
    search = tiny_search()
    plan(search.problem, search)


def _value(routes: Snapshot) -> float:
    return float(routes.teams["value"].sum())


class LocalSearch:
    """Starts from the greedy routes, and reports each improvement to the search."""

    def __init__(self, problem: Problem, search: Search) -> None:
        self.search = search
        self.terrain, self.best = greedy.start(problem.arrays, search)
        self.iterations = 0
        self._chains_made = 0
        self._offered = _value(self.best)
        self._seconds = 0.0
        self._epoch = 20 * self._drops

    @property
    def _drops(self) -> int:
        return max(8, int(self.best.teams["drops"].sum()))

    def run(self, threads: int) -> None:
        """Run epochs until the budget ends."""
        while self.epoch(threads):
            pass

    def epoch(self, threads: int) -> bool:
        """Run the next epoch. Returns whether any budget is left."""
        left = self._iterations_left()
        if not self.search.running() or left < 1:
            return False
        last = self._epoch * (1 + KNOBS[19]) > left
        with ThreadPoolExecutor(threads) as pool:
            self._anneal_population(int(left) if last else self._epoch, last, threads, pool.map)
        self._epoch = int(self._epoch * KNOBS[19])
        return True

    def _iterations_left(self) -> float:
        limit = self.search.budget.iterations
        if limit is not None:
            return limit - self.iterations
        rate = self.iterations / self._seconds if self._seconds else 1e9
        return max(2.0, self.search.remaining * rate)

    def _anneal_population(
        self, work: int, last: bool, threads: int, spread: Callable[..., Iterator[int]]
    ) -> None:
        drops = self._drops
        unit = (_value(self.best) or float(self.terrain.reward.mean())) / drops
        width = 2 if self.search.budget.iterations else threads
        size = width
        while size < KNOBS[20] * width / 2 and work > 2 * size * KNOBS[18] * drops:
            size *= 2
        hot, cold = KNOBS[16], KNOBS[17]
        hot = max(cold, min(hot, hot * work / (width * 100 * drops)))
        stages = 6
        levels = np.geomspace(hot, cold, stages + 1) * unit
        scarce = len(self.best.teams) > 1 and bool(
            (self.best.teams["drops"] >= self.terrain.kits).any()
        )
        chains = [self._chain(self.best) for _ in range(size)]
        for chain in chains:
            chain.best.teams["value"] = 0
        shares = [1.0] * stages + [KNOBS[22]]
        for stage, share in enumerate(shares):
            if last and not self.search.budget.iterations:
                work = int(self._iterations_left())
            budget = int(work * share / sum(shares[stage:]))
            work -= budget
            if stage == stages:
                chains = [
                    self._chain(c.best if n else self.best) for n, c in enumerate(chains[:width])
                ]
                hot, cold = levels[-1], levels[-1] * 1e-3
            else:
                hot, cold = levels[stage], levels[stage + 1]
            cooling = Cooling(
                max(1, budget // len(chains)), hot, cold, scarce and stage >= KNOBS[21]
            )
            started = time.perf_counter()
            job = partial(anneal, self.terrain, cooling=cooling, halt=self.search.halt, knobs=KNOBS)
            made = sum(spread(job, chains))
            self._seconds += time.perf_counter() - started
            self.iterations += made
            self.search.count(made)
            chains.sort(key=lambda chain: -_value(chain.best))
            self._report(chains[0].best)
            if not self.search.running():
                return
            if stage >= 1:
                chains = chains[: max(width, len(chains) // 2)]

    def _chain(self, start: Snapshot) -> Chain:
        self._chains_made += 1
        routes = working_routes(self.terrain, start)
        return Chain(
            routes,
            copy_of(start),
            copy_of(start),
            no_candidates(self.terrain),
            make_coupling(self.terrain, routes),
            random_state(self.search.budget.seed, self._chains_made),
        )

    def _report(self, routes: Snapshot) -> None:
        if _value(routes) > _value(self.best) * (1 + 1e-12):
            self.best = copy_of(routes)
            true = self.search.offer(
                order_of_drops(self.terrain, working_routes(self.terrain, routes))
            )
            assert abs(true - _value(routes)) < 1e-7, (true, _value(routes))
