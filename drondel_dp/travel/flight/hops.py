"""The time of a *hop*, a straight flight from one stop to the next, and the hops over terrain.

**Over flat ground, no two hops are quicker than the one that joins their ends.** The velocities
that the vehicle can hold form a convex set V: a disc around the wind, cut by the disc of its top
speed. A hop with peak velocity v takes A + h(|v|) and covers A·v, where h is the time to reach a
speed, which grows with it, and A ≥ h(|v|). Two hops cover (A₁ + A₂)·w, where w lies between v₁ and
v₂. So w is in V, h(|w|) ≤ h₁ + h₂ ≤ A₁ + A₂, and one hop with peak velocity w is as quick.
Since h is concave, no peak velocity gives a quicker hop than the highest that fits.

**A hop that climbs or descends is no quicker than its shadow on flat ground,** since the shadow of
its motion keeps within the vehicle's limits.
"""

import math
from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Floats, Ints, Numbers
from drondel_dp.jit.compiling import kernel, subkernel

_RISE = 20.0
"""Metres by which a way over the ground may be raised, to save a stop."""


class Rates(NamedTuple):
    """A vehicle in the wind, with a huge number for no limit."""

    speed: float
    top_speed: float
    wind_east: float
    wind_north: float
    acceleration: float
    jerk: float
    climb: float
    descent: float
    vertical_acceleration: float
    settling: float
    turning: float
    """The pause between two hops of a leg, which makes the autopilot stop there."""


class Ground(NamedTuple):
    """The least height for a hop in each cell, by row and column. It is empty for flat ground."""

    heights: Floats
    west: float
    south: float
    cell: float


class Ways(NamedTuple):
    """Legs between rows of `points`: metres east, north and up. Corners follow the vertices."""

    points: Floats
    sources: Ints
    targets: Ints
    firsts: Ints
    lasts: Ints
    """The corners next to the leg's lower and its higher vertex, or -1 if it is straight."""
    previous: Numbers
    """On the way from one corner to another, the last but one."""


@kernel
def stop_to_stop(length: float, speed: float, acceleration: float, jerk: float) -> float:
    """The least time for a distance under these limits."""
    lag = acceleration / jerk
    ramp = (
        speed / acceleration + lag if speed >= acceleration * lag else 2 * math.sqrt(speed / jerk)
    )
    if length >= speed * ramp:
        return length / speed + ramp
    if length >= 2 * acceleration * lag * lag:
        return lag + math.sqrt(lag * lag + 4 * length / acceleration)
    return float((32 * length / jerk) ** (1 / 3))


@kernel
def cruise_time(rates: Rates, east: float, north: float, up: float) -> float:
    """A hop's time if it were all flown at full speed."""
    squares = east * east + north * north
    tail = east * rates.wind_east + north * rates.wind_north
    spare = rates.speed**2 - rates.wind_east**2 - rates.wind_north**2
    root = math.sqrt(tail * tail + spare * squares)
    in_wind = squares / (root + tail) if tail > 0 else (root - tail) / spare
    return max(in_wind, math.sqrt(squares) / rates.top_speed, up / rates.climb, -up / rates.descent)


@kernel
def hop_time(rates: Rates, east: float, north: float, up: float) -> float:
    """The seconds from rest to rest."""
    cruise = cruise_time(rates, east, north, up)
    if cruise <= 0:
        return 0.0
    length, acceleration = math.sqrt(east * east + north * north + up * up), rates.acceleration
    if up:
        acceleration = min(acceleration, rates.vertical_acceleration * length / abs(up))
    return stop_to_stop(length, length / cruise, acceleration, rates.jerk) + rates.settling


