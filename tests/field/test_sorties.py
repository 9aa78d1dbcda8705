"""The flags of a real sortie, and the files that follow: fences, maps, DJI's, and the sheets."""

import json
import re
import zipfile
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio
import shapely
from pymavlink.mavwp import MAVWPLoader

import drondel
from drondel import InputError
from drondel.cli import export, import_sites, report
from drondel_field.missions.operation import plan_operation
from drondel_field.quantities import parse_wind
from tests.flight_simulator import fly
from tests.sorties import (
    EARTH,
    call,
    elevations,
    plan_and_export,
    write_hills,
    write_sites,
    write_zones,
)

BASE = 8.0, 46.2
FLAGS = [
    *("--base", "46.2,8.0", "--kits", 2, "--speed", 12),
    *("--endurance", "20min", "--drop-time", "30s"),
]


@pytest.fixture
def sites(tmp_path):
    return write_sites(tmp_path / "sites.csv", BASE, 0, 12, 1500)


def read(folder, name):
    return json.loads((folder / "missions" / name).read_text())


@pytest.mark.parametrize(
    ("text", "speed", "direction"),
    [
        ("5@270", 5, 270),
        ("18km/h from NW", 5, 315),
        ("5,270", 5, 270),
        ("2,5 m/s @ 90°", 2.5, 90),
        ("5 SSE", 5, 157.5),
        ("5/10", 5, 10),
    ],
)
def test_a_wind_as_a_forecast_gives_it(text, speed, direction):
    assert (parse_wind(text).speed, parse_wind(text).direction) == (speed, direction)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--wind", "12@0"], "--wind: .* no way against"),
        (["--wind", "5"], "--wind: .* no speed and direction"),
        (["--wind", "5@400"], "from 0 to 360"),
        (["--autopilot", "px5"], "did you mean 'px4'"),
        (["--jerk", "0"], "--jerk: "),
        (["--altitude", "0"], "--altitude: "),
        (["--dem", "absent.tif"], "absent.tif: no such file"),
    ],
)
def test_a_bad_flag_is_named(tmp_path, sites, flags, message):
    with pytest.raises(InputError, match=message):
        call(import_sites, sites, *FLAGS, *flags, "-o", tmp_path / "out.json")


def test_what_import_changes_is_said_and_flags_override(tmp_path, sites):
    def imported(*flags):
        told = call(import_sites, sites, *FLAGS, "--speed", 15, *flags, "-o", tmp_path / "out.json")
        return drondel.load(tmp_path / "out.json"), told

    usual, told = imported("--drop-time", "2.5s")
    assert (usual.travel.speed, usual.drop_time) == (12, 3)
    assert "PX4 flies at most 12 m/s" in told and "a drop takes 3 s" in told
    quick, told = imported("--top-speed", 18, "--jerk", 9)
    assert not told and quick.network.cost(1, 2) < usual.network.cost(1, 2)
    ideal, told = imported("--autopilot", "ideal")
    assert not told and ideal.travel == drondel.Travel("geodesic", 15)


@pytest.mark.parametrize(("autopilot", "firmware", "yaw"), [("px4", 12, None), ("ardupilot", 3, 0)])
def test_the_files_suit_the_autopilot(tmp_path, sites, autopilot, firmware, yaw):
    flags = [*FLAGS, "--autopilot", autopilot, "--teams", 2, "--drop-time", "9.5s", "--no-return"]
    *_, told = plan_and_export(tmp_path, sites, flags)
    mission = read(tmp_path, "team-1-drone-2-sortie-1.plan")["mission"]
    aloft = [item["params"] for item in mission["items"] if item["frame"] == 3]
    assert mission["firmwareType"] == firmware and {own[3] for own in aloft} == {yaw}
    assert any(own[0] % 1 for own in aloft) == (autopilot == "px4")
    assert [item["command"] for item in mission["items"][:5]] == [22, 178, 16, 178, 19]
    loader = MAVWPLoader()
    assert (
        loader.load(str(tmp_path / "missions" / "team-1-drone-2-sortie-1.waypoints"))
        == len(mission["items"]) + 1
    )
    assert np.isnan(loader.wpoints[1].param4) == (autopilot == "px4")
    assert "where survivors may be" in told and "no battery reserve" in told


