"""All aircraft's missions together: a plan as it will be flown."""

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.model.instance import Agent, Instance
from drondel_dp.model.plan import Plan
from drondel_dp.model.timetable import Step, timetable
from drondel_dp.travel.settings import Flight, Vehicle
from drondel_field import launch, pads
from drondel_field.autopilots import AUTOPILOTS
from drondel_field.formats.elevation import DemFiles
from drondel_field.geography import as_array
from drondel_field.layers import warn_of_low_altitude, with_layers
from drondel_field.missions.layout import Layout, Placed
from drondel_field.missions.mission import Mission, check_geographic, position_of
from drondel_field.missions.piloting import Pilot
from drondel_field.missions.routes import NoWayError
from drondel_field.missions.separation import (
    Closest,
    closest,
    closest_adrift,
    closest_pair,
    track_of,
)
from drondel_field.spelling import Names, fold

_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d")
_REAL_VEHICLE = replace(AUTOPILOTS["generic"], top_speed=None)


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
    real_durations: Sequence[float] = ()
    """Each team's seconds at an autopilot's rates, though the plan may keep a constant speed."""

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
    ceiling: float | None = None,
    dem: DemFiles | None = None,
    vehicle: Vehicle | None = None,
) -> Operation:
    """Validate a plan and lay out its flights. What is given overrides the instance's own."""
    check_geographic(instance)
    steps = timetable(instance, plan)
    given = {"altitude": altitude, "separation": separation, "ceiling": ceiling, "vehicle": vehicle}
    flight = _flight(instance, steps, given, dem)
    if not instance.agents:
        return Operation(instance, flight, [], Closest(), Closest())
    try:
        return _operation(instance, flight, steps)
    except NoWayError:
        if not flight.terrain or flight.layers == 1:
            raise
    # Legs that were planned under other settings may fit if all teams share one layer.
    assert instance.travel
    flight = with_layers(replace(instance.travel, flight=flight), instance.agents, most=1)
    return _operation(instance, flight, steps)


def _operation(instance: Instance, flight: Flight, steps: Sequence[list[Step]]) -> Operation:
    def laid_out(vehicle: Vehicle) -> list[Placed]:
        pilot = Pilot(instance, replace(flight, vehicle=vehicle))
        return Layout(instance, flight, pilot, steps).best()

    # No real drone keeps a constant speed, and the waits for other teams must allow for that.
    placed = real = laid_out(flight.vehicle if flight.vehicle.stops else _REAL_VEHICLE)
    if not flight.vehicle.stops and len(placed) == 1:
        placed = laid_out(flight.vehicle)
    names, origin = Names(), placed[0].mission.home
    stems = [names.fresh(_stem(team)) for team in instance.agents]
    teams = [list(_aircraft(team, stem, names)) for team, stem in zip(placed, stems, strict=True)]
    tracks = [track_of(mission, drones, origin) for mission, drones in placed if mission.waypoints]
    nearest = closest(tracks, closest_pair), closest(tracks, closest_adrift)
    return Operation(instance, flight, teams, *nearest, [team.mission.duration for team in real])


def _aircraft(team: Placed, stem: str, names: Names) -> Iterator[Mission]:
    """A lone drone's mission has the team's name."""
    flight = team.mission.flight
    level = 0.0 if flight.terrain else flight.elevation or 0.0
    for number, (east, north, ground) in enumerate(team.drones.tolist(), start=1):
        name = stem if len(team.drones) == 1 else names.fresh(f"{stem}-drone-{number}")
        yield team.mission.moved(name, complex(east, north), level + ground)


def _flight(
    instance: Instance, steps: Sequence[list[Step]], given: Mapping[str, Any], dem: DemFiles | None
) -> Flight:
    """The instance's flight with what is given, and with a ceiling if it had none."""
    assert instance.travel
    travel, teams, planned = instance.travel, instance.agents, instance.travel.flight or Flight()
    if dem and planned.lanes:
        raise InputError("these lanes were planned for flat ground; give it to import", "`dem`")
    try:
        flight = replace(
            planned, **{key: value for key, value in given.items() if value is not None}
        )
    except InputError:
        raise InputError(
            "`altitude` and `ceiling` are from 1 m, and `separation` from 0.5 m, to 10 km"
        ) from None
    flight = pads.with_safe_spacing(flight)
    if flight.altitude != planned.altitude:
        warn_of_low_altitude(flight)
    if not teams or (flight.layers and flight.ceiling and flight == planned and not dem):
        return flight
    if dem:
        vertices = instance.vertices
        bases = {team.start: position_of(vertices[instance.index[team.start]]) for team in teams}
        sites = as_array([position_of(vertices[step.vertex]) for route in steps for step in route])
        flight = launch.with_terrain(replace(travel, flight=flight), teams, bases, sites, dem)
    elif flight.terrain and not flight.terrain.lowest:
        warn_of_input(
            "the instance holds only the highest ground of each cell, so its pads' elevations are "
            "rough and the drones may fly higher than stated; give `dem` again"
        )
    return with_layers(replace(travel, flight=flight), teams, planned.layers)


def _stem(team: Agent) -> str:
    """A name that is safe on every file system."""
    stem = "-".join(re.findall(r"\w+", fold(team.id)))[:50] or "team"
    return f"team-{stem}" if _DEVICES.fullmatch(stem) else stem
