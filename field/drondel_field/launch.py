"""Where each drone stands and flies, and the time that taking off and landing take.

A team's drones keep a fixed formation around its route, from their pads on. Each team has a height
of its own. Teams that share a base have their pads around it: they climb there, wait for the
highest, and start their routes over the base. They come back the same way.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Floats
from drondel_dp.model.instance import Agent
from drondel_dp.travel.flight.dynamics import Dynamics
from drondel_dp.travel.flight.hops import hop_time, stop_to_stop
from drondel_dp.travel.flight.terrain import heights_at, unpack
from drondel_dp.travel.settings import Base, Flight, Travel, Vehicle
from drondel_dp.travel.surface import Point
from drondel_field.dem import open_dem
from drondel_field.formats.elevation import DemFiles
from drondel_field.geography import as_array

MAX_DRONES = 30
"""A team with more kits is taken to be one drone that carries them all."""
SLOW_METRES = 10.0
_STRAY = 5.0
"""Metres by which a drone may miss its track."""


class Apron(NamedTuple):
    """The teams of one base, by number, and the middles of their pads, east and north of it."""

    teams: list[int]
    pads: list[complex]
    radius: float


def drone_count(flight: Flight, team: Agent) -> int:
    """How many drones fly a team's route."""
    return flight.drones or (max(1, team.kits) if team.kits <= MAX_DRONES else 1)


def formation(count: int, spacing: float) -> list[complex]:
    """The points of a triangular lattice that are nearest to its origin, in order."""
    span = range(-math.isqrt(count) - 1, math.isqrt(count) + 2)
    pairs = sorted(
        ((i, j) for i in span for j in span), key=lambda p: p[0] ** 2 + p[0] * p[1] + p[1] ** 2
    )
    return [spacing * (i + j * cmath.exp(1j * math.pi / 3)) for i, j in pairs[:count]]


def formation_radius(flight: Flight, teams: Sequence[Agent]) -> float:
    """The farthest that a drone of these teams flies from its route."""
    most = max((drone_count(flight, team) for team in teams), default=1)
    return abs(formation(most, flight.spacing)[-1])


def corridor(flight: Flight, teams: Sequence[Agent]) -> float:
    """How far to either side a leg must clear the ground."""
    return round(formation_radius(flight, teams) + _STRAY, 1)


def aprons(flight: Flight, teams: Sequence[Agent]) -> dict[str, Apron]:
    """By the id of each base."""
    numbers = defaultdict(list)
    for number, team in enumerate(teams):
        numbers[team.start].append(number)
    found = {}
    for base, own in numbers.items():
        radius = formation_radius(flight, [teams[number] for number in own])
        pads = formation(len(own) + 1, 2 * (radius + flight.spacing))[1:] if own[1:] else [0j]
        found[base] = Apron(own, pads, abs(pads[-1]) + radius)
    return found


def pad_elevations(base: Base, pads: Sequence[complex]) -> Floats:
    """Of the ground at some metres east and north of a base."""
    if not base.pads:
        return np.full(len(pads), base.ground)
    found = heights_at(base.pads, unpack(base.pads), np.array([np.real(pads), np.imag(pads)]))
    return np.where(np.isfinite(found), found, base.ground)


def climb_seconds(vehicle: Vehicle, height: float) -> float:
    """From launch to a height over the pad."""
    return vehicle.take_off_pause + _vertical(
        vehicle, height, vehicle.take_off_speed or vehicle.climb
    )


def landing_seconds(vehicle: Vehicle, height: float, depth: float = 0) -> tuple[float, float]:
    """The quick part of a descent, and the slow last 10 m.

    Without a rangefinder, PX4 and ArduCopter count those from home. So on ground that lies some
    `depth` below it, they are slow for longer.
    """
    slow = min(height, SLOW_METRES + max(0.0, depth) * (vehicle.autopilot != "dji"))
    upper = vehicle.landing_pause + _vertical(vehicle, height - slow, vehicle.descent)
    return upper, slow / (vehicle.landing_speed or vehicle.descent or math.inf)


