"""The check of mission files, against plain dense sampling and against the simulator."""

import itertools
import math

import numpy as np
import pytest
import shapely

from drondel_dp.travel.settings import Base, Terrain, Wind
from drondel_dp.travel.zones import Level, OverheadZone
from tests import flight_simulator
from tests.handmade_missions import (
    BASE,
    PLANE,
    box,
    cell_of,
    encoded,
    lat_lon,
    level_ground,
    lon_lat,
    pack,
    plan_of,
    terrain_of,
    verdict_on,
    wayline_of,
    zipped,
)

OUT_AND_BACK = [(0, 0, 40), (500, 0, 50, 20), (500, 400, 60, 1), (0, 0, 40)]


def kinds(verdict):
    return [fault.kind for fault in verdict.faults]


def mountains(draw):
    """The highest and the lowest ground of each cell."""
    east, north = np.meshgrid(*[np.arange(len(level_ground()))] * 2)
    waves = [draw.uniform(-0.25, 0.25, 2) @ [east.ravel(), north.ravel()] for _ in range(4)]
    smooth = 500 + sum(25 * np.sin(wave + draw.uniform(0, 6)) for wave in waves)
    highest = np.ceil(smooth.reshape(east.shape) + draw.exponential(4, east.shape))
    return highest, highest - draw.integers(0, 12, east.shape)


def random_stops(draw, count=5, home=(0, 0), heights=(20, 190)):
    aloft = [(*draw.uniform(-900, 900, 2), draw.uniform(*heights), 2) for _ in range(count)]
    return [(*home, 70), *aloft, (*home, 70)]


def dense(stops, count):
    """East, north and height, at so many points of each leg."""
    legs = itertools.pairwise(stop[:3] for stop in stops)
    return np.vstack([np.linspace(*leg, count) for leg in legs]).T


@pytest.mark.parametrize("suffix", [".plan", ".waypoints", ".kmz"])
def test_a_good_mission_passes_and_is_measured(suffix):
    plan = plan_of(OUT_AND_BACK)
    content = zipped(wayline_of(OUT_AND_BACK)) if suffix == ".kmz" else encoded(plan, suffix)
    verdict = verdict_on({f"a{suffix}": content}, return_height=100)
    measured = verdict.measures[f"a{suffix}"]
    assert not verdict.faults and not verdict.cautions
    assert (measured.least_height, measured.greatest_height) == (40, 60)
    assert measured.failsafe == (100, 100, (), False, None)


@pytest.mark.parametrize("seed", range(12))
def test_heights_agree_with_dense_sampling(seed):
    draw = np.random.default_rng(seed)
    (highest, lowest), home = mountains(draw), (3, 4)
    stops = random_stops(draw, 1 + seed % 4, home, (80, 130))
    verdict = verdict_on({"a.plan": plan_of(stops, home)}, terrain=terrain_of(highest, lowest))
    east, north, height = dense(stops, 200_000)
    elevation, cells = height + lowest[cell_of(*home)], cell_of(east, north)
    least, greatest = (elevation - highest[cells]).min(), (elevation - lowest[cells]).max()
    measured = verdict.measures["a.plan"]
    assert least - 0.01 < measured.least_height <= least + 1e-6
    assert greatest - 1e-6 <= measured.greatest_height < greatest + 0.01
    assert kinds(verdict) == ["ground"] * int(least < 30) + ["ceiling"] * int(greatest > 120)


def test_heights_count_from_the_pad_on_its_fine_grid():
    fine = Terrain(*BASE[::-1], -2, -2, 1, 4, pack(np.full((4, 4), 485.0)))
    bases = (Base("base", pads=fine),)
    files = {"a.plan": plan_of(OUT_AND_BACK)}
    verdict = verdict_on(files, terrain=terrain_of(level_ground()), bases=bases)
    assert "a.plan flies 25.0 m above the ground at 46.20000,8.00000" in verdict.faults[0].message
    assert not verdict_on(
        files, terrain=terrain_of(level_ground()), bases=bases, altitude=25
    ).faults


