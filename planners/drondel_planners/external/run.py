"""Run an external planner under the search's limits, keep its log, and leave no process behind.

A program that we talk to ourselves::

    with ExternalRun("prost", search) as run:
        run.start([program, ...])          # in run.folder, with its output in run.log
        while run.running():
            ...                            # block for 0.05 s at most
            run.offer_plan(plan)

A Python module with a generator ``work(task)``, whose imports stay off the clock::

    require("pyvrp", package="pyvrp", extra="pyvrp")
    with ExternalRun("pyvrp", search) as run:
        for answer in run.work("drondel_planners.external.pyvrp_worker", task):
            run.offer(answer)

Leaving the block kills the planner. If it gave no legal plan, that raises the PlannerError that
says why. If it failed after giving one, the plan stands, with a warning and a note in the details.
"""

import logging
import math
import multiprocessing
import os
import pickle
import re
import signal
import subprocess
import tempfile
import time
from collections.abc import Iterator, Mapping, Sequence
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, Self

from drondel_dp import processes
from drondel_dp.errors import DrondelError, IllegalPlanError, InputError
from drondel_dp.extras import require_extra
from drondel_dp.io.files import PathLike, make_folder
from drondel_dp.model.plan import Plan
from drondel_dp.space.drop_order import Drops
from drondel_planners.errors import (
    PlannerCrashError,
    PlannerError,
    PlannerIllegalPlanError,
    PlannerMemoryError,
    PlannerMissingError,
    PlannerTimeoutError,
)
from drondel_planners.external import worker
from drondel_planners.running.search import Search

_POLL_SECONDS = 0.02
_IMPORT_SECONDS = 300

log = logging.getLogger("drondel")


def require(planner: str, *, package: str, extra: str) -> None:
    """Raise PlannerMissingError, naming the `extra`, unless `package` can be imported."""
    require_extra(package, extra, planner, PlannerMissingError)


