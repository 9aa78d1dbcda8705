"""Readers that turn an exported mission file into a home and a list of MAVLink-like items."""

import cmath
import json
import math
import zipfile
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import numpy as np
from pyproj import Geod

WAYPOINT, LOITER_TIME, RETURN, LAND, TAKEOFF, DELAY, CHANGE_SPEED = 16, 19, 20, 21, 22, 93, 178
RELATIVE_TO_HOME = 3
GEOD = Geod(ellps="WGS84")
DJI_STOP = "toPointAndStopWithDiscontinuityCurvature"


class Item(NamedTuple):
    command: int
    value: float = 0.0  # seconds, or m/s for a change of speed
    place: tuple[float, float] | None = None  # lon, lat
    height: float = 0.0


class Point(NamedTuple):
    xy: complex  # metres east + 1j * metres north of home
    z: float


def heading(degrees):
    return cmath.rect(1, math.radians(90 - degrees))


def lon_lat(home, xy):
    lon, lat = (np.full(np.shape(xy), value) if np.ndim(xy) else value for value in home)
    return GEOD.fwd(lon, lat, 90 - np.angle(xy, deg=True), abs(xy))[:2]


def locate(items, home):
    """Where each item leaves the vehicle, before any final descent."""
    points, xy, z = [], 0j, 0.0
    for item in items:
        if item.place and item.command != TAKEOFF:
            azimuth, _, distance = GEOD.inv(*home, *item.place)
            xy = distance * heading(azimuth)
        if item.command in (TAKEOFF, WAYPOINT, LOITER_TIME):
            z = item.height
        points.append(Point(xy, z))
    return points


def read(path, home=None):
    """Return (home, items). `home` is used only for a file that names none."""
    path = Path(path)
    if path.suffix == ".plan":
        return _read_plan(path)
    if path.suffix == ".waypoints":
        return _read_waypoints(path)
    if path.suffix == ".kmz":
        return _read_kmz(path, home)
    raise ValueError(f"unknown kind of mission file: {path.name}")


def _item(command, frame, params):
    first, second, _, _, lat, lon, height = params
    if command == CHANGE_SPEED:
        if first not in (0, 1):
            raise ValueError(f"unsupported speed type {first}")
        return Item(command, second)
    if command == DELAY:
        if not first > 0:
            raise ValueError("ArduCopter reads a delay that is not positive as a time of day")
        return Item(command, first)
    if command == RETURN:
        return Item(command)
    if command not in (WAYPOINT, LOITER_TIME, LAND, TAKEOFF):
        raise ValueError(f"unsupported command {command}")
    if frame != RELATIVE_TO_HOME:
        raise ValueError(f"unsupported frame {frame}")
    return Item(command, first or 0.0, (lon, lat) if lon or lat else None, height or 0.0)


def _read_plan(path):
    mission = json.loads(path.read_text())["mission"]
    lat, lon, _ = mission["plannedHomePosition"]
    items = [_item(i.get("command"), i.get("frame"), i["params"]) for i in mission["items"]]
    return (lon, lat), items


def _read_waypoints(path):
    header, *lines = path.read_text().strip().splitlines()
    if header.strip() != "QGC WPL 110":
        raise ValueError(f"unknown header {header!r}")
    home, *rows = ([float(field) for field in line.split()] for line in lines)
    return (home[9], home[8]), [_item(int(row[3]), int(row[2]), row[4:11]) for row in rows]


def _text(element, name, default=None):
    text = element.findtext(f".//{{*}}{name}", default)
    if text is None:
        raise ValueError(f"missing element {name}")
    return str(text).strip()


def _dji_waypoint(mark):
    if _text(mark, "waypointTurnMode") != DJI_STOP:
        raise ValueError(f"unsupported turn mode {_text(mark, 'waypointTurnMode')}")
    hold = 0.0
    for action in mark.iterfind(".//{*}action"):
        kind = _text(action, "actionActuatorFunc")
        if kind not in ("hover", "gimbalRotate", "startRecord", "stopRecord"):
            raise ValueError(f"unsupported action {kind}")
        hold += float(_text(action, "hoverTime")) if kind == "hover" else 0.5  # assumed
    lon, lat = map(float, _text(mark, "coordinates").split(",")[:2])
    return Item(WAYPOINT, hold, (lon, lat), float(_text(mark, "executeHeight")))


def _read_kmz(path, home):
    with zipfile.ZipFile(path) as archive:
        root = ElementTree.fromstring(archive.read("wpmz/waylines.wpml"))
    if _text(root, "executeHeightMode") != "relativeToStartPoint":
        raise ValueError("heights must be relative to the start point")
    marks = root.findall(".//{*}Placemark")
    points = [_dji_waypoint(mark) for mark in marks]
    first, last = points[0], points[-1]
    home = tuple(home or first.place)

    height = float(_text(root, "takeOffSecurityHeight"))
    if _text(root, "flyToWaylineMode", "safely") == "safely":
        height = max(height, first.height)
    transit = Item(CHANGE_SPEED, float(_text(root, "globalTransitionalSpeed")))
    items = [Item(TAKEOFF, height=height), transit]
    if height > first.height:
        items.append(Item(WAYPOINT, 0.0, first.place, height))
    usual = _text(root, "autoFlightSpeed")
    for mark, point in zip(marks, points, strict=True):
        items += [point, Item(CHANGE_SPEED, float(_text(mark, "waypointSpeed", usual)))]

    finish = _text(root, "finishAction")
    if finish == "autoLand":
        return home, [*items, Item(LAND)]
    if finish != "goHome":
        raise ValueError(f"unsupported finish action {finish}")
    # Assumed: no climb when already over home, and a return at the transitional speed.
    if max(abs(a - b) for a, b in zip(last.place, home, strict=True)) > 2e-5:
        height = max(last.height, float(_text(root, "globalRTHHeight", last.height)))
        items += [transit, Item(WAYPOINT, 0.0, None, height), Item(WAYPOINT, 0.0, home, height)]
    return home, [*items, Item(RETURN)]
