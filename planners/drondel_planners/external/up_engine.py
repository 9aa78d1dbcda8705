"""``up:<engine>``: any installed Unified Planning engine, on numeric or classical PDDL."""

import os
import sys
from pathlib import Path

from drondel_dp.io.instance_json import instance_to_dict
from drondel_dp.space.reduction import Problem
from drondel_planners.external.run import ExternalRun, require
from drondel_planners.running.options import Options
from drondel_planners.running.search import Search

SETTINGS = "DRONDEL_UP_INI"
"""Tells the worker, which runs in a scratch folder, of the user's files."""

EXTRAS = {"enhsp": "enhsp", "fast-downward": "classical", "lpg": "classical", "symk": "classical"}
"""Our extra for the engines whose names begin so."""


def plan(problem: Problem, search: Search, engine: str, params: Options) -> None:
    """Offer each plan that the engine finds. Its statuses prove nothing, so there is no bound."""
    name = f"up:{engine}"
    extra = next((extra for family, extra in EXTRAS.items() if engine.startswith(family)), "up")
    require(name, package="unified_planning", extra=extra)
    reach, budget = problem.reach, search.budget
    if engine == "enhsp":
        params = {"params": f"-h {params['heuristic']} -s {params['strategy']}"}
    expected = reach.chance * reach.reward
    task = {
        "document": instance_to_dict(problem.instance),
        "engine": engine,
        "params": dict(params),
        "values": (
            float(expected.min()),
            float(expected.max()),
            float(reach.findable @ reach.reward),
        ),
        "seconds": search.remaining,
        "rounds": budget.iterations,
        "seed": budget.seed,
    }
    with ExternalRun(name, search) as run:
        environment = _java_heap(search) | {SETTINGS: os.pathsep.join(_settings_files())}
        for answer in run.work("drondel_planners.external.up_worker", task, environment):
            if isinstance(answer, dict):
                search.details.update(answer)
                continue
            search.count(1)
            if isinstance(answer, str):
                run.reject(answer)
            else:
                run.offer_plan(answer)


def _settings_files() -> list[str]:
    """Each ``up.ini`` in or over the user's script and working directory, the nearest last."""
    script = Path(getattr(sys.modules["__main__"], "__file__", None) or ".").absolute()
    folders = [*reversed(script.parents), *reversed(Path.cwd().parents), Path.cwd()]
    paths = (folder / name for folder in folders for name in (".up.ini", "up.ini"))
    return [str(path) for path in paths if os.path.isfile(path)]


def _java_heap(search: Search) -> dict[str, str]:
    """Unless told, Java sizes its heap by the machine and would pass our limit with garbage."""
    megabytes = max(64, search.budget.memory_limit // 2**20 * 3 // 4 - 256)
    return {"JAVA_TOOL_OPTIONS": f"-Xmx{megabytes}m {os.environ.get('JAVA_TOOL_OPTIONS', '')}"}
