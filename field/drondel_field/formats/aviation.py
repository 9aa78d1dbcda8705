"""Zones as aviation publishes them: ED-269, ED-318, OpenAir, and QGroundControl's fences."""

import math
import re
from collections.abc import Callable, Iterator
from functools import partial
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from drondel_dp.base.fields import to_keyword
from drondel_dp.base.numbers import to_float
from drondel_dp.errors import InputError
from drondel_dp.extras import import_extra
from drondel_dp.jit.arrays import Floats
from drondel_dp.text import shown
from drondel_dp.travel.surface import Point, wrapped_longitude
from drondel_field.formats import geojson, shapes
from drondel_field.formats.table import bare_name, cell_text, unit_of
from drondel_field.geography import Locate
from drondel_field.positions import on_earth, parse_position, without_grouping
from drondel_field.quantities import parse_length
from drondel_field.spelling import fold

FOOT, NAUTICAL_MILE = 0.3048, 1852

RADII = [
    f"{word}{unit}" for word in ("radius", "buffer") for unit in ("", " m", " km", " nm", " ft")
]
NAMES = ("name", "title", "zone name", "identifier", "ident", "label", "id")
_VAST = 0.3
"""Square degrees: about 2,500 km²."""
_OPENAIR = re.compile(r"^[ \t]*AC[ \t]+\S", re.MULTILINE | re.IGNORECASE)
_HEIGHT = re.compile(r"(FL)? ?(\d{1,6}(?:\.\d+)?) ?(FT|F|M(?!SL))? ?(AGL|GND|SFC|ASFC|A?MSL|ALT)?")


class Floor(NamedTuple):
    """Where a zone starts, over the ground or the sea."""

    metres: float = 0
    over_sea: bool = False


class Area(NamedTuple):
    """A zone of a file. With a `fault`, its shape is only what is known of where it lies."""

    place: str
    name: str
    shape: Any
    floor: Floor = Floor()
    outside: bool = False
    """Whether it is all but the shape that is forbidden."""
    free: bool = False
    """Whether the file says that it restricts nobody."""
    timed: bool = False
    fault: str = ""


def parse_radius(text: str, column: str) -> float:
    """Metres. The unit may stand in the column's name, as in ``radius_km``."""
    unit = unit_of(column) or fold(column).partition(" ")[2]
    text = without_grouping(text) + unit * text[-1].isdigit()
    if re.fullmatch(r"[1-9]\d{0,2}\.\d{3} ?(m\w*)?", text):
        raise InputError(f"{shown(text)} is ambiguous; write it without a mark for thousands")
    return parse_length(text)


def parse_json_zones(document: Any) -> Iterator[Area]:
    """GeoJSON, ED-318, ED-269 or QGroundControl's, told apart by their keys."""
    keys = document if isinstance(document, dict) else {}
    listed = (
        document if isinstance(document, list) else keys.get("uaszonelist", keys.get("features"))
    )
    if "geofence" in keys or to_keyword(keys.get("filetype")) == "geofence":
        yield from _fences(keys.get("geofence", keys))
    elif isinstance(listed, list) and any(
        isinstance(_get(own, "geometry"), list) for own in listed
    ):
        for number, zone in enumerate(listed):
            yield from _ed269(zone, f"zone {number + 1}")
    else:
        items, places, locate = geojson.items_of(document, None)
        for item, place in zip(items, places, strict=True):
            yield from _feature(item, place, locate)


def _get(record: Any, key: str) -> Any:
    return record.get(key) if isinstance(record, dict) else None


def _described(place: str, facts: Any) -> Area:
    """A name may be a list of translations."""
    names = (_get(facts, key) for key in NAMES)
    texts = (_get(own[0], "text") if isinstance(own, list) and own else own for own in names)
    name = next((cell_text(text) for text in texts if text and isinstance(text, str | int)), "")
    free = "no_restriction" in (to_keyword(_get(facts, key)) for key in ("restriction", "type"))
    periods = _get(facts, "limitedapplicability") or _get(facts, "applicability") or []
    periods = periods if isinstance(periods, list) else [periods]
    timed = any(to_keyword(_get(period, "permanent")) != "yes" for period in periods)
    return Area(place, name, None, free=free, timed=timed)


def _with_shape(area: Area, make: Callable[[], Any], source: Any, locate: Locate) -> Area:
    try:
        return area._replace(shape=make())
    except InputError as error:
        return _broken(area, error.cause, geojson.whereabouts(source, locate))


def _broken(area: Area, cause: str, known: list[Point]) -> Area:
    rough = shapes.shapely_module().MultiPoint(known).convex_hull if known else None
    return area._replace(shape=rough, fault=cause)


