"""`drondel.field`: the same as the commands, with nothing printed and nothing shared."""

import json
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from datetime import timedelta

import numpy as np
import pytest

import drondel
from drondel import InputError, Move, Plan, Route
from drondel.cli import export as export_command
from drondel.cli import import_sites as import_command
from drondel.field import Fleet, export, import_sites, import_with_summary
from drondel_dp.base.options import declared_in
from drondel_dp.text import flag, with_flags
from drondel_field.options import ImportOptions
from tests.field_files import FLAGS, written
from tests.helpers import run
from tests.sorties import call

FLEET = Fleet(base=(46.2, 8.0), kits=2, endurance="25min", speed=12, drop_time="30s")
LIST = "name,lat,lon,p,{}\nmill,46.2051,8.0162,0.5,12\nfar,47,8,0.1,3\n"
PLAN = Plan([Route("team-1", [Move("mill"), drondel.Drop(), Move("base")])])


@pytest.fixture
def sites(tmp_path):
    return written(tmp_path / "sites.csv", LIST.format("trapped"))


def test_the_calls_give_what_the_commands_give_and_print_nothing(sites, tmp_path, capfd):
    with warnings.catch_warnings(action="error"):
        summary = import_with_summary(sites, FLEET)
        exported = export(summary.instance, PLAN, tmp_path / "called")
    assert capfd.readouterr() == ("", "")
    assert (summary.sites_read, summary.sites_kept, summary.expected_left_out) == (2, 1, 0.1)
    assert "`count_column` trapped" in summary.warnings[0]

    told = call(import_command, sites, *FLAGS.split(), "-o", tmp_path / "a.json")
    assert told == with_flags("\n".join(summary.warnings))
    assert capfd.readouterr().out.startswith(with_flags(str(summary)))
    assert drondel.load(tmp_path / "a.json") == summary.instance
    drondel.save_plan(PLAN, tmp_path / "plan.json")
    told = call(
        export_command, tmp_path / "a.json", tmp_path / "plan.json", "-o", tmp_path / "typed"
    )
    assert told == with_flags("\n".join(exported.warnings)) != ""
    typed = {path.name: path.read_bytes() for path in (tmp_path / "typed").iterdir()}
    assert typed == {path.name: path.read_bytes() for path in exported.files}


def test_a_call_refuses_a_mission_that_outlasts_its_battery(sites, tmp_path):
    instance = import_sites(sites, FLEET.replace(endurance="6min 50s"))
    assert export(instance, PLAN, tmp_path / "low").files
    with pytest.raises(InputError, match="battery"):
        export(instance, PLAN, tmp_path / "high", altitude=110)
    assert not (tmp_path / "high").exists()


def test_threads_get_only_their_own_warnings(tmp_path):
    start, hook = threading.Barrier(4), warnings.showwarning

    def imports(number):
        path = written(tmp_path / f"{number}.csv", LIST.format(f"column{number}"))
        start.wait()
        return {import_sites(path, FLEET).warnings for _ in range(15)}

    with ThreadPoolExecutor(4) as pool:
        for number, ((warning,),) in enumerate(pool.map(imports, range(4))):
            assert f"column{number}" in warning
    assert warnings.showwarning is hook


def test_python_values_mean_what_their_texts_do(sites):
    typed = FLEET.replace(base="46.2,8", speed="43.2km/h", reserve="20%", altitude="50m")
    given = FLEET.replace(
        endurance=timedelta(minutes=25), kits=np.int64(2), reserve=0.2, altitude=50
    )
    assert import_sites(sites, given, wind=(3, 270), count_column=5) == import_sites(
        str(sites), typed, wind="3@W", count_column="trapped"
    )


@pytest.mark.parametrize(
    ("fleet", "options", "parameter", "message"),
    [
        ({"endurance": 25}, {}, "endurance", "needs a unit"),
        ({"base": (100, 8)}, {}, "base", "swapped"),
        ({"kits": True}, {}, "kits", "expected a text or a number"),
        ({"speed": float("nan")}, {}, "speed", "not a speed"),
        ({"returns": "no"}, {}, "returns", "true or false"),
        ({"speed": None}, {}, "speed", "give"),
        ({}, {"altitude": 50}, "altitude", "belongs in the Fleet"),
        ({}, {"ignore_zone": "a"}, "no_fly", "goes with"),
    ],
)
def test_an_error_carries_its_parameter(sites, fleet, options, parameter, message):
    with pytest.raises(InputError, match=message) as caught:
        import_sites(sites, FLEET.replace(**fleet), **options)
    assert parameter in caught.value.parameters and "--" not in str(caught.value)


def test_a_misspelt_option_is_refused(sites):
    with pytest.raises(InputError, match="did you mean 'no_fly'"):
        import_sites(sites, FLEET, nofly="a.geojson")


def test_a_name_in_a_file_is_never_taken_for_a_parameter(tmp_path):
    path = written(tmp_path / "a.csv", LIST.format("`dem`"))
    assert "--dem" not in call(import_command, path, *FLAGS.split(), "-o", tmp_path / "a.json")


def test_a_saved_fleet_is_the_same_fleet_and_flags_override_it(sites, tmp_path):
    saved, output = tmp_path / "fleet.json", tmp_path / "a.json"
    FLEET.save(saved)
    assert Fleet.load(saved) == FLEET and import_sites(sites, saved) == import_sites(sites, FLEET)
    flags = "--teams", 3, "--no-return", "--save-fleet", saved
    call(import_command, sites, "--fleet", saved, *flags, "-o", output)
    assert Fleet.load(saved) == FLEET.replace(teams=3, returns=False)
    call(import_command, sites, "--fleet", saved, "--kits", 1, "-o", output)
    assert [(team.kits, team.end) for team in drondel.load(output).agents] == [(1, None)] * 3


def test_a_fleet_file_finds_its_team_file_from_anywhere(sites, tmp_path, monkeypatch):
    (tmp_path / "ours").mkdir()
    written(tmp_path / "ours" / "teams.csv", "id,kits\nred,1\nblue,3\n")
    monkeypatch.chdir(tmp_path / "ours")
    FLEET.replace(team_file="teams.csv").save("fleet.json")
    monkeypatch.chdir(tmp_path)
    fleet = Fleet.load("ours/fleet.json")
    assert [team.id for team in import_sites(sites, fleet).agents] == ["red", "blue"]
    assert len(import_sites(sites, fleet.replace(teams=1)).agents) == 1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"endurance": 25}, "fleet.json: endurance: '25' needs a unit"),
        ({"sped": 12}, "did you mean 'speed'"),
        ({"drop-time": "3s", "drop_time": "4s"}, "twice"),
        ({"format": "drondel-fleet/2"}, "newer"),
        ([1], "expected a JSON object"),
    ],
)
def test_a_bad_fleet_file_is_named(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        Fleet.load(written(tmp_path / "fleet.json", json.dumps(content)))


def test_help_has_every_option_with_the_usual_ones_first():
    text = run("import", "--help").stdout
    usual = text.partition("Options:")[2].partition("\n\n")[0]
    assert all(name in usual for name in ("--fleet", "--base", "--speed", "--dem"))
    assert usual.count("\n  -") <= 15
    assert all(flag(name) in text for name in {**declared_in(Fleet), **declared_in(ImportOptions)})
    assert "no_fly:" in import_sites.__doc__ and "endurance:" in Fleet.__doc__


def test_the_flags_need_nothing_heavy():
    code = "import sys, drondel.cli.import_sites; print({'numpy', 'pydantic'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
