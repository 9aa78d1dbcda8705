import io
import os
import subprocess
import sys
import threading
from dataclasses import replace
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from unified_planning.engines import PlanGenerationResultStatus as Status
from unified_planning.environment import Environment, get_environment
from unified_planning.io import PDDLReader, PDDLWriter
from unified_planning.shortcuts import (
    AnytimePlanner,
    Fluent,
    InstantaneousAction,
    OneshotPlanner,
    PlanValidator,
    Problem,
)

import drondel
from drondel.up import from_plan, to_plan, to_problem
from drondel_dp.jit.cache import cache_folder
from drondel_planners.registry import PLANNERS, built_in
from drondel_translator.pddl.writer import pddl_files
from tests.helpers import DATA, EXAMPLES, ROOT, SMALL_CASES

WAITING, SINGLE, CONVOY, VALLEY = (
    drondel.load(EXAMPLES / f"{name}.json")
    for name in ("example-1", "example-2", "convoy", "flooded-valley")
)


def solve(problem, planner="bnb", timeout=60, **params):
    with OneshotPlanner(name=f"drondeldp-{planner}", params=params) as engine:
        return engine.solve(problem, timeout=timeout)


def is_valid(problem, plan):
    with PlanValidator(problem_kind=problem.kind) as validator:
        return bool(validator.validate(problem, plan))


@pytest.mark.parametrize("planner", built_in())
def test_every_planner_is_an_engine(planner):
    problem, proves = to_problem(WAITING).clone(), PLANNERS[planner].proves
    result = solve(problem, planner, iterations=None if proves else 300, seed="1", threads=1)
    assert result.engine_name == f"drondeldp-{planner}" and is_valid(problem, result.plan)
    value = drondel.evaluate(WAITING, to_plan(WAITING, result.plan)).value
    assert float(result.metrics["value"]) == value > 0
    assert result.status in (Status.SOLVED_OPTIMALLY, Status.SOLVED_SATISFICING)
    if proves or result.status == Status.SOLVED_OPTIMALLY:
        assert result.status == Status.SOLVED_OPTIMALLY
        assert float(result.metrics["upper_bound"]) == value == 4.25


@pytest.mark.parametrize("case", SMALL_CASES, ids=lambda case: case["instance"]["name"])
def test_engines_optimise_the_true_value(case):
    instance = drondel.instance_from_dict(case["instance"])
    result = solve(to_problem(instance))
    worth = drondel.evaluate(instance, to_plan(instance, result.plan))
    assert result.status == Status.SOLVED_OPTIMALLY
    assert worth.value == pytest.approx(case["optimum"])
    assert float(result.metrics["recurrence_value"]) == pytest.approx(worth.recurrence_value)


@pytest.mark.parametrize(
    ("instance", "threshold", "status"),
    [
        (SINGLE, 0, Status.SOLVED_SATISFICING),
        (SINGLE, 1.375, Status.SOLVED_SATISFICING),
        (SINGLE, 1.38, Status.UNSOLVABLE_PROVEN),
        (CONVOY, 1.4, Status.UNSOLVABLE_INCOMPLETELY),  # Only the recurrence reaches it.
    ],
)
def test_thresholds(instance, threshold, status):
    problem = to_problem(instance, threshold)
    result = solve(problem)
    assert result.status == status
    assert is_valid(problem, result.plan) if status.name[0] == "S" else result.plan is None


def test_a_threshold_or_the_timeout_ends_the_search():
    assert solve(to_problem(VALLEY, 1), "lns", 600).metrics["stopped"] == "stopped by the caller"
    assert solve(to_problem(VALLEY, 10**6), "lns", 0.1).status == Status.TIMEOUT
    result = solve(to_problem(VALLEY), "lns", 0.1, time_limit=600)
    assert (result.status, result.metrics["stopped"]) == (Status.SOLVED_SATISFICING, "time limit")


def test_anytime_results_improve():
    problem, output = to_problem(WAITING), io.StringIO()
    with AnytimePlanner(name="drondeldp-bnb") as engine:
        *early, last = engine.get_solutions(problem, timeout=60, output_stream=output)
    values = [float(result.metrics["value"]) for result in early]
    assert values == sorted(set(values)) and values[-1] == 4.25 and "4.25" in output.getvalue()
    assert all(r.status == Status.INTERMEDIATE and is_valid(problem, r.plan) for r in early)
    assert last.status == Status.SOLVED_OPTIMALLY


