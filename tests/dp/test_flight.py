"""A vehicle's times: against plain versions, and the bounds that rest on them."""

import itertools
import json
import math
import random
from dataclasses import replace

import numpy as np
import pytest

import drondel
from drondel import Agent, InputError, Instance, Outcome, Travel, Vertex
from drondel_dp.space import travel_steps
from drondel_dp.travel.flight.dynamics import Dynamics
from drondel_dp.travel.flight.hops import hop_time, stop_to_stop
from drondel_dp.travel.flight.terrain import pack
from drondel_dp.travel.settings import Base, Flight, Terrain, Vehicle, Wind
from drondel_dp.travel.zones import Level, OverheadZone
from drondel_field.autopilots import AUTOPILOTS
from drondel_planners.exact.prover import Prover
from drondel_planners.running.search import Budget, Search
from drondel_planners.warm_up import without_table
from drondel_translator.coarsening import coarsen
from tests import reference

pytestmark = pytest.mark.bounds

ZONE = ((8.001, 46.0012), (8.004, 46.0012), (8.004, 46.0016), (8.001, 46.0016))


def ridges(seed):
    heights = np.kron(
        np.random.default_rng(seed).choice([0, 0, 0, 20, 300], (20, 20)), np.ones((5, 5))
    )
    return Terrain(46, 8, -1000, -1000, 20, 100, pack(heights))


def mesas(seed):
    """Some of their sides are too high to pass under a ceiling."""
    levels = np.random.default_rng(seed).choice([0, 0, 0, 0, 0, 30, 50, 70, 100], (20, 20))
    levels[9:11, 9:11] = 0
    heights = pack(np.kron(levels, np.ones((5, 5))))
    return Terrain(46, 8, -1000, -1000, 20, 100, heights, heights)


def sortie(seed, sites=5, agents=2):
    draw = random.Random(seed)
    wind = Wind(draw.uniform(1, 9), draw.uniform(0, 360)) if seed % 2 else None
    vehicle = AUTOPILOTS[draw.choice(list(AUTOPILOTS))]
    flight = Flight(vehicle, wind, ridges(seed) if seed % 3 else None, [Base("0", 20, 35)], 5)
    if seed % 3 == 2:
        flight = replace(
            flight, terrain=mesas(seed), ceiling=120, bases=[Base("0", 20, 35, waiting=9)]
        )
    vertices = [Vertex("0", lon=8, lat=46)] + [
        Vertex(
            str(n),
            [Outcome(draw.randint(1, 5), draw.choice((0.5, 1)))],
            lon=8 + draw.uniform(-0.009, 0.009),
            lat=46 + draw.choice((draw.uniform(-0.006, 0.0005), draw.uniform(0.0025, 0.006))),
        )
        for n in range(1, sites + 1)
    ]
    teams = [
        Agent(name, "0", draw.randint(1, 3), draw.randint(250, 700), draw.choice(("0", None)))
        for name in "abc"[:agents]
    ]
    zones = [ZONE] if seed % 4 == 0 else []
    return Instance(vertices, teams, travel=Travel("geodesic", 10, zones, 5, flight), drop_time=5)


def listed(instance):
    """The same map as edges."""
    ids, moves = [v.id for v in instance.vertices], instance.network.moves
    edges = [drondel.Edge(ids[u], ids[v], cost) for u in range(len(ids)) for v, cost in moves(u)]
    return replace(instance, travel=None, edges=edges, directed=True)


@pytest.mark.parametrize("length", [0.5, 10, 40, 80, 500])
@pytest.mark.parametrize("limits", [(12, 2.5, 1), (12, 3, 4), (1.5, 3, 1)])
def test_stop_to_stop_against_integration(length, limits):
    top, acceleration, jerk = limits

    def ramp(peak):
        speed = push = time = 0.0
        while speed < peak - 1e-5:
            push = min(push + jerk * 1e-3, acceleration, math.sqrt(2 * jerk * (peak - speed)))
            speed, time = speed + push * 1e-3, time + 1e-3
        return time

    low, high = 0.0, top
    for _ in range(14):
        middle = (low + high) / 2
        low, high = (middle, high) if middle * ramp(middle) <= length else (low, middle)
    assert stop_to_stop(float(length), *map(float, limits)) == pytest.approx(
        length / low + ramp(low), rel=0.01
    )


