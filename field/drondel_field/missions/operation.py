"""All teams' missions together: each team's height and pads, chosen to keep the drones apart."""

import cmath
import math
import random
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations
from typing import Any

import numpy as np

from drondel_dp.errors import InputError
from drondel_dp.extras import import_extra
from drondel_dp.model.instance import Agent, Instance
from drondel_dp.model.plan import Plan
from drondel_dp.model.timetable import timetable
from drondel_dp.travel.settings import Flight, Vehicle
from drondel_dp.travel.surface import metres_around
from drondel_field import launch
from drondel_field.autopilots import AUTOPILOTS
from drondel_field.formats.elevation import DemFiles
from drondel_field.geography import as_array
from drondel_field.missions.mission import Mission, check_geographic, position_of
from drondel_field.missions.piloting import Pilot
from drondel_field.missions.separation import (
    Closest,
    closest,
    closest_adrift,
    closest_pair,
    track_of,
)
from drondel_field.spelling import Names, fold

_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d")
_TURNS, _MOST_TRIES, _MOST_PAIRS = 24, 200, 2000

_Choice = tuple[int, complex]
"""A team's layer, and the middle of its pads."""


@dataclass(frozen=True)
class Operation:
    """A plan as it will be flown."""

    instance: Instance
    flight: Flight
    teams: Sequence[Sequence[Mission]]
    """For each of the instance's agents, a mission for each of its aircraft."""
    closest: Closest
    """On the timetable."""
    adrift: Closest
    """Within a few seconds of it."""

    @property
    def missions(self) -> list[Mission]:
        """One for each aircraft that flies. These, and no others, get files."""
        return [mission for team in self.teams for mission in team if mission.waypoints]

    @property
    def leaders(self) -> list[Mission]:
        """For each agent, flying or not, the aircraft that is amid its formation."""
        return [team[0] for team in self.teams]


def plan_operation(
    instance: Instance,
    plan: Plan,
    altitude: float | None = None,
    separation: float | None = None,
    *,
    dem: DemFiles | None = None,
    vehicle: Vehicle | None = None,
) -> Operation:
    """Validate a plan and lay out its flights. What is given overrides the instance's own."""
    check_geographic(instance)
    steps = timetable(instance, plan)
    flight = _flight(
        instance, steps, {"altitude": altitude, "separation": separation, "vehicle": vehicle}, dem
    )
    if not instance.agents:
        return Operation(instance, flight, [], Closest(), Closest())
    # No real drone keeps a constant speed, and their waits after take-off must allow for that.
    real = replace(AUTOPILOTS["generic"], top_speed=None)
    pilot = Pilot(instance, flight)
    if not flight.vehicle.stops and instance.agents[1:]:
        pilot = Pilot(instance, replace(flight, vehicle=real))
    layout = _Layout(instance, flight, pilot, [pilot.route(*own) for own in enumerate(steps)])
    choices, names, teams = layout.best(), Names(), []
    stems = [names.fresh(_stem(team)) for team in instance.agents]
    for number, (layer, pad) in enumerate(choices):
        middle, drones = layout.mission(number, (layer, pad)), pilot.drones(number, pad).tolist()
        middle = replace(middle, planned=float(steps[number][-1].end) if steps[number] else 0.0)
        titles, level = [stems[number]], 0.0 if flight.terrain else flight.elevation or 0.0
        if drones[1:]:
            titles = [names.fresh(f"{stems[number]}-drone-{n + 1}") for n in range(len(drones))]
        teams.append(
            [
                middle.moved(title, complex(east, north), level + ground)
                for title, (east, north, ground) in zip(titles, drones, strict=True)
            ]
        )
    tracks = [layout.track(number, choices[number]) for number in layout.flying]
    return Operation(
        instance, flight, teams, closest(tracks, closest_pair), closest(tracks, closest_adrift)
    )


def _flight(instance: Instance, steps: Any, given: dict[str, Any], dem: DemFiles | None) -> Flight:
    assert instance.travel
    if dem and instance.travel.flight and instance.travel.flight.lanes:
        raise InputError("these lanes were planned for flat ground; give it to import", "`dem`")
    try:
        chosen = {name: value for name, value in given.items() if value is not None}
        flight = replace(instance.travel.flight or Flight(), **chosen)
    except InputError:
        raise InputError("`altitude` is at least 1 m, and `separation` at least 0.5 m") from None
    if not dem or not instance.agents:
        return flight
    vertices = instance.vertices
    bases = {a.start: position_of(vertices[instance.index[a.start]]) for a in instance.agents}
    sites = as_array([position_of(vertices[step.vertex]) for own in steps for step in own])
    return launch.with_terrain(
        replace(instance.travel, flight=flight), instance.agents, bases, sites, dem
    )


