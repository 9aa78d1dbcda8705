"""The terrain's grid, as an instance stores it."""

import base64
import math
import zlib
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drondel_dp.errors import InputError
from drondel_dp.jit.arrays import Floats
from drondel_dp.travel.settings import MAX_TERRAIN_SIDE, Terrain
from drondel_dp.travel.surface import Projection

Grid = NDArray[np.floating[Any]]

_UNKNOWN = -(2**15)
_PLACE = "travel.flight.terrain"


def pack(heights: Floats) -> str:
    """Round up to little-endian 16-bit integers, with -32768 for NaN; then zlib and Base64."""
    whole = np.where(np.isfinite(heights), np.ceil(heights), _UNKNOWN).astype("<i2")
    return base64.b64encode(zlib.compress(whole.tobytes())).decode()


def unpack(terrain: Terrain) -> Floats:
    """The highest ground, by row and column. Unknown ground is infinitely high."""
    return _grid(terrain.heights, terrain.columns, "heights")


def unpack_lowest(terrain: Terrain) -> Floats:
    """The same for the lowest ground."""
    if not terrain.lowest:
        return unpack(terrain)
    lowest, highest = _grid(terrain.lowest, terrain.columns, "lowest"), unpack(terrain)
    if lowest.shape != highest.shape or (lowest > highest).any():
        cause = "expected one for each of the heights, and none above it; import the DEM again"
        raise InputError(cause, f"{_PLACE}.lowest")
    return lowest


@lru_cache(maxsize=4)
def _grid(text: str, columns: int, key: str) -> Floats:
    stream = zlib.decompressobj()
    try:
        packed = base64.b64decode(text, validate=True)
        data = stream.decompress(packed, 2 * columns * MAX_TERRAIN_SIDE + 1)
        whole = np.frombuffer(data, "<i2").reshape(-1, columns)
    except (ValueError, zlib.error):
        whole = np.zeros((0, 0), np.int16)
    if not whole.size or not stream.eof:
        rule = f"expected 1 to {MAX_TERRAIN_SIDE:,} packed rows of {columns:,} heights"
        raise InputError(f"{rule}; import the DEM again", f"{_PLACE}.{key}")
    grid = np.where(whole == _UNKNOWN, np.inf, whole.astype(float))
    grid.flags.writeable = False
    return grid


def plane_of(terrain: Terrain) -> Projection:
    """The plane that the grid lies on."""
    return Projection(np.array([[terrain.lon], [terrain.lat]]))


def widened(heights: Grid, cell: float, metres: float) -> Floats:
    """For each cell, the highest ground within a distance of any of its points."""
    from scipy.ndimage import maximum_filter

    size = 2 * min(math.ceil(metres / cell), max(heights.shape)) + 1
    return np.asarray(maximum_filter(heights, size, mode="constant", cval=np.inf))


def heights_at(terrain: Terrain, heights: Grid, points: Floats) -> Floats:
    """The cells of a grid like the terrain's that hold these points; infinite outside it."""
    columns, rows = np.floor((points.T - (terrain.west, terrain.south)) / terrain.cell).T
    inside = (rows >= 0) & (rows < len(heights)) & (columns >= 0) & (columns < terrain.columns)
    found = heights[(rows * inside).astype(int), (columns * inside).astype(int)]
    return np.where(inside, found.astype(float), np.inf)
