"""The search for long routes and large maps, against plain versions."""

import math
import tracemalloc

import numba
import numpy as np
import pytest

import drondel
from drondel_dp.jit.randomness import random_state
from drondel_dp.space.drop_order import finish_times, to_plan
from drondel_dp.space.reduction import reduce
from drondel_planners.exact.fluid import fluid_bound
from drondel_planners.lns import improve
from drondel_planners.local.tours.annealing import anneal
from drondel_planners.local.tours.chain import Chain
from drondel_planners.local.tours.epochs import TourSearch
from drondel_planners.local.tours.kicks import iterate
from drondel_planners.local.tours.legs import LegCache, known_leg
from drondel_planners.local.tours.objective import refresh
from drondel_planners.local.tours.shared import Kept, Shared
from drondel_planners.running.search import Budget, Search
from drondel_planners.warm_up import without_table
from tests import reference
from tests.helpers import SMALL_CASES
from tests.maps import KINDS, make_map
from tests.planners.test_local import plain_route_value


@numba.njit(_nrt=False)
def _look_up(area, sources, targets, legs):
    for pair in range(len(sources)):
        legs[pair] = known_leg(area, sources[pair], targets[pair])


@pytest.mark.parametrize("kind", KINDS)
def test_legs_on_demand_are_unknown_or_those_of_the_table(kind):
    instance = make_map(kind, 600, reach=0.05)
    whole, problem = reduce(instance), reduce(instance, max_sites=None, table_seconds=0)
    nodes = [whole.vertices.tolist().index(vertex) for vertex in problem.vertices]
    table = whole.arrays.travel[np.ix_(nodes, nodes)]
    assert not problem.tabulated
    cache = LegCache(problem)
    sources, targets = np.random.default_rng(1).integers(cache.area.sites, size=(2, 1500))
    true, legs = np.minimum(table[sources, targets], cache.area.too_far), np.empty(1500, np.int64)
    for measured in False, True:
        _look_up(cache.area, sources, targets, legs)
        excess = (legs - true)[measured | (legs >= 0)]
        assert ((excess >= 0) & (excess < 2**cache.area.shift)).all()
        assert (cache.measure(sources, targets) == true).all()


def test_a_cache_with_few_slots_confuses_no_two_legs(monkeypatch):
    monkeypatch.setattr("drondel_planners.local.tours.legs._CACHE_CELLS", 0)
    monkeypatch.setattr("drondel_planners.local.tours.legs._LEAST_SLOTS", 8)
    problem = reduce(make_map("one-way", 200, reach=1))
    cache = LegCache(without_table(problem))
    sources, targets = np.indices((200, 200)).reshape(2, -1)
    cache.measure(*np.random.default_rng(0).permutation(np.array([sources, targets]), axis=1))
    legs = np.empty(len(sources), np.int64)
    _look_up(cache.area, sources, targets, legs)
    known = legs >= 0
    assert known.sum() == 200 * 8
    assert (legs == problem.arrays.travel[sources, targets])[known].all()


@pytest.mark.parametrize("kind", KINDS)
def test_the_least_leg_to_each_site_is_no_more_than_any(kind):
    problem = reduce(make_map(kind, 450, reach=1))
    table = problem.arrays.travel[:450, :450] + np.diag([2**60] * 450)
    least = problem.travel_steps.least_legs(problem.vertices)
    assert (least <= table.min(axis=0)).all() and least.sum(dtype=float) > 0.8 * table.min(
        axis=0
    ).sum(dtype=float)


@pytest.mark.parametrize("seed", range(100))
def test_the_fluid_bound_holds_without_a_table(seed):
    document = reference.random_document(seed, vertices=5, agents=3, fuel=4)
    problem, best = (
        reduce(drondel.instance_from_dict(document)),
        reference.best_completion(document),
    )
    bound = fluid_bound(without_table(problem), best / 2).bound if len(problem.reach.chance) else 0
    assert bound >= best - 1e-9


def check_routes(problem, chain):
    """The lists are sound, and each route knows its time, its value and the worth of a kit."""
    nodes, sites, arrays = chain.nodes, chain.area.sites, problem.arrays
    drops = chain.shared.drops(Kept(0, nodes, chain.routes))
    assert sorted(site for _, site in drops) == np.flatnonzero(nodes["route"][:sites] >= 0).tolist()
    assert not nodes["logged"].any()
    times, rounding = finish_times(problem, drops), 2**chain.area.shift - 1
    for agent, route in enumerate(chain.routes):
        own = [site for owner, site in drops if owner == agent]
        path = np.array([sites + 2 * agent, *own, sites + 2 * agent + 1])
        assert (nodes["prev"][path[1:]] == path[:-1]).all() and (
            nodes["route"][path] == agent
        ).all()
        assert (np.diff(nodes["rank"][path]) > 0).all() and route["drops"] == len(own)
        assert not own or 0 <= route["used"] - times[agent] <= rounding * len(path)
        refresh(chain.area, chain.tours, agent)
        stops, kits = [(arrays.chance[s], arrays.reward[s]) for s in own], int(route["kits"])
        value = plain_route_value(tuple(stops), kits)
        assert route["value"] == pytest.approx(value, abs=1e-9)
        position = len(own) // 2
        longer = plain_route_value((*stops[:position], (0.3, 5), *stops[position:]), kits)
        node = nodes[path[position + 1]]
        assert 0.3 * (5 * node["armed"] - node["last_kit"]) == pytest.approx(
            longer - value, abs=1e-9
        )


