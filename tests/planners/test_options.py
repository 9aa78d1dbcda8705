"""Options, plain functions, NumPy's numbers, and users' planners that change, crash or block."""

import importlib
import json
import os
import sys
import threading

import numpy as np
import pytest

import drondel
from drondel import InputError, PlannerError
from drondel_planners.registry import built_in, check_name
from drondel_planners.running.options import label_of, parse_planner, split_list
from drondel_planners.running.user_planners import code_digest
from tests.helpers import EXAMPLES, run

VALLEY, WAITING = (drondel.load(EXAMPLES / f"{n}.json") for n in ("flooded-valley", "example-1"))


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("m:f", {}),
        ("m:f()", {}),
        (" m:f( b = 2 , a-b=0.5, )", {"b": 2, "a_b": 0.5}),
        ("m:f(a=hadd,b='x, (y',c=true,d=None)", {"a": "hadd", "b": "x, (y", "c": True, "d": None}),
        ("m:f(a=[1, 2],b='3',c=dir/it's.json)", {"a": [1, 2], "b": "3", "c": "dir/it's.json"}),
        (r"m:f(a=1in.txt,b='\d\n',c=r'\d')", {"a": "1in.txt", "b": "\\d\n", "c": "\\d"}),
        (
            "m:f(a=[UCT -init [Single -h [RandomWalk]]])",
            {"a": "[UCT -init [Single -h [RandomWalk]]]"},
        ),
    ],
)
def test_options_are_read_and_written_back(text, options, recwarn):
    assert parse_planner(text) == ("m:f", options)
    assert parse_planner(label_of("m:f", options)) == ("m:f", options)
    assert split_list(f"{text}, greedy,{text}") == [text.strip(), "greedy", text.strip()]
    assert not recwarn


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("uct(exploraton=1)", "did you mean 'exploration'"),
        ("greedy(width=1)", "it has none"),
        ("uct(exploration=much)", "exploration: expected a number"),
        ("uct(exploration=-1)", "must be from 0"),
        ("uct(0.5)", "name=value"),
        ("uct(exploration=1", "must end with a bracket"),
        ("uct(exploration=1,exploration=2)", "twice"),
        ("uct(exploration=[1)", "do not match"),
        ("up:enhsp(heuristic=had)", "did you mean 'hadd'"),
        ("pyvrp(neighbours=2.5)", "whole number"),
        ("utc(exploration=1)", "unknown planner 'utc'"),
    ],
)
def test_a_wrong_option_is_named(text, message):
    with pytest.raises(InputError, match=message):
        check_name(text)


def test_an_option_changes_the_search_and_is_recorded():
    usual, same, bold = (
        drondel.solve(VALLEY, name, iterations=3000, options=options)
        for name, options in (
            ("uct-d", None),
            ("uct-d(exploration=9)", {"exploration": np.float32(0.25)}),
            ("uct-d(exploration=0)", None),
        )
    )
    assert usual.plan == same.plan != bold.plan
    assert (same.planner, bold.planner) == ("uct-d(exploration=0.25)", "uct-d(exploration=0.0)")
    assert "exploration=0.25" in run("solve", "--list-planners").stdout


def test_a_plain_function_gets_its_options_as_keywords():
    def nth(problem, search, site, *, agent=0):
        search.offer([(agent, site)])
        search.count(np.int64(2))
        search.details["site"] = np.int32(site)

    solution = drondel.solve(WAITING, nth, options={"site": 1})
    stored = json.loads(json.dumps(drondel.plan_to_dict(solution)))
    assert solution.value > 0 and "nth(site=1)" in str(stored) and solution.details == {"site": 1}
    for options, message in ({"sight": 1}, "did you mean 'site'"), ({}, "site has no default"):
        with pytest.raises(InputError, match=message):
            drondel.solve(WAITING, nth, options=options)


@pytest.mark.parametrize("planner", built_in())
def test_numpy_numbers_do_what_pythons_do(planner):
    plain = {"time_limit": 600, "seed": 3, "threads": 1, "iterations": 40, "memory_limit": 100}
    wanted = drondel.solve(WAITING, planner, **plain, gap=0.0, trim=0.25).plan
    for kind in np.int16, np.uint64, np.float32, np.array:
        given = {key: kind(number) for key, number in plain.items()}
        found = drondel.solve(WAITING, planner, **given, gap=kind(0), trim=np.float32(0.25))
        assert found.plan == wanted and json.dumps(drondel.plan_to_dict(found))


