"""The Gymnasium environment, against brute force and Gymnasium's own checks."""

import copy
import pickle
import subprocess
import sys
from functools import partial

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import drondel
from drondel.gym import ENV_ID, make_env
from drondel_dp.space import partial_plan
from tests import reference
from tests.bench.helpers import rows
from tests.helpers import EXAMPLES, ROOT, SMALL_CASES, run

VALLEY, CONVOY = (drondel.load(EXAMPLES / f"{name}.json") for name in ("flooded-valley", "convoy"))


def episode(environment, seed):
    random, (seen, info), rewards = np.random.default_rng(seed), environment.reset(), []
    while "plan" not in info:
        legal = np.flatnonzero(info["action_mask"])
        seen, reward, _, _, info = environment.step(
            random.choice(legal[:-1] if legal[1:].size else legal)
        )
        assert seen in environment.observation_space and not info["illegal"]
        rewards.append(reward)
    return rewards, info["plan"]


@pytest.mark.parametrize("seed", range(150))
def test_the_rewards_add_up_to_the_value_over_all_worlds(seed):
    document = reference.random_document(seed, fuel=8)
    instance = drondel.instance_from_dict(document)
    for attempt in range(3):
        rewards, plan = episode(make_env(instance), attempt)
        drops = reference.drops_of(document, drondel.plan_to_dict(plan))
        assert sum(rewards) == pytest.approx(float(reference.value_over_worlds(document, drops)))
        assert sum(rewards) == pytest.approx(drondel.evaluate(instance, plan).value)


@pytest.mark.parametrize("cells", [2**14, 2])
def test_shared_sites_count_at_their_true_value(monkeypatch, cells):
    monkeypatch.setattr(partial_plan, "_MAX_CELLS", cells)
    sites = [drondel.Vertex(str(n), [drondel.Outcome(n + 1, 0.5)], n, 0) for n in range(5)]
    agents = [drondel.Agent(name, "0", 1, 99) for name in "abc"]
    crowd = drondel.Instance(sites, agents, travel=drondel.Travel("euclidean"))
    plans = [episode(make_env(crowd), seed) for seed in range(30)]
    worth = [drondel.evaluate(crowd, plan) for _, plan in plans]
    assert [sum(rewards) for rewards, _ in plans] == pytest.approx([own.value for own in worth])
    assert any(abs(own.value - own.recurrence_value) > 0.01 for own in worth)


@pytest.mark.parametrize("case", SMALL_CASES[:25], ids=range(25))
def test_the_mask_keeps_an_optimal_plan(case):
    problem = drondel.reduce(drondel.instance_from_dict(case["instance"]))

    def best(plan):
        options = [0.0]
        for agent, site in np.argwhere(plan.legal).tolist():
            after = copy.deepcopy(plan, {id(problem.arrays): problem.arrays})
            options.append(after.add(agent, site) + best(after))
        return max(options)

    assert best(partial_plan.PartialPlan(problem)) == pytest.approx(float(case["optimum"]))


@pytest.mark.parametrize("instance", [VALLEY, CONVOY])
def test_it_passes_check_env_and_pickles_midway(instance):
    check_env(environment := make_env(instance))
    first = environment.reset()[1]["action_mask"].argmax()
    environment.step(first)
    twin = pickle.loads(pickle.dumps(environment))
    action = environment.action_masks().argmax()
    assert twin.step(action)[1] == environment.step(action)[1] > 0


def test_an_illegal_action_changes_nothing_until_the_episode_is_cut():
    environment = make_env(VALLEY)
    action = environment.reset()[1]["action_mask"].argmax()
    gain = environment.step(action)[1]
    steps = [environment.step(action) for _ in range(environment.action_space.n)]
    assert [step[1:4] for step in steps[-2:]] == [(0, False, False), (0, False, True)]
    assert drondel.evaluate(VALLEY, steps[-1][4]["plan"]).value == pytest.approx(gain)
    with pytest.raises(drondel.InputError, match="action: must be from 0"):
        environment.step(-1)


@pytest.mark.parametrize("mode", ["sync", "async"])
def test_it_vectorizes(mode):
    many = gymnasium.make_vec(ENV_ID, 2, "sync", instance=VALLEY)
    if mode == "async":
        many = gymnasium.vector.AsyncVectorEnv([partial(make_env, VALLEY)] * 2, context="spawn")
    info, totals = many.reset(seed=0)[1], np.zeros(2)
    while "plan" not in info:
        _, rewards, _, _, info = many.step(info["action_mask"].argmax(axis=1))
        totals += rewards
    many.close()
    assert totals == pytest.approx([drondel.evaluate(VALLEY, plan).value for plan in info["plan"]])


def test_the_example_learns_and_enters_a_benchmark(tmp_path):
    weights, script = tmp_path / "policy.json", ROOT / "examples" / "learned_policy.py"
    printed = subprocess.check_output([sys.executable, script, weights, "2"], text=True)
    first, second = (float(line.split()[-1]) for line in printed.splitlines())
    assert second > first
    planner = f"examples.learned_policy:plan(weights={weights})"
    arguments = "--planners", planner, "--iterations", 2, "-o", tmp_path / "out"
    assert run("bench", EXAMPLES / "flooded-valley.json", *arguments, cwd=ROOT).returncode == 0
    assert float(rows(tmp_path / "out")[0]["value"]) > 0
