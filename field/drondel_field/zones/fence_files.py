"""Autopilots' fences: in a QGroundControl plan, a waypoint file, or ArduPilot's legacy file."""

import math
from collections.abc import Iterator
from itertools import count, islice
from typing import Any, NamedTuple

import numpy as np

from drondel_dp.base.fields import to_keyword
from drondel_dp.base.numbers import to_float
from drondel_dp.errors import InputError, at
from drondel_dp.text import shown
from drondel_dp.travel.surface import Point
from drondel_field.formats import geojson, shapes
from drondel_field.positions import on_earth
from drondel_field.zones.area import Area
from drondel_field.zones.geozones import member

_POLYGONS, _CIRCLES = {5001: True, 5002: False}, {5003: True, 5004: False}
"""MAVLink's commands, and whether each keeps in."""
_OTHER_FENCES = range(5005, 5100)
_CELLS = 12
"""In a row of a waypoint file."""
_CHORD_METRES, _CHORD_SHARE = 0.1, 2e-5
"""The polygon of a keep-in circle lies this far inside it, or this share of its radius."""
_FLAGS = {"true": True, "1": True, "false": False, "0": False, "none": True}
"""`inclusion`, as text. The lone polygon of version 1 has none."""


class _Item(NamedTuple):
    line: int
    command: float
    size: float
    """A polygon's corners, or a circle's radius."""
    lat: float
    lon: float


def is_qgc_fence(document: Any) -> bool:
    """Whether parsed JSON is a plan or a fence of QGroundControl."""
    kind = to_keyword(member(document, "filetype"))
    return isinstance(document, dict) and ("geofence" in document or kind in ("geofence", "plan"))


def parse_qgc_fences(document: dict[str, Any]) -> Iterator[Area]:
    """Positions are [lat, lon]."""
    section = document.get("geofence", document)
    entries = [
        *geojson.as_list(member(section, "polygons") or [], "polygons"),
        *geojson.as_list(member(section, "circles") or [], "circles"),
    ]
    if member(section, "polygon"):
        entries.append(section)
    for number, entry in enumerate(entries, start=1):
        keep_in = _FLAGS.get(str(member(entry, "inclusion")).strip().lower())
        if keep_in is None:
            raise InputError("inclusion must be true or false", f"fence {number}")
        area = _fence(number, keep_in)
        try:
            if circle := member(entry, "circle"):
                centre = geojson.position_of(member(circle, "center"), _latitude_first)
                shape = _circle(centre, to_float(member(circle, "radius")), keep_in)
            else:
                corners = geojson.as_list(member(entry, "polygon"))
                shape = _polygon([geojson.position_of(pair, _latitude_first) for pair in corners])
            yield area._replace(shape=shape)
        except InputError as error:
            yield area.broken(error.cause, geojson.whereabouts(entry, _latitude_first))


def parse_waypoint_fences(text: str) -> Iterator[Area]:
    """Each corner of a polygon is an item, and tells how many the polygon has."""
    items, numbers = _fence_items(text), count(1)
    for first in items:
        with at(f"line {first.line}"):
            if first.command in _CIRCLES:
                keep_in = _CIRCLES[int(first.command)]
                shape = _circle(on_earth(first.lon, first.lat), first.size, keep_in)
            else:
                keep_in = _POLYGONS[int(first.command)]
                corners = [first, *islice(items, int(min(max(first.size - 1, 0), 10**6)))]
                kinds = {(corner.command, corner.size) for corner in corners}
                if len(corners) != first.size or len(kinds) > 1:
                    raise InputError(f"the polygon here lacks some of its {first.size:g} corners")
                shape = _polygon([on_earth(corner.lon, corner.lat) for corner in corners])
        yield _fence(next(numbers), keep_in)._replace(shape=shape)
    if next(numbers) == 1:
        raise InputError("this is a mission, and holds no fence")


def _fence_items(text: str) -> Iterator[_Item]:
    for line, cells in _rows(text, _CELLS, header="qgc"):
        _, _, _, command, size, _, _, _, lat, lon, _, _ = cells
        if command in _POLYGONS or command in _CIRCLES:
            yield _Item(line, command, size, lat, lon)
        elif command in _OTHER_FENCES:
            raise InputError(f"the fence of command {command:g} can't be read", f"line {line}")


def parse_legacy_fence(text: str) -> Iterator[Area]:
    """A point to return to, and then the corners of a keep-in fence, the first again at the end."""
    points = []
    for line, (lat, lon) in _rows(text, 2):
        with at(f"line {line}"):
            points.append(on_earth(lon, lat))
    home, *corners = points
    area, shape = _fence(1, keep_in=True), _polygon(corners)
    if corners[0] != corners[-1]:
        if home == corners[-1] or not shape.contains(shapes.shapely_module().Point(home)):
            raise InputError(
                "these positions are no fence of ArduPilot, which starts with a point inside it; "
                "for a zone to keep out of, write the header lat,lon and commas in the rows"
            )
        area = area.remarked("closed with a straight side, since the last corner is not the first")
    yield area._replace(shape=shape)


def _rows(text: str, width: int, header: str = "#") -> Iterator[tuple[int, list[float]]]:
    """Each line's number, and the numbers in it."""
    for number, line in enumerate(text.splitlines(), start=1):
        cells = line.partition("#")[0].split()
        if not cells or cells[0].lower() == header:
            continue
        try:
            values = [float(cell.replace(",", ".")) for cell in cells]
        except ValueError:
            values = []
        if len(values) != width:
            raise InputError(
                f"expected {width} numbers, but this is {shown(line)}", f"line {number}"
            )
        yield number, values


def _fence(number: int, keep_in: bool) -> Area:
    place = f"fence {number}"
    return Area(place, f"outside {place}" if keep_in else place, keep_in=keep_in)


def _latitude_first(lat: float, lon: float) -> Point:
    return on_earth(lon, lat)


def _polygon(corners: list[Point]) -> Any:
    if len(set(corners)) < 3:
        raise InputError("a polygon needs at least three corners")
    return shapes.shapely_module().Polygon(corners)


def _circle(centre: Point, radius: float, keep_in: bool) -> Any:
    if not keep_in:
        return shapes.circle(centre, radius)
    share = min(max(_CHORD_METRES / shapes.checked_radius(radius), _CHORD_SHARE), 0.005)
    corners = math.ceil(math.pi / math.acos(1 - share))
    bearings = np.arange(corners) * 360 / corners
    return shapes.shapely_module().Polygon(shapes.around(centre, bearings, radius))
