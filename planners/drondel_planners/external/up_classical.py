"""Run a Unified Planning engine that takes no numbers on the classical form."""

import subprocess
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from unified_planning.engines import PDDLPlanner

from drondel_dp.errors import IllegalPlanError, InputError
from drondel_dp.model.instance import Instance
from drondel_dp.model.plan import Plan
from drondel_planners.errors import PlannerCrashError
from drondel_translator.pddl.classical import TICK_COST, WORTH_COST, Classical
from drondel_translator.pddl.plan_text import parse_pddl_plan
from drondel_translator.pddl.up_problem import classical_problem, to_plan
from drondel_translator.pddl.writer import classical_files

_PLAN_FILE = "plan"
_POLL_SECONDS = 0.05
_MOST_LPG_PLANS = 1000
_LPG_FLAGS = {"-same_objects": "", "-restarts": 1000}
"""Without the first, LPG misses the costs of all that follows an action which names an object
twice. With its own number of restarts, it gives up within seconds."""

_FULL_PRICE = 256
_TIME_PRICES = (1, 2, 4, 8, 16, 24, 32, 48, 64, 96, 128, 192, _FULL_PRICE)
"""What a search takes a tick to be worth. The full price is the most that one tick can serve."""


def default_params(name: str, params: dict[str, Any], task: dict[str, Any]) -> dict[str, Any]:
    """Left to themselves, these engines stop at their first plan, which serves next to nobody."""
    if name == "fast-downward" and not any("alias" in key or "config" in key for key in params):
        return {"fast_downward_search_config": _downward_searches(task["rounds"])} | params
    if name == "lpg":
        plans = 1 if task["rounds"] else _MOST_LPG_PLANS  # It cannot tell when there is no better.
        return {"-n": plans, "-seed": 1 + task["seed"] % 2**30} | _LPG_FLAGS | params
    return params


def _downward_searches(most: int | None) -> str:
    """Best-first searches on the worth served less a price for the time used, at rising prices.

    The heuristic is the cost of the ticks that are left, so these are weighted A*. The first is
    greedy, and the last is A* itself.
    """

    def priority(price: int) -> str:
        scale = _FULL_PRICE // WORTH_COST
        return f"sum([weight(g(),{scale}),weight(h,{scale * TICK_COST - price})])"

    searches = [
        f"eager(single({priority(0)}))",
        f"eager(tiebreaking([{priority(0)},g()]))",
        *(f"eager(single({priority(price)}))" for price in _TIME_PRICES),
    ]
    return f"let(h,cpdbs(systematic(1)),iterated([{','.join(searches[:most])}],pass_bound=false))"


def classical_plans(
    engine: Any, instance: Instance, classical: Classical, name: str, anytime: bool
) -> Iterator[Plan | str]:
    """Yield each plan, or the reason why an answer is no plan."""
    if isinstance(engine, PDDLPlanner):
        # Unified Planning would write every tuple of objects for every predicate, and would hold
        # back a plan until the program prints more. So we take only the command line from it.
        make_command = engine._get_anytime_cmd if anytime else engine._get_cmd
        files = classical_files(instance, classical)
        for file, text in files.items():
            Path(file).write_text(text, encoding="utf-8")
        last_word = classical.task.objects["moment"][-1]
        for text in _plan_files(make_command(*files, _PLAN_FILE), last_word, name):
            try:
                yield parse_pddl_plan(text, instance)
            except (IllegalPlanError, InputError) as error:
                yield str(error)
        return
    result = engine.solve(classical_problem(instance, classical))
    if result.plan is None:
        raise PlannerCrashError(f"up:{name} found no plan at all, and reports {result.status.name}")
    yield to_plan(instance, result.plan)


def _plan_files(command: list[str], last_word: str, name: str) -> Iterator[str]:
    """The text of each file as soon as it is whole, since the time limit ends the program."""
    taken: set[Path] = set()
    program, running = subprocess.Popen(command), True
    while running:
        time.sleep(_POLL_SECONDS)
        running = program.poll() is None
        for path in sorted({*Path().glob(f"{_PLAN_FILE}*")} - taken):
            text = path.read_text(encoding="utf-8", errors="replace").lower()
            if f" {last_word})" in text and text.endswith("\n"):
                taken.add(path)
                yield text
    if not taken:  # Doing nothing is a plan, so the engine has failed.
        raise PlannerCrashError(f"up:{name} found no plan at all; its status is {program.poll()}")
    if program.returncode:
        raise PlannerCrashError(f"up:{name} ended with status {program.returncode}")
