"""Hand jobs to fork servers, from any number of threads."""

import multiprocessing
import os
import shutil
import socket
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from multiprocessing.reduction import send_handle
from pathlib import Path

from drondel.bench.jobs import Channel, Job, Result, Setup
from drondel_dp.errors import DrondelError
from drondel_dp.processes import describe_exit, end_session, log_tail, start_module

_PREPARE_SECONDS = 1800
_THREAD_VARIABLES = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


class Launcher:
    """One fork server. Each job gets a channel of its own, so that several can run at once."""

    def __init__(self, setup: Setup) -> None:
        self._setup = setup
        self._prepared = False
        self._load_error: str | None = None
        self._channels: set[Channel] = set()
        self._scratch = Path(tempfile.mkdtemp(prefix="drondel-bench-"))
        self._control, far_end = multiprocessing.Pipe()
        self._control_lock = threading.Lock()
        environment = dict.fromkeys(_THREAD_VARIABLES, str(setup.threads))
        environment["OPENBLAS_NUM_THREADS"] = "1"  # Its pool of threads would not survive a fork.
        with far_end:
            pipe, log = far_end.fileno(), self._scratch / "log"
            self._server = start_module(
                "drondel.bench.fork_server", [pipe, self._scratch], log, environment, [pipe]
            )

    @property
    def died(self) -> bool:
        """Whether the server has ended, though it had loaded its planner."""
        return self._prepared and not self._load_error and self._server.poll() is not None

    def prepare(self) -> str | None:
        """Wait until the planner is imported and compiled. Returns the cause if that fails."""
        with self._control_lock:
            if not self._prepared:
                self._load_error = self._load()
                self._prepared = True
        return self._load_error

    def run(self, job: Job) -> Result:
        """Run a job. Whatever goes wrong is in the result."""
        if cause := self.prepare():
            return job.failure("missing", cause, log_tail(self._scratch / "log"))
        began = time.perf_counter()
        channel, far_end = multiprocessing.Pipe()
        self._channels.add(channel)
        try:
            with far_end, self._control_lock:
                send_handle(self._control, far_end.fileno(), self._server.pid)
            channel.send(job)
            result: Result = channel.recv()
        except (EOFError, OSError):
            return job.failure("crash", "the process that watched this run died")
        finally:
            with self._control_lock:
                self._channels.remove(channel)
                channel.close()
        wall_seconds = round(time.perf_counter() - began, 6)
        return result._replace(run=replace(result.run, wall_seconds=wall_seconds))

    def close(self) -> None:
        """End the server and its runs, and remove its files."""
        _hang_up(self._control)
        with self._control_lock:
            for channel in list(self._channels):
                _hang_up(channel)
            self._control.close()
            self._end()
        shutil.rmtree(self._scratch, ignore_errors=True)

    def _load(self) -> str | None:
        planner = self._setup.planner
        try:
            self._control.send(self._setup)
            if not self._control.poll(_PREPARE_SECONDS):
                return f"{planner} did not load within {_PREPARE_SECONDS} s"
            cause: str | None = self._control.recv()
        except (EOFError, OSError):
            return f"loading {planner} ended its process {describe_exit(self._end())}"
        return cause

    def _end(self) -> int:
        return end_session(self._server, 5 if self._prepared else 0.5)


def _hang_up(channel: Channel) -> None:
    """Unlike closing, this also wakes a thread that waits on the channel."""
    with suppress(OSError), socket.socket(fileno=os.dup(channel.fileno())) as line:
        line.shutdown(socket.SHUT_RDWR)


class Launchers:
    """The fork servers of one benchmark on this machine. Each starts when it is first needed."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._started: list[Launcher] = []
        self._by_setup: dict[Setup, Launcher] = {}
        self._users, self._closed = 0, False

    def execute(self, job: Job) -> Result:
        """Run a job in isolation."""
        with self._using(job.setup) as launcher:
            return launcher.run(job)

    def load_error(self, setup: Setup) -> str | None:
        """Why a planner can't be loaded on this machine, or None if it can."""
        with self._using(setup) as launcher:
            return launcher.prepare()

    def rest(self) -> None:
        """If no job is running, end the servers until the next one comes."""
        with self._lock:
            if not self._users:
                self._end_servers()

    def close(self) -> None:
        """End the runs and the servers for good."""
        with self._lock:
            self._closed = True
            self._end_servers()

    def _end_servers(self) -> None:
        self._by_setup.clear()
        while self._started:
            self._started.pop().close()

    @contextmanager
    def _using(self, setup: Setup) -> Iterator[Launcher]:
        with self._lock:
            if self._closed:
                raise DrondelError("the benchmark has ended")
            launcher = self._by_setup.get(setup)
            if launcher is None or launcher.died:
                launcher = self._by_setup[setup] = Launcher(setup)
                self._started.append(launcher)
            self._users += 1
        try:
            yield launcher
        finally:
            with self._lock:
                self._users -= 1