def test_numpy_numbers_elsewhere(tmp_path):
    from drondel_translator.rddl.encoding import Encoding

    plan, two = drondel.solve(WAITING, "greedy").plan, np.int8(2)
    runs = [
        drondel.simulate(WAITING, plan, n, seed=s) for n, s in ((100, -2), (np.int8(100), -two))
    ]
    assert runs[0].outcomes.tolist() == runs[1].outcomes.tolist()
    assert len(drondel.reduce(VALLEY, threads=two, max_sites=two).arrays.chance) == 2
    assert Encoding(VALLEY, time_step=two).tick == Encoding(VALLEY, time_step=np.float32(2)).tick
    drondel.report.write_report(WAITING, plan, tmp_path / "plan.svg", seed=two)
    vertex = drondel.Vertex("v", [drondel.Outcome(two, np.float32(0.5))], two, np.float32(1))
    built = drondel.Instance(
        [vertex], [drondel.Agent("a", "v", two, np.float32(1.5))], drop_time=two / 2
    )
    assert (
        drondel.instance_from_dict(json.loads(json.dumps(drondel.instance_to_dict(built)))) == built
    )
    assert drondel.solve(built).value == 1


@pytest.mark.parametrize("name", ["seed", "threads", "iterations", "time_limit", "gap", "trim"])
@pytest.mark.parametrize("value", ["1", float("nan"), np.ones(2)])
def test_what_is_no_number_is_an_input_error(name, value):
    with pytest.raises(InputError):
        drondel.solve(WAITING, "greedy", **{name: value})


@pytest.fixture
def write(tmp_path, monkeypatch):
    """Write a module. Its size and time of change may stay as they were."""
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", False)

    def write(name, text):
        (tmp_path / f"{name}.py").write_text(text)
        os.utime(tmp_path / f"{name}.py", (1e9, 1e9))
        importlib.invalidate_caches()

    yield write
    for name in "edited", "edited_helper":
        sys.modules.pop(name, None)


def test_solve_runs_the_code_as_it_is_now(write):
    source = "from edited_helper import N\ndef plan(problem, search): search.count(N + {})"
    write("edited_helper", "N = 10")
    write("edited", source.format(0))
    module = importlib.import_module("edited")
    write("edited", source.format(1))
    assert drondel.solve(WAITING, "edited:plan").states == 11
    before = code_digest("edited")
    write("edited", "# A comment.\n" + source.format(1))
    module.N = 50
    assert (code_digest("edited"), drondel.solve(WAITING, "edited:plan").states) == (before, 51)
    write("edited_helper", "N = 20")
    assert drondel.solve(WAITING, "edited:plan").states == 21 and code_digest("edited") != before
    module.plan = lambda problem, search: search.count(7)
    assert drondel.solve(WAITING, "edited:plan").states == 7


@pytest.mark.parametrize(
    "source", ["def plan(problem, search):\n    1 / 0", "import math\n1 / 0", "\n1 / 0 0"]
)
def test_a_crash_shows_where_it_happened(tmp_path, source):
    (tmp_path / "mine.py").write_text(source)
    result = run("solve", EXAMPLES / "example-1.json", "--planner", "mine:plan", cwd=tmp_path)
    assert result.returncode == 1 and 'mine.py", line 2' in result.stderr
    assert "drondel_planners" not in result.stderr


def test_a_planner_that_blocks_is_abandoned_and_its_plan_kept():
    gate, ended = threading.Event(), threading.Event()

    def stuck(problem, search, drops):
        search.offer(drops)
        try:
            gate.wait()
            while True:
                search.count(1)
        finally:
            ended.set()

    with pytest.raises(PlannerError, match=r"still running 0\.1 s after") as caught:
        drondel.solve(WAITING, stuck, 0.01, options={"drops": []}, grace=0.1)
    solution = drondel.solve(WAITING, stuck, 0.01, options={"drops": [(0, 0)]}, grace=0.5)
    assert caught.value.outcome == solution.details["failure"] == "timeout" and solution.value > 0
    gate.set()
    assert ended.wait(60)
