"""Heights over the ground, pads, and the waits that keep teams apart."""

from dataclasses import replace
from itertools import combinations, pairwise

import numpy as np
import pytest
import rasterio

import drondel
from drondel import Drop, InputError, InputWarning, Move, Plan, Route, Wait
from drondel.field import Fleet, export, import_sites
from drondel_dp.model.timetable import timetable
from drondel_dp.travel.flight.terrain import heights_at, plane_of, unpack, unpack_lowest
from drondel_dp.travel.zones import Level, OverheadZone
from drondel_field.dem import open_dem
from drondel_field.formats.elevation import DemFiles
from drondel_field.missions.heights import height_range
from drondel_field.missions.operation import plan_operation
from tests.sorties import EARTH, elevations, write_hills

BASE = 10.0, 45.0
FLEET = Fleet(base="45,10", kits=1, speed=10, endurance="25min", reserve="20%", drop_time="10s")


def write_dem(path, ground, step=1 / 3600):
    """`ground` takes metres east and north of the base."""
    offsets = np.arange(-0.02, 0.02, step) + step / 2
    heights = ground(*np.meshgrid(offsets * 78_847, -offsets * 111_132)).astype("float32")
    placed = rasterio.Affine(step, 0, 9.98, 0, -step, 45.02)
    shape = {"width": len(offsets), "height": len(offsets), "count": 1, "dtype": "float32"}
    with rasterio.open(
        path, "w", driver="GTiff", crs="EPSG:4326", transform=placed, **shape
    ) as dem:
        dem.write(heights, 1)
    return path


def imported(folder, sites, ground=None, step=1 / 3600, **fleet):
    """The `sites` are metres east and north of the base, by id."""
    rows = [f"{name},{45 + y / 111_132},{10 + x / 78_847},0.5" for name, (x, y) in sites.items()]
    (folder / "sites.csv").write_text("\n".join(["id,lat,lon,probability", *rows]))
    dem = ground and write_dem(folder / "dem.tif", ground, step)
    return import_sites(folder / "sites.csv", FLEET.replace(**fleet), dem=dem)


def plan_of(*tours):
    """Each team drops at the sites of its tour, whose ids are single letters."""
    visits = ([step for site in tour for step in (Move(site), Drop())] for tour in tours)
    return Plan([Route(f"team-{n}", [*steps, Move("base")]) for n, steps in enumerate(visits, 1)])


def spur(east, _):
    return np.select([east < 150, (east > 800) & (east < 1000)], [600, 560], 450)


@pytest.mark.parametrize(("crs", "pixel"), [("EPSG:4326", 90), ("EPSG:3413", 30), ("EPSG:2056", 2)])
def test_each_cell_holds_the_range_of_the_interpolated_ground(tmp_path, crs, pixel):
    path = write_hills(tmp_path / "dem.tif", (8, 46.2), 700, 0, crs, pixel, relief=150)
    with open_dem(DemFiles([path])) as dem:
        terrain = dem.terrain(np.array([[8], [46.2]]), 200)
    flat = np.random.default_rng(0).uniform(-200, 200, (2, 100_000))
    true = elevations(path)(*plane_of(terrain).degrees(flat))
    over = heights_at(terrain, unpack(terrain), flat) - true
    under = true - heights_at(terrain, unpack_lowest(terrain), flat)
    assert min(over.min(), under.min()) > -1e-3 and max(over.mean(), under.mean()) < 4


def test_pads_on_a_slope(tmp_path):
    sites = {"a": (500, 0), "b": (0, 400), "c": (-300, -400)}
    instance = imported(tmp_path, sites, lambda _, north: 900 + 0.35 * north, 1 / 1200, teams=3)
    missions = plan_operation(instance, plan_of(*"abc")).missions
    assert [(mission.name, mission.ground) for mission in missions] == [
        ("team-1", 900),
        ("team-2", 903),
        ("team-3", 897),
    ]
    assert all(30 <= height <= 120 for mission in missions for height in height_range(mission))


def test_a_spur_is_followed_and_no_altitude_is_zero(tmp_path):
    instance = imported(tmp_path, {"h": (600, 0), "m": (900, 0), "f": (1200, 0)}, spur)
    plan = Plan([Route("team-1", [Move("h"), Move("m"), Drop(), Move("f"), Drop(), Move("base")])])
    with pytest.warns(InputWarning, match="under the usual 30 m"):
        lowered = plan_operation(instance, plan, 20)
    for operation in plan_operation(instance, plan), lowered:
        (mission,) = operation.missions
        least, greatest = height_range(mission)
        assert least >= 30 and greatest <= 120
        assert min(abs(point.height) for point in mission.points) >= 0.1
    planned = float(timetable(instance, plan)[0][-1].end)
    late = plan_operation(instance, plan).missions[0].duration - planned
    assert -5 < late < 0.2  # Heights are moved 0.1 m off the altitude 0.


