"""What the search does with a user's mistakes."""

import math
import re

import numpy as np
import pytest

import drondel
from drondel import Agent, Edge, Instance, Outcome, Vertex

FORK = Instance(
    [Vertex("base"), Vertex("farm", [Outcome(4, 0.5)]), Vertex("hut", [Outcome(9, 0.5)])],
    [Agent("red", "base", kits=2, fuel=3)],
    [Edge("base", "farm", 1), Edge("base", "hut", 2)],
)
"""The fuel reaches either site, but not both."""


@pytest.mark.parametrize(
    ("drop", "message"),
    [
        ((0, -1), "no site -1: the sites are 0 to 1"),
        ((0, np.int64(2)), "no site 2"),
        ((-1, 0), "no agent -1"),
        ((1, 0), "no agent 1: the agents are 0 to 0"),
        ((0, 0.5), "no site 0.5"),
        ((0, math.nan), "no site nan"),
    ],
)
def test_an_index_out_of_range_is_named(drop, message):
    with pytest.raises(drondel.PlannerError, match=re.escape(message)):
        drondel.solve(FORK, lambda problem, search: search.offer([(0, 0), drop]) and None)


def polite(problem, search):
    while search.running():
        search.count(1)
        search.offer([(0, 0 if search.states < 5 else 1)])


def heedless(problem, search):
    while True:
        search.count(1)
        search.offer([(0, 0 if search.states < 5 else 1)])


@pytest.mark.parametrize("planner", [polite, heedless])
def test_iterations_end_any_planner_that_counts(planner):
    for iterations, value in (4, 2), (5, 4.5):
        solution = drondel.solve(FORK, planner, iterations=iterations, grace=math.inf)
        assert (solution.states, solution.value) == (iterations, value)
        assert solution.stopped == "iteration limit"


def test_a_planner_that_asks_may_finish_its_round_and_return_a_plan():
    best = drondel.solve(FORK, "greedy").plan

    def in_rounds(problem, search):
        search.offer([(0, 0)])
        while search.running():
            for _ in range(4):
                search.count(1)
        return best

    solution = drondel.solve(FORK, in_rounds, iterations=5, grace=math.inf)
    assert (solution.states, solution.value) == (8, 4.5)


@pytest.mark.parametrize(
    ("first", "reason"),
    [
        ([(0, 0), (0, 1)], "agent 0 needs 4 steps, and has fuel for 3"),
        ([(0, 1), (0, 1)], "agent 0 drops at site 1 more than once"),
    ],
)
def test_illegal_offers_are_counted_with_the_first_reason(first, reason):
    def overreaching(problem, search):
        assert search.offer(first) == search.offer([(0, 1), (0, 0)]) == -math.inf

    with pytest.warns(drondel.InputWarning, match=f"2 illegal offers.*{reason}"):
        solution = drondel.solve(FORK, overreaching)
    assert solution.details == {"illegal_offers": 2, "first_illegal_offer": reason}
