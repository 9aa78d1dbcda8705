"""The time that taking off, waiting for other teams and landing take.

Teams that share a base climb over their pads, wait for the highest, and start their routes over the
base. They come back the same way. Where another team may pass at its height, a team does its
waiting lower down, in the *queue*.
"""

import cmath
import math
from collections.abc import Mapping, Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from drondel_dp.errors import InputError
from drondel_dp.jit.arrays import Floats
from drondel_dp.model.instance import Agent
from drondel_dp.travel.flight.dynamics import Dynamics
from drondel_dp.travel.flight.hops import Rates, cruise_time, hop_time, stop_to_stop
from drondel_dp.travel.flight.terrain import heights_at, unpack_lowest, widened
from drondel_dp.travel.settings import Base, Flight, Travel, Vehicle
from drondel_dp.travel.surface import Point, shifted
from drondel_field import pads
from drondel_field.dem import NO_HEIGHT_CURE, open_dem
from drondel_field.formats.elevation import DemFiles
from drondel_field.geography import as_array
from drondel_field.layers import layer_altitude, with_layers

SLOW_METRES = 10.0
ROOM_CURE = "a higher `ceiling`, a lower `altitude`, or fewer `drones` in a team"
_HANDOVER = 20.0
"""Seconds between one team's hover over a site and the next one's."""
_WAVE = 40.0
"""Seconds between two teams of one base and one layer."""
_MOST_WAITING = 0.25
"""As a share of the fuel."""
_ASIDE_SLOPE = 0.5
"""Assumed for the way from a site to a landing spot beside it."""
_BEYOND_ZONES = 25.0
"""Metres by which a round zone may grow."""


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
    slow = min(height, SLOW_METRES + (0.0 if vehicle.autopilot == "dji" else max(0.0, depth)))
    upper = vehicle.landing_pause + _vertical(vehicle, height - slow, vehicle.descent)
    return upper, slow / (vehicle.landing_speed or vehicle.descent or math.inf)


def _vertical(vehicle: Vehicle, height: float, speed: float | None) -> float:
    if not speed or height <= 0:
        return 0.0
    limits = vehicle.vertical_acceleration or 1e15, vehicle.jerk or 1e60
    return stop_to_stop(float(height), speed, *limits) + vehicle.settling


def _transit_seconds(rates: Rates, metres: float, slope: float = 0) -> float:
    """To or from a spot so far away, if that lies straight upwind or downwind."""
    if not metres:
        return 0.0
    way = cmath.rect(metres, cmath.phase(complex(rates.wind_east, rates.wind_north)))
    hops = (hop_time(rates, hop.real, hop.imag, -slope * metres) for hop in (way, -way))
    return max(hops) + rates.turning


def has_queue(flight: Flight, apron: pads.Apron) -> bool:
    """Whether a base's teams wait below the traffic."""
    layers = {layer_altitude(flight, number) for number in apron.teams}
    return len(apron.teams) > (1 if flight.terrain else len(layers))


def stops_over_pads(dynamics: Dynamics, base: Point, offsets: Sequence[complex]) -> Floats:
    """For each pad, the point above it that is as level with the stop over the base as may be."""
    points = dynamics.points(as_array([base, *(shifted(base, offset) for offset in offsets)]))
    points[:, 2] = np.clip(points[0, 2], *dynamics.band(points[:, :2].T))
    return points[1:]


def timed_base(dynamics: Dynamics, base: Base, position: Point, apron: pads.Apron) -> Base:
    """With the times of its highest team, from the worst of its pads."""
    flight, rates = dynamics.flight, dynamics.rates
    altitude = max(layer_altitude(flight, number) for number in apron.teams)
    if flight.terrain:
        ways = _ways_over_terrain(dynamics, base, position, apron)
    else:
        transit = _transit_seconds(rates, abs(apron.pads[-1]))
        ways = {(-base.ground, transit, transit)}
    take_off = max(climb_seconds(flight.vehicle, over + altitude) + out for over, out, _ in ways)
    landing = max(
        sum(landing_seconds(flight.vehicle, over + altitude)) + back for over, _, back in ways
    )
    if has_queue(flight, apron):
        climb = 0.0, 0.0, altitude
        take_off += hop_time(rates, *climb) - cruise_time(rates, *climb) + rates.turning
    return replace(base, take_off=_rounded_up(take_off), landing=_rounded_up(landing))


def _rounded_up(seconds: float) -> float:
    return math.ceil(10 * min(seconds, 1e9) - 1e-4) / 10


