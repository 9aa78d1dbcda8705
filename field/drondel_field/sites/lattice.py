"""Ground cut into cells that one scan covers. Places on its plane are complex, in metres."""

import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drondel_dp.errors import InputError
from drondel_dp.jit.arrays import Flags, Floats, Ints
from drondel_dp.travel.flight.lanes import along
from drondel_dp.travel.settings import Lanes
from drondel_dp.travel.surface import Point, Projection, metres_from
from drondel_field.formats.shapes import shapely_module
from drondel_field.geography import Circle, as_array
from drondel_field.quantities import parse_length

MAX_CELLS = 200_000
TOO_MANY = (
    "too much ground is in range for this `scan_radius`; "
    "cut the map down to the search area, or give a shorter `endurance`"
)

_STEP = 0.8
"""A cell's length along its lane, as a share of its width. Under 1, so straight runs gain most."""
_SAMPLES, _POINTS_AT_ONCE = 10, 2_000_000
"""Points to a scan radius, at which a raster is sampled."""
ROW, _MAX_RANGE = 2**31, 1_000_000
_STRETCH = 1.03
"""Ranges are widened by this, for the distortion of the plane."""
_MOST_CANDIDATES = 10_000_000
"""Cells in the box around an area."""
_SPREAD = 0.7548776662466927, 0.5698402909980532
"""Multiples of these fill the unit square evenly (Roberts, 2018)."""

Places = NDArray[np.complex128]


def parse_scan_radius(text: str) -> float:
    """In metres."""
    if not 1 <= (radius := parse_length(text)) <= 10_000:
        raise InputError(f"expected 1 m to 10 km, not {radius:g} m")
    return radius


class Patches(NamedTuple):
    """Parallelograms of much the same size, each with its expected survivors spread evenly."""

    corner: Places
    one_side: Places
    other_side: Places
    expected: Floats


