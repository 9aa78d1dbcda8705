"""No kernel compiles or loads on the clock."""

import subprocess
import sys

import pytest

from tests.helpers import ROOT
from tests.maps import KINDS

SCRIPT = """
import gc, sys, numba, drondel
from drondel_planners.running.solving import prepare
from tests.maps import KINDS, make_map

def loaded():
    kernels = [k for k in gc.get_objects() if isinstance(k, numba.core.registry.CPUDispatcher)]
    return {(k.py_func.__name__, types) for k in kernels for types in k.overloads}

planner = sys.argv[1]
maps = [make_map(kind, n, kits=6, reach=0.05) for kind in KINDS for n in (40, 600)]
for instance in maps:
    instance.travel and instance.network.cost(0, 1)
prepare(planner)
before = loaded()
for instance in maps:
    options = {} if planner == "greedy" else {"trim": 0.01}
    first = drondel.solve(instance, planner, 0, iterations=1)
    drondel.solve(instance, planner, iterations=300, initial=first, **options)
print(sorted(name for name, _ in loaded() - before))
"""


@pytest.mark.parametrize("planner", ["greedy", "lns", "auto"])
def test_the_warm_up_covers_every_kind_of_map(planner):
    command = [sys.executable, "-c", SCRIPT, planner]
    result = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
    assert result.stdout == "[]\n", result.stderr


@pytest.mark.parametrize(("kind", "sites"), [(KINDS[0], 40), (KINDS[-1], 450), (KINDS[1], 600)])
def test_a_solve_loads_what_its_own_map_needs_before_the_clock_starts(kind, sites):
    script = f"""{SCRIPT.partition("planner = ")[0]}
from drondel_planners.running.run import Run
supervise = Run.supervise
def watched(run, search):
    before = loaded()
    supervise(run, search)
    print(sorted(name for name, _ in loaded() - before))
Run.supervise = watched
drondel.solve(make_map({kind!r}, {sites}, kits=6, reach=0.05), iterations=300)
"""
    result = subprocess.run(
        [sys.executable, "-c", script], cwd=ROOT, capture_output=True, text=True
    )
    assert result.stdout == "[]\n", result.stderr
