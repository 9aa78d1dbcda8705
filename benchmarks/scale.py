"""How `drondel solve` grows with the map: start-up, first plan, time limit and memory.

    python benchmarks/scale.py [--map FILE.map] [--time-limit 10]

Each case is solved twice by the command, with a warm cache: with a time limit of 0, which gives
the first plan and its bound, and with the full limit. `--map` adds 2,000 sites on a Moving AI map.
"""

import argparse
import json
import tempfile
from pathlib import Path

from measuring import measure

TEAMS = "--teams 20 --fuel 300 --kits 20-80 --start centre"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--map")
    parser.add_argument("--time-limit", default="10")
    options = parser.parse_args()
    cases = {f"{sites} sites": ["--sites", str(sites)] for sites in (400, 4000, 16000)}
    for neighbours in ("4", "8") if options.map else ():
        grid = ["--map", options.map, "--neighbours", neighbours]
        cases[f"{Path(options.map).stem}, {neighbours} neighbours"] = ["--sites", "2000", *grid]
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        instance, plan = f"{scratch}/instance.json", f"{scratch}/plan.json"
        for name, flags in cases.items():
            measure(["generate", "full-random", *flags, *TEAMS.split(), "-o", instance])
            if not rows:
                measure(["solve", instance, "--time-limit", "0"])
            row = f"{name:<28}"
            for limit in "0", options.time_limit:
                seconds, peak = measure(["solve", instance, "--time-limit", limit, "-o", plan])
                result = json.loads(Path(plan).read_text())
                gap = 1 - result["value"] / result["upper_bound"]
                row += f" | limit {limit}: {seconds:5.2f} s {peak:4.0f} MiB"
                row += f" value {result['value']:7.1f} gap {gap:5.1%}"
            rows.append(row)
    print("\n".join(rows))


if __name__ == "__main__":
    main()
