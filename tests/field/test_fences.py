"""Keep-in fences from their files to the exported plan, and fences in an autopilot's storage."""

import json

import numpy as np
import pytest
import shapely

import drondel
from drondel import InputError
from drondel.field import Fleet, export, import_sites, import_with_summary
from drondel_dp.travel.surface import metres_from
from drondel_field.geography import Circle, as_array
from drondel_field.missions.fence_fitting import Fitter
from drondel_field.missions.fence_shapes import Ways
from tests.field_files import written, zipped
from tests.sorties import EARTH
from tests.zone_files import BASE, LOCAL, degrees, feature, in_metres, square, zones_of

pytestmark = pytest.mark.filterwarnings("ignore::drondel_dp.errors.InputWarning")

NOTCHED = [(-300, -300), (300, -300), (300, 300), (60, 300), (0, 100), (-60, 300), (-300, 300)]


def lat_lon(points):
    return [position[::-1] for position in degrees(*points)]


def plan_file(polygons=(), circles=()):
    polygons = [{"inclusion": True, "polygon": lat_lon(points)} for points in polygons]
    circles = [{"inclusion": True, "circle": {"center": BASE[::-1], "radius": r}} for r in circles]
    return {"fileType": "Plan", "geoFence": {"polygons": polygons, "circles": circles}}


def legacy_file(points):
    return "#saved by APM Planner\n" + "".join(f"{a}\t{b}\r\n" for a, b in lat_lon(points))


def waypoint_file(*items):
    rows = [
        f"{number}\t0\t3\t{command}\t{size}\t0\t0\t0\t{lat}\t{lon}\t0\t1"
        for number, (command, size, point) in enumerate(items)
        for lat, lon in lat_lon([point])
    ]
    return "\n".join(["QGC WPL 110", *rows])


CORNERS = [(5001, len(NOTCHED), point) for point in NOTCHED]
FILES = {
    "plan": plan_file([NOTCHED]),
    "legacy": legacy_file([(0, 0), *NOTCHED, NOTCHED[0]]),
    "unclosed": legacy_file([(0, 0), *NOTCHED]),
    "waypoints": waypoint_file((16, 0, (0, 0)), (5000, 0, (0, 0)), *CORNERS),
    "archive": zipped({"a.fen": legacy_file([(0, 0), *NOTCHED, NOTCHED[0]]), "b.txt": "Notes"}),
}


@pytest.mark.parametrize("kind", FILES)
def test_every_format_gives_the_keep_in_fence(tmp_path, kind):
    zones, _ = zones_of(tmp_path, FILES[kind])
    assert in_metres(zones.keep_in).hausdorff_distance(shapely.Polygon(NOTCHED)) < 0.01
    closed = in_metres(piece.outline for piece in zones.closed).buffer(0.05)
    assert closed.covers(shapely.Polygon(NOTCHED).buffer(50) - shapely.Polygon(NOTCHED))


def test_a_waypoint_file_has_exclusions_and_circles(tmp_path):
    triangle = [(5002, 3, point) for point in [(100, 0), (200, 0), (200, 100)]]
    text = waypoint_file(*triangle, (5003, 900, (0, 0)), (5004, 50, (-200, 0)))
    zones, _ = zones_of(tmp_path, text)
    assert in_metres(zones.keep_in).area == pytest.approx(np.pi * 900**2, rel=2e-4)
    areas = {piece.name: in_metres([piece.outline]).area for piece in zones.closed}
    assert (areas["fence 1"], areas["fence 3"]) == pytest.approx((5000, np.pi * 50**2), rel=0.01)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (waypoint_file(*CORNERS[:-1]), "line 2: the polygon here lacks some of its 7 corners"),
        (waypoint_file((16, 0, (0, 0))), "a mission, and holds no fence"),
        (waypoint_file(*CORNERS) + "\n7 0 3 5001", "line 9: expected 12 numbers"),
        (legacy_file([*NOTCHED, NOTCHED[0]]), "no fence of ArduPilot"),
        (plan_file([[(0, 0), (9, 9), (9, 0), (0, 9)]]), "must not cross itself"),
    ],
)
def test_a_doubtful_fence_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        zones_of(tmp_path, content)


def flown(folder, sites, *zones):
    """The instance, the fences of its mission, and the warnings of the export."""
    rows = [f"{name},{x},{y},0.1" for name, at in sites.items() for x, y in degrees(at)]
    fleet = Fleet(base=BASE[::-1], kits=1, endurance="25min", speed=10, drop_time="5s")
    paths = [written(folder / f"zones-{number}", content) for number, content in enumerate(zones)]
    listed = written(folder / "sites.csv", "\n".join(["id,lon,lat,p", *rows]))
    instance = import_sites(listed, fleet, no_fly=paths)
    summary = export(instance, drondel.solve(instance, "greedy"), folder / "missions", to="qgc")
    [path] = (folder / "missions").glob("*.plan")
    return instance, json.loads(path.read_text())["geoFence"], "\n".join(summary.warnings)


def test_a_fence_is_kept_and_loses_no_site_that_keeps_the_clearance(tmp_path):
    sites = {"side": (284.9, 0), "tip": (0, 84.9), "beside": (11, 89), "corner": (284.9, 284.9)}
    sites |= {"near": (286, -50), "out": (0, 200), "far out": (900, 0)}
    pond = feature(square(-150, -150, half=30))
    instance, fences, _ = flown(tmp_path, sites, FILES["plan"], pond)
    assert {site.id: site.reason for site in instance.left_out} == {
        "near": "within 15 m of the keep-in fence",
        "out": "outside the keep-in fence",
        "far out": "outside the keep-in fence",
    }
    assert [fence["inclusion"] for fence in fences["polygons"]] == [True, False]
    assert np.allclose(fences["polygons"][0]["polygon"], lat_lon(NOTCHED), rtol=0, atol=1e-7)
    airspace, border = instance.network.airspace, shapely.Polygon(NOTCHED).exterior
    for start, end in np.ndindex(5, 5):
        way = [airspace.positions.T[start], *airspace.bends(start, end), airspace.positions.T[end]]
        assert border.distance(shapely.LineString([LOCAL(*point) for point in way])) > 14.9


