"""A list of places, from any format: sites, teams and zones are all read as one."""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from drondel_dp.errors import InputError, at
from drondel_dp.io.json_text import bulk_allocation, parse_json
from drondel_dp.text import shown
from drondel_dp.travel.surface import Point
from drondel_field.formats import exiftool
from drondel_field.formats.geojson import as_list, features_of, properties_of
from drondel_field.formats.layers import Content, Features, Layer
from drondel_field.formats.rows import Heading, Sheet, parse_csv, parse_sheet
from drondel_field.formats.shapes import (
    inner_point,
    inner_points,
    parse_wkt,
    shapely_module,
)
from drondel_field.formats.table import (
    Table,
    check_size,
    column_number,
    table_of,
    unit_of,
)
from drondel_field.geography import Locate, locator
from drondel_field.positions import parse_coordinate, parse_position, without_grouping
from drondel_field.spelling import fold

_OWNERS = ("", "base ", "gps ", "launch ", "start ", "home ")
_LATITUDE = [
    *(owner + word for owner in _OWNERS for word in ("lat", "latitude")),
    *("latitud", "latitudine", "breite"),
]
_LONGITUDE = [
    *(owner + word for owner in _OWNERS for word in ("lon", "long", "lng", "longitude")),
    *("longitud", "longitudine", "lange"),
]
_NORTHING = ("y", "northing", "point y", "ycoord", "y coord", "utm northing", "utm n", "utm y")
_EASTING = ("x", "easting", "point x", "xcoord", "x coord", "utm easting", "utm e", "utm x")
_BOTH = ("base", "position", "coordinates", "latlon", "lat lon", "latlng", "gps")
_GRIDS = ("mgrs", "usng", "utm", "grid ref", "grid reference", "grid", "lat/lon", "lat/long")
_SHAPES = ("wkt", "geometry", "geom", "the geom")
_HEMISPHERES = {"N": "north", "S": "south", "E": "east", "W": "west"}
_MOST_DEGREES = 360
_SIGNED = re.compile(r"^[-−+NSEW]|([NSEW]|north|south|east|west)$", re.IGNORECASE)
_JSON = re.compile(r'\s*(\{|\[\s*[{\]]|/[/*](?s:.{0,500})\{\s*")|(?s:.{0,500})"FeatureCollection"')


class Locating(NamedTuple):
    """The columns of a list's positions, where they have unusual names, and their system."""

    lat: str | None = None
    lon: str | None = None
    position: str | None = None
    crs: str | None = None


class Places(NamedTuple):
    """A table, and each row's shape as in `Features`."""

    table: Table
    shapes: list[Any]
    position_columns: list[str] | None
    """Empty if the shapes are the features' geometries, and None if the file has no positions."""
    serial: bool = False

    def positions(self) -> list[Point | None]:
        """A point for each row that has one or a polygon."""
        points = inner_points(self.shapes)
        for row, shape in enumerate(points):
            if shape is None or isinstance(shape, tuple):
                continue
            try:
                points[row] = inner_point(shape)
            except InputError as error:
                points[row] = None
                self.table.fail(row, error.cause)
        return points


def is_json(text: str) -> bool:
    """Whether it is meant to be."""
    return bool(_JSON.match(text))


def joined(layers: Sequence[Layer]) -> Content:
    """Several layers of features as one."""
    if len(layers) == 1:
        return layers[0].content
    parts = [layer.content for layer in layers if isinstance(layer.content, Features)]
    if len(parts) < len(layers):
        raise InputError("only layers of features can be joined, not lists or sheets", "`layer`")
    tables, places, faults = [part.table for part in parts], list[str](), dict[int, InputError]()
    for layer, table in zip(layers, tables, strict=True):
        faults |= {len(places) + row: fault for row, fault in table.faults.items()}
        places += (f"{layer.name}, {place}" for place in table.places)
    titles = dict.fromkeys(title for table in tables for title in table.cells)
    check_size(len(places), len(titles))
    cells = {
        t: [cell for table in tables for cell in table.cells.get(t, [""] * len(table))]
        for t in titles
    }
    table = replace(tables[0], cells=cells, places=places, faults=faults)
    return Features(table, [shape for part in parts for shape in part.shapes], True)


