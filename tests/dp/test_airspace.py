"""Distances against pyproj, and detours against a plain visibility graph."""

import json
from itertools import combinations, pairwise

import numpy as np
import pytest
from scipy.sparse.csgraph import floyd_warshall

from drondel_dp.errors import InputError
from drondel_dp.io.instance_json import format_instance, parse_instance
from drondel_dp.model.instance import Instance, Vertex
from drondel_dp.travel.airspace import Airspace
from drondel_dp.travel.settings import Travel
from drondel_dp.travel.zones import Level, OverheadZone

pyproj = pytest.importorskip("pyproj")
shapely = pytest.importorskip("shapely")

EARTH = pyproj.Geod(ellps="WGS84")
SQUARE = ((1, -1), (3, -1), (3, 2), (1, 2))
FRAME = tuple(
    shapely.box(*box).exterior.coords[:-1]
    for box in [(0, 0, 9, 1), (0, 8, 9, 9), (0, 0, 1, 9), (8, 0, 9, 9)]
)


def flat(points, zones, clearance=0):
    vertices = [Vertex(str(n), x=x, y=y) for n, (x, y) in enumerate(points)]
    return Airspace(vertices, Travel("euclidean", no_fly=zones, clearance=clearance))


def round_earth(points, zones=(), clearance=0):
    vertices = [Vertex(str(n), lon=lon, lat=lat) for n, (lon, lat) in enumerate(points)]
    return Airspace(vertices, Travel("geodesic", no_fly=zones, clearance=clearance))


def table(airspace, size):
    return np.array([airspace.distances(source, np.arange(size)) for source in range(size)])


def plain_table(points, shape):
    nodes = list(dict.fromkeys([*points, *map(tuple, shapely.get_coordinates(shape))]))
    pairs = np.array(list(combinations(range(len(nodes)), 2)))
    legs = shapely.linestrings(np.array(nodes)[pairs])
    clear = ~shapely.intersects(shape.buffer(-1e-7), legs)
    graph = np.zeros((len(nodes), len(nodes)))
    graph[tuple(pairs[clear].T)] = shapely.length(legs[clear])
    return floyd_warshall(graph, directed=False)[: len(points), : len(points)]


def star(random, centre, radius):
    corners = random.integers(4, 16)
    angles = (np.arange(corners) + random.uniform(0, 0.8, corners)) * 2 * np.pi / corners
    radii = random.uniform(0.2, 1, corners) * radius
    return tuple(map(tuple, centre + np.array([radii * np.cos(angles), radii * np.sin(angles)]).T))


def random_scene(seed):
    """Odd seeds give boxes on a lattice, where legs run along borders and through corners."""
    random = np.random.default_rng(seed)
    if seed % 2:
        lows = random.integers(1, 9, (6, 2))
        boxes = shapely.box(*lows.T, *(lows + random.integers(1, 4, (6, 2))).T)
        zones = [tuple(box.exterior.coords[:-1]) for box in boxes]
        points = random.integers(0, 13, (40, 2))
    else:
        zones = [star(random, random.uniform(2, 10, 2), 3) for _ in range(4)]
        points = random.uniform(0, 12, (40, 2))
    shape = shapely.union_all([shapely.Polygon(zone) for zone in zones])
    filled = shapely.union_all([shapely.Polygon(p.exterior) for p in shapely.get_parts(shape)])
    free = [
        tuple(p) for p in points.astype(float).tolist() if not filled.contains(shapely.Point(p))
    ]
    return list(dict.fromkeys(free)), zones, shape


@pytest.mark.parametrize("centre", [(13.3, 42.6), (0, 0), (179.99, -17), (-70, -55), (20, 89.9)])
@pytest.mark.parametrize(("metres", "tolerance"), [(10, 1e-6), (10_000, 1e-4), (100_000, 0.03)])
def test_geodesic_distances_match_pyproj(centre, metres, tolerance):
    ends = [EARTH.fwd(*centre, azimuth, metres)[:2] for azimuth in range(0, 360, 15)]
    measured = round_earth([centre, *ends]).distances(0, np.arange(1, len(ends) + 1))
    assert measured == pytest.approx(metres, abs=tolerance)


def test_a_leg_takes_the_shorter_side():
    airspace = flat([(0, 0), (4, 0), (0, 5)], [SQUARE])
    assert airspace.distances(0, np.arange(3)) == pytest.approx([0, 2 + 2 * 2**0.5, 5])
    assert airspace.bends(0, 1) == [(1, -1), (3, -1)]
    assert airspace.bends(1, 0) == [(3, -1), (1, -1)]
    assert airspace.bends(0, 2) == flat([(0, 0), (4, 0)], []).bends(0, 1) == []


