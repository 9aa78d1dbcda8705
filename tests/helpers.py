"""What many tests need: the small cases, and a way to run the command."""

import json
import subprocess
import sys
from pathlib import Path

import drondel

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
EXAMPLES = ROOT / "examples"

SMALL_CASES = [json.loads(line) for line in (DATA / "small-cases.jsonl").read_text().splitlines()]
"""Tiny instances with their brute-force `optimum`. The paper's examples and the convoy lead."""

DETECTION_CASES = list(map(json.loads, (DATA / "detection-cases.jsonl").read_text().splitlines()))
"""The same, with scans that miss."""


def plan_from(document):
    from drondel_dp.io.plan_json import parse_plan_file

    return drondel.Plan(parse_plan_file(json.dumps(document)).agents)


def run(*arguments, **options):
    """Run `drondel` in a process of its own."""
    command = [sys.executable, "-m", "drondel", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=600, **options)


def finish(job):
    """The result of work that comes in slices."""
    try:
        while True:
            next(job)
    except StopIteration as end:
        return end.value
