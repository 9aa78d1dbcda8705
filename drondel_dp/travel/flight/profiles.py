"""The *profile* of a straight leg over terrain: where it stops, and how high.

A profile keeps within the *band* of every cell that it crosses, from the cell's floor to its top.
A straight hop is within a cell's band if it is so at both borders, so only the borders count. Each
is a *gate*, open where the bands on its two sides overlap. One shut gate, and there is no leg.

A flight with no ceiling has no tops. Its profile is a concave line over the floors. Stored plans
rest on the times of those lines, so they must never change.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drondel_dp.jit.arrays import Floats
from drondel_dp.jit.compiling import inlined, kernel, subkernel

FLOOR, TOP = 0, 1
SHARE, HEIGHT, GATE = 0, 1, 2
"""The columns of a stop: its share of the way, its height, and the gate that it stands in."""
_LOW, _HIGH = 1, 2
"""The columns of a cell or a gate, after the share of the way at which the line leaves it."""
_CHOICES = 3
"""So many places are tried for each stop."""
_LEAST_RUN = 1e-12
_RISE = 20.0
"""Metres by which a concave line may be raised, to save a stop."""


class Ground(NamedTuple):
    """The FLOOR and the TOP of each cell, by row and column. It is empty for flat ground."""

    bands: NDArray[np.float32]
    west: float
    south: float
    cell: float
    has_tops: bool = False
    """Last, and with a default, since older pickles hold a Ground without it."""


class Scratch(NamedTuple):
    """Room for the cells and the stops of any line."""

    cells: Floats
    stops: Floats


def scratch_for(ground: Ground) -> Scratch:
    """Each thread needs its own."""
    most = sum(ground.bands.shape) + 4
    return Scratch(np.empty((most, 3)), np.empty((2 * most, 3)))


@kernel
def profile(ground: Ground, start: Floats, end: Floats, scratch: Scratch) -> int:
    """Write a line's stops, its ends included. Returns how many, or 0 if it cannot be flown."""
    cells, stops = scratch
    crossed = _cross(ground, start, end, cells)
    if not crossed:
        return 0
    stops[0, SHARE], stops[0, HEIGHT], stops[0, GATE] = 0.0, start[2], -1
    if not ground.has_tops:
        return _concave_line(cells, crossed, end[2], stops)
    for cell in range(crossed - 1):
        cells[cell, _LOW] = max(cells[cell, _LOW], cells[cell + 1, _LOW])
        cells[cell, _HIGH] = min(cells[cell, _HIGH], cells[cell + 1, _HIGH])
        if cells[cell, _LOW] > cells[cell, _HIGH]:
            return 0
    cells[crossed, SHARE], cells[crossed, _LOW], cells[crossed, _HIGH] = 1.0, end[2], end[2]
    count = _thread(cells, crossed, stops)
    for stop in range(1, count - 1):
        _straighten(cells, stops, stop)
    return count


@subkernel
def _cross(ground: Ground, start: Floats, end: Floats, cells: Floats) -> int:
    """Write the cells on a line. Returns how many, or 0 if one is unknown or has no band."""
    rows, columns, _ = ground.bands.shape
    x, y = (start[0] - ground.west) / ground.cell, (start[1] - ground.south) / ground.cell
    east, north = (end[0] - start[0]) / ground.cell, (end[1] - start[1]) / ground.cell
    column, row = math.floor(x), math.floor(y)
    by_column, by_row = 1 / max(abs(east), 1e-30), 1 / max(abs(north), 1e-30)
    next_column = (column + 1 - x if east >= 0 else x - column) * by_column
    next_row = (row + 1 - y if north >= 0 else y - row) * by_row
    count, left = 0, 0.0
    while left < 1:
        if not (0 <= row < rows and 0 <= column < columns):
            return 0
        floor, top = ground.bands[row, column, FLOOR], ground.bands[row, column, TOP]
        if floor == np.inf or floor > top:
            return 0
        left = min(next_column, next_row, 1.0)
        cells[count, SHARE], cells[count, _LOW], cells[count, _HIGH] = left, floor, top
        count += 1
        if next_column < next_row:
            column, next_column = column + (1 if east >= 0 else -1), next_column + by_column
        else:
            row, next_row = row + (1 if north >= 0 else -1), next_row + by_row
    return count


@subkernel
def _thread(gates: Floats, last: int, stops: Floats) -> int:
    """Pass the gates with few stops: each is the one, of a few in sight, that sees farthest."""
    count, share, height = 1, 0.0, stops[0, HEIGHT]
    seen, grazed, slope = _sight(gates, 0, last, share, height)
    while seen < last:
        best, tried = (-1, 0, 0.0), -1
        for choice in range(_CHOICES):
            gate = grazed + (seen - grazed) * choice // (_CHOICES - 1)
            if gate == tried:
                continue
            there = height + slope * max(gates[gate, SHARE] - share, _LEAST_RUN)
            there = min(max(there, gates[gate, _LOW]), gates[gate, _HIGH])
            onward, tried = _sight(gates, gate + 1, last, gates[gate, SHARE], there), gate
            if onward[0] > best[0]:
                best, stops[count, SHARE] = onward, gates[gate, SHARE]
                stops[count, HEIGHT], stops[count, GATE] = there, gate
            if onward[0] == last:
                break
        seen, grazed, slope = best
        share, height = stops[count, SHARE], stops[count, HEIGHT]
        count += 1
    stops[count, SHARE], stops[count, HEIGHT], stops[count, GATE] = 1.0, gates[last, _LOW], last
    return count + 1


