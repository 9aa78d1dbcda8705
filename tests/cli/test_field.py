"""The walk-through in docs/field.md, and what the two commands say to wrong input."""

import json
import os
import re
import shlex
import shutil

import pytest

from tests.helpers import EXAMPLES, ROOT, run

BUILDINGS = EXAMPLES / "field" / "buildings.csv"
FLAGS = "--base 46.2,8 --kits 2 --endurance 25min --speed 15 --probability 0.2"


def test_the_walk_through(tmp_path):
    shapely = pytest.importorskip("shapely")
    shutil.copytree(EXAMPLES / "field", tmp_path / "examples" / "field")
    page = (ROOT / "docs" / "field.md").read_text(encoding="utf-8")
    script = "".join(re.findall(r"```sh\n(.*?)```", page, re.DOTALL)).replace("\\\n", "")
    results = [run(*shlex.split(line)[1:], cwd=tmp_path) for line in script.splitlines()]
    assert [result.returncode for result in results] == [0] * 5, [r.stderr for r in results]
    assert f"```text\n{results[0].stdout}```" in page
    assert "school" in (tmp_path / "valley.html").read_text(encoding="utf-8")
    zones = shapely.from_geojson((EXAMPLES / "field" / "no-fly.geojson").read_text())
    for team in ("red", "blue", "green"):
        items = json.loads(min((tmp_path / "missions").glob(f"{team}-*.plan")).read_text())[
            "mission"
        ]["items"]
        track = [item["params"][5:3:-1] for item in items if item["frame"] == 3]
        assert track[0] == track[-1] and any(item["params"][0] == 45 for item in items)
        assert not shapely.LineString(track).intersects(zones)
    teams = json.loads((tmp_path / "equal.json").read_text())["agents"]
    assert [(team["kits"], team["fuel"], team["end"]) for team in teams] == [(2, 1500, "base")] * 3


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--base 8,46.2", "swapped"),
        ("--base -33.9,18.4", "nothing is in range of the base"),
        ("--endurance 25", "--endurance: '25' needs a unit"),
        ("--reserve 30min", "--reserve: it leaves 'team-1' no time"),
        ("--count-column peple", "did you mean 'people'"),
        ("--scale 2", "options for rasters"),
        ("--no-fly nowhere.geojson", "nowhere.geojson: cannot read it"),
    ],
)
def test_wrong_flags_get_one_message(tmp_path, flags, message):
    result = run("import", BUILDINGS, *FLAGS.split(), *flags.split(), "-o", "a.json", cwd=tmp_path)
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr
    assert not list(tmp_path.iterdir())


def test_a_plain_list_needs_no_extra(tmp_path):
    for name in ("shapely", "pyproj", "rasterio"):
        (tmp_path / f"{name}.py").write_text("raise ImportError")
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(tmp_path)}}
    command = ["import", BUILDINGS, *FLAGS.split(), "-o", "a.json"]
    assert run(*command, **options).returncode == 0
    result = run(*command, "--no-fly", EXAMPLES / "field" / "no-fly.geojson", **options)
    assert result.returncode == 2 and 'pip install ".[geo]"' in result.stderr


def test_export_refuses_what_cannot_be_flown(tmp_path):
    run("import", BUILDINGS, *FLAGS.split(), "-o", "a.json", cwd=tmp_path)
    stranded = {"agents": [{"id": "team-1", "actions": [{"do": "move", "to": "inn"}]}]}
    (tmp_path / "plan.json").write_text(json.dumps(stranded))
    (tmp_path / "graph.json").write_text('{"vertices": [], "agents": []}')
    for instance, status, message in [
        ("a.json", 1, "not at its end"),
        ("graph.json", 2, "geodesic"),
    ]:
        result = run("export", instance, "plan.json", "--to", "qgc", "-o", "out", cwd=tmp_path)
        assert result.returncode == status and message in result.stderr
    assert not (tmp_path / "out").exists()
