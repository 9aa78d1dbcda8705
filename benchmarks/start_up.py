"""What the command costs beside its search: help, the first compilation, and a warm start.

python benchmarks/start_up.py INSTANCE

The instance must be one that isn't proved optimal within a second.
"""

import os
import statistics
import sys
import tempfile

from measuring import measure


def main() -> None:
    solve = ["solve", sys.argv[1], "--time-limit", "1"]
    with tempfile.TemporaryDirectory() as os.environ["DRONDEL_CACHE"]:
        first = measure(solve)[0] - 1
        warm = [measure(solve)[0] - 1 for _ in range(7)]
    helps = [measure(["--help"])[0] for _ in range(7)]
    print(f"first run, past its time limit: {first:.1f} s")
    for name, times in ("warm run, past its time limit", warm), ("--help", helps):
        print(f"{name}: median {statistics.median(times):.2f} s, most {max(times):.2f} s")


if __name__ == "__main__":
    main()
