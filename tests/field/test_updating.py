"""The next sortie: Bayes' rule against sampled worlds, the crews' form, and the teams left."""

import csv
import random
import re
from collections import defaultdict
from dataclasses import replace

import pytest

import drondel
from drondel import Agent, Edge, InputError, InputWarning, Instance, Outcome, Vertex
from drondel.cli import evaluate, export, import_sites, report, update
from drondel_dp.model.instance import LeftOut
from drondel_dp.model.timetable import timetable, visits_in_order
from tests.helpers import run
from tests.sorties import EARTH, call, plan_and_export, write_hills, write_sites, write_zones

pytestmark = pytest.mark.filterwarnings("ignore::drondel.InputWarning")

BASE = 8.0, 46.2
FLAGS = "--base 46.2,8.0 --teams 2 --kits 2 --speed 12 --endurance 12min --drop-time 30s"
SMALL = Instance(
    [
        Vertex("base"),
        Vertex("farm", [Outcome(1, 0.2), Outcome(3, 0.3)], detection=0.6, members=["barn", "farm"]),
        Vertex("mill", [Outcome(2, 1)]),
        Vertex("hut", [Outcome(4, 0.25), Outcome(0, 0.75)], detection=0.5),
    ],
    [Agent("red", "base", 2, 3), Agent("blue", "base", 1, 3, "base")],
    [Edge("base", "farm", 1), Edge("farm", "mill", 1), Edge("base", "hut", 1)],
    left_out=[LeftOut("peak", [Outcome(5, 0.5)], reason="out of range")],
)


def after(rows, site="farm", instance=SMALL):
    vertex = drondel.update(instance, rows).vertices[instance.index[site]]
    return [number for own in vertex.survivors for number in (own.count, own.probability)]


@pytest.mark.parametrize(
    ("outcomes", "survivors"),
    [
        ("served", []),
        ("seen", [1, 0.4, 3, 0.6]),
        ("nothing", [1, 0.2 * 0.4 / 0.7, 3, 0.3 * 0.4 / 0.7]),
        ("nothing skipped nothing", [1, 0.2 * 0.16 / 0.58, 3, 0.3 * 0.16 / 0.58]),
        ("skipped", [1, 0.2, 3, 0.3]),
        ("nothing seen", [1, 0.4, 3, 0.6]),
        ("seen served nothing", []),
    ],
)
def test_each_outcome_in_any_order(outcomes, survivors):
    rows = [("farm", outcome) for outcome in outcomes.split()]
    assert after(rows) == after(rows[::-1]) == pytest.approx(survivors)


def test_a_count_and_an_outcome_of_nobody():
    assert after([{"site": "farm", "outcome": "Seen", "count": 7, "team": "red"}]) == [7, 1]
    assert after([("hut", "seen")], "hut") == [4, 1]


@pytest.mark.parametrize(
    ("site", "outcome", "survivors"), [("base", "seen", [1, 1]), ("mill", "nothing", [])]
)
def test_the_impossible_is_believed_with_a_warning(site, outcome, survivors):
    with pytest.warns(InputWarning, match=f"believed.*'{site}'"):
        assert after([(site, outcome)], site) == survivors


def test_every_bad_row_is_named():
    rows = [
        *[("farm", ""), ("frm", "seen"), ("mill", "found"), ("hut", "nothing", 2)],
        *[("barn", "seen"), ("hut", "seen", 0), ("hut", "seen", "many"), ("hut", "served")],
    ]
    with pytest.raises(InputError) as caught:
        drondel.update(SMALL, rows)
    assert re.findall(r"row (\d):", str(caught.value)) == list("1234567")
    for words in "did you mean 'farm'", "unknown outcome 'found'", "merged into 'farm'", "`empty`":
        assert words in str(caught.value)
    with pytest.warns(InputWarning, match="1 empty row counted as nothing"):
        assert drondel.update(SMALL, rows[:1], empty="nothing").vertices[1].chance < 0.5


