"""Shortest ways around obstacles, over the visibility graph of their corners.

A shortest way bends only at convex corners, and meets each along a tangent, so a point needs
hops to just a few corners. These are true shortest paths, hence the triangle inequality.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import dijkstra

from drondel_dp.jit.arrays import Floats, Ints
from drondel_dp.travel.no_fly.obstacles import Obstacles, shapely
from drondel_dp.travel.no_fly.sight import Hops, Spots, build_walls, mark_blocked, take_detours
from drondel_dp.travel.surface import Point, lengths

_PAIRS_AT_ONCE = 200_000
_OUTLINE_POINTS = 20_000


class Detours:
    """The ways between some positions, none of which lies in an obstacle."""

    def __init__(self, obstacles: Obstacles, positions: Floats) -> None:
        self._obstacles = obstacles
        x, y = obstacles.flatten(positions)
        self._spots = x + 1j * y
        # The walls stand just inside the outline, so that a leg along it is clear of them.
        self._tolerance = 1e-10 * max(map(abs, obstacles.shape.bounds))
        core = obstacles.shape.buffer(-self._tolerance, join_style="mitre")
        self._walls = build_walls(_rings(core), self._tolerance)
        self._corners, self._before, self._after = _convex_corners(obstacles.shape)
        self.corners = obstacles.positions(np.array([self._corners.real, self._corners.imag]))
        # Hops are whole multiples of a power of two. Their sums are exact, hence symmetric.
        extent = np.abs(np.concatenate([self._spots, self._corners]) - self._corners[0]).max()
        self._grain = math.ldexp(1, math.frexp(extent)[1] - 44)
        self._hops = self._hops_from(self._spots, positions)
        links = self._hops_from(self._corners, self.corners, both_tangent=True)
        size = len(self._corners)
        graph = csr_matrix((links.length, links.corner, links.first), shape=(size, size))
        self._between, self.previous = dijkstra(graph, directed=False, return_predecessors=True)

    def lengthen(self, sources: Ints, targets: Ints, flights: Floats) -> None:
        """Replace the length of each blocked straight flight with that of the way around."""
        blocked, around, _ = self._around(sources, targets)
        flights[blocked] = around

    def free_radii(self) -> Floats:
        """For each position, a distance within which there is no obstacle."""
        from scipy.spatial import KDTree

        outline = self._obstacles.shape.boundary
        spacing = outline.length / _OUTLINE_POINTS
        tree = KDTree(shapely.get_coordinates(outline.segmentize(spacing)))
        apart, _ = tree.query(np.column_stack([self._spots.real, self._spots.imag]))
        # The projection stretches lengths by under 3% within its greatest radius.
        return np.asarray(np.maximum(0.95 * apart - spacing, 0))

    def ends(self, sources: Ints, targets: Ints) -> tuple[Ints, Ints]:
        """The corners next to each leg's lower and its higher position, or -1 if it is straight.

        So a leg takes the same way in both directions.
        """
        lower, higher = np.minimum(sources, targets), np.maximum(sources, targets)
        blocked, _, corners = self._around(lower, higher)
        ends = np.full((2, len(targets)), -1)
        ends[:, blocked] = corners
        return ends[0], ends[1]

    def bends(self, source: int, target: int) -> list[Point]:
        """The corners on the shortest way, in order."""
        (first,), (last,) = self.ends(np.array([source]), np.array([target]))
        way = [last] if last >= 0 else []
        while way and way[-1] != first:
            way.append(self.previous[first, way[-1]])
        return [(x, y) for x, y in self.corners[:, way[:: 1 if source > target else -1]].T.tolist()]

    def _around(self, sources: Ints, targets: Ints) -> tuple[Ints, Floats, Ints]:
        """Which legs are blocked, the lengths of their ways, and their first and last corners."""
        blocked = np.flatnonzero(self._blocked(self._spots[sources], self._spots[targets]))
        around, corners = np.empty(len(blocked)), np.full((2, len(blocked)), -1)
        take_detours(self._hops, self._between, sources[blocked], targets[blocked], around, corners)
        return blocked, around, corners

    def _blocked(self, starts: Spots, ends: Spots) -> NDArray[np.bool_]:
        blocked = np.empty(len(starts), np.bool_)
        mark_blocked(self._walls, starts, ends, blocked)
        return blocked

    def _hops_from(self, spots: Spots, positions: Floats, both_tangent: bool = False) -> Hops:
        batch = max(1, _PAIRS_AT_ONCE // len(self._corners))
        pairs = []
        for start in range(0, len(spots), batch):
            headings = spots[start : start + batch, None] - self._corners
            point, corner = np.nonzero(self._is_tangent(headings, slice(None)))
            point += start
            if both_tangent:
                kept = self._is_tangent(spots[point] - self._corners[corner], point)
                point, corner = point[kept], corner[kept]
            clear = ~self._blocked(spots[point], self._corners[corner])
            pairs.append(np.array([point[clear], corner[clear]]))
        point, corner = np.hstack(pairs)
        obstacles = self._obstacles
        starts, ends = obstacles.in_space(positions), obstacles.in_space(self.corners)
        grains = lengths(starts[:, point], ends[:, corner], obstacles.geodesic) / self._grain
        first = np.searchsorted(point, np.arange(len(spots) + 1))
        return Hops(first, corner, np.rint(grains) * self._grain)

    def _is_tangent(self, headings: Spots, corners: Ints | slice) -> NDArray[np.bool_]:
        """Whether the line along a heading leaves both of a corner's neighbours on one side."""
        margin = self._tolerance * np.abs(headings)
        before = (headings.conj() * self._before[corners]).imag
        after = (headings.conj() * self._after[corners]).imag
        left, right = np.minimum(before, after) >= -margin, np.maximum(before, after) <= margin
        return np.asarray(left | right)


def _rings(shape: Any) -> list[Spots]:
    """The closed outlines of a shape, each with the obstacle on its left."""
    rings = []
    for part in () if shape.is_empty else getattr(shape, "geoms", [shape]):
        for number, ring in enumerate([part.exterior, *part.interiors]):
            x, y = np.array(ring.coords).T
            rings.append((x + 1j * y)[:: 1 if ring.is_ccw == (number == 0) else -1])
    return rings


def _convex_corners(shape: Any) -> tuple[Spots, Spots, Spots]:
    """The corners that jut out, and the steps from each to its two neighbours."""
    rings = [ring[:-1][ring[:-1] != ring[1:]] for ring in _rings(shape)]
    corners = np.concatenate(rings)
    before = np.concatenate([np.roll(ring, 1) for ring in rings]) - corners
    after = np.concatenate([np.roll(ring, -1) for ring in rings]) - corners
    convex = (after.conj() * before).imag > 0
    return corners[convex], before[convex], after[convex]