@pytest.mark.parametrize("name", AUTOPILOTS)
def test_no_two_hops_beat_one_and_no_slope_its_shadow(name):
    draw = np.random.default_rng(0)
    for _ in range(300):
        wind = Wind(draw.uniform(0, 11.9), draw.uniform(0, 360))
        rates = Dynamics(Flight(AUTOPILOTS[name], wind), 12.0, np.zeros((2, 1))).rates
        for one, other in draw.normal(size=(20, 2, 2)) * 10 ** draw.uniform(-1, 3.5, (20, 2, 1)):
            first, second, both = (hop_time(rates, *way, 0.0) for way in (one, other, one + other))
            assert both <= (first + second) * (1 + 1e-9)
            assert hop_time(rates, *one, other[0]) >= first * (1 - 1e-9)


def test_the_wind_triangle():
    places = [(8, 46), (8.01, 46), (8, 46.01)]
    vertices = [Vertex(str(n), lon=lon, lat=lat) for n, (lon, lat) in enumerate(places)]
    still, windy = (
        Instance(vertices, [], travel=Travel("geodesic", 10, flight=flight)).network
        for flight in (None, Flight(wind=Wind(6, 270)))
    )
    shares = [float(windy.cost(*leg) / still.cost(*leg)) for leg in ((0, 1), (1, 0), (0, 2))]
    assert shares == pytest.approx([10 / 16, 10 / 4, 10 / 8], rel=1e-3)
    with pytest.raises(InputError, match="no way against a wind of 10"):
        Travel("geodesic", 10, flight=Flight(wind=Wind(10, 0)))


