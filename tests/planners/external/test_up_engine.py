from pathlib import Path

import pytest

import drondel
from drondel_planners.errors import PlannerCrashError, PlannerMissingError
from tests.helpers import EXAMPLES

WAITING = drondel.load(EXAMPLES / "example-1.json")


def test_enhsp_climbs_to_the_optimum(tmp_path):
    solution = drondel.solve(WAITING, "up:enhsp", 600, log_folder=tmp_path)
    assert (solution.value, solution.status, solution.upper_bound) == (4.25, "feasible", None)
    assert solution.stopped == "finished"
    assert "Problem Solved" in Path(solution.details["log"]).read_text()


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
