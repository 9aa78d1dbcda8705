"""Run jobs on the workers of a Dask scheduler. Nothing relies on a shared file system."""

import sys
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import Any

from drondel import __version__
from drondel.bench.jobs import Job, Result
from drondel.bench.launcher import Launchers
from drondel.bench.local import usable_cores
from drondel_dp.errors import DrondelError, InputError
from drondel_dp.extras import import_extra

CORES = "cores"
"""The Dask resource by which a worker says how many threads its runs may take together."""

_CONNECT_SECONDS, _ROLL_CALL_SECONDS = 10, 2
_DESERTED = (
    "the last worker is gone; waiting for another to join. "
    "After Ctrl-C, the same command carries on from here"
)
_AHEAD = 256
"""Jobs carry their instance, so only this many wait at the scheduler."""

_on_this_worker: dict[str, Launchers] = {}
"""By the token of their benchmark."""
_worker_lock = threading.Lock()

Warn = Callable[[str], None]


def execute(job: Job) -> Result:
    """On a worker, run a job. A killed benchmark's servers end when another one comes."""
    if job.settings.version != __version__:
        raise DrondelError(f"a worker has drondel {__version__}, not {job.settings.version}")
    with _worker_lock:
        launchers = _on_this_worker.setdefault(job.setup.token, Launchers())
        others = [other for other in _on_this_worker.values() if other is not launchers]
    for other in others:
        other.rest()
    return launchers.execute(job)


def release(token: str) -> None:
    """On a worker, end the runs and the fork servers of one benchmark."""
    with _worker_lock:
        launchers = _on_this_worker.setdefault(token, Launchers())
    launchers.close()


def module_source(module: str) -> tuple[str, bytes] | None:
    """A user's planner module, if it is one file under the working directory."""
    parts = module.split(".")
    if not all(map(str.isidentifier, parts)):
        return None
    path = Path(*parts).with_suffix(".py")
    if not path.is_file() or path.with_name("__init__.py").exists():
        return None
    return path.as_posix(), path.read_bytes()


@contextmanager
def connect(address: str) -> Iterator[Any]:
    """A Dask client."""
    distributed = import_extra("distributed", "dask", "`scheduler`")
    try:
        # A client that fails on a bad address hangs as it closes.
        distributed.comm.resolve_address(address)
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, OverflowError, RuntimeError) as error:
        raise InputError(f"cannot reach {address}: {error}", "`scheduler`") from None
    with client:
        yield client


def run_on_cluster(
    client: Any,
    warn: Warn,
    jobs: Sequence[Job],
    at_once: int | None,
    keep: Callable[[Result], None],
) -> None:
    """Run the jobs, and pass each result to `keep`. Dask repeats a job whose worker dies."""
    from distributed import as_completed

    workers, counted = _survey(client, max(job.setup.threads for job in jobs), warn)
    waiting, running, finishing = iter(enumerate(jobs)), {}, as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for number, job in islice(waiting, count):
            resources = {CORES: job.setup.threads} if counted else None
            key = f"drondel-{job.setup.token}-{number}"
            future = client.submit(execute, job, key=key, priority=-number, resources=resources)
            running[future] = job
            finishing.add(future)

    try:
        submit(at_once or max(_AHEAD, 2 * workers))
        while running:
            future = _next_finished(client, finishing, warn)
            keep(_result(future, running.pop(future)))
            submit(1)
    finally:
        with suppress(Exception):
            if client.status == "running":
                client.cancel(list(running))
                client.run(release, jobs[0].setup.token, on_error="ignore")


def _next_finished(client: Any, finishing: Any, warn: Warn) -> Any:
    """Wait for a run, and tell the user when no worker is left to make it."""
    staffed, asked = True, time.monotonic()
    while not finishing.has_ready():
        time.sleep(0.01)
        if time.monotonic() - asked > _ROLL_CALL_SECONDS and client.status == "running":
            was, asked = staffed, time.monotonic()
            with suppress(OSError, CancelledError):  # A lost scheduler cancels the runs.
                staffed = bool(client.nthreads())
            if was != staffed:
                warn("a worker has joined" if staffed else _DESERTED)
    return next(finishing)


def _check_pythons(client: Any) -> None:
    """Dask sends code in a form that only the same minor version of Python reads."""
    versions, ours = client.get_versions(), "{}.{}".format(*sys.version_info)
    parts = {f"the worker {address}": told for address, told in versions["workers"].items()}
    for name, told in {"the scheduler": versions["scheduler"], **parts}.items():
        theirs = ".".join(told.get("packages", {}).get("python", ours).split(".")[:2])
        if theirs != ours:
            cause = f"{name} runs Python {theirs}, and this is {ours}; use one version everywhere"
            raise InputError(cause, "`scheduler`")


def _result(future: Any, job: Job) -> Result:
    from distributed import KilledWorker

    try:
        result: Result = future.result()
    except KilledWorker:
        return job.failure("crash", "each worker that took this run died")
    except (CancelledError, OSError) as error:
        lost = isinstance(error, CancelledError)
        cause = "the scheduler is gone or cancelled a run" if lost else f"a worker failed: {error}"
        raise DrondelError(f"{cause}; the same command carries on from here") from None
    return result


def _survey(client: Any, threads: int, warn: Warn) -> tuple[int, bool]:
    """The workers' threads in all, and whether every worker declares its cores."""
    if not client.nthreads():
        warn("waiting for a worker to join the scheduler")
        client.wait_for_workers(1)
    _check_pythons(client)
    try:
        cores = client.run(usable_cores)
    except Exception as error:
        cause = f"every worker needs drondel installed, but one says {error!r}"
        raise InputError(cause, "`scheduler`") from None
    workers = client.run_on_scheduler(
        lambda dask_scheduler: [
            (address, worker.host, worker.nthreads, dict(worker.resources))
            for address, worker in dask_scheduler.workers.items()
        ]
    )
    counted = all(CORES in resources for *_, resources in workers)
    if threads > 1 and not (counted and any(r[CORES] >= threads for *_, r in workers)):
        cause = f"start the workers with --resources {CORES}=N, where N is at least {threads}"
        raise InputError(cause, "`threads`")
    offered: Counter[str] = Counter()
    present: dict[str, set[int]] = {}
    for address, host, slots, resources in workers:
        offered[host] += int(resources[CORES]) if counted else slots
        present.setdefault(host, set()).update(cores.get(address, ()))
    for host, count in offered.items():
        if count > len(present[host]) > 0:
            crowding = f"{count} threads on {len(present[host])} cores"
            warn(f"the workers on {host} run {crowding}, which skews timings")
    return offered.total(), counted
