"""Mission files, read back with pymavlink and MAVSDK and measured with pyproj."""

import html
import json
import time
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise
from xml.etree import ElementTree

import pytest

from drondel.field import export
from drondel_dp.errors import InputError
from drondel_dp.io.plan_json import save_plan
from drondel_dp.model.instance import Agent, Instance, Outcome, Vertex
from drondel_dp.model.plan import Drop, Move, Plan, Route, Wait
from drondel_dp.model.timetable import timetable
from drondel_dp.travel.settings import Travel
from drondel_field.missions.operation import plan_operation

pyproj = pytest.importorskip("pyproj")
shapely = pytest.importorskip("shapely")

EARTH = pyproj.Geod(ellps="WGS84")
ZONE = ((8.01, 45.99), (8.02, 45.99), (8.02, 46.01), (8.01, 46.01))
SOMEBODY = (Outcome(2, 0.5),)
VERTICES = (
    Vertex("base", lon=8, lat=46),
    Vertex("east", SOMEBODY, lon=8.03, lat=46),
    Vertex("north", SOMEBODY, lon=8.015, lat=46.02),
)
INSTANCE = Instance(
    VERTICES,
    (
        Agent("red", "base", 1, 2000, "base"),
        Agent("blue", "base", 1, 2000),
        Agent("idle", "base", 1, 9),
    ),
    travel=Travel("geodesic", 12, (ZONE,), clearance=15),
    drop_time=Fraction(30),
)
PLAN = Plan(
    (
        Route("red", (Move("north"), Drop(), Move("east"), Drop(), Move("base"))),
        Route("blue", (Wait(Fraction(7)), Move("east"), Wait(Fraction(401, 2)), Drop())),
    )
)
WAYPOINT, LOITER, RETURN, LAND, TAKEOFF, SPEED = 16, 19, 20, 21, 22, 178


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    path = tmp_path_factory.mktemp("missions")
    export(INSTANCE, PLAN, path)
    return path


@pytest.fixture(scope="module")
def mission_raw():
    """MAVSDK reads files only for a vehicle, so one announces itself, with no network."""
    mavsdk = pytest.importorskip("mavsdk", minversion="4")
    dialect = pytest.importorskip("pymavlink.dialects.v20.common")
    from mavsdk.plugins.mission_raw import MissionRaw

    role = mavsdk.Configuration.create_with_component_type(mavsdk.ComponentType.GROUND_STATION)
    with mavsdk.Mavsdk(role) as station:
        station.add_any_connection("raw://")
        link = dialect.MAVLink(None, srcSystem=1, srcComponent=1)
        for _ in range(600):
            station.pass_received_raw_bytes(link.heartbeat_encode(2, 0, 0, 0, 3).pack(link))
            if station.system_count():
                break
            time.sleep(0.05)
        yield MissionRaw(station.get_systems()[0])


@pytest.fixture(params=["pymavlink", "mavsdk wpl", "mavsdk plan"])
def read_back(request):
    """Gives (command, frame, first and second parameter, (lon, lat), altitude) for each item."""

    def read(stem):
        if request.param == "pymavlink":
            loader = pytest.importorskip("pymavlink.mavwp").MAVWPLoader()
            loader.load(f"{stem}.waypoints")
            (home, *items), unit = loader.wpoints, 1
            assert (home.command, home.frame, home.x, home.y) == (WAYPOINT, 0, 46, 8)
        else:
            reader, unit = request.getfixturevalue("mission_raw"), 1e7
            if request.param == "mavsdk plan":
                items = reader.import_qgroundcontrol_mission(f"{stem}.plan").mission_items
            else:
                items = reader.import_mission_planner_mission(f"{stem}.waypoints").mission_items
            items = items[[item.command for item in items].index(TAKEOFF) :]
        return [
            (i.command, i.frame, i.param1, i.param2, (i.y / unit, i.x / unit), i.z) for i in items
        ]

    return read


def fly(items):
    """The track, the (start, length) of each hold, and the time in all."""
    track, holds, now, speed = [], [], 0.0, None
    for command, _, first, second, position, _ in items:
        if command == SPEED:
            speed = second
        elif command == TAKEOFF:
            track.append(position)
        else:
            track.append(track[0] if command == RETURN else position)
            if track[-1] != track[-2]:
                now += EARTH.inv(*track[-2], *track[-1])[2] / speed
            if first:
                holds.append((now, first))
                now += first
    return track, holds, now


@pytest.mark.parametrize(("team", "last"), [(0, RETURN), (1, LAND)])
def test_the_files_fly_the_timetable(tmp_path, read_back, team, last):
    alone = replace(INSTANCE, agents=[INSTANCE.agents[team]])
    export(alone, Plan([PLAN.agents[team]]), tmp_path)
    items = read_back(tmp_path / f"{INSTANCE.agents[team].id}-sortie-1")
    steps = timetable(INSTANCE, PLAN)[team]
    track, holds, duration = fly(items)
    planned = [step for step in steps if not isinstance(step.action, Move)]
    assert [start for start, _ in holds] == pytest.approx(
        [float(s.start) for s in planned], abs=0.01
    )
    assert [length for _, length in holds] == [step.end - step.start for step in planned]
    assert duration == pytest.approx(float(steps[-1].end), abs=0.01)
    commands = [item[0] for item in items]
    assert (commands[0], commands[1], commands[3], commands[-1]) == (TAKEOFF, SPEED, SPEED, last)
    assert [item[0] for item in items if item[0] != SPEED and item[2]] == [
        WAYPOINT if isinstance(step.action, Drop) else LOITER for step in planned
    ]
    assert {(item[1], item[5]) for item in items if item[0] in (TAKEOFF, WAYPOINT)} == {(3, 40)}
    assert shapely.LineString(track).distance(shapely.Polygon(ZONE)) > 14 / 111_200