@pytest.mark.parametrize("seed", range(30))
def test_detours_are_the_shortest_ways(seed):
    points, zones, shape = random_scene(seed)
    airspace = flat(points, zones)
    lengths = table(airspace, len(points))
    assert lengths == pytest.approx(plain_table(points, shape), abs=1e-7)
    assert (lengths == lengths.T).all()
    assert (lengths[:, None, :] <= lengths[:, :, None] + lengths + 1e-9).all()
    core = shape.buffer(-1e-7)
    for source, target in pairwise(range(len(points))):
        assert airspace.distances(source, np.array([target]))[0] == lengths[source, target]
        way = shapely.LineString([points[source], *airspace.bends(source, target), points[target]])
        assert way.length == pytest.approx(lengths[source, target], abs=1e-9)
        assert not way.intersects(core)


@pytest.mark.parametrize("centre", [(13.3, 42.6), (180, -17), (25, 70)])
def test_geodesic_detours_keep_their_clearance(centre):
    random = np.random.default_rng(1)
    local = pyproj.Proj(proj="aeqd", lon_0=centre[0], lat_0=centre[1], ellps="WGS84")
    stars = [
        star(random, np.array(middle), 0.04) + np.array(centre) for middle in [(0, 0), (0.1, 0)]
    ]
    borders = [shapely.segmentize(shapely.Polygon(corners), 1e-3) for corners in stars]
    shape = shapely.union_all([shapely.transform(b, local, interleaved=False) for b in borders])
    zones = [[((lon + 180) % 360 - 180, lat) for lon, lat in corners] for corners in stars]
    spots = [
        p for p in random.uniform(-9000, 9000, (25, 2)) if shape.distance(shapely.Point(p)) > 60
    ]
    points = [local(*spot, inverse=True) for spot in spots]
    airspace = round_earth(points, zones, clearance=20)
    lengths = table(airspace, len(points))
    assert (lengths == lengths.T).all()
    assert (lengths[:, None, :] <= lengths[:, :, None] + lengths + 1e-6).all()
    gaps = []
    for source, target in combinations(range(len(points)), 2):
        way = np.array([points[source], *airspace.bends(source, target), points[target]]).T
        assert EARTH.line_length(*way) == pytest.approx(lengths[source, target], abs=1e-3)
        gaps.append(shape.distance(shapely.LineString(np.array(local(*way)).T)))
    assert 19.9 < min(gaps) < 22


def test_vertices_may_share_a_pocket():
    assert flat([(2, 2), (5, 6)], FRAME).distances(0, np.array([1])) == [5]


@pytest.mark.parametrize(
    ("points", "zones", "clearance", "message"),
    [
        ([(0, 0), (2, 0)], [SQUARE], 0, "'1' lies in a no-fly zone"),
        ([(0.5, 0)], [SQUARE], 1, "within 1 of it"),
        ([(-1, 0), (4, 4)], FRAME, 0, "cut '1' off from '0'"),
        ([(9, 9)], [((0, 0), (1, 1), (1, 0), (0, 1))], 0, r"no_fly\[0\]: the polygon crosses"),
        ([(9, 9)], [((0, 0), (1, 1), (2, 2))], 0, "no area"),
        ([(9, 9)], [SQUARE] * 501, 0, "2,000 corners"),
    ],
)
def test_impossible_zones_are_refused(points, zones, clearance, message):
    with pytest.raises(InputError, match=message):
        flat(points, zones, clearance)


def test_swapped_corners_are_refused():
    with pytest.raises(InputError, match=r"\[lon, lat\]"):
        round_earth([(13, 42)], [((42, 13), (42.1, 13), (42, 13.1))])


def test_zones_survive_the_instance_file():
    vertices = (Vertex("a", x=0, y=0), Vertex("b", x=4, y=0))
    instance = Instance(vertices, (), travel=Travel("euclidean", 2, (SQUARE,), clearance=0.5))
    text = format_instance(instance)
    assert json.loads(text)["travel"]["no_fly"] == [[list(corner) for corner in SQUARE]]
    assert parse_instance(text).network.cost(0, 1) == instance.network.cost(0, 1) > 2.5


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"no_fly": (SQUARE,), "zone_ceilings": (None, Level(5))}, "zone_ceilings: give one"),
        ({"metric": "euclidean", "keep_in": (SQUARE,)}, "need geodesic travel"),
        ({"keep_in": (((0, 0), (1, 1), (0, 95)),)}, r"keep_in\[0\]: corners are"),
        ({"overhead": (OverheadZone(((0, 0), (1, 1), (0, 0)), Level(5)),)}, "three different"),
    ],
)
def test_impossible_limits_are_refused(settings, message):
    with pytest.raises(InputError, match=message):
        Travel(**{"metric": "geodesic"} | settings)


def test_a_ceiling_is_above_its_floor():
    with pytest.raises(InputError, match="above its floor"):
        OverheadZone(SQUARE, Level(100), Level(90))