@pytest.mark.parametrize(("count", "corners"), [(2, 64), (9, 10), (80, 4)])
def test_fences_fit_and_contain_the_zones_but_no_route(tmp_path, sites, count, corners):
    centres = [EARTH.fwd(*BASE, 137.5 * n, 500 + 30 * n)[:2] for n in range(count)]
    zones = write_zones(tmp_path / "zones.json", centres, 150 if count < 80 else 30, corners)
    instance, _, told = plan_and_export(tmp_path, sites, [*FLAGS, "--no-fly", zones])
    fence = read(tmp_path, "team-1-drone-1-sortie-1.plan")["geoFence"]
    assert len(fence["circles"]) + sum(len(own["polygon"]) for own in fence["polygons"]) <= 64
    shapes = [shapely.Polygon(np.array(own["polygon"])[:, ::-1]) for own in fence["polygons"]]
    for circle in (own["circle"] for own in fence["circles"]):
        ring = [EARTH.fwd(*circle["center"][::-1], a, circle["radius"])[:2] for a in range(360)]
        shapes.append(shapely.Polygon(ring))
    fenced = shapely.union_all(shapes).buffer(1e-7)
    assert all(fenced.covers(shapely.Polygon(zone)) for zone in instance.travel.no_fly)
    track = fly(tmp_path / "missions" / "team-1-drone-2-sortie-1.plan", "px4").track
    assert not fenced.intersects(shapely.LineString(track[:, 1:3])) and "no room" not in told
    if corners == 64:
        assert [own["circle"]["radius"] for own in fence["circles"]] == pytest.approx(
            [150] * 2, abs=0.5
        )


def test_routes_are_cut_at_the_antimeridian(tmp_path):
    (tmp_path / "sites.csv").write_text("lat,lon,probability\n-16.80,-179.985,0.5")
    plan_and_export(tmp_path, tmp_path / "sites.csv", [*FLAGS, "--base=-16.80,179.99"])
    features = read(tmp_path, "missions.geojson")["features"]
    (route,) = (f["geometry"] for f in features if f["properties"]["kind"] == "route")
    assert [[x for x, _ in part] for part in route["coordinates"]] == [
        [179.99, 180],
        [-180, -179.985, -180],
        [180, 179.99],
    ]
    kml, gpx = (ElementTree.parse(tmp_path / "missions" / f"missions.{n}") for n in ("kml", "gpx"))
    assert len(kml.findall(".//{*}LineString")) == len(gpx.findall(".//{*}trkseg")) == 3
    names = [own.text for own in gpx.findall("{http://www.topografix.com/GPX/1/1}wpt/{*}name")]
    assert names == [
        "team-1 base",
        "team-1 1: site-1",
        "team-1-drone-1-sortie-1 pad",
        "team-1-drone-2-sortie-1 pad",
    ]


def test_djis_kmz(tmp_path, sites):
    options = "--to", "dji", "--max-items", 3, "--dji-model", "Matrice 4T"
    _, plan, told = plan_and_export(tmp_path, sites, [*FLAGS, "--reserve", "20%"], options)
    assert re.search(r"\d+ mission items, over the 3 .*--merge", told)
    with zipfile.ZipFile(tmp_path / "missions" / "team-1-drone-1-sortie-1.kmz") as archive:
        assert archive.namelist() == ["wpmz/template.kml", "wpmz/waylines.wpml"]
        template, wayline = (ElementTree.fromstring(archive.read(n)) for n in archive.namelist())

    def texts(root, tag):
        return [own.text for own in root.iter(f"{{http://www.dji.com/wpmz/1.0.2}}{tag}")]

    drops = sum(isinstance(action, drondel.Drop) for action in plan.agents[0].actions)
    assert texts(wayline, "index") == texts(template, "index") == list(map(str, range(drops + 2)))
    assert texts(wayline, "executeHeight") == texts(template, "height")
    actions = ["gimbalRotate", "startRecord", *["hover"] * drops, "stopRecord"]
    assert texts(wayline, "actionActuatorFunc") == texts(template, "actionActuatorFunc") == actions
    assert {*texts(wayline, "gimbalPitchRotateAngle"), *texts(template, "gimbalPitchAngle")} == {
        "-90"
    }
    assert {*texts(wayline, "payloadLensIndex"), *texts(template, "imageFormat")} == {"visable,ir"}
    assert texts(wayline, "droneEnumValue") + texts(template, "payloadEnumValue") == ["99", "89"]


def test_the_least_separation_is_that_of_the_files(tmp_path, sites, capsys):
    plan_and_export(tmp_path, sites, [*FLAGS, "--teams", 3, "--kits", 4, "--spacing", 4])
    assert "take-off included: 4.0 m, between" in capsys.readouterr().out
    homes = [
        json.loads(p.read_text())["mission"]["plannedHomePosition"]
        for p in tmp_path.glob("*/*drone*.plan")
    ]
    apart = [EARTH.inv(a[1], a[0], b[1], b[0])[2] for a, b in combinations(homes, 2)]
    assert len(homes) == 12 and min(apart) == pytest.approx(4, abs=0.03)


