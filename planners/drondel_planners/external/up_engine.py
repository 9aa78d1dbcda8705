"""``up:<engine>``: any installed Unified Planning engine, on ever higher thresholds."""

import os

from drondel_dp.io.instance_json import instance_to_dict
from drondel_dp.space.reduction import Problem
from drondel_planners.external.process import ExternalRun, require
from drondel_planners.search import Search


def plan(problem: Problem, search: Search, engine: str) -> None:
    """Offer each plan that the engine finds. Its statuses prove nothing, so there is no bound."""
    name = f"up:{engine}"
    require(name, package="unified_planning", extra="enhsp" if "enhsp" in engine else "up")
    reach, budget = problem.reach, search.budget
    task = {
        "document": instance_to_dict(problem.instance),
        "engine": engine,
        "ceiling": float((reach.chance * reach.reward).sum()),
        "seconds": search.remaining,
        "rounds": budget.iterations,
    }
    with ExternalRun(name, search) as run:
        for answer in run.work("drondel_planners.external.up_worker", task, _java_heap(search)):
            search.count(1)
            if isinstance(answer, str):
                run.reject(answer)
            else:
                run.offer_plan(answer)


def _java_heap(search: Search) -> dict[str, str]:
    """Unless told, Java sizes its heap by the machine and would pass our limit with garbage."""
    megabytes = max(64, search.budget.memory_limit // 2**20 * 3 // 4 - 256)
    return {"JAVA_TOOL_OPTIONS": f"-Xmx{megabytes}m {os.environ.get('JAVA_TOOL_OPTIONS', '')}"}
