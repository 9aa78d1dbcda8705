"""The PROST adapter, with a scripted client, and with PROST itself where it is installed."""

import json
import re
import shlex
import sys
import threading
from pathlib import Path

import psutil
import pytest

import drondel
from drondel_planners.errors import PlannerMissingError
from drondel_planners.external import prost
from drondel_planners.external.prost import SETTING, find_prost
from drondel_translator.rddl.encoding import Encoding
from tests import reference
from tests.helpers import EXAMPLES

ONE_KIT = drondel.instance_from_dict(
    {
        "vertices": [
            {"id": "x", "survivors": [{"count": 2, "probability": 0.5}]},
            {"id": "y", "survivors": [{"count": 8, "probability": 0.5}]},
        ],
        "edges": [{"from": "x", "to": "y", "cost": 1}],
        "agents": [{"id": "a", "start": "x", "kits": 1, "fuel": 2, "end": "x"}],
    }
)
MAX_ROUNDS = drondel.PLANNERS["prost"].options["rounds"].default
FIRST = [["drop a_a"]]
BOTH = [["drop a_a", "move a_a s0"], ["drop a_a"]]


@pytest.fixture
def scripted(tmp_path, monkeypatch):
    """Solve with a folder laid out like PROST's, whose search program follows a script."""
    client = shlex.join([sys.executable, str(Path(__file__).with_name("scripted_prost.py"))])
    build = tmp_path / "my prost" / "builds" / "release"
    for program in (
        build / "search/search",
        build / "rddl_parser/rddl-parser",
        tmp_path / "my prost/prost.py",
    ):
        program.parent.mkdir(parents=True, exist_ok=True)
        program.write_text(f'#!/bin/sh\nexec {client} "$@"\n')
        program.chmod(0o755)
    monkeypatch.setenv(SETTING, str(tmp_path / "my prost"))

    def solve(*rounds, instance=ONE_KIT, seconds=120):
        monkeypatch.setenv("SCRIPT", json.dumps(rounds))
        return drondel.solve(instance, "prost", seconds, log_folder=tmp_path / "logs")

    return solve


def test_the_best_round_is_the_plan_and_the_mean_is_reported_apart(scripted):
    solution = scripted(FIRST, BOTH, FIRST)
    assert solution.value == 1 + 0.5 * 4
    assert solution.plan.agents[0].actions[-1] == drondel.Move("x")
    assert (solution.status, solution.upper_bound) == ("feasible", None)
    assert solution.details["rounds"] == MAX_ROUNDS
    mean = solution.details["mean_reward_with_communication"]
    assert mean in (1, pytest.approx(1 + 4 / MAX_ROUNDS, abs=1e-5))
    log = Path(solution.details["log"]).read_text()
    assert "host 127.0.0.1 parser True" in log
    assert "domain drondel {" in log and "instance ix {" in log
    assert not psutil.pid_exists(int(re.search(r"pid (\d+)", log)[1]))


def test_fine_times_are_rounded_and_the_plan_is_for_the_original(scripted):
    document = drondel.instance_to_dict(ONE_KIT)
    document["edges"][0]["cost"], document["drop_time"] = 0.0301, 0.0001
    steps = [BOTH[0], [], BOTH[1], "quit"]
    solution = scripted(steps, instance=drondel.instance_from_dict(document))
    assert (solution.value, solution.details["time_step"]) == (3, "0.04")
    assert drondel.Wait("0.0498") in solution.plan.agents[0].actions


@pytest.mark.parametrize(
    ("step", "outcome", "message"),
    [
        ("crash", "crash", "SIGABRT"),
        ("quit", "crash", "ended without a plan: Error: no luck"),
        ("<actions", "crash", "not XML"),
        ("<round-request/>", "crash", "where actions was due"),
        (["teleport a_a"], "illegal", "no action 'teleport"),
        (["move a_a s7"], "illegal", "no action 'move"),
        ("hang", "timeout", "no plan within 1 s"),
    ],
)
def test_failures_are_told_apart(scripted, step, outcome, message):
    with pytest.raises(drondel.PlannerError, match=message) as failure:
        scripted([step], seconds=1 if step == "hang" else 120)
    assert failure.value.outcome == outcome
    for pid in re.findall(r"^pid (\d+)", failure.value.log.read_text()):
        assert not psutil.pid_exists(int(pid))