def test_a_hover_level_with_home_is_not_at_zero(tmp_path):
    def step(east, _):
        return np.where(east < 300, 546, 500)

    instance = imported(tmp_path, {"a": (600, 0)}, step, altitude=40)
    (drop,) = plan_operation(instance, plan_of("a")).missions[0].drops
    assert abs(drop.height) == 0.1


def test_what_cannot_be_flown_is_named(tmp_path):
    def mesa(east, north):
        return np.where((east > 400) & (abs(north) < 300), 900, 500)

    sites = {"top": (700, 0), "wall": (395, 0), "flank": (700, 500), "turn": (0, 600)}
    instance = imported(tmp_path, sites | {"behind": (1200, 340)}, mesa)
    assert {site.id: site.reason for site in instance.left_out} == {
        "wall": "on ground too steep to hover between 30 m and 120 m above the ground",
        "top": "with no way there between 30 m and 120 m above the ground",
    }
    assert instance.network.cost(instance.index["base"], instance.index["behind"]) is None
    assert not imported(tmp_path, sites, mesa, ceiling=500).left_out
    with pytest.raises(InputError, match=r"around the base at 45\.00000,10\.00000 is too steep"):
        imported(tmp_path, sites, lambda east, _: np.where(east > 0, 900, 500))


def test_an_instance_with_no_ceiling_follows_the_terrain_or_is_refused(tmp_path):
    def as_first_stored(ground):
        instance = imported(tmp_path, {"a": (1200, 0)}, ground, ceiling=900, altitude=40)
        flight = instance.travel.flight
        flight = replace(
            flight, ceiling=None, layers=None, terrain=replace(flight.terrain, lowest="")
        )
        return replace(instance, travel=replace(instance.travel, flight=flight))

    valley = as_first_stored(lambda east, _: 500 + 0.3 * abs(east - 600))
    level = timetable(valley, plan_of("a"))[0][-1].end  # It passes 180 m over the valley.
    with pytest.warns(InputWarning, match="give `dem` again"):
        (mission,) = plan_operation(valley, plan_of("a")).missions
    assert height_range(mission)[1] <= 120 and mission.duration > level + 10
    gorge = as_first_stored(lambda east, _: np.where(abs(east - 600) < 99, 100, 500))
    with pytest.raises(InputError, match=r"'a' cannot stay between 40 m and 120 m .* import with"):
        export(gorge, plan_of("a"), tmp_path / "missions")


def test_heights_that_leave_no_room_are_refused(tmp_path):
    with pytest.raises(InputError, match="130 m is above the `ceiling` of 120 m"):
        imported(tmp_path, {"a": (500, 0)}, altitude=130)
    with pytest.raises(InputError, match="cannot follow the terrain"):
        imported(tmp_path, {"a": (500, 0)}, spur, altitude=115)
    instance = imported(tmp_path, {"a": (500, 0), "b": (0, 500)}, teams=2)
    zone = OverheadZone(((10.002, 44), (10.004, 44), (10.004, 46)), Level(75), name="lane")
    instance = replace(instance, travel=replace(instance.travel, overhead=[zone]))
    assert {
        mission.altitude for mission in plan_operation(instance, plan_of(*"ab"), 63).missions
    } == {63}
    with pytest.raises(InputError, match="'lane' starts 75 m above the ground"):
        plan_operation(instance, plan_of(*"ab"), 100)


@pytest.mark.parametrize(("teams", "ceiling"), [(10, 50), (24, None)])
def test_many_teams_share_the_layers_under_the_ceiling(tmp_path, teams, ceiling):
    angles = np.linspace(0, 2 * np.pi, teams, endpoint=False)
    sites = {chr(97 + n): (400 * np.cos(a), 400 * np.sin(a)) for n, a in enumerate(angles)}
    instance = imported(tmp_path, sites, teams=teams, ceiling=ceiling)
    operation = plan_operation(instance, plan_of(*sites))
    assert max(height_range(mission)[1] for mission in operation.missions) == (ceiling or 120)
    assert operation.adrift.metres > 3 and min(m.spare for m in operation.missions) > 0
    pads = combinations([mission.home for mission in operation.missions], 2)
    assert min(EARTH.inv(*one, *other)[2] for one, other in pads) > 3


