"""The driver of local search: its budget, threads, restarts and reports, whatever a route is.

The search runs in *epochs* that grow longer, so it has a good plan at any time. An epoch is a
series of *stages*, and a stage is some jobs that any threads work on in slices. Most jobs cool a
*chain*: one process of simulated annealing. Their best routes may go into a pool.

Lengths are in seconds or, if iterations limit the search, in a chain's iterations. Then nothing
depends on the clock or on the number of threads.
"""

import math
import threading
import time
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Generic, Protocol, TypeVar

from drondel_dp.jit.randomness import RandomState, random_state
from drondel_dp.jit.warming import is_put_off
from drondel_dp.space.drop_order import Drops
from drondel_planners.local.pool import POOL, Pool
from drondel_planners.running.search import Search

Job = Iterator[int]
"""Work in slices of a few milliseconds. It yields the iterations that each one made."""
Stages = Iterator[list[Job]]
Progress = Callable[[int], float]
"""The share of its stage that has passed, given a job's iterations so far."""

_MEMORY = 0.85
_REPORTING_PAUSE = 30
"""After a report, the next waits so many times as long as it took."""


class Valued(Protocol):
    """Routes that fit their fuel, and no longer change."""

    @property
    def value(self) -> float: ...


Routes = TypeVar("Routes", bound=Valued)
Found = TypeVar("Found", bound=Valued, covariant=True)


class Annealing(Protocol[Found]):
    """A chain, as the driver sees it."""

    @property
    def best(self) -> Found: ...


class Finisher(Protocol):
    """Improves a whole plan, and offers it to the search by itself."""

    def job(self, random: RandomState, progress: Progress) -> Job: ...

    def report(self) -> None: ...


def value_of(routes: Valued) -> float:
    """A key for ranking."""
    return routes.value


