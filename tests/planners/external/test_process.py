import json
import signal
import subprocess
import sys
import time
from pathlib import Path

import psutil
import pytest

from drondel_dp.model.plan import Drop, Move, Plan, Route
from drondel_planners.errors import PlannerError, PlannerMissingError
from drondel_planners.external.run import ExternalRun, require
from drondel_planners.running.search import Budget, Search
from drondel_planners.warm_up import tiny_problem
from tests.helpers import ROOT, SMALL_CASES

WORKER = "tests.planners.external.scripted_worker"
LEGAL = ("answer", Plan((Route("a", (Move("1"), Drop())),)))
ILLEGAL = ("answer", Plan((Route("a", (Move("3"),)),)))
FOREVER = ("sleep", 600)


def follow(script, folder, environment=None, **limits):
    search = Search(tiny_problem(), Budget(**{"time_limit": 60, **limits}, log_folder=folder))
    with ExternalRun("scripted", search) as run:
        for plan in run.work(WORKER, script, environment):
            run.offer_plan(plan)
    assert not run.folder.exists()
    return search


def eventually(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def survivors(record):
    alive = []
    for number in map(int, record.read_text().split()):
        try:
            if psutil.Process(number).status() != psutil.STATUS_ZOMBIE:
                alive.append(number)
        except psutil.NoSuchProcess:
            pass
    return alive


@pytest.mark.parametrize(
    ("script", "limits", "outcome", "words"),
    [
        ([("missing", "no Java")], {}, "missing", "no Java"),
        ([("raise", "boom")], {}, "crash", "exit status 1: ValueError: boom"),
        ([("abort", None)], {}, "crash", "by SIGKILL"),
        ([], {}, "crash", "ended without a plan"),
        ([FOREVER], {"time_limit": 0.2}, "timeout", "no plan within 0.2 s"),
        ([("allocate", 2**28), FOREVER], {"memory_limit": 2**27}, "memory", "128 MiB"),
        ([ILLEGAL], {}, "illegal", "no edge leads from '0' to '3'"),
    ],
)
def test_outcomes_are_told_apart(script, limits, outcome, words, tmp_path):
    with pytest.raises(PlannerError, match=words) as caught:
        follow(script, tmp_path, **limits)
    assert caught.value.outcome == outcome
    assert list(tmp_path.iterdir()) == [caught.value.log]


def test_a_plan_outlives_a_later_failure(tmp_path):
    search = follow([ILLEGAL, LEGAL, ("raise", "boom")], tmp_path)
    assert (search.value, search.stopped) == (0.5, "planner failed")
    assert (search.details["failure"], search.details["illegal_plans"]) == ("crash", 1)
    assert "ValueError: boom" in Path(search.details["log"]).read_text()


def test_imports_stay_off_the_clock(tmp_path):
    assert follow([LEGAL], tmp_path, {"SLOW_IMPORT": "2.1"}, time_limit=2).value == 0.5


def test_missing_programs_and_packages(tmp_path):
    search = Search(tiny_problem(), Budget(60, log_folder=tmp_path))
    with pytest.raises(PlannerMissingError, match="cannot start"), ExternalRun("x", search) as run:
        run.start([tmp_path / "absent"])
        eventually(lambda: not run.running())
    with pytest.raises(PlannerMissingError, match=r'pip install "\.\[extra\]"'):
        require("x", package="drondel_absent", extra="extra")


@pytest.mark.parametrize("ending", [[], [("abort", None)], [FOREVER]])
def test_no_process_outlives_a_run(ending, tmp_path):
    record = tmp_path / "processes"
    follow([("spawn", record), LEGAL, *ending], tmp_path, time_limit=2)
    assert not survivors(record)


def plan(problem, search):
    """The planner that the next test runs."""
    with ExternalRun("scripted", search) as run:
        Path("folder").write_text(str(run.folder))
        list(run.work(WORKER, [("spawn", Path("processes").resolve()), FOREVER]))


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGKILL])
def test_no_process_outlives_drondel(number, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    (tmp_path / "map.json").write_text(json.dumps(SMALL_CASES[0]["instance"]))
    options = "--planner tests.planners.external.test_process:plan --time-limit 600 --log-folder ."
    command = [sys.executable, "-m", "drondel", "solve", "map.json", *options.split()]
    with subprocess.Popen(
        command,
        cwd=tmp_path,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as drondel:
        try:
            eventually((tmp_path / "processes").exists)
            assert len(survivors(tmp_path / "processes")) == 3
        finally:
            drondel.send_signal(number)
    assert drondel.returncode == (-number if number == signal.SIGKILL else 130)
    eventually(lambda: not survivors(tmp_path / "processes"))
    eventually(lambda: not Path((tmp_path / "folder").read_text()).exists())
