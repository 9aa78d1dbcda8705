"""JaxPlan's straight-line planner, which makes fixed plans by gradient descent."""

import math
from typing import NamedTuple

from drondel_dp.space.reduction import Problem
from drondel_planners.external.rddl_task import encode
from drondel_planners.external.run import ExternalRun, require
from drondel_planners.running.search import Search
from drondel_translator.rddl.encoding import Encoding
from drondel_translator.rddl.episode import plan_from_steps

_ENVIRONMENT = {"XLA_PYTHON_CLIENT_PREALLOCATE": "false", "MPLBACKEND": "agg"}


class Task(NamedTuple):
    """What the worker is asked."""

    encoding: Encoding
    seed: int
    iterations: float
    learning_rate: float
    patience: int


def plan(problem: Problem, search: Search, learning_rate: float, patience: int) -> None:
    """Score each plan that the descent passes through. Its own estimate of them is not used."""
    require("jaxplan", package="pyRDDLGym_jax", extra="jaxplan")
    encoding = encode(search, determinized=True)
    seed, iterations = search.budget.seed % 2**31, search.budget.iterations or math.inf
    task = Task(encoding, seed, iterations, learning_rate, patience)
    with ExternalRun("jaxplan", search) as run:
        for steps in run.work("drondel_planners.external.jaxplan_worker", task, _ENVIRONMENT):
            search.details.setdefault("preprocessing_seconds", round(search.seconds, 2))
            search.count(1)
            if steps is not None:
                run.offer_plan(plan_from_steps(encoding, steps))
