"""Plans for a rounded instance are legal in the original."""

from fractions import Fraction

import pytest

import drondel
from drondel_translator.coarsening import coarsen, step_for
from tests import reference
from tests.helpers import plan_from


def line(costs, **more):
    agent = {"id": "a", "start": 0, "kits": 1, "fuel": 20} | more.pop("agent", {})
    return drondel.instance_from_dict(
        {
            "vertices": [{"id": n} for n in range(len(costs) + 1)],
            "edges": [{"from": n, "to": n + 1, "cost": cost} for n, cost in enumerate(costs)],
            "agents": [agent],
            **more,
        }
    )


@pytest.mark.filterwarnings("ignore::drondel.InputWarning")
@pytest.mark.parametrize("ticks", [2, Fraction(5, 2)])
def test_any_plan_for_the_rounded_instance_is_legal_in_the_original(ticks):
    drops = 0
    for seed in range(80):
        document = reference.random_document(seed, fuel=16)
        document["earliest_drop"] *= 2
        for agent in document["agents"]:
            agent["fuel"] += 4 * ("end" in agent) * agent["fuel"]
        instance = drondel.instance_from_dict(document)
        rounded = coarsen(instance, ticks * instance.tick)
        assert rounded.tick % instance.tick == 0
        plan = plan_from(reference.random_plan(drondel.instance_to_dict(rounded), seed))
        drops += len(drondel.evaluate(instance, plan).served)
    assert drops > 50


def test_durations_round_up():
    rounded = coarsen(line([0, 0.1, 1, 1.1], drop_time=0.3), Fraction(1, 2))
    assert [edge.cost for edge in rounded.edges] == [0, 0.5, 1, 1.5]
    assert (rounded.drop_time, rounded.agents[0].fuel) == (0.5, 20)


def test_a_quick_edge_cannot_bring_a_drop_before_earliest_drop():
    with pytest.warns(drondel.InputWarning, match="earliest_drop moves from 3 to 12"):
        assert coarsen(line([1], earliest_drop=3), Fraction(4)).earliest_drop == 12


def test_the_step_becomes_a_multiple_of_the_tick():
    with pytest.warns(drondel.InputWarning, match="no multiple of the tick, 0.3, so it is 1.2"):
        assert coarsen(line([0.3, 0.9]), Fraction(1)).tick == Fraction(6, 5)


def test_a_step_that_strands_an_agent_is_refused():
    with pytest.raises(
        drondel.InputError, match="step of 15 is too coarse: agent 'a' cannot reach"
    ):
        coarsen(line([1, 1], agent={"end": 2}), Fraction(15))


def test_a_suggested_step_is_round():
    assert step_for(line([0.001], agent={"fuel": 37.3}), 100) == Fraction(2, 5)
    assert step_for(line([1]), 100) == 1
