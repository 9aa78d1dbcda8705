"""Positions as teams write them: degrees with or without minutes, UTM and MGRS."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Any

from drondel_dp.base.numbers import parse_decimal, to_float
from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.extras import import_extra
from drondel_dp.text import shown
from drondel_dp.travel.surface import Point

_PLAIN = re.compile(r"-?[0-9]{1,9}(?:\.[0-9]{1,20})?")
_WHOLE, _PART = r"([0-9]{1,3})", r"([0-9]{1,3}(?:[.,][0-9]{1,20})?)"
_DEGREE, _MINUTE, _SECOND = "[°º˚^]", "['′’´`]", "(?:\"|″|”|''|′′|’’)"
_GAPS = rf"(?: ?(?:{_DEGREE}|[:-]) ?| )", rf"(?: ?(?:{_MINUTE}|[:-]) ?| )"
_ANGLES = (
    re.compile(rf"{_PART} ?{_DEGREE}?"),
    re.compile(rf"{_WHOLE}{_GAPS[0]}{_PART} ?{_MINUTE}?"),
    re.compile(rf"{_WHOLE}{_GAPS[0]}{_WHOLE}{_GAPS[1]}{_PART} ?{_SECOND}?"),
)
_PACKED = {
    axis: re.compile(rf"([0-9]{{{digits}}})(?:([0-9]{{2}}))?([0-9]{{2}}(?:[.,][0-9]{{1,20}})?)")
    for axis, digits in (("NS", 2), ("EW", 3))
}
"""As in NMEA and in notices to airmen: 4612.306N, 0080058E."""
_LETTERED = (
    re.compile(r"([NSEW][^NSEW]+)([NSEW][^NSEW]+)"),
    re.compile(r"([^NSEW]+[NSEW])([^NSEW]+[NSEW])"),
)
_MGRS = re.compile(r"([0-9]{1,2}) ?([C-HJ-NP-X]) ?([A-HJ-NP-Z]) ?([A-HJ-NP-V]) ?([0-9]+) ?([0-9]*)")
_UTM = re.compile(
    r"(?:UTM ?)?([0-9]{1,2}) ?([C-HJ-NP-X])[ ,;]*(?:E:? ?)?([0-9]{6,7}(?:[.,][0-9]+)?) ?M? ?E?"
    r"[ ,;]+(?:N:? ?)?([0-9]{1,8}(?:[.,][0-9]+)?) ?M? ?N?"
)
_FIX = re.compile(r"(-?\d+\.\d+ -?\d+\.\d+) -?[\d.]+ [\d.]+")
"""As ODK and Kobo save a position: with its altitude and accuracy."""
_BANDS = "CDEFGHJKLMNPQRSTUVWX"
"""Each is 8° of latitude, from 80° S; the last is 12°."""
_MGRS_COLUMNS, _MGRS_ROWS = ("ABCDEFGH", "JKLMNPQR", "STUVWXYZ"), "ABCDEFGHJKLMNPQRSTUV"
"""Zones take the sets of columns in turn, and the rows of even zones start at F."""
_SQUARE, _MAX_NORTHING = 100_000, 10_000_000
_SIGNS = {"DEG": "°", "DEGREES": "°", "MIN": "'", "SEC": '"'}
_SIGNS |= {"NORTH": "N", "SOUTH": "S", "EAST": "E", "WEST": "W"}
_WORD = re.compile("[A-Z]{3,}")
_GROUPED = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")


def without_grouping(text: str) -> str:
    """A number without the spaces or apostrophes between its thousands."""
    return _GROUPED.sub("", text)


def _in_signs(text: str) -> str:
    """In capitals, with signs for words: ExifTool's ``45 deg 3' South`` becomes ``45 ° 3' S``."""
    body = " ".join(text[:200].upper().replace("−", "-").split())
    return _WORD.sub(lambda found: _SIGNS.get(found[0], found[0]), body)


def parse_coordinate(text: str, hemispheres: str, projected: bool = False) -> float:
    """From ``-25.5``, ``25,5 W``, ``W25 30.0`` or ``25°30'W``. `hemispheres` is NS or EW."""
    if _PLAIN.fullmatch(text):
        return float(text)
    body = _in_signs(text)
    if projected and _PLAIN.fullmatch(number := without_grouping(body).replace(",", ".")):
        return float(number)
    letter = next((end for end in (body[:1], body[-1:]) if end and end in "NSEW"), "")
    sign = letter or (body[:1] if body.startswith(("-", "+")) else "")
    rest = (body.removeprefix(sign) if body.startswith(sign) else body.removesuffix(sign)).strip()
    patterns = (*_ANGLES, _PACKED["NS" if letter in "NS" else "EW"]) if letter else _ANGLES
    if angle := next(filter(None, (pattern.fullmatch(rest) for pattern in patterns)), None):
        if letter not in hemispheres:
            raise InputError(f"{shown(text)} is on the other axis; are lat and lon swapped?")
        parts = [float(part.replace(",", ".")) for part in angle.groups() if part]
        if max(parts[1:], default=0) > 60:
            raise InputError(f"{shown(text)} has more than 60 minutes or seconds")
        size = sum(part / 60**rank for rank, part in enumerate(parts))
        return -size if sign in ("-", hemispheres[1]) else size
    if "%" in body or letter:
        raise InputError(f"{shown(text)} is not a number, nor an angle such as N46 12.306")
    return to_float(parse_decimal(text, decimal_comma=True))


