"""The kernel cache, on a small package of its own."""

import os
import shutil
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
import logging, sys
from toy.kernels import fuel_of, pair

logging.basicConfig(stream=sys.stdout, level="INFO", format="compiled%(name).0s")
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
import numba.core.caching, numba.core.codegen as codegen, numba.core.cpu as cpu
cache = numba.core.caching.Cache
private = cache._load_overload
del cache._load_overload
cache.load_overload = lambda self, sig, context: (context.refresh(), private(self, sig, context))[1]
options, library = cpu.CPUTargetOptions, codegen.JITCodeLibrary
del cpu.CPUTargetOptions, codegen.JITCodeLibrary
import drondel_dp.jit.native
cpu.CPUTargetOptions, codegen.JITCodeLibrary = options, library
"""
    assert run(toy, hidden) == ["compiled", "7"]
    assert run(toy, hidden) == ["7"]


def test_code_that_was_stored_for_other_types_is_not_run(toy):
    """Two processes that save at once may give two signatures one file."""
    floats = "from toy.kernels import fuel_of, pair; fuel_of(pair.Pair(0.5, 0.5))"
    assert run(toy, floats)[-1] == "7"
    first, second = sorted(toy.parent.rglob("*.nbc"))
    second.write_bytes(first.read_bytes())
    assert run(toy) == ["compiled", "7"]


WARMING = """
import os, sys
from drondel_dp.jit.warming import WarmUp, compile_in_background, is_put_off, warm
from toy.kernels import fuel_of, pair

def whole():
    if os.environ.get("DIE") and "warming" in sys.argv[0]:
        os.kill(os.getpid(), 9)
    fuel_of(pair.Pair(1, 1))
"""


def test_a_worker_fills_the_cache_and_a_killed_one_costs_nothing(toy):
    (toy / "groups.py").write_text(WARMING)
    script = "from toy.groups import *; assert warm([WarmUp('toys', whole)])"
    counting = f"{script}; print(sum(fuel_of.stats.cache_misses.values()))"
    assert run(toy, counting, DIE="1") == ["2", "7"]  # One look in the cache, and one compilation.
    assert run(toy, counting) == ["0", "7"]
    shutil.rmtree(toy.parent / "cache")
    assert run(toy, counting) == ["1", "7"]


def test_a_deferred_group_is_compiled_in_the_background(toy):
    (toy / "groups.py").write_text(WARMING)
    script = """
from toy.groups import *
group = WarmUp("toys", whole, deferred=True)
assert warm([group]) and is_put_off(group)
compile_in_background([group])
os.wait()
assert warm([group]) and not is_put_off(group)
"""
    assert run(toy, script) == ["7"]