class Lattice:
    """Cells in rows along the real axis. A cell's key is made of its row and its column.

    If the drones scan `in_flight`, a cell is a piece of a lane that is as wide as their footprint.
    Otherwise it is the largest hexagon that fits into the footprint.
    """

    def __init__(self, radius: float, in_flight: bool, ranges: Sequence[Circle]) -> None:
        self.radius, self.in_flight, self._ranges = radius, in_flight, ranges
        self._origin = ranges[0].centre
        self._projection = Projection(as_array([self._origin]))
        apart = metres_from(self._origin, as_array([circle.centre for circle in ranges]))
        if apart.max() > _MAX_RANGE:
            raise InputError(f"the bases lie over {_MAX_RANGE // 1000:,} km apart", "`scan_radius`")
        self.length = radius * (2 * _STEP if in_flight else math.sqrt(3))
        self.width = radius * (2 if in_flight else 1.5)
        self.lanes = Lanes(*self._origin[::-1], 90, self.width)

    def align(self, way: complex) -> None:
        """Turn the rows to run this way, before any cell is made."""
        way *= along(self.lanes)
        heading = round(math.degrees(math.atan2(way.real, way.imag)) % 180, 6)
        self.lanes = Lanes(*self._origin[::-1], heading, self.width)

    def flatten(self, degrees: Floats) -> Places:
        east, north = self._projection.flatten(degrees)
        return np.asarray((east + 1j * north) / along(self.lanes))

    def positions(self, keys: Ints) -> list[Point]:
        """Of the cells' middles."""
        places = self._middles(keys) * along(self.lanes)
        degrees = self._projection.degrees(np.array([places.real, places.imag])).round(8)
        return [(lon, lat) for lon, lat in degrees.T.tolist()]

    def names(self, keys: Ints) -> list[str]:
        """By row and column, from 0."""
        rows, columns = (numbers - numbers.min(initial=ROW) for numbers in self._split(keys))
        return [f"r{row}c{column}" for row, column in zip(rows, columns, strict=True)]

    def in_range(self, places: Places, margin: Floats | float) -> Flags:
        centres = self.flatten(as_array([circle.centre for circle in self._ranges]))
        near = np.zeros(len(places), bool)
        for centre, (_, radius) in zip(centres, self._ranges, strict=True):
            near |= np.abs(places - centre) <= min(_STRETCH * radius, _MAX_RANGE) + margin
        return near

    def share_out(self, patches: Patches) -> Iterator[tuple[Ints, Floats]]:
        """Cells and what they get, of the patches in range. A cell may come several times."""
        corner, one, other, expected = patches
        while True:
            sizes = np.abs(one), np.abs(other)
            near = self.in_range(corner + (one + other) / 2, sum(sizes) / 2 + 2 * self.radius)
            corner, one, other, expected = corner[near], one[near], other[near], expected[near]
            long, short = (float(size[near].max(initial=0)) for size in sizes)
            if long < short:
                one, other, long, short = other, one, short, long
            if long <= 8 * self.radius:
                break
            if len(corner) > 4 * MAX_CELLS:
                raise InputError(TOO_MANY)
            corner = np.concatenate([corner, corner + one / 2])
            one, other, expected = np.tile(one / 2, 2), np.tile(other, 2), np.tile(expected / 2, 2)
        if np.abs((one.conj() * other).imag).sum() > 2 * MAX_CELLS * self.length * self.width:
            raise InputError(TOO_MANY)
        count = math.ceil(long * short * (_SAMPLES / self.radius) ** 2)
        batch = _POINTS_AT_ONCE // max(1, count)
        for first in range(0, len(corner), batch):
            chosen = np.arange(first, min(first + batch, len(corner)))[:, None]
            x, y = ((0.5 + (chosen * count + np.arange(count)) * step) % 1 for step in _SPREAD)
            keys = self._keys(corner[chosen] + x * one[chosen] + y * other[chosen])
            yield totals(keys.ravel(), (expected[chosen[:, 0]] / count).repeat(count))

    def overlaps(self, area: Any) -> tuple[Ints, Floats]:
        """The cells in range that a polygon on the plane touches, and each one's share of it."""
        shapely, centres = shapely_module(), as_array([circle.centre for circle in self._ranges])
        radii = [
            min(_STRETCH * circle.radius, _MAX_RANGE) + 2 * self.radius for circle in self._ranges
        ]
        discs = shapely.buffer(_points(self.flatten(centres)), radii)
        near = shapely.intersection(area, shapely.union_all(discs))
        if near.is_empty:
            return np.zeros(0, np.int64), np.zeros(0)
        west, south, east, north = near.bounds
        rows, columns = (
            range(math.floor(low / step) - 1, math.ceil(high / step) + 2)
            for low, high, step in ((south, north, self.width), (west, east, self.length))
        )
        too_large = near.area > MAX_CELLS * self.length * self.width
        if too_large or len(rows) * len(columns) > _MOST_CANDIDATES:
            raise InputError(TOO_MANY)
        keys = (np.array(rows)[:, None] * ROW + np.array(columns)).ravel()
        places, around = self._middles(keys), near.buffer(1.5 * self.radius)
        keys = keys[shapely.contains_xy(around, places.real, places.imag)]
        corners = self._middles(keys)[:, None] + self._outline()
        cells = shapely.polygons(np.stack([corners.real, corners.imag], axis=-1))
        shapely.prepare(near)
        cut = ~shapely.contains(near, cells)
        cells[cut] = shapely.intersection(cells[cut], near)
        shares = shapely.area(cells) / area.area
        return keys[shares > 1e-12], shares[shares > 1e-12]

    def _outline(self) -> Places:
        if self.in_flight:
            corners = np.array([1 + 1j, -1 + 1j, -1 - 1j, 1 - 1j]) / 2
            return np.asarray(corners.real * self.length + 1j * corners.imag * self.width)
        return np.asarray(1j * self.radius * np.exp(1j * math.pi / 3 * np.arange(6)))

    def _split(self, keys: Ints) -> tuple[Ints, Ints]:
        rows = (keys + ROW // 2) // ROW
        return rows, keys - rows * ROW

    def _shift(self, rows: Any) -> Any:
        return 0 if self.in_flight else rows % 2 / 2

    def _middles(self, keys: Ints) -> Places:
        rows, columns = self._split(keys)
        return np.asarray((columns + self._shift(rows)) * self.length + 1j * rows * self.width)

    def _keys(self, places: Places) -> Ints:
        """Of the cells whose middles are nearest."""

        def nearest_in(rows: Floats) -> Ints:
            columns = np.rint(places.real / self.length - self._shift(rows))
            return np.asarray(rows.astype(np.int64) * ROW + columns.astype(np.int64))

        if self.in_flight:
            return nearest_in(np.rint(places.imag / self.width))
        below, above = (nearest_in(np.floor(places.imag / self.width) + up) for up in (0, 1))
        nearer = np.abs(self._middles(below) - places) < np.abs(self._middles(above) - places)
        return np.where(nearer, below, above)


def totals(keys: Ints, amounts: Floats) -> tuple[Ints, Floats]:
    """Each key once, with the sum of its amounts."""
    distinct, which = np.unique(keys, return_inverse=True)
    if len(distinct) > 2 * MAX_CELLS:
        raise InputError(TOO_MANY)
    return distinct, np.bincount(which, amounts, len(distinct)).astype(float)


def _points(places: Places) -> Any:
    return shapely_module().points(places.real, places.imag)
