"""Time one command, for the scripts in this folder."""

import os
import subprocess
import sys
import time


def measure(arguments: list[str]) -> tuple[float, float]:
    """Run a drondel command, and give its wall-clock seconds and peak resident MiB."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "drondel", *arguments], stdout=sys.stderr)
    _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"drondel {arguments[0]} failed")
    return time.perf_counter() - start, usage.ru_maxrss / 2 ** (
        20 if sys.platform == "darwin" else 10
    )
