"""One isolated run. The warden reads the instance, forks the contestant, holds it and all its
descendants to the limits, and then scores the plan itself, out of the planner's reach.
"""

import ctypes
import math
import mmap
import os
import select
import signal
import sys
import tempfile
import time
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any, TypeAlias

import psutil

from drondel.bench.contestant import ANSWER_FILE, LOG_FOLDER, contest, score
from drondel.bench.jobs import Job, Result
from drondel.bench.launcher import ending, tail
from drondel.bench.records import Outcome
from drondel_dp.errors import InputError
from drondel_dp.instance import Instance
from drondel_translator.loading import load

Channel: TypeAlias = "Connection[Any, Any]"

_WEIGH_SECONDS = 0.05
_CENSUS_SECONDS = 0.25
_MOST_OFF_THE_CLOCK = 600
_SET_CHILD_SUBREAPER = 36
_MAXRSS_UNIT = 1 if sys.platform == "darwin" else 1024


def forked(work: Callable[[], None]) -> int:
    """Run `work` in a child process, which exits with 0 only if it returns. Gives its id."""
    sys.stdout.flush()
    child = os.fork()
    if child:
        return child
    status = 1
    try:
        work()
        status = 0
    except BaseException:
        traceback.print_exc()
    finally:
        os._exit(status)


def serve_job(channel: Channel, scratch: Path, origin: dict[str, str]) -> None:
    """Take one job from the channel, and answer it."""
    job: Job = channel.recv()
    if sys.platform == "linux":  # Orphans become our children, so that none escapes the census.
        ctypes.CDLL(None).prctl(_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
    with tempfile.TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True) as folder:
        result = _run(job, channel, Path(folder), origin)
    channel.send(result)


def _run(job: Job, channel: Channel, folder: Path, origin: dict[str, str]) -> Result:
    (folder / "instance").write_bytes(job.instance_text.encode())
    try:
        instance = load(folder / "instance")
    except InputError as error:
        return job.failure("failed", f"cannot read the instance: {error.cause}", "", **origin)
    watch = _Watch(job, channel)
    try:
        breach = watch.follow(instance, folder)
    finally:
        watch.end_all()
    measures: dict[str, Any] = {"cpu_seconds": round(watch.cpu, 3), **origin}
    measures["peak_memory"] = round(watch.peak, 1)
    log = "".join(map(tail, sorted((folder / LOG_FOLDER).glob("*.log"))))
    if not breach and (watch.status or not (folder / ANSWER_FILE).exists()):
        breach = "crash", f"the planner's process ended {ending(watch.status or 0)}"
    if breach:
        return job.failure(*breach, log, **measures)
    return score(job, instance, folder, measures)._replace(log=log)


class _Watch:
    """The contestant's processes: their time, their memory and their end."""

    def __init__(self, job: Job, channel: Channel) -> None:
        self.job, self.channel = job, channel
        self.peak = self.cpu = 0.0
        self.status: int | None = None
        self._contestant = 0
        self._zero = ctypes.c_double.from_buffer(mmap.mmap(-1, 8))
        """When the planner's clock read 0. It moves while a search holds its clock."""

    def follow(self, instance: Instance, folder: Path) -> tuple[Outcome, str] | None:
        """Run the contestant until it ends, or until it breaks a limit, which is returned."""
        settings = self.job.settings
        alive, held = os.pipe()
        began = self._zero.value = time.monotonic()
        self._contestant = forked(lambda: self._contest(instance, folder))
        os.close(held)
        processes: list[psutil.Process] = []
        counted = -math.inf
        while self.status is None:
            ready = select.select([self.channel.fileno(), alive], [], [], _WEIGH_SECONDS)[0]
            if self.channel.fileno() in ready:
                raise EOFError("the benchmark has ended")
            if ready:  # The pipe closes a moment before the process can be reaped.
                time.sleep(0.001)
            self._reap(os.WNOHANG)
            now = time.monotonic()
            if now - counted > _CENSUS_SECONDS:
                processes, counted = psutil.Process().children(recursive=True), now
            self.peak = max(self.peak, sum(map(_resident, processes)))
            if self.peak > settings.memory_limit:
                return "memory", f"passed the memory limit of {settings.memory_limit:g} MiB"
            zero = min(self._zero.value, began + _MOST_OFF_THE_CLOCK)
            if self.status is None and now - zero > settings.time_limit + settings.grace:
                return "timeout", f"still running {settings.grace:g} s after the time limit"
        return None

    def end_all(self) -> None:
        """Kill whatever is left of the run."""
        while processes := psutil.Process().children(recursive=True):
            for process in processes:
                with suppress(psutil.Error):
                    process.send_signal(signal.SIGKILL)
            self._reap(0)

    def _contest(self, instance: Instance, folder: Path) -> None:
        self.channel.close()

        def tell_time(seconds: float) -> None:
            self._zero.value = time.monotonic() - seconds

        contest(self.job, instance, folder, tell_time)

    def _reap(self, options: int) -> None:
        with suppress(ChildProcessError):
            while (ended := os.wait4(-1, options))[0]:
                child, status, usage = ended
                options = os.WNOHANG
                self.cpu += usage.ru_utime + usage.ru_stime
                self.peak = max(self.peak, usage.ru_maxrss * _MAXRSS_UNIT / 2**20)
                if child == self._contestant:
                    self.status = os.waitstatus_to_exitcode(status)


def _resident(process: psutil.Process) -> float:
    try:
        return process.memory_info().rss / 2**20
    except psutil.Error:
        return 0.0
