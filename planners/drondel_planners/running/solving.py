"""Check what the caller asks for, get the planner's kernels ready, and run it."""

import math
import threading
from collections.abc import Callable
from functools import cache
from pathlib import Path

from drondel_dp.base.numbers import as_real, as_whole
from drondel_dp.cores import available_cores
from drondel_dp.errors import InputError
from drondel_dp.io.files import PathLike
from drondel_dp.jit.warming import are_ready, compile_in_background, warm
from drondel_dp.model.features import check_supported
from drondel_dp.model.instance import Instance
from drondel_dp.model.plan import Plan
from drondel_dp.model.solution import Progress, Solution
from drondel_planners.errors import Interrupted
from drondel_planners.registry import Loaded, Planner, load_planner
from drondel_planners.running.head_start import HeadStart
from drondel_planners.running.options import Options
from drondel_planners.running.run import TRIM_SHARE, Run
from drondel_planners.running.search import Budget
from drondel_planners.warm_up import reduction_warm_ups

DEFAULT_TIME_LIMIT = 10.0

_WARMING_UP = threading.RLock()


def prepare(planner: str | Planner | Loaded, options: Options | None = None) -> Loaded:
    """Import a planner, and compile or load its kernels for any instance."""
    loaded = _imported(planner, options)
    warm([*loaded.warm_ups(None), *reduction_warm_ups(None)])
    return loaded


def _imported(planner: str | Planner | Loaded, options: Options | None) -> Loaded:
    loaded = planner if isinstance(planner, Loaded) else load_planner(planner, options)
    if loaded.warm_up:
        with _WARMING_UP:
            _call_once(loaded.warm_up)
    return loaded


@cache
def _call_once(warm_up: Callable[[], None]) -> None:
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
        time_limit * (1 - TRIM_SHARE) if trim else time_limit,
        _count(iterations, "iterations", 2**62 - 1, "iterations must be 1 or more"),
        as_whole(seed, "seed"),
        _count(threads, "threads", 1024, "threads must be between 1 and 1024") or available_cores(),
        int(_number(memory_limit, "memory_limit", 1e-300, 2**40 - 1, rule) * 2**20),
        _number(gap, "gap", 0, 1, "the gap is a share between 0 and 1, such as 0.02"),
        None if log_folder is None else Path(log_folder),
    )
    loaded = _imported(planner, options)
    check_supported(instance, loaded.label, loaded.entry.supports)
    hooks = on_progress, on_plan, stop
    solution = _solve(Run(instance, loaded, budget, time_limit, trim, initial, *hooks, grace))
    if solution.stopped == "interrupted":
        raise Interrupted(solution)
    return solution


def _solve(run: Run) -> Solution:
    head_start = HeadStart(run)
    if solution := head_start.answer():
        return solution
    search = run.begin(head_start.solution)
    if not are_ready(needed := run.warm_ups(len(search.problem.arrays.chance))):
        with search.off_the_clock():  # Perhaps few of a large map's sites are in reach.
            warm(needed)
    run.supervise(search)
    compile_in_background(needed)
    return run.conclude(search)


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