@pytest.mark.bounds
@pytest.mark.parametrize("tabulated", [True, False])
@pytest.mark.parametrize("kits", [2, 12, 999])
@pytest.mark.parametrize(("seed", "kind"), list(enumerate(KINDS)))
def test_moves_and_kicks_keep_the_books(seed, kind, kits, tabulated):
    problem = reduce(make_map(kind, 120 if tabulated else 420, seed, kits=kits, reach=0.08))
    shared = Shared(problem if tabulated else without_table(problem))
    chain = Chain(shared, random_state(seed))
    chain.build(3)
    chain.routes["width"] = 0.3 * chain.routes["fuel"]
    for temperature in 3, 0.3, 0.01:
        chain.state["temperature"] = temperature
        for kernel in anneal, iterate:
            chain.run(kernel, 3000)
            check_routes(problem, chain)
    chain.keep()
    plan = to_plan(problem, shared.drops(chain.best))
    assert 0 < chain.best.value == pytest.approx(drondel.evaluate(problem.instance, plan).value)


def test_alone_it_reaches_most_small_optima_and_passes_none():
    reached = 0
    for case in SMALL_CASES:
        problem = without_table(reduce(drondel.instance_from_dict(case["instance"])))
        search = Search(problem, Budget(math.inf, 1500))
        improve(TourSearch(search), search)
        assert drondel.evaluate(problem.instance, search.plan).value <= case["optimum"] + 1e-9
        reached += search.value >= case["optimum"] - 1e-9
    assert reached >= 0.85 * len(SMALL_CASES)


@pytest.mark.bounds
@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("kits", [8, 10**6])
def test_large_maps_get_better_plans_than_greedy_and_the_same_on_any_threads(kind, kits):
    instance = make_map(kind, 3200, kits=kits, reach=0.04)
    one, two = (drondel.solve(instance, iterations=1500, threads=n) for n in (1, 2))
    assert one.plan == two.plan
    assert drondel.solve(instance, "greedy").value < one.value <= one.upper_bound


def test_every_site_of_a_map_past_the_table_can_be_served():
    vertices = [drondel.Vertex(n, [drondel.Outcome(1, 0.5)], n % 90, n // 90) for n in range(8100)]
    agents = [drondel.Agent("a", 0, 8100, 16000)]
    instance = drondel.Instance(vertices, agents, travel=drondel.Travel("euclidean"))
    drondel.solve(make_map("plane", 600), iterations=1)
    tracemalloc.start()
    solution = drondel.solve(instance, iterations=3000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert (solution.value, solution.status) == (4050, "optimal")
    assert peak < 8100**2 * 8 / 5


def test_a_planner_that_needs_the_table_says_what_it_leaves_out(monkeypatch):
    monkeypatch.setattr("drondel_planners.running.run.MAX_SITES", 50)
    solution = drondel.solve(make_map("plane", 80, reach=1), "uct", iterations=5)
    assert solution.details == {"sites": "this planner sees only the most promising 50 of 80"}


def test_a_route_finds_the_rich_cluster_beyond_the_near_one():
    rng = np.random.default_rng(0)
    spots = np.vstack([rng.uniform(0, 30, (500, 2)), rng.uniform(0, 8, (300, 2)) - 100])
    vertices = [drondel.Vertex(n, [drondel.Outcome(1, 1)], x, y) for n, (x, y) in enumerate(spots)]
    fuel = 2 * np.linalg.norm(spots[0] + 96) + 110
    agents = [drondel.Agent("a", 0, 999, round(fuel), 0)]
    vertices[500:] = [
        drondel.Vertex(v.id, [drondel.Outcome(3, 1)], v.x, v.y) for v in vertices[500:]
    ]
    instance = drondel.Instance(vertices, agents, travel=drondel.Travel("euclidean"))
    assert drondel.solve(instance, "lns", iterations=10_000).value > 850


def test_long_routes_cross_the_likely_ground_twice_where_scans_miss():
    spots = np.random.default_rng(0).uniform(-1, 1, (1200, 2)).tolist()
    sites = [
        drondel.Vertex(n, [drondel.Outcome(30 if x > 0.6 else 1, 0.2)], x, y, detection=0.5)
        for n, (x, y) in enumerate(spots)
    ]
    agents = [drondel.Agent(name, 0, 2000, 10) for name in "abc"]
    instance = drondel.Instance(sites, agents, travel=drondel.Travel("euclidean"))
    every_site_once = sum(site.expected * site.detection for site in sites)
    assert drondel.solve(instance, "lns", iterations=20_000).value > 1.3 * every_site_once
