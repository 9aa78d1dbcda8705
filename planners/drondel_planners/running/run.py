"""The steps of one run of a planner: reduce, search on the clock, then score what it found."""

import importlib
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral, Real

from drondel_dp.base.numbers import show_share
from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.jit.compiling import INTERPRETS_ALIKE
from drondel_dp.jit.warming import WarmUp
from drondel_dp.model.gap import is_optimal
from drondel_dp.model.instance import Instance
from drondel_dp.model.plan import Plan
from drondel_dp.model.solution import Progress, Solution
from drondel_dp.space.drop_order import finish_times, to_plan
from drondel_dp.space.reduction import MAX_SITES, SMALL_MAP, reduce
from drondel_dp.value.evaluation import evaluate
from drondel_planners.errors import PlannerCrashError
from drondel_planners.registry import Loaded, load_planner
from drondel_planners.running.search import Budget, Search, only_illegal_offers
from drondel_planners.running.supervisor import Supervisor
from drondel_planners.warm_up import reduction_warm_ups

TRIM_SHARE = 0.1
_TABLE_SHARE = 0.4
"""A table of travel times may take this share of the time limit, in processor time."""


@dataclass(frozen=True)
class Run:
    """The arguments of `solve`, checked. With `trim`, the budget has only the search's share."""

    instance: Instance
    loaded: Loaded
    budget: Budget
    time_limit: float
    trim: float
    initial: Plan | Solution | None
    on_progress: Callable[[Progress], None] | None
    on_plan: Callable[[Plan], None] | None
    stop: threading.Event | None
    grace: float

    @property
    def may_cut_corners(self) -> bool:
        """A limit on iterations must give the same plan whatever the cache holds."""
        return INTERPRETS_ALIKE and self.budget.iterations is None and not self.trim

    def warm_ups(self, sites: int) -> list[WarmUp]:
        """The kernels that it needs if so many sites are in reach."""
        trimming = load_planner("lns").warm_ups(None) if self.trim else []
        groups = [*self.loaded.warm_ups(sites), *trimming, *reduction_warm_ups(self.instance)]
        return groups if self.may_cut_corners else [w._replace(deferred=False) for w in groups]

    def begin(self, first: Solution | None) -> Search:
        """Start the clock and reduce. The caller has already been told of the `first` plan."""
        instance, loaded, budget, on_plan = self.instance, self.loaded, self.budget, self.on_plan
        if instance.travel and len(instance.vertices) > SMALL_MAP:
            importlib.import_module("scipy.spatial")  # Off the clock, but only if needed.
        _ = instance.tick  # One from a pickle has yet to build its network, as part of reading.
        started = time.perf_counter()
        problem = reduce(
            instance,
            threads=budget.threads,
            max_sites=None if loaded.entry.large_maps else MAX_SITES,
            table_seconds=_TABLE_SHARE * self.time_limit,
            memory_limit=max(budget.memory_limit, 2**20),
        )

        def report(search: Search) -> None:
            if on_plan and not (first and search.value <= first.value * (1 + 1e-12)):
                on_plan(search.plan)

        search = Search(problem, budget, report, started, users_planner=not loaded.entry.module)
        if len(problem.arrays.chance) < len(problem.reach.chance):
            seen = f"{len(problem.arrays.chance):,} of {len(problem.reach.chance):,}"
            search.details["sites"] = f"this planner sees only the most promising {seen}"
        if problem.size > budget.memory_limit + 2**20:
            needed = f"{problem.size / 2**20:,.0f} MiB"
            search.details["memory"] = f"over the limit, since the travel times alone take {needed}"
        if self.initial is not None:
            _start_from(self.initial, search, loaded.entry.carries_on)
        if first:
            search.offer_plan(first.plan)
        return search

    def supervise(self, search: Search) -> None:
        """Let the planner search until it or its budget ends."""
        loaded = self.loaded
        if not len(search.problem.arrays.chance):
            search.stop(f"nothing to serve: {_why_nothing(self.instance)}")
            search.prove(0.0)
            return
        grace = math.inf if loaded.entry.module else self.grace
        Supervisor(loaded.label, loaded.plan, search, self.on_progress, self.stop, grace).run()

    def conclude(self, search: Search) -> Solution:
        """Trim the search's plan if asked to, and score it."""
        if cause := only_illegal_offers(search.value, search.details):
            warn_of_input(f"{self.loaded.label} made {cause}")
        plan = search.plan
        if self.trim and search.value and search.stopped != "interrupted":
            plan = _trim_plan(search, self.trim, TRIM_SHARE * self.time_limit)
        return _solution(self.loaded, search, plan)


def _start_from(initial: Plan | Solution, search: Search, carries_on: bool) -> None:
    plan = initial.plan if isinstance(initial, Solution) else initial
    if not isinstance(plan, Plan):
        raise InputError(f"expected a Plan or a Solution, not {type(plan).__name__}", "initial")
    given = f"worth {search.offer_plan(Plan(plan.agents)):.10g}"
    if not carries_on:
        given += "; this planner starts afresh, and the better plan is kept"
    search.details["initial_plan"] = given


def _trim_plan(search: Search, share: float, seconds: float) -> Plan:
    from drondel_planners.shortening import trim

    problem, drops = search.problem, trim(search, share, seconds)
    if drops is search.drops:
        search.details["trimmed"] = "nothing: no shorter plan keeps enough of the value"
        return search.plan
    before, after = (sum(finish_times(problem, order)) for order in (search.drops, drops))
    lost = max(0.0, 1 - search.appraise(drops)[1] / search.value)
    search.details["trimmed"] = (
        f"{show_share(1 - after / before)} of the flight time, for {show_share(lost)} of the "
        f"value of {search.value:.10g}"
    )
    return to_plan(problem, drops)


def _why_nothing(instance: Instance) -> str:
    if not any(vertex.expected for vertex in instance.vertices):
        return "no vertex can hold survivors"
    if not any(agent.kits for agent in instance.agents):
        return "no agent has a kit"
    return "no agent can reach a site and drop there within its fuel"


def _solution(loaded: Loaded, search: Search, plan: Plan) -> Solution:
    seconds, instance = search.seconds, search.problem.instance
    evaluation = evaluate(instance, plan)
    value, bound = evaluation.value, search.upper_bound
    exact = 0.0 if evaluation.value_error else search.value  # It may have been trimmed since.
    if bound is not None and max(value - 2 * evaluation.value_error, exact) > bound * (1 + 1e-7):
        fault = f"{loaded.label} claims a bound of {bound}, under its plan's {value}"
        if not loaded.entry.module:
            raise PlannerCrashError(fault)
        # A fault of ours must not cost the user the plan.
        bound, search.details["bounding"] = None, fault
        search.stopped = "interrupted" if search.stopped == "interrupted" else "planner failed"
        search.curve = [point._replace(upper_bound=None) for point in search.curve]
    optimal = is_optimal(value, bound, evaluation.value_error)
    return Solution(
        plan=plan,
        value=value,
        value_error=evaluation.value_error,
        upper_bound=value if optimal else bound,
        status="optimal" if optimal else "feasible",
        recurrence_value=evaluation.recurrence_value,
        instance=instance.name,
        planner=loaded.label,
        stopped=search.stopped,
        seconds=seconds,
        states=search.states,
        curve=tuple(search.curve),
        details={str(key): _storable_detail(detail) for key, detail in search.details.items()},
    )


def _storable_detail(detail: object) -> float | str:
    """A detail as a plan file can hold it."""
    if isinstance(detail, Real) and math.isfinite(detail):
        return int(detail) if isinstance(detail, Integral) else float(detail)
    return str(detail)
