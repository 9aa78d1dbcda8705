"""Kernels as plain Python give the same answers, and a first run needs no compiler for them."""

import json
import math
import os
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest

import drondel
from drondel_dp.jit.bits import trailing_zeros
from drondel_dp.jit.compiling import TooSlowError, interpreting, kernel
from drondel_dp.jit.randomness import random_state, uniform
from tests.helpers import EXAMPLES, ROOT, SMALL_CASES


def outcome(solution):
    return solution.plan, solution.value, solution.upper_bound, solution.states, solution.details


@pytest.mark.parametrize("case", SMALL_CASES[::2], ids=lambda case: case["instance"]["name"])
def test_plain_python_takes_the_same_steps_to_the_optimum(case):
    instance = drondel.instance_from_dict(case["instance"])
    compiled = drondel.solve(instance, "bnb", iterations=10**6, threads=1)
    with interpreting(math.inf):
        plain = drondel.solve(instance, "bnb", iterations=10**6, threads=1)
    assert outcome(plain) == outcome(compiled) and plain.status == "optimal"
    assert plain.value == pytest.approx(float(Fraction(case["optimum"])))


@kernel
def _doubled(numbers):
    return numbers[0] + numbers[0]


@kernel
def _lowest_bit(bits):
    return trailing_zeros(bits[0])


def test_plain_python_agrees_or_fails():
    narrow, bits = np.array([2**30], np.int32), np.array([2**40 + 2**63], np.uint64)
    compiled = uniform(random_state(1)), _lowest_bit(bits)
    assert _doubled(narrow) == 2**31 and compiled[1] == 40
    with interpreting(math.inf):
        assert (uniform(random_state(1)), _lowest_bit(bits)) == compiled
        with pytest.raises(ArithmeticError):
            _doubled(narrow)
    with interpreting(-1), pytest.raises(TooSlowError):
        _doubled(narrow)


def first_run(tmp_path, script, example):
    """The result's fields, and whether it imported the compiler or left a process behind."""
    prelude = (
        "import json, sys, threading, psutil, drondel\n"
        "from drondel_planners.running import head_start\n"
        "head_start._QUICK_SECONDS = head_start._PATIENT_SECONDS = 600\n"
        "instance = drondel.load(sys.argv[1])\n"
    )
    ending = (
        "\nleft = 'numba' in sys.modules, len(psutil.Process().children())"
        "\nprint(json.dumps([found.value, found.stopped, found.planner, *left]))"
    )
    command = [sys.executable, "-c", prelude + script + ending, str(EXAMPLES / example)]
    environment = os.environ | {"DRONDEL_CACHE": str(tmp_path)}
    done = subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True)
    assert done.stderr == ""
    return json.loads(done.stdout)


def test_a_tiny_instance_needs_no_compiler(tmp_path):
    result = first_run(tmp_path, "found = drondel.solve(instance, 'auto', 600)", "example-1.json")
    assert result == [4.25, "proved optimal", "auto", False, 0]


@pytest.mark.parametrize(
    ("ending", "stopped"),
    [("stop.set()", "stopped by the caller"), ("raise KeyboardInterrupt", "interrupted")],
)
def test_there_is_a_plan_while_kernels_compile(tmp_path, ending, stopped):
    script = f"""
stop, plans = threading.Event(), []
def show(progress):
    {ending}
try:
    found = drondel.solve(instance, on_progress=show, on_plan=plans.append, stop=stop)
except drondel.Interrupted as interruption:
    found = interruption.solution
assert plans == [found.plan]
"""
    value, *rest = first_run(tmp_path, script, "flooded-valley.json")
    greedy = drondel.solve(drondel.load(EXAMPLES / "flooded-valley.json"), "greedy")
    assert value == greedy.value and rest == [stopped, "auto", True, 0]