def test_teams_of_two_bases_that_end_at_one_site_land_apart(tmp_path):
    vertices = [
        drondel.Vertex(n, lon=8 + x, lat=46) for n, x in (("w", 0), ("m", 0.01), ("e", 0.02))
    ]
    agents = [drondel.Agent(name, name, 1, 999) for name in "we"]
    drondel.save_instance(
        drondel.Instance(vertices, agents, travel=drondel.Travel("geodesic", 9)),
        tmp_path / "i.json",
    )
    drondel.save_plan(
        drondel.Plan([drondel.Route(n, [drondel.Move("m")]) for n in "we"]), tmp_path / "p.json"
    )
    call(export, tmp_path / "i.json", tmp_path / "p.json", "-o", tmp_path / "missions")
    ends = [fly(path, "px4").track[-1, 1:3] for path in tmp_path.glob("missions/*.plan")]
    assert EARTH.inv(*ends[0], *ends[1])[2] > 9


@pytest.mark.parametrize(("crs", "pixel"), [("EPSG:2056", 2), ("EPSG:3857", 50), ("EPSG:3413", 30)])
def test_a_dem_at_export_lifts_the_routes_or_is_refused(tmp_path, sites, crs, pixel):
    dem = write_hills(
        tmp_path / "dem.tif", BASE, 1900 if pixel == 2 else 3500, 1, crs, pixel, relief=100
    )
    *_, told = plan_and_export(tmp_path, sites, [*FLAGS, "--reserve", "40%"], ["--dem", dem])
    flown, under = (
        fly(tmp_path / "missions" / "team-1-drone-1-sortie-1.plan", "px4"),
        elevations(dem),
    )
    time, lon, lat, height = flown.track.T
    above = height + under(*np.array(flown.home)) - under(lon, lat)
    assert above[(time > flown.cruise[0] + 3) & (time < flown.cruise[1])].min() > 39.9
    assert above.max() < 120 and "assumed flat" not in told and "out of the reserve" in told
    with pytest.raises(InputError, match="the battery lasts"):
        plan_and_export(tmp_path, sites, [*FLAGS, "--endurance", "12min"], ["--dem", dem])


@pytest.mark.parametrize("mark", [np.nan, -9999, 0])
def test_a_hole_in_the_dem(tmp_path, mark):
    (sites := tmp_path / "sites.csv").write_text(
        "id,lat,lon,probability\nfarm,46.2,8.02,0.5\nmill,46.21,8,0.5"
    )
    dem = write_hills(tmp_path / "dem.tif", BASE, 3000, nodata=0, relief=1)

    def punch(rows, columns):
        with rasterio.open(dem, "r+") as dataset:
            heights = dataset.read(1)
            heights[rows, columns] = mark
            dataset.write(heights, 1)

    punch(slice(None), 125)
    with pytest.raises(InputError, match=r"no height under a route, at or near 46\.\d+,8\.0[01]"):
        plan_and_export(tmp_path, sites, FLAGS, ["--dem", dem])
    instance, _, told = plan_and_export(tmp_path, sites, [*FLAGS, "--dem", dem])
    assert [v.id for v in instance.vertices] == ["base", "mill"] and "no leg will cross" in told
    punch(slice(55, 70), slice(None))
    with pytest.raises(InputError, match="1 where the DEM has no height, 1 with no way there"):
        plan_and_export(tmp_path, sites, [*FLAGS, "--dem", dem])


def test_a_teams_sheet(tmp_path, sites):
    dem = write_hills(tmp_path / "dem.tif", BASE, 2500)
    flags = [*FLAGS, "--dem", dem, "--wind", "4@W", "--reserve", "3min", "--altitude", 55]
    plan_and_export(tmp_path, sites, flags)
    files = tmp_path / "instance.json", tmp_path / "plan.json"
    call(report, *files, "--date", "2031-05-04", "-o", tmp_path / "page.html")
    sheet = (tmp_path / "page.html").read_text().partition('class="sheet"')[2]
    for fact in "2031-05-04", "12 m/s", "3 min", "4 m/s from 270° (W)":
        assert f"<dd>{fact}</dd>" in sheet
    assert re.search(r"<dd>5\d to \d+ m above the ground</dd>", sheet)
    for part in "team-1-drone-2-sortie-1.plan", "Height profile", "FS_OPTIONS", "link is lost":
        assert part in sheet


def test_teams_of_one_base_that_end_at_one_site_land_apart(tmp_path):
    vertices = [drondel.Vertex("base", lon=8, lat=46), drondel.Vertex("end", lon=8.01, lat=46)]
    agents = [drondel.Agent(name, "base", 3, 999) for name in "ab"]
    instance = drondel.Instance(vertices, agents, travel=drondel.Travel("geodesic", 9))
    plan = drondel.Plan([drondel.Route(name, [drondel.Move("end")]) for name in "ab"])
    assert plan_operation(instance, plan).adrift.metres > 4
