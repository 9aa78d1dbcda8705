"""Classical PDDL, solved by the real engines. DRONDEL_SEEDS sets the number of random instances."""

import math
import os
import re
import subprocess
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import pytest
from unified_planning.shortcuts import OneshotPlanner, PlanValidator

import drondel
from drondel import Agent, Edge, Instance, Outcome, Travel, Vertex
from drondel.up import from_plan, to_plan, to_problem
from drondel_planners.external.up_classical import classical_plans, default_params
from drondel_translator.pddl import legs
from drondel_translator.pddl.classical import to_classical
from drondel_translator.pddl.plan_text import parse_pddl_plan
from tests import reference
from tests.helpers import EXAMPLES

SEEDS = range(int(os.environ.get("DRONDEL_SEEDS", "4")))
WAITING = drondel.load(EXAMPLES / "example-1.json")
AMPLE = replace(WAITING, agents=[replace(agent, kits=99) for agent in WAITING.agents])
RING = Instance(
    [Vertex("Base", x=0, y=0)]
    + [Vertex(f"s{n}", [Outcome(n, 0.5)], math.cos(n), math.sin(n)) for n in range(1, 7)],
    [Agent("a", "Base", 9, 4.7, "Base"), Agent("no kits", "s1", 0, 5, "s4")],
    travel=Travel("euclidean"),
    drop_time=0.1,
    earliest_drop=1.3,
)


def by_hand(files, folder):
    """The file that Fast Downward writes, and what the problem's head says that it serves."""
    for name, text in files.items():
        (folder / name).write_text(text)
    with OneshotPlanner(name="fast-downward-opt") as engine:
        command = engine._get_cmd(*files, "sas_plan")
    subprocess.run(command, cwd=folder, check=True, capture_output=True)
    cost = int(re.search(r"cost = (\d+)", (folder / "sas_plan").read_text())[1])
    idle, unit = re.search(r"serves \((\d+) - C\) \* (\S+)", files["problem.pddl"]).groups()
    return folder / "sas_plan", float((int(idle) - cost) * Fraction(unit))


@pytest.mark.parametrize("seed", SEEDS)
def test_a_cheapest_plan_is_optimal_with_ample_kits_or_certain_survivors(seed, tmp_path):
    document = reference.random_document(seed, misses=False)
    for agent in document["agents"] if seed % 2 else ():
        agent["kits"] = 99
    for vertex in () if seed % 2 else document["vertices"]:
        vertex["survivors"] = [outcome | {"probability": 1} for outcome in vertex["survivors"][:1]]
    instance = drondel.instance_from_dict(document)
    files = drondel.translate(instance, "pddl", classical=True)
    assert not files.warnings and "Nothing is left out" in files["problem.pddl"]
    path, claimed = by_hand(files, tmp_path)
    value = drondel.evaluate(instance, drondel.load_plan(path, instance)).value
    assert value == pytest.approx(claimed) == reference.best_completion(document)


def test_a_plan_for_rounded_times_is_legal_and_worth_what_it_claims(tmp_path):
    files = drondel.translate(RING, "pddl", classical=True, time_step=0.25)
    assert "rounded up to multiples of 0.25" in files.warnings[0]
    assert re.search("; Simplified: legs are rounded.* --time-step", files["problem.pddl"])
    path, claimed = by_hand(files, tmp_path)
    assert drondel.evaluate(RING, drondel.load_plan(path, RING)).value == claimed == 5.5


def test_each_simplification_is_told(monkeypatch):
    monkeypatch.setattr(legs, "MAX_SITES", 5)
    monkeypatch.setattr(legs, "MAX_LEGS", 10)
    vertices = [
        replace(vertex, detection=0.5, survivors=[Outcome(n + 1, 1 / 7)])
        for n, vertex in enumerate(RING.vertices)
    ]
    instance = replace(RING, vertices=vertices, agents=[Agent(id, "Base", 1, 6) for id in "ab"])
    files = drondel.translate(instance, "pddl", classical=True)
    words = "rounded up", "2 sites", "2 shortest legs", "survivors are", "kits may", "second scan"
    for word, warning in zip(words, files.warnings, strict=True):
        assert word in warning and word in files["problem.pddl"]
    with pytest.warns(drondel.InputWarning, match="kits may run out"):
        to_problem(WAITING, classical=True)


def test_refusals():
    with pytest.raises(drondel.InputError, match="no numbers to set a goal on"):
        drondel.translate(AMPLE, "pddl", classical=True, threshold=1)
    with pytest.raises(drondel.InputError, match="too fine for classical PDDL; try"):
        drondel.translate(RING, "pddl", classical=True, time_step=1e-6)
    with pytest.raises(drondel.InputError, match="only a numeric problem"):
        from_plan(AMPLE, drondel.Plan(()), to_problem(AMPLE, classical=True))


