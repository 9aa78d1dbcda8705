"""The failsafe return, from every point of a route.

The aircraft climbs to its return height, unless it is higher, and flies level and straight to home.
So the returns from one leg sweep the triangle between that leg and home.
"""

import math
from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Floats
from drondel_field.checking.airspace import Zones
from drondel_field.checking.ground import Ground
from drondel_field.checking.track import ROUNDING, Band, Fault, Track


class Return(NamedTuple):
    """What the returns of one aircraft do that no return height may be able to mend."""

    height: float
    """Above home."""
    greatest_height: float
    """Above the ground; they fly no higher."""
    zones: tuple[str, ...]
    """Those that they may cross, as a message names them."""
    unknown_ground: bool
    """Whether they cross a hole in the terrain."""
    too_late: float | None = None
    """The first second after launch at which one that starts would outlast the battery."""


def check_return(
    track: Track, height: float, ground: Ground, zones: Zones | None, band: Band
) -> tuple[list[Fault], Return]:
    """It is a fault if a return comes nearer to the known ground than the route may."""
    points = track.points[1:-1] if track.lands_at_home else track.points[1:]
    legs = np.stack([points[:-1], points[1:]], axis=1) if points[1:].size else points[[[0, 0]]]
    home = track.points[0]
    level, corners = home[2] + height, _triangles(legs, home)
    lowest, highest, unknown = ground.under_triangles(corners)
    levels = _levels(legs, level)
    crossed = zones.crossed(corners, levels, np.array([lowest, highest])) if zones else []
    found = Return(height, float((levels[1] - lowest).max()), tuple(crossed), bool(unknown.any()))

    # A leg above the return height may clear the ground from one end and not from the other.
    # It is halved until that is settled.
    while True:
        low, high = _levels(legs, level)
        short = low - highest < band.floor - ROUNDING
        certain = short & ((high - highest < band.floor - ROUNDING) | (high - low < ROUNDING))
        if certain.any() or not short.any():
            break
        starts, ends = legs[short, 0], legs[short, 1]
        middles = (starts + ends) / 2
        legs = np.vstack([np.stack([starts, middles], axis=1), np.stack([middles, ends], axis=1)])
        highest = ground.under_triangles(_triangles(legs, home))[1]
    if not certain.any():
        return [], found
    worst = np.where(certain, high - highest, np.inf).argmin()
    needed = math.ceil(highest[short].max() + band.floor - home[2])
    text = (
        f"would pass {describe_height(high[worst] - highest[worst])} in a failsafe return from "
        f"near {ground.place(legs[worst].mean(axis=0))}; raise its return height from "
        f"{height:g} to {needed} m"
    )
    return [track.fault("return", text)], found


def describe_height(metres: float) -> str:
    """Such as ``12.0 m under the ground``."""
    return f"{abs(metres):.1f} m {'under' if metres < 0 else 'above'} the ground"


def _triangles(legs: Floats, home: Floats) -> Floats:
    return np.concatenate([legs[..., :2], np.broadcast_to(home[:2], (len(legs), 1, 2))], axis=1)


def _levels(legs: Floats, level: float) -> Floats:
    """The least and the greatest elevation of the returns from each leg."""
    return np.maximum(np.sort(legs[..., 2], axis=1).T, level)