def test_each_aircraft_gets_a_file_named_with_its_sortie_and_an_idle_team_none(tmp_path):
    summary = export(replace(INSTANCE, sorties=2), PLAN, tmp_path)
    assert {path.stem for path in tmp_path.glob("*.plan")} == {"blue-sortie-3", "red-sortie-3"}
    assert summary.idle_teams == ("idle",)


def test_html_in_a_name_stays_text_in_kml(tmp_path):
    name = '<img src="x" onerror="y"> & <b>'
    instance = replace(INSTANCE, vertices=[VERTICES[0], replace(VERTICES[2], id=name)])
    export(instance, Plan([Route("red", [Move(name), Drop(), Move("base")])]), tmp_path, to="kml")
    texts = [
        e.text for e in ElementTree.parse(tmp_path / "missions.kml").iterfind(".//{*}description")
    ]
    assert not any("<" in text for text in texts)
    assert any(name in html.unescape(text) for text in texts)


def test_zones_become_exclusion_fences(folder, mission_raw):
    fence = mission_raw.import_qgroundcontrol_mission(
        str(folder / "red-sortie-1.plan")
    ).geofence_items
    assert [(item.command, item.y / 1e7, item.x / 1e7) for item in fence] == [
        (5002, *c) for c in ZONE
    ]


def test_geojson_holds_every_team(folder):
    features = json.loads((folder / "missions.geojson").read_text())["features"]
    shapes = [(f["properties"], shapely.geometry.shape(f["geometry"])) for f in features]
    drops = [(p["team"], p["order"], p["site"], s.x) for p, s in shapes if p["kind"] == "drop"]
    assert drops == [
        ("red", 1, "north", 8.015),
        ("red", 2, "east", 8.03),
        ("blue", 1, "east", 8.03),
    ]
    routes = [(p, line) for p, line in shapes if p["kind"] == "route"]
    assert [p["team"] for p, _ in routes] == ["red", "blue"]
    for facts, line in routes:
        assert EARTH.geometry_length(line) == pytest.approx(facts["length_m"], abs=0.1)
        assert not line.intersects(shapely.Polygon(ZONE))


@pytest.mark.parametrize("side", [-1, 1])
def test_a_long_leg_clears_a_zone_however_it_is_interpolated(side):
    """The geodesic bows north of the parallel by over 100 m."""
    zone = ((10.1, 70), (10.9, 70), (10.9, 70 + side * 2e-4), (10.1, 70 + side * 2e-4))
    instance = Instance(
        (Vertex("a", lon=10, lat=70), Vertex("b", lon=11, lat=70)),
        (Agent("a", "a", 1, 9000),),
        travel=Travel("geodesic", 20, (zone,), clearance=5),
    )
    [mission] = plan_operation(instance, Plan((Route("a", (Move("b"),)),))).missions
    track = [mission.home, *(point.position for point in mission.waypoints)]
    arcs = [p for a, b in pairwise(track) for p in (a, *EARTH.npts(*a, *b, 20), b)]
    for line in (track, arcs):
        assert shapely.LineString(line).distance(shapely.Polygon(zone)) > 3.5 / 111_600
    assert EARTH.line_length(*zip(*track, strict=True)) == pytest.approx(mission.metres, abs=0.01)


def test_team_ids_give_safe_and_distinct_file_names():
    teams = tuple(
        Agent(n, "base", 1, 9) for n in ["../up", "Équipe 1", "equipe 1", "NUL", "?", "救援"]
    )
    instance = Instance(VERTICES, teams, travel=Travel("geodesic"))
    missions = plan_operation(instance, Plan(())).leaders
    stems = {"up", "equipe-1", "equipe-1-2", "team-nul", "team", "救援"}
    assert {mission.name for mission in missions} == stems


def test_warnings(tmp_path):
    (tmp_path / "old.kmz").touch()
    told = export(INSTANCE, PLAN, tmp_path, max_items=9, altitude=116, ceiling=130).warnings
    text = "\n".join(told)
    for part in ("over the 9 of `max_items`", "flies 121 m", "old.kmz", "FS_OPTIONS"):
        assert part in text
    for part in ("no battery reserve", "assumed flat", "assumes a constant speed"):
        assert part in text


def test_an_input_is_not_overwritten(tmp_path):
    save_plan(PLAN, tmp_path / "red-sortie-1.plan")
    with pytest.raises(InputError, match="also an input"):
        export(INSTANCE, tmp_path / "red-sortie-1.plan", tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["red-sortie-1.plan"]


def test_a_mission_too_long_for_the_autopilot_is_refused(tmp_path):
    sites = [Vertex(f"s{n}", SOMEBODY, lon=8 + n % 2 * 1e-4, lat=46 + n * 1e-4) for n in range(700)]
    agents = [Agent("a", "base", 1, 99_999)]
    instance = Instance([VERTICES[0], *sites], agents, travel=Travel("geodesic", 9), drop_time=3)
    plan = Plan([Route("a", [step for site in sites for step in (Move(site.id), Drop())])])
    with pytest.raises(InputError, match="over the 650"):
        export(instance, plan, tmp_path / "missions")
    assert not (tmp_path / "missions").exists()
    assert "cannot be flown" in export(instance, plan, tmp_path, to="geojson").warnings[0]
    assert export(instance, plan, tmp_path, max_items=2000).aircraft[0].items > 700
