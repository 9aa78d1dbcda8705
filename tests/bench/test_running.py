"""Isolated runs, their limits, and carrying on."""

import json
import os
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

import drondel
from drondel.bench.local import usable_cores
from drondel.bench.options import parse_seeds
from drondel.bench.reporting import Report
from tests.bench.helpers import has_ended, rows, started, starts, wait_until
from tests.helpers import EXAMPLES, run


@pytest.fixture
def bench(folder, monkeypatch):
    """Run a benchmark in this process, without drawing its report. Gives the runs."""
    monkeypatch.setattr(Report, "_write_figures", lambda *_: None)

    def call(planners, time_limit=200, **options):
        rows = drondel.benchmark(
            "maps", planners=planners, time_limit=time_limit, folder="out", **options
        )
        return [SimpleNamespace(**row) for row in rows]

    return call


def test_the_command_records_and_reports(folder):
    shutil.copy(EXAMPLES / "own_planner.py", folder)
    (folder / "maps" / "best.csv").write_text("instance,best_known,published_old\ntiny,6,3\n")
    planners = "own:first_site,greedy,own_planner:plan"
    options = ["--planners", planners, "--time-limit", 1, "--grace", 200, "-o", "out"]
    done = run("bench", "maps", *options, "--reference", "maps/best.csv")
    assert done.returncode == 0, done.stderr
    assert "skipped, as not instances: best.csv" in done.stderr
    table = [line.split() for line in done.stdout.partition("\n\n")[0].splitlines()[1:]]
    assert [row[0] for row in table] == [*planners.split(","), "published_old"]
    assert (table[0][2], table[3][2]) == ("0.1667", "0.5000")
    instance = drondel.load("maps/tiny.json")
    for row in rows():
        plan = drondel.load_plan(folder / "out" / row["plan"], instance)
        assert float(row["value"]) == drondel.evaluate(instance, plan).value > 0
        assert (row["instance"], row["outcome"], row["reference"]) == ("tiny", "ok", "6.0")
        assert float(row["peak_memory"]) > 20
        assert f"drondel {drondel.__version__}" in row["versions"]
    assert rows()[0]["states"] == "7"
    assert "hello from the planner" in next(folder.glob("out/logs/*first_site*")).read_text()
    assert "own:first_site" in (folder / "out" / "report.html").read_text()


def test_each_failure_is_a_row_with_its_cause(bench, folder):
    runs = bench("own:unruly", seeds=7)
    assert [run.outcome for run in runs] == [*["crash"] * 3, *["illegal"] * 3, "ok"]
    causes = ["ValueError", "by SIGKILL", "exit status 0", "fuel", "reported 99 for a plan worth 1"]
    causes.append("3 illegal offers, and no legal one that serves anybody; first, agent 0 ")
    for failed, cause in zip(runs, causes, strict=False):
        assert cause in failed.cause and failed.value is None
    assert runs[-1].value == 1
    assert any("in unruly" in log.read_text() for log in folder.glob("out/logs/*"))

    assert bench("own:unruly", seeds=7) == runs


def test_runs_of_mended_code_never_stand_beside_older_ones(bench, folder):
    source = "def plan(problem, search): search.offer([(0, 0), (1, 1)]); {}"
    (folder / "mine.py").write_text(source.format("1 / 0"))
    assert [run.outcome for run in bench("mine:plan", seeds=2)] == ["crash"] * 2
    (folder / "mine.py").write_text(source.format("pass"))
    for partly in ({"seeds": 2}, {"seeds": 1, "redo": ["mine:plan"]}):
        with pytest.raises(drondel.InputError, match="code of mine:plan has changed"):
            bench("mine:plan", **partly)
    assert [run.value for run in bench("mine:plan", seeds=2, redo=["failed"])] == [2, 2]
    assert not list(folder.glob("out/logs/*"))


def test_a_file_that_an_option_names_is_watched_unless_runs_write_it(bench, folder):
    planner = "own:from_files(trace=trace.txt)"
    for name in "weights.txt", "trace.txt":
        (folder / name).write_text("1")
    assert bench(planner) == bench(planner)
    (folder / "weights.txt").write_text("2")
    with pytest.raises(drondel.InputError, match=r"the file 'weights\.txt' of .* has changed"):
        bench(planner)
    assert [run.states for run in bench(planner, redo=planner)] == [2]


def test_planners_take_turns(bench):
    order = []
    grid = "own:nth(site in [0, 1, 2])"
    runs = bench(grid, seeds=2, jobs=1, on_progress=lambda news: order.append(news.run))
    assert [int(run["planner"][-2]) for run in order[1:]] == [0, 1, 2, 1, 2, 0]
    assert [run.states for run in runs] == [0, 0, 1, 1, 2, 2]


