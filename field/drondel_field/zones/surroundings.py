"""The ground that the teams can reach, and the part of it that a zone forbids."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from drondel_dp.errors import InputError
from drondel_field.formats.shapes import areas_of, parts_of, shapely_module, unwrapped
from drondel_field.geography import Circle
from drondel_field.zones.area import Area
from drondel_field.zones.drawing import CABLE, strip_along

DEGREE = 111_700
"""Metres, at most."""
_TURNS = (-360, 0, 360)
_THIN = 0.5 / DEGREE
"""The area of a polygon over its perimeter, under which it is a line."""
_TINY, _SHORT = (10 / DEGREE) ** 2, 40 / DEGREE
"""The area and the perimeter of a square of 10 m."""


class Surroundings:
    """Boxes in degrees around the teams' ranges."""

    def __init__(self, ranges: Sequence[Circle]) -> None:
        shapely, boxes = shapely_module(), []
        for circle in ranges:
            outline = circle.outline()
            (west, south), (east, north) = outline.min(axis=1), outline.max(axis=1)
            boxes += [shapely.box(west + turn, south, east + turn, north) for turn in _TURNS]
        self.shape = shapely.union_all(boxes)
        shapely.prepare(self.shape)

    def parts_in_range(self, shape: Any) -> int:
        """How many of a shape's parts may reach in."""
        return sum(
            self.shape.intersects(part.envelope)
            and (not part.is_valid or self.shape.intersects(part))
            for part in map(unwrapped, parts_of(shape))
        )

    def clipped(self, shape: Any) -> Any:
        """The polygons of a shape that are in range, cut at the antimeridian."""
        shapely = shapely_module()
        world = shapely.box(-180, -90, 180, 90)
        if not world.covers(shape):
            turned = (shapely.transform(shape, lambda xy, x=x: np.add(xy, (x, 0))) for x in _TURNS)
            shape = shapely.union_all([world.intersection(copy) for copy in turned])
        if not self.shape.covers(shape):
            shape = shape.intersection(self.shape)
        return shapely.MultiPolygon([part for part in parts_of(shape) if part.area])

    def forbidden(self, area: Area) -> Area:
        """The area with valid polygons, in range. Points and lines within it are its labels."""
        parts, pieces = parts_of(area.shape), []
        for polygon in (part for part in parts if part.geom_type == "Polygon"):
            mended = areas_of(polygon)
            pieces += mended
            if lines := _bare_lines(polygon, mended):
                pieces += map(strip_along, lines)
                area = area.remarked(CABLE)
        whole = shapely_module().union_all(pieces)
        if not all(whole.envelope.covers(part) for part in parts if part.geom_type != "Polygon"):
            raise InputError("a no-fly zone must be a polygon with an area, or have a radius")
        if whole.area < _TINY:
            area = area.remarked("only a few metres wide, so check the unit")
        return area._replace(shape=self.clipped(whole))


def _bare_lines(polygon: Any, mended: list[Any]) -> list[Any]:
    """The stretches of an outline that enclose nothing, as where it goes out and back."""
    is_thin = polygon.area < _THIN * polygon.length and polygon.length > _SHORT
    if polygon.is_valid and not is_thin:
        return []
    shapely, outline = shapely_module(), unwrapped(polygon).exterior
    solid = [piece for piece in mended if piece.area > _THIN * piece.length]
    bare = outline.difference(shapely.union_all(solid).buffer(2 * _THIN)) if solid else outline
    return [line for line in parts_of(shapely.line_merge(shapely.node(bare))) if line.length]