@pytest.mark.parametrize("east", [250, 1500])
def test_unknown_ground_is_a_fault(east):
    ground = level_ground()
    ground[cell_of(130, 5)] = np.nan if east == 250 else 500
    plan = plan_of([(0, 0, 40), (east, 10, 40), (0, 0, 40)])
    (fault,) = verdict_on({"a.plan": plan}, terrain=terrain_of(ground)).faults
    assert "unknown height" in fault.message


@pytest.mark.parametrize("autopilot, least", [("ardupilot", -10), ("px4", 50)])
def test_an_altitude_of_0_is_the_last_height_on_arducopter(autopilot, least):
    ground = level_ground(300)
    ground[cell_of(5, 5)], ground[cell_of(810, 10)] = 500, 450
    stops = [(5, 5, 60), (100, 10, 60), (400, 10, -60), (810, 10, 0), (810, 10, 60), (5, 5, 60)]
    files = {"a.plan": plan_of(stops, (5, 5))}
    verdict = verdict_on(files, autopilot, terrain=terrain_of(ground), ceiling=500)
    assert "altitude of 0 in item 6" in verdict.faults[0].message
    assert verdict.measures["a.plan"].least_height == pytest.approx(least, abs=1.5)


@pytest.mark.parametrize("seed", range(6))
def test_zones_agree_with_dense_sampling(seed):
    draw = np.random.default_rng(seed)
    highest, lowest = mountains(draw)
    stops = random_stops(draw, 3, (3, 4))
    east, north, height = dense(stops, 20_000)
    elevation, cells = height + lowest[cell_of(3, 4)], cell_of(east, north)
    outcomes = set()
    for above in ["ground", "sea"] * 5:
        angles = np.sort(draw.uniform(0, 2 * math.pi, 9))
        corners = draw.uniform(-500, 500, (2, 1)) + draw.uniform(50, 500, 9) * np.array(
            [np.cos(angles), np.sin(angles)]
        )
        shape = shapely.Polygon(corners.T)
        if not shape.is_valid or shape.distance(shapely.Point(0, 0)) < 20:
            continue
        under = shapely.contains_xy(shape, east, north)
        reached = (elevation - lowest[cells] * (above == "ground"))[under].max(initial=-999)
        outline = [lon_lat(*corner) for corner in corners.T]
        for gap in -1, 1:
            zone = OverheadZone(outline, Level(reached + gap, above), name="strip")
            verdict = verdict_on(
                {"a.plan": plan_of(stops, (3, 4))},
                travel={"overhead": [zone]},
                terrain=terrain_of(highest, lowest),
            )
            assert ("zone" in kinds(verdict)) == (under.any() and gap < 0)
            outcomes.add("zone" in kinds(verdict))
    assert outcomes == {True, False}


@pytest.mark.parametrize(
    "travel, elevation, told",
    [
        (
            {"no_fly": [box(200, -5, 201, 5)], "zone_names": ["mast"]},
            None,
            "enters the zone 'mast'",
        ),
        ({"no_fly": [box(200, -50, 300, -0.3)]}, None, ""),
        ({"keep_in": [box(-10, -10, 510, 410)]}, None, ""),
        ({"keep_in": [box(-10, -10, 510, 410), box(-10, -10, 510, 399)]}, None, "leaves the keep"),
        ({"overhead": [OverheadZone(box(-9, -9, 9, 9), Level(10), Level(20))]}, None, "take-off"),
        ({"overhead": [OverheadZone(box(90, -9, 99, 9), Level(10), Level(20))]}, None, ""),
        ({"overhead": [OverheadZone(box(90, -9, 99, 9), Level(300, "sea"))]}, 250, ""),
        ({"overhead": [OverheadZone(box(90, -9, 100, 9), Level(300, "sea"))]}, 260, "2.0 m over"),
        ({"overhead": [OverheadZone(box(90, -9, 99, 9), Level(300, "sea"))]}, None, "`elevation`"),
    ],
)
def test_each_kind_of_zone(travel, elevation, told):
    verdict = verdict_on({"a.plan": plan_of(OUT_AND_BACK)}, travel=travel, elevation=elevation)
    assert [told in fault.message for fault in verdict.faults] == [True] * bool(told)


