"""The ground that a family is laid on: grid cells and the moves between them."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csgraph, csr_array

from drondel_dp.errors import InputError
from drondel_dp.jit.arrays import Ints
from drondel_dp.travel.network import MICROS

Mask = NDArray[np.bool_]

DIAGONAL = Fraction(1_414_214, MICROS)
"""√2, rounded to 1e-6."""

MAX_CELLS = 250_000


@dataclass(frozen=True, eq=False)
class Grid:
    """Connected cells, numbered row by row. `straight` and `diagonal` hold pairs of numbers."""

    name: str
    x: Ints
    y: Ints
    straight: Ints
    diagonal: Ints

    def __len__(self) -> int:
        return len(self.x)

    @cached_property
    def neighbours(self) -> list[list[int]]:
        """For each cell, the cells that share a side with it."""
        beside: list[list[int]] = [[] for _ in range(len(self))]
        for one, other in self.straight.tolist():
            beside[one].append(other)
            beside[other].append(one)
        return beside

    def distances(self, cell: int, *, diagonals: bool = True) -> tuple[Ints, Ints]:
        """The flight time to each cell in millionths, and the cell before it on the way."""
        graph = _graph(len(self), self.straight, MICROS)
        if diagonals:
            graph = graph + _graph(len(self), self.diagonal, int(DIAGONAL * MICROS))
        times, before = csgraph.dijkstra(graph, False, cell, return_predecessors=True)
        return times.astype(np.int64), before.astype(np.int64)

    def cell_at(self, x: int, y: int) -> int:
        """The number of the cell in column `x` and row `y`."""
        found = np.flatnonzero((self.x == x) & (self.y == y))
        if not len(found):
            raise InputError(f"{x},{y} is not an open cell of the largest connected area")
        return int(found[0])

    def centre(self) -> int:
        """The cell nearest to the mean of all cells."""
        return int(np.hypot(self.x - self.x.mean(), self.y - self.y.mean()).argmin())


def open_grid(width: int, height: int, neighbours: int = 4) -> Grid:
    """A rectangle without obstacles."""
    _check_size(width * height)
    return grid_of(np.ones((height, width), bool), f"{width}x{height}", neighbours)


def two_arms(width: int, height: int) -> Grid:
    """The top row and the left column of a rectangle."""
    _check_size(width + height - 1)
    x = np.concatenate([np.arange(width), np.zeros(height - 1, np.int64)])
    y = np.concatenate([np.zeros(width, np.int64), np.arange(1, height)])
    cells = np.arange(1, len(x))
    straight = np.column_stack([np.where(cells == width, 0, cells - 1), cells])
    return Grid(f"{width}x{height}", x, y, straight, straight[:0])


def grid_of(is_open: Mask, name: str, neighbours: int = 4, coarsen: int = 1) -> Grid:
    """The largest connected area of a map. Diagonal moves cut no corners.

    With `coarsen` = k, each k × k block that has an open cell becomes one cell, and two blocks are
    joined only where open cells touch across their border.
    """
    if neighbours not in (4, 8):
        raise InputError(f"a cell has 4 or 8 neighbours, not {neighbours}")
    if not 1 <= coarsen <= max(is_open.shape):
        raise InputError(f"coarsen must be from 1 to the map's longer side, {max(is_open.shape)}")
    blocks, across, down = _blocks(is_open, coarsen)
    _check_size(int(blocks.sum()))
    number = np.where(blocks, np.cumsum(blocks).reshape(blocks.shape) - 1, -1)
    straight = np.concatenate(
        [_pairs(number[:, :-1], number[:, 1:], across), _pairs(number[:-1], number[1:], down)]
    )
    square = across[:-1] & across[1:] & down[:, :-1] & down[:, 1:] & (neighbours == 8)
    falling = _pairs(number[:-1, :-1], number[1:, 1:], square)
    diagonal = np.concatenate([falling, _pairs(number[:-1, 1:], number[1:, :-1], square)])
    y, x = np.nonzero(blocks)
    _, area = csgraph.connected_components(_graph(len(x), straight, 1), directed=False)
    kept = area == np.bincount(area).argmax()
    renumbered = np.cumsum(kept) - 1
    straight, diagonal = (renumbered[pairs[kept[pairs[:, 0]]]] for pairs in (straight, diagonal))
    return Grid(name, x[kept], y[kept], straight, diagonal)


def _blocks(is_open: Mask, side: int) -> tuple[Mask, Mask, Mask]:
    """Which blocks are open, which are joined to the right, and which downwards."""
    rows, columns = (np.arange(0, length, side) for length in is_open.shape)
    merge = np.logical_or.reduceat
    across = (is_open[:, :-1] & is_open[:, 1:])[:, side - 1 :: side]
    down = (is_open[:-1] & is_open[1:])[side - 1 :: side]
    blocks = merge(merge(is_open, rows, axis=0), columns, axis=1)
    return blocks, merge(across, rows, axis=0), merge(down, columns, axis=1)


def _pairs(one: Ints, other: Ints, joined: Mask) -> Ints:
    return np.column_stack([one[joined], other[joined]])


def _graph(size: int, pairs: Ints, cost: int) -> csr_array:
    ends = pairs.astype(np.int32).T
    return csr_array((np.full(len(pairs), float(cost)), tuple(ends)), shape=(size, size))


def _check_size(cells: int) -> None:
    if not cells:
        raise InputError("the map has no open cell")
    if cells > MAX_CELLS:
        cause = f"{cells:,} open cells are more than the limit of {MAX_CELLS:,}"
        raise InputError(f"{cause}; choose a smaller grid, or coarsen the map")
