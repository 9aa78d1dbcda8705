"""The RDDL domains, run in pyRDDLGym, against the evaluator and the plain reference.

DRONDEL_SEEDS sets the number of random instances in each test.
"""

import itertools
import math
import os
import random
import re
from fractions import Fraction

import numpy as np
import pytest

import drondel
from drondel_translator.rddl.domains import DOMAINS, POMDP, domain_text
from drondel_translator.rddl.encoding import Encoding
from drondel_translator.rddl.episode import Episode
from drondel_translator.rddl.gym import (
    actions_from_plan,
    ground_name,
    make_environment,
    plan_from_actions,
)
from drondel_translator.rddl.reader import parse_rddl
from drondel_translator.rddl.writer import Fact, objects_of, rddl_files
from tests import reference
from tests.helpers import EXAMPLES, plan_from

pyRDDLGym = pytest.importorskip("pyRDDLGym")
pytestmark = pytest.mark.filterwarnings("ignore::drondel.InputWarning")

SEEDS = range(int(os.environ.get("DRONDEL_SEEDS", "16")))


def document_for(seed):
    """Every other one has no edge of cost 0, so that its agents may act at once."""
    document = reference.random_document(seed, fuel=7)
    if seed % 2:
        step = float(reference.tick(document))
        for edge in document["edges"]:
            edge["cost"] = edge["cost"] or step
        for agent in document["agents"]:
            if "end" in agent:
                way = reference.distances(document)[agent["start"], agent["end"]]
                agent["fuel"] = max(agent["fuel"], float(way))
    return document


def total_reward(environment, actions, chances=None):
    environment.reset(seed=0)
    if chances is not None:
        environment.sampler.subs["PROB"] = np.array(chances, float)
    return sum(environment.step(step)[1] for step in actions)


def reward_over_draws(environment, instance, actions):
    """Where scans miss: after each live scan, go on from all four results of its two draws."""
    environment.reset(seed=0)
    states, total = [(1.0, environment.sampler.subs)], 0.0
    for number, step in enumerate(actions):
        after = {}
        for share, state in states:
            environment.sampler.subs = dict(state)
            environment.timestep, environment.done = number, False
            total += share * environment.step(step)[1]
            results = [(share, state := environment.sampler.subs)]
            for at in np.nonzero(state["scanned"])[1]:
                site, here = instance.vertices[at], np.arange(len(instance.vertices)) == at
                results = [
                    (
                        share * p * q,
                        state
                        | {"checked": np.where(here, sees, state["checked"]), "somebody": is_},
                    )
                    for sees, p in [(True, site.detection), (False, 1 - site.detection)]
                    for is_, q in [(True, site.chance), (False, 1 - site.chance)]
                    if p * q
                ]
            for part, own in results:
                key = tuple(np.asarray(own[f]).tobytes() for f in environment.model.state_fluents)
                after[key] = part + after.get(key, [0])[0], own
        states = after.values()
    return total


def exact_reward(environment, instance, actions):
    """The mean over all worlds. In each, every draw is certain, so one run gives its reward."""
    if instance.misses:
        return reward_over_draws(environment, instance, actions)
    outcomes = [[(1, v.chance), (0, 1 - v.chance)] for v in instance.vertices]
    worlds = itertools.product(*([o for o in own if o[1] > 0] for own in outcomes))
    return sum(
        math.prod(p for _, p in world) * total_reward(environment, actions, [c for c, _ in world])
        for world in worlds
    )


def random_steps(encoding, seed):
    """Actions that heed no precondition."""
    rng, names = random.Random(seed), objects_of(encoding)
    drops = [Fact("drop", (agent,)) for agent in names.agent]
    moves = [Fact("move", pair) for pair in itertools.product(names.agent, names.slot)]
    return [
        [drop for drop in drops if rng.random() < 0.7]
        + [move for move in moves if rng.random() < 1 / len(names.slot)]
        for _ in range(encoding.horizon)
    ]


def as_actions(steps):
    return [dict.fromkeys(map(ground_name, step), True) for step in steps]


