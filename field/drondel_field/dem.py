"""An elevation GeoTIFF as an instance's terrain."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from drondel_dp.errors import InputError, reading
from drondel_dp.io.files import PathLike
from drondel_dp.jit.arrays import Floats
from drondel_dp.travel.flight.terrain import pack
from drondel_dp.travel.settings import Base, Terrain
from drondel_dp.travel.surface import Point, Projection, wrapped_longitude
from drondel_field.geography import WGS84, open_geotiff, read_band, transformer

MAX_PIXELS = 400_000_000
_MOST_CELLS, _LEAST_CELL = 1000, 10.0
_LOWEST, _HIGHEST = -500, 9000
"""Other values are no ground on Earth, but a mark for no data."""
_FEET = ("ft", "foot", "feet", "us survey foot", "us-ft", "ftus")
_PIXELS_AT_ONCE, _WIDEST_SPAN = 4_000_000, 16


class Dem:
    """An open elevation model."""

    def __init__(self, dataset: Any) -> None:
        if dataset.count != 1 or dataset.dtypes[0].startswith("complex"):
            raise InputError(f"a DEM has one band of elevations, but this has {dataset.count}")
        if not dataset.crs:
            raise InputError("it states no coordinate system")
        self._dataset, self._inward = dataset, transformer(WGS84, dataset.crs.to_wkt())
        axes = self._inward.target_crs.axis_info
        self._unit = axes[2].unit_conversion_factor if len(axes) > 2 else 1.0
        if (dataset.units[0] or "").lower() in _FEET:
            self._unit = 0.3048

    def terrain(self, positions: Floats, margin: float) -> Terrain:
        """The highest ground in each cell of a grid that reaches `margin` past the positions."""
        lon, lat = Projection(positions).centre
        plane = Projection(np.array([[lon], [lat]]))
        flat = plane.flatten(positions)
        step = np.diff(self._pixels(plane, np.array([[0.0, 1], [0, 0]]) + flat[:, :1]), axis=1)
        half_pixel = 0.5 / max(float(np.nan_to_num(np.hypot(*step[:, 0]))), 1e-3)
        width = float(np.ptp(flat, axis=1).max()) + 2 * margin
        cell = float(math.ceil(max(_LEAST_CELL, min(half_pixel, 50), width / _MOST_CELLS)))
        west, south = np.floor(flat.min(axis=1) - margin - 4 * cell).tolist()
        counts = np.ceil((flat.max(axis=1) + margin - (west, south)) / cell).astype(int) + 4
        x, y = (low + cell * np.arange(n + 1) for low, n in zip((west, south), counts, strict=True))
        return Terrain(lat, lon, west, south, cell, len(x) - 1, pack(self._highest(plane, x, y, 1)))

    def base(self, name: str, centre: Point, radius: float) -> Base:
        """A base, with the lowest ground in each cell of a fine grid over its pads."""
        cell = max(1, math.ceil(radius / 50))
        edges = cell * np.arange(-math.ceil(radius / cell) - 1.0, math.ceil(radius / cell) + 2)
        lowest = np.floor(-self._highest(Projection(np.array([centre]).T), edges, edges, -1))
        if not np.isfinite(lowest).all():
            raise InputError(f"it has no height at or near {centre[1]:.5f},{centre[0]:.5f}")
        pads = Terrain(*centre[::-1], edges[0], edges[0], cell, len(lowest), pack(lowest))
        return Base(name, radius=round(radius, 1), ground=lowest.min(), pads=pads)

    def _pixels(self, plane: Projection, flat: Floats) -> Floats:
        """Columns and rows; NaN where the DEM's system has no such place."""
        x, y = np.nan_to_num(
            self._inward.transform(*plane.degrees(flat)), nan=np.nan, posinf=np.nan
        )
        if self._inward.target_crs.is_geographic:
            middle = (self._dataset.bounds.left + self._dataset.bounds.right) / 2
            x = wrapped_longitude(x, around=middle)
        a, b, c, d, e, f = (~self._dataset.transform)[:6]
        return np.array([a * x + b * y + c, d * x + e * y + f])

    def _highest(self, plane: Projection, x: Floats, y: Floats, sign: int) -> Floats:
        """Of `sign` × the elevation, over all pixels that each cell between these lines touches."""
        corners = self._pixels(plane, np.reshape(np.meshgrid(x, y), (2, -1))).reshape(2, len(y), -1)
        around = [
            corners[:, i : len(y) - 1 + i, j : len(x) - 1 + j] for i in (0, 1) for j in (0, 1)
        ]
        low, high = np.minimum.reduce(around), np.maximum.reduce(around)
        size = np.array([self._dataset.width, self._dataset.height])[:, None, None]
        known = ((low >= 0) & (high < size)).all(axis=0)
        heights = np.full(known.shape, np.inf)
        if not known.any():
            return heights
        block = max(1, int(np.median((high - low).max(axis=0)[known]) / 3))
        known &= (high - low).max(axis=0) < _WIDEST_SPAN * block  # Not across the map's seam.
        first, last = (ends[:, known].astype(np.int64) // block for ends in (low, high))
        origin = first.min(axis=1, keepdims=True)
        blocks = self._read(origin[:, 0], last.max(axis=1) + 1, block, sign)
        first, last, found = first - origin, last - origin, -np.inf
        for across, down in np.ndindex(*(last - first).max(axis=1) + 1):
            columns, rows = np.minimum(first + np.array([[across], [down]]), last)
            found = np.maximum(found, blocks[rows, columns])
        heights[known] = found
        return heights

    def _read(self, first: Any, stop: Any, block: int, sign: int) -> Floats:
        """The greatest value in each square block of pixels; infinite if one is missing."""
        dataset, (left, top) = self._dataset, (first * block).tolist()
        right, bottom = np.minimum(stop * block, (dataset.width, dataset.height)).tolist()
        if (right - left) * (bottom - top) > MAX_PIXELS:
            raise InputError(f"over {MAX_PIXELS:,} pixels lie in range; resample it to larger ones")
        strips, rows = [], block * max(1, _PIXELS_AT_ONCE // (block * (right - left)))
        for row in range(top, bottom, rows):
            values = read_band(dataset, 1, ((row, min(row + rows, bottom)), (left, right)))
            values *= self._unit
            values = np.where((values >= _LOWEST) & (values <= _HIGHEST), sign * values, np.inf)
            for axis in (0, 1):
                values = np.maximum.reduceat(values, np.arange(0, values.shape[axis], block), axis)
            strips.append(values)
        return np.vstack(strips)


@contextmanager
def open_dem(path: PathLike) -> Iterator[Dem]:
    """Errors inside name the file."""
    with reading(path), open_geotiff(path) as dataset:
        yield Dem(dataset)