class ExternalRun:
    """One run of an external planner, as a context manager."""

    def __init__(self, name: str, search: Search) -> None:
        if os.name != "posix":
            raise PlannerMissingError(f"{name}: external planners need Linux, macOS or WSL")
        self.name, self.search = name, search
        self.log = _new_log(name, search.budget.log_folder)
        """Everything that the planner prints. It is kept."""
        self._scratch = tempfile.TemporaryDirectory(prefix="drondel-", ignore_cleanup_errors=True)
        self.folder = Path(self._scratch.name)
        """The planner's working directory. It is removed afterwards."""
        self.plans = 0
        """How many legal plans the planner has given."""
        self._guard: subprocess.Popen[bytes] | None = None
        self._failure: PlannerError | None = None
        self._illegal = ""
        search.details["log"] = str(self.log)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: object, error: BaseException | None, trace: object) -> None:
        self._end()
        self._scratch.cleanup()
        if isinstance(error, PlannerError) and error.log is None:
            error.log = self.log
        if error is None:
            self._conclude()

    def start(
        self,
        command: Sequence[PathLike],
        environment: Mapping[str, str] | None = None,
        descriptors: Sequence[int] = (),
    ) -> None:
        """Start the planner in a process group of its own. `environment` adds to ours."""
        self._end()
        variables = {"TMPDIR": str(self.folder), **(environment or {})}
        self._guard = processes.start_module(
            processes.__name__, [self.folder, *command], self.log, variables, descriptors
        )
        self._descendants = processes.Descendants(self._guard.pid)

    def running(self) -> bool:
        """Whether the planner is alive and within its limits. Ask every 0.05 s or so."""
        if self._guard is None or self._failure or not self.search.running():
            return False
        if self._guard.poll() is not None:
            if self._guard.returncode:
                self._failure = self._death(self._guard.returncode)
            return False
        limit = self.search.budget.memory_limit
        if self._descendants.over(limit):
            cause = f"{self.name} passed the memory limit of {limit / 2**20:g} MiB"
            self._failure = PlannerMemoryError(cause, self.log)
        return self._failure is None

    def work(
        self, module: str, task: object, environment: Mapping[str, str] | None = None
    ) -> Iterator[Any]:
        """Run the generator ``work(task)`` of a Python module, and yield what it yields.

        The task and the answers are pickled. A DrondelError in the worker becomes ours.
        """
        (self.folder / worker.TASK_FILE).write_bytes(pickle.dumps(task))
        answers, far_end = multiprocessing.Pipe(duplex=False)
        with answers:
            with self.search.off_the_clock():
                with far_end:
                    pipe = far_end.fileno()
                    command = processes.module_command(worker.__name__, module, pipe)
                    self.start(command, environment, [pipe])
                next(self._receive(answers, time.monotonic() + _IMPORT_SECONDS), None)
            yield from self._receive(answers, math.inf)

    def offer_plan(self, plan: Plan) -> float:
        """Have the evaluator score a plan. Returns its true value, or -inf if it is illegal."""
        try:
            value = self.search.offer_plan(plan)
        except (IllegalPlanError, InputError) as error:
            return self.reject(str(error))
        self.plans += 1
        return value

    def offer(self, drops: Drops) -> float:
        """The same for an order of drops."""
        value = self.search.offer(drops)
        if value == -math.inf:
            return self.reject("its drops repeat, or do not fit the fuel")
        self.plans += 1
        return value

    def reject(self, reason: str) -> float:
        """Record an answer that is no legal plan. Returns -inf."""
        self._illegal = reason
        self.search.details["illegal_plans"] = int(self.search.details.get("illegal_plans", 0)) + 1
        self.note(f"illegal plan: {reason}")
        return -math.inf

    def fail(self, cause: str) -> None:
        """Record that the planner broke its protocol; `running` is false from now on."""
        self._failure = self._failure or PlannerCrashError(f"{self.name} {cause}", self.log)

    def note(self, line: str) -> None:
        """Add a line of ours to the log."""
        with self.log.open("a", encoding="utf-8", errors="backslashreplace") as output:
            print(f"[drondel, {self.search.seconds:.2f} s] {line}", file=output)

    def _receive(self, answers: "Connection[Any, Any]", deadline: float) -> Iterator[Any]:
        while self.search.running():
            alive = self.running()
            if not answers.poll(_POLL_SECONDS if alive else 0):
                if not alive:
                    return
                if time.monotonic() > deadline:
                    self.fail(f"did not start within {_IMPORT_SECONDS} s")
                continue
            try:
                answer = answers.recv()
            except (EOFError, OSError):
                while self.running():
                    time.sleep(_POLL_SECONDS)
                return
            if isinstance(answer, PlannerError):
                answer.log, self._failure = self.log, answer
                return
            if isinstance(answer, DrondelError):
                raise answer
            yield answer

    def _end(self) -> None:
        if self._guard is not None:
            self._guard.communicate(b"\n")
            self._guard = None

    def _death(self, status: int) -> PlannerError:
        last = _last_line(self.log)
        if status == processes.CANNOT_START:
            return PlannerMissingError(f"{self.name} could not be started{last}", self.log)
        killed = processes.SIGNALLED < status < processes.SIGNALLED + signal.NSIG
        how = processes.describe_exit(processes.SIGNALLED - status if killed else status)
        return PlannerCrashError(f"{self.name} crashed, ended {how}{last}", self.log)

    def _conclude(self) -> None:
        search, failure = self.search, self._failure
        if self.plans:
            if failure:
                log.warning("warning: %s; its best plan until then is kept", failure)
                search.details["failure"] = failure.outcome
                search.stop("memory limit" if failure.outcome == "memory" else "planner failed")
            return
        if self._illegal:
            cause = f"{self.name} gave only illegal plans: {self._illegal}"
            raise PlannerIllegalPlanError(cause, self.log)
        if failure:
            raise failure
        if search.stopped == "time limit":
            cause = f"{self.name} gave no plan within {search.budget.time_limit:g} s"
            raise PlannerTimeoutError(cause, self.log)
        if not search.stopped:
            cause = f"{self.name} ended without a plan{_last_line(self.log)}"
            raise PlannerCrashError(cause, self.log)


def _new_log(name: str, folder: Path | None) -> Path:
    place = make_folder(folder or tempfile.mkdtemp(prefix="drondel-log-")).resolve()
    stem = re.sub(r"[^A-Za-z0-9_]+", "-", name)[:60]
    descriptor, path = tempfile.mkstemp(".log", f"{stem}-", place)
    os.close(descriptor)
    return Path(path)


def _last_line(path: Path) -> str:
    """The planner's last words, as the end of a message."""
    lines = processes.log_tail(path, 4096).strip().splitlines()
    return ": " + "".join(filter(str.isprintable, lines[-1].strip()))[:200] if lines else ""
