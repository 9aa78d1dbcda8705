"""A flight against the instance's zones, and against the fences in its own file."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from drondel_dp.extras import import_extra
from drondel_dp.jit.arrays import Flags, Floats, Ints
from drondel_dp.text import shown
from drondel_dp.travel.settings import Travel
from drondel_dp.travel.zones import Level, Zone
from drondel_field.checking.ground import Ground, Heights
from drondel_field.checking.track import ROUNDING, Fault, Track

_BORDER_PIECE = 0.005
"""Degrees. A border is straight in degrees, and a piece this long bends by a centimetre."""
_NUDGE = 1e-4
"""Metres that give a vertical leg a length on the plane."""


def _shapely() -> Any:
    return import_extra("shapely", "geo", "a no-fly zone")


class _Levels:
    """The floors, or the ceilings, of all zones."""

    def __init__(self, levels: Sequence[Level | None], absent: float, ground: Ground) -> None:
        self.above_sea = np.array([bool(level and level.above == "sea") for level in levels], bool)
        self.metres = np.array([level.metres if level else absent for level in levels], float)
        if not ground.is_above_sea:  # Nothing shows that the flight stays clear of such a limit.
            self.metres[self.above_sea] = absent

    def excess(self, zones: Ints, elevations: Floats, heights: Floats) -> Floats:
        """How far over the zones' levels some points are, given both ways to measure them."""
        measured = np.where(self.above_sea[zones], elevations, heights)
        return np.asarray(measured - self.metres[zones])


class Zones:
    """The zones of `no_fly` and then of `overhead`, and the fences of `keep_in`, on the plane."""

    def __init__(self, travel: Travel, ground: Ground) -> None:
        self._ground, self._shapely, self._closed = ground, _shapely(), len(travel.no_fly)
        unset = [None] * self._closed
        overhead = travel.overhead
        self._names = [*(travel.zone_names or [""] * self._closed), *(z.name for z in overhead)]
        self._floors = _Levels([*unset, *(z.floor for z in overhead)], -np.inf, ground)
        ceilings = [*(travel.zone_ceilings or unset), *(z.ceiling for z in overhead)]
        self._ceilings = _Levels(ceilings, np.inf, ground)
        self._shapes = self._draw([*travel.no_fly, *(zone.outline for zone in overhead)])
        self._tree = self._shapely.STRtree(self._shapes)
        self._keep_in = self._draw(travel.keep_in)
        self._lowest, self._highest = ground.under_boxes(self._shapely.bounds(self._shapes))

    def faults(self, track: Track, heights: Heights) -> Iterator[Fault]:
        """The first entry into each kind of zone. `heights` are those of the track's legs."""
        lines = _lines(track.points)
        legs, zones = self._tree.query(lines)
        closed = zones < self._closed
        tops = np.maximum(track.points[:-1, 2], track.points[1:, 2])
        high = self._floors.excess(zones, tops[legs], heights.greatest[legs]) > ROUNDING
        met = np.flatnonzero(high)
        met = met[self._shapely.intersects(self._shapes[zones[met]], lines[legs[met]])]
        for pair in met[closed[met]][:1]:
            leg, zone = legs[pair], zones[pair]
            place = self._ground.place(_first_point(lines[leg] & self._shapes[zone]))
            yield track.fault(
                "zone",
                f"enters {self._name(zone)} at {place}, {track.leg_name(leg)}; import with a "
                "larger `clearance` or a smaller `spacing`",
            )
        if len(met := met[~closed[met]]):
            yield from self._overhead_faults(track, lines, legs[met], zones[met])
        for fence in self._keep_in:
            for leg in np.flatnonzero(~self._shapely.covers(fence, lines))[:1]:
                place = self._ground.place(_first_point(lines[leg] - fence))
                yield track.fault(
                    "zone",
                    f"leaves the keep-in fence at {place}, {track.leg_name(leg)}; import with a "
                    "larger `clearance` or a smaller `spacing`",
                )

    def crossed(self, corners: Floats, levels: Floats, grounds: Floats) -> list[str]:
        """The zones that level flights across some triangles may enter, or the fence they leave.

        For each triangle, `levels` has the least and greatest elevation of those flights, and
        `grounds` that of the ground.
        """
        areas = self._shapely.convex_hull(self._shapely.linestrings(corners))
        area, zones = self._tree.query(areas)
        (low, high), (lowest, highest) = levels[:, area], grounds[:, area]
        lowest = np.maximum(lowest, self._lowest[zones])
        highest = np.minimum(highest, self._highest[zones])
        within = self._is_within(zones, (low, high), (low - highest, high - lowest))
        area, zones = area[within], zones[within]
        # One triangle that meets a zone is enough, so most zones need only their first.
        first = np.unique(zones, return_index=True)[1]
        found = zones[first][
            self._shapely.intersects(self._shapes[zones[first]], areas[area[first]])
        ]
        rest = ~np.isin(zones, found)
        later = zones[rest][self._shapely.intersects(self._shapes[zones[rest]], areas[area[rest]])]
        names = [self._name(zone) for zone in np.union1d(found, later)]
        if not all(self._shapely.covers(fence, areas).all() for fence in self._keep_in):
            names.append("the keep-in fence")
        return list(dict.fromkeys(names))

    def _overhead_faults(
        self, track: Track, lines: Any, legs: Ints, zones: Ints
    ) -> Iterator[Fault]:
        """Each stretch of these legs under these zones is held to the ground beneath itself."""
        shapely = self._shapely
        under = shapely.intersection(lines[legs], self._shapes[zones])
        parts, pair = shapely.get_parts(under, return_index=True)
        parts, pair = parts[~shapely.is_empty(parts)], pair[~shapely.is_empty(parts)]
        legs, zones = legs[pair], zones[pair]
        corners, part = shapely.get_coordinates(parts, return_index=True)
        shares = shapely.line_locate_point(
            lines[legs[part]], shapely.points(corners), normalized=True
        )
        firsts, ways = (
            np.flatnonzero(np.diff(part, prepend=-1)),
            np.diff(track.points, axis=0)[legs],
        )
        starts, ends = (
            track.points[legs] + extreme.reduceat(shares, firsts)[:, None] * ways
            for extreme in (np.minimum, np.maximum)
        )
        heights = self._ground.heights(starts, ends)
        low, high = np.minimum(starts[:, 2], ends[:, 2]), np.maximum(starts[:, 2], ends[:, 2])
        inside = np.flatnonzero(self._is_within(zones, (low, high), heights[:2]))
        if len(inside):
            excess = self._floors.excess(zones, high, heights.greatest)
            worst = inside[excess[inside].argmax()]
            zone, place = zones[worst], self._ground.place(heights.greatest_at[worst])
            if np.isinf(self._floors.metres[zone]):
                figure = "its floor is above the sea, so import with `dem` or `elevation`"
            else:
                figure = f"that is {excess[worst]:.1f} m over its floor, so give a lower `altitude`"
            text = f"enters {self._name(zone)} at {place}, {track.leg_name(legs[worst])}; {figure}"
            yield track.fault("zone", text)

    def _is_within(
        self, zones: Ints, elevations: Sequence[Floats], heights: Sequence[Floats]
    ) -> Flags:
        """Whether ranges, each as its least and its greatest, reach between floor and ceiling."""
        over_floor = self._floors.excess(zones, elevations[1], heights[1]) > ROUNDING
        return over_floor & (self._ceilings.excess(zones, elevations[0], heights[0]) < -ROUNDING)

    def _name(self, zone: int) -> str:
        return f"the zone {shown(self._names[zone])}" if self._names[zone] else f"zone {zone + 1}"

    def _draw(self, zones: Sequence[Zone]) -> Any:
        shapely = self._shapely
        if not zones:
            return np.empty(0, object)
        lon, lat = np.array([corner for zone in zones for corner in zone]).T
        owner = np.repeat(np.arange(len(zones)), [len(zone) for zone in zones])
        rings = shapely.linearrings(np.unwrap(lon, period=360), lat, indices=owner)
        outlines = shapely.polygons(shapely.segmentize(rings, _BORDER_PIECE))
        shapes = shapely.transform(outlines, lambda points: self._ground.plane.flatten(points.T).T)
        shapes = shapely.make_valid(shapes)
        shapely.prepare(shapes)
        return shapes