@pytest.mark.parametrize("seed", SEEDS)
def test_a_replayed_plan_earns_exactly_its_true_value(seed):
    document = document_for(seed)
    instance = drondel.instance_from_dict(document)
    encoding = Encoding(instance, turns=seed % 6 == 1)
    environment = make_environment(encoding, enforce_action_constraints=True)
    for trial in range(2):
        flown = reference.random_plan(document, seed * 10 + trial)
        value = reference.value_over_worlds(document, reference.drops_of(document, flown))
        actions = actions_from_plan(encoding, plan_from(flown))
        assert exact_reward(environment, instance, actions) == pytest.approx(value, abs=1e-9)
        again = plan_from_actions(encoding, actions)
        assert drondel.evaluate(instance, again).value == pytest.approx(value, abs=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_any_actions_at_all_are_a_legal_plan_of_the_same_value(seed):
    instance = drondel.instance_from_dict(document_for(100 + seed))
    try:
        step = 2 * instance.tick if seed % 4 == 3 else None
        encoding = Encoding(instance, turns=seed % 6 == 1, time_step=step)
    except drondel.InputError:  # That step leaves some agent short of its end.
        encoding = Encoding(instance)
    actions = as_actions(random_steps(encoding, seed))
    value = drondel.evaluate(instance, plan_from_actions(encoding, actions)).value
    reward = exact_reward(make_environment(encoding), instance, actions)
    assert reward == pytest.approx(value, abs=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_the_determinized_domain_earns_the_recurrence(seed):
    document = document_for(200 + seed)
    instance = drondel.instance_from_dict(document)
    encoding = Encoding(instance, turns=seed % 6 == 1, determinized=True)
    environment = make_environment(encoding)
    for trial in range(2):
        plan = plan_from(reference.random_plan(document, trial))
        wild = as_actions(random_steps(encoding, trial))
        for own, actions in (
            (plan, actions_from_plan(encoding, plan)),
            (plan_from_actions(encoding, wild), wild),
        ):
            value = drondel.evaluate(instance, own).recurrence_value
            assert total_reward(environment, actions) == pytest.approx(value, abs=1e-9)


@pytest.mark.parametrize("seed", SEEDS)
def test_our_simulator_passes_through_the_same_states(seed):
    document = document_for(300 + seed)
    for vertex in document["vertices"]:
        vertex["survivors"] = [{"count": 2, "probability": 1}][: len(vertex["survivors"])]
        if vertex.get("detection", 1) < 1:  # Near enough to certain, one way or the other.
            vertex["detection"] = 1e-6 if vertex["detection"] < 0.5 else 1 - 1e-9
    encoding = Encoding(drondel.instance_from_dict(document), turns=seed % 6 == 1)
    environment, episode = make_environment(encoding), Episode(encoding)
    state, _ = environment.reset(seed=0)
    for step in random_steps(encoding, seed):
        assert {ground_name(fact): fact.value for fact in episode.state()} == state
        state, reward, *_ = environment.step(as_actions([step])[0])
        assert episode.step(step) == reward


def convoy(detection=1):
    """Two one-kit agents drop at the same three vertices at the same times."""
    site = [{"count": 1, "probability": 0.5}]
    instance = drondel.instance_from_dict(
        {
            "vertices": [{"id": name, "survivors": site, "detection": detection} for name in "xyz"],
            "edges": [{"from": u, "to": v, "cost": 1} for u, v in ("xy", "yz")],
            "agents": [{"id": name, "start": "x", "kits": 1, "fuel": 2} for name in "ab"],
        }
    )
    drop = drondel.Drop()
    route = (drop, drondel.Move("y"), drop, drondel.Move("z"), drop)
    return instance, drondel.Plan(tuple(drondel.Route(name, route) for name in "ab"))


@pytest.mark.parametrize("turns", [False, True])
def test_the_convoy_serves_11_8_and_its_determinization_45_32(turns):
    instance, plan = convoy()
    encoding = Encoding(instance, turns=turns)
    environment, actions = make_environment(encoding), actions_from_plan(encoding, plan)
    assert exact_reward(environment, instance, actions) == pytest.approx(11 / 8)
    environment.reset(seed=1)
    rewards = []
    for _ in range(100):
        environment.reset()
        rewards.append(sum(environment.step(step)[1] for step in actions))
    assert np.mean(rewards) == pytest.approx(11 / 8, abs=0.08)
    determinized = make_environment(Encoding(instance, turns=turns, determinized=True))
    assert total_reward(determinized, actions) == pytest.approx(45 / 32)


def test_the_draws_of_scans_that_miss_give_the_true_mean():
    instance, plan = convoy(0.6)
    encoding, value = Encoding(instance), drondel.evaluate(instance, plan).value
    environment, actions = make_environment(encoding), actions_from_plan(encoding, plan)
    environment.reset(seed=1)
    rewards = []
    for _ in range(200):
        environment.reset()
        rewards.append(sum(environment.step(step)[1] for step in actions))
    assert np.mean(rewards) == pytest.approx(value, abs=4 * np.std(rewards) / 200**0.5)


def test_straight_lines_translate_with_a_time_step():
    places = {"base": (0, 0), "twin": (0, 0), "near": (1, 1), "far": (2, 0.5)}
    site = [{"count": 3, "probability": 0.5}]
    instance = drondel.instance_from_dict(
        {
            "vertices": [
                {"id": n, "x": x, "y": y, "survivors": site} for n, (x, y) in places.items()
            ],
            "travel": {"metric": "euclidean"},
            "agents": [{"id": "a", "start": "base", "end": "base", "kits": 2, "fuel": 5.5}],
        }
    )
    with pytest.raises(drondel.InputError, match=r"5,500,000 ticks .* `time_step` 0\.06"):
        Encoding(instance)
    encoding = Encoding(instance, time_step=Fraction(1, 2))
    drop, move = drondel.Drop(), drondel.Move
    route = (drop, move("twin"), drop, move("near"), drop, move("far"), drop, move("base"))
    plan = drondel.Plan((drondel.Route("a", route),))
    reward = exact_reward(make_environment(encoding), instance, actions_from_plan(encoding, plan))
    assert reward == pytest.approx(drondel.evaluate(instance, plan).value) == 1.5 * (2 + 0.75 + 0.5)


@pytest.mark.parametrize("seed", SEEDS[: max(6, len(SEEDS) // 3)])
def test_without_communication_any_policy_earns_the_value_of_one_fixed_plan(seed):
    instance = drondel.instance_from_dict(document_for(200 + seed))
    encoding = Encoding(instance, turns=seed % 6 == 1, no_communication=True)
    environment = make_environment(encoding)

    def play(draws):
        """A policy that reacts to every bit that it has observed."""
        seen, actions = [environment.reset(seed=draws)[0]], []
        for number in range(encoding.horizon):
            actions.append(as_actions(random_steps(encoding, repr(seen)))[number])
            seen.append(environment.step(actions[-1])[0])
        return seen, actions

    seen, actions = play(0)
    assert all(play(draws) == (seen, actions) for draws in range(1, 4))
    assert seen[1]["seen-reached___t0"] and not {*seen[1]} & {*environment.state}
    value = drondel.evaluate(instance, plan_from_actions(encoding, actions)).value
    assert exact_reward(environment, instance, actions) == pytest.approx(value, abs=1e-9)
    text = "".join(drondel.translate(instance, "rddl", no_communication=True).values())
    assert "observ-fluent" in text and parse_rddl(text).agents == instance.agents


@pytest.mark.parametrize("name", [name for name in DOMAINS if name.endswith(POMDP)])
def test_no_observation_depends_on_a_draw(name):
    """Follow each observation back through every statement that it reads."""
    text = re.sub("//.*", "", domain_text(name)).partition("cpfs {")[2]
    reads = dict(re.findall(r"([\w-]+)'?(?:\([^()]*\))? = ([^;]*);", text))
    reached = [fluent for fluent in reads if fluent.startswith("seen-")]
    for fluent in reached:
        assert "Bernoulli" not in reads[fluent]
        reached += {*re.findall(r"[\w-]+", reads[fluent])} & reads.keys() - {*reached}
    assert "at" in reached and "armed" in reads.keys() - reached


@pytest.mark.parametrize("options", [{}, {"turns": True}, {"determinized": True}])
def test_pyrddl_and_pyrddlgym_take_awkward_names_and_numbers(options, capsys, tmp_path):
    parser = pytest.importorskip("pyrddl.parser").RDDLParser()
    parser.build()
    names = ["sum", "1o", "o.1", "a__b", "Level", "level", "São Miguel", "};//\n{", "t0"]
    sites = [[{"count": 1e15, "probability": 1e-7}], [{"count": 1e-9, "probability": 0.5}]]
    instance = drondel.instance_from_dict(
        {
            "name": "instance { ü",
            "vertices": [{"id": n, "survivors": sites[i % 2]} for i, n in enumerate(names)],
            "edges": [{"from": "sum", "to": n, "cost": 1e14 if n == "t0" else 1} for n in names],
            "agents": [{"id": "sum", "start": "sum", "kits": 1e15, "fuel": 2}],
        }
    )
    capsys.readouterr()
    parsed = parser.parse("".join(rddl_files(instance, **options).values()))
    assert capsys.readouterr().out == ""  # pyrddl only prints its syntax errors.
    assert len(dict(parsed.non_fluents.objects)["vertex"]) == len(names)
    encoding = Encoding(instance, **options)
    plan = drondel.Plan((drondel.Route("sum", (drondel.Drop(),)),))
    for name, text in rddl_files(instance, **options).items():
        (tmp_path / name).write_text(text)
    environment = pyRDDLGym.make(str(tmp_path / "domain.rddl"), str(tmp_path / "instance.rddl"))
    assert total_reward(environment, actions_from_plan(encoding, plan)) == pytest.approx(1e8)


def test_vectorized_actions_give_the_plan_that_earned_their_reward():
    instance = drondel.load(EXAMPLES / "example-2.json")
    encoding, actions, total = Encoding(instance, determinized=True), [], 0.0
    environment = make_environment(encoding, vectorized=True)
    environment.reset(seed=0)
    for step in range(encoding.horizon):
        move = np.arange(encoding.slots)[None] == min(step, encoding.slots - 1)
        actions.append({"drop": np.ones(1, bool), "move": move})
        total += environment.step(actions[-1])[1]
    assert drondel.evaluate(instance, plan_from_actions(encoding, actions)).value == total > 0
    with pytest.raises(drondel.InputError, match="drop: expected an array of shape"):
        plan_from_actions(encoding, [{"drop": np.ones((4, 1))}])