def _floor(height: Any, unit: Any, reference: Any) -> Floor:
    """What can't be made out starts at the ground."""
    scale = {"m": 1, "ft": FOOT, "none": FOOT}.get(str(unit).lower())
    over_sea = {"agl": False, "amsl": True, "wgs84": True}.get(str(reference).lower())
    try:
        return (
            Floor(to_float(height) * scale, over_sea) if scale and over_sea is not None else Floor()
        )
    except InputError:
        return Floor()


def _feature(item: Any, place: str, locate: Locate) -> Iterator[Area]:
    facts, geometry = geojson.properties_of(item), _get(item, "geometry")
    area, members = _described(place, facts), _get(geometry, "geometries")
    layered = isinstance(members, list) and any(_get(member, "layer") for member in members)

    def shape(own: Any) -> Any:
        geojson.geometry_of(item)
        found = geojson.shape_of(own, locate)
        for key in facts if type(found) is tuple and isinstance(facts, dict) else ():
            if bare_name(key) in RADII and (text := cell_text(facts[key])):
                return shapes.circle(found, parse_radius(text, key))
        return found

    for own in members if layered else [geometry]:
        limits = (_get(_get(own, "layer"), key) for key in ("lower", "uom", "lowerreference"))
        height, unit, reference = limits
        floor = _floor(height, unit or "m", reference)
        yield _with_shape(area._replace(floor=floor), partial(shape, own), own, locate)


def _ed269(zone: Any, place: str) -> Iterator[Area]:
    def shape(outline: Any) -> Any:
        if to_keyword(_get(outline, "type")) != "circle":
            return geojson.shape_of(outline or {}, on_earth)
        centre = geojson.position_of(outline.get("center"), on_earth)
        return shapes.circle(centre, to_float(outline.get("radius")))

    area, volumes = _described(place, zone), _get(zone, "geometry")
    for volume in volumes if isinstance(volumes, list) and volumes else [volumes]:
        limits = ("lowerlimit", "uomdimensions", "lowerverticalreference")
        floor = _floor(*(_get(volume, key) for key in limits))
        outline = _get(volume, "horizontalprojection")
        yield _with_shape(area._replace(floor=floor), partial(shape, outline), outline, on_earth)


def _fences(fence: Any) -> Iterator[Area]:
    """Positions are [lat, lon]. A lone polygon is the inclusion fence of version 1."""

    def locate(lat: float, lon: float) -> Point:
        return on_earth(lon, lat)

    def shape(entry: Any) -> Any:
        if round_one := _get(entry, "circle"):
            centre = geojson.position_of(_get(round_one, "center"), locate)
            radius = to_float(_get(round_one, "radius"))
            return shapes.circle(centre, radius / (1.01 if entry.get("inclusion", True) else 1))
        ring = geojson.as_list(_get(entry, "polygon"))
        return geojson.shape_of({"type": "Polygon", "coordinates": [ring]}, locate)

    kinds = (geojson.as_list(_get(fence, key) or [], key) for key in ("polygons", "circles"))
    entries = [*(entry for own in kinds for entry in own), *[fence] * bool(_get(fence, "polygon"))]
    for number, entry in enumerate(entries, start=1):
        inside = _get(entry, "inclusion") is not False
        name = f"{'outside ' * inside}fence {number}"
        area = Area(f"fence {number}", name, None, outside=inside)
        yield _with_shape(area, partial(shape, entry), None, locate)


def is_openair(text: str) -> bool:
    """Whether it has an airspace's first line."""
    return bool(_OPENAIR.search(text))


def parse_openair(text: str) -> Iterator[Area]:
    """A bad line spoils its own airspace alone."""
    reader = import_extra("aerofiles.openair.reader", "geo", "an OpenAir file").LowLevelReader(())
    lines = [" ".join(line.partition("*")[0].split()) for line in text.split("\n")]
    firsts = [n for n, line in enumerate(lines) if line[:3].upper() in ("AC", "AC ", "TO ", "TC ")]
    for first, end in pairwise([*firsts, len(lines)]):
        if lines[first][:2].upper() != "AC":
            continue
        heads = [(line[:2].upper(), line[3:]) for line in lines[first:end] if line[:1] in "Aa"]
        facts, steps, fault = dict(heads), [], ""
        area = Area(f"line {first + 1}", facts.get("AN", ""), None, timed="AA" in facts)
        if max(sum(key == own for key, _ in heads) for own in ("AN", "AL")) > 1:
            fault = "it has two names or floors; is an AC line missing?"
        for number in range(first, end):
            if (line := lines[number].upper()) and line[0] not in "AS":
                try:
                    steps.append(_step(reader, line[:200]))
                except (ValueError, TypeError, AttributeError):
                    fault = fault or f"line {number + 1}, {shown(line)}, is not valid OpenAir"
        try:
            shape = _outline(steps, fault)
        except InputError as error:
            known = [step["value"] for step in steps if isinstance(step.get("value"), list)]
            yield _broken(area, error.cause, [(lon, lat) for lat, lon in known])
            continue
        # Class G is uncontrolled airspace, but also what some files call a small restricted one.
        vast = facts["AC"].upper() == "G" and "AY" not in facts and shape.area > _VAST
        free = vast or facts.get("AY", "").upper() in ("FIR", "FIS")
        yield area._replace(shape=shape, floor=_openair_floor(facts.get("AL")), free=free)


