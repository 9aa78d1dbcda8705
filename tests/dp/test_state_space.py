import itertools
import random
import runpy
import subprocess
import sys
from fractions import Fraction

import pytest

import drondel
from drondel import Drop, Move, StateSpace, Stop, Wait
from tests import reference
from tests.helpers import EXAMPLES, SMALL_CASES

EXAMPLE = runpy.run_path(str(EXAMPLES / "own_search.py"))
best_path = EXAMPLE["best_path"]


def timed_drops(document, agent):
    """Every sequence of (time, vertex) drops that single moves, waits and drops can produce."""
    costs, tick = reference.edge_costs(document), reference.tick(document)
    drop_time, earliest = (
        reference.exact(document.get(key, 0)) for key in ("drop_time", "earliest_drop")
    )
    seen, stack = set(), [(agent["start"], Fraction(0), ())]
    while stack:
        here, now, drops = state = stack.pop()
        if state in seen or now > reference.exact(agent["fuel"]):
            continue
        seen.add(state)
        stack += [(v, now + cost, drops) for (u, v), cost in costs.items() if u == here]
        stack.append((here, now + tick, drops))
        if now >= earliest and all(vertex != here for _, vertex in drops):
            stack.append((here, now + drop_time, (*drops, (now, here))))
    return {
        tuple((int(time / tick), vertex) for time, vertex in drops)
        for here, _, drops in seen
        if here == agent.get("end", here)
    }


def best_by_single_actions(document):
    """The optimum over all legal plans, with no shortest paths and no rule for when to wait."""
    orders = set()
    for routes in itertools.product(*(timed_drops(document, a) for a in document["agents"])):
        drops = sorted(
            (time, agent, position, vertex)
            for agent, route in enumerate(routes)
            for position, (time, vertex) in enumerate(route)
        )
        orders.add(tuple((agent, vertex) for _, agent, _, vertex in drops))
    return max(reference.value_over_worlds(document, order) for order in orders)


def tiny_document(seed):
    if seed % 3:
        return reference.random_document(seed, vertices=3, agents=2, fuel=3)
    return reference.random_document(seed, vertices=3 - seed % 2, agents=3, fuel=2)


@pytest.mark.parametrize("seed", range(60))
def test_single_actions_confirm_the_reference_and_the_state_space(seed):
    document = tiny_document(seed)
    optimum = best_by_single_actions(document)
    assert reference.best_completion(document) == pytest.approx(optimum)
    space = StateSpace(drondel.instance_from_dict(document))
    reward, actions = best_path(space)
    assert reward == pytest.approx(optimum)
    assert drondel.evaluate(space.instance, space.to_plan(actions)).value == pytest.approx(optimum)


SHORT_WAITS = [
    case
    for case in SMALL_CASES
    if case["kind"] == "needs-wait"
    and len(case["instance"]["vertices"]) <= 5
    and sum(reference.exact(agent["fuel"]) for agent in case["instance"]["agents"])
    <= 6 * reference.tick(case["instance"])
]


@pytest.mark.parametrize("case", SHORT_WAITS, ids=lambda case: case["instance"]["name"])
def test_all_three_agree_where_the_optimum_needs_a_wait(case):
    document, optimum = case["instance"], pytest.approx(case["optimum"])
    assert best_by_single_actions(document) == optimum
    assert reference.best_completion(document) == optimum
    assert best_path(StateSpace(drondel.instance_from_dict(document)))[0] == optimum


@pytest.mark.parametrize("belief", ["exact", "recurrence"])
@pytest.mark.parametrize("seed", range(80))
def test_a_random_walk_reaches_a_goal_and_its_rewards_are_its_value(seed, belief):
    document, rng = reference.random_document(seed, fuel=8), random.Random(seed)
    space = StateSpace(drondel.instance_from_dict(document), belief)
    state, path, total = space.initial_state(), [], 0.0
    while not space.is_goal(state):
        actions = space.actions(state)
        weights = [{Drop: 30, Stop: 1}.get(type(action), 8) for action in actions]
        path += rng.choices(actions, weights)
        total += space.reward(state, path[-1])
        state = space.successor(state, path[-1])
    assert space.actions(state) == []
    plan = space.to_plan(path)
    if belief == "exact":
        drops = reference.drops_of(document, drondel.plan_to_dict(plan))
        assert total == pytest.approx(reference.value_over_worlds(document, drops))
    else:
        assert total == pytest.approx(drondel.evaluate(space.instance, plan).recurrence_value)


def test_the_example_shows_the_recurrence_misleading_a_search():
    command = [sys.executable, EXAMPLES / "own_search.py"]
    lines = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    assert lines[0] == "exact: reward 1.375, true value 1.375"
    assert lines[1].startswith("recurrence: reward 1.40625, true value 1.3")


def test_waits_do_not_multiply_with_a_fine_tick():
    document = SMALL_CASES[0]["instance"]
    spur = {"from": "v4", "to": "far", "cost": 0.999999}
    document = document | {
        "vertices": [*document["vertices"], {"id": "far"}],
        "edges": [*document["edges"], spur],
    }
    space = StateSpace(drondel.instance_from_dict(document))
    assert space.instance.tick == Fraction(1, 10**6)
    assert best_path(space)[0] == 4.25


def test_any_legal_action_has_a_successor_and_no_other():
    space = StateSpace(EXAMPLE["convoy"]())
    start = space.initial_state()
    assert space.actions(start) == [Move("x"), Stop()]
    assert space.successor(start, Wait(2)).agents[0].clock == 2
    for action in (Move("z"), Move("nowhere"), Wait(4), Wait(0.5)):
        with pytest.raises(drondel.InputError):
            space.successor(start, action)
    for path in ([Drop(), Drop()], [Stop()] * 3):
        with pytest.raises(drondel.InputError, match="not applicable"):
            space.to_plan(path)
    with pytest.raises(drondel.InputError, match="choose exact or recurrence"):
        StateSpace(space.instance, "true")
