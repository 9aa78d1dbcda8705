"""What an autopilot makes of a mission file."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from drondel_dp.travel.surface import Point, metres_from

SAME_PLACE = 1.0
"""Metres within which a point counts as over home."""


class UnreadableError(Exception):
    """The file holds something that the check cannot fly."""


class Stop(NamedTuple):
    """A waypoint. The aircraft flies to it in a straight line, and stays for `hold` seconds."""

    position: Point
    height: float
    """Above home."""
    hold: float
    speed: float
    """As commanded for the way here, over the ground."""
    label: str
    """How the file's own numbering names it."""


class Fence(NamedTuple):
    """A polygon, or with a `radius` a circle around its one corner."""

    keeps_in: bool
    corners: tuple[Point, ...]
    radius: float = 0.0


class Route(NamedTuple):
    """The aircraft climbs from home to the first stop, and lands under the last."""

    home: Point
    stops: Sequence[Stop]
    items: int
    """The entries that it takes in the aircraft's storage."""
    fences: Sequence[Fence] = ()
    return_height: float | None = None
    always_stops: bool = False
    """Whether it stops even at a waypoint that lies on a straight line and has no hold."""
    zero_heights: Sequence[str] = ()
    """The labels of the waypoints that command an altitude of 0."""


def parse_number(value: object, what: str) -> float:
    """A finite number, from a number or its text."""
    try:
        number = float(value)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise UnreadableError(f"{what} is no number")
    return number


def parse_position(lon: object, lat: object, what: str) -> Point:
    """A place on Earth."""
    position = parse_number(lon, f"{what}'s longitude"), parse_number(lat, f"{what}'s latitude")
    if abs(position[0]) > 180 or abs(position[1]) > 90:
        raise UnreadableError(f"{what} is no place on Earth")
    return position


def is_same_place(one: Point, other: Point) -> bool:
    """Whether they lie within `SAME_PLACE`."""
    return bool(metres_from(one, np.array(other)) <= SAME_PLACE)


def way_home(last: Stop, home: Point, return_height: float, label: str) -> list[Stop]:
    """A return climbs to its height, unless it is higher or over home, and then flies level."""
    if is_same_place(last.position, home):
        return []
    top = last._replace(height=max(last.height, return_height), hold=0.0, label=label)
    return [top, top._replace(position=home)]
