"""What is known of the ground's elevation, for zones whose limits are above the sea."""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from drondel_dp.errors import InputError
from drondel_dp.extras import import_extra
from drondel_dp.jit.arrays import Flags, Floats
from drondel_dp.text import shown
from drondel_dp.travel.flight.terrain import unpack, unpack_lowest
from drondel_dp.travel.no_fly.outlines import coarsened
from drondel_dp.travel.settings import Terrain
from drondel_dp.travel.surface import Projection, metres_a_degree
from drondel_field.formats.shapes import shapely_module, unwrapped
from drondel_field.quantities import parse_length

LOWEST, HIGHEST = -500, 9000
"""Metres above the sea, between which all ground lies."""
_MOST_BLOCKS = 400
"""Along a side of the terrain."""


def parse_elevation(text: str) -> float:
    """Metres above the sea, from ``900``, ``3000ft`` or ``-28m``."""
    body = text.strip().replace("−", "-")
    metres = -parse_length(body[1:]) if body.startswith("-") else parse_length(body)
    if not LOWEST <= metres <= HIGHEST:
        raise InputError(f"ground lies from {LOWEST} to {HIGHEST:,} m, but this is {shown(text)}")
    return metres


class FlatGround(NamedTuple):
    """All ground is taken to lie at one elevation, which is known within these bounds."""

    lowest: float = LOWEST
    highest: float = HIGHEST

    def extremes(self, shape: Any) -> tuple[float, float]:
        """The same for any shape."""
        return self.lowest, self.highest


class _Blocks(NamedTuple):
    terrain: Terrain
    metres: float
    middles: Floats
    """Longitudes and latitudes, each by row and column."""
    lowest: Floats
    highest: Floats


class Hills:
    """A terrain, which is loaded only if a zone needs it. No leg crosses its unknown cells."""

    def __init__(self, load: Callable[[], Terrain]) -> None:
        self._load = load

    def extremes(self, shape: Any) -> tuple[float, float]:
        """The lowest and the highest known ground in a shape of degrees."""
        under = self._under(shape)
        if not under.any():
            return LOWEST, LOWEST
        return float(self._blocks.lowest[under].min()), float(self._blocks.highest[under].max())

    def part_above(self, shape: Any, elevation: float) -> Any:
        """A part of the shape that covers all its ground above this elevation."""
        shapely, blocks = shapely_module(), self._blocks
        features = import_extra("rasterio.features", "geo", "a zone over terrain")
        high = self._under(shape) & (blocks.highest > elevation)
        outlines = features.shapes(high.astype(np.uint8), high)
        patches = shapely.MultiPolygon([shapely.geometry.shape(patch) for patch, _ in outlines])

        def in_degrees(cells: Floats) -> Floats:
            return _degrees(blocks.terrain, blocks.metres * cells.T).T

        coarse = shapely.transform(coarsened(shapely.make_valid(patches), 1), in_degrees)
        parts = [shapely.make_valid(unwrapped(part)) for part in shapely.get_parts(coarse)]
        turned = shapely.transform(parts, lambda degrees: degrees - (360, 0))
        return shape.intersection(shapely.union_all([*parts, *turned]))

    def _under(self, shape: Any) -> Flags:
        """The known blocks that may touch a shape."""
        lon, lat = self._blocks.middles
        reach = self._blocks.metres / metres_a_degree(np.abs(lat).max())[0]
        wide = shape.buffer(reach, 2)
        west, south, east, north = wide.bounds
        under = (west <= lon) & (lon <= east) & (south <= lat) & (lat <= north)
        under &= np.isfinite(self._blocks.highest)
        under[under] = shapely_module().contains_xy(wide, lon[under], lat[under])
        return np.asarray(under)

    @cached_property
    def _blocks(self) -> _Blocks:
        terrain = self._load()
        highest = unpack(terrain)
        lowest = unpack_lowest(terrain)
        size = math.ceil(max(highest.shape) / _MOST_BLOCKS)
        known = np.isfinite(highest)
        lowest, highest = np.where(known, lowest, np.inf), np.where(known, highest, -np.inf)
        for axis in 0, 1:
            firsts = np.arange(0, highest.shape[axis], size)
            lowest = np.minimum.reduceat(lowest, firsts, axis)
            highest = np.maximum.reduceat(highest, firsts, axis)
        metres = size * terrain.cell
        rows, columns = np.indices(highest.shape).reshape(2, -1)
        middles = _degrees(terrain, metres * (np.array([columns, rows]) + 0.5))
        return _Blocks(terrain, metres, middles.reshape(2, *highest.shape), lowest, highest)


def _degrees(terrain: Terrain, metres: Floats) -> Floats:
    """From metres east and north of the grid's corner."""
    plane = Projection(np.array([[terrain.lon], [terrain.lat]]))
    return plane.degrees(metres + np.array([[terrain.west], [terrain.south]]))
