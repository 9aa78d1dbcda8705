"""One isolated run. The monitor reads the instance, forks the planner's process, holds it and all
its descendants to the limits, and then scores the plan itself, out of the planner's reach.
"""

import ctypes
import mmap
import os
import select
import tempfile
import time
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from drondel.bench.jobs import Channel, Job, Result
from drondel.bench.planner_process import ANSWER_FILE, LOG_FOLDER, run_planner, score
from drondel.bench.records import RunOutcome
from drondel.bench.watching import named_files
from drondel_dp.errors import InputError
from drondel_dp.model.instance import Instance
from drondel_dp.processes import Descendants, describe_exit, forked, log_tail
from drondel_planners.registry import Loaded
from drondel_planners.running.options import label_of
from drondel_translator.loading import load

_POLL_SECONDS = 0.05
_MOST_OFF_THE_CLOCK = 600


def serve_job(
    channel: Channel, scratch: Path, origin: dict[str, str], variants: Mapping[str, Loaded]
) -> None:
    """Take one job from the channel, and answer it."""
    job: Job = channel.recv()
    planner = variants[job.key.planner]
    facts = origin | {
        "options": label_of("", planner.options)[1:-1],
        "files": dict.fromkeys(named_files(planner.options), ""),  # The caller adds the digests.
    }
    with tempfile.TemporaryDirectory(dir=scratch, ignore_cleanup_errors=True) as folder:
        result = _run(job, channel, Path(folder), facts, planner)
    channel.send(result)


def _run(
    job: Job, channel: Channel, folder: Path, origin: dict[str, Any], planner: Loaded
) -> Result:
    (folder / "instance").write_bytes(job.instance_text.encode())
    try:
        instance = load(folder / "instance")
    except InputError as error:
        return job.failure("failed", f"cannot read the instance: {error.cause}", "", **origin)
    descendants = Descendants()
    # When the planner's clock read 0. That moves while a search holds its clock.
    zero = ctypes.c_double.from_buffer(mmap.mmap(-1, 8))
    began = zero.value = time.monotonic()
    try:
        failure = _follow(job, channel, instance, folder, descendants, planner, zero)
    finally:
        descendants.kill()
    measures: dict[str, Any] = {"cpu_seconds": round(descendants.cpu_seconds, 3), **origin}
    measures["peak_memory"] = round(descendants.peak_memory / 2**20, 1)
    measures["setup_seconds"] = round(max(0.0, zero.value - began), 3)
    log = "".join(map(log_tail, sorted((folder / LOG_FOLDER).glob("*.log"))))
    if failure:
        return job.failure(*failure, log, **measures)
    return score(job, instance, folder, measures)._replace(log=log)


def _follow(
    job: Job,
    channel: Channel,
    instance: Instance,
    folder: Path,
    descendants: Descendants,
    planner: Loaded,
    zero: ctypes.c_double,
) -> tuple[RunOutcome, str] | None:
    """Run the planner until it answers, or until it fails or breaks a limit, which is returned."""

    def tell_time(seconds: float) -> None:
        zero.value = time.monotonic() - seconds

    def work() -> None:
        channel.close()
        run_planner(job, planner, instance, folder, tell_time)

    settings, (alive, held) = job.settings, os.pipe()
    began = zero.value
    child = forked(work)
    os.close(held)
    while child not in descendants.statuses:
        ready = select.select([channel.fileno(), alive], [], [], _POLL_SECONDS)[0]
        if channel.fileno() in ready:
            raise EOFError("the benchmark has ended")
        if ready:  # The pipe closes a moment before the process can be reaped.
            time.sleep(0.001)
        descendants.reap()
        if descendants.over(settings.memory_limit * 2**20):
            return "memory", f"passed the memory limit of {settings.memory_limit:g} MiB"
        seconds = time.monotonic() - min(zero.value, began + _MOST_OFF_THE_CLOCK)
        if child not in descendants.statuses and seconds > settings.time_limit + settings.grace:
            return "timeout", f"still running {settings.grace:g} s after the time limit"
    if descendants.statuses[child] or not (folder / ANSWER_FILE).exists():
        return "crash", f"the planner's process ended {describe_exit(descendants.statuses[child])}"
    return None
