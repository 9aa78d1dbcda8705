import base64
import dataclasses
import html
import json
import os
import re
import shutil
import subprocess
from itertools import combinations
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.image import imread

import drondel
from drondel import Agent, Drop, Edge, Instance, Move, Outcome, Plan, Route, Travel, Vertex, Wait
from drondel.report import write_report
from drondel.report.geometry import make_geometry
from drondel.report.palette import pens
from drondel.summary import wording
from drondel_dp.io.plan_json import PlanFile
from tests.helpers import DATA, EXAMPLES, run

STORED = DATA / "format-1"
HALF = (Outcome(2, 0.5),)
NAMES = ["<script>document.title='x'</script>", r"$\frac{$", 'a & "b" ]]>', "学校\x07", "{{ 7*7 }}"]
BROWSER = next(
    filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), ""
)


def tour(agent, *places):
    return Route(agent, tuple(step for place in places for step in (Move(place), Drop())))


def page_of(tmp_path, instance, plan):
    write_report(instance, plan, tmp_path / "page.html")
    return (tmp_path / "page.html").read_text("utf-8")


def part(page, name):
    return re.search(rf'<(section|table)[^>]* id="{name}".*?</\1>', page, re.DOTALL)[0]


def rows(markup):
    def text(cell):
        return " ".join(html.unescape(re.sub("<.*?>", "", cell)).split())

    lines = [re.findall("<td.*?</td>", row, re.DOTALL) for row in markup.split("<tr")]
    return [[text(cell) for cell in line] for line in lines if line]


def drawings(markup):
    return [base64.b64decode(data) for data in re.findall(r'base64,([^"]+)"', markup)]


def texts(svg):
    return [node.text for node in ElementTree.fromstring(svg).iterfind(".//{*}text")]


def numbers(svg):
    """Each white number on a map, with its place."""
    nodes = ElementTree.fromstring(svg).iterfind(".//{*}text")
    white = [node for node in nodes if "#ffffff" in node.get("style")]
    return [(int(n.text), complex(float(n.get("x")), float(n.get("y")))) for n in white]


@pytest.fixture
def stored():
    instance = drondel.load(STORED / "instance.json")
    return instance, drondel.load_plan(STORED / "plan.json", instance)


@pytest.fixture
def oddly_named():
    vertices = [Vertex(name, HALF, x=n, y=n % 2) for n, name in enumerate(NAMES)]
    agent = Agent(NAMES[0], NAMES[1], 2, 50)
    instance = Instance(vertices, [agent], travel=Travel("euclidean"), name=NAMES[0] + NAMES[1])
    return instance, Plan([tour(agent.id, *NAMES)])


def test_the_page_holds_the_timetable_and_the_unserved_sites(tmp_path):
    done = run(
        "report", STORED / "instance.json", STORED / "plan.json", "-o", tmp_path / "r é.HTML"
    )
    assert (done.returncode, done.stderr) == (0, "")
    page = (tmp_path / "r é.HTML").read_text("utf-8")
    assert "<strong>2.75</strong>" in page
    assert "<strong>0 to 4</strong>" in page
    assert "<strong>21.5%</strong>" in page  # 1 − 2.75 / 3.5 is 21.43%, rounded up.
    assert rows(part(page, "teams"))[1][:3] == ["blue", "base", "does not launch"]
    assert rows(part(page, "team-0"))[1:3] == [
        ["0.2", "Wait", "café", "1, 0", "0.5", "", "", ""],
        ["0.5", "Drop 1", "café", "1, 0", "0.6", "50%", "4", "100%"],
    ]
    assert rows(part(page, "unserved")) == [
        ["1", "old mill", "1, 1", "50% risk that no kit is left", "75%", "0.75"]
    ]
    assert all(link.startswith(("data:", "#")) for link in re.findall('(?:src|href)="(.*?)"', page))


def test_the_value_is_the_true_one_and_a_follower_is_told_who_leads(tmp_path):
    convoy = Plan([tour(agent, "v1", "v2", "v3") for agent in "ab"])
    page = page_of(tmp_path, drondel.load(EXAMPLES / "convoy.json"), convoy)
    assert "<strong>1.375</strong>" in page
    assert rows(part(page, "team-0"))[1][2] == "v1"
    assert rows(part(page, "team-1"))[1][2] == "v1 after a"


def test_a_timetable_joins_waits_and_lists_the_places_passed(tmp_path):
    route = Route("a", (Wait(0), Wait(0), Move("v1"), Move("v2"), Move("v3"), Drop()))
    page = page_of(tmp_path, drondel.load(EXAMPLES / "example-2.json"), Plan([route]))
    assert [row[:3] for row in rows(part(page, "team-0"))] == [
        ["0", "Start", "v0"],
        ["0", "Wait", "v0"],
        ["3", "Drop 1", "v3 via v1, v2"],
        ["3", "Finish", "v3"],
    ]
    assert [row[1:3] for row in rows(part(page, "unserved"))] == [
        ["v1", "no drop planned"],
        ["v2", "no drop planned"],
    ]


