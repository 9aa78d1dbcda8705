"""Floors and ceilings, from text such as ``1500ft AGL`` and from a zone's properties.

Where a limit can be read in two ways, the zone is the taller one.
"""

import re
from collections.abc import Mapping
from functools import lru_cache
from typing import Any, NamedTuple

from drondel_dp.travel.zones import Level
from drondel_field.formats.shapes import parts_of
from drondel_field.formats.table import cell_text
from drondel_field.positions import without_grouping
from drondel_field.spelling import fold
from drondel_field.zones.area import GROUND, NAME_KEYS, Area

_FOOT = 0.3048
_UNITS = {
    **dict.fromkeys(("m", "meter", "meters", "metre", "metres"), 1.0),
    **dict.fromkeys(("ft", "f", "feet", "foot"), _FOOT),
    "fl": 100 * _FOOT,
}
_REFERENCES = {
    **dict.fromkeys(("agl", "gnd", "sfc", "asfc", "ground"), "ground"),
    **dict.fromkeys(("amsl", "msl", "asl", "alt", "sea"), "sea"),
    "std": "pressure",
    "wgs84": "ellipsoid",
}
_ERRORS = {"pressure": 300, "ellipsoid": 110}
"""Metres by which the weather moves a flight level, and the geoid leaves the ellipsoid."""
_OPENAIP_UNITS = {"0": "m", "1": "ft", "6": "fl"}
_OPENAIP_REFERENCES = {"0": "gnd", "1": "msl", "2": "std"}

_UNIT, _REFERENCE = "|".join(_UNITS), "|".join(_REFERENCES)
_HEIGHT = re.compile(
    rf"(?P<level>fl)? ?(?P<number>-?\d{{1,6}}(?:\.\d+)?) ?(?P<unit>{_UNIT})?"
    rf" ?(?P<reference>{_REFERENCE})? ?(?P<late_unit>ft)?"
)
_THOUSANDS = re.compile(r"[1-9]\d?\.\d{3}")
_NO_LIMIT = re.compile(r"|(?:gnd|sfc|ground|surface|unl\w*)(?: ft)?")
_KEY = re.compile(
    r"(?P<end>lower|floor|upper|ceiling)(?:limit|altitude|alt|height|value|val|level)*"
    r"(?:(?P<of_unit>uom|units?)|(?P<of_reference>(?:vertical)?(?:ref|reference|code)(?:datum)?)"
    rf"|(?P<unit>{_UNIT})?(?P<reference>{_REFERENCE})?)"
)
_UNIT_KEYS = ("uom", "uomdimensions", "unit", "units")
_GRID_KEYS = ("apt1name", "apt1faaid", "mapeff")
"""Of the FAA's UAS Facility Maps."""
_HIGHEST_CELL, _SQUARENESS = 160, 0.95
"""A cell allows at most these metres, and fills at least this share of its bounds."""

_UNREADABLE_FLOOR = "taken to start at the ground, since their floors can't be read"
_UNREADABLE_CEILING = "taken to have no top, since their ceilings can't be read"
_UNORDERED = "closed at every height, since their ceilings are not above their floors"
_VAGUE_FLOOR = "floors with no unit were read in feet, and with no reference as above the sea"
_CELL = (
    "read as cells of a grid of ceilings: flights stay below each, in feet unless a unit is given"
)


class Stated(NamedTuple):
    """A limit as it is written. The `unit` and the `reference` hold if the `text` has none."""

    text: str = ""
    unit: str = ""
    reference: str = ""


class _Height(NamedTuple):
    """`scale` is 0, and `reference` is empty, where the file gives none."""

    number: float
    scale: float
    reference: str


def with_limits(area: Area, floor: Stated, ceiling: Stated, is_openair: bool = False) -> Area:
    """In OpenAir, a bare number is feet above the sea."""
    low, high = _parse_height(floor), _parse_height(ceiling)
    if low is None:
        area = area.remarked(_UNREADABLE_FLOOR)
    elif low.number > 0:
        area = area._replace(floor=_level(low, _FOOT, "sea", outward=-1))
        if not is_openair and not (low.scale and low.reference):
            area = area.remarked(_VAGUE_FLOOR)
    if high is None:
        return area.remarked(_UNREADABLE_CEILING)
    if high.number <= 0:
        return area
    top = _level(high, _FOOT, "sea", 1) if is_openair else _level(high, 1, "ground", 1)
    if top.above == area.floor.above and top.metres <= area.floor.metres:
        return area._replace(floor=GROUND).remarked(_UNORDERED)
    return area._replace(ceiling=top, bare_ceiling=is_openair and not high.reference)