def test_unified_planning_picks_an_engine_and_validates_its_plan(recwarn):
    problem = to_problem(AMPLE, classical=True)
    with OneshotPlanner(problem_kind=problem.kind, optimality_guarantee="SOLVED_OPTIMALLY") as best:
        steps = best.solve(problem).plan
    with PlanValidator(problem_kind=problem.kind) as validator:
        assert validator.validate(problem, steps)
    assert drondel.evaluate(AMPLE, to_plan(AMPLE, steps)).value == 4.5
    assert not [warning for warning in recwarn if warning.category is UserWarning]


@pytest.mark.parametrize(("name", "least"), [("symk", 4.5), ("lpg", 0)])
def test_other_engines_give_legal_plans(name, least, tmp_path, monkeypatch):
    pytest.importorskip(f"up_{name}")
    monkeypatch.chdir(tmp_path)
    params = default_params(name, {}, {"rounds": 1, "seed": 0})
    with OneshotPlanner(name=name, params=params) as engine:
        plans = list(classical_plans(engine, AMPLE, to_classical(AMPLE), name, False))
    assert least <= max(drondel.evaluate(AMPLE, plan).value for plan in plans) <= 4.5


def test_lpg_counts_the_whole_cost_of_a_plan(tmp_path, monkeypatch):
    pytest.importorskip("up_lpg")
    monkeypatch.chdir(tmp_path)
    instance = drondel.generate("mountain-top", size=4, teams=3, fuel=4, kits=99, seed=1)
    classical = to_classical(instance)
    params = default_params("lpg", {}, {"rounds": 1, "seed": 0})
    with OneshotPlanner(name="lpg", params=params) as engine:
        plan, *_ = classical_plans(engine, instance, classical, "lpg", False)
    cost = Fraction(re.search(r"MetricValue (\S+)", Path("plan_1.SOL").read_text())[1])
    idle, unit = re.search(r"serves \((\d+) - C\) \* (\S+)", classical.legend[1]).groups()
    assert (int(idle) - cost) * Fraction(unit) == drondel.evaluate(instance, plan).value


def test_fast_downward_gets_this_form_and_proves_nothing(tmp_path):
    # The near site lures a greedy search away from the two beyond the empty vertex.
    sites = [Vertex(name, [Outcome(count, 1)]) for name, count in [("a", 3), ("b", 2), ("c", 2)]]
    edges = [Edge("o", "a", 3), Edge("o", "x", 1), Edge("x", "b", 1), Edge("b", "c", 1)]
    instance = Instance([Vertex("o"), Vertex("x"), *sites], [Agent("t", "o", 2, 3)], edges)
    solution = drondel.solve(instance, "up:fast-downward", 600, log_folder=tmp_path)
    assert (solution.value, solution.status, solution.upper_bound) == (4, "feasible", None)
    assert solution.details["form"] == "classical" and len(solution.curve) > 1
    assert "Solution found" in Path(solution.details["log"]).read_text()


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("(serve s_v0 v_v1 d_1 anywhere h_0 q_2)", "line 1: no team has been launched"),
        ("(launch a_a1 s_v2 anywhere t_0 k_0 k_0)\n(land v_v1 anywhere)", "but it is at 'v2'"),
        ("(launch_a_a1_s_v2_anywhere_t_0_k_0_k_0)", "an action of a grounded problem"),
        ("(move_a_a1_v_v2_v_v3)", "an action of a grounded problem"),
    ],
)
def test_broken_plans(text, message):
    with pytest.raises(drondel.DrondelError, match=message):
        parse_pddl_plan(text, WAITING)


def test_a_detour_that_rounding_makes_quicker_is_not_claimed_to_be_there():
    """Only small maps of straight lines are searched for such detours."""
    far = [Vertex(f"far{n}", x=100 + n, y=0) for n in range(400)]
    vertices = [Vertex("o", x=0, y=0), Vertex("s", [Outcome(1, 1)], 1, 1), *far]
    instance = Instance(vertices, [Agent("a", "o", 1, 2)], travel=Travel("euclidean"))
    files = drondel.translate(instance, "pddl", classical=True)
    assert "quicker than the direct leg" in files.warnings[0]
    assert "Nothing is left out" not in files["problem.pddl"]


def test_a_benchmark_marks_a_simplified_problem(tmp_path):
    named = [replace(WAITING, name="scarce"), replace(AMPLE, name="ample")]
    planners = ["up:fast-downward-opt"]
    rows = drondel.benchmark(named, planners=planners, time_limit=600, folder=tmp_path)
    altered = {row["instance"]: row["altered"] for row in rows}
    assert "kits may run out" in altered["scarce"] and not altered["ample"]
    assert {(row["status"], row["upper_bound"]) for row in rows} == {("feasible", None)}
