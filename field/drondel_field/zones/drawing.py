"""The ground that points and lines stand for: circles, cables, and outlines left open."""

import re
from typing import Any

from drondel_dp.errors import InputError
from drondel_dp.text import shown
from drondel_dp.travel.no_fly.outlines import MITRE_LIMIT
from drondel_dp.travel.surface import metres_a_degree
from drondel_field.formats.shapes import checked_radius, circle, parts_of, shapely_module, unwrapped
from drondel_field.formats.table import unit_of
from drondel_field.positions import without_grouping
from drondel_field.quantities import parse_length
from drondel_field.spelling import fold
from drondel_field.zones.area import Area

RADIUS_KEYS = [
    f"{word}{unit}" for word in ("radius", "buffer") for unit in ("", " m", " km", " nm", " ft")
]
CABLE_WIDTH = 20
"""Metres. Files round positions, and masts stand beside the line."""
CABLE = f"lines were taken as cables, {CABLE_WIDTH} m wide"
_CLOSED, _STRAIGHT = 0.05, 0.9
"""The gap between a line's ends, as a share of its length."""


def parse_radius(text: str, column: str) -> float:
    """Metres. The unit may stand in the column's name, as in ``radius_km``."""
    text = without_grouping(text)
    if text[-1].isdigit():
        text += unit_of(column) or fold(column).partition(" ")[2]
    if re.fullmatch(r"[1-9]\d{0,2}\.\d{3} ?(m\w*)?", text):
        raise InputError(f"{shown(text)} is ambiguous; write it without a mark for thousands")
    return parse_length(text)


def strip_along(line: Any, width: float = CABLE_WIDTH) -> Any:
    """The ground within half a width of a line."""
    shapely, line = shapely_module(), unwrapped(line)
    _, south, _, north = line.bounds
    scale = metres_a_degree(max(abs(south), abs(north)))
    flat = shapely.transform(line, lambda degrees: degrees * scale)
    strip = flat.buffer(width / 2, cap_style="square", join_style="mitre", mitre_limit=MITRE_LIMIT)
    return shapely.transform(strip.simplify(width / 1000), lambda metres: metres / scale)


def with_ground(area: Area, shape: Any, radius: float | None = None) -> Area:
    """A point with no radius stays a point, and so does a line that may be half an outline."""
    shapely, parts = shapely_module(), parts_of(shape)
    for number, part in enumerate(parts):
        if part.geom_type == "Point" and radius:
            parts[number] = circle(part.coords[0], radius)
        elif part.geom_type in ("LineString", "LinearRing"):
            gap = shapely.LineString([part.coords[0], part.coords[-1]]).length
            if gap < _CLOSED * part.length and len(set(part.coords)) > 2:
                parts[number] = shapely.Polygon(part.coords)
            elif radius:
                parts[number] = strip_along(part, 2 * checked_radius(radius))
            elif gap > _STRAIGHT * part.length or len(set(part.coords)) == 2:
                parts[number] = strip_along(part)
                area = area.remarked(CABLE)
    if len(parts) > 1:
        return area._replace(shape=shapely.GeometryCollection(parts))
    return area._replace(shape=parts[0] if parts else None)
