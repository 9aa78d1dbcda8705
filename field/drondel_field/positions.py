"""Positions as teams write them: degrees with or without minutes, UTM and MGRS."""

import re
import warnings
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
_GROUPED = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")


def without_grouping(text: str) -> str:
    """A number without the spaces or apostrophes between its thousands."""
    return _GROUPED.sub("", text)


def parse_coordinate(text: str, hemispheres: str, projected: bool = False) -> float:
    """From ``-25.5``, ``25,5 W``, ``W25 30.0`` or ``25°30'W``. `hemispheres` is NS or EW."""
    if _PLAIN.fullmatch(text):
        return float(text)
    body = " ".join(text[:200].upper().replace("−", "-").split())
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
    body = " ".join(text[:200].upper().split()).strip("()[] ")
    if square := _MGRS.fullmatch(body):
        return _from_mgrs(text, *square.groups())
    if grid := _UTM.fullmatch(body):
        return _from_utm(text, *grid.groups())
    if fix := _FIX.fullmatch(body):
        body = fix[1]
    words = body.split()
    halves = [" ".join(words[: len(words) // 2]), " ".join(words[len(words) // 2 :])]
    lettered = [pair.groups() for pattern in _LETTERED if (pair := pattern.fullmatch(body))]
    spaced = [halves] * (len(words) in (2, 4, 6))
    tight = [body.split(",")]
    last = [*spaced, *tight] if len(words) == 2 else [*tight, *spaced]
    for parts in (*lettered, body.split(";"), body.split("/"), body.split(", "), *last):
        if len(parts) == 2:
            lat, lon = (part.strip(" ,;/") for part in parts)
            if lettered and {*lat} & {*"EW"} and {*lon} & {*"NS"}:
                lat, lon = lon, lat
            return on_earth(parse_coordinate(lon, "EW"), parse_coordinate(lat, "NS"))
    raise InputError(
        f"{shown(text)} is not a position; write LAT,LON such as 42.63,13.29, "
        "or UTM or MGRS such as '33T 359790 4721120' or '33TUH5979021120'"
    )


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
    if not (1 <= int(zone) <= 60 and 100_000 <= x <= 900_000 and y <= 10_000_000):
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
    pyproj = import_extra("pyproj", "geo", "a position in UTM")
    return pyproj.Proj(proj="utm", zone=zone, south=south, ellps="WGS84")


def _in_band(latitude: float, band: str) -> bool:
    south = 8 * _BANDS.index(band) - 80
    return south - 0.5 <= latitude <= south + (12.5 if band == "X" else 8.5)


def _from_mgrs(text: str, zone: str, band: str, *rest: str) -> Point:
    """The middle of the square that it names."""
    mgrs = import_extra("mgrs", "geo", "a position in MGRS")
    column, row, east, north = rest
    if not north:
        east, north = east[: len(east) // 2], east[len(east) // 2 :]
    if len(east) != len(north) or len(east) > 5:
        raise InputError(f"{shown(text)} needs 1 to 5 digits east, and as many north")
    middle = "".join(f"{digits}5000"[:5] for digits in (east, north))
    try:
        with warnings.catch_warnings(action="ignore"):
            lat, lon = mgrs.MGRS().toLatLon(f"{zone:0>2}{band}{column}{row}{middle}")
    except mgrs.core.MGRSError:
        raise InputError(f"{shown(text)} names no square of MGRS") from None
    if not _in_band(lat, band):
        raise InputError(f"{shown(text)} names a square outside its band {band}")
    if len(east) < 3:
        message = f"an MGRS square of {10 ** (2 - len(east))} km was taken to mean its middle"
        warn_of_input(message)
    return on_earth(round(lon, 8), round(lat, 8))
