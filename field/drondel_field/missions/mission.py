"""What is flown: a mission and its waypoints."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal, NamedTuple

import numpy as np

from drondel_dp.errors import InputError
from drondel_dp.jit.arrays import Floats
from drondel_dp.model.instance import Agent, Instance, Vertex
from drondel_dp.travel.settings import Flight
from drondel_dp.travel.surface import Point, earth_centred, lengths, metres_from, shifted
from drondel_field.geography import as_array

DECIMALS = 7
"""Of a degree, as MAVLink carries them."""

Purpose = Literal["guide", "pass", "turn", "wait", "drop"]
"""The vehicle flies straight through a guide, may stop at a pass, and must stop at a turn."""


class Waypoint(NamedTuple):
    """The vehicle arrives at `time` and stays for `hold` s. `site` is empty between vertices."""

    position: Point
    height: float
    """Metres above home."""
    purpose: Purpose
    site: str = ""
    hold: Fraction = Fraction(0)
    time: float = 0.0
    speed: float = 0.0
    """Over the ground, on the way here."""
    ramp: float = 0.0
    """The seconds of that way that it takes to speed up, and again to stop."""
    scans: tuple["Waypoint", ...] = ()
    """The drops that are made on that way, in flight."""
    earliest: float = 0.0
    """A drop may start no sooner."""

    @property
    def departure(self) -> float:
        """When the vehicle flies on."""
        return self.time + float(self.hold)

    def later(self, seconds: float) -> "Waypoint":
        """The same, and its scans, some seconds later."""
        scans = tuple(scan.later(seconds) for scan in self.scans)
        return self._replace(time=self.time + seconds, scans=scans)


@dataclass(frozen=True)
class Mission:
    """One aircraft's flight, from launch to touchdown. One with no waypoints need not be flown."""

    team: Agent
    name: str
    """That of its files."""
    flight: Flight
    altitude: float
    """The least height over the ground."""
    speed: float
    home: Point
    ground: float
    """The elevation of home. With no terrain it is the flight's `elevation`, or else 0."""
    take_off: Waypoint
    """The top of the climb."""
    waypoints: Sequence[Waypoint] = ()
    landing: Sequence[tuple[float, float]] = ()
    """The times and heights of the descent."""
    waiting: float = 0.0
    """The seconds that it waits for other teams, beyond the plan's timetable."""
    spare: float = 0.0
    """The seconds of its fuel that are left at touchdown. Under 0, it uses the reserve."""
    return_height: float = 0.0
    """Of a failsafe return, above home. It is worked out with the files."""

    @property
    def duration(self) -> float:
        """In seconds."""
        return self.landing[-1][0] if self.landing else 0.0

    @property
    def drops(self) -> list[Waypoint]:
        """In order."""
        return [point for point in self.timetable if point.purpose == "drop"]

    @property
    def timetable(self) -> list[Waypoint]:
        """The waypoints, and between them the drops that are made in flight."""
        return [entry for point in self.waypoints for entry in (*point.scans, point)]

    @property
    def points(self) -> list[Waypoint]:
        """The top of the climb, and the waypoints."""
        return [self.take_off, *self.waypoints]

    @property
    def last_position(self) -> Point:
        """Where the flight ends."""
        return self.waypoints[-1].position if self.waypoints else self.home

    @property
    def line(self) -> Floats:
        """The positions of home and each waypoint."""
        return as_array([self.home, *(point.position for point in self.waypoints)])

    @property
    def distances(self) -> Floats:
        """The metres flown over the ground up to each of those."""
        points = earth_centred(self.line)
        return np.append(0, lengths(points[:, :-1], points[:, 1:], geodesic=True).cumsum())

    @property
    def metres(self) -> float:
        """The length of the flight."""
        return float(self.distances[-1])

    def delayed(self, head: Sequence[Waypoint], kept: int, seconds: float) -> "Mission":
        """With other first waypoints, after which those from number `kept` on are later."""
        return replace(
            self,
            waypoints=[*head, *(point.later(seconds) for point in self.waypoints[kept:])],
            landing=[(time + seconds, height) for time, height in self.landing],
            waiting=self.waiting + seconds,
            spare=self.spare - seconds,
        )

    def moved(self, name: str, offset: complex, ground: float) -> "Mission":
        """The same flight above home, from a pad some metres east and north, at `ground`."""
        top, *waypoints = (
            point._replace(position=shifted(point.position, offset)) for point in self.points
        )
        return replace(
            self, name=name, home=top.position, ground=ground, take_off=top, waypoints=waypoints
        )


def check_geographic(instance: Instance) -> None:
    """Only geodesic travel gives positions on Earth, and times in seconds."""
    if not instance.travel or instance.travel.metric != "geodesic":
        raise InputError(
            "missions need lat, lon and geodesic travel, as `drondel import` writes them"
        )


def metres_between(start: Waypoint, end: Waypoint) -> float:
    """Over the ground."""
    return float(metres_from(start.position, np.array(end.position)))


def position_of(vertex: Vertex) -> Point:
    """(lon, lat) of a vertex in an instance with geodesic travel."""
    assert vertex.lon is not None and vertex.lat is not None
    return vertex.lon, vertex.lat


def rounded(position: Point) -> Point:
    """A position as the files give it."""
    return round(position[0], DECIMALS), round(position[1], DECIMALS)
