"""Flight distances between vertices that have coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from drondel_dp.errors import InputError

if TYPE_CHECKING:
    from drondel_dp.instance import Travel, Vertex

_EQUATOR_RADIUS = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3
_MEAN_RADIUS = 6_371_008.8


class Airspace:
    """Distances are symmetric and obey the triangle inequality; bounds rely on both."""

    def __init__(self, vertices: Sequence[Vertex], travel: Travel) -> None:
        self._geodesic = travel.metric == "geodesic"
        pairs = [(v.lon, v.lat) if self._geodesic else (v.x, v.y) for v in vertices]
        for number, (first, _) in enumerate(pairs):
            if first is None:
                needed = "lat and lon" if self._geodesic else "x and y"
                raise InputError(f"{travel.metric} travel needs {needed}", f"vertices[{number}]")
        points = np.array(pairs, dtype=float).reshape(-1, 2).T
        self._points = _earth_centred(points) if self._geodesic else points.copy()

    def distances(self, source: int, targets: NDArray[np.int64]) -> NDArray[np.float64]:
        """The length of the flight from `source` to each of `targets`."""
        squares = sum((axis[targets] - axis[source]) ** 2 for axis in self._points)
        chord: NDArray[np.float64] = np.sqrt(squares)
        if not self._geodesic:
            return chord
        # The arc over the ellipsoid's chord is within 2 cm of the geodesic at 100 km.
        return 2 * _MEAN_RADIUS * np.arcsin(np.minimum(1.0, chord / (2 * _MEAN_RADIUS)))


def _earth_centred(degrees: NDArray[np.float64]) -> NDArray[np.float64]:
    lon, lat = np.radians(degrees)
    normal = _EQUATOR_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    from_axis = normal * np.cos(lat)
    height = normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(lat)
    return np.array([from_axis * np.cos(lon), from_axis * np.sin(lon), height])
