"""Seeded mountains, zones and fleets, and what the simulator finds in their exported files.

The simulated flights are held against the DEM itself and the zones as they were drawn, so nothing
that it finds rests on the instance's grid or on the product's check.
"""

import io
import itertools
import json
import math
import random
import re
import zipfile
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
import pyproj
import rasterio
import shapely
from scipy.ndimage import map_coordinates

import drondel
from drondel import field
from drondel_field.checking.check import check_missions
from tests import flight_files
from tests.flight_simulator import fly
from tests.handmade_missions import zipped
from tests.sorties import EARTH, write_hills, write_mountains, write_sites

BASES = (8.0, 46.2), (-70.1, -33.3), (86.7, 27.8), (18.9, 68.4)
SUFFIXES = ".plan", ".waypoints", ".kmz"
STEEP_KINDS = "valley", "valley", "summit", "slope", "gorge", "cliff"
DAMAGES = "lower", "higher", "astray", "longer"


class Zone(NamedTuple):
    """Its `floor` is above the ground, and its outline in degrees."""

    outline: shapely.Polygon
    floor: float


class Sortie(NamedTuple):
    base: tuple[float, float]
    fleet: field.Fleet
    options: dict
    zones: list[Zone]
    keep_in: shapely.Polygon | None


def random_sortie(folder, seed, count=40):
    """Writes ``sites.csv``, ``dem.tif`` and the zones' files. Odd seeds have steep ground."""
    draw = random.Random(seed)
    base, reach = draw.choice(BASES), draw.choice((500, 1200, 2200))
    utm = 32601 + 100 * (base[1] < 0) + int(base[0] + 180) // 6
    crs, pixel = draw.choice((f"EPSG:{utm}", "EPSG:4326")), draw.choice((10, 30, 30, 90))
    relief = draw.choice((30, 80, 160))
    if seed % 2:
        kind = STEEP_KINDS[seed // 2 % len(STEEP_KINDS)]
        dem = write_mountains(folder / "dem.tif", base, reach + 1500, seed, kind)
    else:
        dem = write_hills(folder / "dem.tif", base, reach + 1500, seed, crs, pixel, relief)
    with rasterio.open(dem, "r+") as dataset:
        dataset.units = ("metre",)
    write_sites(folder / "sites.csv", base, seed, count, reach)
    zones = [_random_zone(draw, base, reach) for _ in range(draw.choice((0, 2, 5)))]
    keep_in = _outline(draw, base, 1.2 * reach, 7) if draw.random() < 0.25 else None
    options = {"dem": dem, "no_fly": _write_zones(folder, zones, keep_in) or None}
    if draw.random() < 0.5:
        options["wind"] = round(draw.uniform(2, 6), 1), draw.randrange(360)
    choices = {
        "teams": (1, 2, 3, 4),
        "kits": (1, 2, 3),
        "speed": (8, 12, 15),
        "endurance": ("15min", "25min"),
        "reserve": ("0%", "20%"),
        "drop_time": ("10s", "30s"),
        "autopilot": ("generic", "px4", "ardupilot", "dji"),
        "returns": (True, True, True, False),
    }
    fleet = field.Fleet(base=base[::-1], **{k: draw.choice(v) for k, v in choices.items()})
    return Sortie(base, fleet, options, zones, keep_in)


def _outline(draw, centre, metres, corners):
    angles = [(n + draw.uniform(0, 0.7)) * 360 / corners for n in range(corners)]
    return shapely.Polygon(
        [EARTH.fwd(*centre, a, metres * draw.uniform(0.5, 1))[:2] for a in angles]
    )


def _random_zone(draw, base, reach):
    size = draw.uniform(0.05, 0.3) * reach
    centre = EARTH.fwd(*base, draw.uniform(0, 360), size + draw.uniform(120, reach))[:2]
    return Zone(_outline(draw, centre, size, draw.choice((4, 9, 30))), draw.choice((0, 0, 90, 160)))


def _write_zones(folder, zones, keep_in):
    """As ED-269, and as a QGroundControl fence."""
    documents = {}
    for number, zone in enumerate(zones):
        limits = {"lowerLimit": zone.floor, "upperLimit": 300, "uomDimensions": "M"}
        limits |= {"lowerVerticalReference": "AGL", "upperVerticalReference": "AGL"}
        shape = [limits | {"horizontalProjection": shapely.geometry.mapping(zone.outline)}]
        names = {"identifier": f"Z{number}", "name": f"zone {number}", "restriction": "PROHIBITED"}
        documents.setdefault("zones.json", {"features": []})["features"] += [
            names | {"geometry": shape}
        ]
    if keep_in:
        corners = [corner[::-1] for corner in keep_in.exterior.coords[:-1]]
        fence = {"circles": [], "polygons": [{"inclusion": True, "polygon": corners}]}
        documents["fence.plan"] = {"fileType": "Plan", "geoFence": fence}
    for name, document in documents.items():
        (folder / name).write_text(json.dumps(document))
    return [folder / name for name in documents]


def export_sortie(folder, sortie):
    """Import, solve and export, as a user would. Gives the instance and the export's summary."""
    instance = field.import_sites(folder / "sites.csv", sortie.fleet, **sortie.options)
    solution = drondel.solve(instance, "lns", iterations=1000)
    return instance, field.export(instance, solution, folder / "missions")


def fleets_of(summary):
    """For each format: each aircraft's file, and its return height."""
    heights = {name: each.return_height for each in summary.aircraft for name in each.files}
    fleets = (
        {path: heights[path.name] for path in summary.files if path.suffix == suffix}
        for suffix in SUFFIXES
    )
    return [fleet for fleet in fleets if fleet]


def team_of(path):
    return re.search(r"team-\d+", path.name)[0]


def true_ground(path):
    """The DEM under longitudes and latitudes, interpolated between the middles of its pixels."""
    with rasterio.open(path) as dataset:
        heights, inverse = dataset.read(1).astype(float), ~dataset.transform
        inward = pyproj.Transformer.from_crs(4326, dataset.crs.to_wkt(), always_xy=True)

    def under(lon, lat):
        (x, y), (a, b, c, d, e, f) = np.array(inward.transform(lon, lat)), inverse[:6]
        places = np.array([d * x + e * y + f, a * x + b * y + c]) - 0.5
        return map_coordinates(heights, places.reshape(2, -1), order=1).reshape(np.shape(lon))

    return under


class Truth(NamedTuple):
    """Of one simulated flight, in metres and seconds. Heights are above the ground."""

    least: float
    greatest: float
    enters_zone: bool
    spare: float
    """Of the whole endurance."""
    return_clearance: float
    track: np.ndarray
    """Rows of time, east, north and elevation."""
    hovers: list


def simulate(path, sortie, instance, return_height):
    """A file for either autopilot is flown by PX4 as a plan, and by ArduCopter as waypoints."""
    under, autopilot = true_ground(sortie.options["dem"]), sortie.fleet.autopilot
    if autopilot == "generic":
        autopilot = "px4" if path.suffix == ".plan" else "ardupilot"
    home = flight_files.read(path)[0]
    pad, wind = under(*home), sortie.options.get("wind", (0, 0))
    flown = fly(
        path,
        autopilot,
        wind=wind,
        airspeed=sortie.fleet.speed + 0.05,
        landing_ground=lambda lon, lat: under(lon, lat) - pad,
    )
    time, lon, lat, elevation = np.add(flown.track[::4], (0, 0, 0, pad)).T
    heights = elevation - under(lon, lat)
    aloft = (time > flown.cruise[0] + 3) & (time < flown.cruise[1])
    enters = any(
        (shapely.contains_xy(z.outline, lon, lat) & (heights > z.floor)).any() for z in sortie.zones
    )
    leaves = sortie.keep_in and not shapely.contains_xy(sortie.keep_in, lon, lat).all()

    starts, share = np.flatnonzero(aloft)[::10], np.linspace(0, 1, 400)[:, None]
    ways = (
        home[axis] + share * (ends[starts] - home[axis]) for axis, ends in enumerate((lon, lat))
    )
    clearances = np.maximum(elevation[starts], pad + return_height) - under(*ways).max(axis=0)

    azimuth, _, metres = EARTH.inv(*(np.full_like(lon, value) for value in sortie.base), lon, lat)
    east, north = metres * np.sin(np.radians(azimuth)), metres * np.cos(np.radians(azimuth))
    spare = 60 * int(sortie.fleet.endurance.removesuffix("min")) - flown.seconds
    sites = {(round(v.lon, 6), round(v.lat, 6)): v.id for v in instance.vertices if v.chance}
    hovers = [
        (sites[place], start, start + seconds)
        for start, seconds, *position in flown.holds
        if seconds > 1 and (place := tuple(round(value, 6) for value in position)) in sites
    ]
    track = np.array([time, east, north, elevation])
    return Truth(
        heights[aloft].min(),
        heights.max(),
        bool(enters or leaves),
        spare,
        clearances.min(),
        track,
        hovers,
    )


def least_separation(truths):
    times = np.arange(0, max(truth.track[0, -1] for truth in truths), 0.2)
    ways = [np.array([np.interp(times, t.track[0], axis) for axis in t.track[1:]]) for t in truths]
    pairs = itertools.combinations(ways, 2)
    return min((np.linalg.norm(a - b, axis=0).min() for a, b in pairs), default=math.inf)


def longest_shared_hover(truths):
    """The seconds for which two of the aircraft hover over one site together."""
    pairs = itertools.combinations([hover for truth in truths for hover in truth.hovers], 2)
    return max([0.0, *(min(a[2], b[2]) - max(a[1], b[1]) for a, b in pairs if a[0] == b[0])])


def is_unsafe(truths):
    """By more than a metre or a second, which the simulated aircraft may stray from its line."""
    return (
        any(t.least < 29 or t.greatest > 121 or t.enters_zone or t.spare < -1 for t in truths)
        or min(truth.return_clearance for truth in truths) < 29
        or least_separation(truths) < 2
    )


def damaged(content, suffix, draw, kind, target):
    """A mission file with one waypoint lower, higher, at the `target`, or held for longer."""
    rise = {"lower": -draw.uniform(5, 80), "higher": draw.uniform(10, 120)}.get(kind, 0)
    stay = draw.randint(30, 900) if kind == "longer" else 0
    if suffix == ".plan":
        plan = json.loads(content)
        waypoints = [item for item in plan["mission"]["items"] if item["command"] == 16]
        values = draw.choice(waypoints[1:-1])["params"]
        values[0], values[6] = values[0] + stay, values[6] + rise
        values[4:6] = target[::-1] if kind == "astray" else values[4:6]
        return json.dumps(plan).encode()
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        root = ElementTree.fromstring(archive.read("wpmz/waylines.wpml"))
    mark = draw.choice(
        [m for m in root.iterfind(".//{*}Placemark") if m.findtext(".//{*}hoverTime")]
    )
    for name, change in ("executeHeight", rise), ("hoverTime", stay):
        element = mark.find(f".//{{*}}{name}")
        element.text = str(float(element.text) + change)
    if kind == "astray":
        mark.find(".//{*}coordinates").text = "{},{}".format(*target)
    return zipped(ElementTree.tostring(root))


def judge_damage(sortie, instance, fleet, draw, kind):
    """Damage one file. Does the simulator find that unsafe, and does the check?"""
    path = draw.choice(list(fleet))
    centres = [zone.outline.centroid.coords[0] for zone in sortie.zones]
    target = draw.choice([*centres, EARTH.fwd(*sortie.base, draw.uniform(0, 360), 400)[:2]])
    sound = path.read_bytes()
    path.write_bytes(damaged(sound, path.suffix, draw, kind, target))
    truths = [simulate(each, sortie, instance, height) for each, height in fleet.items()]
    verdict = check_missions(
        {each.name: each.read_bytes() for each in fleet},
        {each.name: team_of(each) for each in fleet},
        instance,
        instance.travel.flight,
        return_heights={each.name: height for each, height in fleet.items()},
    )
    path.write_bytes(sound)
    return is_unsafe(truths), bool(verdict.faults)
