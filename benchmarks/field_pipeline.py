"""Time a site list's way to mission files and a report.

    python benchmarks/field_pipeline.py SITES.csv [-o DIR] [--planner NAME] [--zones N] [FLAGS]

The import flags below suit the buildings of Amatrice; those on the command line override them.
"""

import argparse
import json
import math
import random
import tempfile
from pathlib import Path

from measuring import measure

LAT, LON = 42.67, 13.28
SORTIE = f"--base {LAT},{LON} --teams 6 --kits 10 --endurance 25min --speed 15 --drop-time 30s"
METRES_A_DEGREE = 111_200


def write_zones(path: Path, count: int) -> None:
    """Ragged polygons of 12 corners and about 200 m, from 0.4 to 6 km from the base."""
    draw, features = random.Random(0), []
    for _ in range(count):
        bearing, distance = draw.uniform(0, math.tau), 6000 * math.sqrt(draw.uniform(0.005, 1))
        ring = []
        for corner in range(12):
            angle, radius = corner * math.tau / 12, draw.uniform(60, 140)
            east = distance * math.cos(bearing) + radius * math.cos(angle)
            north = distance * math.sin(bearing) + radius * math.sin(angle)
            lon = LON + east / METRES_A_DEGREE / math.cos(math.radians(LAT))
            ring.append([lon, LAT + north / METRES_A_DEGREE])
        geometry = {"type": "Polygon", "coordinates": [[*ring, ring[0]]]}
        features.append({"type": "Feature", "properties": {}, "geometry": geometry})
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False)
    parser.add_argument("sites")
    parser.add_argument("-o", "--output", type=Path, help="keep the files in this folder")
    parser.add_argument("--planner", default="auto")
    parser.add_argument("--time-limit", default="10")
    parser.add_argument("--zones", type=int, default=0, help="add so many random no-fly zones")
    options, flags = parser.parse_known_args()
    search = ["--planner", options.planner, "--time-limit", options.time_limit]
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.output or Path(scratch)
        folder.mkdir(parents=True, exist_ok=True)
        instance, plan = str(folder / "instance.json"), str(folder / "plan.json")
        if options.zones:
            write_zones(folder / "zones.geojson", options.zones)
            flags += ["--no-fly", str(folder / "zones.geojson")]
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
