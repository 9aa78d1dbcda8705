"""The return height, and the settings that a briefing lists."""

import json
import zipfile
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pytest
import rasterio

from drondel import Drop, Move, Plan, Route
from drondel.field import Fleet, export, import_sites
from drondel_dp.travel.zones import Level, OverheadZone
from tests.field_files import written
from tests.sorties import write_zones

FLEET = Fleet(base=(45, 10), kits=2, drones=1, speed=10, endurance="30min", drop_time="10s")
AROUND = Plan(
    [Route("team-1", [*map(Move, ["side", "beyond"]), Drop(), *map(Move, ["side", "base"])])]
)
LAND, RETURN = 21, 20


@pytest.fixture
def sites(tmp_path):
    rows = "id,lat,lon,p\nside,45.012,10.01,0.5\nbeyond,45,10.02,0.5\n"
    return written(tmp_path / "sites.csv", rows)


def write_hill(path):
    """A plain at 500 m, with a top of 800 m between the base and the site beyond."""
    lon, lat = 9.97 + np.arange(200) * 4e-4, 45.04 - np.arange(200)[:, None] * 4e-4
    heights = 500 + 300 * np.exp(-((lon - 10.01) ** 2 + (lat - 45) ** 2) / 0.002**2)
    placed = rasterio.Affine(4e-4, 0, 9.97 - 2e-4, 0, -4e-4, 45.04 + 2e-4)
    shape = {"width": 200, "height": 200, "count": 1, "dtype": "float32"}
    with rasterio.open(path, "w", "GTiff", crs="EPSG:4326", transform=placed, **shape) as dataset:
        dataset.write(heights.astype("float32"), 1)
    return path


def last_command(summary):
    (path,) = (path for path in summary.files if path.suffix == ".plan")
    return json.loads(path.read_text())["mission"]["items"][-1]["command"]


def settings(summary):
    return {setting.name: setting.value for setting in summary.aircraft[0].settings}


def test_a_return_clears_the_hill_that_the_route_goes_around(tmp_path, sites):
    instance = import_sites(sites, FLEET, dem=write_hill(tmp_path / "hill.tif"))
    summary = export(instance, AROUND, tmp_path / "out", to=["qgc", "dji"])
    (aircraft,) = summary.aircraft
    assert aircraft.greatest_height < 60 and 330 <= aircraft.return_height <= 332
    assert last_command(summary) == LAND  # A return would first climb to that height.
    with zipfile.ZipFile(tmp_path / "out" / "team-1-sortie-1.kmz") as archive:
        wayline = ElementTree.fromstring(archive.read("wpmz/waylines.wpml"))
    assert float(wayline.findtext(".//{*}globalRTHHeight")) == aircraft.return_height
    listed = settings(summary)
    assert listed["RTL_ALT"] / 100 == listed["RTL_RETURN_ALT"] == aircraft.return_height
    assert listed["RTL_CONE_SLOPE"] == listed["RTL_CONE_ANG"] == 0 and listed["Max Altitude"] >= 330
    assert f"RTL_ALT = {listed['RTL_ALT']}" in (tmp_path / "out/briefing-sortie-1.txt").read_text()


def test_a_return_is_steered_around_fences_only_over_flat_ground(tmp_path, sites):
    zones = write_zones(tmp_path / "zones.json", [(10.01, 45)], 100, 8)
    for dem, steering in (None, 2), (write_hill(tmp_path / "hill.tif"), None):
        instance = import_sites(sites, FLEET, no_fly=zones, dem=dem)
        listed = settings(export(instance, AROUND, tmp_path / "out"))
        assert listed["FENCE_ENABLE"] == 1 and listed.get("OA_TYPE") == steering


@pytest.mark.parametrize(("endurance", "is_short"), [(1010, True), (1080, False)])
def test_a_return_that_would_outlast_the_battery_is_named(tmp_path, sites, endurance, is_short):
    """The drone leaves the side for home after 540 s. A return from there takes 505 s: 116 s to
    climb 290 m, 155 s for 1,550 m, 214 s to descend 321 m, and 20 s for the last 10 m."""
    fleet = FLEET.replace(endurance=f"{endurance}s", autopilot="ardupilot")
    instance = import_sites(sites, fleet, dem=write_hill(tmp_path / "hill.tif"))
    summary = export(instance, AROUND, tmp_path / "out")
    (aircraft,) = summary.aircraft
    assert any("may outlast the battery" in warning for warning in summary.warnings) == is_short
    briefing = (tmp_path / "out/briefing-sortie-1.txt").read_text()
    assert ("after launch it may outlast the battery" in briefing) == is_short
    assert 370 < aircraft.too_late_to_return < 550 if is_short else not aircraft.too_late_to_return


@pytest.mark.parametrize(
    ("ceiling", "floor_overhead", "height"),
    [(Level(90), None, 100), (Level(90), 95, 40), (Level(900), None, 40), (None, None, 40)],
)
def test_a_return_passes_over_a_zone_or_is_said_to_cross_it(
    tmp_path, sites, ceiling, floor_overhead, height
):
    zones = write_zones(tmp_path / "zones.json", [(10.01, 45)], 100, 8)
    instance = import_sites(sites, FLEET, no_fly=zones)
    outline = (9.9, 44.9), (10.1, 44.9), (10, 45.2)
    overhead = [OverheadZone(outline, Level(floor_overhead))] if floor_overhead else []
    travel = replace(instance.travel, zone_ceilings=[ceiling], overhead=overhead)
    summary = export(replace(instance, travel=travel), AROUND, tmp_path / "out")
    assert summary.aircraft[0].return_height == height
    assert any("may cross" in warning for warning in summary.warnings) == (height == 40)
    assert last_command(summary) == (RETURN if height == 40 else LAND)
    assert (settings(summary)["FENCE_ENABLE"], settings(summary)["FENCE_TYPE"]) == (1, 4)


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({"autopilot": "ardupilot"}, {"FS_OPTIONS": 19, "RTL_ALT": 4000}),
        (
            {"autopilot": "ardupilot", "climb": 4},
            {"FS_OPTIONS": 19, "RTL_ALT": 4000, "WPNAV_SPEED_UP": 400},
        ),
        (
            {"autopilot": "px4", "speed": 15, "top_speed": 15},
            {"COM_RCL_EXCEPT": 1, "RTL_RETURN_ALT": 40, "MPC_XY_VEL_MAX": 15, "MIS_DIST_WPS": 1600},
        ),
        ({"autopilot": "dji"}, {}),
    ],
)
def test_the_briefing_lists_only_what_differs_from_the_defaults(tmp_path, sites, changes, expected):
    summary = export(import_sites(sites, FLEET.replace(**changes)), AROUND, tmp_path / "out")
    assert settings(summary) == expected
    assert ("turns straight home" in summary.aircraft[0].on_link_loss) == bool(expected)
