"""What a planner is given beside the problem: its budget, and a place to report."""

import math
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from drondel_dp.errors import IllegalPlanError
from drondel_dp.jit.arrays import FAR
from drondel_dp.model.gap import is_optimal
from drondel_dp.model.plan import Plan
from drondel_dp.model.solution import Progress
from drondel_dp.model.timetable import timetable
from drondel_dp.space.drop_order import Drops, finish_times, flight_time, from_timetable, to_plan
from drondel_dp.space.reduction import Problem
from drondel_dp.text import counted
from drondel_dp.value.evaluation import evaluate, true_checks, worth

ILLEGAL_OFFERS, FIRST_ILLEGAL_OFFER = "illegal_offers", "first_illegal_offer"
"""Keys of the details."""

_TIE = 1e-13
"""Values that differ by a smaller share are the same."""

_SEARCH_CELLS, _SAMPLING_EFFORT = 2**18, 0.25
_SECONDS_A_DROP, _LONGEST_SECONDS = 1e-4, 1e9


class SearchEnded(BaseException):
    """Ends a planner that counts on past its iterations and never asks whether to."""


@dataclass(frozen=True)
class Budget:
    """The limits of one search."""

    time_limit: float = 10.0
    """Seconds; infinite if only `iterations` limits the search."""
    iterations: int | None = None
    """A limit in the planner's own unit of work. With it, a seed always gives the same plan."""
    seed: int = 0
    threads: int = 1
    memory_limit: int = 2048 * 2**20
    """Bytes that the search's own tables, or an external planner's processes, may take."""
    gap: float = 0.0
    """Stop once 1 − value / bound is no more than this."""
    log_folder: Path | None = None
    """Where external planners keep their logs; by default a new temporary folder."""


