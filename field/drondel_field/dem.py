"""An elevation model as an instance's terrain."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import reduce

import numpy as np

from drondel_dp.errors import InputError, reading
from drondel_dp.jit.arrays import Floats, Ints
from drondel_dp.travel.flight.terrain import pack
from drondel_dp.travel.settings import Base, Terrain
from drondel_dp.travel.surface import Point, Projection, wrapped_longitude
from drondel_field.formats.elevation import DemFiles, Tile, open_tiles
from drondel_field.formats.mosaic import joined
from drondel_field.geography import WGS84, transformer

MAX_PIXELS = 400_000_000
NO_HEIGHT_CURE = "repeat `dem` for each tile around that place, or give one with no hole there"
_MOST_CELLS = 1200
"""Along a side of the grid."""
_USUAL_CELL, _LARGEST_CELL = 10.0, 50.0
_RISE_A_CELL = 4.0
"""Where the ground rises by more metres within a cell, finer cells let more legs fit."""
_SITES_A_METRE = 50
"""Fine cells make legs slow to time, so a cell is a metre wide for each so many sites."""
_NOISE = 1e-6
"""Of the interpolation, in metres."""
_RIM = 4
"""Cells around the grid."""
_MOST_PAD_CELLS = 200
"""From a base to the edge of its pads."""
_PIXELS_AT_ONCE, _WIDEST_SPAN = 4_000_000, 16


class Dem:
    """An open elevation model."""

    def __init__(self, tile: Tile) -> None:
        self._tile, self._inward = tile, transformer(WGS84, tile.crs)
        self._to_pixels = np.linalg.inv(np.reshape([*tile.transform, 0, 0, 1], (3, 3)))[:2]

    def terrain(self, positions: Floats, margin: float) -> Terrain:
        """The range of the ground in each cell of a grid, to `margin` past the positions."""
        lon, lat = Projection(positions).centre
        plane = Projection(np.array([[lon], [lat]]))
        flat = plane.flatten(positions)
        corner = np.floor(flat.min(axis=1) - margin)
        extent = flat.max(axis=1) + margin - corner

        def edges(cell: int) -> list[Floats]:
            counts = np.ceil(extent / cell) + _RIM + 1
            return [corner[axis] + cell * np.arange(-_RIM, counts[axis]) for axis in (0, 1)]

        a_metre = np.diff(self._pixels(plane, np.array([[0.0, 1], [0, 0]]) + flat[:, :1]), axis=1)
        half_pixel = 0.5 / max(float(np.nan_to_num(np.hypot(*a_metre[:, 0]))), 1e-3)
        finest = max(1, extent.max() / _MOST_CELLS, min(_USUAL_CELL, len(flat.T) / _SITES_A_METRE))
        cell = math.ceil(max(finest, _USUAL_CELL, min(half_pixel, _LARGEST_CELL)))
        lowest, highest = self._ranges(plane, *edges(cell))
        rise = np.nan_to_num(highest - lowest).max()
        wanted = cell * _RISE_A_CELL / max(rise, _RISE_A_CELL)
        if np.isnan(highest).any():  # Legs keep a cell away from a hole, or from the DEM's edge.
            wanted = min(wanted, _USUAL_CELL)
        if (finer := math.ceil(max(finest, wanted))) < cell:
            cell = finer
            lowest, highest = self._ranges(plane, *edges(cell))
        west, south = (corner - _RIM * cell).tolist()
        grids = pack(highest - _NOISE), pack(np.floor(lowest + _NOISE))
        return Terrain(lat, lon, west, south, cell, highest.shape[1], *grids)

    def base(self, name: str, centre: Point, radius: float) -> Base:
        """A base, with the lowest ground in each cell of a fine grid over its pads."""
        cell = max(1, math.ceil(radius / _MOST_PAD_CELLS))
        edges = cell * np.arange(-math.ceil(radius / cell) - 1.0, math.ceil(radius / cell) + 2)
        lowest = np.rint(self._ranges(Projection(np.array([centre]).T), edges, edges)[0])
        if not np.isfinite(lowest).all():
            place = f"{centre[1]:.5f},{centre[0]:.5f}"
            raise InputError(f"it has no height at or near {place}; {NO_HEIGHT_CURE}")
        pads = Terrain(*centre[::-1], edges[0], edges[0], cell, len(lowest), pack(lowest))
        return Base(name, radius=round(radius, 1), ground=lowest.min(), pads=pads)

    def _pixels(self, plane: Projection, flat: Floats) -> Floats:
        """Columns and rows; NaN where the DEM's system has no such place."""
        x, y = np.nan_to_num(
            self._inward.transform(*plane.degrees(flat)), nan=np.nan, posinf=np.nan
        )
        if self._inward.target_crs.is_geographic:
            middle = np.dot(
                self._tile.transform[:3], (self._tile.width / 2, self._tile.height / 2, 1)
            )
            x = wrapped_longitude(x, around=middle)
        (a, b, c), (d, e, f) = self._to_pixels
        return np.array([a * x + b * y + c, d * x + e * y + f])

    def _ranges(self, plane: Projection, x: Floats, y: Floats) -> Floats:
        """The lowest and the highest ground in each cell between these lines; NaN if unknown.

        The ground is interpolated bilinearly between the middles of the pixels.
        """
        corners = self._pixels(plane, np.reshape(np.meshgrid(x, y), (2, -1))).reshape(2, len(y), -1)
        around = [
            corners[:, i : len(y) - 1 + i, j : len(x) - 1 + j] for i in (0, 1) for j in (0, 1)
        ]
        low, high = reduce(np.minimum, around), reduce(np.maximum, around)
        size = np.array([[self._tile.width], [self._tile.height]])
        known = ((low >= 0) & (high < size[..., None])).all(axis=0)
        ranges = np.full((2, *known.shape), np.nan)
        if not known.any():
            return ranges
        spans = (high - low).max(axis=0)
        block = max(1, int(np.median(spans[known]) / 3))
        known &= spans < _WIDEST_SPAN * block  # Not across the map's seam.
        # From here on, the middle of a pixel is a whole number.
        low, high = (np.clip(ends[:, known] - 0.5, 0, size - 1) for ends in (low, high))
        if block > 1:
            low, high = np.floor(low) // block, np.ceil(high) // block
        first = np.floor(low.min(axis=1, keepdims=True)).astype(np.int64)
        lows, highs = self._read(first[:, 0], np.ceil(high.max(axis=1)).astype(np.int64) + 1, block)
        ranges[:, known] = _extremes(lows, highs, low - first, high - first)
        return ranges

    def _read(self, first: Ints, stop: Ints, block: int) -> tuple[Floats, Floats]:
        """The least and the greatest value in each square block of pixels; NaN if one lacks it."""
        tile, (left, top) = self._tile, (first * block).tolist()
        right, bottom = np.minimum(stop * block, (tile.width, tile.height)).tolist()
        if (right - left) * (bottom - top) > MAX_PIXELS:
            raise InputError(f"over {MAX_PIXELS:,} pixels lie in range; resample it to larger ones")
        lows, highs, rows = [], [], block * max(1, _PIXELS_AT_ONCE // (block * (right - left)))
        for row in range(top, bottom, rows):
            low = high = values = tile.read(((row, min(row + rows, bottom)), (left, right)))
            for axis in (0, 1):
                starts = np.arange(0, values.shape[axis], block)
                low = np.minimum.reduceat(low, starts, axis)
                high = np.maximum.reduceat(high, starts, axis)
            lows.append(low)
            highs.append(high)
        least = np.vstack(lows)
        return least, least if block == 1 else np.vstack(highs)


def _extremes(lows: Floats, highs: Floats, starts: Floats, ends: Floats) -> tuple[Floats, Floats]:
    """The least of one interpolated grid and the greatest of another, in boxes of columns and rows.

    Both are found where the sides of a box and the lines between the grid's points meet.
    """
    from scipy.ndimage import map_coordinates

    least, most = np.full(starts.shape[1], np.inf), np.full(starts.shape[1], -np.inf)
    firsts = np.floor(starts)
    lines = (np.ceil(ends) - firsts).astype(np.int64)
    for across, down in np.ndindex(*lines.max(axis=1) + 1):
        boxes = np.flatnonzero((lines[0] >= across) & (lines[1] >= down))
        points = np.clip(firsts[:, boxes] + [[across], [down]], starts[:, boxes], ends[:, boxes])
        low = high = map_coordinates(lows, points[::-1], order=1, mode="nearest")
        if highs is not lows:
            high = map_coordinates(highs, points[::-1], order=1, mode="nearest")
        least[boxes], most[boxes] = np.minimum(least[boxes], low), np.maximum(most[boxes], high)
    return least, most


@contextmanager
def open_dem(files: DemFiles) -> Iterator[Dem]:
    """Errors inside name the files."""
    with reading(files), open_tiles(files) as tiles:
        yield Dem(joined(tiles))
