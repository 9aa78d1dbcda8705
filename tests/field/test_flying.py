"""Exported missions, flown step by step by a simulator that knows nothing but their files."""

import random

import pytest

from tests.helpers import EXAMPLES
from tests.sorties import (
    EARTH,
    plan_and_export,
    simulate_files,
    write_hills,
    write_mountains,
    write_sites,
    write_zones,
)

BASE = 8.0, 46.2
AUTOPILOTS = "px4", "ardupilot", "dji"


def check(flown, instance, within=0.08):
    """On flat ground, PX4 ends its climb 0.8 m early."""
    flight = instance.travel.flight
    assert flown.spare > 0 and flown.least_share > 1 and flown.most_share < 1 + within
    assert flown.lowest > min(30, flight.altitude - (0 if flight.terrain else 0.8))
    assert flown.highest < 120 and flown.separation > 3


def random_sortie(folder, seed, autopilot):
    draw, flags = random.Random(seed), ["--base", "46.2,8.0", "--autopilot", autopilot]
    for flag, choices in {
        "--teams": (1, 2, 3),
        "--kits": (1, 2, 3),
        "--speed": (8, 12, 15),
        "--endurance": ("15min", "20min", "25min"),
        "--drop-time": ("10s", "30s"),
        "--reserve": ("10%", "20%"),
        "--altitude": (25, 40, 60),
    }.items():
        flags += [flag, draw.choice(choices)]
    metres, dem = draw.choice((400, 1200, 2500)), None
    if seed % 2:
        crs, pixel = (
            draw.choice(("EPSG:32632", "EPSG:4326", "EPSG:3035")),
            draw.choice((10, 30, 90)),
        )
        dem = write_hills(folder / "dem.tif", BASE, metres + 1100, seed, crs, pixel)
        flags += ["--dem", dem]
    if seed % 4 > 1:
        flags += ["--wind", f"{draw.uniform(2, 6):.1f}@{draw.randrange(360)}"]
    if seed % 3 == 0:
        centres = [EARTH.fwd(*BASE, draw.uniform(0, 360), 300 + metres / 4)[:2] for _ in range(2)]
        flags += ["--no-fly", write_zones(folder / "zones.json", centres, 150)]
    sites = write_sites(folder / "sites.csv", BASE, seed, 150, metres)
    instance, *_ = plan_and_export(folder, sites, flags + ["--no-return"] * (seed % 5 == 4))
    return instance, dem


@pytest.mark.parametrize("autopilot", AUTOPILOTS)
@pytest.mark.parametrize("seed", range(4))
def test_random_missions_fly_as_planned(tmp_path, seed, autopilot):
    instance, dem = random_sortie(tmp_path, seed + 8 * AUTOPILOTS.index(autopilot), autopilot)
    check(simulate_files(tmp_path, instance, autopilot, dem), instance)


@pytest.mark.parametrize(
    ("kind", "autopilot", "more"),
    [
        ("valley", "px4", ["--teams", 4, "--drones", 1, "--wind", "4@200"]),
        ("summit", "dji", ["--teams", 2, "--drones", 1, "--no-return"]),
        ("gorge", "ardupilot", ["--drones", 3]),
        ("cliff", "px4", ["--drones", 2]),
    ],
)
def test_missions_follow_mountains(tmp_path, kind, autopilot, more):
    dem = write_mountains(tmp_path / "dem.tif", BASE, 900, 0, kind)
    flags = ["--base", "46.2,8.0", "--kits", 3, "--speed", 10, "--endurance", "20min", *more]
    flags += ["--reserve", "20%", "--drop-time", "10s", "--autopilot", autopilot, "--dem", dem]
    sites = write_sites(tmp_path / "sites.csv", BASE, 0, 20, 600)
    instance, *_ = plan_and_export(tmp_path, sites, flags, iterations=300)
    check(simulate_files(tmp_path, instance, autopilot, dem), instance, within=0.15)
    assert len(instance.vertices) > 18


@pytest.mark.parametrize("seed", (26, 27))
def test_the_default_is_safe_for_both_autopilots(tmp_path, seed):
    instance, dem = random_sortie(tmp_path, seed, "generic")
    for autopilot, suffix in ("px4", ".plan"), ("ardupilot", ".waypoints"):
        check(simulate_files(tmp_path, instance, autopilot, dem, suffix), instance, within=0.5)


@pytest.mark.parametrize(
    ("autopilot", "hilly", "wind"), [("px4", False, []), ("ardupilot", True, ["--wind", "5@250"])]
)
def test_the_field_example(tmp_path, autopilot, hilly, wind):
    field = EXAMPLES / "field"
    flags = ["--team-file", field / "teams.csv", "--no-fly", field / "no-fly.geojson", *wind]
    flags += ["--category", "*=0.3", "--speed", 12, "--drop-time", "45s", "--reserve", "20%"]
    dem = write_hills(tmp_path / "dem.tif", (8.017, 46.2), 6000) if hilly else None
    flags += ["--autopilot", autopilot, *(["--dem", dem] if hilly else [])]
    instance, *_ = plan_and_export(tmp_path, field / "buildings.csv", flags)
    check(simulate_files(tmp_path, instance, autopilot, dem), instance)
