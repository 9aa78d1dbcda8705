"""The process that stands between drondel and an external planner, and outlives neither.

Run as ``python -m drondel_planners.external.guard FOLDER COMMAND...``. It kills all of the
planner's processes when the planner exits, when a byte arrives on standard input, or when drondel
dies, however abruptly.
"""

import contextlib
import ctypes
import os
import select
import shutil
import signal
import subprocess
import sys

import psutil

CANNOT_START = 127
SIGNALLED = 128
"""As in a shell, a planner killed by signal n gives the exit status 128 + n."""

_PR_SET_CHILD_SUBREAPER = 36


def _guard(folder: str, command: list[str]) -> int:
    owner = os.getppid()
    if sys.platform == "linux":
        # Orphans then pass to us rather than to init, even if they left the planner's group.
        ctypes.CDLL(None).prctl(_PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0)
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
    _kill_descendants(planner.pid)
    input_closed = select.select([0], [], [], 0)[0] and not os.read(0, 1)
    if input_closed or os.getppid() != owner:
        shutil.rmtree(folder, ignore_errors=True)
    if status is None:
        return SIGNALLED + (signals[0] if signals else signal.SIGKILL)
    return status if status >= 0 else SIGNALLED - status


def _kill_descendants(group: int) -> None:
    descendants = psutil.Process().children(recursive=True)
    with contextlib.suppress(ProcessLookupError, PermissionError):
        os.killpg(group, signal.SIGKILL)
    while descendants:
        for process in descendants:
            with contextlib.suppress(psutil.Error):
                process.kill()
        with contextlib.suppress(ChildProcessError):
            os.wait()
        descendants = psutil.Process().children(recursive=True)


if __name__ == "__main__":
    sys.exit(_guard(sys.argv[1], sys.argv[2:]))
