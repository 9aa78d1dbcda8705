"""Running benchmarks in tests."""

import csv
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import psutil


def rows(output="out"):
    with open(Path(output) / "results.csv", newline="", encoding="utf-8") as table:
        return list(csv.DictReader(table))


def starts():
    """The seed and the process of each start of the planner `gated`."""
    lines = Path("starts").read_text().splitlines() if Path("starts").exists() else []
    return [tuple(map(int, line.split())) for line in lines]


def wait_until(condition):
    deadline = time.monotonic() + 300
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.05)


def has_ended(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@contextmanager
def started(*arguments, **options):
    """Run a Python module in the background."""
    with subprocess.Popen([sys.executable, "-m", *map(str, arguments)], **options) as process:
        try:
            yield process
        finally:
            process.kill()
