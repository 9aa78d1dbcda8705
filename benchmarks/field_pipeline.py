"""Time a site list's way to mission files and a report.

    python benchmarks/field_pipeline.py SITES.csv [-o DIR] [--planner NAME] [more import flags]

The flags below suit the buildings of Amatrice; those on the command line override them.
"""

import argparse
import tempfile
from pathlib import Path

from measuring import measure

SORTIE = "--base 42.67,13.28 --teams 6 --kits 10 --endurance 25min --speed 15 --drop-time 30s"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("sites")
    parser.add_argument("-o", "--output", type=Path, help="keep the files in this folder")
    parser.add_argument("--planner", default="auto")
    parser.add_argument("--time-limit", default="10")
    options, flags = parser.parse_known_args()
    search = ["--planner", options.planner, "--time-limit", options.time_limit]
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.output or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        instance, plan = str(folder / "instance.json"), str(folder / "plan.json")
        steps = {
            "import": [options.sites, *SORTIE.split(), *flags, "-o", instance],
            "solve": [instance, *search, "-o", plan],
            "export": [instance, plan, "-o", str(folder / "missions")],
            "report": [instance, plan, "-o", str(folder / "report.html")],
        }
        costs = {name: measure([name, *arguments]) for name, arguments in steps.items()}
    times, peaks = zip(*costs.values(), strict=True)
    for name, (seconds, peak) in (costs | {"all": (sum(times), max(peaks))}).items():
        print(f"{name:<7}{seconds:6.1f} s{peak:6.0f} MiB")


if __name__ == "__main__":
    main()
