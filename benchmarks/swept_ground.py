"""The share of a raster's probability that lies under the exported routes, and under plain sweeps.

The measuring reads only the raster and missions.geojson, and shares no code with the product.
"""

import argparse
import json
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyproj
import rasterio
import shapely

RADIUS, TEAMS, SPEED, SECONDS = 33, 5, 10, 2000
SAMPLES = 6
"""Along each side of a pixel."""


def share_under(path: Path, lines: list[np.ndarray]) -> float:
    """Lines are in the raster's own coordinates, which must be metres."""
    strip = shapely.union_all([shapely.LineString(line).buffer(RADIUS, 16) for line in lines])
    with rasterio.open(path) as raster:
        values = raster.read(1, masked=True).filled(0).repeat(SAMPLES, 0).repeat(SAMPLES, 1)
        rows, columns = (np.indices(values.shape) + 0.5) / SAMPLES
        x, y = raster.transform * (columns, rows)
    return float(
        values[shapely.contains_xy(strip, x, y)].sum(dtype=float) / values.sum(dtype=float)
    )


def cut(line: np.ndarray) -> np.ndarray:
    """As far as one team flies."""
    flown = np.append(0, np.abs(np.diff(line)).cumsum())
    last = np.interp(SPEED * SECONDS, flown, line)
    line = np.append(line[flown < SPEED * SECONDS], last)
    return np.column_stack([line.real, line.imag])


def spiral(base: complex) -> list[np.ndarray]:
    """An arm for each team, all from the base."""
    angle = np.linspace(0, 20 * np.pi, 20_000)
    arm = 2 * RADIUS * TEAMS * angle / (2 * np.pi) * np.exp(1j * angle)
    return [cut(base + arm * np.exp(2j * np.pi * n / TEAMS)) for n in range(TEAMS)]


def lanes(base: complex, half: float) -> list[np.ndarray]:
    """Lanes over a square around the base. Each team flies out to a block of them."""
    count = max(1, round(SPEED * SECONDS / (2 * half + 2 * RADIUS)))
    routes = []
    for team in range(TEAMS):
        rows = (np.arange(count) + count * (team - TEAMS / 2) + 0.5) * 2 * RADIUS
        rows = rows[::-1] if rows.mean() < 0 else rows
        ends = [
            side * (-1) ** n * half + 1j * row for n, row in enumerate(rows) for side in (-1, 1)
        ]
        routes.append(cut(base + np.array([0, *ends])))
    return routes


def featureless(like: Path, folder: Path) -> list[Path]:
    """An even disc, and one that falls to half from its middle to its rim. Spirals suit both."""
    with rasterio.open(like) as raster:
        rows, columns = np.indices(raster.shape) + 0.5 - raster.width / 2
        out, profile = np.hypot(rows, columns) / (raster.width / 2), raster.profile
    maps = {folder / "even.tif": out < 1, folder / "sloping.tif": (out < 1) * (2 - out)}
    for path, values in maps.items():
        with rasterio.open(path, "w", **profile) as raster:
            raster.write(values / values.sum(), 1)
    return list(maps)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("rasters", type=Path, nargs="+")
    parser.add_argument("--autopilot", default="ideal")
    parser.add_argument("--time-limit", default="10")
    parser.add_argument("--flat", action="store_true", help="also on discs as large as the first")
    flags = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if flags.flat:
            flags.rasters += featureless(flags.rasters[0], Path(folder))
        print("map             flown   stated  spiral  lanes   waypoints")
        for path in flags.rasters:
            measure(path, Path(folder), flags)


def measure(path: Path, folder: Path, flags: argparse.Namespace) -> None:
    """The base is the raster's middle."""
    with rasterio.open(path) as raster:
        base = complex(*raster.transform * (raster.width / 2, raster.height / 2))
        total = raster.read(1, masked=True).sum(dtype=float)
        project = pyproj.Transformer.from_crs("EPSG:4326", raster.crs, always_xy=True).transform
    lon, lat = project(base.real, base.imag, direction="INVERSE")
    instance, plan = folder / "instance.json", folder / "plan.json"
    settings = (
        f"--base {lat:.7f},{lon:.7f} --scan-radius {RADIUS} --autopilot {flags.autopilot} --kits "
        f"1000 --teams {TEAMS} --speed {SPEED} --endurance {SECONDS}s --no-return --scale 1"
    )
    for command in (
        ["import", path, *settings.split(), "-o", instance],
        ["solve", instance, "--time-limit", flags.time_limit, "-o", plan],
        ["export", instance, plan, "-o", folder, "--to", "geojson,wpl"],
    ):
        subprocess.run([sys.executable, "-m", "drondel", *command], check=True, capture_output=True)
    features = json.loads((folder / "missions.geojson").read_text())["features"]
    routes = [f["geometry"]["coordinates"] for f in features if f["properties"]["kind"] == "route"]
    shares = (
        share_under(path, [np.column_stack(project(*np.transpose(way))) for way in routes]),
        json.loads(plan.read_text())["value"] / total,
        share_under(path, spiral(base)),
        max(share_under(path, lanes(base, half)) for half in range(800, 1900, 50)),
    )
    items = max(len(file.read_text().splitlines()) - 1 for file in folder.glob("*.waypoints"))
    print(f"{path.stem:16}" + "".join(f"{part:<8.1%}" for part in shares) + str(items), flush=True)


if __name__ == "__main__":
    main()
