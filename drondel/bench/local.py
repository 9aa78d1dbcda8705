"""Run jobs on this machine, with never more threads than cores."""

import os
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from dataclasses import replace

from drondel.bench.jobs import Job, Result
from drondel.bench.launcher import Launchers
from drondel_planners.registry import entry_of


def usable_cores() -> list[int]:
    """The numbers of the cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return sorted(os.sched_getaffinity(0))
    return list(range(os.cpu_count() or 1))


def run_locally(
    launchers: Launchers, jobs: Sequence[Job], at_once: int | None, keep: Callable[[Result], None]
) -> None:
    """Start the jobs in their order, and pass each result to `keep` in this thread."""
    waiting, free = deque(jobs), usable_cores()
    most = min(at_once or len(free), len(free))
    running: dict[Future[Result], list[int]] = {}
    with ThreadPoolExecutor(most) as pool:
        try:
            # Compiling one planner must not take the processor from another's run.
            list(pool.map(launchers.load_error, dict.fromkeys(job.setup for job in jobs)))
            while waiting or running:
                while waiting and len(running) < most and waiting[0].setup.threads <= len(free):
                    job = waiting.popleft()
                    cores, free = free[: job.setup.threads], free[job.setup.threads :]
                    running[pool.submit(launchers.execute, _confined(job, cores))] = cores
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    free += running.pop(future)
                    keep(future.result())
        except BaseException:
            launchers.close()
            raise


def _confined(job: Job, cores: Sequence[int]) -> Job:
    """Built-in planners keep to their threads. Others are held to their share of the cores."""
    entry = entry_of(job.key.planner)
    if (not entry or entry.external) and hasattr(os, "sched_setaffinity"):
        return replace(job, cores=tuple(cores))
    return job
