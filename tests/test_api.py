"""The names that programs may rely on."""

import importlib
import pickle
import re
import subprocess
import sys

import pytest

import drondel
from drondel_dp.aliases import MOVED
from tests.helpers import EXAMPLES, ROOT, run

RELEASED = {
    "drondel": """PLANNERS Agent DrondelError Drop Edge Evaluation IllegalPlanError InputError
        InputWarning Instance Interrupted Move Outcome Plan PlannerError Problem Progress Route
        Search Simulation Solution State StateSpace Stop Travel Vertex Wait evaluate
        instance_from_dict instance_to_dict load load_plan plan_to_dict reduce save_instance
        save_plan simulate solve""",
    "drondel.report": "write_report",
    "drondel.up": "from_plan to_plan to_problem",
    "drondel_dp.compiling": "kernel subkernel",
    "drondel_dp.files": "write_file",
    "drondel_dp.instance": "Instance Travel",
    "drondel_dp.schema": "schemas",
    "drondel_planners.external.process": "ExternalRun",
    "drondel_planners.external.run": "ExternalRun",
    "drondel_planners.outcomes": "PlannerError",
    "drondel_planners.registry": "PLANNERS",
    "drondel_planners.rehearsal": "tiny_search",
    "drondel_planners.solving": "solve",
    "drondel_translator.loading": "load",
    "drondel_translator.rddl.encoding": "Encoding",
    "drondel_translator.rddl.gym": "actions_from_plan make_environment plan_from_actions",
}
"""Names are only ever added to this."""


def stable_names():
    table = (ROOT / "docs" / "python.md").read_text().partition("## Stable names")[2]
    rows = [re.findall(r"`([\w.]+)`", line) for line in table.splitlines() if line[:3] == "| `"]
    return {(module, name) for module, *names in rows for name in names}


def test_the_manual_lists_exactly_the_exported_names():
    for module in "drondel", "drondel.field", "drondel.gym", "drondel.report", "drondel.up":
        listed = {name for owner, name in stable_names() if owner == module}
        assert listed == set(importlib.import_module(module).__all__)


def test_every_stable_or_released_name_exists():
    released = {(module, name) for module, names in RELEASED.items() for name in names.split()}
    names = stable_names() | released
    assert [pair for pair in names if not hasattr(importlib.import_module(pair[0]), pair[1])] == []


@pytest.mark.parametrize("old", MOVED)
def test_an_old_module_is_the_new_one_even_as_the_first_import(old):
    code = f"import {old} as old, {MOVED[old]} as new; assert old is new"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_a_pickle_that_names_an_old_module_opens():
    stored = pickle.dumps(drondel.Move("farm"), 0).replace(b"dp.model.plan", b"dp.plan")
    assert b"drondel_dp.plan" in stored and pickle.loads(stored) == drondel.Move("farm")


def test_submodules_need_no_import_of_their_own():
    code = "import drondel; drondel.report.write_report; drondel.up.to_problem"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: drondel.Outcome(1, 2), "probability: should be less than or equal to 1"),
        (lambda: drondel.Agent("a", "v", kits=1.5, fuel=1), "kits: expected a whole number"),
        (lambda: drondel.Agent("a", "v", 1), "'fuel' is missing"),
        (lambda: drondel.Vertex("v", surivors=[]), "did you mean 'survivors'"),
        (lambda: drondel.Edge("u", "v", -1), "cost: a time cannot be negative"),
        (lambda: drondel.Travel("flat"), "metric: should be"),
        (lambda: drondel.Wait(1, "wait", 3), "too many arguments"),
        (lambda: drondel.Plan([7]), r"agents\[0\]: expected an object"),
        (lambda: drondel.Instance(3, []), "vertices: expected a list"),
        (
            lambda: drondel.Instance([drondel.Vertex("v")], [drondel.Agent("a", "w", 1, 1)]),
            r"agents\[0\].start: unknown vertex 'w'",
        ),
    ],
)
def test_a_bad_record_is_an_input_error(build, message):
    with pytest.raises(drondel.InputError, match=message) as caught:
        build()
    assert isinstance(caught.value, ValueError)


def test_a_planner_is_refused_what_it_does_not_support_in_the_same_words(tmp_path, monkeypatch):
    source = "SUPPORTS = {'uncertain_survivors'}\ndef plan(problem, search): search.offer([(0, 0)])"
    (tmp_path / "lone_planner.py").write_text(source)
    monkeypatch.syspath_prepend(tmp_path)
    name, two_agents = "lone_planner:plan", EXAMPLES / "example-1.json"
    assert drondel.solve(drondel.load(EXAMPLES / "example-2.json"), name).value > 0
    with pytest.raises(drondel.UnsupportedError, match="does not support several_agents") as caught:
        drondel.solve(drondel.load(two_agents), name)
    result = run("solve", two_agents, "--planner", name, cwd=tmp_path)
    assert (result.returncode, result.stderr) == (2, f"error: {caught.value}\n")
    run("bench", two_agents, "--planners", name, "-o", "out", cwd=tmp_path)
    assert str(caught.value) in (tmp_path / "out" / "results.csv").read_text()