class LocalSearch(ABC, Generic[Routes]):
    """Starts from these routes, and reports each improvement. A subclass fills the epochs."""

    growth: int
    """Each epoch is this many times as long as the one before."""
    first_sweeps: int
    """The first has at least so many iterations for each drop."""
    iterations_a_unit = 1
    """The budget counts so many of a chain's iterations as one."""
    jobs_share_state = False
    """If so, counted jobs take turns."""

    def __init__(self, search: Search, start: Routes, iteration_seconds: float) -> None:
        self.search, self.best = search, start
        self.seconds = self.improved_at = 0.0
        """The time that threads have spent on it: so far, and at its last improvement."""
        self.epochs, self.finished = 0, False
        self.counted = search.budget.iterations is not None
        self.width = 2 if self.counted else search.budget.threads
        self._recent_seconds, self._recent_iterations = iteration_seconds, 1.0
        self.pool: Pool | None = None
        if len(search.problem.serving) > 1 and not is_put_off(POOL):
            self.pool = Pool(search.problem)
        self._lock = threading.Lock()
        self._stages, self._jobs = self._epochs(), deque[Job]()
        self._chains: Sequence[Annealing[Routes]] = ()
        self._finisher: Finisher | None = None
        self._made = self._busy = self._draws = 0
        self._begun, self._reported, self._next_report = search.seconds, start.value, 0.0

    @property
    @abstractmethod
    def drops(self) -> int:
        """The size of the best plan, as a measure of the problem's."""

    @abstractmethod
    def order_of(self, routes: Routes) -> Drops:
        """Routes as an order of drops."""

    @abstractmethod
    def epoch(self, length: float) -> Stages:
        """The stages of one epoch."""

    @property
    def iterations(self) -> int:
        """The work done so far, in the unit of the budget's `iterations`."""
        return self._made // self.iterations_a_unit

    @property
    def iteration_seconds(self) -> float:
        """What one of a chain's iterations takes."""
        return self._recent_seconds / max(1.0, self._recent_iterations)

    def step(self) -> bool:
        """Run one job for a slice. False if there is none just now."""
        with self._lock:
            if not self._jobs and not self._busy:
                jobs = next(self._stages, None)
                self.finished = jobs is None
                self._jobs.extend(jobs or ())
            if not self._jobs or (self.counted and self.jobs_share_state and self._busy):
                return False
            job = self._jobs.popleft()
            self._busy += 1
        made = next(job, None)
        with self._lock:
            self._busy -= 1
            if made is not None:
                self._jobs.append(job)
                before, self._made = self.iterations, self._made + made
                self.search.count(self.iterations - before)
            due = not self.counted and self.search.seconds >= self._next_report
            if due:
                self._next_report = math.inf
        if due:
            begun = self.search.seconds
            self.report()
            self._next_report = begun + _REPORTING_PAUSE * (self.search.seconds - begun)
        return True

    def flush(self) -> None:
        """Report what the unfinished stage has found. No thread may be in `step`."""
        self.report()

    def report(self) -> None:
        """Offer the best routes, unless they have been offered."""
        best = max([self.best, *(chain.best for chain in self._chains)], key=value_of)
        if best.value > self._reported * (1 + 1e-12):
            if best.value > self._reported * (1 + 1e-5):
                self.improved_at = self.seconds
            self._reported = best.value
            self.search.offer(self.order_of(best))
        if finisher := self._finisher:
            finisher.report()

    def stage(self, chains: Sequence[Annealing[Routes]], jobs: Iterable[Job]) -> Stages:
        """Run the jobs that cool these chains, and keep their best routes."""
        self._chains = chains
        yield list(map(self._timed, jobs))
        self.best = max([self.best, *(chain.best for chain in chains)], key=value_of)
        if self.counted:
            self.report()

    def finish(self, finisher: Finisher, length: float) -> Stages:
        """Let all threads improve the search's best plan by another method."""
        self._finisher, progress = finisher, self.progress(length, self.width)
        yield [finisher.job(self.random_state(), progress) for _ in range(self.width)]
        self.report()
        self._finisher = None

    def keep_in_pool(self, routes: Routes) -> None:
        """Let these routes be recombined, if there is a pool."""
        if self.pool:
            self.pool.add(self.order_of(routes))

    def budget_left(self) -> float:
        """As a length."""
        limit = self.search.budget.iterations
        return self.search.horizon if limit is None else limit * self.iterations_a_unit - self._made

    def sweeps(self, length: float, chains: int) -> float:
        """How many iterations each of so many chains can spend on each drop."""
        iterations = length
        if not self.counted:
            threads = float(self.width)
            if self.epochs:  # The bounds take some.
                threads = self.seconds / (self.search.seconds - self._begun)
            iterations = length * min(threads, chains) / self.iteration_seconds
        return max(1.0, iterations / chains / self.drops)

    def progress(self, length: float, jobs: int) -> Progress:
        """Through a stage of so many jobs that begins now."""
        if length <= 0:
            return lambda _: 1.0
        if self.counted:
            return lambda done: done * jobs / length
        begun = self.budget_left()
        return lambda _: (begun - left) / length if (left := self.budget_left()) else 1.0

    def random_state(self) -> RandomState:
        """The next of a series that the seed fixes."""
        self._draws += 1
        return random_state(self.search.budget.seed, self._draws)

    def _epochs(self) -> Stages:
        length = float(self.first_sweeps * self.drops)
        length = 2 * length if self.counted else max(0.01, length * self.iteration_seconds)
        if length < (left := self.budget_left()):  # Let the last epoch end with the budget.
            length = left / self.growth ** int(math.log(left / length, self.growth))
            length *= 1 - 1 / self.growth
        while (left := self.budget_left()) > 0:
            yield from self.epoch(left if length * (1 + self.growth / 2) > left else length)
            self.epochs += 1
            length *= self.growth

    def _timed(self, job: Job) -> Job:
        """Follow what an iteration has cost of late."""
        while True:
            begun = time.perf_counter()
            if (made := next(job, None)) is None:
                return
            self._recent_seconds = _MEMORY * self._recent_seconds + time.perf_counter() - begun
            self._recent_iterations = _MEMORY * self._recent_iterations + made
            yield made