def circle(east, north, radius, inclusion):
    return {"inclusion": inclusion, "circle": {"center": lat_lon(east, north), "radius": radius}}


def polygon(bounds, inclusion):
    return {"inclusion": inclusion, "polygon": [corner[::-1] for corner in box(*bounds)]}


@pytest.mark.parametrize(
    "fences, found",
    [
        ({"circles": [circle(200, -50, 49, False), circle(0, 0, 641, True)]}, []),
        ({"circles": [circle(200, -50, 51, False), circle(0, 0, 640, True)]}, ["fence"] * 2),
        ({"polygons": [polygon((9, -9, 19, -1), False), polygon((-1, -1, 501, 401), True)]}, []),
        ({"polygons": [polygon((9, -9, 19, 1), False)]}, ["fence"]),
        ({"polygons": [polygon((-1, -1, 499, 401), True)]}, ["fence"]),
        ({"circles": [circle(0, -99, 9, False)] * 42}, []),
        ({"circles": [circle(0, -99, 9, False)] * 43}, ["storage"]),
        ({"polygons": [polygon((9, -9, 19, -1), False)] * 17}, ["storage"]),
    ],
)
def test_the_files_own_fences(fences, found):
    assert kinds(verdict_on({"a.plan": plan_of(OUT_AND_BACK) | {"geoFence": fences}})) == found


def test_too_many_items():
    stops = [(n, 0, 40) for n in range(500)]
    assert not verdict_on({"a.plan": plan_of(stops, end=21)}).faults
    assert kinds(verdict_on({"a.plan": plan_of(stops, end=21)}, "px4")) == ["storage"]
    assert not verdict_on({"a.kmz": zipped(wayline_of(stops[:100]))}, "dji").faults  # A warning.


@pytest.mark.parametrize(
    "item, change, told",
    [
        (3, {"frame": 0}, "frame 0"),
        (3, {"frame": 10}, "frame 10"),
        (3, {"command": 177}, "command 177"),
        (3, {"command": 21}, "command 21"),
        (3, {"autoContinue": False}, "waits for the pilot"),
        (3, {"params": [0, 0, 0, 0, 46.2, 8, None]}, "altitude is no number"),
        (3, {"params": [-1, 0, 0, 0, 46.2, 8, 40]}, "holds for -1 s"),
        (3, {"params": [0, 0, 0, 0, 96.2, 8, 40]}, "no place on Earth"),
        (3, {"params": [0, 0, 0, 0, 8, 46.2, 40]}, "km from its home"),
        (3, {"params": 7}, "no QGroundControl plan"),
        (2, {"params": [2, 5, 0, 0, 0, 0, 0]}, "rate of climb"),
        (0, {"command": 16}, "begin with a take-off"),
        (0, {"params": [0, 0, 0, 0, 46.3, 8, 40]}, "not at its home"),
        (0, {"params": [0, 0, 0, 0, 0, 0, -5]}, "does not climb"),
        (-1, {"command": 16}, "end with a landing"),
    ],
)
def test_an_item_that_is_not_understood_is_a_fault(item, change, told):
    plan = plan_of(OUT_AND_BACK)
    plan["mission"]["items"][item] |= change
    (fault,) = verdict_on({"a.plan": plan}).faults
    assert fault.kind == "file" and told in fault.message


@pytest.mark.parametrize(
    "old, new",
    [
        ("relativeToStartPoint", "WGS84"),
        ("goContinue", "executeLostAction"),
        ("autoLand", "noAction"),
        ("toPointAndStopWithDis", "toPointAndPassWith"),
        (">hover<", ">panoShot<"),
        ("<index>2", "<index>3"),
        ("<autoFlightSpeed>10", "<autoFlightSpeed>16"),
        ("<globalRTHHeight>100", "<globalRTHHeight>1600"),
        ("executeHeight>", "height>"),
        ("</kml>", ""),
    ],
)
def test_a_wayline_that_is_not_understood_is_a_fault(old, new):
    files = {"a.kmz": zipped(wayline_of(OUT_AND_BACK).replace(old, new))}
    assert kinds(verdict_on(files, "dji")) == ["file"]


