"""A route laid over the ground, and the limits that it is held to."""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Floats
from drondel_dp.model.instance import Agent
from drondel_field.checking.ground import Ground
from drondel_field.checking.route import Route, is_same_place

ROUNDING = 0.05
"""Metres by which a limit may be missed, since files round positions and heights."""

Kind = Literal[
    "file", "storage", "ground", "ceiling", "zone", "fence", "battery", "traffic", "return"
]


class Fault(NamedTuple):
    """`message` is a whole sentence, with the file, the place, the figure and the cure."""

    kind: Kind
    file: str
    message: str


class Band(NamedTuple):
    """The least and greatest height above the ground that a flight may have."""

    floor: float
    ceiling: float


@dataclass(frozen=True, eq=False)
class Track:
    """One file's flight."""

    file: str
    team: Agent
    route: Route
    degrees: Floats
    """A row of longitudes and one of latitudes: the pad, each stop, and the landing spot."""
    points: Floats
    """For each of those, a row of metres east and north, and its elevation."""
    lands_at_home: bool

    def leg_name(self, leg: int) -> str:
        """Leg 0 is the climb from the pad, and the last is the descent."""
        if leg == 0:
            return "in its take-off"
        stops = self.route.stops
        return f"on the way to {stops[leg].label}" if leg < len(stops) else "in its landing"

    def fault(self, kind: Kind, text: str) -> Fault:
        """The file's name begins the sentence."""
        return Fault(kind, self.file, f"{self.file} {text}")


def lay_track(file: str, team: Agent, route: Route, ground: Ground) -> Track:
    """Heights count from the ground at the pad, whatever elevation the file gives for home."""
    spot = route.stops[-1].position
    degrees = np.array([route.home, *(stop.position for stop in route.stops), spot]).T
    pad, at_home = ground.elevation(route.home), is_same_place(spot, route.home)
    aloft = [pad + stop.height for stop in route.stops]
    elevations = [pad, *aloft, min(aloft[-1], pad if at_home else ground.elevation(spot))]
    points = np.column_stack([*ground.plane.flatten(degrees), elevations])
    return Track(file, team, route, degrees, points, at_home)