def test_a_dead_monitor_costs_one_run_and_leaves_no_planner(bench, folder):
    assert [run.outcome for run in bench("own:parricide", seeds=3)] == ["crash", "ok", "ok"]
    with suppress(psutil.NoSuchProcess):
        orphan = psutil.Process(int((folder / "orphan").read_text()))
        wait_until(lambda: has_ended(orphan))


def test_a_planner_that_ignores_the_time_limit_is_killed(bench):
    (endless,) = bench("own:endless", time_limit=0.1, grace=0.2)
    assert (endless.outcome, endless.value) == ("timeout", None)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux hands orphans to the monitor")
def test_the_memory_limit_covers_all_descendants(bench, folder):
    (hungry,) = bench("own:hungry_children", memory_limit=400)
    assert hungry.outcome == "memory" and hungry.peak_memory > 400
    commands = (process.info["cmdline"] or [] for process in psutil.process_iter(["cmdline"]))
    assert not any(str(folder) in command for command in commands)


@pytest.mark.skipif(sys.platform != "linux" or len(usable_cores()) < 2, reason="needs two cores")
def test_only_parallel_planners_get_the_threads(bench, folder):
    assert [run.threads for run in bench("greedy,own:first_site", threads=2)] == [1, 2]
    details = json.loads(next(folder.glob("out/plans/*first_site*")).read_text())["details"]
    assert (details["threads"], details["cores"]) == (2, 2)


def test_other_settings_and_changed_instances_are_refused(bench, folder):
    first = bench("own:first_site")
    details = json.loads(next(folder.glob("out/plans/*")).read_text())["details"]
    assert (details["cores"], details["python_path"]) == (1, os.environ.get("PYTHONPATH", ""))
    with pytest.raises(drondel.InputError, match=r"made with time limit 200\.0, not 5"):
        bench("greedy", time_limit=5)
    with pytest.raises(drondel.InputError, match="made with memory limit"):
        bench("greedy", memory_limit=999)
    tiny = folder / "maps" / "tiny.json"
    text = tiny.read_text()
    tiny.write_text(text.replace('"fuel": 3', '"fuel": 2'))
    with pytest.raises(drondel.InputError, match="'tiny' has changed"):
        bench("greedy")
    tiny.write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    assert bench("greedy", seeds=2)[0].seconds == first[0].seconds
    assert len(list(folder.glob("out/runs/*"))) == 3


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"planners": "gredy"}, "did you mean 'greedy'"),
        ({"planners": ""}, "at least one planner"),
        ({"planners": "own:absent"}, "cannot load own:absent"),
        ({"planners": "greedy", "threads": 1000}, "`threads`: more than the"),
        ({"planners": "greedy", "jobs": 0}, "`jobs`"),
        ({"planners": "greedy", "time_limit": float("nan")}, "`time_limit`"),
        ({"planners": "greedy", "memory_limit": 2}, "`memory_limit`"),
        ({"planners": "greedy", "redo": ["lns"]}, "`redo`"),
        ({"planners": "greedy", "reference": [Path("absent.csv")]}, "absent.csv: cannot read it"),
    ],
)
def test_bad_options_are_refused_before_any_run(bench, folder, options, message):
    with pytest.raises(drondel.InputError, match=message):
        bench(**options)
    assert not (folder / "out" / "bench.json").exists()


def test_seeds():
    assert [parse_seeds(text) for text in ("3", "7, 4,7", "5-5")] == [[0, 1, 2], [4, 7], [5]]
    assert [parse_seeds(seeds) for seeds in (2, [2], range(4, 6))] == [[0, 1], [2], [4, 5]]
    for text in (
        0,
        [],
        [-1],
        1.5,
        range(10**9),
        "0",
        "",
        "-1",
        "3-1",
        "1,,2",
        "a",
        "0-99999999",
        "²",
    ):
        with pytest.raises(drondel.InputError, match="`seeds`"):
            parse_seeds(text)


@pytest.mark.parametrize("blow", [signal.SIGKILL, signal.SIGTERM])
def test_the_same_command_carries_on(bench, folder, blow):
    command = ["bench", "maps", "--planners", "own:gated", "--seeds", 4, "--jobs", 1]
    command += ["--time-limit", 200, "-o", "out"]
    with started("drondel", *command, stderr=subprocess.DEVNULL) as process:
        wait_until(lambda: len(starts()) == 3 and len(list(folder.glob("out/runs/*.json"))) == 2)
        with pytest.raises(drondel.InputError, match="another benchmark is running"):
            bench("greedy")
        family = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(blow)
        assert process.wait(300) == (130 if blow == signal.SIGTERM else -blow)
    wait_until(lambda: all(map(has_ended, family)))
    if blow == signal.SIGTERM:
        assert [row["seed"] for row in rows()] == ["0", "1"]
    (folder / "gate").touch()
    runs = bench("own:gated", seeds=4, jobs=1)
    assert [(run.seed, run.value) for run in runs] == [(seed, 1) for seed in range(4)]
    assert [seed for seed, _ in starts()] == [0, 1, 2, 2, 3]
