import random

import pytest

import drondel
from drondel_dp.value.evaluation import true_checks, worth
from drondel_dp.value.expectation import exact_checks, recurrence_checks
from tests import reference
from tests.helpers import SMALL_CASES, plan_from


def routes(**scripts):
    """Write "v1 ! 2" for: move to v1, drop, wait 2."""

    def action(word):
        if word == "!":
            return drondel.Drop()
        return drondel.Wait(word) if word[0].isdigit() else drondel.Move(word)

    return drondel.Plan(
        [drondel.Route(k, list(map(action, v.split()))) for k, v in scripts.items()]
    )


def case(number):
    return drondel.instance_from_dict(SMALL_CASES[number]["instance"])


def test_example_1_gains_from_waiting():
    assert drondel.evaluate(case(0), routes(a1="v3 ! v1 !", a2="1 v1 ! v4 !")).value == 4.25
    assert drondel.evaluate(case(0), routes(a1="v3 ! v1 !", a2="v1 ! v4 !")).value == 4


def test_example_2():
    assert drondel.evaluate(case(1), routes(a="v1 ! v2 ! v3 !")).value == 1.375


def test_the_recurrence_overrates_a_convoy():
    result = drondel.evaluate(case(2), routes(a="v1 ! v2 ! v3 !", b="v1 ! v2 ! v3 !"))
    assert (result.value, result.value_error, result.recurrence_value) == (11 / 8, 0, 45 / 32)


@pytest.mark.parametrize(
    ("script", "action", "reason"),
    [
        ("v2", 1, "no edge"),
        ("v1 ! !", 3, "already dropped"),
        ("v1 0.5", 2, "no multiple of the tick"),
        ("v1 v2 v3 v2", 4, "past its fuel"),
        ("v1 3", 2, "past its fuel"),
    ],
)
def test_an_illegal_plan_names_agent_action_and_reason(script, action, reason):
    with pytest.raises(drondel.IllegalPlanError, match=reason) as caught:
        drondel.evaluate(case(1), routes(a=script))
    assert (caught.value.agent, caught.value.action) == ("a", action)


def test_time_is_exact_and_ends_and_earliest_drop_hold():
    instance = drondel.Instance(
        [drondel.Vertex(name, [drondel.Outcome(2, 0.5)]) for name in "uvw"],
        [drondel.Agent("a", "u", 1, 0.3, "w")],
        [drondel.Edge("u", "v", 0.1), drondel.Edge("v", "w", 0.2), drondel.Edge("v", "w", 5)],
        earliest_drop=0.1,
    )
    assert drondel.evaluate(instance, routes(a="v ! w !")).value == 1.5
    for script, reason in [("! v w", "before earliest_drop"), ("v !", "not at its end")]:
        with pytest.raises(drondel.IllegalPlanError, match=reason):
            drondel.evaluate(instance, routes(a=script))


@pytest.mark.parametrize("seed", range(300))
def test_plans_match_the_enumeration_of_all_worlds(seed):
    document = reference.random_document(seed, vertices=6, agents=4, fuel=9)
    plan = reference.random_plan(document, seed)
    result = drondel.evaluate(drondel.instance_from_dict(document), plan_from(plan))
    expected = reference.value_over_worlds(document, reference.drops_of(document, plan))
    assert result.value == pytest.approx(expected, abs=1e-12)
    assert result.value_error == 0
    assert sum(result.by_agent.values()) == pytest.approx(expected)


def tangle(seed):
    rng = random.Random(seed)
    chance = [rng.choice([0.2, 0.5, 0.9, 1]) for _ in range(7)]
    kits = [rng.randint(0, 3) for _ in range(4)]
    visits = rng.sample([(a, v) for a in range(4) for v in range(7)], rng.randint(4, 24))
    detection = [rng.choice([0.3, 0.8, 1]) if seed % 3 == 2 else 1 for _ in chance]
    visits = visits[: 14 if seed % 3 == 2 else None]
    document = {
        "vertices": [
            {"id": v, "survivors": [{"count": v + 1, "probability": p}], "detection": detection[v]}
            for v, p in enumerate(chance)
        ],
        "agents": [{"kits": count} for count in kits],
    }
    chance = [p * d for p, d in zip(chance, detection, strict=True)]
    expected = [p * (v + 1) for v, p in enumerate(chance)]
    return visits, chance, expected, kits, detection, reference.value_over_worlds(document, visits)


@pytest.mark.parametrize("seed", range(300))
def test_tangled_drops_match_the_enumeration_of_all_worlds(seed):
    visits, chance, expected, kits, detection, value = tangle(seed)
    for checks in (
        true_checks(visits, chance, expected, kits, detection)[0],
        exact_checks(visits, chance, kits, detection=detection),
    ):
        assert worth(checks, expected) == pytest.approx(value)


def test_a_sampled_value_is_within_its_error():
    sampled = misses = 0
    for seed in range(150):
        visits, chance, expected, *rest, value = tangle(seed)
        checks, error = true_checks(visits, chance, expected, *rest, seed=seed, max_cells=1)
        sampled += error > 0
        misses += abs(worth(checks, expected) - value) > error + 1e-9
    assert sampled >= 15
    assert misses <= 1


def test_a_long_convoy_with_a_late_follower_stays_exact():
    visits = [(agent, vertex) for agent in range(3) for vertex in range(60)]
    checks, error = true_checks(visits, [0.5] * 60, [1.0] * 60, [10, 10, 10])
    pooled = recurrence_checks(visits[:60], [0.5] * 60, [30])
    assert error == 0
    assert sum(checks.values()) == pytest.approx(sum(pooled.values()))


def test_simulation_agrees_with_the_value():
    plan = routes(a1="v3 ! v1 !", a2="1 v1 ! v4 !")
    runs = drondel.simulate(case(0), plan, 40_000, seed=3)
    assert abs(runs.mean - 4.25) < runs.error
    assert runs.served == pytest.approx({"v1": 0.5, "v3": 0.5, "v4": 0.75}, abs=0.01)
    assert (runs.quantile(0), runs.quantile(1)) == (1, 7)


def test_a_second_scan_finds_some_whom_the_first_missed():
    site = drondel.Vertex("v", [drondel.Outcome(1, 0.5)], detection=0.6)
    instance = drondel.Instance([site], [drondel.Agent(name, "v", 1, 0) for name in "ab"])
    result = drondel.evaluate(instance, routes(a="!", b="!"))
    assert result.by_agent == pytest.approx({"a": 0.3, "b": 0.12})
    assert result.served == pytest.approx({"v": 0.84})


@pytest.mark.parametrize("seed", range(20))
def test_simulation_agrees_where_scans_miss(seed):
    document = reference.random_document(seed, vertices=4, agents=4, fuel=9, misses=True)
    instance = drondel.instance_from_dict(document)
    plan = plan_from(reference.random_plan(document, seed))
    runs = drondel.simulate(instance, plan, 20_000, seed=seed)
    assert abs(runs.mean - drondel.evaluate(instance, plan).value) <= 1.5 * runs.error + 1e-9