def parse_places(
    content: Content, where: Locating, header_words: Sequence[str] = (), lenient: bool = False
) -> Places:
    """Text is CSV, GeoJSON or a JSON list of objects.

    A list's header is the first line with two words for a position or of `header_words`.
    """
    chosen = [name for name in where[:3] if name]
    named = [fold(name) for name in chosen if not column_number(name)]
    words = {*_LATITUDE, *_LONGITUDE, *_NORTHING, *_EASTING, *_BOTH, *_GRIDS, *_SHAPES}
    words |= exiftool.HEADER_WORDS
    heading = Heading({*words, *named, *header_words}, [*filter(None, map(column_number, chosen))])
    with bulk_allocation():
        if isinstance(content, Sheet):
            return _places_from_columns(parse_sheet(content, heading, lenient), where)
        if isinstance(content, str) and not is_json(content):
            return _places_from_columns(parse_csv(content, heading, lenient), where)
        if isinstance(content, str):
            if _is_xbd(document := _inner_list(parse_json(content))):
                return _xbd_places(document, where, lenient)
            if isinstance(document, list):
                places = [f"item {number}" for number in range(1, len(document) + 1)]
                return _places_from_columns(table_of(document, places, lenient), where)
            content = features_of(document, where.crs, lenient)
        if chosen or all(shape is None for shape in content.shapes):
            found = _places_from_columns(content.table, where)
            if found.position_columns:
                return found
        content.table.by_program = True
        return Places(content.table, content.shapes, [], content.serial)


def _inner_list(document: object) -> object:
    """The list in ``{"teams": [...]}``."""
    if isinstance(document, Mapping) and list(document) in (["teams"], ["sites"]):
        return next(iter(document.values()))
    return document


def _is_xbd(document: object) -> bool:
    features = document.get("features") if isinstance(document, dict) else None
    return isinstance(features, dict) and not features.keys().isdisjoint(("lng_lat", "xy"))


def _xbd_places(document: Any, where: Locating, lenient: bool) -> Places:
    """xBD lists its buildings twice: in degrees under ``lng_lat``, and in pixels under ``xy``."""
    items = as_list(document["features"].get("lng_lat", []), "lng_lat")
    if not items and document["features"].get("xy"):
        raise InputError("these xBD labels are only in pixels: their 'lng_lat' is empty")
    records = [
        {**facts, "wkt": item.get("wkt")}
        if isinstance(item, dict) and isinstance(facts := properties_of(item), dict)
        else None
        for item in items
    ]
    table = table_of(records, [f"lng_lat[{row}]" for row in range(len(items))], lenient)
    table.cells.setdefault("wkt", [""] * len(table))
    usual = {"uid": "id", "subtype": "damage"}
    table.aliases = {column: name for column, name in usual.items() if column in table.cells}
    table.by_program = True
    return _places_from_columns(table, where)


def _places_from_columns(table: Table, where: Locating) -> Places:
    exiftool.adopt_tags(table)
    with at("`crs`"):
        locate = locator(where.crs)
    if where.position and (where.lat or where.lon):
        raise InputError("give it, or `lat_column` with `lon_column`", "`position_column`")
    lat = lon = None
    if not where.position:
        norths, easts = [_NORTHING, _LATITUDE], [_EASTING, _LONGITUDE]
        if not where.crs:
            norths, easts = norths[::-1], easts[::-1]
        lat = table.find(norths[0], where.lat, "`lat_column`") or table.find(norths[1])
        lon = table.find(easts[0], where.lon, "`lon_column`") or table.find(easts[1])
    if lat and lon:
        zone = None if where.crs else _utm_zone_column(table, lon)
        pairs = (
            _read_utm(table, zone, lat, lon)
            if zone
            else _read_pairs(table, lat, lon, where, locate)
        )
        return Places(table, pairs, [lat, lon, *filter(None, [zone])])
    if lat or lon:
        missing = "longitude" if lat else "latitude"
        cause = f"no {missing} column goes with {shown(lat or lon)}"
        raise InputError(f"{cause}; the columns are {table.listing()}", "header")
    both = table.find(_BOTH, where.position, "`position_column`") or table.first(_GRIDS + _SHAPES)
    if both:
        return Places(table, table.read(both, partial(_parse_shape, locate)), [both])
    return Places(table, [None] * len(table), None)


def _parse_shape(locate: Locate, text: str) -> Any:
    if not re.match(r"(?i)(multi)?(point|polygon|linestring)|geometrycollection", text):
        return parse_position(text)
    return shapely_module().transform(
        parse_wkt(text), lambda xy: np.reshape([locate(*pair) for pair in xy.tolist()], (-1, 2))
    )


