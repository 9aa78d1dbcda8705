"""Coordinate systems, and shapes on the Earth."""

import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from drondel_dp.errors import InputError, shown
from drondel_dp.extras import import_extra
from drondel_dp.jit.arrays import Floats
from drondel_dp.travel.surface import Point, metres_from
from drondel_translator.field.quantities import on_earth

WGS84 = "EPSG:4326"

Zone = tuple[Point, ...]

Locate = Callable[[float, float], Point]
"""From a file's x and y to (lon, lat)."""


class Circle(NamedTuple):
    """The ground within `radius` metres of a position."""

    centre: Point
    radius: float

    def outline(self) -> Floats:
        """Points a little outside the circle. Longitudes run on across the antimeridian."""
        lon, lat, ones = *self.centre, np.ones(360)
        earth = import_extra("pyproj", "geo", "a team's range").Geod(ellps="WGS84")
        radius = min(self.radius * 1.001, 1e7)
        lons, lats, _ = earth.fwd(lon * ones, lat * ones, np.arange(360), radius * ones)
        outline = np.array([lon + (lons - lon + 180) % 360 - 180, lats])
        for pole in (-90, 90):
            if metres_from(self.centre, np.array([0, pole])) <= radius:
                outline = np.hstack([outline, [[lon - 180, lon + 180], [pole, pole]]])
        return outline


def transformer(source: str, target: str) -> Any:
    """A pyproj transformer that takes and gives x before y."""
    pyproj = import_extra("pyproj", "geo", "a coordinate system")
    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except (pyproj.exceptions.ProjError, UnicodeError):
        name = shown(target if source == WGS84 else source)
        raise InputError(f"{name} is no coordinate system on Earth, such as EPSG:32633") from None


def locator(crs: str | None) -> Locate:
    """How to read positions in a coordinate system; by default they are degrees on WGS 84."""
    if crs is None or crs.upper().endswith((":CRS84", ":4326")):
        return on_earth
    transform = transformer(crs, WGS84).transform

    def locate(x: float, y: float) -> Point:
        lon, lat = transform(x, y)
        if not math.isfinite(lon + lat):
            raise InputError(f"{x:.10g}, {y:.10g} is no position in {shown(crs)}")
        return on_earth(lon, lat)

    return locate


def as_array(positions: Sequence[Point]) -> Floats:
    """A row of longitudes and a row of latitudes."""
    return np.array(positions, float).reshape(-1, 2).T