@pytest.mark.parametrize("step", ["crash", "quit"])
def test_what_was_flown_before_a_failure_is_kept(scripted, step):
    solution = scripted([*BOTH, step])
    assert (solution.value, solution.details["failure"]) == (3, "crash")
    assert "mean_reward_with_communication" not in solution.details


def test_prost_is_found_by_the_setting_or_on_path(scripted, tmp_path, monkeypatch):
    folder, found = tmp_path / "my prost", find_prost()
    for given in (folder / "prost.py", found.search):
        monkeypatch.setenv(SETTING, str(given))
        assert find_prost() == found
    monkeypatch.setenv(SETTING, str(tmp_path))
    with pytest.raises(PlannerMissingError, match="no release build"):
        find_prost()
    monkeypatch.delenv(SETTING)
    monkeypatch.setenv("PATH", str(folder))
    assert find_prost() == found
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(PlannerMissingError, match=SETTING):
        drondel.solve(ONE_KIT, "prost")


@pytest.fixture
def installed():
    try:
        find_prost()
    except PlannerMissingError:
        pytest.skip("PROST is not installed")


def test_the_real_prost_solves_example_1(installed, tmp_path):
    instance = drondel.load(EXAMPLES / "example-1.json")
    solution = drondel.solve(instance, "prost", iterations=2000, log_folder=tmp_path)
    assert 4 <= solution.value <= 4.25
    assert solution.details["mean_reward_with_communication"] > 3.5


@pytest.mark.parametrize("seed", range(10))
def test_the_real_prost_finds_the_optimum_when_nothing_is_random(
    installed, tmp_path, monkeypatch, seed
):
    document = reference.random_document(seed, vertices=4, agents=2)
    if seed % 2:  # The plain translation, in which all agents act at once.
        document["edges"] = [edge for edge in document["edges"] if edge["cost"]]
        document["agents"] = [agent | {"end": agent["start"]} for agent in document["agents"]]
        document["agents"].append(document["agents"][0] | {"id": "twin"})
        monkeypatch.setattr(prost, "encode", lambda search, **_: Encoding(search.problem.instance))
    for vertex in document["vertices"]:
        vertex["survivors"] = [outcome | {"probability": 1} for outcome in vertex["survivors"][:1]]
    instance = drondel.instance_from_dict(document)
    optimum, found = reference.best_completion(document), threading.Event()
    solution = drondel.solve(
        instance,
        "prost",
        iterations=5000,
        log_folder=tmp_path,
        on_progress=lambda progress: found.set() if progress.value >= optimum > 0 else None,
        stop=found,
    )
    assert solution.value == optimum


def test_the_real_prost_scans_again_where_scans_miss(installed, tmp_path):
    site = drondel.Vertex("site", [drondel.Outcome(4, 1)], 1, 0, detection=0.5)
    agents = [drondel.Agent(name, "base", 1, 1) for name in "ab"]
    vertices = [drondel.Vertex("base", [], 0, 0), site]
    instance = drondel.Instance(vertices, agents, travel=drondel.Travel("euclidean"))
    assert drondel.solve(instance, "prost", iterations=200, log_folder=tmp_path).value == 3


@pytest.mark.parametrize("engine", ["[IPC2014]", "IPC2011", "[UCT -init [Single -h [RandomWalk]]]"])
def test_the_real_prost_repeats_under_iterations(installed, tmp_path, engine):
    instance, options = drondel.load(EXAMPLES / "convoy.json"), {"engine": engine, "rounds": 4}
    one, other = (
        drondel.solve(instance, "prost", limit, iterations=20, options=options, log_folder=tmp_path)
        for limit in (None, 60)
    )
    assert (one.plan, one.states, one.details["rounds"]) == (other.plan, other.states, 4)
    assert "learning..." not in Path(one.details["log"]).read_text()
