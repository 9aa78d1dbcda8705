"""A list of places, from CSV or GeoJSON: sites and teams are both read as one."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from drondel_dp.errors import InputError, shown
from drondel_dp.io.json_text import bulk_allocation, parse_json
from drondel_dp.travel.surface import Point
from drondel_translator.field.geography import Locate, locator
from drondel_translator.field.inputs.geojson import features_of, inner_point
from drondel_translator.field.inputs.table import Row, Table, bare_name, parse_csv, table_of
from drondel_translator.field.naming import fold
from drondel_translator.field.quantities import at, parse_coordinate, parse_position

_LATITUDE = ("lat", "latitude", "latitud", "latitudine", "breite", "base lat", "gps lat")
_LONGITUDE = (
    "lon",
    "long",
    "lng",
    "longitude",
    "longitud",
    "longitudine",
    "lange",
    "base lon",
    "gps lon",
)
_NORTHING = ("y", "northing", "point y", "ycoord", "y coord")
_EASTING = ("x", "easting", "point x", "xcoord", "x coord")
_BOTH = ("base", "position", "coordinates", "latlon", "lat lon", "latlng", "gps")
_JSON = re.compile(r'\s*(\{|\[\s*[{\]])|(?s:.{0,500})"FeatureCollection"')


@dataclass(frozen=True)
class Places:
    """A table, and the position of each row that has one."""

    table: Table
    positions: list[Point | None]
    position_columns: list[str] | None
    """Empty if the positions are geometries, and None if the file has none."""


def parse_places(
    text: str,
    lat: str | None = None,
    lon: str | None = None,
    crs: str | None = None,
    header_words: Sequence[str] = (),
) -> Places:
    """Read CSV, GeoJSON or a JSON list of objects. `lat` and `lon` name unusual columns.

    In CSV, the header is the first line that names a position, or two of `header_words`.
    """
    with bulk_allocation():
        if not _JSON.match(text):
            named = [fold(name) for name in (lat, lon) if name]
            table = parse_csv(text, partial(_is_header, named=named, words=header_words))
        elif isinstance(document := _unwrapped(parse_json(text)), list):
            table = table_of([(f"item {n}", item) for n, item in enumerate(document, start=1)])
        else:
            features, locate = features_of(document, crs)
            table = table_of([(feature.place, feature.properties) for feature in features])
            return Places(table, [inner_point(feature, locate) for feature in features], [])
        return _from_columns(table, lat, lon, crs)


def _unwrapped(document: object) -> object:
    """The list in ``{"teams": [...]}``."""
    if isinstance(document, Mapping) and list(document) in (["teams"], ["sites"]):
        return next(iter(document.values()))
    return document


def _is_header(cells: Sequence[str], named: Sequence[str], words: Sequence[str]) -> bool:
    known = {*_LATITUDE, *_LONGITUDE, *_NORTHING, *_EASTING, *_BOTH, *named, *words}
    return sum(bare_name(cell) in known or fold(cell) in named for cell in cells) >= 2


def _from_columns(table: Table, lat: str | None, lon: str | None, crs: str | None) -> Places:
    north, east = (_NORTHING, _LATITUDE), (_EASTING, _LONGITUDE)
    first, second = (0, 1) if crs else (1, 0)
    lat = table.find(north[first], lat, "--lat-column") or table.find(north[second])
    lon = table.find(east[first], lon, "--lon-column") or table.find(east[second])
    if lat and lon:
        with at("--crs"):
            locate = locator(crs)
        return Places(table, [_position(row, lat, lon, locate) for row in table.rows], [lat, lon])
    if lat or lon:
        missing = "longitude" if lat else "latitude"
        cause = f"no {missing} column goes with {shown(lat or lon)}"
        raise InputError(f"{cause}; the columns are {table.listing()}", "header")
    if both := table.find(_BOTH):
        rows = table.rows
        return Places(
            table, [r.read(both, parse_position) if r.text(both) else None for r in rows], [both]
        )
    return Places(table, [None] * len(table.rows), None)


def _position(row: Row, lat: str, lon: str, locate: Locate) -> Point | None:
    if not row.text(lat) and not row.text(lon):
        return None
    if not row.text(lat) or not row.text(lon):
        raise InputError(
            f"half a position: {shown(lon if row.text(lat) else lat)} is empty", row.place
        )
    y = row.read(lat, lambda text: parse_coordinate(text, "NS"))
    x = row.read(lon, lambda text: parse_coordinate(text, "EW"))
    try:
        return locate(x, y)
    except InputError as error:
        raise InputError(error.cause, row.place) from None


def check_unique(rows: Sequence[Row], column: str) -> None:
    """Refuse two rows with one id."""
    first: dict[str, Row] = {}
    for row in rows:
        name = row.cells.get(column, "")
        if name and first.setdefault(name, row) is not row:
            raise InputError(f"duplicate id {shown(name)}, also at {first[name].place}", row.place)