def _vertical(vehicle: Vehicle, height: float, speed: float | None) -> float:
    if not speed or height <= 0:
        return 0.0
    limits = vehicle.vertical_acceleration or 1e15, vehicle.jerk or 1e60
    return stop_to_stop(float(height), speed, *limits) + vehicle.settling


def _transit_seconds(dynamics: Dynamics, apron: Apron, slope: float = 0) -> float:
    """Between the base and its farthest pad, if that lies straight upwind or downwind."""
    rates, reach = dynamics.rates, abs(apron.pads[-1])
    way = cmath.rect(reach, cmath.phase(complex(rates.wind_east, rates.wind_north)))
    hops = (hop_time(rates, own.real, own.imag, -slope * reach) for own in (way, -way))
    return max(hops) + rates.turning * (reach > 0)


def timed_base(dynamics: Dynamics, base: Base, position: Point, apron: Apron) -> Base:
    """With the times of its highest team."""
    flight, transit = dynamics.flight, _transit_seconds(dynamics, apron)
    over = dynamics.points(as_array([position]), base.radius)[0, 2] - base.ground
    height = over + flight.altitude + flight.separation * apron.teams[-1]
    times = climb_seconds(flight.vehicle, height), sum(landing_seconds(flight.vehicle, height))
    take_off, landing = (math.ceil(10 * (min(time, 1e9) + transit) - 1e-4) / 10 for time in times)
    return replace(base, take_off=take_off, landing=landing)


def with_terrain(
    travel: Travel,
    teams: Sequence[Agent],
    bases: Mapping[str, Point],
    sites: Floats,
    files: DemFiles,
) -> Flight:
    """The travel's flight over the ground of a DEM, between these bases and sites."""
    assert travel.flight
    aside, found = corridor(travel.flight, teams), aprons(travel.flight, teams)
    corners = as_array([corner for zone in travel.no_fly for corner in zone])
    positions = np.hstack([as_array(list(bases.values())), sites, corners])
    margin = aside + max(apron.radius for apron in found.values())
    margin += 2 * (travel.clearance + 25) * bool(travel.no_fly)
    with open_dem(files) as dem:
        grounds = [dem.base(name, bases[name], apron.radius) for name, apron in found.items()]
        terrain = dem.terrain(positions, margin)
    return replace(travel.flight, terrain=terrain, bases=tuple(grounds), corridor=aside)


def with_ground_times(
    travel: Travel, teams: Sequence[Agent], bases: Mapping[str, Point], sites: Floats
) -> Flight:
    """The travel's flight, with the times to take off and to land."""
    assert travel.flight
    flight, known = travel.flight, {base.vertex: base for base in travel.flight.bases}
    dynamics = Dynamics(flight, travel.speed, as_array(list(bases.values())))
    found = aprons(flight, teams)
    timed = tuple(
        timed_base(dynamics, known.get(name) or Base(name), bases[name], apron)
        for name, apron in found.items()
    )
    away = 0.0
    if staying := [number for number, team in enumerate(teams) if team.end is None]:
        tops, relief = dynamics.points(sites)[:, 2], dynamics.relief(sites)
        known_ground, home = np.isfinite(tops), max(base.ground for base in timed)
        heights = flight.altitude + flight.separation * staying[-1] + relief[known_ground]
        depths = home - (tops[known_ground] - relief[known_ground])
        spots = set(zip(heights.tolist(), depths.tolist(), strict=True))
        away = max((sum(landing_seconds(flight.vehicle, *spot)) for spot in spots), default=0)
        if staying[1:]:  # Teams that end at one site land apart.
            slope = 0.5 * bool(flight.terrain)
            away += max(_transit_seconds(dynamics, own, slope) for own in found.values())
    return replace(flight, bases=timed, landing_away=math.ceil(away))
