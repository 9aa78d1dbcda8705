"""Random sorties over invented hills, and what simulating their mission files shows."""

import io
import json
import math
import random
from contextlib import redirect_stderr
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyproj
import rasterio
import typer

import drondel
from drondel.cli import export, import_sites
from drondel.cli.options import SectionedCommand
from drondel_dp.errors import collect_warnings
from drondel_dp.text import with_flags
from tests.flight_simulator import fly

EARTH = pyproj.Geod(ellps="WGS84")


def call(module, *arguments):
    """Run a command in this process. Gives its warnings as one text."""
    application = typer.Typer(rich_markup_mode=None)
    application.command(cls=SectionedCommand)(module.command)
    command, printed = typer.main.get_command(application), io.StringIO()
    try:
        with collect_warnings() as told, redirect_stderr(printed):
            command.main(list(map(str, arguments)), standalone_mode=False)
    except drondel.InputError as error:
        raise type(error)(with_flags(error.cause), with_flags(error.place), error.file) from error
    told += [line.removeprefix("warning: ") for line in printed.getvalue().splitlines()]
    return with_flags("\n".join(told))


def write_hills(path, centre, metres, seed=0, crs="EPSG:32632", pixel=30.0, relief=60.0, **profile):
    """Rough hills, with slopes of up to about 40%, in a square around (lon, lat)."""
    draw, inward = (
        np.random.default_rng(seed),
        pyproj.Transformer.from_crs(4326, crs, always_xy=True),
    )
    count = math.ceil(2 * metres / pixel)
    x, y = inward.transform(*centre)
    step = pixel / 111_000 if inward.target_crs.is_geographic else pixel
    wide = step / math.cos(math.radians(centre[1])) if inward.target_crs.is_geographic else step
    east, north = np.meshgrid(*[np.arange(count) * pixel] * 2)
    heights = 800 + draw.normal(0, 1, east.shape)
    for length in 3100, 1700, 900, 400:
        angle, phase = draw.uniform(0, 2 * math.pi, 2)
        way = east * math.cos(angle) + north * math.sin(angle)
        heights += relief * length / 3100 * np.sin(2 * math.pi * way / length + phase)
    placed = rasterio.Affine(wide, 0, x - wide * count / 2, 0, -step, y + step * count / 2)
    shape = {"width": count, "height": count, "count": 1, "dtype": "float32", **profile}
    with rasterio.open(path, "w", driver="GTiff", crs=crs, transform=placed, **shape) as dataset:
        dataset.write(heights.astype("float32"), 1)
    return path


def write_mountains(path, centre, metres, seed, kind):
    """Rough ground of some `kind` around `centre`, in whole metres and pixels as SRTM has them."""
    draw, count, step = np.random.default_rng(seed), 2 * math.ceil(metres / 21), 1 / 3600
    wide = step * math.cos(math.radians(46.2)) / math.cos(math.radians(centre[1]))
    east, north = np.meshgrid(
        *[(np.arange(count) + 0.5 - count / 2) * size for size in (21.4, -30.9)]
    )
    turned = (east + 1j * north) * np.exp(1j * draw.uniform(0, 2 * math.pi))
    across = turned.real + 60 * np.sin(turned.imag / 300)
    heights = 1500 + draw.normal(0, 1, east.shape)
    for length in 1300, 700, 300, 150:
        way = (turned * np.exp(1j * draw.uniform(0, 2 * math.pi))).real
        heights += length / 90 * np.sin(2 * math.pi * way / length + draw.uniform(0, 6))
    heights += {
        "valley": np.clip(abs(across) - 60, 0, 500),  # Its sides slope at 45°.
        "summit": -0.7 * np.clip(abs(turned) - 30, 0, 500),
        "slope": 0.45 * across,
        "gorge": -np.clip(260 - 2 * abs(across - 350), 0, 200),
        "cliff": 150 * np.clip((across - 300) / 30, 0, 1) * np.clip(1 - turned.imag / 600, 0, 1),
    }[kind]
    west, top = centre[0] - wide * count / 2, centre[1] + step * count / 2
    placed = rasterio.Affine(wide, 0, west, 0, -step, top)
    shape = {"width": count, "height": count, "count": 1, "dtype": "int16"}
    with rasterio.open(
        path, "w", driver="GTiff", crs="EPSG:4326", transform=placed, **shape
    ) as dataset:
        dataset.write(np.rint(heights).astype("int16"), 1)
    return path


