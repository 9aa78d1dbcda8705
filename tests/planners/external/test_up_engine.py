from pathlib import Path

import pytest
from unified_planning.shortcuts import PlanValidator

import drondel
from drondel.up import from_plan, to_problem
from drondel_planners.external.up_worker import _unroll_kits
from drondel_planners.outcomes import PlannerCrashError, PlannerMissingError
from tests import reference
from tests.helpers import EXAMPLES, plan_from

WAITING = drondel.load(EXAMPLES / "example-1.json")


def test_enhsp_climbs_to_the_optimum(tmp_path):
    solution = drondel.solve(WAITING, "up:enhsp", 600, log_folder=tmp_path)
    assert (solution.value, solution.status, solution.upper_bound) == (4.25, "feasible", None)
    assert solution.stopped == "finished"
    assert "Problem Solved" in Path(solution.details["log"]).read_text()


@pytest.mark.parametrize("seed", range(15))
def test_unrolling_the_forall_effect_keeps_the_metric(seed):
    document = reference.random_document(seed)
    instance = drondel.instance_from_dict(document)
    plan, problem = plan_from(reference.random_plan(document, seed)), to_problem(instance)
    _unroll_kits(problem)
    assert not problem.kind.has_forall_effects() and not problem.kind.has_conditional_effects()
    with PlanValidator(problem_kind=problem.kind) as validator:
        result = validator.validate(problem, from_plan(instance, plan, problem))
    expected = drondel.evaluate(instance, plan).recurrence_value
    assert list(result.metric_evaluations.values()) == [pytest.approx(expected)]


def test_a_missing_engine(tmp_path):
    with pytest.raises(PlannerMissingError, match="did you mean 'enhsp'"):
        drondel.solve(WAITING, "up:enshp", 600, log_folder=tmp_path)


def test_missing_java(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(PlannerMissingError, match="needs a Java runtime"):
        drondel.solve(WAITING, "up:enhsp", 600, log_folder=tmp_path)


def test_an_engine_that_cannot_run_is_a_crash(tmp_path, monkeypatch):
    monkeypatch.setenv("JAVA_TOOL_OPTIONS", "-XX:+NoSuchOption")
    with pytest.raises(PlannerCrashError, match="INTERNAL_ERROR") as caught:
        drondel.solve(WAITING, "up:enhsp", 600, log_folder=tmp_path)
    assert "NoSuchOption" in caught.value.log.read_text()