def test_a_file_that_is_cut_short_is_a_fault():
    plan = plan_of(OUT_AND_BACK)
    whole = {f"a{suffix}": encoded(plan, suffix) for suffix in (".plan", ".waypoints")}
    for name, content in (whole | {"a.kmz": zipped(wayline_of(OUT_AND_BACK))}).items():
        for size in range(0, len(content), 23):
            assert kinds(verdict_on({name: content[:size]})) == ["file"]


def test_a_return_from_afar_is_flown_at_the_return_height():
    files = {"a.plan": plan_of(OUT_AND_BACK[:-1])}
    assert verdict_on(files, return_height=110).measures["a.plan"].greatest_height == 110
    assert kinds(verdict_on(files, travel={"no_fly": [box(240, 190, 260, 210)]})) == ["zone"]


@pytest.mark.parametrize("autopilot", ["ardupilot", "px4", "dji"])
@pytest.mark.parametrize("seed", range(2))
def test_times_and_separation_agree_with_the_simulator(tmp_path, autopilot, seed):
    draw, files, wind = np.random.default_rng(seed), {}, (5 * seed, 250)
    for team, home in ("a", (0, 0)), ("b", (150, 0)):
        inner = [(*draw.uniform(-300, 300, 2), draw.uniform(40, 110), 3) for _ in range(4)]
        stops = [(*home, 40), *inner, (*home, 40)]
        name = f"{team}.kmz" if autopilot == "dji" else f"{team}.plan"
        files[name] = zipped(wayline_of(stops)) if ".kmz" in name else encoded(plan_of(stops, home))
        (tmp_path / name).write_bytes(files[name])
    verdict, tracks = verdict_on(files, autopilot, wind=Wind(*wind)), []
    for name in files:
        flown = flight_simulator.fly(tmp_path / name, autopilot, wind=wind, airspeed=12)
        assert 1 < verdict.measures[name].duration / flown.seconds < 1.08
        time, lon, lat, height = flown.track.T
        axes = *PLANE.flatten(np.array([lon, lat])), height
        tracks.append([np.interp(np.arange(0, 900, 0.1), time, axis) for axis in axes])
    apart = np.linalg.norm(np.subtract(*tracks), axis=0).min()
    assert verdict.separation.metres == pytest.approx(apart, abs=15)


def test_the_battery():
    files = {"a.plan": plan_of(OUT_AND_BACK)}
    needed = round(verdict_on(files).measures["a.plan"].duration)
    assert not verdict_on(files, fuel=needed).faults
    assert kinds(verdict_on(files, fuel=needed - 3)) == ["battery"]
    assert kinds(verdict_on(files, fuel=needed, wind=Wind(6, 90))) == ["battery"]
    assert kinds(verdict_on({"a.plan": plan_of(OUT_AND_BACK, speed=9)}, fuel=needed)) == ["battery"]
    at_constant_speed = (500 + 400 + math.hypot(500, 400)) / 12 + 20
    measured = verdict_on(files, "ideal").measures["a.plan"]
    assert measured.duration == pytest.approx(at_constant_speed, abs=0.01)


def test_arducopter_ignores_a_speed_straight_after_the_take_off():
    early = plan_of(OUT_AND_BACK, speed=12)
    del early["mission"]["items"][1]
    measures = verdict_on({"a.plan": early, "b.waypoints": encoded(plan_of(OUT_AND_BACK), "")})[2]
    assert measures["a.plan"].duration == pytest.approx(measures["b.waypoints"].duration)


def shuttle(home, far, height, hold=1):
    return plan_of([(*home, height), (*far, height, hold), (*home, height)], home)


