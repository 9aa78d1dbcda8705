"""Swept ground and detections at import, measured from the exported files."""

import json
import math

import numpy as np
import pyproj
import pytest
import rasterio
import shapely

import drondel
from drondel import InputError
from drondel.cli import import_sites
from tests.sorties import EARTH, call, plan_and_export, simulate_files, write_hills, write_zones

BASE = 8.0, 46.2
LOCAL = pyproj.Proj(proj="aeqd", lon_0=BASE[0], lat_0=BASE[1], ellps="WGS84")
FLAGS = "--base 46.2,8.0 --kits 1000 --speed 10 --endurance 800s"
IDEAL = f"{FLAGS} --autopilot ideal --scan-radius 30"


def hills(x, y):
    return np.exp(-(((x - 300) / 250) ** 2) - (y / 400) ** 2) + 0.5 * (abs(x + y + 400) < 60)


def write_raster(path, density, pixel, half=720):
    count = round(2 * half / pixel)
    x, y = np.meshgrid(*[(np.arange(count) + 0.5) * pixel - half] * 2)
    shape = {"width": count, "height": count, "count": 1, "dtype": "float64", "crs": LOCAL.crs}
    placed = rasterio.Affine(pixel, 0, -half, 0, -pixel, half)
    with rasterio.open(path, "w", driver="GTiff", transform=placed, **shape) as raster:
        raster.write(values := density(x, -y) + 0.0, 1)
    return path, values