@pytest.mark.parametrize(
    ("claims", "gap"),
    [
        ({}, "unknown"),
        ({"status": "optimal"}, "unknown"),
        ({"upper_bound": 2.75}, "optimal"),
        ({"upper_bound": 2.750001, "status": "optimal"}, "0.1%"),
        ({"upper_bound": 5.5, "value": 2.75}, "50.0%"),
    ],
)
def test_the_gap_follows_from_the_bound_and_never_from_the_status(stored, claims, gap):
    instance, plan = stored
    summary = drondel.summarize(instance, PlanFile(plan.agents, **claims), runs=10)
    assert wording.headlines(summary)[2][1] == gap


@pytest.mark.parametrize(
    "claims", [{"upper_bound": 2.7}, {"upper_bound": -1}, {"upper_bound": 3, "value": 3}]
)
def test_a_bound_that_the_plan_contradicts_is_not_certified(stored, claims, tmp_path):
    instance, plan = stored
    with pytest.warns(drondel.InputWarning, match="no gap is certified"):
        page = page_of(tmp_path, instance, PlanFile(plan.agents, status="optimal", **claims))
    assert "<strong>2.75</strong>" in page
    assert "<strong>unknown</strong>" in page
    assert "No gap is certified" in page


def test_names_stay_text_in_every_format(oddly_named, tmp_path):
    page = page_of(tmp_path, *oddly_named)
    assert "<script" not in page
    expected = [name.replace("\x07", "\ufffd") for name in NAMES]
    assert [row[2] for row in rows(part(page, "team-0"))[1:-1]] == expected
    write_report(*oddly_named, tmp_path / "map.svg")
    for svg in ((tmp_path / "map.svg").read_bytes(), drawings(page)[1]):
        assert set(expected[1:]) <= set(texts(svg))
        assert b"<script" not in svg
    with pytest.warns(drondel.InputWarning, match="font lacks") as caught:
        write_report(*oddly_named, tmp_path / "map.png")
    assert len(caught) == 1


def test_the_picture_shows_the_route_and_is_reproducible(stored, tmp_path):
    for name in ("a.png", "a.svg", "b.svg"):
        write_report(*stored, tmp_path / name)
    pixels = imread(tmp_path / "a.png")[300:-300, :, :3] * 255
    assert (np.abs(pixels - [0xD3, 0x20, 0x27]).max(axis=2) < 36).sum() > 2000
    assert (tmp_path / "a.svg").read_bytes() == (tmp_path / "b.svg").read_bytes()


def test_every_drop_in_a_tight_cluster_gets_a_number_of_its_own(tmp_path):
    spots = np.random.default_rng(0).normal(0, 3e-4, (60, 2)) + np.repeat([[0], [0.05]], 30, axis=0)
    vertices = [Vertex(n, HALF, lat=46 + lat, lon=8 + lon) for n, (lat, lon) in enumerate(spots)]
    agent = Agent("red", "0", 9, 7200)
    instance = Instance(vertices, [agent], travel=Travel("geodesic", 15), drop_time=61)
    sheet = part(page_of(tmp_path, instance, Plan([tour("red", *map(str, range(60)))])), "team-0")
    maps = [numbers(svg) for svg in drawings(sheet)[:-1]]  # The last is the height profile.
    assert len(maps) == 3
    assert {number for own in maps for number, _ in own} == set(range(1, 61))
    assert all(abs(a - b) >= 10 for own in maps for (_, a), (_, b) in combinations(own, 2))
    drops = rows(sheet.rpartition("<table")[2])
    assert drops[1][3:5] == [
        f"{vertices[0].lat:.5f}, {vertices[0].lon:.5f}",
        "1:01",
    ]


def test_a_track_goes_round_a_no_fly_zone(tmp_path):
    zone = ((8.004, 45.999), (8.006, 45.999), (8.006, 46.002), (8.004, 46.002))
    vertices = [Vertex("a", lat=46, lon=8), Vertex("b", HALF, lat=46, lon=8.01)]
    travel = Travel("geodesic", 10, no_fly=(zone,), clearance=10)
    instance = Instance(vertices, [Agent("red", "a", 1, 600)], travel=travel)
    geometry = make_geometry(instance)
    track = geometry.track([0, 1])
    assert track[:, 1].min() < geometry.zones[0][:, 1].min()
    metres = np.linalg.norm(np.diff(track, axis=0), axis=1).sum()
    assert metres == pytest.approx(10 * float(instance.network.cost(0, 1)), rel=0.01)
    write_report(instance, Plan([tour("red", "b")]), tmp_path / "map.svg")
    assert "no-fly zone" in texts((tmp_path / "map.svg").read_bytes())


