"""No-fly zones as an autopilot's exclusion fences: few enough, never smaller, and off the route."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from drondel_dp.extras import import_extra
from drondel_dp.travel.no_fly.outlines import coarsened, grown
from drondel_dp.travel.surface import metres_around, metres_from, shifted
from drondel_field.geography import Circle, Zone, as_array
from drondel_field.missions.mission import Mission

MAX_POINTS = {"ardupilot": 70}
USUAL_POINTS = 64
"""Corners and circles in all. ArduCopter holds 70 on small boards, and older PX4 releases 64."""

_ROUND_CORNERS, _ROUND_SHARE = 12, 0.94
_MARGIN = 2.0
"""Metres; ArduCopter keeps this far from a fence."""


class Fences(NamedTuple):
    """`left_out` counts the zones for which there was no room."""

    polygons: Sequence[Zone] = ()
    circles: Sequence[Circle] = ()
    left_out: int = 0


class _Fence(NamedTuple):
    shape: Any
    written: Zone | Circle

    @property
    def points(self) -> int:
        return 1 if isinstance(self.written, Circle) else len(self.written)


def fit_fences(zones: Sequence[Zone], team: Sequence[Mission]) -> Fences:
    """The fences for a team and its drones. It costs the least area to make room where it can."""
    if not zones:
        return Fences()
    fitter = _Fitter(team)
    limit = MAX_POINTS.get(team[0].flight.vehicle.autopilot, USUAL_POINTS)
    ladders = [fitter.ladder(fitter.first(zone)) for zone in zones]
    left_out = 0
    while sum(ladder[0].points for ladder in ladders) > limit:
        steps = [
            ((fence.shape.area - ladder[0].shape.area) / (ladder[0].points - fence.points), n, rung)
            for n, ladder in enumerate(ladders)
            for rung, fence in enumerate(ladder[1:], start=1)
        ]
        if steps:
            _, number, rung = min(steps)
            ladders[number] = ladders[number][rung:]
        elif not fitter.join(ladders):
            ladders.remove(max(ladders, key=lambda own: own[0].shape.distance(fitter.ways)))
            left_out += 1
    written = [ladder[0].written for ladder in ladders]
    polygons = [fence for fence in written if not isinstance(fence, Circle)]
    return Fences(polygons, [fence for fence in written if isinstance(fence, Circle)], left_out)


class _Fitter:
    """Works in metres around the base."""

    def __init__(self, team: Sequence[Mission]) -> None:
        self._shapely, self._origin = import_extra("shapely", "geo", "a no-fly zone"), team[0].home
        lines = [metres_around(team[0].home, own.line).T for own in team]
        self.ways = self._shapely.MultiLineString(lines)

    def first(self, zone: Zone) -> _Fence:
        """A round zone is a circle."""
        fence = _Fence(self._shapely.Polygon(metres_around(self._origin, as_array(zone)).T), zone)
        if len(zone) >= _ROUND_CORNERS:
            circle = self._circle(fence.shape)
            if fence.shape.area > _ROUND_SHARE * circle.shape.area and self._is_clear(circle):
                return circle
        return fence

    def ladder(self, fence: _Fence) -> list[_Fence]:
        """The fence, and then ever simpler ones around it."""
        shape, rungs = fence.shape, [fence]
        if fence.points == 1:
            return rungs
        size = math.sqrt(shape.area)
        outlines = [coarsened(shape, metres) for metres in np.geomspace(1, max(2, size / 2), 8)]
        boxes = shape.convex_hull, shape.minimum_rotated_rectangle
        outlines += [grown(box, 0.1) for box in boxes]
        options = [self._polygon(outline) for outline in outlines]
        for option in sorted(
            [*options, self._circle(shape)], key=lambda o: (-o.points, o.shape.area)
        ):
            if option.points < rungs[-1].points and self._is_clear(option):
                rungs.append(option)
        return rungs

    def join(self, ladders: list[list[_Fence]]) -> bool:
        """Put one circle around two fences that are near each other, if any will do."""
        shapes = [ladder[0].shape for ladder in ladders]
        pairs = self._shapely.STRtree(shapes).query_nearest(shapes, exclusive=True).T.tolist()
        circles = [
            (self._circle(shapes[one].union(shapes[other])), one, other) for one, other in pairs
        ]
        for circle, one, other in sorted(circles, key=lambda own: own[0].shape.area):
            if self._is_clear(circle):
                ladders[one] = [circle]
                del ladders[other]
                return True
        return False

    def _is_clear(self, fence: _Fence) -> bool:
        return bool(fence.shape.distance(self.ways) > _MARGIN)

    def _polygon(self, shape: Any) -> _Fence:
        corners = shape.exterior.coords[:-1]
        zone = tuple(shifted(self._origin, complex(*corner)) for corner in corners)
        return _Fence(self._shapely.Polygon(corners), zone)

    def _circle(self, shape: Any) -> _Fence:
        middle = self._shapely.minimum_bounding_circle(shape).centroid
        centre = shifted(self._origin, complex(middle.x, middle.y))
        corners = self._shapely.get_coordinates(shape.convex_hull)
        degrees = as_array([shifted(self._origin, complex(*corner)) for corner in corners])
        radius = math.ceil(10 * float(metres_from(centre, degrees).max()) + 0.2) / 10
        return _Fence(middle.buffer(1.002 * radius), Circle(centre, radius))