class Search:
    """One run of a planner. Its methods may be called from any thread.

    The planner offers plans and bounds. The evaluator scores each plan, and the best is kept:
    the one with the highest value, and of those the one that flies least.
    """

    def __init__(
        self,
        problem: Problem,
        budget: Budget,
        on_improvement: Callable[["Search"], None] | None = None,
        started: float | None = None,
        *,
        users_planner: bool = False,
    ) -> None:
        """Our planners have their own units of work. What a user's planner counts is its unit."""
        self.problem, self.budget = problem, budget
        self.value = 0.0
        """The true value of the best plan, or the low end of its estimate."""
        self.upper_bound: float | None = None
        self.drops: Drops = ()
        """The best order of drops offered so far."""
        self.states = 0
        self.details: dict[str, float | str] = {}
        self.curve: list[Progress] = []
        self.stopped = ""
        """Why the search is ending; empty while it goes on."""
        self.halt = np.zeros(1, np.uint8)
        """``halt[0]`` turns 1 when the search must end. Long kernels watch it."""
        self._users_planner = users_planner
        self._timekeeper, self._planner_asks = threading.get_ident(), False
        self._flight, self._closed, self._sampling_seconds = 0, False, 0.0
        self._plan: Plan | None = None
        self._on_improvement = on_improvement
        self._lock = threading.RLock()
        self._started = time.perf_counter() if started is None else started
        self._paused_at: float | None = None
        arrays = problem.arrays
        self._chance, self._kits = arrays.chance.tolist(), arrays.kits.tolist()
        self._detection = arrays.detection.tolist()
        self._expected = (arrays.chance * arrays.reward).tolist()

    @property
    def seconds(self) -> float:
        """The time spent so far."""
        return (self._paused_at or time.perf_counter()) - self._started

    @property
    def remaining(self) -> float:
        """The seconds left, less what it will take to write out and check a large plan."""
        limit = self.budget.time_limit
        reserve = min(0.1 * limit, _SECONDS_A_DROP * max(0, len(self.drops) - 500))
        reserve += min(0.25 * limit, self._sampling_seconds)
        return max(0.0, limit - reserve - self.seconds)

    @property
    def horizon(self) -> float:
        """`remaining`, but finite, so that it can be divided among stages."""
        return max(0.0, min(self.remaining, _LONGEST_SECONDS - self.seconds))

    @property
    def plan(self) -> Plan:
        """The best plan so far."""
        with self._lock:
            if self._plan is None:
                self._plan = to_plan(self.problem, self.drops)
            return self._plan

    def running(self) -> bool:
        """Whether to go on. Planners ask at least every few hundredths of a second."""
        if threading.get_ident() != self._timekeeper:
            self._planner_asks = True
        if not self.remaining:
            self.stop("time limit")
        return not self.stopped

    def stop(self, reason: str) -> None:
        """End the search. The first reason stands."""
        self.stopped = self.stopped or reason
        self.halt[0] = 1

    def close(self) -> None:
        """Ignore all plans and bounds from now on."""
        with self._lock:
            self._closed = True

    @contextmanager
    def off_the_clock(self) -> Iterator[None]:
        """Hold the clock while a worker process imports, as `prepare` does for our planners."""
        self._paused_at = paused_at = time.perf_counter()
        try:
            yield
        finally:
            self._started += time.perf_counter() - paused_at
            self._paused_at = None

    def count(self, states: int) -> None:
        """Add to the number of states expanded. At `iterations`, that ends a user's planner."""
        limit = self.budget.iterations if self._users_planner else None
        with self._lock:
            if limit and self.states >= limit and self.value and not self._planner_asks:
                raise SearchEnded
            self.states += int(states)
            if limit and self.states >= limit:
                self.stop("iteration limit")

    def offer(self, drops: Drops) -> float:
        """Report an order of drops. Returns its true value, or -inf if it isn't legal.

        Raises IndexError for a number that is no agent's or no site's.
        """
        agents, sites = len(self._kits), len(self._chance)
        drops = [(_index(a, agents, "agent"), _index(s, sites, "site")) for a, s in drops]
        if len(set(drops)) < len(drops):
            return self._reject(lambda: self._repetition(drops))
        if (flight := flight_time(self.problem, drops)) is None:
            if not self.problem.travel_steps.slack:
                return self._reject(lambda: self._shortfall(drops))
            try:  # Times were rounded up, so the drops may fit after all.
                return self.offer_plan(to_plan(self.problem, drops))
            except IllegalPlanError:
                return -math.inf
        checks, value = self.appraise(drops)
        useful = [drop for drop in drops if drop in checks]
        # With rounded times, leaving out a stop can make the way longer.
        if len(useful) < len(drops) and (less := flight_time(self.problem, useful)) is not None:
            drops, flight = useful, less
        self._keep(value, flight, drops, None)
        return value

    def offer_plan(self, plan: Plan) -> float:
        """Report a whole plan. Returns its true value, or raises IllegalPlanError."""
        try:
            evaluation = evaluate(self.problem.instance, plan, seed=1)
        except IllegalPlanError as error:
            self._reject(error.__str__)
            raise
        value = evaluation.value - evaluation.value_error
        if value >= self.value * (1 - _TIE):
            steps = timetable(self.problem.instance, plan)
            flight = sum(
                route[-1].end // self.problem.travel_steps.step for route in steps if route
            )
            self._keep(value, flight, from_timetable(self.problem, steps), plan)
        return value

    def appraise(self, drops: Drops) -> tuple[dict[tuple[int, int], float], float]:
        """The chance that each drop is live, if it can be, and the value as `offer` has it."""
        begun = time.perf_counter()
        # Seed 1 keeps these samples apart from those of the final evaluation.
        checks, error = true_checks(
            drops,
            self._chance,
            self._expected,
            self._kits,
            self._detection,
            seed=1,
            max_cells=_SEARCH_CELLS,
            effort=_SAMPLING_EFFORT,
        )
        if error:  # It is likely that one more such plan is offered, and then scored in full.
            self._sampling_seconds = (time.perf_counter() - begun) * (1 + 1 / _SAMPLING_EFFORT)
        return checks, worth(checks, self._expected) - error

    def prove(self, bound: float) -> None:
        """Report that no legal plan is worth more than `bound`."""
        if math.isnan(bound):
            raise ValueError("a bound must be a number, not nan")
        with self._lock:
            if not self._closed and (self.upper_bound is None or bound < self.upper_bound):
                self.upper_bound = float(bound)
                self._record()

    def _reject(self, reason: Callable[[], str]) -> float:
        """Keep count of a user's illegal offers, with the reason for the first."""
        with self._lock:
            if self._users_planner and not self._closed:
                self.details[ILLEGAL_OFFERS] = int(self.details.get(ILLEGAL_OFFERS, 0)) + 1
                if FIRST_ILLEGAL_OFFER not in self.details:
                    self.details[FIRST_ILLEGAL_OFFER] = reason()
        return -math.inf

    def _repetition(self, drops: Drops) -> str:
        (agent, site), _ = Counter(drops).most_common(1)[0]
        return f"agent {agent} drops at site {site} more than once"

    def _shortfall(self, drops: Drops) -> str:
        times, fuel = finish_times(self.problem, drops), self.problem.arrays.fuel
        agent = next(agent for agent, _ in drops if times[agent] > fuel[agent])
        if times[agent] >= FAR:
            return f"agent {agent} cannot reach one of its sites within its fuel"
        return f"agent {agent} needs {times[agent]:,} steps, and has fuel for {fuel[agent]:,}"

    def _keep(self, value: float, flight: int, drops: Drops, plan: Plan | None) -> None:
        with self._lock:
            if self._closed:
                return
            better = value > self.value * (1 + _TIE)
            if better or (value >= self.value * (1 - _TIE) and flight < self._flight):
                self.drops, self._flight, self._plan = drops, flight, plan
                if better:
                    self.value = value
                    self._record()
                if self._on_improvement:
                    self._on_improvement(self)

    def _record(self) -> None:
        self.curve.append(Progress(self.seconds, self.value, self.upper_bound))
        if self.upper_bound is None:
            return
        if is_optimal(self.value, self.upper_bound):
            self.stop("proved optimal")
        elif self.value >= self.upper_bound * (1 - self.budget.gap):
            self.stop("gap reached")


def only_illegal_offers(value: float, details: Mapping[str, float | str]) -> str:
    """If a planner has served nobody and made illegal offers, a message that says so."""
    if value or ILLEGAL_OFFERS not in details:
        return ""
    offers = counted(int(details[ILLEGAL_OFFERS]), "illegal offer")
    return f"{offers}, and no legal one that serves anybody; first, {details[FIRST_ILLEGAL_OFFER]}"


def _index(number: int, count: int, noun: str) -> int:
    if not 0 <= number < count or number != int(number):
        raise IndexError(f"there is no {noun} {number}: the {noun}s are 0 to {count - 1}")
    return int(number)
