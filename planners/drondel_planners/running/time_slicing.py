"""Threads that divide their time between tasks."""

import threading
import time
from collections.abc import Callable, Sequence
from typing import Protocol

from drondel_dp.cores import on_threads


class SlicedTask(Protocol):
    """Work that comes in short steps, which several threads may take at once."""

    seconds: float
    """The time that threads have spent on it; `run_tasks` keeps this."""

    def step(self) -> bool:
        """Take one step. False if there is none to take just now."""


def run_tasks(
    threads: int, going: Callable[[], bool], priorities: Callable[[], Sequence[SlicedTask]]
) -> None:
    """While `going`, have each thread take a step of the first task that offers one."""
    failed, lock = threading.Event(), threading.Lock()

    def worker(_: int) -> None:
        try:
            while going() and not failed.is_set():
                for task in priorities():
                    started = time.perf_counter()
                    if task.step():
                        with lock:
                            task.seconds += time.perf_counter() - started
                        break
                else:
                    time.sleep(0.0002)
        except BaseException:
            failed.set()
            raise

    on_threads(worker, threads)
