"""The shapes that one fence can take, on a plane around a base. None gives up forbidden ground."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from drondel_dp.extras import import_extra
from drondel_dp.jit.arrays import Flags, Floats
from drondel_dp.travel.no_fly.outlines import coarsened, grown, narrowed
from drondel_dp.travel.surface import (
    MEAN_RADIUS,
    Point,
    Projection,
    metres_a_degree,
    metres_around,
    metres_from,
    shifted,
)
from drondel_field.geography import Circle, Zone, as_array

shapely = import_extra("shapely", "geo", "a fence")

MARGIN = 2.0
"""Metres; ArduCopter keeps this far from a fence."""
_ROUNDING = 0.1
"""Metres that make up for the rounding in a file."""
_SPHERE_DEGREES = (111_195, 111_319)
"""The metres in a degree as PX4 and ArduPilot measure a circle's radius."""
_ROUND_CORNERS, _ROUND_SHARE, _ROUND_KEEP_IN_SHARE = 12, 0.94, 0.99
"""A polygon is round if it has so many corners, and it and its circle share so much area."""
_FEWEST_CORNERS = 4


class Fence(NamedTuple):
    """A polygon, or with a `radius` the circle around a point."""

    core: Any
    area: float
    corners: int
    radius: float = 0.0
    exact: Zone | Circle | None = None
    """In degrees, if it is as the instance has it."""


def polygon_fence(shape: Any, exact: Zone | None = None) -> Fence:
    """Any holes are filled."""
    filled = shapely.Polygon(shape.exterior)
    return Fence(filled, filled.area, len(filled.exterior.coords) - 1, exact=exact)


def circle_fence(centre: Any, radius: float, exact: Circle | None = None) -> Fence:
    """`centre` is a shapely point."""
    return Fence(centre, math.pi * radius**2, 1, radius, exact)


class Plane:
    """Metres around a base. An autopilot's polygon, straight in degrees, is straight here."""

    def __init__(self, origin: Point) -> None:
        self.origin, latitude = origin, math.radians(origin[1])
        self._stretch = abs(math.tan(latitude)) / MEAN_RADIUS
        east, north = metres_a_degree(origin[1])
        true = east / max(math.cos(latitude), 1e-5), north
        self.sphere_error = max(abs(sphere / t - 1) for sphere in _SPHERE_DEGREES for t in true)

    def polygon(self, zone: Zone) -> Fence:
        """The fence that is just this zone."""
        return polygon_fence(shapely.Polygon(metres_around(self.origin, as_array(zone)).T), zone)

    def errors(self, centres: Any, radii: Any) -> Any:
        """The metres by which circles on this plane may differ from those on the Earth."""
        return radii * (self._stretch * (abs(shapely.get_y(centres)) + radii) + 5e-5) + _ROUNDING

    def written(self, fence: Fence) -> Zone | Circle:
        """In degrees."""
        if fence.exact:
            return fence.exact
        points = [shifted(self.origin, complex(*xy)) for xy in shapely.get_coordinates(fence.core)]
        if not fence.radius:
            return tuple(points[:-1])
        return Circle(points[0], round(fence.radius + self.errors(fence.core, fence.radius), 1))


class Ways:
    """All that a team flies, from its pads to where it lands."""

    def __init__(self, plane: Plane, lines: Sequence[Floats]) -> None:
        self._plane, self._degrees = plane, np.hstack(lines)
        self.shape = shapely.MultiLineString([metres_around(plane.origin, way).T for way in lines])
        shapely.prepare(self.shape)

    def miss(self, fences: Sequence[Fence]) -> Flags:
        """Whether they keep the margin from each exclusion, however the autopilot measures it."""
        cores = np.array([fence.core for fence in fences], object)
        radii = np.array([fence.radius for fence in fences])
        reach, circles = radii * (1 + self._plane.sphere_error) + MARGIN, radii > 0
        reach[circles] += 2 * self._plane.errors(cores[circles], radii[circles])
        return np.asarray(~shapely.dwithin(self.shape, cores, reach))

    def stay_in(self, fence: Fence) -> bool:
        """The same for an inclusion."""
        if isinstance(fence.exact, Circle):
            farthest = float(metres_from(fence.exact.centre, self._degrees).max())
            return bool(farthest * (1 + self._plane.sphere_error) + MARGIN < fence.radius)
        is_near = self.shape.dwithin(fence.core.exterior, MARGIN)
        return not is_near and fence.core.covers(self.shape)