@pytest.mark.parametrize(
    "name, other, told",
    [
        ("a2", shuttle((0, 3), (500, 3), 40, 20), ""),
        ("a2", shuttle((0, 2.9), (500, 9), 40), "starts 2.9 m from a.plan"),
        ("b", plan_of([(0, 90, 60), (1, 0, 60, 200)], (0, 90), end=21), "lands 1.0 m from a.plan"),
        ("b", shuttle((400, 0), (-100, 0), 42), "comes within 2.0 m of b.plan"),
        ("b", shuttle((400, 0), (-100, 0), 43.1), ""),
        ("b", shuttle((0, 30), (500, 0), 50, 20), "hovers over 'farm' together with a.plan"),
        ("b", shuttle((0, 600), (500, 0), 50, 20), ""),
    ],
)
def test_two_aircraft(name, other, told):
    verdict = verdict_on({"a.plan": shuttle((0, 0), (500, 0), 40, 20), f"{name}.plan": other})
    assert [told in fault.message for fault in verdict.faults] == [True] * bool(told)


def test_the_least_separation_of_a_fleet_is_that_of_its_nearest_pair():
    draw = np.random.default_rng(0)
    homes = {f"{team}.plan": (90 * n, 0) for n, team in enumerate("abcdef")}
    files = {name: plan_of(random_stops(draw, 9, home), home) for name, home in homes.items()}
    pairs = [verdict_on(dict(pair)).separation for pair in itertools.combinations(files.items(), 2)]
    assert verdict_on(files).separation.metres == pytest.approx(min(pairs).metres, abs=1e-3)


@pytest.mark.parametrize("seed", range(8))
def test_the_return_height_agrees_with_dense_sampling(seed):
    draw, home = np.random.default_rng(seed), (3, 4)
    ground = level_ground()
    ground[draw.random(ground.shape) < 0.03] += 100
    ground += draw.integers(0, 60, ground.shape) * (ground > 500)
    stops = random_stops(draw, 2 + seed % 3, home, (40, 200))
    east, north, height = dense(stops, 500)
    way = np.linspace(0, 1, 1000)[:, None]
    tops = ground[cell_of(home[0] + way * (east - home[0]), home[1] + way * (north - home[1]))]
    needs = tops.max(axis=0) + 30 - ground[cell_of(*home)]
    needed = needs[needs > height].max()
    files, terrain = {"a.plan": plan_of(stops, home)}, terrain_of(ground)
    assert "return" not in kinds(verdict_on(files, terrain=terrain, return_height=needed))
    fault = verdict_on(files, terrain=terrain, return_height=needed - 1).faults[-1]
    assert fault.kind == "return" and int(fault.message.split()[-2]) >= needed


@pytest.mark.parametrize(
    "ceiling, height, told",
    [
        (None, 100, "a failsafe return of a may cross the zone 'mast'"),
        (Level(80), 70, "a failsafe return of a may cross the zone 'mast'"),
        (Level(80), 90, ""),
        (Level(80), 130, "may fly up to 130 m above the ground, over the ceiling of 120 m"),
    ],
)
def test_a_return_through_a_zone_or_over_the_ceiling_is_a_caution(ceiling, height, told):
    travel = {
        "no_fly": [box(380, 90, 400, 110)],
        "zone_names": ["mast"],
        "zone_ceilings": [ceiling],
    }
    verdict = verdict_on({"a.plan": plan_of(OUT_AND_BACK)}, travel=travel, return_height=height)
    assert not verdict.faults
    assert [told in caution for caution in verdict.cautions] == [True] * bool(told)


def test_a_return_over_a_hole_in_the_terrain_is_a_caution():
    ground = level_ground()
    ground[cell_of(390, 100)] = np.nan
    files = {"a.kmz": zipped(wayline_of(OUT_AND_BACK))}
    verdict = verdict_on(files, terrain=terrain_of(ground))
    assert not verdict.faults and "unknown height" in verdict.cautions[0]
