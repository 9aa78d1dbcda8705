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
from drondel_dp.jit.compiling import kernel
from drondel_dp.travel.flight.profiles import HEIGHT, SHARE, Ground, Scratch, profile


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
def line_time(rates: Rates, ground: Ground, start: Floats, end: Floats, scratch: Scratch) -> float:
    """The seconds of the hops along a straight line; infinite if it cannot be flown."""
    east, north = end[0] - start[0], end[1] - start[1]
    if not len(ground.bands):
        return hop_time(rates, east, north, 0.0)
    count, stops = profile(ground, start, end, scratch), scratch.stops
    total = (count - 2) * rates.turning if count else np.inf
    for stop in range(1, count):
        share = stops[stop, SHARE] - stops[stop - 1, SHARE]
        up = stops[stop, HEIGHT] - stops[stop - 1, HEIGHT]
        total += hop_time(rates, share * east, share * north, up)
    return total


@kernel
def leg_times(rates: Rates, ground: Ground, ways: Ways, scratch: Scratch, times: Floats) -> None:
    """The seconds of each leg in the air; infinite if it cannot be flown."""
    points, vertices = ways.points, len(ways.points) - len(ways.previous)
    for leg in range(len(times)):
        source, target = ways.sources[leg], ways.targets[leg]
        here, corner, total = max(source, target), ways.lasts[leg], 0.0
        while True:
            there = vertices + corner if corner >= 0 else min(source, target)
            start, end = (here, there) if source > target else (there, here)
            total += line_time(rates, ground, points[start], points[end], scratch)
            if corner < 0:
                break
            first = ways.firsts[leg]
            here, corner = there, -1 if corner == first else ways.previous[first, corner]
            total += rates.turning
        times[leg] = total
