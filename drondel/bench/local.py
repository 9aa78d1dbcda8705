"""Run jobs on this machine, with never more threads than cores."""

import logging
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from dataclasses import replace
from itertools import groupby
from queue import SimpleQueue

from drondel.bench.jobs import Job, Result
from drondel.bench.launcher import execute, release
from drondel_planners.registry import entry_of

log = logging.getLogger("drondel")


def usable_cores() -> list[int]:
    """The numbers of the cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


def run_locally(jobs: Sequence[Job], at_once: int | None, keep: Callable[[Result], None]) -> None:
    """Run the jobs, and pass each result to `keep` in this thread."""
    cores = usable_cores()
    if at_once and at_once > len(cores):
        log.warning("warning: --jobs %d is more than the %d cores here", at_once, len(cores))
    by_threads = sorted(jobs, key=lambda job: job.setup.threads)
    for threads, alike in groupby(by_threads, lambda job: job.setup.threads):
        shares = [tuple(cores[n : n + threads]) for n in range(0, len(cores), threads)]
        _run_alike(list(alike), [s for s in shares if len(s) == threads][:at_once], keep)


def _run_alike(
    jobs: Sequence[Job], shares: Sequence[tuple[int, ...]], keep: Callable[[Result], None]
) -> None:
    free: SimpleQueue[tuple[int, ...]] = SimpleQueue()
    for share in shares:
        free.put(share)

    def work(job: Job) -> Result:
        share = free.get()
        # Built-in planners keep to their threads. Others are held to their share of the cores.
        entry = entry_of(job.key.planner)
        confined = (not entry or entry.external) and hasattr(os, "sched_setaffinity")
        try:
            return execute(replace(job, cores=share) if confined else job)
        finally:
            free.put(share)

    with ThreadPoolExecutor(len(shares)) as pool:
        try:
            for future in as_completed(pool.submit(work, job) for job in jobs):
                keep(future.result())
        except BaseException:
            pool.shutdown(wait=False, cancel_futures=True)
            release(jobs[0].setup.token)
            raise