def write_areas(path, **areas):
    features = [
        {"type": "Feature", "properties": {"name": name, "p": 0.5, "people": 4}, "geometry": shape}
        for name, area in areas.items()
        for on_earth in [shapely.transform(area, lambda x, y: LOCAL(x, y, True), interleaved=False)]
        for shape in [shapely.geometry.mapping(on_earth)]
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


def imported(path, flags):
    told = call(import_sites, path, *flags.split(), "-o", path.with_name("instance.json"))
    return drondel.load(path.with_name("instance.json")), told


def places(instance):
    return np.array([LOCAL(v.lon, v.lat) for v in instance.vertices if v.expected])


def swept(folder):
    """The ground within 30 m of the routes, and their most corners."""
    features = json.loads((folder / "missions/missions.geojson").read_text())["features"]
    routes = [f["geometry"]["coordinates"] for f in features if f["properties"]["kind"] == "route"]
    lines = [shapely.LineString(np.column_stack(LOCAL(*np.transpose(own)))) for own in routes]
    return shapely.union_all(shapely.buffer(lines, 30)), max(map(len, routes))


def sum_under(ground, values, half=720):
    fine = values.repeat(by := 360 // len(values) or 1, 0).repeat(by, 1) / by**2
    x, y = np.meshgrid(*[(np.arange(len(fine)) + 0.5) * 2 * half / len(fine) - half] * 2)
    return fine[shapely.contains_xy(ground, x, -y)].sum()


@pytest.mark.parametrize("pixel", [2, 30, 480])
def test_the_stated_value_is_what_is_flown_over_whatever_the_pixels(pixel, tmp_path):
    path, values = write_raster(tmp_path / "map.tif", hills, pixel)
    flags = f"{IDEAL} --teams 2 --scale {1 / values.sum()}"
    instance, plan, told = plan_and_export(tmp_path, path, flags.split(), iterations=20_000)
    ground, corners = swept(tmp_path)
    value, flown = drondel.evaluate(instance, plan).value, sum_under(ground, values) / values.sum()
    assert sum(v.expected for v in instance.vertices) == pytest.approx(1)
    assert value == pytest.approx(flown, rel=0.03) and flown > 0.6
    drops = len((tmp_path / "missions/outcomes.csv").read_text().splitlines()) - 1
    assert corners < drops / 4
    assert "start the cameras" in told and "longer than" not in told and "across" not in told


def test_an_even_disc_is_swept_with_next_to_no_overlap(tmp_path):
    path, values = write_raster(tmp_path / "map.tif", lambda x, y: np.hypot(x, y) < 700, 20)
    flags = f"{IDEAL} --teams 2 --no-return --scale {1 / values.sum()}"
    instance, plan, _ = plan_and_export(tmp_path, path, flags.split(), iterations=20_000)
    ground, _ = swept(tmp_path)
    assert ground.area > 0.99 * 2 * 8000 * 60
    flown = sum_under(ground, values) / values.sum()
    assert drondel.evaluate(instance, plan).value == pytest.approx(flown, rel=0.01)


def test_a_hover_covers_all_the_ground_of_its_site(tmp_path):
    segment = shapely.Polygon([(100, 0), (700, 300), (500, 600), (0, 200)])
    path = write_areas(tmp_path / "areas.json", A=segment, shed=shapely.box(-90, 0, -80, 10))
    instance, told = imported(path, f"{FLAGS} --scan-radius 30 --drop-time 5s")
    footprints = shapely.union_all(shapely.buffer(shapely.points(places(instance)), 30.05, 32))
    assert footprints.contains(segment) and not told
    assert len(instance.vertices) < 1.4 * segment.area / (1.5 * math.sqrt(3) * 30**2)
    assert sum(v.expected for v in instance.vertices) == pytest.approx(4)
    assert {v.id.split()[0] for v in instance.vertices} == {"base", "A", "shed"}


def test_lanes_run_along_an_area_and_its_far_part_is_counted(tmp_path):
    strip = shapely.LineString([(0, 0), (6000, 6000)]).buffer(25, cap_style="flat")
    instance, _ = imported(write_areas(tmp_path / "areas.json", river=strip), IDEAL)
    assert np.abs(np.diff(places(instance))).max() < 0.1
    near, far = (sum(v.expected for v in own) for own in (instance.vertices, instance.left_out))
    assert (near, near + far) == (pytest.approx(2 * 4000 / 8485, rel=0.02), pytest.approx(2))


def test_ground_too_wide_for_one_scan_gets_a_warning(tmp_path):
    areas = write_areas(tmp_path / "areas.json", A=shapely.box(0, 0, 900, 400))
    assert "'A', 900 m across" in imported(areas, FLAGS)[1]
    for pixel, flags, wide in (480, "", True), (30, "--cell 300", True), (30, "", False):
        path, _ = write_raster(tmp_path / "map.tif", hills, pixel)
        assert ("--scan-radius" in imported(path, f"{FLAGS} --scale 1 {flags}")[1]) == wide


@pytest.mark.parametrize(
    ("flags", "autopilot"),
    [
        ("", "px4"),
        ("--wind 4@300 --detection 0.5", "ardupilot"),
        ("--autopilot px4 --no-fly ZONES --no-return", "px4"),
        ("--autopilot dji", "dji"),
    ],
)
def test_a_real_vehicle_flies_its_lanes_in_the_planned_time(flags, autopilot, tmp_path):
    path, values = write_raster(tmp_path / "map.tif", hills, 30)
    zones = write_zones(tmp_path / "zones.json", [EARTH.fwd(*BASE, 90, 300)[:2]], 70)
    flags = f"{FLAGS} --teams 2 --scan-radius 30 --scale 0.001 {flags}".replace("ZONES", str(zones))
    instance, plan, told = plan_and_export(tmp_path, path, flags.split(), iterations=10_000)
    flown = simulate_files(tmp_path, instance, autopilot)
    assert instance.drop_time == 0 and "longer than" not in told
    assert flown.spare >= 0 and flown.least_share >= 1 and flown.most_share < 1.2
    under = sum_under(swept(tmp_path)[0], values) / 1000
    assert under > 0.3 * values.sum() / 1000
    assert drondel.evaluate(instance, plan).value < 1.03 * under


def test_no_stop_on_the_way_beats_a_leg_between_lanes(tmp_path):
    path, _ = write_raster(tmp_path / "map.tif", hills, 30, 240)
    instance, _ = imported(path, f"{FLAGS} --scale 1 --scan-radius 30 --wind 5@20")
    network = instance.network
    table = np.array([network.micros(source) for source in range(network.size)])
    assert (table <= (table[:, :, None] + table[None]).min(axis=1) + 2).all()
    assert (table != table.T).any() and np.sort(table[table > 0])[0] < 6e6


def test_over_terrain_the_vehicle_hovers(tmp_path):
    path, _ = write_raster(tmp_path / "map.tif", hills, 30, 240)
    dem = write_hills(tmp_path / "dem.tif", BASE, 1500)
    instance, told = imported(path, f"{FLAGS} --scale 1 --scan-radius 30 --dem {dem}")
    assert instance.drop_time == 2 and "must stop for it over terrain" in told


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--scan-radius 0", "1 m to 10 km"),
        ("--scan-radius 30 --cell 60", "not both"),
        ("--scan-radius 30 --merge 60", "not both"),
        ("--scan-radius 1", "too much ground"),
        ("--detection 0", "a detection is from"),
        ("--detection-raster percent.tif", "80 is no detection"),
    ],
)
def test_refusals(flags, words, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write_raster(tmp_path / "percent.tif", lambda x, y: 80 + 0 * x, 30)
    with pytest.raises(InputError, match=words):
        imported(write_raster(tmp_path / "map.tif", hills, 30)[0], f"{FLAGS} --scale 1 {flags}")


def test_a_column_goes_before_a_raster_and_that_before_the_flag(tmp_path):
    spots = {"own": (100, "40"), "mapped": (200, ""), "blind": (-200, ""), "off": (900, "")}
    rows = ["{},{},{},0.5,{}".format(n, *LOCAL(x, 9, True), d) for n, (x, d) in spots.items()]
    (path := tmp_path / "sites.csv").write_text("\n".join(["id,lon,lat,p,POD (%)", *rows]))
    raster, _ = write_raster(tmp_path / "pod.tif", lambda x, y: 0.8 * (x > 0), 30)
    with pytest.raises(InputError, match="no detection for 1 site, such as 'off'"):
        imported(path, f"{FLAGS} --detection-raster {raster}")
    instance, _ = imported(path, f"{FLAGS} --detection-raster {raster} --detection 0.6")
    assert [v.detection for v in instance.vertices] == [1, 0.4, 0.8, 0.6]
    assert [(v.id, v.reason) for v in instance.left_out] == [("blind", "where scans see nothing")]
    merged, _ = imported(path, f"{FLAGS} --detection 0.6 --merge 101")
    assert {v.detection for v in merged.vertices if v.members} == {0.5}


def test_a_list_of_points_is_merged_and_hovered_over(tmp_path):
    rows = ["{},{},0.5,thermal".format(*LOCAL(x, 0, True)) for x in (100, 120, 400)]
    (path := tmp_path / "sites.csv").write_text("\n".join(["lon,lat,p,detection", *rows]))
    instance, told = imported(path, f"{FLAGS} --scan-radius 30")
    assert (len(instance.vertices), instance.drop_time, instance.misses) == (3, 2, False)
    assert "must stop over a single site" in told
