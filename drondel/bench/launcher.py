"""Hand jobs to fork servers. Local threads and Dask workers both call `execute`."""

import multiprocessing
import os
import shutil
import socket
import tempfile
import threading
import time
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from drondel import __version__
from drondel.bench.jobs import Job, Result, Setup
from drondel_dp.errors import DrondelError
from drondel_dp.processes import describe_exit, end_session, log_tail, start_module

_PREPARE_SECONDS = 1800
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


class Launcher:
    """One fork server, which runs one job at a time."""

    def __init__(self, setup: Setup) -> None:
        self.setup = setup
        self.usable = True
        self._ready = False
        self._scratch = Path(tempfile.mkdtemp(prefix="drondel-bench-"))
        self._channel, far_end = multiprocessing.Pipe()
        environment = dict.fromkeys(_THREAD_VARIABLES, str(setup.threads))
        environment["OPENBLAS_NUM_THREADS"] = "1"  # Its pool of threads would not survive a fork.
        with far_end:
            pipe, log = far_end.fileno(), self._scratch / "log"
            self._server = start_module(
                "drondel.bench.fork_server", [pipe, self._scratch], log, environment, [pipe]
            )

    @property
    def alive(self) -> bool:
        """Whether the server's process still runs."""
        return self._server.poll() is None

    def prepare(self) -> str | None:
        """Wait until the planner is imported and compiled. Returns the cause if that fails."""
        if self._ready:
            return None
        try:
            self._channel.send(self.setup)
            cause: str | None = f"{self.setup.planner} did not load within {_PREPARE_SECONDS} s"
            if self._channel.poll(_PREPARE_SECONDS):
                cause = self._channel.recv()
        except (EOFError, OSError):
            cause = f"loading {self.setup.planner} ended its process {describe_exit(self._end())}"
        self._ready = self.usable = cause is None
        return cause

    def run(self, job: Job) -> Result:
        """Run a job. Whatever goes wrong is in the result."""
        if cause := self.prepare():
            return job.failure("missing", cause, log_tail(self._scratch / "log"))
        began = time.perf_counter()
        try:
            self._channel.send(job)
            result: Result = self._channel.recv()
        except (EOFError, OSError):
            self.usable = False
            return job.failure("crash", "the process that watched this run died")
        wall_seconds = round(time.perf_counter() - began, 6)
        return result._replace(run=replace(result.run, wall_seconds=wall_seconds))

    def hang_up(self) -> None:
        """End the current run, from any thread."""
        with suppress(OSError), socket.socket(fileno=os.dup(self._channel.fileno())) as line:
            line.shutdown(socket.SHUT_RDWR)

    def close(self) -> None:
        """End the server and remove its files."""
        self._channel.close()
        self._end()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _end(self) -> int:
        return end_session(self._server, 5 if self._ready else 0.5)


_lock = threading.Lock()
_idle: list[Launcher] = []
_busy: set[Launcher] = set()
_released: set[str] = set()


def execute(job: Job) -> Result:
    """Run a job in isolation on this machine. Fork servers are kept for the next job."""
    if job.settings.version != __version__:
        raise DrondelError(f"a worker has drondel {__version__}, not {job.settings.version}")
    launcher = _take(job.setup)
    try:
        return launcher.run(job)
    finally:
        _give_back(launcher)


def load_error(setup: Setup) -> str | None:
    """Why a planner can't be loaded on this machine, or None if it can."""
    launcher = _take(setup)
    try:
        return launcher.prepare()
    finally:
        _give_back(launcher)


def release(token: str) -> None:
    """End the runs and the fork servers of one command."""
    with _lock:
        _released.add(token)
        for launcher in _busy:
            if launcher.setup.token == token:
                launcher.hang_up()
        spent = [launcher for launcher in _idle if launcher.setup.token == token]
        _idle[:] = [launcher for launcher in _idle if launcher not in spent]
    for launcher in spent:
        launcher.close()


def _take(setup: Setup) -> Launcher:
    with _lock:
        if setup.token in _released:
            raise DrondelError("the benchmark has ended")
        _idle.sort(key=lambda launcher: launcher.setup == setup)
        found = _idle.pop() if _idle else None
        launcher = found if found and found.setup == setup and found.alive else Launcher(setup)
        _busy.add(launcher)
    if found and found is not launcher:
        found.close()
    return launcher


def _give_back(launcher: Launcher) -> None:
    with _lock:
        _busy.remove(launcher)
        if launcher.usable and launcher.setup.token not in _released:
            _idle.append(launcher)
            return
    launcher.close()