def test_leaving_the_loop_stops_the_search():
    before = set(threading.enumerate())
    with AnytimePlanner(name="drondeldp-lns") as engine:
        for result in engine.get_solutions(to_problem(VALLEY), timeout=600):
            assert result.status == Status.INTERMEDIATE
            break
    for thread in set(threading.enumerate()) - before:
        thread.join(30)
        assert not thread.is_alive()


def test_edits_are_followed_or_refused():
    problem = to_problem(SINGLE)
    team = problem.object("a_a")
    problem.set_initial_value(problem.fluent("fuel")(team), 1)
    assert solve(problem).metrics["value"] == "0.5"
    edits = [
        lambda p: p.set_initial_value(p.fluent("clock")(team), 1),
        lambda p: p.set_initial_value(p.fluent("at-least")(team, p.object("k_1")), 0.5),
        lambda p: p.set_initial_value(p.fluent("dropped")(team, p.object("v_v1")), True),
        lambda p: p.add_goal(p.fluent("dropped")(team, p.object("v_v1"))),
        lambda p: p.add_goal(p.fluent("served")() <= 1),
        lambda p: p.action("move").add_precondition(p.fluent("served")() >= 1),
        lambda p: p.fluents_defaults.update({p.fluent("dropped"): true}),
        lambda p: p.fluents_defaults.update({p.fluent("edge"): true}),
        lambda p: p.set_initial_value(p.fluent("edge")(p.object("v_v0"), p.object("v_v3")), True),
    ]
    true = problem.environment.expression_manager.TRUE()
    for edit in edits:
        edit(edited := problem.clone())
        assert solve(edited).status == Status.UNSUPPORTED_PROBLEM
    assert solve(to_problem(SINGLE)).metrics["value"] == "1.375"


def test_a_closed_edge_is_not_flown():
    problem = to_problem(SINGLE)
    edge = problem.fluent("edge")(problem.object("v_v1"), problem.object("v_v2"))
    problem.set_initial_value(edge, False)
    result = solve(problem)
    assert result.metrics["value"] == "0.5" and is_valid(problem, result.plan)


def test_the_files_of_a_release_without_edges():
    files = (str(DATA / "format-1" / "pddl" / name) for name in ("domain.pddl", "problem.pddl"))
    assert solve(PDDLReader().parse_problem(*files)).metrics["value"] == "1.375"


def test_waits_use_the_spans_that_the_problem_has():
    problem = to_problem(replace(SINGLE, earliest_drop=Fraction(40)))
    problem.set_initial_value(problem.fluent("fuel")(problem.object("a_a")), 50)
    result = solve(problem)
    assert result.metrics["value"] == "1.375" and is_valid(problem, result.plan)


def test_more_ticks_than_64_bits_count():
    edges = tuple(replace(edge, cost=Fraction("0.1234567890123456789013")) for edge in SINGLE.edges)
    instance = replace(SINGLE, edges=edges, earliest_drop=Fraction(1, 3))
    problem = to_problem(instance)
    result = solve(problem, "greedy")
    assert is_valid(problem, result.plan)
    assert drondel.evaluate(instance, to_plan(instance, result.plan)).value == 1.375


def test_other_problems_are_unsupported():
    problem, lit, switch = Problem("lamp"), Fluent("lit"), InstantaneousAction("switch")
    switch.add_effect(lit, True)
    problem.add_fluent(lit, default_initial_value=False)
    problem.add_action(switch)
    problem.add_goal(lit)
    result = solve(problem)
    assert (result.status, result.plan) == (Status.UNSUPPORTED_PROBLEM, None)
    with AnytimePlanner(name="drondeldp-lns") as engine:
        assert [r.status for r in engine.get_solutions(problem)] == [Status.UNSUPPORTED_PROBLEM]


def test_a_problem_read_from_our_files():
    problem = PDDLReader().parse_problem_string(*pddl_files(WAITING).values())
    assert solve(problem).metrics["value"] == "4.25"