def enclosing_circle(fence: Fence) -> Fence:
    """The smallest."""
    centre = shapely.minimum_bounding_circle(fence.core).centroid
    offsets = shapely.get_coordinates(fence.core) - (centre.x, centre.y)
    return circle_fence(centre, float(np.hypot(*offsets.T).max()))


def is_round(polygon: Fence, circle: Fence) -> bool:
    """Whether an exclusion is best given as its enclosing circle."""
    return polygon.corners >= _ROUND_CORNERS and polygon.area > _ROUND_SHARE * circle.area


def circle_within(plane: Plane, fence: Zone) -> Fence | None:
    """The circle that a round keep-in fence stands for."""
    corners = as_array(fence)
    around = Projection(corners)
    shape = shapely.Polygon(around.flatten(corners).T)
    radius = math.floor(10 * shape.exterior.distance(shape.centroid)) / 10
    if math.pi * radius**2 <= _ROUND_KEEP_IN_SHARE * shape.area:
        return None
    centre = around.degrees(shapely.get_coordinates(shape.centroid).T)
    point = shapely.Point(metres_around(plane.origin, centre).T)
    return circle_fence(point, radius, Circle(tuple(centre[:, 0].tolist()), radius))


def joint_circle(one: Fence, other: Fence) -> Fence:
    """The smallest around two circles."""
    start, end = (np.array(circle.core.coords[0]) for circle in (one, other))
    apart = math.dist(start, end)
    if apart <= abs(one.radius - other.radius):
        return max(one, other, key=lambda circle: circle.radius)
    radius = (one.radius + apart + other.radius) / 2
    return circle_fence(
        shapely.Point(start + (end - start) * (radius - one.radius) / apart), radius
    )


def _distances(fence: Fence) -> list[int]:
    """The metres of detail that a fence may lose."""
    return [2**power for power in range(max(1, int(math.log2(1 + math.sqrt(fence.area)))))]


def wider_polygons(fence: Fence) -> list[Fence]:
    """Simpler ones around an exclusion."""
    if fence.corners <= _FEWEST_CORNERS:
        return []
    boxes = fence.core.convex_hull, fence.core.minimum_rotated_rectangle
    shapes = [coarsened(fence.core, metres) for metres in _distances(fence)]
    return [polygon_fence(grown(shape, _ROUNDING)) for shape in (*shapes, *boxes)]


def narrower_polygons(fence: Fence) -> list[Fence]:
    """Simpler ones inside an inclusion."""
    shapes = [grown(narrowed(fence.core, metres), -_ROUNDING) for metres in _distances(fence)]
    return [polygon_fence(part) for part in shapely.get_parts(shapes) if part.area]


def pared(fence: Fence, ways: Ways, keeps_in: bool) -> Iterator[Fence]:
    """Ever simpler ones, each without some of the corners around which the ways don't go.

    An inclusion loses corners that jut out, and an exclusion those that point in.
    """
    shape = grown(fence.core, -_ROUNDING if keeps_in else _ROUNDING)
    if shape.geom_type != "Polygon" or shape.is_empty:
        return
    corners = shapely.get_coordinates(shapely.orient_polygons(shape).exterior)[:-1]
    while len(corners) > _FEWEST_CORNERS and (ears := _ears(corners, ways, keeps_in)):
        corners = np.delete(corners, ears, axis=0)
        simpler = shapely.Polygon(corners)
        inner, outer = (simpler, fence.core) if keeps_in else (fence.core, simpler)
        if not simpler.is_valid or not outer.covers(inner):
            return
        yield polygon_fence(simpler)


def _ears(corners: Floats, ways: Ways, keeps_in: bool) -> list[int]:
    """The smaller of the corners that can go, no two of them neighbours. They run anticlockwise."""
    before, after = np.roll(corners, 1, axis=0), np.roll(corners, -1, axis=0)
    (x1, y1), (x2, y2) = (corners - before).T, (after - corners).T
    turns = x1 * y2 - y1 * x2
    triangles = shapely.polygons(np.stack([before, corners, after], axis=1))
    spare = (turns > 0 if keeps_in else turns < 0) & ~shapely.dwithin(ways.shape, triangles, MARGIN)
    spare[shapely.STRtree(shapely.points(corners)).query(triangles, "contains")[0]] = False
    smallest = sorted(np.flatnonzero(spare).tolist(), key=lambda corner: abs(turns[corner]))
    ears: set[int] = set()
    for corner in smallest[: 1 + len(smallest) // 2]:
        if not ears & {(corner - 1) % len(corners), (corner + 1) % len(corners)}:
            ears.add(corner)
    return [*ears]
