"""Fly a plan in pyRDDLGym: python examples/rddl_simulation.py [INSTANCE]"""

import statistics
import sys
from pathlib import Path

import drondel
from drondel_translator.rddl.encoding import Encoding
from drondel_translator.rddl.gym import actions_from_plan, make_environment, plan_from_actions

EPISODES = 300

instance = drondel.load(sys.argv[1] if sys.argv[1:] else Path(__file__).with_name("example-1.json"))
solution = drondel.solve(instance, time_limit=5)

encoding = Encoding(instance)
environment = make_environment(encoding)  # pyRDDLGym.make on what `translate --to rddl` writes.
actions = actions_from_plan(encoding, solution.plan)

rewards = []
for episode in range(EPISODES):
    environment.reset(seed=episode)
    rewards.append(sum(environment.step(step)[1] for step in actions))
error = 2.576 * statistics.stdev(rewards) / EPISODES**0.5
print(f"true value: {solution.value:.6g}")
print(f"pyRDDLGym's mean: {statistics.fmean(rewards):.6g} ± {error:.2g} (99%)")

# The other way: whatever a policy did in one episode is a legal plan.
plan = plan_from_actions(encoding, actions)
print(f"the actions, as a plan again: {drondel.evaluate(instance, plan).value:.6g}")
