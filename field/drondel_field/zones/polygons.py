"""From the shapes of zones to few polygons with no holes. No forbidden ground is given up."""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.travel.no_fly.outlines import GREATEST_GROWTH, coarsened, grown, narrowed
from drondel_dp.travel.surface import Point, wrapped_longitude
from drondel_dp.travel.zones import Level
from drondel_field.formats.shapes import parts_of, shapely_module
from drondel_field.geography import Zone
from drondel_field.zones.area import Area
from drondel_field.zones.surroundings import DEGREE

_STEPS = (1, 2, 4, 8, 16, 32, 64, 128, 256)
"""The metres of detail that go, one after the other."""
_FEW_CORNERS, _SLIGHT_STEP = 1000, 4
"""Legs are quick to find around so many corners, which is worth the steps up to this one."""
_FENCE_CORNERS = 600
_SLIVER = 0.2 / DEGREE
"""A polygon that is nowhere twice as wide is no polygon to the legs."""
_LONGEST_NAME = 200


class Piece(NamedTuple):
    """A polygon, and the zones that it stands for."""

    outline: Zone
    areas: Sequence[Area]

    @property
    def name(self) -> str:
        """Those of its zones."""
        names = ", ".join(dict.fromkeys(area.name for area in self.areas if area.name))
        return names if len(names) <= _LONGEST_NAME else names[: _LONGEST_NAME - 3] + "..."

    @property
    def ceiling(self) -> Level | None:
        """The highest of theirs, if they can be compared."""
        ceilings = [area.ceiling for area in self.areas if area.ceiling]
        if len(ceilings) < len(self.areas) or len({level.above for level in ceilings}) != 1:
            return None
        return max(ceilings, key=lambda level: level.metres)


def pieces_of(groups: Sequence[Sequence[Area]], most: int, kind: str) -> list[Piece]:
    """Pieces with at `most` so many corners in all. Only the zones of one group may be joined."""
    fitting = None
    for metres, pieces in _ever_simpler(groups):
        if fitting and metres > _SLIGHT_STEP:
            break
        corners = sum(len(piece.outline) for piece in pieces)
        if corners <= min(most, _FEW_CORNERS):
            fitting = metres, pieces
            break
        if corners <= most and not fitting:
            fitting = metres, pieces
    if not fitting:
        cause = f"the {kind} in range need more than the limit of {most:,} corners"
        raise InputError(f"{cause}; join them into larger ones", "`no_fly`")
    metres, pieces = fitting
    if metres:
        growth = GREATEST_GROWTH * (2 * metres - 1)
        warn_of_input(f"the {kind} were simplified, and grew by up to {growth:,} m")
    return pieces


def _ever_simpler(groups: Sequence[Sequence[Area]]) -> Iterator[tuple[int, list[Piece]]]:
    shapely = shapely_module()
    yield 0, [Piece(part, [a]) for group in groups for a in group for part in outlines_of(a.shape)]
    trees = [shapely.STRtree([area.shape for area in group]) for group in groups]
    shapes = [shapely.union_all(tree.geometries) for tree in trees]
    world = shapely.box(-180, -90, 180, 90)
    for metres in _STEPS:
        pieces = []
        for number, (group, tree) in enumerate(zip(groups, trees, strict=True)):
            coarse = [coarsened(part, metres / DEGREE) for part in parts_of(shapes[number])]
            shapes[number] = shapely.union_all(coarse).intersection(world)
            for polygon in parts_of(shapes[number]):
                members = [group[index] for index in sorted(tree.query(polygon, "intersects"))]
                pieces += [Piece(outline, members) for outline in outlines_of(polygon)]
        yield metres, pieces


def outlines_of(shape: Any) -> list[Zone]:
    """The corners of a shape's polygons. One with holes is cut into strips through each."""
    outlines = []
    for piece in (piece for part in parts_of(shape) for piece in _strips(part) if piece.area):
        if piece.area < _SLIVER * piece.length:
            piece = grown(piece, 2 * _SLIVER)
        corners = np.clip(piece.exterior.coords[:-1], (-180, -90), (180, 90))
        outlines.append(tuple(map(tuple, corners.tolist())))
    return outlines


def _strips(polygon: Any) -> list[Any]:
    if not polygon.area or not polygon.interiors:
        return [polygon]
    west, south, east, north = polygon.bounds
    cuts = sorted({(hole.bounds[0] + hole.bounds[2]) / 2 for hole in polygon.interiors})
    sides = zip([west - 1, *cuts], [*cuts, east + 1], strict=True)
    strips = [shapely_module().box(left, south - 1, right, north + 1) for left, right in sides]
    return [part for strip in strips for part in parts_of(polygon.intersection(strip))]


def fence_of(area: Area, base: Point) -> Any:
    """A keep-in fence, in longitudes around the base's, with few enough corners."""
    shapely = shapely_module()
    lon, lat = shapely.get_coordinates(area.shape).T
    fence = shapely.Polygon(np.column_stack([_around(lon, base[0]), lat]))
    if not fence.is_valid:
        raise InputError("a keep-in fence must not cross itself", area.place, area.file)
    simple = fence
    for metres in (0, *_STEPS):
        parts = parts_of(narrowed(fence, metres / DEGREE) if metres else fence)
        simple = min(parts, key=shapely.Point(base).distance, default=simple)
        if len(simple.exterior.coords) <= _FENCE_CORNERS:
            if metres:
                loss = GREATEST_GROWTH * metres
                warn_of_input(f"the keep-in {area.place} was simplified, and lost {loss} m or so")
            return simple
    cause = f"a keep-in fence needs more than the limit of {_FENCE_CORNERS} corners"
    raise InputError(cause, area.place, area.file)


def fence_outline(fence: Any) -> Zone:
    """Its corners, on the Earth."""
    lon, lat = np.array(fence.exterior.coords[:-1]).T
    return tuple(zip(_around(lon, 0).tolist(), lat.tolist(), strict=True))


def _around(lon: Any, meridian: float) -> Any:
    """Longitudes that are there already keep their last digit."""
    return np.where(abs(lon - meridian) > 180, wrapped_longitude(lon, meridian), lon)
