"""A worker that does what its task lists."""

import os
import signal
import subprocess
import sys
import time
from pathlib import Path

from drondel_planners.errors import PlannerMissingError

time.sleep(float(os.environ.get("SLOW_IMPORT", 0)))


def work(task):
    for verb, argument in task:
        if verb == "answer":
            yield argument
        elif verb == "sleep":
            time.sleep(argument)
        elif verb == "raise":
            raise ValueError(argument)
        elif verb == "missing":
            raise PlannerMissingError(argument)
        elif verb == "abort":
            os.kill(os.getpid(), signal.SIGKILL)
        elif verb == "allocate":
            _held = b"x" * argument
        elif verb == "spawn":
            sleeper = [sys.executable, "-S", "-c", "import time; time.sleep(600)"]
            child = subprocess.Popen(sleeper, start_new_session=True)
            Path(f"{argument}.part").write_text(f"{os.getppid()} {os.getpid()} {child.pid}")
            os.replace(f"{argument}.part", argument)
