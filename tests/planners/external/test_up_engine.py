from pathlib import Path

import pytest

import drondel
from drondel_planners.errors import PlannerCrashError, PlannerMissingError
from tests.helpers import EXAMPLES
from tests.planners.external.shapes import SHAPES, everybody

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


@pytest.mark.parametrize("shape", SHAPES)
def test_enhsp_serves_everybody_whatever_the_scale(shape, tmp_path):
    solution = drondel.solve(SHAPES[shape], "up:enhsp", 60, log_folder=tmp_path)
    assert solution.value / everybody(SHAPES[shape]) == pytest.approx(1)


def test_an_engine_of_the_users_up_ini_and_its_options(tmp_path, monkeypatch):
    (tmp_path / "up.ini").write_text("[engine mine]\nmodule_name: my_engine\nclass_name: Mine\n")
    (tmp_path / "my_engine.py").write_text(
        "from up_enhsp.enhsp_planner import ENHSPEngine\n"
        "class Mine(ENHSPEngine):\n"
        "    def __init__(self, guide='hadd'):\n"
        "        print('guided by', guide)\n"
        "        super().__init__(f'-h {guide}')\n"
    )
    monkeypatch.chdir(tmp_path)
    solution = drondel.solve(WAITING, "up:mine(guide=hmrp)", iterations=1, log_folder=tmp_path)
    assert solution.value > 0 and "guided by hmrp" in Path(solution.details["log"]).read_text()
    with pytest.raises(drondel.InputError, match="did you mean 'guide'"):
        drondel.solve(WAITING, "up:mine(gide=hmrp)", iterations=1, log_folder=tmp_path)
