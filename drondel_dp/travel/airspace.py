"""Flight distances between vertices that have coordinates."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np

from drondel_dp.errors import InputError
from drondel_dp.jit.arrays import Floats, Ints
from drondel_dp.travel.settings import Travel
from drondel_dp.travel.surface import Point, earth_centred, lengths


class Located(Protocol):
    """What travel needs of a vertex."""

    @property
    def id(self) -> str: ...
    @property
    def x(self) -> float | None: ...
    @property
    def y(self) -> float | None: ...
    @property
    def lat(self) -> float | None: ...
    @property
    def lon(self) -> float | None: ...


class Airspace:
    """Distances are symmetric and obey the triangle inequality; bounds rely on both."""

    def __init__(self, vertices: Sequence[Located], travel: Travel) -> None:
        self.geodesic = travel.metric == "geodesic"
        pairs = [(v.lon, v.lat) if self.geodesic else (v.x, v.y) for v in vertices]
        for number, (first, _) in enumerate(pairs):
            if first is None:
                needed = "lat and lon" if self.geodesic else "x and y"
                raise InputError(f"{travel.metric} travel needs {needed}", f"vertices[{number}]")
        self.positions = positions = np.array(pairs, dtype=float).reshape(-1, 2).T
        self.points = earth_centred(positions) if self.geodesic else positions.copy()
        """One row an axis: x and y, or metres from the Earth's centre."""
        self.detours = None
        if travel.no_fly and vertices:
            from drondel_dp.travel.no_fly.detours import Detours
            from drondel_dp.travel.no_fly.obstacles import Obstacles

            obstacles = Obstacles(travel, positions)
            obstacles.check_connected(positions, [vertex.id for vertex in vertices])
            self.detours = Detours(obstacles, positions)

    def distances(self, sources: int | Ints, targets: Ints) -> Floats:
        """The length of the flight to each target from its own source, or from one for all."""
        starts, ends = ([axis[at] for axis in self.points] for at in (sources, targets))
        flights = lengths(starts, ends, self.geodesic)
        if self.detours:
            self.detours.lengthen(np.broadcast_to(sources, targets.shape), targets, flights)
        return flights

    def free_radii(self) -> Floats:
        """For each vertex, a distance within which there is no zone."""
        if self.detours:
            return self.detours.free_radii()
        return np.full(self.points.shape[1], np.inf)

    def bends(self, source: int, target: int) -> list[Point]:
        """Where a leg turns to avoid no-fly zones, in order, as (lon, lat) or (x, y)."""
        return self.detours.bends(source, target) if self.detours else []
