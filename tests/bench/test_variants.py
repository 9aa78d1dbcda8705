"""Benchmarks of options, of fixed work, of changed code, and of translated instances."""

import json
from pathlib import Path

from tests.bench.helpers import rows
from tests.helpers import EXAMPLES, run


def test_variants_under_iterations_repeat_exactly(folder):
    planners = "uct-d(exploration=0), uct-d( exploration = 2 ),uct-d(exploration=2.0),auto"
    command = "bench", EXAMPLES / "flooded-valley.json", "--planners", planners, "--seeds", 2
    found = []
    for output in "out", "again":
        result = run(*command, "--iterations", 500, "-o", output)
        assert "corrected p" in result.stdout and "±" in result.stdout
        keys = "planner", "options", "value", "upper_bound", "states", "iterations", "time_limit"
        found.append(([[row[key] for key in keys] for row in rows(output)], result.stdout))
    assert found[0] == found[1] and len(found[0][0]) == 6
    assert found[0][0][2][:2] == ["uct-d(exploration=2.0)", "exploration=2.0"]
    assert "iterations 500, not 501" in run(*command, "--iterations", 501, "-o", "out").stderr
    assert run("bench", "-o", "out", "--pair", "auto,uct-d(exploration=2)").returncode == 0
    assert "value of auto" in Path("out/plots/scatter.svg").read_text()
    assert "not in this benchmark" in run("bench", "-o", "out", "--pair", "auto,lns").stderr


def test_changed_code_is_noticed_on_resume(folder):
    source = "def plan(problem, search, width=1, depth=2): search.count({} * width)"
    command = "bench", "maps", "--planners", "mine:plan(width=3)", "-o", "out"
    Path("mine.py").write_text(source.format(1))
    assert run(*command).returncode == 0
    Path("mine.py").write_text(source.format(2))
    refused = run(*command)
    assert refused.returncode == 2 and "--redo 'mine:plan(width=3)'" in refused.stderr
    assert [(row["states"], row["options"]) for row in rows()] == [("3", "depth=2,width=3")]
    wrong = run("bench", "maps", "--planners", "mine:plan(widht=3)", "-o", "out")
    assert wrong.returncode == 2 and "did you mean 'width'" in wrong.stderr


def test_translations_go_by_their_folders(folder):
    from drondel.bench.instances import by_name, gather
    from drondel.bench.records import InstanceFacts

    for name in "example-1", "convoy":
        run("translate", EXAMPLES / f"{name}.json", "--to", "rddl", "-o", f"rddl/{name}")
    result = run("bench", "rddl", "--planners", "greedy", "-o", "out")
    assert "skipped" not in result.stderr
    assert [(r["instance"], r["family"]) for r in rows()] == [
        ("convoy", "rddl"),
        ("example-1", "rddl"),
    ]
    stored = json.loads(Path("out/bench.json").read_text())["instances"][0] | {"name": "instance"}
    entries = by_name(gather(["rddl"], Path("out")), [InstanceFacts(**stored)])
    assert list(entries) == ["instance", "example-1"]
