"""The kernels of local search, against plain versions."""

import math
import random
from functools import lru_cache

import numpy as np
import pytest

import drondel
from drondel_dp.jit.randomness import random_state, uniform
from drondel_dp.space.drop_order import flight_time, to_plan
from drondel_dp.space.reduction import reduce
from drondel_dp.value.expectation import exact_checks
from drondel_dp.value.joint import DROP, joint_checks, kits_left, make_tables
from drondel_planners.local.ruin_recreate import insertion
from drondel_planners.local.ruin_recreate.annealing import Cooling, anneal, make_chain
from drondel_planners.local.ruin_recreate.coupling import order_of_drops
from drondel_planners.local.ruin_recreate.routes import Snapshot, routing_data, working_routes
from drondel_planners.running.search import Budget, Search
from tests import reference
from tests.dp.test_evaluation import tangle
from tests.helpers import SMALL_CASES


def plain_route_value(sites, kits):
    return _plain_route_value(tuple(sites), kits)


@lru_cache(maxsize=2**16)
def _plain_route_value(sites, kits):
    if not sites or not kits:
        return 0.0
    (chance, reward), rest = sites[0], sites[1:]
    found = reward + plain_route_value(rest, kits - 1)
    return chance * found + (1 - chance) * plain_route_value(rest, kits)


def started(seed, **sizes):
    problem = reduce(drondel.instance_from_dict(reference.random_document(seed, **sizes)))
    if not len(problem.arrays.chance):
        return started(seed + 1000, **sizes)
    return problem, *insertion.start(problem.arrays, Search(problem, Budget()))


@pytest.mark.parametrize("seed", range(60))
def test_a_route_knows_its_value_and_the_gain_of_every_insertion(seed):
    problem, data, routes = started(seed, vertices=10, fuel=14)
    for agent, summary in enumerate(routes.summaries):
        stops, kits = routes.stops[agent], problem.arrays.kits[agent]
        sites = [(data.chance[n], data.reward[n]) for n in stops["node"][1 : summary["drops"] + 1]]
        value = plain_route_value(sites, kits)
        assert summary["value"] == pytest.approx(value)
        for position, stop in enumerate(stops[1 : summary["drops"] + 2]):
            longer = plain_route_value([*sites[:position], (0.3, 5), *sites[position:]], kits)
            assert 0.3 * (5 * stop["armed"] - stop["last_kit"]) == pytest.approx(longer - value)


@pytest.mark.parametrize("seed", range(150))
def test_annealing_keeps_routes_legal_and_truly_valued(seed):
    problem, data, routes = started(seed, vertices=9, agents=4, fuel=12)
    chain = make_chain(data, routes, random_state(seed))
    for _ in range(5):
        anneal(data, chain, Cooling(40, 0.3, 0.01, True), np.zeros(1, np.uint8))
        for snapshot in Snapshot(chain.routes.stops, chain.routes.summaries), chain.best:
            rebuilt = working_routes(data, snapshot)
            drops = order_of_drops(data, rebuilt)
            assert len(drops) == snapshot.summaries["drops"].sum()
            assert flight_time(problem, drops) is not None
            true = drondel.evaluate(problem.instance, to_plan(problem, drops)).value
            assert snapshot.summaries["value"].sum() == pytest.approx(true, abs=1e-9)
        rebuilt = working_routes(data, Snapshot(chain.routes.stops, chain.routes.summaries))
        assert (rebuilt.place == chain.routes.place).all()
        assert (rebuilt.visitors == chain.routes.visitors).all()