@pytest.mark.parametrize("seed", range(10))
def test_a_line_clears_every_cell_that_it_crosses(seed):
    draw = np.random.default_rng(seed)
    heights = draw.normal(0, 8, (100, 100)).cumsum(0).cumsum(1) / 10
    flight = Flight(terrain=Terrain(46, 8, -1000, -1000, 20, 100, pack(heights)))
    dynamics = Dynamics(flight, 10.0, np.zeros((2, 1)))
    for flat in draw.integers(-45, 45, (30, 2, 2)) * draw.choice([20, 20.0, 19.3], (30, 1, 1)):
        start, end = dynamics.points(dynamics.projection.degrees(flat))
        line = np.vstack([start, dynamics.stops(start, end), end])
        x, y, z = np.linspace(line[:-1], line[1:], 3000)[1:-1].reshape(-1, 3).T
        under = heights[((y + 1000) // 20).astype(int), ((x + 1000) // 20).astype(int)]
        assert (z >= under - 1e-6).all() and len(line) <= 7


@pytest.mark.parametrize("seed", range(6))
def test_a_line_keeps_to_the_band_or_no_line_could(seed):
    draw = np.random.default_rng(seed)
    highest = np.ceil(draw.normal(0, 9, (100, 100)).cumsum(0).cumsum(1) / 10)
    highest[30:36, 20:50] += 55
    lowest = highest - draw.integers(0, 9, highest.shape)
    terrain = Terrain(46, 8, -1000, -1000, 20, 100, pack(highest), pack(lowest))
    flight = Flight(terrain=terrain, corridor=5, altitude=30, ceiling=120, stack=10)
    dynamics, flown = Dynamics(flight, 10.0, np.zeros((2, 1))), []
    for flat in draw.integers(-45, 45, (40, 2, 2)) * draw.choice([20, 20.0, 19.3], (40, 1, 1)):
        start, end = dynamics.points(dynamics.projection.degrees(flat))
        stops = dynamics.stops(start, end)
        flown.append(stops is not None)
        if stops is None:
            floors, tops = dynamics.band(np.linspace(start[:2], end[:2], 200_000).T)
            assert (np.maximum(floors[1:], floors[:-1]) > np.minimum(tops[1:], tops[:-1])).any()
            continue
        line = np.vstack([start, stops, end])
        x, y, z = np.linspace(line[:-1], line[1:], 1000).reshape(-1, 3).T
        cells = ((y + 1000) // 20).astype(int), ((x + 1000) // 20).astype(int)
        assert (z + 30 - highest[cells]).min() >= 30 and (z + 40 - lowest[cells]).max() <= 120
        assert len(stops) <= 10
    assert any(flown) and not all(flown)


@pytest.mark.parametrize(
    ("floor", "top"), [(Level(75), 65), (Level(590, "sea"), 80), (Level(45), None)]
)
def test_a_zone_overhead_is_a_local_ceiling(floor, top):
    heights = np.full((100, 100), 500.0)
    heights[:, 70:72] = heights[:, 30:32] = 560
    terrain = Terrain(46, 8, -1000, -1000, 20, 100, pack(heights), pack(heights))
    zone = OverheadZone(((7.999, 45.9), (8.001, 45.9), (8.001, 46.1), (7.999, 46.1)), floor)
    dynamics = Dynamics(Flight(terrain=terrain, ceiling=200), 10.0, np.zeros((2, 1)), [zone])
    start, end = dynamics.points(np.array([[7.99, 8.01], [46, 46]]))
    if top is None:
        assert dynamics.stops(start, end) is None
        return
    x, _, z = np.vstack([start, dynamics.stops(start, end), end]).T
    assert np.interp(np.linspace(-78, 78), x, z).max() + 40 - 500 <= top


def test_legs_with_no_ceiling_keep_the_times_that_stored_plans_rest_on():
    network = sortie(4, sites=9).network
    assert sum(network.micros(source).sum() for source in range(10)) == 22_111_682_687


@pytest.mark.parametrize("seed", range(24))
def test_the_optimum_is_that_of_the_listed_map_and_of_brute_force(seed):
    instance = sortie(seed, sites=4)
    document = drondel.instance_to_dict(listed(instance))
    optimum = float(reference.best_completion({"edges": []} | document))
    stored = drondel.instance_from_dict(json.loads(json.dumps(drondel.instance_to_dict(instance))))
    assert stored == instance
    for planner in "bnb", "bfs":
        solution = drondel.solve(stored, planner, 60)
        assert (solution.value, solution.status) == (pytest.approx(optimum), "optimal")


@pytest.mark.parametrize("table", [True, False])
@pytest.mark.parametrize("seed", range(24))
def test_the_bounds_of_a_large_map_hold_though_stops_on_the_way_pay(monkeypatch, seed, table):
    instance = sortie(seed, sites=9, agents=1 + seed % 2)
    optimum = drondel.solve(listed(instance), "bnb", 60)
    monkeypatch.setattr(travel_steps._FlightSteps, "_most_closed", 0)
    monkeypatch.setattr(travel_steps, "_MOST_CLOSED_IN_TIME", 0)
    problem = drondel.reduce(instance)
    assert problem.travel_steps.shortest == (seed % 3 == 0 and seed % 4 != 0) == problem.complete
    if not len(problem.arrays.chance):
        assert not optimum.value
        return
    search = Search(problem if table else without_table(problem), Budget(math.inf))
    search.value = 0.999 * optimum.value
    prover = Prover(search.problem, search)
    for _ in range(150):
        prover.step()
    assert search.upper_bound >= optimum.value * (1 - 1e-9) and not prover.obstacles


def test_some_of_those_maps_have_a_much_quicker_way_than_the_leg():
    network = sortie(1, sites=9).network
    pairs = itertools.permutations(range(10), 2)
    assert max(network.cost(*pair) - network.shortest_way(*pair).time for pair in pairs) > 10


def test_rounding_keeps_the_two_directions_apart():
    instance = sortie(1)
    rounded = coarsen(instance, instance.drop_time).network
    for pair in itertools.permutations(range(6), 2):
        assert 0 <= rounded.cost(*pair) - instance.network.cost(*pair) < 5


def test_unknown_ground_is_never_crossed():
    heights = np.zeros((100, 100))
    heights[40:60, 60] = np.nan
    flight = Flight(Vehicle(), terrain=Terrain(46, 8, -1000, -1000, 20, 100, pack(heights)))
    places = {"base": (8, 46), "behind": (8.006, 46), "aside": (8.003, 46.007)}
    vertices = [
        Vertex(n, [Outcome(int(n == "behind"), 1)], lon=x, lat=y) for n, (x, y) in places.items()
    ]
    instance = Instance(
        vertices, [Agent("a", "base", 1, 999)], travel=Travel("geodesic", 9, flight=flight)
    )
    moves = [
        a.to for a in drondel.solve(instance).plan.agents[0].actions if isinstance(a, drondel.Move)
    ]
    assert moves == ["aside", "behind"] and instance.network.cost(0, 1) is None
    short = replace(instance, agents=[Agent("a", "base", 1, 100)], drop_time=5.0000001)
    assert drondel.solve(short).value == 0


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"bases": [{"vertex": "nowhere"}]}, "unknown vertex 'nowhere'"),
        ({"vehicle": {"jrek": 1}}, "did you mean 'jerk'"),
        ({"vehicle": {"climb": 0}}, "climb"),
        ({"terrain": {"heights": "AAAA"}}, "packed rows"),
        ({"terrain": {"heights": pack(np.zeros((2049, 100)))}}, "packed rows"),
        ({"terrain": {"lowest": pack(np.full((100, 100), 400))}}, "none above"),
        ({"terrain": {"west": 0}}, "no height at or near"),
    ],
)
def test_a_bad_flight_is_refused(change, message):
    document = drondel.instance_to_dict(sortie(2))
    flight = document["travel"]["flight"]
    for key, value in change.items():
        flight[key] = flight[key] | value if key == "terrain" else value
    with pytest.raises(InputError, match=message):
        drondel.instance_from_dict(document)
