"""Kernels give the same plans without the compiler, which is how people debug them."""

import json
import os

import pytest

import drondel
from drondel_planners.registry import built_in
from tests.helpers import SMALL_CASES, run


@pytest.mark.parametrize("planner", built_in())
@pytest.mark.parametrize("case", [2, 30])
def test_planners_run_without_the_compiler(planner, case, tmp_path):
    instance = drondel.instance_from_dict(SMALL_CASES[case]["instance"])
    drondel.save_instance(instance, tmp_path / "instance.json")
    flags = ["--planner", planner, "--iterations", 100, "--json"]
    env = os.environ | {"NUMBA_DISABLE_JIT": "1"}
    result = run("solve", tmp_path / "instance.json", *flags, env=env)
    assert (result.returncode, result.stderr) == (0, "")
    compiled = drondel.solve(instance, planner, iterations=100)
    assert json.loads(result.stdout)["value"] == pytest.approx(compiled.value)