def elevations(path):
    """The DEM under each longitude and latitude, interpolated between the middles of its pixels."""
    with rasterio.open(path) as dataset:
        heights, inverse = dataset.read(1).astype(float), ~dataset.transform
        inward = pyproj.Transformer.from_crs(4326, dataset.crs.to_wkt(), always_xy=True)

    def under(lon, lat):
        (x, y), (a, b, c, d, e, f) = np.array(inward.transform(lon, lat)), inverse[:6]
        row, down = np.divmod(d * x + e * y + f - 0.5, 1)
        column, right = np.divmod(a * x + b * y + c - 0.5, 1)
        row, column = row.astype(int), column.astype(int)
        upper, lower = (
            heights[r, column] * (1 - right) + heights[r, column + 1] * right
            for r in (row, row + 1)
        )
        return upper * (1 - down) + lower * down

    return under


def write_sites(path, centre, seed, count, metres):
    draw, rows = random.Random(seed), ["lat,lon,probability,people"]
    for _ in range(count):
        lon, lat, _ = EARTH.fwd(
            *centre, draw.uniform(0, 360), metres * draw.uniform(0.02, 1) ** 0.5
        )
        rows.append(f"{lat:.6f},{lon:.6f},{draw.uniform(0.05, 0.4):.2f},{draw.randint(1, 9)}")
    Path(path).write_text("\n".join(rows))
    return path


def write_zones(path, centres, radius, corners=64):
    angles = np.linspace(0, 360, corners + 1) % 360
    rings = [[EARTH.fwd(*centre, angle, radius)[:2] for angle in angles] for centre in centres]
    Path(path).write_text(json.dumps({"type": "MultiPolygon", "coordinates": [[r] for r in rings]}))
    return path


def plan_and_export(folder, sites, flags, export_flags=(), **limits):
    """The instance, its plan and all warnings. The files are in ``folder / "missions"``."""
    files = folder / "instance.json", folder / "plan.json"
    told = call(import_sites, sites, *flags, "-o", files[0])
    instance = drondel.load(files[0])
    solution = drondel.solve(instance, "lns", **(limits or {"iterations": 3000}))
    drondel.save_plan(solution, files[1])
    told += call(export, *files, *export_flags, "-o", folder / "missions")
    return instance, solution.plan, told


class Flown(NamedTuple):
    """Over all files: `spare` is of the endurance less the reserve, and the shares are of the
    mission's own time over the simulated. `lowest` and `highest` are above the ground."""

    files: int
    spare: float
    least_share: float
    most_share: float
    lowest: float
    highest: float
    separation: float


def simulate_files(folder, instance, autopilot, dem=None, suffix=None):
    flight, under = instance.travel.flight, elevations(dem) if dem else lambda lon, lat: 0 * lon
    features = json.loads((folder / "missions" / "missions.geojson").read_text())["features"]
    facts = [feature["properties"] for feature in features]
    routes = {own["team"]: own for own in facts if own["kind"] == "route"}
    wind = (flight.wind.speed, flight.wind.direction) if flight.wind else (0, 0)
    suffix = suffix or (".kmz" if autopilot == "dji" else ".plan")
    spares, shares, heights, tracks = [], [], [], []
    (briefing,) = (folder / "missions").glob("briefing-*.txt")
    for team in instance.agents:
        landing, route = 0 if team.end else flight.landing_away, routes.get(team.id)
        for path in sorted((folder / "missions").glob(f"{team.id}[.-]*")):
            if path.suffix != suffix:
                continue
            options = {"wind": wind, "airspeed": instance.travel.speed + 0.05}
            flown = fly(
                path, autopilot, **options, landing_ground=None if team.end else lambda *_: -500
            )
            home = under(*np.array(flown.home))
            if not team.end:
                ground = under(*flown.track[-1, 1:3]) - home
                flown = fly(
                    path, autopilot, **options, landing_ground=lambda *_, g=ground: float(g)
                )
            time, lon, lat, height = flown.track.T
            aloft = (time > flown.cruise[0] + 3) & (time < flown.cruise[1])
            above = height + home - under(lon, lat)
            heights += [above[aloft].min(), above.max()]
            spares.append(float(team.fuel) + landing - flown.seconds)
            if team.end and route["duration_s"] > team.fuel + 0.5:  # Only waits may, if it says so.
                assert "to wait for other teams" in " ".join(briefing.read_text().split())
                assert route["duration_s"] <= team.fuel + team.reserve / 2
            shares.append(route["duration_s"] / flown.seconds)
            north = (lat - instance.vertices[0].lat) * 111_200
            east = (lon - instance.vertices[0].lon) * 111_300 * np.cos(np.radians(lat))
            tracks.append((time, east, north, height + home))
    times = np.arange(0, max(track[0][-1] for track in tracks), 0.2)
    places = np.array([[np.interp(times, own[0], axis) for axis in own[1:]] for own in tracks])
    apart = (np.linalg.norm(places[:n] - places[n], axis=1).min() for n in range(1, len(places)))
    separation = min(apart, default=math.inf)
    return Flown(
        len(spares), min(spares), min(shares), max(shares), min(heights), max(heights), separation
    )
