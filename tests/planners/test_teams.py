"""Local search with many teams: recombined routes, a chain that threads split, and tangles."""

import math
from collections import deque

import numpy as np
import pytest

import drondel
from drondel import Agent, Instance, Outcome, Travel, Vertex
from drondel_dp.jit.randomness import random_state
from drondel_dp.space.drop_order import flight_time, to_plan
from drondel_dp.space.reduction import reduce
from drondel_planners.local.pool import Pool
from drondel_planners.local.tours.chain import Chain
from drondel_planners.local.tours.cooling import Shape
from drondel_planners.local.tours.epochs import first_chain
from drondel_planners.local.tours.shared import Shared
from drondel_planners.local.tours.splitting import Split
from drondel_planners.warm_up import without_table
from tests.maps import KINDS, make_map
from tests.planners.test_tours import check_routes

PLANE = Travel("euclidean")


def test_the_pool_joins_the_best_of_two_plans_and_gives_each_route_its_kits():
    spots = [(1, 0), (2, 0), (3, 0), (-1, 0), (0, 1), (0, -1)]
    sites = [Vertex(n, [Outcome((9, 9, 9, 8, 1, 1)[n], 1)], *xy) for n, xy in enumerate(spots)]
    agents = [Agent("few", "base", 1, 3), Agent("many", "base", 3, 3), Agent("short", "base", 3, 0)]
    pool = Pool(reduce(Instance([*sites, Vertex("base", (), 0, 0)], agents, travel=PLANE)))
    pool.add([(0, 0), (0, 1), (0, 2), (1, 4)])
    pool.add([(0, 5), (1, 3)])
    assert pool.recombine(random_state(0)) == [(0, 3), (1, 0), (1, 1), (1, 2)]


@pytest.mark.bounds
@pytest.mark.parametrize("kits", [3, 999])
@pytest.mark.parametrize("kind", ["grid", "one-way"])
def test_recombined_routes_fit_and_share_no_site(kind, kits):
    problem = reduce(make_map(kind, 150, agents=5, kits=kits, reach=0.02))
    shared, pool = Shared(problem), Pool(problem)
    for seed in range(8):
        chain = Chain(shared, random_state(seed))
        chain.build(2, 0.8 * (seed % 2))
        check_routes(problem, chain)
        chain.keep()
        pool.add(shared.drops(chain.best))
    drops = pool.recombine(random_state(0))
    assert 0 < len({site for _, site in drops}) == len(drops)
    assert flight_time(problem, drops) is not None


@pytest.mark.bounds
@pytest.mark.parametrize("count", [2, 3])
@pytest.mark.parametrize("kind", KINDS)
def test_a_split_chain_keeps_the_books(kind, count):
    problem = reduce(make_map(kind, 420, agents=7, kits=12 if count == 2 else 999, reach=0.01))
    shared = Shared(without_table(problem))
    whole = first_chain(shared)
    first, cooling = whole.best.value, Shape.of(whole.best.routes).cooling(60)
    parts = [Chain(shared, random_state(number)) for number in range(count)]
    for turn in range(6):
        split = Split(whole, parts)
        for part in parts:
            deque(part.cool(cooling, lambda done: done / 2000, turn / 6, (turn + 1) / 6), 0)
        split.join()
        check_routes(problem, whole)
    true = drondel.evaluate(problem.instance, to_plan(problem, shared.drops(whole.best))).value
    assert first < whole.best.value == pytest.approx(true)


def one_base(sites, teams, kits, fuel, **more):
    spots = np.random.default_rng(0).uniform(-1, 1, (sites, 2)).tolist()
    vertices = [Vertex(n, [Outcome(1 + n % 5, 0.3)], *xy, **more) for n, xy in enumerate(spots)]
    agents = [Agent(n, "base", kits, fuel, "base") for n in range(teams)]
    return Instance([Vertex("base", (), 0, 0), *vertices], agents, travel=PLANE)


def test_many_teams_get_the_same_plan_on_any_threads():
    instance = one_base(1500, 12, 999, 2.5)
    one, two = (drondel.solve(instance, "lns", iterations=6000, threads=n) for n in (1, 2))
    assert one.plan == two.plan
    assert one.value > 1.05 * drondel.solve(instance, "greedy").value


def test_many_teams_of_one_base_fan_out():
    shared = Shared(reduce(one_base(8000, 16, 999, 3.2), max_sites=None))
    plain = Chain(shared, random_state(0))
    plain.build(1)
    fanned = Chain(shared, random_state(0))
    fanned.build(1, 0.8)
    assert fanned.value > plain.value


def test_teams_that_miss_go_past_the_plans_that_can_be_valued_exactly():
    instance = one_base(12, 14, 2, 6, detection=0.5)
    found = drondel.solve(instance, "lns", iterations=30_000)
    everybody = math.fsum(vertex.expected for vertex in instance.vertices)
    assert found.value_error and found.value > 0.98 * everybody
