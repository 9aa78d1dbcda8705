"""The kernel cache, on a small package of its own."""

import os
import subprocess
import sys

import pytest

SOURCES = {
    "__init__.py": "",
    "scale.py": "FACTOR = 1\n",
    "pair.py": """
from typing import NamedTuple

from toy.scale import FACTOR


class Pair(NamedTuple):
    fuel: int
    kits: int
""",
    "unrelated.py": "",
    "kernels.py": """
from drondel_dp.jit.compiling import kernel, subkernel
from toy import (
    pair,
)


@subkernel
def scaled(number):
    return pair.FACTOR * number


@kernel
def fuel_of(agent):
    return scaled(agent.fuel)
""",
}
MAIN = """
from drondel_dp.jit.compiling import compiling
from toy.kernels import fuel_of, pair

with compiling(lambda: print("compiled")):
    print(fuel_of(pair.Pair(fuel=7, kits=2)))
"""


@pytest.fixture
def toy(tmp_path):
    (tmp_path / "toy").mkdir()
    for name, source in SOURCES.items():
        (tmp_path / "toy" / name).write_text(source)
    return tmp_path / "toy"


def run(toy, prelude="", **variables):
    env = os.environ | {"DRONDEL_CACHE": str(toy.parent / "cache"), **variables}
    command = [sys.executable, "-B", "-c", prelude + MAIN]
    result = subprocess.run(command, cwd=toy.parent, env=env, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout.split()


def test_the_cache_follows_every_module_that_a_kernel_imports_and_no_other(toy):
    assert run(toy) == ["compiled", "7"]
    (toy / "unrelated.py").write_text("CHANGED = True\n")
    assert run(toy) == ["7"]
    swapped = SOURCES["pair.py"].replace("fuel: int\n    kits: int", "kits: int\n    fuel: int")
    (toy / "pair.py").write_text(swapped)
    assert run(toy) == ["compiled", "7"]
    (toy / "scale.py").write_text("FACTOR = 3\n")
    assert run(toy) == ["compiled", "21"]


def test_bounds_checks_get_a_cache_of_their_own(toy):
    assert run(toy) == run(toy, NUMBA_BOUNDSCHECK="1") == ["compiled", "7"]


def test_without_numbas_internals_kernels_still_compile_and_are_cached(toy):
    hidden = """
import numba.core.caching, numba.core.cpu, numba.cpython.unsafe.numbers as numbers, numpy, sys
cache = numba.core.caching.Cache
private = cache._load_overload
del cache._load_overload
cache.load_overload = lambda self, sig, context: (context.refresh(), private(self, sig, context))[1]
options, zeros = numba.core.cpu.CPUTargetOptions, numbers.trailing_zeros
del numba.core.cpu.CPUTargetOptions, numbers.trailing_zeros
from drondel_dp.jit.compiling import trailing_zeros
numba.core.cpu.CPUTargetOptions, numbers.trailing_zeros = options, zeros
assert trailing_zeros(numpy.uint64(2**40 + 2**63)) == 40
"""
    assert run(toy, hidden) == ["compiled", "7"]
    assert run(toy, hidden) == ["7"]