def test_a_team_named_after_a_colour_gets_it_and_no_two_teams_look_alike():
    chosen = pens(["Fred", "Blue 1", "team-red", "blue 2", *map(str, range(30))])
    assert chosen[1].colour == chosen[3].colour == "#1565c0"
    assert [pen.colour for pen in chosen].count("#d32027") == 1 and chosen[2].colour == "#d32027"
    assert len(set(chosen)) == len(chosen)


def test_the_date_line_does_not_tear_the_map():
    vertices = [Vertex("west", lat=0, lon=179.995), Vertex("east", lat=0, lon=-179.995)]
    west, east = make_geometry(Instance(vertices, [], travel=Travel("geodesic"))).points
    assert east[0] - west[0] == pytest.approx(1113, rel=0.01)


@pytest.mark.parametrize(("width", "height"), [(7, 4), (40, 25)])
def test_a_grid_without_coordinates_is_laid_out_as_a_grid(width, height):
    size = width * height
    pairs = [(n, n + 1) for n in range(size) if (n + 1) % width]
    pairs += [(n, n + width) for n in range(size - width)]
    edges = [Edge(a, b, 1) for a, b in [*pairs, (size, size + 1)]]
    points = make_geometry(Instance([Vertex(n) for n in range(size + 3)], [], edges)).points @ [
        1,
        1j,
    ]
    steps = np.array([points[b] - points[a] for a, b in pairs])
    assert np.median(np.minimum(abs(steps.real), abs(steps.imag)) / abs(steps)) < 0.15
    distances = abs(points[:, None] - points) + np.eye(len(points))
    assert distances.min() > 0.15 * np.median(abs(steps))
    assert distances[size:, :size].min() >= 1


@pytest.mark.parametrize(
    "instance",
    [
        Instance([], []),
        Instance([Vertex("only", HALF)], [Agent("red", "only", 1, 0)]),
        Instance([Vertex(n, HALF, x=1e15, y=5) for n in range(6)], [Agent("red", "0", 0, 1)]),
        Instance([Vertex(n, [Outcome(1e15, 1)]) for n in range(3)], [Agent("red", "0", 1, 1)]),
    ],
)
@pytest.mark.parametrize("actions", [(), (Drop(),)])
def test_a_degenerate_map_is_still_drawn(instance, actions, tmp_path):
    plan = Plan([Route(agent.id, actions) for agent in instance.agents])
    write_report(instance, plan, tmp_path / "map.svg")
    assert "Mission plan" in texts((tmp_path / "map.svg").read_bytes())
    assert len(rows(part(page_of(tmp_path, instance, plan), "teams"))) == len(instance.agents)


def test_a_solution_brings_its_bound(stored, tmp_path):
    instance, plan = stored
    solution = drondel.Solution(plan, 2.75, upper_bound=2.75)
    renamed = dataclasses.replace(instance, name="north")
    assert "<strong>optimal</strong>" in page_of(tmp_path, renamed, solution)


@pytest.mark.parametrize(
    ("actions", "output", "status", "message"),
    [
        ([], "report.pdf", 2, "print the .html page"),
        ([], "nowhere/report.html", 2, "its folder does not exist"),
        ([{"do": "drop"}], "report.html", 1, "plan.json: illegal plan: agent 'red', action 1"),
    ],
)
def test_a_failure_says_why_and_writes_nothing(actions, output, status, message, tmp_path):
    plan = tmp_path / "plan.json"
    plan.write_text(json.dumps({"agents": [{"id": "red", "actions": actions}]}))
    done = run("report", STORED / "instance.json", plan, "-o", tmp_path / output)
    assert done.returncode == status
    assert message in done.stderr
    assert list(tmp_path.iterdir()) == [plan]


@pytest.mark.skipif(not BROWSER, reason="needs Chromium or Chrome on PATH")
def test_a_browser_shows_names_as_text_and_prints_a_sheet_for_each_team(oddly_named, tmp_path):
    instance = oddly_named[0]
    teams = [dataclasses.replace(instance.agents[0], id=name) for name in NAMES]
    plan = Plan([tour(team.id, NAMES[0]) for team in teams])
    page_of(tmp_path, dataclasses.replace(instance, agents=teams), plan)
    flags = [
        *("--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
        *("--disable-background-networking", "--disable-component-update"),
        *(f"--user-data-dir={tmp_path / 'profile'}", f"--print-to-pdf={tmp_path / 'page.pdf'}"),
        *(["--no-sandbox"] if hasattr(os, "geteuid") and os.geteuid() == 0 else []),
    ]
    command = [BROWSER, *flags, "--dump-dom", (tmp_path / "page.html").as_uri()]
    dom = subprocess.run(command, capture_output=True, encoding="utf-8", timeout=300).stdout
    assert html.unescape(re.search("<title>(.*)</title>", dom)[1]) == instance.name
    assert "<script" not in dom
    assert rows(part(dom, "team-0"))[1][2] == NAMES[0]
    assert len(re.findall(rb"/Type /Page\b", (tmp_path / "page.pdf").read_bytes())) > len(teams)
