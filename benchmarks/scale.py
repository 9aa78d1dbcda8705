"""How `drondel solve` grows with the map: start-up, first plan, time limit and memory.

    python benchmarks/scale.py [--map FILE.map] [--time-limit 1,10] [--only TEXT]

Each case is solved by the command, with a warm cache: with a time limit of 0, which gives the first
plan and its bound, and with each limit given. `--map` adds 2,000 sites on a Moving AI map.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from functools import partial
from pathlib import Path

from measuring import measure

TEAMS = "--teams 20 --fuel 300 --kits 20-80 --start centre"


def generate(flags: list[str], path: str) -> None:
    measure(["generate", "full-random", *flags, *TEAMS.split(), "-o", path])


def write_field(sites: int, path: str) -> None:
    """In a process of its own, since a child's peak memory starts at its parent's."""
    code = f"import large_maps as m; m.save_instance(m.faint_field({sites}), {path!r})"
    subprocess.run([sys.executable, "-c", code], cwd=Path(__file__).parent, check=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--map")
    parser.add_argument("--time-limit", default="10")
    parser.add_argument("--only", default="", help="only the cases with this in their name")
    options = parser.parse_args()
    cases = {f"grid, {n} sites": partial(generate, ["--sites", str(n)]) for n in (400, 4000, 16000)}
    for neighbours in ("4", "8") if options.map else ():
        flags = ["--sites", "2000", "--map", options.map, "--neighbours", neighbours]
        cases[f"{Path(options.map).stem}, {neighbours} neighbours"] = partial(generate, flags)
    cases |= {f"field, {n} sites": partial(write_field, n) for n in (10_000, 30_000, 100_000)}
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        instance, plan = f"{scratch}/instance.json", f"{scratch}/plan.json"
        for name in (name for name in cases if options.only in name):
            cases[name](instance)
            if not rows:
                measure(["solve", instance, "--time-limit", "0", "-o", plan])
            row = f"{name:<28}"
            for limit in "0", *options.time_limit.split(","):
                seconds, peak = measure(["solve", instance, "--time-limit", limit, "-o", plan])
                result = json.loads(Path(plan).read_text())
                gap = 1 - result["value"] / result["upper_bound"]
                row += f" | limit {limit}: {seconds:5.2f} s {peak:4.0f} MiB"
                row += f" value {result['value']:7.1f} gap {gap:5.1%}"
            rows.append(row)
    print("\n".join(rows))


if __name__ == "__main__":
    main()