def fence_faults(track: Track, ground: Ground) -> Iterator[Fault]:
    """An autopilot keeps the aircraft out of each exclusion, and inside all inclusions at once."""
    if not track.route.fences:
        return
    shapely = _shapely()
    lines = _lines(track.points)
    for number, fence in enumerate(track.route.fences, start=1):
        corners = ground.plane.flatten(np.array(fence.corners).T).T
        if fence.radius and fence.keeps_in:
            outside = np.linalg.norm(track.points[:, :2] - corners, axis=1) >= fence.radius
            stopped = outside[:-1] | outside[1:]
        elif fence.radius:
            stopped = shapely.distance(lines, shapely.points(corners)) <= fence.radius
        else:
            shape = shapely.make_valid(shapely.polygons(corners))
            shapely.prepare(shape)
            if fence.keeps_in:
                stopped = ~shapely.contains_properly(shape, lines)
            else:
                stopped = shapely.intersects(shape, lines)
        for leg in np.flatnonzero(stopped)[:1]:
            yield track.fault(
                "fence",
                f"is stopped by its own fence {number}, {track.leg_name(leg)} from "
                f"{ground.place(track.points[leg])}; import with a larger `clearance`",
            )


def _lines(points: Floats) -> Any:
    """The legs on the plane."""
    starts, ends = points[:-1, :2], points[1:, :2].copy()
    ends[(starts == ends).all(axis=1), 0] += _NUDGE
    return _shapely().linestrings(np.stack([starts, ends], axis=1))


def _first_point(shape: Any) -> Floats:
    return np.asarray(_shapely().get_coordinates(shape)[0])