def _ways_over_terrain(
    dynamics: Dynamics, base: Base, position: Point, apron: pads.Apron
) -> set[tuple[float, float, float]]:
    """For each pad: the height of its stop above it, and the seconds to the base and back."""
    middle, ways = dynamics.points(as_array([position]))[0], set[tuple[float, float, float]]()
    pause = dynamics.rates.turning if apron.pads[1:] else 0.0
    for turn, grounds in zip(pads.TURNS, apron.grounds(base).min(axis=-1), strict=True):
        stops = stops_over_pads(dynamics, position, [pad * turn for pad in apron.pads])
        turned = [
            (
                stop[2] - ground,
                dynamics.seconds(stop, middle) + pause,
                dynamics.seconds(middle, stop) + pause,
            )
            for stop, ground in zip(stops, grounds, strict=True)
        ]
        if np.isfinite(turned).all():
            ways.update(turned)
    if ways:
        return ways
    place = f"{position[1]:.5f},{position[0]:.5f}"
    if np.isinf(middle[2]):
        raise InputError(f"the DEM has no height at or near the base at {place}; {NO_HEIGHT_CURE}")
    raise InputError(
        f"the ground around the base at {place} is too steep, or a zone above it too low, to fly "
        f"between {dynamics.flight.altitude:g} m and {dynamics.flight.ceiling:g} m above it; "
        f"move the base, or give {ROOM_CURE}"
    )


def landing_grounds(flight: Flight, flat: Floats) -> Floats:
    """The lowest ground that a team may land on, at points of the terrain's plane."""
    if not (terrain := flight.terrain):
        return np.zeros(flat.shape[1])
    depths = widened(-unpack_lowest(terrain), terrain.cell, flight.corridor)
    return -heights_at(terrain, depths, flat)


def with_terrain(
    travel: Travel,
    teams: Sequence[Agent],
    bases: Mapping[str, Point],
    sites: Floats,
    files: DemFiles,
) -> Flight:
    """The travel's flight over the ground of a DEM, between these bases and sites."""
    assert travel.flight
    corridor, aprons = pads.corridor(travel.flight, teams), pads.aprons(travel.flight, teams)
    corners = as_array([corner for zone in travel.no_fly for corner in zone])
    positions = np.hstack([as_array(list(bases.values())), sites, corners])
    margin = 2 * corridor + abs(pads.spots(travel.flight, teams)[-1])
    if travel.no_fly:
        margin += 2 * (travel.clearance + _BEYOND_ZONES)
    with open_dem(files) as dem:
        grounds = [dem.base(name, bases[name], apron.radius) for name, apron in aprons.items()]
        terrain = dem.terrain(positions, margin)
    return replace(travel.flight, terrain=terrain, bases=tuple(grounds), corridor=corridor)


def with_ground_times(
    travel: Travel,
    teams: Sequence[Agent],
    bases: Mapping[str, Point],
    sites: Floats,
    drop_time: Fraction,
) -> Flight:
    """The travel's flight, with its layers, and the times to take off, to wait and to land."""
    flight = with_layers(travel, teams)
    known, aprons = {base.vertex: base for base in flight.bases}, pads.aprons(flight, teams)
    dynamics = Dynamics(flight, travel.speed, as_array(list(bases.values())), travel.overhead)
    timed = {
        name: replace(
            timed_base(dynamics, known.get(name) or Base(name), bases[name], apron),
            waiting=_waiting_seconds(flight, teams, apron, drop_time),
        )
        for name, apron in aprons.items()
    }
    flight, away = replace(flight, bases=tuple(timed.values())), 0.0
    if staying := [number for number, team in enumerate(teams) if team.end is None]:
        altitude = max(layer_altitude(flight, number) for number in staying)
        aside = abs(pads.spots(flight, [teams[number] for number in staying])[-1])
        away = _landing_away(dynamics, sites, altitude, max(base.ground for base in flight.bases))
        away += _transit_seconds(dynamics.rates, aside, _ASIDE_SLOPE if flight.terrain else 0)
        away += max(timed[teams[number].start].waiting for number in staying)
    return replace(flight, landing_away=math.ceil(away))


def _waiting_seconds(
    flight: Flight, teams: Sequence[Agent], apron: pads.Apron, drop_time: Fraction
) -> float:
    """By default, for one team ahead at a site, and for those ahead in its layer at the base."""
    if flight.waiting is not None:
        return flight.waiting
    if len(teams) < 2:
        return 0.0
    seconds = _WAVE * ((len(apron.teams) - 1) // (flight.layers or 1))
    if drop_time:
        seconds += float(drop_time) + _HANDOVER
    least_fuel = min(float(teams[number].fuel) for number in apron.teams)
    return math.floor(min(seconds, _MOST_WAITING * least_fuel))


def _landing_away(dynamics: Dynamics, sites: Floats, altitude: float, home: float) -> float:
    """The seconds of the slowest landing at any of the sites."""
    flight, points = dynamics.flight, dynamics.points(sites)
    floors, tops = dynamics.band(points[:, :2].T)
    points = points[floors <= tops]
    grounds = landing_grounds(flight, points[:, :2].T)
    # Over terrain, the highest drone may be above its team's altitude.
    heights = (
        points[:, 2] - grounds + (flight.altitude + flight.stack if flight.terrain else altitude)
    )
    descents = set(zip(heights.tolist(), (home - grounds).tolist(), strict=True))
    return max((sum(landing_seconds(flight.vehicle, *descent)) for descent in descents), default=0)