@inlined
def _sight(
    gates: Floats, first: int, last: int, share: float, height: float
) -> tuple[int, int, float]:
    """The farthest gate that a straight hop from a point can reach.

    Also the gate that it grazes, and its slope, if it aims as near as it can at the gate beyond.
    """
    least, most, grazed_low, grazed_high = -np.inf, np.inf, first, first
    for gate in range(first, last + 1):
        per_run = 1 / max(gates[gate, SHARE] - share, _LEAST_RUN)
        low, high = (gates[gate, _LOW] - height) * per_run, (gates[gate, _HIGH] - height) * per_run
        if low > most:
            return gate - 1, grazed_high, most
        if high < least:
            return gate - 1, grazed_low, least
        if low >= least:
            least, grazed_low = low, gate
        if high <= most:
            most, grazed_high = high, gate
    return last, last, least


@subkernel
def _straighten(gates: Floats, stops: Floats, stop: int) -> None:
    """Move a stop up or down towards the line between its neighbours, to save climbing."""
    share, gate = stops[stop, SHARE], int(stops[stop, GATE])
    least, most = gates[gate, _LOW], gates[gate, _HIGH]
    for other in range(int(stops[stop - 1, GATE]) + 1, int(stops[stop + 1, GATE])):
        pivot = stop - 1 if other < gate else stop + 1
        height, run = stops[pivot, HEIGHT], abs(gates[other, SHARE] - stops[pivot, SHARE])
        lever = max(abs(share - stops[pivot, SHARE]), _LEAST_RUN) / max(run, _LEAST_RUN)
        least = max(least, height + (gates[other, _LOW] - height) * lever)
        most = min(most, height + (gates[other, _HIGH] - height) * lever)
    if least <= most:
        before, after = stops[stop - 1], stops[stop + 1]
        part = (share - before[SHARE]) / max(after[SHARE] - before[SHARE], _LEAST_RUN)
        level = before[HEIGHT] + part * (after[HEIGHT] - before[HEIGHT])
        stops[stop, HEIGHT] = min(max(level, least), most)


@subkernel
def _concave_line(cells: Floats, crossed: int, end: float, stops: Floats) -> int:
    start, count, entered = stops[0, HEIGHT], 1, 0.0
    for cell in range(crossed):
        for share in (entered, cells[cell, SHARE]):
            if cells[cell, _LOW] > start + share * (end - start):
                count = _extend(stops, count, share, cells[cell, _LOW])
        entered = cells[cell, SHARE]
    return _thin(stops, _extend(stops, count, 1.0, end))


@subkernel
def _extend(stops: Floats, count: int, share: float, height: float) -> int:
    """Add a point to an upper hull."""
    while count > 1:
        run, rise = (
            stops[count - 1, SHARE] - stops[count - 2, SHARE],
            stops[count - 1, HEIGHT] - stops[count - 2, HEIGHT],
        )
        if rise * (share - stops[count - 2, SHARE]) > run * (height - stops[count - 2, HEIGHT]):
            break
        count -= 1
    stops[count, SHARE], stops[count, HEIGHT] = share, height
    return count + 1


@subkernel
def _thin(stops: Floats, count: int) -> int:
    """Replace two neighbouring corners by the one where their outer sides meet, if it is low."""
    while count > 3:
        least, chosen, at, top = _RISE, 0, 0.0, 0.0
        for left in range(1, count - 2):
            before, over, after = (
                _slope(stops, left - 1),
                _slope(stops, left),
                _slope(stops, left + 1),
            )
            if before > after and max(before, -after) < 1e9:
                run = (
                    (stops[left + 1, SHARE] - stops[left, SHARE])
                    * (over - after)
                    / (before - after)
                )
                if run * (before - over) < least:
                    least, chosen = run * (before - over), left
                    at, top = stops[left, SHARE] + run, stops[left, HEIGHT] + run * before
        if not chosen:
            break
        stops[chosen, SHARE], stops[chosen, HEIGHT], count = at, top, count - 1
        for place in range(chosen + 1, count):
            stops[place, SHARE] = stops[place + 1, SHARE]
            stops[place, HEIGHT] = stops[place + 1, HEIGHT]
    return count


@subkernel
def _slope(stops: Floats, left: int) -> float:
    run = max(stops[left + 1, SHARE] - stops[left, SHARE], 1e-300)
    return float((stops[left + 1, HEIGHT] - stops[left, HEIGHT]) / run)
