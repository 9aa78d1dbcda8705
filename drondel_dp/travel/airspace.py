"""Flight distances between vertices that have coordinates."""

from collections.abc import Sequence
from typing import Protocol

import numpy as np
from numpy.typing import NDArray

from drondel_dp.errors import InputError
from drondel_dp.jit.arrays import Floats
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
        self._geodesic = travel.metric == "geodesic"
        pairs = [(v.lon, v.lat) if self._geodesic else (v.x, v.y) for v in vertices]
        for number, (first, _) in enumerate(pairs):
            if first is None:
                needed = "lat and lon" if self._geodesic else "x and y"
                raise InputError(f"{travel.metric} travel needs {needed}", f"vertices[{number}]")
        positions = np.array(pairs, dtype=float).reshape(-1, 2).T
        self._points = earth_centred(positions) if self._geodesic else positions.copy()
        self._detours = None
        if travel.no_fly and vertices:
            from drondel_dp.travel.no_fly.detours import Detours
            from drondel_dp.travel.no_fly.obstacles import Obstacles

            obstacles = Obstacles(travel)
            obstacles.check_connected(positions, [vertex.id for vertex in vertices])
            self._detours = Detours(obstacles, positions)

    def distances(self, source: int, targets: NDArray[np.int64]) -> Floats:
        """The length of the flight from `source` to each of `targets`."""
        ends = [axis[targets] for axis in self._points]
        flights = lengths(self._points[:, source], ends, self._geodesic)
        if self._detours:
            self._detours.lengthen(source, targets, flights)
        return flights

    def bends(self, source: int, target: int) -> list[Point]:
        """Where a leg turns to avoid no-fly zones, in order, as (lon, lat) or (x, y)."""
        return self._detours.bends(source, target) if self._detours else []
