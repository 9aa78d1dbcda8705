"""One team's route as a vehicle flies it, from its pad to touchdown: heights, speeds and times."""

import math
from collections.abc import Sequence
from dataclasses import replace
from fractions import Fraction

import numpy as np

from drondel_dp.jit.arrays import Floats
from drondel_dp.model.instance import Instance
from drondel_dp.travel.flight.bands import MARGIN
from drondel_dp.travel.flight.dynamics import Dynamics
from drondel_dp.travel.flight.hops import cruise_time, hop_time
from drondel_dp.travel.flight.terrain import heights_at, unpack
from drondel_dp.travel.network import StraightNetwork
from drondel_dp.travel.settings import Base, Flight
from drondel_dp.travel.surface import metres_around, shifted
from drondel_field import launch, pads
from drondel_field.geography import as_array
from drondel_field.layers import LEAST_ALTITUDE
from drondel_field.missions.mission import Mission, Waypoint, metres_between
from drondel_field.missions.routes import Router
from drondel_field.missions.runs import with_scan_times

_LEAST_SPEED = 1.0
"""A steep hop is not commanded slower: the autopilot's own vertical limit holds it back."""
_LEAST_HEIGHT = 0.1
"""Above or below home. ArduCopter reads an altitude of 0 as that of the last waypoint."""
_QUEUE_DEPTH = 10.0
"""Metres under the altitude."""
_ON_THE_SPOT = 1e-3
_AROUND = np.array([1 + 1j, 1 - 1j, -1 + 1j, -1 - 1j]) / 2