def hovers(operation, site):
    """The first and last second of each team's stay there, and the team, in order of time."""
    stays = (
        [point for point in mission.waypoints if point.site == site]
        for mission in operation.leaders
    )
    return sorted((stay[0].time, stay[-1].departure, n) for n, stay in enumerate(stays) if stay)


@pytest.mark.parametrize("tours", [("a", "a", "a"), ("ab", "ba"), ("abc", "bca", "cab", "acb")])
def test_teams_hover_over_a_site_one_by_one_in_the_order_of_the_plan(tmp_path, tours):
    sites = {"a": (500, 0), "b": (500, 25), "c": (520, 12)}
    instance = imported(tmp_path, sites, teams=len(tours))
    plan = plan_of(*tours)
    operation = plan_operation(instance, plan)
    for site in tours[0]:
        planned = sorted(
            (step.start, team)
            for team, steps in enumerate(timetable(instance, plan))
            for step in steps
            if step.action == Drop() and step.vertex == instance.index[site]
        )
        stays = hovers(operation, site)
        assert [team for *_, team in stays] == [team for _, team in planned]
        assert all(later[0] - earlier[1] >= 5 for earlier, later in pairwise(stays))
    assert operation.adrift.metres > 3


@pytest.mark.parametrize(("metres", "in_turn"), [(0, True), (1.5, True), (5, False)])
def test_teams_take_turns_over_sites_at_one_spot_but_not_over_neighbours(tmp_path, metres, in_turn):
    """At 5 m, a drone of one team is over the other team's site."""
    sites = {"a": (400, 0), "b": (400 + metres, 0)}
    instance = imported(tmp_path, sites, teams=2, kits=3, drop_time="30s")
    assert len(export(instance, plan_of("a", "b"), tmp_path / "out").aircraft) == 6
    first, second = (team.drops[0] for team in plan_operation(instance, plan_of("a", "b")).leaders)
    assert (abs(second.time - first.time) > 30) == in_turn


def test_teams_that_swap_neighbouring_sites_are_exported(tmp_path):
    instance = imported(tmp_path, {"a": (400, 0), "b": (400, 3.3)}, teams=2, kits=2)
    assert export(instance, plan_of("ab", "ba"), tmp_path / "out").separation > 4.9


def test_a_wait_of_the_plan_is_not_spent_over_a_shared_site(tmp_path):
    instance = imported(tmp_path, {"a": (500, 0)}, teams=2)
    late = Route("team-1", [Move("a"), Wait(90), Drop(), Move("base")])
    plan = Plan([late, plan_of("a", "a").agents[1]])
    first, second = hovers(plan_operation(instance, plan), "a")
    assert first[2] == 1 and second[0] == pytest.approx(
        timetable(instance, plan)[0][2].start, abs=1
    )


def test_the_fuel_for_waiting_is_kept_back_or_else_asked_for(tmp_path):
    def with_no_time_to_spare(**fleet):
        instance = imported(tmp_path, {"a": (500, 0)}, teams=2, reserve=0, drop_time="30s", **fleet)
        fuel = timetable(instance, plan_of("a", "a"))[0][-1].end
        return replace(instance, agents=[replace(team, fuel=fuel) for team in instance.agents])

    instance = with_no_time_to_spare()
    missions = plan_operation(instance, plan_of("a", "a")).missions
    assert missions[1].waiting > 30 and missions[1].duration <= instance.agents[1].fuel
    with pytest.raises(InputError, match=r"'team-2' must wait .* a `waiting` of \d+s"):
        plan_operation(with_no_time_to_spare(waiting="0s"), plan_of("a", "a"))


def test_drones_stand_three_metres_apart_whatever_is_asked(tmp_path):
    instance = imported(tmp_path, {"a": (500, 0)}, drones=2, spacing=1, altitude=12)
    assert (
        "`spacing` was raised" in instance.warnings[0] and "12 m is under" in instance.warnings[1]
    )
    one, other = plan_operation(instance, plan_of("a")).missions
    assert EARTH.inv(*one.home, *other.home)[2] > 3.05 and height_range(one) == (12, 12)
    assert drondel.instance_from_dict(drondel.instance_to_dict(instance)) == instance
