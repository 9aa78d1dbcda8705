"""A first-order method for linear programs, which can pause, and can start from any point.

It is the primal-dual hybrid gradient method with the diagonal steps of Pock and Chambolle (2011),
reflected and anchored as by Lu and Yang (2024). An iteration is one pass over the matrix. No bound
depends on its accuracy, since any duals give one.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Floats, Ints, Numbers
from drondel_dp.jit.compiling import kernel
from drondel_planners.exact.arcs.lists import lists_of

_SLICE = 2_500_000
"""The entries that are passed between two pauses."""


class Matrix(NamedTuple):
    """Column c has the entries from ``first[c]`` up to ``first[c + 1]``."""

    first: Ints
    row: Numbers
    entry: Floats


class Program(NamedTuple):
    """Maximise gain · x, with low ≤ x ≤ high and matrix · x ≤ limit, or = in the first rows."""

    matrix: Matrix
    gain: Floats
    low: Floats
    high: Floats
    limit: Floats
    equations: int


class Point(NamedTuple):
    """A number for each column, and one for each row."""

    primal: Floats
    dual: Floats


def by_column(rows: Ints, columns: Ints, entries: Floats, width: int) -> Matrix:
    """The matrix with these entries."""
    first, order = lists_of(columns, np.arange(len(columns)), width)
    return Matrix(first, rows[order].astype(np.uint32), entries[order])


def dot(one: Floats, other: Floats) -> float:
    """The inner product. NumPy's own would wake threads that take the cores from the search."""
    return float((one * other).sum())


def products(program: Program, point: Point, absolute: bool = False) -> Point:
    """dual · matrix and matrix · primal, with the entries as they are or `absolute`."""
    result = Point(np.empty_like(point.primal), np.zeros_like(point.dual))
    _multiply(program.matrix, point, absolute, result)
    return result


@kernel
def _multiply(matrix: Matrix, point: Point, absolute: bool, result: Point) -> None:
    for column in range(len(point.primal)):
        total = 0.0
        for place in range(matrix.first[column], matrix.first[column + 1]):
            entry = abs(matrix.entry[place]) if absolute else matrix.entry[place]
            total += entry * point.dual[matrix.row[place]]
            result.dual[matrix.row[place]] += entry * point.primal[column]
        result.primal[column] = total


def improve(program: Program, point: Point, scale: Point, iterations: int) -> Iterator[int]:
    """Move the point towards the optimum, and yield the work done at each pause.

    Any positive `scale` converges; it is quickest if it says how far each number has to move.
    """
    sums = products(program, scale, absolute=True)
    steps = Point(
        0.99 * scale.primal / np.maximum(sums.primal, 1e-9),
        0.99 * scale.dual / np.maximum(sums.dual, 1e-9),
    )
    anchor = Point(point.primal.copy(), point.dual.copy())
    size = len(program.matrix.row) + len(program.gain) + len(program.limit)
    excess, stride = np.empty_like(point.dual), 1 + _SLICE // size
    for first in range(0, iterations, stride):
        last = min(iterations, first + stride)
        _iterate(program, point, anchor, steps, excess, first, last, iterations)
        yield 2 * (last - first) * size


@kernel
def _iterate(
    program: Program,
    point: Point,
    anchor: Point,
    steps: Point,
    excess: Floats,
    first: int,
    last: int,
    iterations: int,
) -> None:
    (starts, rows, entries), (primal, dual) = program.matrix, point
    for iteration in range(first, last):
        # The last iteration is a plain step, so that the result is within its bounds.
        ahead, back = (iteration + 1) / (iteration + 2), 1 / (iteration + 2)
        stay = 0.0
        if iteration == iterations - 1:
            ahead, back, stay = 0.5, 0.0, 0.5
        for row in range(len(dual)):
            excess[row] = -program.limit[row]
        for column in range(len(primal)):
            begin, end = np.uint64(starts[column]), np.uint64(starts[column + 1])
            old, profit = primal[column], program.gain[column]
            for place in range(begin, end):
                profit -= entries[place] * dual[rows[place]]
            new = old + steps.primal[column] * profit
            reflected = 2 * min(max(new, program.low[column]), program.high[column]) - old
            primal[column] = ahead * reflected + back * anchor.primal[column] + stay * old
            if reflected:
                for place in range(begin, end):
                    excess[rows[place]] += entries[place] * reflected
        for row in range(len(dual)):
            old = dual[row]
            new = old + steps.dual[row] * excess[row]
            new = new if row < program.equations else max(new, 0.0)
            dual[row] = ahead * (2 * new - old) + back * anchor.dual[row] + stay * old
