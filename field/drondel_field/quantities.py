"""Durations, lengths, speeds and shares, as people type them."""

import re
from collections.abc import Mapping
from fractions import Fraction
from typing import TypeVar

from drondel_dp.base.numbers import parse_decimal, to_float, to_time
from drondel_dp.errors import InputError
from drondel_dp.text import shown
from drondel_dp.travel.settings import Wind

Value = TypeVar("Value")

SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("m", "min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
}
_METRES = {"km": 1000, "ft": 0.3048, "feet": 0.3048, "nm": 1852}
_METRES |= dict.fromkeys(("", "m", "metre", "metres", "meter", "meters"), 1)
_SPEEDS = {"": 1, "m/s": 1, "km/h": 1 / 3.6, "kn": 1852 / 3600, "kt": 1852 / 3600, "mph": 0.44704}
_COMPASS = [
    *("n", "nne", "ne", "ene", "e", "ese", "se", "sse"),
    *("s", "ssw", "sw", "wsw", "w", "wnw", "nw", "nnw"),
]
_TERM = re.compile(r"([-−+]?[\d.,]{1,40})\s{0,9}([a-z/]{0,9})\s{0,9}")
_FRACTION = re.compile(r"0\.[0-9]{1,30}")


def parse_duration(text: str, unit: str = "") -> Fraction:
    """Seconds, from ``90s``, ``25 min`` or ``1h30min``. A bare number is in `unit`."""
    body = text.strip().lower()
    terms = _TERM.findall(body) if len(body) < 100 and not _TERM.sub("", body) else []
    if len(terms) == 1 and not terms[0][1]:
        if not unit and to_time(body):
            raise InputError(f"{shown(text)} needs a unit: write {body}s or {body}min")
        terms = [(body, unit or "s")]
    if not terms or any(name not in SECONDS for _, name in terms):
        raise InputError(f"{shown(text)} is not a duration such as 30s, 25min or 1h30min")
    return to_time(sum(to_time(number) * SECONDS[name] for number, name in terms))


def parse_length(text: str) -> float:
    """Metres, from ``50``, ``50m``, ``1.5km`` or ``400ft``."""
    return _measure(text, _METRES, "a length such as 50, 50m or 1.5km")


def parse_speed(text: str) -> float:
    """Metres a second, from ``15``, ``54km/h``, ``30kn`` or ``35mph``."""
    speed = _measure(text, _SPEEDS, "a speed such as 15 (m/s), 54km/h or 30kn")
    if not 0.01 <= speed <= 1000:
        raise InputError(f"a speed is from 0.01 to 1,000 m/s, but this is {shown(text)}")
    return speed


def parse_wind(text: str) -> Wind:
    """From ``5@270``, ``18km/h from NW`` or ``10kn,225``: a speed, and where it comes from."""
    body = text.strip().lower()
    parts = re.fullmatch(
        r"(.{1,40}?)\s*(?:@|\bfrom\b|[;,/ ])\s*([nesw]{1,3}|[\d.]{1,9})\s*(?:°|deg)?", body
    )
    if not parts or (parts[2][0].isalpha() and parts[2] not in _COMPASS):
        raise InputError(
            f"{shown(text)} is no speed and direction, such as 5@270 or '18km/h from NW'"
        )
    direction = 22.5 * _COMPASS.index(parts[2]) if parts[2] in _COMPASS else parse_amount(parts[2])
    if direction > 360:
        raise InputError(f"a direction is from 0 to 360 degrees, but this is {parts[2]}")
    return Wind(
        _measure(parts[1].rstrip(","), _SPEEDS, "a speed such as 5 (m/s) or 10kn"), direction
    )


def show_wind(wind: Wind | None) -> str:
    """As a forecast would."""
    if not wind:
        return "still air"
    point = _COMPASS[round(wind.direction / 22.5) % 16].upper()
    return f"wind {wind.speed:.3g} m/s from {wind.direction:g}° ({point})"


def _measure(text: str, units: Mapping[str, float], expected: str) -> float:
    term = _TERM.fullmatch(text.strip().lower())
    if not term or term[2] not in units:
        raise InputError(f"{shown(text)} is not {expected}")
    return round(parse_amount(term[1]) * units[term[2]], 9)


def parse_amount(text: str) -> float:
    """A number that is not negative."""
    amount = to_float(text)
    if amount < 0:
        raise InputError(f"cannot be negative, but this is {shown(text)}")
    return amount


def parse_whole(text: str) -> int:
    """A whole number that is not negative."""
    amount = parse_amount(text)
    if not amount.is_integer():
        raise InputError(f"expected a whole number, not {shown(text)}")
    return int(amount)


def parse_probability(text: str, *, percent: bool = False) -> float:
    """From ``0.25``, ``0,25`` or ``25%``. With `percent`, a bare ``25`` is 25% too."""
    if not percent and _FRACTION.fullmatch(text):
        return float(text)
    number = parse_decimal(text, decimal_comma=True)
    if percent and "%" not in text:
        number = number.scaleb(-2)
    if not 0 <= number <= 1:
        hint = (
            "; if it is a percentage, add a % sign" if 1 < number <= 100 and "%" not in text else ""
        )
        raise InputError(f"a probability is from 0 to 1, but this is {shown(text)}{hint}")
    return float(number)


def show_duration(seconds: Fraction | float) -> str:
    """Such as ``45 s`` or ``12 min 30 s``."""
    minutes, rest = divmod(round(float(seconds), 1), 60)
    parts = [f"{minutes:.0f} min" if minutes else "", f"{rest:g} s" if rest or not minutes else ""]
    return " ".join(filter(None, parts))