@lru_cache(maxsize=1024)
def _parse_height(stated: Stated) -> _Height | None:
    """None if it can't be read. The ground, and no limit at all, are 0."""
    text, unit, reference = (" ".join(part[:100].lower().split()) for part in stated)
    if _NO_LIMIT.fullmatch(text):
        return _Height(0, 0, "")
    found = _HEIGHT.fullmatch(without_grouping(text))
    if not found or _THOUSANDS.fullmatch(found["number"]):
        return None
    unit = found["level"] or found["unit"] or found["late_unit"] or unit
    reference = "std" if unit == "fl" else found["reference"] or reference
    number = float(found["number"])
    if number and (unit not in ("", *_UNITS) or reference not in ("", *_REFERENCES)):
        return None
    return _Height(number, _UNITS.get(unit, 0), _REFERENCES.get(reference, ""))


def _level(height: _Height, usual_scale: float, usual_reference: str, outward: int) -> Level:
    reference = height.reference or usual_reference
    metres = height.number * (height.scale or usual_scale) + outward * _ERRORS.get(reference, 0)
    return Level(round(metres, 2), "ground" if reference == "ground" else "sea")


@lru_cache(maxsize=1024)
def _squashed(key: str) -> str:
    return re.sub(r"[^a-z0-9]", "", fold(key[:100]))


def is_limit_key(key: str) -> bool:
    """Whether a property or a column says something of a floor or a ceiling."""
    return bool(_KEY.fullmatch(_squashed(key)))


def is_unit_key(key: str) -> bool:
    """Whether it gives the unit of both."""
    return _squashed(key) in _UNIT_KEYS


def with_properties(area: Area, properties: Mapping[str, Any]) -> Area:
    """The area, which has its shape, with the limits that its properties give."""
    facts = {_squashed(key): value for key, value in properties.items() if value not in (None, "")}
    floor, ceiling = _stated(facts, ("lower", "floor")), _stated(facts, ("upper", "ceiling"))
    if floor.text or not _is_cell(area, facts):
        return with_limits(area, floor, ceiling)
    height = _parse_height(ceiling)
    if not height or height.number < 0 or height.reference not in ("", "ground"):
        return with_limits(area, floor, ceiling)
    allowed = _level(height, _FOOT, "ground", outward=-1)
    if allowed.metres > _HIGHEST_CELL:
        return with_limits(area, floor, ceiling)
    number = cell_text(facts.get("objectid")) or area.name or area.place
    name = f"cell {number} ({height.number:g} {'m' if height.scale == 1 else 'ft'})"
    return area._replace(name=name, floor=allowed).remarked(_CELL)


def _stated(facts: Mapping[str, Any], ends: tuple[str, str]) -> Stated:
    text = unit = reference = ""
    for key, value in facts.items():
        found = _KEY.fullmatch(key)
        if not found or found["end"] not in ends:
            continue
        if found["of_unit"]:
            unit = cell_text(value)
        elif found["of_reference"]:
            reference = cell_text(value)
        elif isinstance(value, dict):
            return _from_openaip(value)
        elif text:
            return Stated("two limits")
        else:
            text = cell_text(value)
            unit, reference = found["unit"] or unit, found["reference"] or reference
    if not unit and "radius" not in facts:  # Else the unit may be that of the radius.
        unit = next((cell_text(facts[key]) for key in _UNIT_KEYS if key in facts), "")
    return Stated(text, unit, reference)


def _from_openaip(limit: Mapping[str, Any]) -> Stated:
    value, unit, datum = (cell_text(limit.get(key)) for key in ("value", "unit", "referencedatum"))
    return Stated(value, _OPENAIP_UNITS.get(unit, unit), _OPENAIP_REFERENCES.get(datum, datum))


def _is_cell(area: Area, facts: Mapping[str, Any]) -> bool:
    """In a grid, a ceiling is the height that is allowed. Elsewhere it is the top of the zone."""
    if not any(key.startswith("ceiling") for key in facts):
        return False
    if any(key in facts for key in _GRID_KEYS):
        return True
    if any(_squashed(key) in facts for key in (*NAME_KEYS, "restriction")):
        return False
    parts = parts_of(area.shape)
    return bool(parts) and all(part.area > _SQUARENESS * part.envelope.area for part in parts)
