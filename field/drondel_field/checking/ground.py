"""The ground under lines and triangles. Every cell that one touches counts, so nothing is sampled.

Points are rows of metres east and north on one plane, and of elevation where they have a third.
"""

from functools import cached_property
from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Flags, Floats, Ints
from drondel_dp.travel.flight.terrain import unpack, unpack_lowest
from drondel_dp.travel.settings import Flight, Terrain
from drondel_dp.travel.surface import Point, Projection

_FLAT_CELL = 1e9
_ON_BORDER = 0.02
"""Metres. A pad on a cell's border belongs to that cell, however the file rounds its position."""


class Heights(NamedTuple):
    """For each line, the extremes of its height above the ground, and where they are.

    Over unknown ground they are infinite.
    """

    least: Floats
    greatest: Floats
    least_at: Floats
    greatest_at: Floats


class Ground:
    """A flight's terrain. Flat ground is a grid of one vast cell."""

    def __init__(self, flight: Flight, homes: Floats) -> None:
        terrain = flight.terrain
        self.is_above_sea = terrain is not None or flight.elevation is not None
        self._pads = [
            (base.pads, _plane_of(base.pads), unpack_lowest(base.pads))
            for base in flight.bases
            if terrain and base.pads
        ]
        if terrain:
            self.plane, self._cell = _plane_of(terrain), terrain.cell
            corner, highest = (terrain.west, terrain.south), unpack(terrain)
            lowest = unpack_lowest(terrain)
        else:
            self.plane, self._cell = Projection(homes), _FLAT_CELL
            corner = -_FLAT_CELL / 2, -_FLAT_CELL / 2
            highest = lowest = np.full((1, 1), flight.elevation or 0.0)
        # A border of unknown cells stands for all that lies outside.
        self._corner = np.array(corner) - self._cell
        self._highest = np.pad(highest, 1, constant_values=np.inf)
        self._lowest = np.pad(lowest, 1, constant_values=np.inf)
        self._lowest[np.isinf(self._lowest)] = -np.inf
        self._last = np.array(self._highest.shape[::-1]) - 1

    def place(self, point: Floats) -> str:
        """Latitude and longitude, for a message."""
        lon, lat = self.plane.degrees(point[:2, None])[:, 0]
        return f"{lat:.5f},{lon:.5f}"

    def elevation(self, position: Point) -> float:
        """The lowest ground at a position: by a base's fine grid if one holds it."""
        degrees = np.array([position]).T
        for pads, plane, lowest in self._pads:
            metres = plane.flatten(degrees)[:, 0] - (pads.west, pads.south)
            column, row = (metres + _ON_BORDER) // pads.cell
            if 0 <= row < len(lowest) and 0 <= column < pads.columns:
                return float(lowest[int(row), int(column)])
        column, row = self._cells(self._in_cells(self.plane.flatten(degrees).T))[0]
        return float(self._lowest[row, column])

    def heights(self, starts: Floats, ends: Floats) -> Heights:
        """Of straight lines, each cut into the pieces that lie in one cell."""
        first, last = self._in_cells(starts), self._in_cells(ends)
        numbers = np.arange(len(starts))
        lines, shares = [numbers, numbers], [np.zeros(len(starts)), np.ones(len(starts))]
        low, high = self._cells(np.minimum(first, last)), self._cells(np.maximum(first, last))
        for axis in (0, 1):
            line, border = spans(low[:, axis] + 1, high[:, axis] + 1)
            lines.append(line)
            shares.append((border - first[line, axis]) / (last - first)[line, axis])
        line, share = np.concatenate(lines), np.concatenate(shares)
        order = np.argsort(2 * line + share)
        line, share = line[order], share[order]
        inner = line[:-1] == line[1:]
        line, before, after = line[:-1][inner], share[:-1][inner], share[1:][inner]
        middle = first[line] + (last - first)[line] * ((before + after) / 2)[:, None]
        column, row = self._cells(middle).T
        way = ends - starts
        rising = way[line, 2] > 0
        extremes, places = [], []
        for sign, grid, share in (
            (1, self._highest, np.where(rising, before, after)),
            (-1, self._lowest, np.where(rising, after, before)),
        ):
            above = starts[line, 2] + share * way[line, 2] - grid[row, column]
            piece = _least_of_each(sign * above, line)
            extremes.append(above[piece])
            places.append(starts + share[piece, None] * way)
        return Heights(*extremes, *places)

    def under_triangles(self, corners: Floats) -> tuple[Floats, Floats, Flags]:
        """For each triangle: the lowest and highest known ground, and whether any is unknown."""
        cells = self._in_cells(corners)
        bottom, top = self._cells(cells.min(axis=1))[:, 1], self._cells(cells.max(axis=1))[:, 1]
        triangle, row = spans(bottom, top + 1)
        # The border's rows reach on for ever.
        south = np.where(row == 0, -np.inf, row)
        north = np.where(row == self._last[1], np.inf, row + 1)
        west, east = np.full(len(row), np.inf), np.full(len(row), -np.inf)
        for one, other in (0, 1), (1, 2), (2, 0):
            swapped = (cells[:, one, 1] > cells[:, other, 1])[:, None]
            x0, y0 = np.where(swapped, cells[:, other], cells[:, one]).T
            x1, y1 = np.where(swapped, cells[:, one], cells[:, other]).T
            slope = (x1 - x0) / np.maximum(y1 - y0, 1e-300)
            x0, y0, y1, slope = x0[triangle], y0[triangle], y1[triangle], slope[triangle]
            meets = (y0 <= north) & (y1 >= south)
            # A level side gives one of its ends here; the next side gives the other.
            for border in south, north:
                x = x0 + slope * (np.clip(border, y0, y1) - y0)
                west, east = (
                    np.where(meets & (x < west), x, west),
                    np.where(meets & (x > east), x, east),
                )
        left, right = (np.clip(x, 0, self._last[0]).astype(np.int64) for x in (west, east))
        firsts = np.cumsum(top + 1 - bottom) - (top + 1 - bottom)
        sunk, highest, unknown = (
            np.maximum.reduceat(table.greatest(row, left, right), firsts) for table in self._tables
        )
        return -sunk.astype(float), highest.astype(float), unknown > 0

    def under_boxes(self, bounds: Floats) -> tuple[Floats, Floats]:
        """The lowest and highest known ground in each box of west, south, east and north."""
        boxes = self._cells(self._in_cells(bounds.reshape(-1, 2, 2))).tolist()
        sunk, highest = (
            np.array([table.grid[s : n + 1, w : e + 1].max() for (w, s), (e, n) in boxes], float)
            for table in self._tables[:2]
        )
        return -sunk, highest

    @cached_property
    def _tables(self) -> tuple["_RowMaxima", ...]:
        unknown = np.isinf(self._highest)
        sunk, highest = (
            np.where(unknown, -np.inf, grid) for grid in (-self._lowest, self._highest)
        )
        return tuple(
            _RowMaxima(grid) for grid in (sunk.astype("f4"), highest.astype("f4"), unknown)
        )

    def _in_cells(self, points: Floats) -> Floats:
        return np.asarray((points[..., :2] - self._corner) / self._cell)

    def _cells(self, in_cells: Floats) -> Ints:
        """Column and row."""
        return np.clip(in_cells, 0, self._last).astype(np.int64)