class Pilot:
    """Flies the teams of an instance under one flight's settings."""

    def __init__(self, instance: Instance, flight: Flight) -> None:
        assert instance.travel and isinstance(instance.network, StraightNetwork)
        self._teams, self._speed, self._flight = instance.agents, instance.travel.speed, flight
        positions = instance.network.airspace.positions
        self._dynamics = Dynamics(flight, self._speed, positions, instance.travel.overhead)
        self.router, self.aprons = (
            Router(instance, self._dynamics),
            pads.aprons(flight, self._teams),
        )
        self._stored = {base.vertex: base for base in flight.bases}
        self._bases = {
            name: launch.timed_base(
                self._dynamics,
                self._stored.get(name) or Base(name),
                self.router.over_vertex(name).position,
                apron,
            )
            for name, apron in self.aprons.items()
        }

    def drones(self, number: int, pad: complex) -> Floats:
        """For each drone of a team: its metres east and north of their middle, and its ground."""
        team = self._teams[number]
        offsets = np.array(pads.formation(self._flight, [team]))
        grounds = pads.pad_elevations(self._bases[team.start], pad + offsets)
        return np.column_stack([offsets.real, offsets.imag, grounds])

    def fly(
        self, number: int, route: list[Waypoint], altitude: float, pad: complex, aside: complex = 0
    ) -> Mission:
        """The mission of a formation's middle along a `route`, from a `pad` beside the base.

        If it ends elsewhere, it lands so far `aside` of there.
        """
        team, vehicle, drones = self._teams[number], self._flight.vehicle, self.drones(number, pad)
        base = self.router.over_vertex(team.start).position
        level = launch.stops_over_pads(self._dynamics, base, [pad])[0, 2]
        over_pad = Waypoint(shifted(base, pad), float(level), "pass")
        # A team's drones share their heights above home, so that they stay in step.
        ground = float(drones[:, 2].min())
        top = self._lifted(over_pad, altitude - ground)
        mission = Mission(team, "", self._flight, altitude, self._speed, top.position, ground, top)
        if not route:
            return mission
        outward, onward = self._from_and_to_the_ground(route, over_pad, aside)
        if launch.has_queue(self._flight, self.aprons[team.start]):
            queue = self._queue_height(top, drones)
            if queue < top.height - MARGIN:
                top, outward = top._replace(height=queue), [self.router.turn(over_pad), *outward]
        top = top._replace(time=launch.climb_seconds(vehicle, top.height), speed=self._speed)
        outward, onward = (
            [self._lifted(point, altitude - ground) for point in part] for part in (outward, onward)
        )
        # The last to reach its height sets out at the planned time, and the others with it.
        early = self._bases[team.start].take_off - self._timed(top, outward)[-1].departure
        if (wait := self.router.held(Fraction(early))) >= 1 and (vehicle.stops or self._stored):
            outward.insert(0, top._replace(purpose="wait", hold=wait))
        if vehicle.stops:
            outward.insert(0, top)  # So that the speed holds from the first leg on.
        _, *waypoints = self._timed(top, [*outward, *onward])
        mission = replace(mission, take_off=top, waypoints=waypoints)
        return replace(mission, landing=self._landing(mission, float(drones[:, 2].max())))

    def _from_and_to_the_ground(
        self, route: list[Waypoint], over_pad: Waypoint, aside: complex
    ) -> tuple[list[Waypoint], list[Waypoint]]:
        """The waypoints from over the pad to over the base, and those from there to the landing."""
        router, (first, *onward) = self.router, route
        if first.hold or first.purpose == "drop":
            onward = [*route]
        outward, last, spot = [], route[-1], None
        if over_pad.position != first.position:
            over_base = router.turn(router.over(first.position))
            outward = [*router.between(over_pad, over_base), over_base]
        if last.site == first.site and outward:
            spot = over_pad
        elif aside:
            spot = router.over(shifted(last.position, aside))._replace(site=last.site)
        if spot:
            onward[-1:] = [router.turn(last), *router.between(last, spot), spot]
        return outward, onward

    def _lifted(self, point: Waypoint, metres: float) -> Waypoint:
        height = point.height + metres
        return point._replace(height=math.copysign(max(abs(height), _LEAST_HEIGHT), height))

    def _queue_height(self, top: Waypoint, drones: Floats) -> float:
        """Above home: under all traffic, but no nearer to the ground than it must be."""
        flight = self._flight
        height = max(min(flight.altitude, LEAST_ALTITUDE) + MARGIN, flight.altitude - _QUEUE_DEPTH)
        if not flight.terrain:
            return height
        middle = complex(*self._dynamics.projection.flatten(as_array([top.position]))[:, 0])
        places = np.add.outer(_AROUND, middle + drones[:, 0] + 1j * drones[:, 1])
        flat = np.array([places.real.ravel(), places.imag.ravel()])
        highest = heights_at(flight.terrain, unpack(flight.terrain), flat).reshape(places.shape)
        return height + float((highest - drones[:, 2]).max())

    def _timed(self, start: Waypoint, points: Sequence[Waypoint]) -> list[Waypoint]:
        timed = [start]
        for point in points:
            timed.append(with_scan_times(timed[-1], self.hop(timed[-1], point)))
        return timed

    def _landing(self, mission: Mission, highest_pad: float) -> list[tuple[float, float]]:
        vehicle, last = self._flight.vehicle, mission.waypoints[-1]
        floor = 0.0
        if last.position != mission.home:
            flat = self._dynamics.projection.flatten(as_array([last.position]))
            floor = float(launch.landing_grounds(self._flight, flat)[0]) - highest_pad
        upper, lower = launch.landing_seconds(vehicle, last.height - floor, -floor)
        slowing = last.height if upper <= vehicle.landing_pause else floor + launch.SLOW_METRES
        return [
            (last.departure + vehicle.landing_pause, last.height),
            (last.departure + upper, slowing),
            (last.departure + upper + lower, floor),
        ]

    def halfway(self, start: Waypoint, end: Waypoint) -> Waypoint:
        """A stop in the middle of a hop, with its time."""
        way = complex(*metres_around(start.position, as_array([end.position]))[:, 0])
        middle = Waypoint(shifted(start.position, way / 2), (start.height + end.height) / 2, "pass")
        return self.hop(start, self.router.turn(self._lifted(middle, 0)))

    def hop(self, start: Waypoint, end: Waypoint) -> Waypoint:
        """`end` with the time, speed and ramp of the hop there."""
        rates, metres, up = (
            self._dynamics.rates,
            metres_between(start, end),
            end.height - start.height,
        )
        ends = as_array([start.position, end.position])
        if self._flight.wind:
            flat = self._dynamics.projection.flatten(ends)
        else:
            flat = metres_around(start.position, ends)
        way = complex(*np.diff(flat)[:, 0])
        way *= metres / (abs(way) or 1)
        cruise = cruise_time(rates, way.real, way.imag, up)
        seconds = hop_time(rates, way.real, way.imag, up)
        if end.purpose == "guide":  # The hop after it counts the stop.
            seconds = cruise
        level = cruise_time(rates, way.real, way.imag, 0.0)
        speed = start.speed
        if metres > _ON_THE_SPOT:
            speed = max(metres / cruise, min(_LEAST_SPEED, metres / level))
        return end._replace(
            time=start.departure + seconds,
            speed=round(speed, 3),
            ramp=min(seconds - cruise, seconds / 2),
        )