def _read_pairs(table: Table, lat: str, lon: str, where: Locating, locate: Locate) -> list[Any]:
    north = _read_coordinates(table, lat, "NS", bool(where.crs))
    east = _read_coordinates(table, lon, "EW", bool(where.crs))
    points: list[Point | None] = []
    for x, y in zip(east, north, strict=True):
        try:
            if (x is None) != (y is None):
                raise InputError(f"half a position: {shown(lon if x is None else lat)} is empty")
            points.append(None if x is None or y is None else locate(x, y))
        except InputError as error:
            table.fail(len(points), error.cause)
            points.append(None)
    return points


def _read_coordinates(
    table: Table, column: str, hemispheres: str, projected: bool
) -> list[float | None]:
    """Another column may name each row's hemisphere, as ``GPSLatitudeRef`` does."""
    values = table.read(column, _coordinate_reader(column, hemispheres, projected))
    beside, from_exif = _hemisphere_column(table, column, hemispheres), exiftool.is_gps(column)
    if not beside and not from_exif:
        return values
    table.used.add(beside or column)
    rows = zip(values, table.texts(column), table.texts(beside), strict=True)
    for row, (value, text, side) in enumerate(rows):
        try:
            if value and side and abs(value) <= _MOST_DEGREES:
                values[row] = _with_hemisphere(value, text, side, hemispheres)
            elif from_exif and "deg" in text and not _SIGNED.search(text):
                raise InputError(f"{shown(text)} names no hemisphere; add ExifTool's GPS Ref tags")
        except InputError as error:
            table.fail(row, error.cause, column)
            values[row] = None
    return values


def _hemisphere_column(table: Table, coordinate: str, hemispheres: str) -> str | None:
    """Such as ``Lat ref`` or ``N/S`` for ``Latitude``."""
    owner = re.sub("(lat|lon|lng).*", "", exiftool.tag_of(coordinate))
    axis = "lat(itude)?" if hemispheres == "NS" else "(lng|lon|long|longitude)"
    letters = hemispheres.lower()
    pattern = rf"{re.escape(owner)}{axis}(ref|dir|direction|hem|hemisphere|{letters})|{letters}"
    return next(
        (name for name in table.cells if re.fullmatch(pattern, exiftool.tag_of(name))), None
    )


def _with_hemisphere(value: float, text: str, side: str, hemispheres: str) -> float:
    for letter, sign in zip(hemispheres, (1, -1), strict=True):
        if fold(side).strip(".") in (letter.lower(), _HEMISPHERES[letter]):
            if sign * value < 0 and _SIGNED.search(text):
                raise InputError(f"{shown(text)} contradicts its hemisphere, {shown(side)}")
            return sign * abs(value)
    raise InputError(f"its hemisphere is {' or '.join(hemispheres)}, not {shown(side)}")


def _coordinate_reader(column: str, hemispheres: str, projected: bool) -> Callable[[str], float]:
    """The header may name the hemisphere."""
    unit = unit_of(column)
    if re.search(r"dd?\.?mm", unit):
        raise InputError(
            f"write the cells of {shown(column)} as 46 12.306, and drop the unit", "header"
        )
    negative = hemispheres[1]
    words = set(re.findall("[a-z]+", unit)) - {"deg", "degrees"}
    if words not in ({negative.lower()}, {_HEMISPHERES[negative]}):
        return partial(parse_coordinate, hemispheres=hemispheres, projected=projected)

    def parse_negative(text: str) -> float:
        if text[0].isdigit() and text[-1].upper() not in hemispheres:
            text += negative
        return parse_coordinate(text, hemispheres)

    return parse_negative


def _utm_zone_column(table: Table, easting: str) -> str | None:
    """The column of zones, if eastings are in metres."""
    sample = without_grouping(next(filter(None, table.texts(easting)), ""))
    return table.first(("utm zone", "zone", "grid zone")) if re.match(r"\d{6}", sample) else None


def _read_utm(table: Table, zone: str, northing: str, easting: str) -> list[Any]:
    table.used |= {zone, northing, easting}
    points: list[Point | None] = []
    for name, x, y in zip(*map(table.texts, (zone, easting, northing)), strict=True):
        try:
            if (x or y) and not re.fullmatch(r"\d{1,2} ?[A-Za-z]", name):
                raise InputError(f"{shown(name)} is no zone such as 32T; or give `crs`")
            text = f"{name} {without_grouping(x)} {without_grouping(y)}"
            points.append(parse_position(text) if x or y else None)
        except InputError as error:
            table.fail(len(points), error.cause)
            points.append(None)
    return points
