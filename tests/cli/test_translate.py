"""The translate command, and the pyRDDLGym example."""

import json
import pickle
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

import drondel
from tests.helpers import EXAMPLES, run

EXAMPLE = EXAMPLES / "example-1.json"
ORIENTEERING = "n 4\nm 2\ntmax 9.5\n0 0 0\n1 1.5 7\n3 1 5\n4 0 0\n"


@pytest.mark.parametrize(
    ("to", "options", "texts"),
    [
        ("rddl", {}, {"domain.rddl": "domain drondel {", "instance.rddl": "horizon = 4;"}),
        ("RDDL", {"turns": True}, {"domain.rddl": "_turns", "instance.rddl": "horizon = 8;"}),
        ("rddl", {"determinized": True}, {"domain.rddl": "dp {", "instance.rddl": "drondeldp"}),
        ("pddl", {"turns": False}, {"domain.pddl": "(define (domain", "problem.pddl": ":metric"}),
        ("pddl", {"threshold": 4.125}, {"domain.pddl": "(define", "problem.pddl": "4.125"}),
        ("json", {"time_step": 2}, {"instance.json": '"cost": 2'}),
    ],
)
def test_the_function_gives_texts_by_name(to, options, texts):
    files = drondel.translate(drondel.load(EXAMPLE), to, **options)
    assert list(files) == list(texts) and files.warnings == ()
    assert all(text in files[name] for name, text in texts.items())


def test_the_command_writes_those_texts_and_shows_the_warnings(tmp_path):
    files = drondel.translate(EXAMPLE, "rddl", turns=True, time_step="1.5")
    result = run("translate", EXAMPLE, "--to", "rddl", "--turns", "--time-step", 1.5, cwd=tmp_path)
    assert (result.returncode, result.stdout.split()) == (0, list(files))
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == files
    assert result.stderr == f"warning: {files.warnings[0]}\n"


def test_each_call_gets_only_its_warnings_and_issues_none(capsys, recwarn):
    instance, steps = drondel.load(EXAMPLE), [number + 0.5 for number in range(40)]
    with ThreadPoolExecutor(8) as pool:
        results = list(pool.map(lambda s: drondel.translate(instance, "json", time_step=s), steps))
    for step, files in zip(steps, results, strict=True):
        (warning,) = files.warnings
        assert f"the time step {step} is" in warning
    assert not recwarn and capsys.readouterr() == ("", "")
    assert pickle.loads(pickle.dumps(results[0])).warnings == results[0].warnings


@pytest.mark.parametrize(
    ("to", "options", "message"),
    [
        ("yaml", {}, "`to`: choose from rddl, pddl, json, not 'yaml'"),
        ("rddl", {"threshold": 0}, "`threshold`: applies only to `to` pddl"),
        ("rddl", {"time_step": 0}, "`time_step`: must be more than 0"),
        ("rddl", {"time_step": -1}, "`time_step`: cannot be negative"),
        ("rddl", {"turns": "no"}, "`turns`: expected true or false"),
        ("rddl", {"determinized": True, "no_communication": True}, "nothing to hide"),
        ("rddl", {"turn": True}, "did you mean 'turns'"),
    ],
)
def test_the_function_refuses(to, options, message):
    with pytest.raises(drondel.InputError, match=message):
        drondel.translate(EXAMPLE, to, **options)


def test_a_dash_prints_one_text_that_reads_back(tmp_path):
    (tmp_path / "all.rddl").write_text(run("translate", EXAMPLE, "--to", "rddl", "-o", "-").stdout)
    assert drondel.load(tmp_path / "all.rddl").agents == drondel.load(EXAMPLE).agents


def test_a_plan_for_rounded_rddl_is_legal_in_the_original(tmp_path):
    source, folder, plan = tmp_path / "top.txt", tmp_path / "a é" / "b", tmp_path / "plan.json"
    source.write_text(ORIENTEERING)
    refused = run("translate", source, "--to", "rddl", "-o", folder)
    assert refused.returncode == 2 and not folder.exists()
    step = re.fullmatch(r"error: .*top.txt: too many ticks.* --time-step (\S+)\n", refused.stderr)[
        1
    ]
    assert run("translate", source, "--to", "rddl", "--time-step", step, "-o", folder).stdout
    assert run("solve", folder / "instance.rddl", "--planner", "greedy", "-o", plan).returncode == 0
    assert json.loads(run("evaluate", source, plan, "--json").stdout)["value"] == 12


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--to pddl --turns", "--turns: applies only to --to rddl"),
        ("--to pddl --threshold many", "--threshold: 'many' is not a number"),
        ("--to json", "instance.json: it exists already"),
        ("--to rddl -o instance.json", "cannot write it"),
    ],
)
def test_bad_usage_gets_one_message_and_loses_nothing(tmp_path, options, message):
    (tmp_path / "instance.json").write_text("mine")
    result = run("translate", EXAMPLE, *options.split(), cwd=tmp_path)
    assert result.returncode == 2 and message in result.stderr and result.stderr.count("\n") == 1
    assert [path.read_text() for path in tmp_path.iterdir()] == ["mine"]


def test_the_input_is_never_replaced(tmp_path):
    source = shutil.copy(EXAMPLE, tmp_path / "instance.json")
    result = run("translate", source, "--to", "json", "-o", tmp_path)
    assert result.returncode == 2 and "also an input" in result.stderr


def test_a_large_straight_line_map_is_refused(tmp_path):
    rows = "".join(f"{n} {n % 7} 1\n" for n in range(300))
    (tmp_path / "top.txt").write_text(f"n 300\nm 1\ntmax 400\n{rows}")
    result = run("translate", "top.txt", "--to", "rddl", "--time-step", "1", cwd=tmp_path)
    assert result.returncode == 2 and "more than 50,000 edges" in result.stderr


def test_the_pyrddlgym_example_agrees_with_the_evaluator():
    pytest.importorskip("pyRDDLGym")
    command = [sys.executable, EXAMPLES / "rddl_simulation.py"]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    value, mean, again = (float(number) for number in re.findall(r": ([\d.]+)", output))
    assert value == again == 4.25
    assert mean == pytest.approx(value, abs=0.15)
