"""A plan as flights: each team's waypoints, with their holds, at its own height."""

import math
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np

from drondel_dp.errors import InputError, InputWarning, shown
from drondel_dp.model.instance import Agent, Instance, Vertex
from drondel_dp.model.plan import Drop, Move, Plan
from drondel_dp.model.timetable import Step, timetable
from drondel_dp.travel.network import StraightNetwork
from drondel_dp.travel.surface import MEAN_RADIUS, Point, beneath, earth_centred, metres_from
from drondel_translator.field.quantities import counted

CLOSE_SECONDS = 15
"""Real flights do not keep an order of arrival that rests on less than this."""


class Waypoint(NamedTuple):
    """The team arrives at `time` and holds for `hold` seconds. `site` is empty between vertices."""

    position: Point
    purpose: Literal["pass", "wait", "drop"]
    site: str
    time: float
    hold: Fraction = Fraction(0)


@dataclass(frozen=True)
class Mission:
    """One team's flight. `altitude` is in metres above `home`."""

    team: Agent
    home: Point
    altitude: float
    speed: float
    waypoints: list[Waypoint]
    duration: Fraction

    @property
    def drops(self) -> list[Waypoint]:
        """The holds over sites, in order."""
        return [waypoint for waypoint in self.waypoints if waypoint.purpose == "drop"]

    @property
    def last_position(self) -> Point:
        """Where the flight ends."""
        return self.waypoints[-1].position if self.waypoints else self.home

    @property
    def metres(self) -> float:
        """The length of the flight."""
        return float(self.duration - sum(point.hold for point in self.waypoints)) * self.speed


def check_geographic(instance: Instance) -> None:
    """Only geodesic travel gives positions on Earth, and times in seconds."""
    if not instance.travel or instance.travel.metric != "geodesic":
        raise InputError(
            "missions need lat, lon and geodesic travel, as `drondel import` writes them"
        )


def position_of(vertex: Vertex) -> Point:
    """(lon, lat) of a vertex in an instance with geodesic travel."""
    assert vertex.lon is not None and vertex.lat is not None
    return vertex.lon, vertex.lat


def plan_missions(
    instance: Instance, plan: Plan, altitude: float = 40, separation: float = 5
) -> list[Mission]:
    """Validate a plan and lay out its flights, each `separation` metres above the one before."""
    check_geographic(instance)
    assert instance.travel
    if altitude < 1 or separation < 0.5:
        raise InputError("--altitude is at least 1 m, and --separation at least 0.5 m")
    missions = []
    for number, steps in enumerate(timetable(instance, plan)):
        team = instance.agents[number]
        start = instance.index[team.start]
        mission = Mission(
            team,
            home=position_of(instance.vertices[start]),
            altitude=round(altitude + number * separation, 2),
            speed=instance.travel.speed,
            waypoints=_waypoints(instance, start, steps),
            duration=steps[-1].end if steps else Fraction(0),
        )
        missions.append(mission)
    _warn_of_close_drops(missions)
    return missions


def _waypoints(instance: Instance, here: int, steps: list[Step]) -> list[Waypoint]:
    waypoints: list[Waypoint] = []
    for step in steps:
        vertex = instance.vertices[step.vertex]
        if isinstance(step.action, Move):
            waypoints += _turns(instance, here, step)
            waypoints.append(Waypoint(position_of(vertex), "pass", vertex.id, float(step.end)))
        else:
            if waypoints and waypoints[-1].purpose == "pass":
                waypoints.pop()  # The hold is the arrival.
            purpose: Literal["wait", "drop"] = "drop" if isinstance(step.action, Drop) else "wait"
            hold = step.end - step.start
            waypoints.append(
                Waypoint(position_of(vertex), purpose, vertex.id, float(step.start), hold)
            )
        here = step.vertex
    return waypoints


def _turns(instance: Instance, source: int, move: Step) -> Iterator[Waypoint]:
    """The waypoints inside a leg."""
    network, travel = instance.network, instance.travel
    assert isinstance(network, StraightNetwork) and travel
    if not travel.no_fly:
        return
    start, end = (position_of(instance.vertices[number]) for number in (source, move.vertex))
    line = [start]
    for corner in [*network.airspace.bends(source, move.vertex), end]:
        line += [*_guides(line[-1], corner, max(1, travel.clearance) / 4), corner]
    time = float(move.start)
    for before, point in pairwise(line[:-1]):
        time += _metres(before, point) / travel.speed
        yield Waypoint(point, "pass", "", time)


def _guides(start: Point, end: Point, tolerance: float) -> list[Point]:
    """Points along a long geodesic, so that lines straight in degrees stay within `tolerance`."""
    slope = math.tan(math.radians(min(89, max(abs(start[1]), abs(end[1])))))
    pieces = math.ceil(_metres(start, end) * math.sqrt(slope / (6 * MEAN_RADIUS * tolerance)))
    first, last = earth_centred(np.array([start, end]).T).T
    inner = np.linspace(first, last, pieces + 1)[1:-1]
    return [(lon, lat) for lon, lat in beneath(inner.T).T.tolist()]


def _metres(start: Point, end: Point) -> float:
    return float(metres_from(start, np.array(end)))


def _warn_of_close_drops(missions: list[Mission]) -> None:
    drops = sorted((drop.site, drop.time) for mission in missions for drop in mission.drops)
    close = {
        site: None
        for (site, time), (other, later) in pairwise(drops)
        if site == other and later - time < CLOSE_SECONDS
    }
    if close:
        warnings.warn(
            f"at {counted(len(close), 'site')}, such as {shown(next(iter(close)))}, two teams "
            f"start their drops within {CLOSE_SECONDS} s, so their order may change in flight",
            InputWarning,
            stacklevel=3,
        )
