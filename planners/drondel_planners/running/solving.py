"""Run a planner: compile, reduce, search on the clock, then score what it found."""

import importlib
import logging
import math
import os
import threading
import time
from collections.abc import Callable
from functools import cache
from numbers import Integral, Real
from pathlib import Path

from drondel_dp.base.numbers import as_real, as_whole, show_share
from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.io.files import PathLike
from drondel_dp.jit.compiling import compiling
from drondel_dp.model.features import check_supported
from drondel_dp.model.gap import is_optimal
from drondel_dp.model.instance import Instance
from drondel_dp.model.plan import Plan
from drondel_dp.model.solution import Progress, Solution
from drondel_dp.space.drop_order import finish_times, to_plan
from drondel_dp.space.reduction import MAX_SITES, SMALL_MAP, reduce
from drondel_dp.value.evaluation import evaluate
from drondel_planners.errors import Interrupted, PlannerCrashError
from drondel_planners.registry import Loaded, Planner, load_planner
from drondel_planners.running.options import Options
from drondel_planners.running.search import Budget, Search, only_illegal_offers
from drondel_planners.running.supervisor import Supervisor
from drondel_planners.warm_up import tiny_problem

DEFAULT_TIME_LIMIT = 10.0
_TRIM_SHARE = 0.1
_TABLE_SHARE = 0.4
"""A table of travel times may take this share of the time limit, in processor time."""

log = logging.getLogger("drondel")


def available_cores() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def prepare(planner: str | Planner | Loaded, options: Options | None = None) -> Loaded:
    """Import a planner and compile or load its kernels. `solve` does this off the clock."""
    loaded = planner if isinstance(planner, Loaded) else load_planner(planner, options)
    _warm_up_once(loaded.warm_up)
    return loaded


@cache
def _warm_up_once(warm_up: Callable[[], None] | None) -> None:
    with compiling(lambda: log.warning("compiling the search kernels; later runs skip this")):
        tiny_problem()
        if warm_up:
            warm_up()


def solve(
    instance: Instance,
    planner: str | Planner | Loaded = "auto",
    time_limit: float | None = None,
    seed: int = 0,
    *,
    threads: int | None = None,
    iterations: int | None = None,
    gap: float = 0.0,
    memory_limit: float = 2048,
    log_folder: PathLike | None = None,
    on_progress: Callable[[Progress], None] | None = None,
    on_plan: Callable[[Plan], None] | None = None,
    stop: threading.Event | None = None,
    initial: Plan | Solution | None = None,
    trim: float = 0.0,
    options: Options | None = None,
    grace: float = 1.0,
) -> Solution:
    """Plan a mission.

    The `planner` is a name, such as ``"uct(exploration=0.5)"``, or a function of the problem and
    the search. It gets `options` as keywords. One of your own that is still running `grace`
    seconds after the search has ended is abandoned.

    `time_limit` is in seconds: 10 by default, or none if `iterations` is given. `memory_limit` is
    in MiB. `on_progress` is called several times a second, and `on_plan` with each better plan,
    from the search's thread. Setting `stop` ends the search early.

    The search carries on from an `initial` plan, and finds none worse. Afterwards, `trim` gives up
    at most that share of the value to save flight time.

    Raises a PlannerError if the planner fails, and on Ctrl-C raises Interrupted, which carries the
    best solution.
    """
    if time_limit is None:
        time_limit = DEFAULT_TIME_LIMIT if iterations is None else math.inf
    time_limit = _number(
        time_limit, "time_limit", 0, math.inf, "the time limit must be 0 or more seconds"
    )
    trim = _number(trim, "trim", 0, 1 - 1e-15, "trim is a share from 0 to under 1, such as 0.01")
    grace = _number(grace, "grace", 0, math.inf, "the grace must be 0 or more seconds")
    rule = "the memory limit must be a positive number of MiB"
    budget = Budget(
        time_limit * (1 - _TRIM_SHARE) if trim else time_limit,
        _count(iterations, "iterations", 2**62 - 1, "iterations must be 1 or more"),
        as_whole(seed, "seed"),
        _count(threads, "threads", 1024, "threads must be between 1 and 1024") or available_cores(),
        int(_number(memory_limit, "memory_limit", 1e-300, 2**40 - 1, rule) * 2**20),
        _number(gap, "gap", 0, 1, "the gap is a share between 0 and 1, such as 0.02"),
        None if log_folder is None else Path(log_folder),
    )
    loaded = prepare(planner, options)
    check_supported(instance, loaded.label, loaded.entry.supports)
    if trim:
        prepare("lns")  # Trimming uses its kernels.
    if instance.travel and len(instance.vertices) > SMALL_MAP:
        importlib.import_module("scipy.spatial")  # Imports are off the clock, but only if needed.
    _ = instance.tick  # One from a pickle has yet to build its network, which is part of reading.
    started = time.perf_counter()
    problem = reduce(
        instance,
        threads=budget.threads,
        max_sites=None if loaded.entry.large_maps else MAX_SITES,
        table_seconds=_TABLE_SHARE * time_limit,
        memory_limit=max(budget.memory_limit, 2**20),
    )
    on_improvement = (lambda search: on_plan(search.plan)) if on_plan else None
    search = Search(problem, budget, on_improvement, started, users_planner=not loaded.entry.module)
    if len(problem.arrays.chance) < len(problem.reach.chance):
        seen = f"{len(problem.arrays.chance):,} of {len(problem.reach.chance):,}"
        search.details["sites"] = f"this planner sees only the most promising {seen}"
    if problem.size > budget.memory_limit + 2**20:
        needed = f"{problem.size / 2**20:,.0f} MiB"
        search.details["memory"] = f"over the limit, since the travel times alone take {needed}"
    if initial is not None:
        _start_from(initial, search, loaded.entry.carries_on)
    if not len(problem.arrays.chance):
        search.stop(f"nothing to serve: {_why_nothing(instance)}")
        search.prove(0.0)
    else:
        grace = math.inf if loaded.entry.module else grace
        Supervisor(loaded.label, loaded.plan, search, on_progress, stop, grace).run()
    if cause := only_illegal_offers(search.value, search.details):
        warn_of_input(f"{loaded.label} made {cause}")
    plan = search.plan
    if trim and search.value and search.stopped != "interrupted":
        plan = _trim_plan(search, trim, _TRIM_SHARE * time_limit)
    solution = _conclude(loaded, search, plan)
    if search.stopped == "interrupted":
        raise Interrupted(solution)
    return solution


def _number(value: object, name: str, least: float, most: float, rule: str) -> float:
    if not least <= (number := as_real(value, name)) <= most:
        raise InputError(rule)
    return number


def _count(value: object, name: str, most: int, rule: str) -> int | None:
    if value is None:
        return None
    if not 1 <= (number := as_whole(value, name)) <= most:
        raise InputError(rule)
    return number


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


def _conclude(loaded: Loaded, search: Search, plan: Plan) -> Solution:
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