def test_every_environment_has_the_engines_and_none_prefers_them():
    for environment in get_environment(), Environment():
        factory = environment.factory
        assert not [name for name in factory.preference_list if "drondel" in name]
        with factory.OneshotPlanner(name="drondeldp-bnb") as engine:
            result = engine.solve(to_problem(WAITING, environment=environment))
        assert result.status == Status.SOLVED_OPTIMALLY


def test_earlier_environments_and_parallel():
    code = f"""
from unified_planning.environment import Environment, get_environment
earlier = Environment(), get_environment()
import drondel, drondel.up
for environment in earlier:
    assert "drondeldp-uct-d" in environment.factory.engines
    assert "drondel" not in str(environment.factory.preference_list)
problem = drondel.up.to_problem(drondel.load({str(EXAMPLES / "flooded-valley.json")!r}))
params = [{{"time_limit": 3000}}] * 2
with environment.factory.OneshotPlanner(names=["drondeldp-lns"] * 2, params=params) as engine:
    print(engine.solve(problem, timeout=0.2).metrics["stopped"])
"""
    assert subprocess.check_output([sys.executable, "-c", code], timeout=600) == b"time limit\n"


def test_unknown_parameters_and_ignored_arguments():
    with pytest.raises(drondel.InputError, match="did you mean 'seed'"):
        solve(to_problem(SINGLE), sed=1)
    with OneshotPlanner(name="drondeldp-greedy") as engine, pytest.warns(match="ignores heuristic"):
        engine.solve(to_problem(SINGLE), heuristic=lambda state: 0)


def test_the_example_script():
    command = [sys.executable, EXAMPLES / "unified_planning_call.py"]
    output = subprocess.check_output(command, text=True, timeout=600)
    assert all(words in output for words in ("SOLVED_OPTIMALLY", ": VALID", "true value: 4.25"))


def test_an_engine_carries_on_from_a_warm_start_plan():
    problem, good = to_problem(VALLEY), drondel.solve(VALLEY, "lns", iterations=20_000)
    with OneshotPlanner(name="drondeldp-lns", params={"iterations": 1}) as engine:
        cold = engine.solve(problem)
        warm = engine.solve(problem, warm_start_plan=from_plan(VALLEY, good.plan, problem))
    assert float(cold.metrics["value"]) < good.value <= float(warm.metrics["value"]) + 1e-9


@pytest.mark.parametrize("threshold", [None, 1])
def test_a_problem_that_went_through_ups_writer_and_reader(threshold):
    writer = PDDLWriter(to_problem(CONVOY, threshold))
    domain, text = writer.get_domain(), writer.get_problem()
    problem = PDDLReader().parse_problem_string(domain, text)
    plan = solve(problem).plan
    assert is_valid(problem, plan) and drondel.evaluate(CONVOY, to_plan(CONVOY, plan)).value >= 1
    for old, new in ("(- ", "(+ "), ("(<= ", "(< "), ("1000000", "2000000"):
        edited = PDDLReader().parse_problem_string(domain.replace(old, new, 1), text)
        assert solve(edited).status == Status.UNSUPPORTED_PROBLEM


def test_options_and_numpy_numbers_are_params():
    result = solve(
        to_problem(WAITING), "uct-d", exploration=0.5, iterations=np.int64(999), seed=np.int8(1)
    )
    assert result.metrics["value"] == "4.25"
    with pytest.raises(drondel.InputError, match="did you mean 'exploration'"):
        solve(to_problem(WAITING), "uct-d", explore=1)


def test_ups_own_command_finds_our_engine_as_the_manual_says(tmp_path):
    manual = (ROOT / "docs" / "unified-planning.md").read_text()
    (tmp_path / "up.ini").write_text(manual.partition("```ini\n")[2].partition("```")[0])
    for name, text in pddl_files(WAITING).items():
        (tmp_path / name).write_text(text)
    command = [
        Path(sys.executable).with_name("up"),
        "oneshot-planning",
        "--engine",
        "drondeldp-bnb",
    ]
    command += ["--pddl", "domain.pddl", "problem.pddl"]
    environment = os.environ | {
        "HOME": str(tmp_path),
        "DRONDEL_CACHE": str(cache_folder()),
    }
    assert "SOLVED_OPTIMALLY" in subprocess.check_output(
        command, cwd=tmp_path, env=environment, text=True
    )