def test_the_search_so_far_runs_over_sorties():
    first = drondel.update(SMALL, [("farm", "seen", 3), ("mill", "served"), ("hut", "seen")])
    rows = [("farm", "served"), ("hut", "nothing"), ("peak", "served", 6)]
    second = drondel.instance_from_dict(drondel.instance_to_dict(drondel.update(first, rows)))
    assert {(own.site, own.outcome, own.count, own.estimated) for own in second.findings} == {
        ("mill", "served", 2, True),
        ("farm", "served", 3, False),
        ("peak", "served", 6, False),
        ("hut", "seen", 4, True),
    }
    assert (second.sorties, second.left_out, second.index) == (2, (), SMALL.index)


def test_the_stated_chances_match_what_happens_over_three_sorties():
    """Each sortie is planned on the update. The world and its misses are drawn here."""
    rng, plans = random.Random(0), {}
    start = replace(SMALL, left_out=(), agents=[replace(own, kits=1) for own in SMALL.agents])
    stated, promised, served = defaultdict(list), [0.0] * 3, [0] * 3
    for _ in range(worlds := 1500):
        instance, waiting = start, {}
        for site in start.vertices:
            counts = [own.count for own in site.survivors]
            chances = [own.probability for own in site.survivors]
            waiting[site.id] = rng.choices([*counts, 0], [*chances, 1 - sum(chances)])[0]
        for sortie in range(3):
            if instance.vertices not in plans:
                plans[instance.vertices] = drondel.solve(instance, "bfs", memory_limit=8)
            solution, kits, rows = plans[instance.vertices], [1, 1], []
            promised[sortie] += solution.value
            for team, number in visits_in_order(timetable(instance, solution.plan)):
                site = instance.vertices[number]
                if not waiting[site.id] or rng.random() >= site.detection:
                    rows.append((site.id, "nothing"))
                elif kits[team]:
                    served[sortie] += waiting[site.id]
                    kits[team], waiting[site.id] = 0, 0
                    rows.append((site.id, "served"))
                else:
                    rows.append((site.id, "seen"))
            instance = drondel.update(instance, rows)
            for site in instance.vertices:
                stated[sortie, site.id, round(site.chance, 9)].append(waiting[site.id] > 0)
    assert sum(0 < chance < 1 and len(own) > 60 for (*_, chance), own in stated.items()) >= 6
    assert any(chance == 1 and name != "mill" for _, name, chance in stated)
    for (*_, chance), own in stated.items():
        spread = (chance * (1 - chance) / len(own)) ** 0.5
        assert sum(own) / len(own) == pytest.approx(chance, abs=4 * spread + 1e-9)
    assert served == pytest.approx(promised, abs=0.15 * worlds)


def fill_in(path, *outcomes):
    with path.open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, rows[0], delimiter=";")
        writer.writeheader()
        for number, row in enumerate(rows):
            writer.writerow(row | {"outcome": outcomes[min(number, len(outcomes) - 1)]})
    return rows