@pytest.mark.parametrize("seed", range(200))
def test_the_compiled_evaluator_matches_the_enumeration_of_all_worlds(seed):
    visits, chance, expected, kits, detection, value = tangle(seed)
    drops = np.zeros(len(visits), DROP)
    drops["agent"], drops["site"] = zip(*visits, strict=True)
    tables, chance, watched = make_tables(4, 7, 2**16), np.array(chance, float), visits[-1][0]
    for agent in -1, watched:
        scans = chance, np.array(detection, float)
        assert joint_checks(drops, *scans, np.array(kits), tables, True, agent) >= 0
        assert drops["check"] @ np.array(expected)[drops["site"]] == pytest.approx(value)
    left = np.empty(4)
    kits_left(tables, watched, left)
    assert min(detection) < 1 or left == pytest.approx(
        plain_kits_left(visits, chance, kits, watched)
    )


@pytest.mark.parametrize("sees", [0.5, 1])
def test_a_check_that_rounds_below_zero_is_not_made_twice(sees):
    visits, kits = [(2, 1), (2, 3), (2, 2), (1, 2), (2, 0), (0, 3), (0, 0)], [1, 6, 3]
    detection = np.array([sees, 1, 1, sees], float)
    chance, drops = detection * [1, 0.2, 1, 0.2], np.zeros(len(visits), DROP)
    drops["agent"], drops["site"] = zip(*visits, strict=True)
    joint_checks(drops, chance, detection, np.array(kits), make_tables(3, 4, 999), True, -1)
    plain = exact_checks(visits, list(chance), kits, detection=list(detection))
    assert drops["check"] == pytest.approx([plain[visit] for visit in visits])


def plain_kits_left(visits, chance, kits, watched):
    distribution = [0.0] * 4
    for world in range(2 ** len(chance)):
        waiting, left = [world >> site & 1 for site in range(len(chance))], list(kits)
        weight = math.prod(p if there else 1 - p for p, there in zip(chance, waiting, strict=True))
        for agent, site in visits:
            if left[agent] and waiting[site]:
                left[agent], waiting[site] = left[agent] - 1, 0
        distribution[left[watched]] += weight
    return distribution


@pytest.mark.parametrize("directed", [False, True])
def test_neighbours_are_the_nearest_sites(directed):
    rng = random.Random(1)
    vertices = [drondel.Vertex(n, [drondel.Outcome(1, 0.5)]) for n in range(150)]
    edges = [
        drondel.Edge(n, m % 150, rng.randint(1, 9)) for n in range(150) for m in (n + 1, 7 * n)
    ]
    instance = drondel.Instance(vertices, [drondel.Agent("a", 0, 3, 999)], edges, directed=directed)
    arrays = reduce(instance).arrays
    data, apart = routing_data(arrays), np.minimum(arrays.travel, arrays.travel.T)[:150, :150]
    listed = np.take_along_axis(apart, data.nearest.astype(int), axis=1)
    assert (listed == np.sort(apart, axis=1)[:, : listed.shape[1]]).all()
    assert (data.inbound[:150, :150] == arrays.travel.T[:150, :150]).all()


def test_the_generator_is_splitmix64():
    state = np.array([1234567], np.uint64)
    assert uniform(state) == (6457827717110365317 >> 11) / 2**53


def test_local_search_shares_and_waits_where_that_is_best():
    reached = 0
    for case in SMALL_CASES:
        solution = drondel.solve(
            drondel.instance_from_dict(case["instance"]), "lns", iterations=20_000
        )
        assert solution.value <= case["optimum"] + 1e-9
        reached += solution.value >= case["optimum"] - 1e-9
    assert reached >= len(SMALL_CASES) - 2


def test_local_search_sends_a_second_team_only_where_that_pays():
    def best(other):
        sites = [
            drondel.Vertex("likely", [drondel.Outcome(10, 0.9)], detection=0.6),
            drondel.Vertex("other", [drondel.Outcome(other, 1)]),
        ]
        edges = [drondel.Edge("base", site.id, 1) for site in sites]
        agents = [drondel.Agent(name, "base", 5, 1) for name in "ab"]
        instance = drondel.Instance([drondel.Vertex("base"), *sites], agents, edges)
        return drondel.solve(instance, "lns", iterations=2000).value

    assert (best(1), best(3)) == pytest.approx((9 * 0.84, 9 * 0.6 + 3))