@kernel
def profile(ground: Ground, start: Floats, end: Floats, stops: Floats) -> int:
    """Write a line's stops, its ends included, as (share of the way, height). Returns how many.

    They are the corners of a concave line over all cells on the way; none if one is unknown.
    """
    stops[0, 0], stops[0, 1], count = 0.0, start[2], 1
    rows, columns = ground.heights.shape
    x, y = (start[0] - ground.west) / ground.cell, (start[1] - ground.south) / ground.cell
    east, north = (end[0] - start[0]) / ground.cell, (end[1] - start[1]) / ground.cell
    column, row, entered = math.floor(x), math.floor(y), 0.0
    by_column, by_row = 1 / max(abs(east), 1e-30), 1 / max(abs(north), 1e-30)
    next_column = (column + 1 - x if east >= 0 else x - column) * by_column
    next_row = (row + 1 - y if north >= 0 else y - row) * by_row
    while rows and entered < 1:
        height = (
            ground.heights[row, column] if 0 <= row < rows and 0 <= column < columns else np.inf
        )
        if height == np.inf:
            return 0
        left = min(next_column, next_row, 1.0)
        for share in (entered, left):
            if height > start[2] + share * (end[2] - start[2]):
                count = _extend(stops, count, share, height)
        if next_column < next_row:
            column, next_column = column + (1 if east >= 0 else -1), next_column + by_column
        else:
            row, next_row = row + (1 if north >= 0 else -1), next_row + by_row
        entered = left
    return _thin(stops, _extend(stops, count, 1.0, end[2]))


@subkernel
def _extend(stops: Floats, count: int, share: float, height: float) -> int:
    """Add a point to an upper hull."""
    while count > 1:
        run, rise = (
            stops[count - 1, 0] - stops[count - 2, 0],
            stops[count - 1, 1] - stops[count - 2, 1],
        )
        if rise * (share - stops[count - 2, 0]) > run * (height - stops[count - 2, 1]):
            break
        count -= 1
    stops[count, 0], stops[count, 1] = share, height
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
                run = (stops[left + 1, 0] - stops[left, 0]) * (over - after) / (before - after)
                if run * (before - over) < least:
                    least, chosen = run * (before - over), left
                    at, top = stops[left, 0] + run, stops[left, 1] + run * before
        if not chosen:
            break
        stops[chosen, 0], stops[chosen, 1], count = at, top, count - 1
        for place in range(chosen + 1, count):
            stops[place, 0], stops[place, 1] = stops[place + 1, 0], stops[place + 1, 1]
    return count


@subkernel
def _slope(stops: Floats, left: int) -> float:
    run = max(stops[left + 1, 0] - stops[left, 0], 1e-300)
    return float((stops[left + 1, 1] - stops[left, 1]) / run)


@subkernel
def _line_time(rates: Rates, ground: Ground, start: Floats, end: Floats, stops: Floats) -> float:
    east, north = end[0] - start[0], end[1] - start[1]
    if not len(ground.heights):
        return hop_time(rates, east, north, 0.0)
    count = profile(ground, start, end, stops)
    total = (count - 2) * rates.turning if count else np.inf
    for stop in range(1, count):
        share, up = stops[stop, 0] - stops[stop - 1, 0], stops[stop, 1] - stops[stop - 1, 1]
        total += hop_time(rates, share * east, share * north, up)
    return total


@kernel
def leg_times(rates: Rates, ground: Ground, ways: Ways, stops: Floats, times: Floats) -> None:
    """The seconds of each leg in the air; infinite if it crosses unknown ground."""
    points, vertices = ways.points, len(ways.points) - len(ways.previous)
    for leg in range(len(times)):
        source, target = ways.sources[leg], ways.targets[leg]
        here, corner, total = max(source, target), ways.lasts[leg], 0.0
        while True:
            there = vertices + corner if corner >= 0 else min(source, target)
            start, end = (here, there) if source > target else (there, here)
            total += _line_time(rates, ground, points[start], points[end], stops)
            if corner < 0:
                break
            first = ways.firsts[leg]
            here, corner = there, -1 if corner == first else ways.previous[first, corner]
            total += rates.turning
        times[leg] = total