def test_two_sorties_from_the_command_line(tmp_path, capsys):
    sites = tmp_path / "sites.csv"
    names = ["=1+1", "Mühle, Süd", "-", "007"]
    rows = [f'"{name}",{46.201 + n / 500},8.002,0.4,3' for n, name in enumerate(names)]
    sites.write_text("\n".join(["id,lat,lon,p,people", *rows]), encoding="utf-8")
    instance, plan, _ = plan_and_export(tmp_path, sites, [*FLAGS.split(), "--detection", "70%"])
    form, files = tmp_path / "missions/outcomes.csv", ["instance.json", "plan.json"]
    blank = run("update", files[0], form, "-o", "next.json", cwd=tmp_path)
    assert blank.returncode == 2 and "line 2: no outcome" in blank.stderr
    rows = fill_in(form, "served", "seen", "nothing")
    assert len(rows) == len(visits_in_order(timetable(instance, plan))) > len(names)
    assert {row["site"] for row in rows} == {"'=1+1", "Mühle, Süd", "'-", "007"}
    done = run("update", files[0], form, "-o", "next.json", cwd=tmp_path)
    assert "served   about 3 at 1 site" in done.stdout and "all its kits again" in done.stderr

    filled, paths = form.read_bytes(), [tmp_path / "next.json", tmp_path / "next-plan.json"]
    drondel.save_plan(drondel.solve(drondel.load(paths[0]), "lns", iterations=500), paths[1])
    assert "outcomes-2.csv" in call(export, *paths, "-o", form.parent)
    assert form.read_bytes() == filled
    call(evaluate, *paths)
    assert "waiting  about 3 at 1 site" in capsys.readouterr().out
    call(report, *paths, "-o", tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text(encoding="utf-8")
    assert "Seen and still waiting: about 3 at 1 site" in page and ">70%<" in page


def regrouped(folder, teams, *flags):
    (folder / "teams.csv").write_text(teams)
    (folder / "none.csv").write_text("site,outcome\n")
    files = folder / "instance.json", folder / "none.csv", "--team-file", folder / "teams.csv"
    told = call(update, *files, *flags, "-o", folder / "next.json")
    return drondel.load(folder / "next.json"), told


def imported(folder, flags, name="instance.json"):
    sites = write_sites(folder / "sites.csv", BASE, 0, 40, 5000)
    call(import_sites, sites, *flags.split(), "--reserve", "20%", "-o", folder / name)
    return drondel.load(folder / name)


@pytest.mark.parametrize("flags", ["", "--no-return", "--autopilot ideal"])
def test_a_team_keeps_what_the_file_leaves_out(flags, tmp_path):
    before = imported(tmp_path, f"{FLAGS} {flags}")
    same, _ = regrouped(tmp_path, "id,kits\nteam-1,2\nteam-2,2\n")
    assert replace(same, sorties=0) == before
    fewer, _ = regrouped(tmp_path, "id,kits\nteam-2,1\n")
    assert [(own.id, own.kits) for own in fewer.agents] == [("team-2", 1)]
    assert fewer.agents[0].reserve == before.agents[0].reserve
    assert fewer.index.keys() >= before.index.keys()


def test_a_new_base_is_as_if_imported_and_brings_sites_into_range(tmp_path):
    before = imported(tmp_path, FLAGS)
    moved, told = regrouped(tmp_path, "id,lat,lon,kits,endurance\nnorth,46.22,8.0,3,15min\n")
    fresh = imported(tmp_path, f"--team-file {tmp_path}/teams.csv --speed 12 --drop-time 30s", "b")
    assert "now in range" in told and len(moved.left_out) < len(before.left_out)
    assert moved.index.keys() == before.index.keys() | fresh.index.keys() | {"base-2"}
    assert moved.agents == (replace(fresh.agents[0], start="base-2", end="base-2"),)
    site = fresh.vertices[-1].id
    one, other = (
        own.network.cost(own.index[own.agents[0].start], own.index[site]) for own in (moved, fresh)
    )
    assert abs(one - other) < 1e-3


def test_teams_that_reach_farther_need_the_zones_and_the_ground_again(tmp_path):
    zones = write_zones(tmp_path / "zones.json", [EARTH.fwd(*BASE, 0, 4200)[:2]], 500)
    dem = write_hills(tmp_path / "dem.tif", BASE, 9000)
    assert not imported(tmp_path, f"{FLAGS} --no-fly {zones} --dem {dem}").travel.no_fly
    assert regrouped(tmp_path, "id,kits\nteam-1,1\n")[0].travel.flight.terrain
    teams = "id,lat,lon\nteam-1,46.22,8.0\n"
    with pytest.raises(InputError, match="--no-fly"):
        regrouped(tmp_path, teams)
    with pytest.raises(InputError, match="--dem"):
        regrouped(tmp_path, teams, "--no-fly", zones)
    moved, _ = regrouped(tmp_path, teams, "--no-fly", zones, "--dem", dem)
    assert moved.travel.no_fly and moved.travel.flight.bases[0].vertex == "base-2"
    assert drondel.solve(moved, "greedy").value > 0


def test_teams_of_an_instance_with_edges(tmp_path):
    drondel.save_instance(SMALL, tmp_path / "instance.json")
    left, _ = regrouped(tmp_path, "id,kits,fuel\nblue,4,2.5\n")
    assert left.agents == (Agent("blue", "base", 4, 2.5, "base"),)
    with pytest.raises(InputError, match="'green' a new base"):
        regrouped(tmp_path, "id,kits,lat,lon\ngreen,4,46,8\n")
