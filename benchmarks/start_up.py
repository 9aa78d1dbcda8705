"""How long a user waits for everything around the search.

    python benchmarks/start_up.py [--map Berlin_1_256.map] [--only TEXT]

Times are for the whole command: the median of five runs, or one run where it compiles. The *floor*
is the time that Python takes to import the libraries that a search needs.
"""

import argparse
import json
import os
import random
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

from scale import generate, write_field

import drondel

EXAMPLE = str(Path(__file__).parents[1] / "examples" / "example-1.json")
FLOOR = "import numba, highspy, typer; from pydantic import BaseModel"
CALL = "import drondel, sys; drondel.solve(drondel.load(sys.argv[1]))"


def median_seconds(work: Callable[[], object], runs: int = 5) -> float:
    times = []
    for _ in range(runs):
        begun = time.perf_counter()
        work()
        times.append(time.perf_counter() - begun)
    return statistics.median(times)


def python(*arguments: str, runs: int = 5, **variables: str) -> float:
    command, environment = [sys.executable, *arguments], os.environ | variables
    return median_seconds(
        lambda: subprocess.run(command, env=environment, check=True, capture_output=True), runs
    )


def solve(*arguments: str, runs: int = 5, **variables: str) -> float:
    return python("-m", "drondel", "solve", *arguments, runs=runs, **variables)


def over_the_floor(what: str, seconds: float) -> str:
    return f"{what}: {seconds:.2f} s, {seconds / python('-c', FLOOR):.1f} times the floor"


def tiny_map(_: str | None) -> Iterator[str]:
    yield over_the_floor("--help", python("-m", "drondel", "--help"))
    yield over_the_floor("example 1, warm", solve(EXAMPLE))
    yield over_the_floor("example 1, empty cache", solve(EXAMPLE, runs=1, DRONDEL_CACHE="empty-1"))
    yield over_the_floor("example 1, from Python", python("-c", CALL, EXAMPLE))


def street_map(street_file: str | None) -> Iterator[str]:
    if not street_file:
        return
    generate(["--sites", "2000", "--map", street_file, "--neighbours", "8"], "streets.json")
    text = Path("streets.json").read_text()
    loading = median_seconds(lambda: drondel.load("streets.json"))
    ratio = loading / median_seconds(lambda: json.loads(text))
    yield f"load of the street map: {loading:.2f} s, {ratio:.1f} times json.loads"
    values, times = [], []
    for seed in map(str, range(5)):
        flags = "--time-limit", "1", "--seed", seed, "-o", "plan.json"
        times.append(solve("streets.json", *flags, runs=1))
        values.append(json.loads(Path("plan.json").read_text())["value"])
    value, seconds = statistics.median(values), statistics.median(times)
    yield f"the street map, --time-limit 1: {value:.0f} after {seconds:.2f} s"


def odd_shapes(_: str | None, sites: int = 25_000) -> Iterator[str]:
    draw, straight = random.Random(1), {"travel": {"metric": "euclidean"}}
    scattered = [{"x": draw.uniform(0, 9), "y": draw.uniform(0, 9)} for _ in range(sites)]
    crowd = [{"x": 0, "y": 0}] + [{"x": 1.000001, "y": 0}] * (sites - 1)
    rays = [{"from": 0, "to": n, "cost": draw.randint(1, 9)} for n in range(1, sites)]
    shapes = {
        "scattered": (20, scattered, straight),
        "line": (20, [{"x": n, "y": 0} for n in range(sites)], straight),
        "coincident": (3, crowd, straight | {"drop_time": 0.1}),
        "star": (40, [{}] * sites, {"edges": rays}),
    }
    survivors, times = [{"count": 1, "probability": 0.3}], {}
    for name, (fuel, places, travel) in shapes.items():
        vertices = [{"id": n, "survivors": survivors} | place for n, place in enumerate(places)]
        agents = [{"id": "a", "start": 0, "end": 0, "kits": 5, "fuel": fuel}]
        Path("shape.json").write_text(json.dumps({"vertices": vertices, "agents": agents} | travel))
        times[name] = solve("shape.json", "--time-limit", "0")
        ratio = times[name] / times["scattered"]
        yield f"{sites:,} sites, {name}: {times[name]:.2f} s, {ratio:.1f} times scattered"


def large_field(_: str | None) -> Iterator[str]:
    write_field(100_000, os.path.abspath("field.json"))
    seconds = solve("field.json", "--time-limit", "0", "-o", "plan.json")
    yield f"100,000 sites, the first plan: {seconds:.2f} s"


def first_run(_: str | None) -> Iterator[str]:
    """It comes last, since it leaves a worker that compiles the other kernels."""
    small = drondel.generate("mountain-top", size=(9, 7), teams=3, fuel=(12, 16), kits=(2, 4))
    drondel.save_instance(small, "small.json")
    seconds = solve("small.json", "--time-limit", "2", runs=1, DRONDEL_CACHE="empty-2")
    yield over_the_floor("63 vertices, --time-limit 2, empty cache", seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--map", type=os.path.abspath, help="a Moving AI map of streets")
    parser.add_argument("--only", default="", help="only the functions with this in their name")
    options = parser.parse_args()
    drondel.compile_kernels()
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        os.chdir(scratch)
        for rows in tiny_map, street_map, odd_shapes, large_field, first_run:
            for row in rows(options.map) if options.only in rows.__name__ else ():
                print(row, flush=True)


if __name__ == "__main__":
    main()
