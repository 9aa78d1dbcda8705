"""Turn a function that reports through a callback into an iterator."""

import sys
import threading
from collections.abc import Callable, Generator
from concurrent.futures import Future
from queue import SimpleQueue
from typing import TypeVar

_Report = TypeVar("_Report")


def stream(
    produce: Callable[[Callable[[_Report], None], threading.Event], None], skip_stale: bool
) -> Generator[_Report, None, None]:
    """Run ``produce(report, stop)`` in a thread, and yield what it reports.

    Closing the iterator sets `stop`. With `skip_stale`, a slow consumer skips older reports.
    """
    reports: SimpleQueue[_Report | Future[None]] = SimpleQueue()
    outcome: Future[None] = Future()
    stop = threading.Event()

    def run() -> None:
        try:
            produce(reports.put, stop)
            outcome.set_result(None)
        except BaseException as error:
            outcome.set_exception(error)
        reports.put(outcome)

    thread = threading.Thread(target=run, daemon=True)
    thread.start()
    try:
        while not isinstance(report := reports.get(), Future):
            # The last entry may be the outcome, so only a report with two behind it is stale.
            if not skip_stale or reports.qsize() < 2:
                yield report
        outcome.result()
    finally:
        stop.set()
        if not sys.is_finalizing():
            thread.join()