def test_the_summary_tells_the_fence_from_the_zones(tmp_path):
    fleet = Fleet(base=BASE[::-1], kits=1, endurance="25min", speed=10, drop_time="5s")
    zones = FILES["plan"], feature(square(-150, -150, half=30))
    paths = [written(tmp_path / f"zones-{number}", zone) for number, zone in enumerate(zones)]
    sites = written(tmp_path / "sites.csv", "lon,lat,p\n{},{},0.1".format(*degrees((100, 0))[0]))
    summary = import_with_summary(sites, fleet, no_fly=paths)
    assert "15 m clear of the keep-in fence and 1 no-fly polygon" in str(summary)


def test_a_keep_in_circle_stays_a_circle(tmp_path):
    instance, fences, _ = flown(
        tmp_path, {"a": (0, 984.8), "b": (986, 0)}, plan_file(circles=[1000])
    )
    [fence] = fences["circles"]
    assert [site.id for site in instance.left_out] == ["b"] and not fences["polygons"]
    assert fence["inclusion"] and 999.7 <= fence["circle"]["radius"] <= 1000
    assert fence["circle"]["center"] == pytest.approx(BASE[::-1], abs=1e-7)


def test_a_base_outside_the_fence_is_refused(tmp_path):
    with pytest.raises(InputError, match="lies outside the keep-in fence"):
        flown(tmp_path, {"a": (0, 600)}, plan_file([[(0, 500), (400, 900), (-400, 900)]]))


def blob(draw, centre, radius, corners, roughness):
    angles = np.linspace(0, 2 * np.pi, corners, endpoint=False)
    radii = radius * draw.uniform(1 - roughness, 1, corners)
    return shapely.Polygon(
        centre + np.column_stack([np.cos(angles), np.sin(angles)]) * radii[:, None]
    )


def on_the_ground(fence):
    """In true metres around the base."""
    if isinstance(fence, Circle):
        return in_metres([[EARTH.fwd(*fence.centre, a, fence.radius)[:2] for a in range(360)]])
    return in_metres([shapely.Polygon(fence).segmentize(1e-3).exterior.coords])


@pytest.mark.parametrize("autopilot", ["ardupilot", "px4", "generic"])
@pytest.mark.parametrize(("count", "corners"), [(3, 150), (14, 13), (150, 4)])
def test_fences_fit_the_storage_cover_the_zones_and_miss_the_route(autopilot, count, corners):
    draw = np.random.default_rng(count)
    route = shapely.LineString([(0, 0), *draw.uniform(-1400, 1400, (6, 2)), (0, 0)])
    blobs = (
        blob(draw, draw.uniform(-2000, 2000, 2), 700 / count**0.6, corners, draw.choice([0, 0.4]))
        for _ in range(1000)
    )
    shapes = [shape for shape in blobs if shape.distance(route) > 15][:count]
    zones = [tuple(map(tuple, degrees(*shape.exterior.coords[:-1]))) for shape in shapes]
    keep_in = degrees(*blob(draw, (0, 0), 2300, 200, 0.1).exterior.coords[:-1])
    fitter = Fitter(BASE, zones, [tuple(map(tuple, keep_in))], autopilot)
    [inclusion], exclusions = fitter.fit(Ways(fitter.plane, [as_array(degrees(*route.coords))]))
    inside, *outside = (fitter.plane.written(fitted.fence) for fitted in (inclusion, *exclusions))

    sizes = [1 if isinstance(fence, Circle) else len(fence) for fence in (inside, *outside)]
    assert autopilot == "ardupilot" or sum(sizes) <= 63
    assert autopilot == "px4" or 4 + sum(13 if n == 1 else 2 + 8 * n for n in sizes) < 560
    assert on_the_ground(keep_in).covers(on_the_ground(inside))
    assert on_the_ground(inside).buffer(-1.5).covers(route)
    for fitted, fence in zip(exclusions, outside, strict=True):
        assert on_the_ground(fence).distance(route) > 1.5
        for zone in (zones[number] for number in fitted.zones):
            if isinstance(fence, Circle):
                assert metres_from(fence.centre, as_array(zone)).max() <= fence.radius
            else:
                assert shapely.Polygon(fence).covers(shapely.Polygon(zone))
    fenced = {number for fitted in exclusions for number in fitted.zones}
    assert len(fenced) == count or (count == 150 and len(fenced) > 100)


def test_zones_with_no_fence_are_named(tmp_path):
    """The route passes too near the walls for circles, and 63 corners hold 15 of them."""
    walls = [shapely.box(100 * n, 25, 100 * n + 90, 35) for n in range(20)]
    rings = [[degrees(*wall.exterior.coords)] for wall in walls]
    zones = feature({"type": "MultiPolygon", "coordinates": rings}, name="Wall")
    high = feature(square(-500), floor="200 m AGL")
    _, fences, told = flown(tmp_path, {"a": (2000, 0)}, zones, high)
    assert len(fences["polygons"]) == 15 and not fences["circles"]
    assert "no room for up to 5 fences of 'team-1'" in told and "drone to 'Wall'" in told
    assert "a fence has no floor" in told
