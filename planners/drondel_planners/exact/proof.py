"""What the methods of proof have in common: a goal, and work that comes in slices."""

import bisect
import math
import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Iterator
from fractions import Fraction

import numpy as np

from drondel_dp.jit.arrays import Floats
from drondel_dp.model.gap import TOLERANCE
from drondel_planners.running.search import Search

Job = Iterator[int]
"""Work in slices of a few milliseconds. It yields what each took, in about nanoseconds."""

_MOST_AMOUNTS = 2000


class OutOfRoomError(Exception):
    """A proof can't go on within its share of the memory."""


class Goal:
    """How far a bound has to fall."""

    def __init__(self, search: Search) -> None:
        self.search = search
        self.grain = 0.0
        """The optimal value is a multiple of this, if it isn't 0."""
        self.prices, self.prices_bound = np.zeros(0), math.inf
        """Prices for the sites that a quicker bound suggests to the route bound, and that bound."""

    @property
    def cutoff(self) -> float:
        """Plans that are worth no more than this don't matter."""
        return self.cutoff_for(self.search.value)

    def cutoff_for(self, value: float) -> float:
        """The same, given a plan of this value."""
        return value * (1 + 0.4 * TOLERANCE) + 0.999 * self.grain

    def report(self, bound: float) -> None:
        """Tell the search of a bound."""
        bound, grain = bound * (1 + 1e-12), self.grain  # For rounding in the sums.
        if grain:
            bound = math.floor(bound / grain + 1e-4) * grain * (1 + 1e-12)
        if not bound >= self.search.value * (1 - 1e-7):
            raise ArithmeticError(f"a bound of {bound} is under the plan's value")
        self.search.prove(bound)

    def find_grain(self, expected: Floats) -> None:
        """Note that an optimal plan checks each site for certain or not at all."""
        amounts = np.unique(expected).tolist()
        if len(amounts) > _MOST_AMOUNTS:
            return
        ratios = [Fraction(amount).limit_denominator(10**4) for amount in amounts]
        pairs = zip(ratios, amounts, strict=True)
        if all(abs(ratio - amount) <= 1e-14 * amount for ratio, amount in pairs):
            denominator = math.lcm(*(ratio.denominator for ratio in ratios))
            grain = Fraction(math.gcd(*(ratio.numerator for ratio in ratios)), denominator)
            self.grain = float(grain) if grain > 1e-6 * expected.sum() else 0.0


class Proof(ABC):
    """One way to lower the bound. Several threads may take steps at once."""

    handicap = 0
    """The work that it is taken to have done when it begins, so that others go first."""

    def __init__(self, goal: Goal, memory_limit: int) -> None:
        self.goal, self.memory_limit = goal, memory_limit
        budget = goal.search.budget
        self.threads = budget.threads if budget.iterations is None else 1
        self.work = 0
        """A clock that is the same in every run."""
        self.settled = False
        """Whether its root has got as far as it will."""
        self.exhausted = False
        """Whether it has nothing left to try."""
        self._ceiling, self._floor = math.inf, 0.0
        self._history: list[tuple[int, float]] = []
        self._jobs: deque[Job] = deque()
        self._lock = threading.Lock()

    @property
    def closable(self) -> bool:
        """Whether it has a fair chance to close the gap."""
        return False

    @property
    def progress(self) -> float:
        """The share of its gap that the latter half of its work has closed."""
        place = bisect.bisect(self._history, (self.work // 2, math.inf))
        before, cutoff = self._history[place - 1][1] if place else math.inf, self.goal.cutoff
        return 1 - (self.bound - cutoff) / (before - cutoff) if cutoff < before < math.inf else 1.0

    @property
    def bound(self) -> float:
        """No plan is worth more."""
        with self._lock:
            return max(self._ceiling, self._floor)

    @property
    def outlook(self) -> float:
        """What its bound is likely to come to soon. It proves nothing."""
        return self.bound

    @property
    def cutoff(self) -> float:
        """Nodes with no higher bound can't change its own."""
        return max(self.goal.cutoff, self._floor)

    def pruned(self, bound: float) -> None:
        """Note that plans worth up to `bound` have been left out."""
        with self._lock:
            self._floor = max(self._floor, bound)

    def lower(self, bound: float) -> None:
        """Note that no plan is worth more, unless it was pruned."""
        with self._lock:
            if bound < self._ceiling:
                self._history.append((self.work, bound))
                self._ceiling, self.exhausted = bound, not bound
        if self.bound < math.inf:
            self.goal.report(self.bound)

    def start(self, job: Job) -> None:
        """Queue a job."""
        self._jobs.append(job)

    @abstractmethod
    def next_job(self) -> Job | None:
        """More work, if there is any just now."""

    def step(self) -> bool:
        """Take one slice of a job. False if there is none just now."""
        with self._lock:
            job = self._jobs.popleft() if self._jobs else None
        job = job or self.next_job()
        if job is None:
            return False
        if (work := next(job, None)) is not None:
            self._jobs.append(job)
        with self._lock:
            self.work += work or 1000
        return True
