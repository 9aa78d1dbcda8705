"""Have kernels ready before a clock starts: from the cache, or else compiled on all cores.

Run as a module, this is one of the workers that fill the cache. Each group of kernels has a lock,
so the workers of several first runs share the work. The system frees a killed worker's lock.
"""

import gc
import importlib
import logging
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from drondel_dp.cores import available_cores
from drondel_dp.jit.cache import cache_folder
from drondel_dp.jit.compiling import is_interpreting
from drondel_dp.text import listing

log = logging.getLogger("drondel")

_READY: set[Callable[[], None]] = set()
_PUT_OFF: dict[Callable[[], None], subprocess.Popen[bytes] | None] = {}
"""Deferred groups that the cache lacked, each with the worker that was left to compile it."""


class WarmUp(NamedTuple):
    """A group of kernels."""

    topic: str
    """What they are for, in a message."""
    run: Callable[[], None]
    """A module's function that calls each of them once, for each type that it will meet."""
    deferred: bool = False
    """It is loaded if the cache has it, but nobody waits for it to be compiled."""


def are_ready(warm_ups: Iterable[WarmUp]) -> bool:
    """Whether this process has them all."""
    return all(each.run in _READY for each in warm_ups)


def is_put_off(warm_up: WarmUp) -> bool:
    """Whether a search should do without this group, since it was deferred and isn't there."""
    return warm_up.run in _PUT_OFF and warm_up.run not in _READY and not is_interpreting()


def warm(warm_ups: Sequence[WarmUp], give_up: Callable[[], bool] = bool) -> bool:
    """Load these groups, of which the slowest to compile should come first.

    While any is being compiled, `give_up` is asked again and again. The result is False if it did.
    """
    missing = [each for each in dict.fromkeys(warm_ups) if not _load(each)]
    for each in (each for each in missing if each.deferred):
        _PUT_OFF.setdefault(each.run)
    if not (missing := [each for each in missing if not each.deferred]):
        return True
    topics = listing(dict.fromkeys(each.topic for each in missing), len(missing))
    log.warning("compiling the kernels for %s; later runs skip this", topics)
    workers: list[subprocess.Popen[bytes]] = []
    try:
        with suppress(OSError):
            for _ in range(min(len(missing), available_cores()) if cache_folder() else 0):
                workers.append(_start_worker(missing))
        while any(worker.poll() is None for worker in workers):
            if give_up():
                return False
            time.sleep(0.05)
    finally:
        for worker in workers:
            worker.kill()
            worker.wait()
    for each in missing:  # What the workers couldn't store is compiled here.
        each.run()
        _READY.add(each.run)
    return True


def _load(warm_up: WarmUp) -> bool:
    """Whether its kernels can run with no compiling."""
    if is_interpreting():
        return True
    if warm_up.run not in _READY:
        from drondel_dp.jit.native import only_from_the_cache

        with only_from_the_cache():
            warm_up.run()
            _READY.add(warm_up.run)
    return warm_up.run in _READY


def compile_in_background(warm_ups: Iterable[WarmUp]) -> None:
    """Leave those that were put off to a worker of low priority, which may outlive this process."""
    if (left := [w for w in warm_ups if is_put_off(w) and not _PUT_OFF[w.run]]) and cache_folder():
        with suppress(OSError):
            worker = _start_worker(left)
            _PUT_OFF.update((each.run, worker) for each in left)
            os.setpriority(os.PRIO_PROCESS, worker.pid, 19)


def _start_worker(warm_ups: Sequence[WarmUp]) -> subprocess.Popen[bytes]:
    from drondel_dp.processes import start_module

    names = [f"{each.run.__module__}:{each.run.__name__}" for each in warm_ups]
    return start_module(__name__, names, Path(os.devnull), {"OPENBLAS_NUM_THREADS": "1"})


def _work(names: Sequence[str]) -> None:
    """Compile each group that no other worker has taken, and then wait for the others."""
    from filelock import FileLock, Timeout

    gc.set_threshold(200_000)  # The compiler makes many objects.
    locks = [FileLock(f"{cache_folder()}/{name.replace(':', '.')}.lock") for name in names]
    for name, lock in zip(names, locks, strict=True):
        module, function = name.split(":")
        with suppress(Timeout), lock.acquire(timeout=0):
            getattr(importlib.import_module(module), function)()
    for lock in locks:
        with lock:
            pass
    os._exit(0)  # There is no need to free them.


if __name__ == "__main__":
    _work(sys.argv[1:])
