"""The compiled states and the paper's bounds, held against the plain rules at inner nodes."""

import math
import random
from fractions import Fraction
from typing import NamedTuple

import numba
import numpy as np
import pytest

import drondel
from drondel_dp.jit.arrays import FAR
from drondel_dp.space.drop_order import finish_times, flight_time
from drondel_dp.space.reduction import reduce
from drondel_planners.paper import bfs
from drondel_planners.paper.belief import assess, check_chance, collected_value
from drondel_planners.paper.bounds import lower_bound, upper_bound
from drondel_planners.paper.exhaustive import _bound, new_workspace
from drondel_planners.paper.flight import take
from drondel_planners.paper.frontier import JUDGED, NODES, QUEUED
from drondel_planners.running.search import Budget, Search
from tests import reference
from tests.helpers import SMALL_CASES


@numba.njit(_nrt=False)
def _judge(space, actions, checks):
    arrays, flight, belief = space.arrays, space.flight, space.belief
    for action in actions:
        take(arrays, flight, action)
    exact = assess(arrays, flight, belief)
    for agent in range(checks.shape[0]):
        for site in range(checks.shape[1]):
            if not flight.dropped[agent, site]:
                checks[agent, site] = check_chance(arrays, flight, belief, agent, site)
    value, upper = (
        collected_value(flight, belief),
        upper_bound(arrays, flight, belief, space.by_reward),
    )
    return exact, value, value + upper, value + lower_bound(arrays, flight, belief, space.queue)


class Node(NamedTuple):
    exact: bool
    value: float
    upper: float
    lower: float
    checks: np.ndarray
    completion: list


def workspace(problem):
    return new_workspace(problem.arrays, Search(problem, Budget(memory_limit=2**20)))


def judge(problem, drops):
    space, sites = workspace(problem), len(problem.arrays.chance)
    checks = np.empty((len(problem.arrays.kits), sites))
    figures = _judge(space, np.array([a * sites + s for a, s in drops], np.int64), checks)
    length = space.flight.length[0]
    completion = zip(space.flight.agents[:length], space.flight.sites[:length], strict=True)
    return Node(*figures, checks, list(completion))


def start_of_last(problem, drops):
    (agent, site), arrays = drops[-1], problem.arrays
    after = arrays.drop_time + arrays.travel[site, arrays.end[agent]]
    return finish_times(problem, drops)[agent] - after


def random_nodes(problem, rng):
    """The nodes on a random way down the search tree, from the root."""
    arrays, drops = problem.arrays, []
    while True:
        yield drops
        options = []
        for drop in np.ndindex(len(arrays.kits), len(arrays.chance)):
            longer = [*drops, drop]
            if drop not in drops and flight_time(problem, longer) is not None:
                times = [start_of_last(problem, longer[: n + 1]) for n in range(len(longer))]
                order = [(time, agent) for time, (agent, _) in zip(times, longer, strict=True)]
                options += [(times[-1] + 2 * rng.random(), longer)] * (order == sorted(order))
        if not options:
            return
        drops = min(options)[1]


DOCUMENTS = [reference.random_document(seed, vertices=4, misses=False) for seed in range(120)]
DOCUMENTS += [reference.random_document(seed, vertices=3, misses=True) for seed in range(120, 180)]
DOCUMENTS += [case["instance"] for case in SMALL_CASES if len(case["instance"]["vertices"]) <= 4]


@pytest.mark.parametrize("document", DOCUMENTS, ids=lambda document: document["name"])
def test_values_and_bounds_at_inner_nodes(document):
    problem = reduce(drondel.instance_from_dict(document))
    expected = problem.arrays.chance * problem.arrays.reward

    def named(drops):
        return [(agent, document["vertices"][problem.vertices[s]]["id"]) for agent, s in drops]

    def true_value(drops):
        return pytest.approx(reference.value_over_worlds(document, named(drops)))

    for drops in random_nodes(problem, random.Random(0)) if len(expected) else ():
        node = judge(problem, drops)
        assert node.exact and node.value == true_value(drops)
        assert node.lower == true_value(node.completion)
        assert flight_time(problem, node.completion) is not None
        best = reference.best_completion(document, named(drops))
        assert node.lower - 1e-9 <= best <= node.upper + 1e-9
        for (agent, site), check in np.ndenumerate(node.checks):
            within_reach = problem.reach.outward[agent, site] < FAR
            if (agent, site) not in drops and (within_reach or not problem.instance.misses):
                assert node.value + check * expected[site] == true_value([*drops, (agent, site)])


def cluster(sites, kits):
    """Sites (p, r) no time apart, and an agent for each number of kits."""
    vertices = [drondel.Vertex(str(n), [drondel.Outcome(r, p)]) for n, (p, r) in enumerate(sites)]
    edges = [drondel.Edge("0", str(n), 0) for n in range(1, len(sites))]
    agents = [drondel.Agent(f"a{n}", "0", count, Fraction(99)) for n, count in enumerate(kits)]
    return drondel.Instance(vertices, agents, edges)


def test_the_bound_orders_by_reward_where_the_papers_order_would_cut_off_the_optimum():
    instance = cluster([(1, 2), (0.1, 10)], kits=[1])
    assert judge(reduce(instance), []).upper == pytest.approx(3)  # Ordered by p·r, it would be 2.
    solution = drondel.solve(instance, "bnb-paper")
    assert (solution.status, solution.value) == ("optimal", pytest.approx(2.8))


def test_the_bound_counts_the_expected_kits_rounded_up():
    problem = reduce(cluster([(0.75, 1), (0.75, 1), (1, 9), (1, 8), (1, 7)], kits=[3]))
    node = judge(problem, [(0, 0), (0, 1)])
    assert node.upper - node.value == pytest.approx(9 + 8)


def test_marginals_are_true_where_those_of_the_recurrence_are_too_low():
    """After the convoy the second agent still has its kit half of the time, not 15/32."""
    problem = reduce(cluster([(0.5, 1)] * 3 + [(1, 1)], kits=[1, 1]))
    node = judge(problem, [(agent, site) for agent in (0, 1) for site in range(3)])
    assert (node.value, node.checks[1, 3]) == (11 / 8, 1 / 2)
    assert node.upper == 1.5 + 1


def convoy(agents, sites):
    """Every agent drops at every site, one agent after the other."""
    problem = reduce(cluster([(0.5, 1)] * sites, [6] * agents))
    return problem, [(agent, site) for agent in range(agents) for site in range(sites)]


def test_a_belief_too_large_to_follow_is_not_called_exact():
    assert judge(*convoy(2, 12)).exact
    assert not judge(*convoy(7, 12)).exact


def test_a_node_too_large_to_follow_stays_open():
    problem, drops = convoy(7, 12)
    space, last = workspace(problem), len(drops)
    frontier = space.frontier
    frontier.parent[1 : last + 1] = frontier.action[1 : last + 1] = range(last)
    frontier.bound[:last], frontier.bound[last], frontier.heap[0] = -1, math.pi, last
    frontier.tally[[NODES, JUDGED, QUEUED]] = last + 1, last + 1, 1
    assert bfs._search(space, 10) == 1
    assert _bound(space) == math.pi
