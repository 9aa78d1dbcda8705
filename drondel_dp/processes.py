"""Start, limit and end processes. Every Python child starts here, and imports what we import.

Run as ``python -m drondel_dp.processes FOLDER COMMAND...``, this is the *guard* that stands
between drondel and an external planner. It kills all of the planner's processes when the planner
exits, when a byte arrives on standard input, or when drondel dies, however abruptly.
"""

import ctypes
import os
import select
import shutil
import signal
import subprocess
import sys
import time
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

import psutil

CANNOT_START = 127
SIGNALLED = 128
"""As in a shell, the guard gives the exit status 128 + n for a planner killed by signal n."""

_PR_SET_CHILD_SUBREAPER = 36
_MAXRSS_UNIT = 1 if sys.platform == "darwin" else 1024
_CENSUS_SECONDS = 0.19


def start_module(
    module: str,
    arguments: Sequence[object],
    log: Path,
    environment: Mapping[str, str],
    descriptors: Sequence[int] = (),
) -> subprocess.Popen[bytes]:
    """Run a Python module in a session of its own, which Ctrl-C doesn't reach."""
    with log.open("ab") as output:
        return subprocess.Popen(
            module_command(module, *arguments),
            stdin=subprocess.PIPE if module == __name__ else subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env={**os.environ, "PYTHONUNBUFFERED": "1", **environment},
            pass_fds=descriptors,
            start_new_session=True,
        )


def run_module(
    module: str, request: bytes, seconds: float, environment: Mapping[str, str]
) -> bytes:
    """What a Python module writes to standard output, given `request` on standard input.

    Raises subprocess.TimeoutExpired after the `seconds`, and CalledProcessError if it fails.
    """
    return subprocess.run(
        module_command(module),
        input=request,
        capture_output=True,
        timeout=seconds,
        env={**os.environ, **environment},
        check=True,
    ).stdout


def module_command(module: str, *arguments: object) -> list[str]:
    """The command that runs a module in this Python."""
    code = f"import runpy; runpy.run_module({module!r}, run_name='__main__', alter_sys=True)"
    return [*_python_command(code), *map(str, arguments)]


def _python_command(code: str) -> list[str]:
    """Our search path is not put in PYTHONPATH, which a planner's own Python would inherit."""
    paths = [os.path.abspath(path) for path in sys.path]
    return [sys.executable, "-P", "-c", f"import sys; sys.path[:] = {paths!a}; {code}"]


def end_session(process: subprocess.Popen[bytes], patience: float) -> int:
    """Give a process some seconds to exit, then kill its group. Returns its exit status."""
    if process.returncode is None:
        with suppress(subprocess.TimeoutExpired):
            process.wait(patience)
        _kill_group(process.pid)
    return process.wait()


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


def confine(cores: Sequence[int]) -> None:
    """Keep this process and its future children to these cores."""
    psutil.Process().cpu_affinity(list(cores))


def resident_memory() -> int:
    """The resident bytes of this process."""
    return psutil.Process().memory_info().rss


def describe_exit(status: int) -> str:
    """How a process ended, given its exit status or its signal as a negative number."""
    with suppress(ValueError):
        return f"by {signal.Signals(-status).name}"
    return f"with exit status {status}"


def log_tail(log: Path, size: int = 2**16) -> str:
    """The last bytes of a log, or nothing if there is none."""
    with suppress(OSError), log.open("rb") as stream:
        stream.seek(max(0, log.stat().st_size - size))
        return stream.read().decode(errors="replace")
    return ""


class Descendants:
    """All processes under one, by default under this one, and what they have used."""

    def __init__(self, ancestor: int | None = None) -> None:
        if ancestor is None and sys.platform == "linux":
            # Orphans then pass to us rather than to init, even if they left their group.
            ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
        self.peak_memory = 0
        """The most resident bytes that one of them held, or that all held when measured."""
        self.cpu_seconds = 0.0
        """Of those that were reaped."""
        self.statuses: dict[int, int] = {}
        """The exit status of each that was reaped."""
        self._ancestor = ancestor
        self._known: list[psutil.Process] = []
        self._next_census = 0.0

    def over(self, memory_limit: float) -> bool:
        """Measure their memory, and tell whether it has ever passed this many bytes."""
        if time.monotonic() >= self._next_census:
            self._known, self._next_census = self._census(), time.monotonic() + _CENSUS_SECONDS
        total = 0
        for process in self._known:
            with suppress(psutil.Error):
                total += process.memory_info().rss
        self.peak_memory = max(self.peak_memory, total)
        return self.peak_memory > memory_limit

    def reap(self, block: bool = False) -> None:
        """Collect our children that have ended. With `block`, wait for one."""
        options = 0 if block else os.WNOHANG
        with suppress(ChildProcessError):
            while (ended := os.wait4(-1, options))[0]:
                child, status, usage = ended
                options = os.WNOHANG
                self.cpu_seconds += usage.ru_utime + usage.ru_stime
                self.peak_memory = max(self.peak_memory, usage.ru_maxrss * _MAXRSS_UNIT)
                self.statuses[child] = os.waitstatus_to_exitcode(status)

    def kill(self, group: int | None = None) -> None:
        """Kill them all, and a process group too."""
        processes = self._census()
        if group:
            _kill_group(group)
        while processes:
            for process in processes:
                with suppress(psutil.Error):
                    process.kill()
            self.reap(block=True)
            processes = self._census()

    def _census(self) -> list[psutil.Process]:
        with suppress(psutil.Error):
            return psutil.Process(self._ancestor).children(recursive=True)
        return []


def _kill_group(group: int) -> None:
    with suppress(OSError):
        os.killpg(group, signal.SIGKILL)


def _guard(folder: str, command: list[str]) -> int:
    owner, descendants = os.getppid(), Descendants()
    signals: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
        signal.signal(number, lambda received, _: signals.append(received))
    try:
        planner = subprocess.Popen(
            command, cwd=folder, stdin=subprocess.DEVNULL, close_fds=False, process_group=0
        )
    except OSError as error:
        print(f"cannot start {command[0]}: {error.strerror}")
        return CANNOT_START
    while planner.poll() is None and not signals and os.getppid() == owner:
        if select.select([0], [], [], 0.02)[0]:
            break
    status = planner.poll()
    descendants.kill(planner.pid)
    input_closed = select.select([0], [], [], 0)[0] and not os.read(0, 1)
    if input_closed or os.getppid() != owner:
        shutil.rmtree(folder, ignore_errors=True)
    if status is None:
        return SIGNALLED + (signals[0] if signals else signal.SIGKILL)
    return status if status >= 0 else SIGNALLED - status


if __name__ == "__main__":
    sys.exit(_guard(sys.argv[1], sys.argv[2:]))