def parse_position(text: str) -> Point:
    """(lon, lat) from ``LAT,LON``, UTM or MGRS. A semicolon or a space may part the two."""
    body = _in_signs(text).strip("()[] ")
    if square := _MGRS.fullmatch(body):
        return _from_mgrs(text, *square.groups())
    if grid := _UTM.fullmatch(body):
        return _from_utm(text, *grid.groups())
    if fix := _FIX.fullmatch(body):
        body = fix[1]
    lettered = [pair.groups() for pattern in _LETTERED if (pair := pattern.fullmatch(body))]
    for parts in (*lettered, *_splits(body)):
        if len(parts) == 2:
            lat, lon = (part.strip(" ,;/") for part in parts)
            if lettered and re.search("[EW]", lat) and re.search("[NS]", lon):
                lat, lon = lon, lat
            return on_earth(parse_coordinate(lon, "EW"), parse_coordinate(lat, "NS"))
    raise InputError(
        f"{shown(text)} is not a position; write LAT,LON such as 42.63,13.29, "
        "or UTM or MGRS such as '33T 359790 4721120' or '33TUH5979021120'"
    )


def _splits(body: str) -> Iterator[list[str]]:
    """The ways to part two coordinates, the surest first. A bare comma may be a decimal one."""
    yield from (body.split(mark) for mark in (";", "/", ", "))
    words = body.split()
    if len(words) == 2:
        yield words
    yield body.split(",")
    if len(words) in (4, 6):
        middle = len(words) // 2
        yield [" ".join(words[:middle]), " ".join(words[middle:])]


def on_earth(lon: float, lat: float) -> Point:
    """Check a position in degrees. Longitudes from 180 to 360 count as west."""
    if abs(lat) <= 90 and -180 <= lon <= 360:
        return (lon - 360 if lon > 180 else lon), lat
    if abs(lat) <= 180 and abs(lon) <= 90:
        raise InputError(
            f"a latitude of {lat:g} is impossible; are latitude and longitude swapped?"
        )
    raise InputError(
        f"latitude {lat:.10g}, longitude {lon:.10g} is no position in degrees; "
        "for a file in projected coordinates, give `crs`"
    )


def _from_utm(text: str, zone: str, band: str, easting: str, northing: str) -> Point:
    """The letter is a band of latitude, but some write N and S for the hemispheres."""
    x, y = (float(number.replace(",", ".")) for number in (easting, northing))
    if not (1 <= int(zone) <= 60 and 100_000 <= x <= 900_000 and y <= _MAX_NORTHING):
        raise InputError(f"{shown(text)} is outside UTM; write the zone, easting and northing")
    lon, lat = _utm(int(zone), band < "N")(x, y, inverse=True)
    if band == "S" and _in_band(lat, band):
        message = "the S of a UTM zone was read as the band from 32° to 40° north"
        warn_of_input(f"{message}; for 50° to 58° south, write F")
    elif band == "S":
        lon, lat = _utm(int(zone), True)(x, y, inverse=True)
    elif band != "N" and not _in_band(lat, band):
        raise InputError(f"{shown(text)} has a northing outside its band {band}")
    return on_earth(round(lon, 8), round(lat, 8))


@cache
def _utm(zone: int, south: bool) -> Any:
    pyproj = import_extra("pyproj", "geo", "a position in UTM or MGRS")
    return pyproj.Proj(proj="utm", zone=zone, south=south, ellps="WGS84")


def _in_band(latitude: float, band: str) -> bool:
    south = 8 * _BANDS.index(band) - 80
    return south - 0.5 <= latitude <= south + (12.5 if band == "X" else 8.5)


def _from_mgrs(text: str, zone: str, band: str, *rest: str) -> Point:
    """The middle of the square that it names. The band tells which cycle of rows is meant."""
    column, row, east, north = rest
    if not north:
        east, north = east[: len(east) // 2], east[len(east) // 2 :]
    if len(east) != len(north) or len(east) > 5:
        raise InputError(f"{shown(text)} needs 1 to 5 digits east, and as many north")
    number = int(zone)
    columns = _MGRS_COLUMNS[(number - 1) % 3]
    if not 1 <= number <= 60 or column not in columns:
        raise InputError(f"{shown(text)} names no square of MGRS")
    rows = _MGRS_ROWS if number % 2 else _MGRS_ROWS[5:] + _MGRS_ROWS[:5]
    x = (columns.index(column) + 1) * _SQUARE + int(f"{east}5000"[:5])
    y = rows.index(row) * _SQUARE + int(f"{north}5000"[:5])
    for northing in range(y, _MAX_NORTHING, len(rows) * _SQUARE):
        lon, lat = _utm(number, band < "N")(x, northing, inverse=True)
        if _in_band(lat, band):
            break
    else:
        raise InputError(f"{shown(text)} names a square outside its band {band}")
    if len(east) < 3:
        warn_of_input(f"an MGRS square of {10 ** (2 - len(east))} km was taken to mean its middle")
    return on_earth(round(lon, 8), round(lat, 8))
