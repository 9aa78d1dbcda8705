"""Lengths and local planes on WGS 84. Arrays of points hold one row for each axis."""

from collections.abc import Iterable
from typing import Any, TypeVar

import numpy as np

from drondel_dp.jit.arrays import Floats

Point = tuple[float, float]
"""(lon, lat) or (x, y)."""

Degrees = TypeVar("Degrees", float, Floats)

MEAN_RADIUS = 6_371_008.8
POLAR_CURVATURE_RADIUS = 6_399_594.0
_EQUATOR_RADIUS = 6_378_137.0
_ECCENTRICITY_SQUARED = 6.69437999014e-3


def wrapped_longitude(lon: Degrees, around: float = 0.0) -> Degrees:
    """The same meridian, within half a turn of the longitude `around`."""
    return around + (lon - around + 180) % 360 - 180


def earth_centred(degrees: Floats) -> Floats:
    """From longitude and latitude to metres from the Earth's centre, along three axes."""
    lon, lat = np.radians(degrees)
    normal = _EQUATOR_RADIUS / np.sqrt(1 - _ECCENTRICITY_SQUARED * np.sin(lat) ** 2)
    from_axis = normal * np.cos(lat)
    height = normal * (1 - _ECCENTRICITY_SQUARED) * np.sin(lat)
    return np.array([from_axis * np.cos(lon), from_axis * np.sin(lon), height])


def beneath(points: Floats) -> Floats:
    """The longitude and latitude at which the line from the Earth's centre to a point surfaces."""
    x, y, z = points
    lat = np.arctan2(z, np.hypot(x, y) * (1 - _ECCENTRICITY_SQUARED))
    return np.degrees([np.arctan2(y, x), lat])


def lengths(starts: Iterable[Any], ends: Iterable[Any], geodesic: bool) -> Floats:
    """The lengths of straight flights. If `geodesic`, the points are Earth-centred."""
    squares = sum((end - start) ** 2 for start, end in zip(starts, ends, strict=True))
    chord: Floats = np.sqrt(squares)
    if not geodesic:
        return chord
    # The arc over the chord is within 3 cm of the geodesic at 100 km. No three points of the
    # ellipsoid lie on a flatter circle than this one, so the triangle inequality holds.
    return 2 * POLAR_CURVATURE_RADIUS * np.arcsin(chord / (2 * POLAR_CURVATURE_RADIUS))


def metres_from(origin: Point, degrees: Floats) -> Floats:
    """The geodesic distance from `origin` to each longitude and latitude."""
    return lengths(earth_centred(np.array(origin)), earth_centred(degrees), geodesic=True)


def metres_a_degree(latitude: Any) -> tuple[Any, Any]:
    """Eastward and northward."""
    angle = np.radians(latitude)
    east = 111_412.84 * np.cos(angle) - 93.5 * np.cos(3 * angle)
    return np.maximum(east, 1), 111_132.92 - 559.82 * np.cos(2 * angle)


def metres_around(origin: Point, degrees: Floats) -> Floats:
    """Rows of metres east and north of `origin`. What is straight in degrees stays straight."""
    east, north = metres_a_degree(origin[1])
    lon = wrapped_longitude(degrees[0] - origin[0])
    return np.array([lon * east, (degrees[1] - origin[1]) * north])


def shifted(position: Point, metres: complex) -> Point:
    """A position some metres east (real) and north (imaginary) of another."""
    if not metres:
        return position
    lon, lat = position
    east, north = metres_a_degree(lat)
    return float(wrapped_longitude(lon + metres.real / east)), float(lat + metres.imag / north)


class Projection:
    """A central projection onto the plane that touches the Earth amid some positions.

    Its unit is the metre, and a straight line on it is a straight flight.
    """

    def __init__(self, degrees: Floats) -> None:
        centre = beneath(earth_centred(degrees).mean(axis=1))
        self.centre: Point = (float(centre[0]), float(centre[1]))
        lon, lat = np.radians(centre)
        east = np.array([-np.sin(lon), np.cos(lon), 0])
        up = np.array([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        self._axes = np.array([east, np.cross(up, east), up])
        self._origin = self._axes @ earth_centred(centre)

    def flatten(self, degrees: Floats) -> Floats:
        """From longitude and latitude to metres east and north of the centre."""
        x, y, z = earth_centred(degrees)
        east, north, up = (axis[0] * x + axis[1] * y + axis[2] * z for axis in self._axes)
        scale = self._origin[2] / up
        return np.array([east * scale - self._origin[0], north * scale - self._origin[1]])

    def degrees(self, flat: Floats) -> Floats:
        """The inverse of `flatten`."""
        local = np.vstack([flat, np.zeros(flat.shape[1])]) + self._origin[:, None]
        return beneath(self._axes.T @ local)
