"""Calls in several threads get their own results and warnings, and leave the process as it was."""

import gc
import os
import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import matplotlib

import drondel
from drondel.plotting import drawing
from drondel.report import write_report
from drondel_dp.errors import collect_warnings, warn_of_input
from drondel_dp.io.json_text import bulk_allocation
from tests.helpers import EXAMPLES

INSTANCE = drondel.load(EXAMPLES / "example-1.json")


def test_reports_in_threads_have_the_same_bytes_and_their_own_warnings(tmp_path):
    plan = drondel.solve(INSTANCE, "greedy").plan

    def report(title, name):
        with collect_warnings() as told:
            write_report(INSTANCE, plan, tmp_path / name, title=title)
        return (tmp_path / name).read_bytes(), told

    titles, names = ["Valley", "山谷", "山谷", "Valley"], ["a.png", "b.png", "c.svg", "d.html"]
    alone = list(map(report, titles, names))
    assert [len(told) for _, told in alone] == [0, 1, 0, 0]
    with warnings.catch_warnings(action="error"), matplotlib.rc_context({"font.size": 30}):
        before = dict(matplotlib.rcParams.copy()), list(warnings.filters)
        with ThreadPoolExecutor(4) as pool:
            assert list(pool.map(report, titles, names)) == alone
        assert (dict(matplotlib.rcParams.copy()), list(warnings.filters)) == before


def test_drawing_swallows_no_warning_of_another_thread():
    with warnings.catch_warnings(record=True, action="always") as caught, drawing({}):
        other = threading.Thread(target=lambda: warnings.warn("Glyph 1 missing from", stacklevel=1))
        other.start()
        other.join()
    assert len(caught) == 1


def test_the_collector_is_on_again_when_the_last_of_overlapping_pauses_ends():
    first, second = bulk_allocation(), bulk_allocation()
    first.__enter__()
    second.__enter__()
    first.__exit__(None, None, None)
    paused = not gc.isenabled()
    second.__exit__(None, None, None)
    assert paused and gc.isenabled()


def test_searches_in_threads_give_their_own_plans_and_warnings():
    valley, together = drondel.load(EXAMPLES / "flooded-valley.json"), threading.Barrier(3)

    def search(seed):
        def planner(problem, search):
            together.wait(60)
            warn_of_input(f"from {seed}")
            search.offer([(0, 0)])

        with collect_warnings() as told:
            drondel.solve(INSTANCE, planner, time_limit=100)
        return sampled_plan(seed), told

    def sampled_plan(seed):
        return drondel.solve(valley, "uct-d", seed=seed, iterations=30).plan

    with ThreadPoolExecutor(3) as pool:
        found = list(pool.map(search, range(3)))
    assert found == [(sampled_plan(seed), [f"from {seed}"]) for seed in range(3)]


COLD_START = """
import threading, drondel
from toy import first, second
together = threading.Barrier(2)
def warm_up(kernel):
    together.wait()
    told.append((kernel(1), kernel(1.5)))
told = []
threads = [threading.Thread(target=warm_up, args=[k]) for k in (first, second)]
[thread.start() for thread in threads], [thread.join() for thread in threads]
assert told == [(2, 2.5)] * 2, told
drondel.solve
import logging; logging.getLogger("drondel").warning("compiling")
"""


def test_threads_that_compile_at_once_take_turns_and_print_nothing(tmp_path):
    kernels = [f"@kernel\ndef {name}(x):\n    return x + 1\n" for name in ("first", "second")]
    source = "from drondel_dp.jit.compiling import kernel\n" + "".join(kernels)
    (tmp_path / "toy.py").write_text(source)
    environment = os.environ | {"DRONDEL_CACHE": str(tmp_path / "cache")}
    command = [sys.executable, "-c", COLD_START]
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, timeout=300)
    assert (done.returncode, done.stdout, done.stderr) == (0, b"", b"")
