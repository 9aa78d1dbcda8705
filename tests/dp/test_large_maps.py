"""The quick ways through large and odd maps give what the plain ones do."""

import json
import math
import random
from fractions import Fraction
from itertools import combinations

import numpy as np
import pytest

import drondel
from drondel import Agent, Edge, Instance, Outcome, Travel, Vertex
from drondel_dp.io import bulk
from drondel_dp.io.instance_json import parse_instance
from drondel_dp.io.json_text import parse_json
from drondel_dp.travel.nearest import nearest_points
from drondel_dp.value.expectation import exact_checks, recurrence_checks

SIZE = 12
ODD_VALUES = [
    *(None, True, -1, 0, 1, 1.5, 7, 7.0, 200, 1e15, 1e300, 10**30, [], {}),
    *("", " 7", "7", "v7", "50%", "e\u0301", "\ud800", "x" * 1001),
    *([{"count": 1}], [{"count": 1, "probability": 0.6}] * 2, [[1, 0.5]]),
]


def document(name, draw):
    def survivors():
        return [{"count": draw.randint(0, 4), "probability": 0.25}] * draw.randint(0, 3)

    vertices = [
        {"id": name(n), "x": draw.random(), "y": n, "lat": 1, "lon": 2.5, "survivors": survivors()}
        for n in range(SIZE)
    ]
    vertices[3]["detection"] = 0.5
    costs = 0, 1, 0.1, 0.1 + 0.2
    edges = [{"from": name(n), "to": name(n // 2), "cost": draw.choice(costs)} for n in range(SIZE)]
    agents = [{"id": "a", "start": name(0), "kits": 1, "fuel": 3}]
    return {"vertices": vertices, "edges": edges, "agents": agents}


def reading(text):
    try:
        return repr(parse_instance(text))
    except drondel.InputError as error:
        return str(error)


@pytest.mark.parametrize("name", [int, "v{}".format], ids=["numbers", "texts"])
def test_columns_are_read_as_single_records_are(name, monkeypatch):
    draw = random.Random(1)
    sound = document(name, draw)
    monkeypatch.setattr(bulk, "_FEW", 0)
    assert all(isinstance(edge, Edge) for edge in bulk.in_bulk(sound)["edges"])
    texts = [json.dumps(sound)]
    keys = {"vertices": [*sound["vertices"][3], "other"], "edges": [*sound["edges"][0], "other"]}
    places = [(table, key) for table in keys for key in keys[table]]
    for table, key in [*places, ("outcomes", "count"), ("outcomes", "probability")]:
        for value in ODD_VALUES:
            edited = json.loads(texts[0])
            if table == "outcomes":
                edited["vertices"][7]["survivors"] = [{"count": 1, "probability": 0.5, key: value}]
            else:
                edited[table][7][key] = value
            texts.append(json.dumps(edited))
    quick = list(map(reading, texts))
    monkeypatch.setattr(bulk, "_FEW", math.inf)
    for text, result in zip(texts, quick, strict=True):
        assert reading(text) == result


def test_keys_are_tidied_and_may_not_repeat():
    assert parse_json('[{"a:": 1}, {" B": ":"}]') == [{"a:": 1}, {"b": ":"}]
    for text in '{"a": 1, "a": 2}', '[{"x": {"a": 1, "A": 2}}]':
        with pytest.raises(drondel.InputError, match="appears twice"):
            parse_json(text)


@pytest.mark.parametrize("places", [2, 5, 40, 1000])
def test_nearest_points_among_crowds(places):
    points = np.random.default_rng(places).integers(places, size=(120, 2)).astype(float)
    distances, found = nearest_points(points, 6)
    every = np.linalg.norm(points[:, None] - points, axis=2)
    assert distances == pytest.approx(np.sort(every)[:, :6])
    assert np.take_along_axis(every, found, 1) == pytest.approx(distances)
    assert all(len(set(row)) == 6 for row in found.tolist())


@pytest.mark.parametrize(
    "places",
    [
        [(0, 0), (6, 8), (-3, -4), (30, 40)],
        [(0, 0), (3, 0), (0, 3)],
        [(0, 0), (3, 0), (0, 4), (3, 0)],
        [(0, 0), (2.0000004, 0), (-4.0000004, 0)],
        [(1, 1), (1, 1)],
    ],
)
def test_the_unit_divides_every_straight_leg(places):
    vertices = [Vertex(n, x=x, y=y) for n, (x, y) in enumerate(places)]
    network = Instance(vertices, [Agent("a", 0, 1, 1)], travel=Travel("euclidean")).network
    micros = [int(network.cost(*pair) * 10**6) for pair in combinations(range(len(places)), 2)]
    assert network.unit == Fraction(math.gcd(*micros), 10**6)


def test_nearest_sites_through_a_hub():
    draw = random.Random(2)
    costs = [0, *(draw.randint(1, 50) for _ in range(600))]
    vertices = [Vertex(n, [Outcome(1, 0.5)] if n % 3 else []) for n in range(len(costs))]
    edges = [Edge(0, n, cost) for n, cost in enumerate(costs) if n]
    problem = drondel.reduce(Instance(vertices, [Agent("a", 0, 1, 200)], edges))
    sites = len(problem.arrays.chance)
    found, steps = problem.travel_steps.nearest(problem.vertices[:sites], 9)
    table = problem.arrays.travel[:sites, :sites]
    assert (steps == np.sort(table)[:, :9]).all()
    assert (np.take_along_axis(table, found, 1) == steps).all()


@pytest.mark.parametrize("kits", [1, 3, 11])
def test_a_lone_agent_follows_the_recurrence(kits):
    chance, visits = np.random.default_rng(kits).random(12), [(0, site) for site in range(12)]
    expected = recurrence_checks(visits, chance, [kits])
    assert exact_checks(visits, chance, [kits]) == pytest.approx(expected, abs=1e-14)
