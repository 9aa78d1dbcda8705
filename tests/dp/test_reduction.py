import math
import random

import numpy as np
import pytest

import drondel
from drondel_dp.jit.arrays import FAR
from drondel_dp.space.drop_order import flight_time, to_plan
from drondel_dp.space.reduction import reduce
from drondel_dp.travel.shortest_paths import build_graph, fill_distances
from tests import reference


@pytest.mark.parametrize("seed", range(100))
def test_travel_is_the_shortest_path(seed):
    document = reference.random_document(seed, vertices=9, fuel=8)
    problem = reduce(drondel.instance_from_dict(document))
    distance, tick = reference.distances(document), reference.tick(document)
    names = [document["vertices"][vertex]["id"] for vertex in problem.vertices]
    for u, source in enumerate(names):
        for v, target in enumerate(names):
            steps = problem.arrays.travel[u, v]
            if steps == FAR:
                assert distance[source, target] / tick > problem.arrays.fuel.max()
            else:
                assert steps * tick == distance[source, target]


@pytest.mark.parametrize("lengths", [[1], [1000, 1414], [5, 9, 50], [0, 1, 7], [1, 10**6]])
@pytest.mark.parametrize("limit", [3, 3000, 10**9])
def test_distances_match_scipy(lengths, limit):
    from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

    rng = np.random.default_rng(len(lengths))
    dense = np.where(rng.random((90, 90)) < 0.06, rng.choice(lengths, (90, 90)), np.inf)
    tails, heads = np.nonzero(np.isfinite(dense))
    graph = build_graph(90, tails.copy(), heads.copy(), dense[tails, heads].astype(np.int64))
    table = np.empty((90, 90), np.int64)
    fill_distances(graph, np.arange(90), np.arange(90), limit, table, threads=2)
    expected = dijkstra(csgraph_from_dense(dense, null_value=np.inf), limit=limit)
    assert (np.where(table == FAR, np.inf, table) == expected).all()


@pytest.mark.parametrize("seed", range(150))
def test_drops_become_a_legal_plan_with_the_same_order(seed):
    document = reference.random_document(seed, fuel=7)
    problem = reduce(drondel.instance_from_dict(document))
    options = [
        (a, s) for a in range(len(document["agents"])) for s in range(len(problem.arrays.chance))
    ]
    random.Random(seed).shuffle(options)
    drops = []
    for drop in options:
        if flight_time(problem, [*drops, drop]) is not None:
            drops.append(drop)
    named = [(agent, f"v{problem.vertices[site]}") for agent, site in drops]
    value = drondel.evaluate(problem.instance, to_plan(problem, drops)).value
    assert value == pytest.approx(reference.value_over_worlds(document, named))


def test_ticks_beyond_64_bits_are_rounded_safely():
    instance = drondel.Instance(
        [drondel.Vertex(name, [drondel.Outcome(1, 1)]) for name in "uvw"],
        [drondel.Agent("a", "u", 3, 5000)],
        [drondel.Edge("u", "v", 0.1 + 0.2), drondel.Edge("v", "w", math.sqrt(2))],
    )
    problem = reduce(instance)
    assert problem.travel_steps.slack > 0
    assert problem.relaxed().fuel[0] > problem.arrays.fuel[0]
    assert drondel.evaluate(instance, to_plan(problem, [(0, 0), (0, 2)])).value == 2


def test_a_detour_that_rounding_makes_quicker_is_found():
    points = [drondel.Vertex(str(n), [drondel.Outcome(1, 1)], n * 1.0000004, 0) for n in range(3)]
    agent = drondel.Agent("a", "0", 1, 2, "2")
    instance = drondel.Instance(points, [agent], travel=drondel.Travel("euclidean"))
    plan = to_plan(reduce(instance), [(0, 2)])
    assert plan.agents[0].actions == (drondel.Move("1"), drondel.Move("2"), drondel.Drop())
    assert drondel.evaluate(instance, plan).value == 1