def _stem(team: Agent) -> str:
    """A name that is safe on every file system."""
    stem = "-".join(re.findall(r"\w+", fold(team.id)))[:50] or "team"
    return f"team-{stem}" if _DEVICES.fullmatch(stem) else stem


class _Layout:
    """A local search. The planned times hold for any order of a base's teams and any turn of it."""

    def __init__(self, instance: Instance, flight: Flight, pilot: Pilot, routes: list[Any]) -> None:
        self._instance, self._flight, teams = instance, flight, instance.agents
        self._aprons = list(launch.aprons(flight, teams).values())
        self.flying = [number for number, route in enumerate(routes) if route]
        self.offsets = [
            launch.formation(launch.drone_count(flight, t), flight.spacing) for t in teams
        ]
        self._origin = position_of(instance.vertices[instance.index[teams[0].start]])
        ends = Counter(route[-1].site for route in routes if route)
        aside = [bool(route) and ends[route[-1].site] > 1 for route in routes]
        self.mission = cache(
            lambda n, own: pilot.fly(n, routes[n], self.altitude(own[0]), own[1], aside[n])
        )
        self.track = cache(
            lambda n, own: track_of(self.mission(n, own), pilot.drones(n, own[1]), self._origin)
        )
        self._apart = cache(lambda one, other: closest_adrift(self.track(*one), self.track(*other)))
        self._enters_zone = cache(self._enters)

    def altitude(self, layer: int) -> float:
        return round(self._flight.altitude + layer * self._flight.separation, 2)

    def best(self) -> list[_Choice]:
        """Teams keep the order of their heights, unless terrain makes their ways cross."""
        chosen: list[_Choice] = [(number, 0j) for number in range(len(self.offsets))]
        for apron in self._aprons:
            for number, pad in zip(apron.teams, apron.pads, strict=True):
                chosen[number] = number, pad
        shared, draw = [apron.teams for apron in self._aprons if apron.teams[1:]], random.Random(0)
        faults = self._faults(chosen)
        for _ in range(min(_MOST_TRIES, _MOST_PAIRS // max(1, len(self.flying) ** 2 // 2))):
            if not faults or not shared:
                break
            teams, tried = draw.choice(shared), list(chosen)
            one, other = draw.sample(teams, 2)
            change = draw.randrange(3 if self._flight.terrain else 2)
            if change == 0:
                turn = cmath.rect(1, 2 * math.pi * draw.randrange(1, _TURNS) / _TURNS)
                for number in teams:
                    tried[number] = chosen[number][0], chosen[number][1] * turn
            else:
                (low, here), (high, there) = chosen[one], chosen[other]
                swapped = (
                    ((low, there), (high, here)) if change == 1 else ((high, here), (low, there))
                )
                tried[one], tried[other] = swapped
            if (found := self._faults(tried)) <= faults:
                chosen, faults = tried, found
        for number in (n for n in self.flying if self._enters_zone(n, chosen[n][1])):
            raise InputError(
                f"the drones of {self._instance.agents[number].id!r} would enter a no-fly zone; "
                "import with a larger `clearance`, a smaller `spacing`, or a base farther from it"
            )
        return chosen

    def _faults(self, chosen: list[_Choice]) -> float:
        wanted = 0.8 * min(self._flight.spacing, self._flight.separation)
        pairs = combinations([(number, chosen[number]) for number in self.flying], 2)
        crowding = sum(max(0.0, wanted - self._apart(*pair).metres) ** 2 for pair in pairs)
        return crowding + 1e9 * sum(self._enters_zone(n, chosen[n][1]) for n in self.flying)

    def _enters(self, number: int, pad: complex) -> bool:
        zones = self._instance.travel.no_fly if self._instance.travel else ()
        if not zones:
            return False
        shapely = import_extra("shapely", "geo", "a no-fly zone")
        line = metres_around(self._origin, self.mission(number, (number, pad)).line).T
        lines = [
            shapely.LineString(np.add(line, (own.real, own.imag))) for own in self.offsets[number]
        ]
        areas = [shapely.Polygon(metres_around(self._origin, as_array(zone)).T) for zone in zones]
        return bool(shapely.STRtree(areas).query(lines, predicate="intersects").size)
