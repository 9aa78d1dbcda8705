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
from drondel_dp.compiling import kernel, subkernel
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
from drondel_dp.compiling import compiling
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
