"""A search whose kernels run as plain Python, for an answer before machine code is there.

That is some hundred times slower. It still proves a tiny instance in less time than it takes to
import the compiler, and gives a small one its first plan while the kernels are being compiled.
"""

import logging
import math
import time
from contextlib import suppress
from dataclasses import replace

from drondel_dp.jit.compiling import TooSlowError, interpreting
from drondel_dp.jit.warming import are_ready, warm
from drondel_dp.model.solution import Progress, Solution
from drondel_planners.errors import PlannerCrashError
from drondel_planners.registry import load_planner
from drondel_planners.running.run import Run

_TINY_SITES, _TINY_VERTICES, _TINY_AGENTS = 8, 64, 4
_MOST_VERTICES = 2000
_QUICK_SECONDS, _PATIENT_SECONDS = 1.5, 5.0
"""For a search in place of loading the kernels, and for one beside compiling them."""
_LOADING_SECONDS = 0.5
_ENDINGS = ("proved optimal", "gap reached", "nothing to serve", "stopped by", "interrupted")

log = logging.getLogger("drondel")


class HeadStart:
    """Gets a run's kernels ready, unless it has the answer first."""

    _spent = 0.0
    """By this process. One that solves many tiny instances does better to load the kernels."""

    def __init__(self, run: Run) -> None:
        self.solution: Solution | None = None
        """The best so far."""
        self._run, self._waits = run, False
        instance = run.instance
        self._allowed = run.may_cut_corners and run.loaded.entry.carries_on
        self._allowed &= len(instance.vertices) <= _MOST_VERTICES
        self._sites = sum(bool(vertex.survivors) for vertex in instance.vertices)
        self._tiny = (
            run.loaded.entry.proves
            and self._sites <= _TINY_SITES
            and len(instance.vertices) <= _TINY_VERTICES
            and len(instance.agents) <= _TINY_AGENTS
        )

    def answer(self) -> Solution | None:
        """The run's result, or None once the kernels are ready."""
        warm_ups = self._run.warm_ups(self._sites)
        loaded = are_ready(each for each in warm_ups if not each.deferred)
        if self._allowed and self._tiny and not loaded and HeadStart._spent < _LOADING_SECONDS:
            begun, ended = time.perf_counter(), self._search(_QUICK_SECONDS)
            HeadStart._spent += time.perf_counter() - begun
            if ended:
                return self.solution
        try:
            return None if warm(warm_ups, self._has_ended) else self.solution
        except KeyboardInterrupt:
            if not self.solution:
                raise
            return replace(self.solution, stopped="interrupted")

    def _has_ended(self) -> bool:
        """Search once, and then keep the caller informed."""
        run = self._run
        if self._allowed and not self._waits:
            self._waits = True
            if self._search(_PATIENT_SECONDS):
                return True
            if self.solution:
                served = f"{self.solution.value:.4g}"
                log.warning("a first plan serves %s; the search goes on after compiling", served)
        if not self.solution:
            return False
        if run.on_progress:
            run.on_progress(Progress(0.0, self.solution.value, self.solution.upper_bound))
        if stopped := bool(run.stop and run.stop.is_set()):
            self.solution = replace(self.solution, stopped="stopped by the caller")
        return stopped

    def _search(self, seconds: float) -> bool:
        """Whether that ended the run. Only a tiny instance gets more than a greedy plan."""
        limit = min(0.6 * seconds, self._run.budget.time_limit)
        loaded = self._run.loaded
        if not self._tiny:
            loaded = loaded._replace(plan=load_planner("greedy").plan)
        budget = replace(self._run.budget, time_limit=limit, threads=1)
        run = replace(self._run, loaded=loaded, budget=budget, on_plan=None, on_progress=None)
        search, returned = None, False
        with interpreting(seconds), suppress(TooSlowError, PlannerCrashError, ArithmeticError):
            search = run.begin(self.solution)
            run.supervise(search)
            returned = True
        if search is None:
            return False
        search.close()
        try:
            with interpreting(math.inf):
                found = run.conclude(search)
        except ArithmeticError:
            return False
        ended = returned and found.stopped.startswith(_ENDINGS)
        improved = found.value > (self.solution.value if self.solution else 0)
        if improved or ended:
            self.solution = found
        if improved and self._run.on_plan:
            self._run.on_plan(found.plan)
        return ended
