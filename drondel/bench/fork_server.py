"""The process that runs are forked from, so that none pays for imports or compilation.

It prepares one planner and never runs it. For each job it forks a monitor (see `monitor`), and it
ends when its connection closes, however the other side died.
"""

import gc
import hashlib
import os
import platform
import shutil
import signal
import sys
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from importlib import metadata
from importlib.util import find_spec
from multiprocessing.connection import Connection
from multiprocessing.reduction import recv_handle
from pathlib import Path

from drondel import __version__
from drondel.bench.jobs import Channel, Setup
from drondel.bench.monitor import serve_job
from drondel_dp.cores import available_cores
from drondel_dp.errors import DrondelError, InputWarning
from drondel_dp.processes import forked
from drondel_planners.running.solving import prepare

_REAP_SECONDS = 0.1
_LIBRARIES = ("numba", "numpy", "scipy", "highspy")
_PLANNING_PACKAGES = ("drondel_dp", "drondel_domains", "drondel_translator", "drondel_planners")
_SOURCE_SUFFIXES = (".py", ".rddl", ".pddl", ".lark")
_EXTERNAL_LIBRARIES = {
    "pyvrp": ("pyvrp",),
    "jaxplan": ("pyRDDLGym-jax", "jax"),
    "up": ("unified-planning", "up-enhsp", "up-tamer"),
}


def serve(control: Channel, scratch: Path) -> None:
    """Answer a Setup with None, or with why it failed. Then serve each job's channel."""
    warnings.simplefilter("ignore", InputWarning)  # The caller has had them once.
    setup: Setup = control.recv()
    if setup.source:
        module = scratch / "planner" / setup.source[0]
        module.parent.mkdir(parents=True)
        module.write_bytes(setup.source[1])
        sys.path.insert(0, str(scratch / "planner"))
    try:
        variants = {variant: prepare(variant) for variant in setup.variants}
    except Exception as error:
        cause = str(error) if isinstance(error, DrondelError) else repr(error)
        control.send(f"{cause}\n{getattr(error, 'trace', '')}".rstrip())
        return
    origin = {"machine": _machine(), "versions": _versions(setup.planner)}
    origin["source"] = _source_digest()
    gc.freeze()  # A collection in a child would otherwise copy most pages.
    control.send(None)
    _fork_monitors(control, lambda channel: serve_job(channel, scratch, origin, variants))


def _fork_monitors(control: Channel, serve_channel: Callable[[Channel], None]) -> None:
    def monitor(channel: Channel) -> None:
        control.close()
        os.setpgid(0, 0)
        serve_channel(channel)

    monitors: list[int] = []
    try:
        while True:
            if control.poll(_REAP_SECONDS):
                with Connection(recv_handle(control)) as channel:
                    os.set_inheritable(channel.fileno(), False)
                    monitors.append(forked(partial(monitor, channel)))
            monitors = [process for process in monitors if not _reaped(process, os.WNOHANG)]
    finally:
        for process in monitors:
            _reaped(process, 0)


def _reaped(monitor: int, options: int) -> bool:
    """Whether it has ended. One that died may have left its planner running, which is killed."""
    ended, status = os.waitpid(monitor, options)
    if ended and status:
        with suppress(OSError):
            os.killpg(monitor, signal.SIGKILL)
    return bool(ended)


def _machine() -> str:
    processor = platform.machine()
    with suppress(OSError):
        for line in Path("/proc/cpuinfo").read_text().splitlines():
            if line.startswith("model name"):
                processor = line.partition(":")[2].strip()
                break
    return f"{processor}, {available_cores()} cores, {platform.system()}"


def _versions(planner: str) -> str:
    versions = [f"drondel {__version__}", f"Python {platform.python_version()}"]
    for library in (*_LIBRARIES, *_EXTERNAL_LIBRARIES.get(planner.partition(":")[0], ())):
        with suppress(metadata.PackageNotFoundError):
            versions.append(f"{library} {metadata.version(library)}")
    return ", ".join(versions)


def _source_digest() -> str:
    """Of the parts of drondel that can change a run's result."""
    digest = hashlib.sha256()
    for package in _PLANNING_PACKAGES:
        spec = find_spec(package)
        assert spec and spec.origin
        for path in sorted(Path(spec.origin).parent.rglob("[!.]*")):
            if path.suffix in _SOURCE_SUFFIXES:
                digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()[:16]


if __name__ == "__main__":
    try:
        with suppress(EOFError, ConnectionError):
            serve(Connection(int(sys.argv[1])), Path(sys.argv[2]))
    finally:
        shutil.rmtree(sys.argv[2], ignore_errors=True)
