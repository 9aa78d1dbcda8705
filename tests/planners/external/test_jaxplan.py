"""JaxPlan, where it is installed."""

import importlib.util

import pytest

import drondel
from tests.helpers import EXAMPLES

INSTALLED = importlib.util.find_spec("pyRDDLGym_jax") is not None


@pytest.mark.skipif(not INSTALLED, reason="JaxPlan is not installed")
def test_it_finds_a_good_plan_for_example_1(tmp_path):
    instance = drondel.load(EXAMPLES / "example-1.json")
    solution = drondel.solve(instance, "jaxplan", iterations=1000, log_folder=tmp_path)
    assert 3.5 <= solution.value <= 4.25
    assert (solution.states, solution.stopped) == (1000, "iteration limit")


@pytest.mark.skipif(INSTALLED, reason="JaxPlan is installed")
def test_without_it_the_message_names_the_extra():
    with pytest.raises(drondel.PlannerError, match=r'pip install "\.\[jaxplan\]"') as failure:
        drondel.solve(drondel.load(EXAMPLES / "example-1.json"), "jaxplan")
    assert failure.value.outcome == "missing"
