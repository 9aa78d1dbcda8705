"""Run a planner: compile, reduce, search on the clock, then score what it found."""

import logging
import math
import os
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from drondel_dp.errors import DrondelError, IllegalPlanError, InputError
from drondel_dp.io.files import PathLike
from drondel_dp.jit.compiling import compiling
from drondel_dp.model.features import check_supported
from drondel_dp.model.instance import Instance
from drondel_dp.model.plan import Plan
from drondel_dp.model.solution import Progress, Solution
from drondel_dp.space.reduction import reduce
from drondel_dp.value.evaluation import evaluate
from drondel_planners.errors import Interrupted, PlannerCrashError, PlannerIllegalPlanError
from drondel_planners.registry import Loaded, Planner, load_planner
from drondel_planners.search import TOLERANCE, Budget, Search
from drondel_planners.warm_up import tiny_problem

DEFAULT_TIME_LIMIT = 10.0

log = logging.getLogger("drondel")


def available_cores() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@cache
def prepare(planner: str) -> Loaded:
    """Import a planner and compile or load its kernels. `solve` does this off the clock."""
    loaded = load_planner(planner)
    with compiling(lambda: log.warning("compiling the search kernels; later runs skip this")):
        tiny_problem()
        if loaded.warm_up:
            loaded.warm_up()
    return loaded


def solve(
    instance: Instance,
    planner: str = "auto",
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
) -> Solution:
    """Plan a mission.

    `time_limit` is in seconds: 10 by default, or none if `iterations` is given. `memory_limit` is
    in MiB. `on_progress` is called several times a second, and `on_plan` with each better plan,
    from the search's thread. Setting `stop` ends the search early.

    Raises a PlannerError if the planner fails, and on Ctrl-C raises Interrupted, which carries the
    best solution.
    """
    if time_limit is None:
        time_limit = DEFAULT_TIME_LIMIT if iterations is None else math.inf
    _check_limits(time_limit, threads, iterations, gap, memory_limit)
    budget = Budget(
        time_limit,
        iterations,
        seed,
        threads or available_cores(),
        int(memory_limit * 2**20),
        gap,
        None if log_folder is None else Path(log_folder),
    )
    loaded = prepare(planner)
    check_supported(instance, planner, loaded.supports)
    started = time.perf_counter()
    problem = reduce(instance, threads=budget.threads)
    search = Search(problem, budget, (lambda s: on_plan(s.plan)) if on_plan else None, started)
    if not len(problem.arrays.chance):
        search.stop(f"nothing to serve: {_why_nothing(instance)}")
        search.prove(0.0)
    else:
        _Supervisor(planner, loaded.plan, search, on_progress, stop).run()
    solution = _conclude(planner, search)
    if search.stopped == "interrupted":
        raise Interrupted(solution)
    return solution


def _check_limits(
    time_limit: float, threads: int | None, iterations: int | None, gap: float, memory_limit: float
) -> None:
    for holds, rule in (
        (time_limit >= 0, "the time limit must be 0 or more seconds"),
        (threads is None or 1 <= threads <= 1024, "threads must be between 1 and 1024"),
        (iterations is None or 1 <= iterations < 2**62, "iterations must be 1 or more"),
        (0 <= gap <= 1, "the gap is a share between 0 and 1, such as 0.02"),
        (0 < memory_limit < 2**40, "the memory limit must be a positive number of MiB"),
    ):
        if not holds:
            raise InputError(rule)


def _why_nothing(instance: Instance) -> str:
    if not any(vertex.expected for vertex in instance.vertices):
        return "no vertex can hold survivors"
    if not any(agent.kits for agent in instance.agents):
        return "no agent has a kit"
    return "no agent can reach a site and drop there within its fuel"


@dataclass
class _Supervisor:
    """The planner runs in a thread, so that this one can keep time and answer signals."""

    name: str
    planner: Planner
    search: Search
    on_progress: Callable[[Progress], None] | None
    stop: threading.Event | None
    failure: BaseException | None = None

    def run(self) -> None:
        search, done = self.search, threading.Event()
        threading.Thread(target=self._plan, args=(done,), daemon=True).start()
        try:
            while not done.wait(min(0.05, search.remaining) if search.running() else 0.05):
                if self.stop and self.stop.is_set():
                    search.stop("stopped by the caller")
                if self.on_progress:
                    self.on_progress(Progress(search.seconds, search.value, search.upper_bound))
        except KeyboardInterrupt:
            search.stop("interrupted")
            search.stopped = "interrupted"
            done.wait(5)
            return
        finally:
            limited = search.budget.iterations is not None
            search.stop("iteration limit" if limited else "finished")
        if self.failure:
            raise self.failure

    def _plan(self, done: threading.Event) -> None:
        try:
            plan = self.planner(self.search.problem, self.search)
            if plan is not None:
                self.search.offer_plan(plan)
        except IllegalPlanError as error:
            self.failure = PlannerIllegalPlanError(f"{self.name} gave an illegal plan: {error}")
        except DrondelError as error:
            self.failure = error
        except BaseException as error:
            self.failure = PlannerCrashError(f"{self.name} crashed: {error!r}")
            self.failure.__cause__ = error
        finally:
            done.set()


def _conclude(planner: str, search: Search) -> Solution:
    seconds, instance, plan = search.seconds, search.problem.instance, search.plan
    evaluation = evaluate(instance, plan)
    value, bound = evaluation.value, search.upper_bound
    if bound is not None and value - 2 * evaluation.value_error > bound * (1 + 1e-7):
        raise PlannerCrashError(f"{planner} claims a bound of {bound}, under its plan's {value}")
    optimal = bound is not None and not evaluation.value_error and value >= bound * (1 - TOLERANCE)
    return Solution(
        plan=plan,
        value=value,
        value_error=evaluation.value_error,
        upper_bound=value if optimal else bound,
        status="optimal" if optimal else "feasible",
        recurrence_value=evaluation.recurrence_value,
        instance=instance.name,
        planner=planner,
        stopped=search.stopped,
        seconds=seconds,
        states=search.states,
        curve=tuple(search.curve),
        details=dict(search.details),
    )
