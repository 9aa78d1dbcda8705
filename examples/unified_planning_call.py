"""Plan through Unified Planning: python examples/unified_planning_call.py [INSTANCE]"""

import sys
from pathlib import Path

from unified_planning.shortcuts import OneshotPlanner, PlanValidator

import drondel
from drondel.up import to_plan, to_problem  # This import registers the engines.

instance = drondel.load(sys.argv[1] if sys.argv[1:] else Path(__file__).with_name("example-1.json"))
problem = to_problem(instance)

with OneshotPlanner(name="drondeldp-bnb") as planner:
    result = planner.solve(problem, timeout=10)
print(result.status.name, result.plan, sep="\n")

with PlanValidator(problem_kind=problem.kind) as validator:
    print("Unified Planning's validator:", validator.validate(problem, result.plan).status.name)

plan = to_plan(instance, result.plan)
print("true value:", drondel.evaluate(instance, plan).value)
print("upper bound:", result.metrics["upper_bound"])