def _step(reader: Any, line: str) -> Any:
    """Files stray from the format in their radii and positions."""
    line = line.replace(" =", "=")
    if line.startswith("DC "):
        line = line.removesuffix("NM").replace(",", ".")
    try:
        return reader.parse_line(line)
    except ValueError:
        if not (point := re.fullmatch(r"(DP|V X=) ?(.*[NS].*[EW])", line)):
            raise
        kind = {"type": "DP"} if point[1] == "DP" else {"type": "V", "name": "X"}
        return kind | {"value": [*parse_position(point[2])[::-1]]}


def _openair_floor(text: str | None) -> Floor:
    """A bare number is feet over the sea."""
    if not (height := _HEIGHT.fullmatch((text or "").upper())):
        return Floor()
    metres = float(height[2]) * (100 * FOOT if height[1] else 1 if height[3] == "M" else FOOT)
    return Floor(metres, height[4] not in ("AGL", "GND", "SFC", "ASFC"))


def _outline(steps: list[dict[str, Any]], fault: str) -> Any:
    if fault:
        raise InputError(fault)
    centre, clockwise, corners, circles = None, True, [np.empty((0, 2))], []
    for step in steps:
        kind, value = step["type"] + step.get("name", ""), step.get("value", ())
        if kind == "VX":
            centre = on_earth(*value[::-1])
        elif kind == "VD":
            clockwise = value
        elif kind == "DP":
            corners.append(np.array([on_earth(*value[::-1])]))
        elif kind == "DY":
            raise InputError("an airway (DY) can't be read; give its outline with DP")
        elif kind[0] == "D" and not centre:
            raise InputError(f"{kind} needs a centre, as V X=...")
        elif kind == "DC" and centre:
            circles.append(shapes.circle(centre, value * NAUTICAL_MILE))
        elif kind[0] == "D" and centre:
            corners.append(_arc(centre, step, clockwise))
    ring, shapely = np.vstack(corners), shapes.shapely_module()
    if len(ring) < 3 and (len(ring) or not circles):
        raise InputError("a polygon needs at least three corners")
    polygons = [shapely.Polygon(_along_geodesics(ring))] if len(ring) else []
    return shapely.GeometryCollection([*polygons, *circles])


def _arc(centre: Point, step: dict[str, Any], clockwise: bool) -> Floats:
    """Its chords stray at most 1 m from it."""
    if "radius" in step:
        ends = [(step[end], step["radius"] * NAUTICAL_MILE) for end in ("start", "end")]
    else:
        ends = [
            shapes.earth().inv(*centre, *on_earth(*step[e][::-1]))[::2] for e in ("start", "end")
        ]
    (first, near), (last, far) = ends
    radius, sign = shapes.checked_radius(max(near, far)), 1 if clockwise else -1
    sweep = (sign * (to_float(last) - to_float(first))) % 360 or 360
    count = 2 + min(360, math.ceil(math.radians(sweep) * math.sqrt(radius / 8)))
    bearings = first + sign * np.linspace(0, sweep, count)
    return shapes.around(centre, bearings, np.linspace(near, far, count))


def _along_geodesics(ring: Floats) -> list[Point]:
    """Borders are geodesics, which a line that is straight in degrees leaves when it is long."""
    earth, following, corners = shapes.earth(), np.roll(ring, -1, axis=0), []
    lengths = earth.inv(*ring.T, *following.T)[2]
    for start, end, metres in zip(ring.tolist(), following.tolist(), lengths, strict=True):
        between = min(200, int(metres / 5000))
        corners += [start, *(earth.npts(*start, *end, between) if between else ())]
    return [(wrapped_longitude(lon), lat) for lon, lat in corners]