class _RowMaxima:
    """The greatest value in any stretch of a row, from two that overlap: a sparse table."""

    def __init__(self, grid: Floats | Flags) -> None:
        self.grid = grid
        self._levels = np.repeat(grid[None], grid.shape[1].bit_length(), axis=0)
        for level in range(1, len(self._levels)):
            half, below = 2 ** (level - 1), self._levels[level - 1]
            np.maximum(below[:, :-half], below[:, half:], out=self._levels[level, :, :-half])

    def greatest(self, row: Ints, left: Ints, right: Ints) -> Floats:
        level = np.frexp(right + 1 - left)[1] - 1
        halves = self._levels[level, row, left], self._levels[level, row, right + 1 - 2**level]
        return np.asarray(np.maximum(*halves))


def spans(firsts: Ints, stops: Ints) -> tuple[Ints, Ints]:
    """Many ranges, end to end: for each element the number of its range, and its value."""
    counts = stops - firsts
    owner = np.repeat(np.arange(len(counts)), counts)
    return owner, np.arange(len(owner)) - (np.cumsum(counts) - stops)[owner]


def _least_of_each(values: Floats, owner: Ints) -> Ints:
    """The index of each owner's least value. Owners are in order, and none is missing."""
    firsts = np.flatnonzero(np.diff(owner, prepend=-1))
    least = np.flatnonzero(values == np.minimum.reduceat(values, firsts)[owner])
    return least[np.searchsorted(least, firsts)]


def _plane_of(terrain: Terrain) -> Projection:
    return Projection(np.array([[terrain.lon], [terrain.lat]]))
