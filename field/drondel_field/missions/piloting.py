"""One team's timetable as a vehicle flies it: the waypoints, their heights, speeds and times."""

import math
from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction
from itertools import pairwise

import numpy as np

from drondel_dp.jit.arrays import Floats
from drondel_dp.model.instance import Instance
from drondel_dp.model.plan import Drop, Move
from drondel_dp.model.timetable import Step
from drondel_dp.travel.flight.dynamics import Dynamics
from drondel_dp.travel.flight.hops import cruise_time, hop_time
from drondel_dp.travel.flight.lanes import stop_seconds
from drondel_dp.travel.network import StraightNetwork
from drondel_dp.travel.settings import Base, Flight
from drondel_dp.travel.surface import (
    MEAN_RADIUS,
    Point,
    beneath,
    earth_centred,
    metres_around,
    metres_from,
    shifted,
)
from drondel_field import launch
from drondel_field.geography import as_array
from drondel_field.missions.mission import Mission, Purpose, Waypoint, position_of
from drondel_field.missions.runs import straightened, with_scan_times

_LEAST_SPEED = 1.0
"""A steep hop is not commanded slower: the autopilot's own vertical limit holds it back."""


class Pilot:
    """Flies the teams of an instance under one flight's settings."""

    def __init__(self, instance: Instance, flight: Flight) -> None:
        assert instance.travel and isinstance(instance.network, StraightNetwork)
        self._instance, self._travel, self._flight = instance, instance.travel, flight
        self._airspace = instance.network.airspace
        self._dynamics = Dynamics(flight, instance.travel.speed, self._airspace.positions)
        self._pause = Fraction(self._dynamics.rates.turning)
        self._in_flight = bool(instance.travel.scan_radius and not instance.drop_time)
        self._stored = {base.vertex: base for base in flight.bases}
        self._bases = {
            name: launch.timed_base(
                self._dynamics,
                self._stored.get(name) or Base(name),
                self._stop(name).position,
                apron,
            )
            for name, apron in launch.aprons(flight, instance.agents).items()
        }

    def route(self, number: int, steps: list[Step]) -> list[Waypoint]:
        """A team's waypoints from over its base on, at the height of the ground to be cleared."""
        instance, start = self._instance, self._instance.agents[number].start
        route, here = [self._stop(start)], instance.index[start]
        for step in steps:
            name = instance.vertices[step.vertex].id
            if isinstance(step.action, Move):
                if step.vertex != here:
                    route += self._leg(route[-1], here, step.vertex)
                if step.vertex != here and name in self._stored and step is not steps[-1]:
                    stay = self._stored[name].landing + self._stored[name].take_off
                    self._hold(route, "wait", Fraction(stay))  # The timetable has it land here.
            elif isinstance(step.action, Drop):
                self._hold(route, "drop", step.end - step.start)
            else:  # On a lane, the plan has no time for the stop but that of the wait itself.
                stop = Fraction(stop_seconds(self._dynamics.rates) if self._flight.lanes else 0)
                self._hold(route, "wait", max(Fraction(0), step.end - step.start - stop))
            here = step.vertex
        idle = not any(point.purpose == "drop" for point in route) and route[-1].site == start
        return [] if idle else self._runs(route) if self._in_flight else route

    def _runs(self, route: list[Waypoint]) -> list[Waypoint]:
        """With straight runs as single legs, and a pause where each ends."""
        first, *rest = straightened(route)
        runs = [first]
        for number, point in enumerate(rest, start=1):
            turns = number < len(rest) and point.position != rest[number].position
            if turns and not point.hold and self._pause:
                point = self._turn(point)._replace(hold=self._pause)
            start, scans = runs[-1], list(point.scans)
            for guide in self._guides(start, point):
                before = [own for own in scans if _metres(start, own) <= _metres(start, guide)]
                runs.append(guide._replace(scans=tuple(before)))
                del scans[: len(before)]
            runs.append(point._replace(scans=tuple(scans)))
        return runs

    def fly(
        self, number: int, route: list[Waypoint], altitude: float, pad: complex, aside: bool = False
    ) -> Mission:
        """The mission along a `route`, from a pad some metres east and north of the base.

        If it ends elsewhere, it may land as far `aside` of there.
        """
        team, vehicle = self._instance.agents[number], self._flight.vehicle
        base, over_base = self._bases[team.start], self._stop(team.start)
        # A team's drones share their heights above home, so that they stay in step.
        ground = float(self.drones(number, pad)[:, 2].min())
        lift, home = altitude - ground, shifted(over_base.position, pad)
        top = Waypoint(home, over_base.height + lift, "pass")
        top = top._replace(time=launch.climb_seconds(vehicle, top.height), speed=self._travel.speed)
        mission = Mission(team, "", self._flight, altitude, self._travel.speed, home, ground, top)
        if not route:
            return mission
        if aside and pad and route[-1].site != team.start:
            spot = self._over(shifted(route[-1].position, pad))
            over = map(self._turn, self._over_the_ground(route[-1], spot))
            route = [*route[:-1], self._turn(route[-1]), *over, spot._replace(site=route[-1].site)]
        first, *rest = (point._replace(height=point.height + lift) for point in route)
        points = [first, *rest] if first.hold or first.purpose == "drop" else rest
        transit = 0.0
        if pad:
            points.insert(0, first._replace(purpose="turn", hold=self._pause, site=""))
            transit = self._hop(top, first).time + self._pause
            if points[-1].site == team.start:
                points[-1:] = [self._turn(points[-1]), top]
        # The last to reach its height sets out at the planned time, and the others with it.
        wait = self._held(Fraction(base.take_off - top.time - transit))
        if wait >= 1 and (vehicle.stops or team.start in self._stored):
            points.insert(0, top._replace(purpose="wait", hold=wait))
        if vehicle.stops:
            points.insert(0, top)  # So that the speed holds from the first leg on.
        timed = [top]
        for point in points:
            hop = self._hop(timed[-1], point)
            hop = hop._replace(time=timed[-1].time + float(timed[-1].hold) + hop.time)
            timed.append(with_scan_times(timed[-1], hop))
        last, drop = timed[-1], timed[-1].height
        if last.position != home:
            drop = altitude + float(self._dynamics.relief(as_array([last.position]))[0])
        upper, lower = launch.landing_seconds(vehicle, drop, drop - last.height)
        begun, floor = last.time + float(last.hold), last.height - drop
        landing = [
            (begun + vehicle.landing_pause, last.height),
            (
                begun + upper,
                last.height if upper <= vehicle.landing_pause else floor + launch.SLOW_METRES,
            ),
            (begun + upper + lower, floor),
        ]
        return replace(mission, waypoints=timed[1:], landing=landing)

    def drones(self, number: int, pad: complex) -> Floats:
        """For each drone of a team: its metres east and north of their middle, and its ground."""
        team = self._instance.agents[number]
        offsets = launch.formation(launch.drone_count(self._flight, team), self._flight.spacing)
        grounds = launch.pad_elevations(self._bases[team.start], [pad + own for own in offsets])
        return np.column_stack([np.real(offsets), np.imag(offsets), grounds])

    def _stop(self, name: str) -> Waypoint:
        position = position_of(self._instance.vertices[self._instance.index[name]])
        return self._over(
            position, self._stored[name].radius if name in self._stored else 0
        )._replace(site=name)

    def _over(self, position: Point, radius: float = 0) -> Waypoint:
        flat = not self._flight.terrain
        height = 0.0 if flat else float(self._dynamics.points(as_array([position]), radius)[0, 2])
        return Waypoint(position, height, "pass")

    def _turn(self, point: Waypoint) -> Waypoint:
        return (
            point._replace(purpose="turn", hold=self._pause) if point.purpose == "pass" else point
        )

    def _held(self, seconds: Fraction) -> Fraction:
        """ArduCopter cuts holds to whole seconds."""
        whole = self._flight.vehicle.autopilot in ("generic", "ardupilot")
        return (
            Fraction(math.floor(seconds)) if whole else Fraction(math.floor(seconds * 1000), 1000)
        )

    def _hold(self, route: list[Waypoint], purpose: Purpose, seconds: Fraction) -> None:
        last = route[-1]
        if purpose == "drop" and self._flight.vehicle.autopilot in ("generic", "ardupilot"):
            seconds = Fraction(math.ceil(seconds))
        if purpose == "drop" or (seconds := self._held(seconds)):
            if last.purpose == "pass":
                route.pop()  # The hold is the arrival.
            route.append(last._replace(purpose=purpose, hold=seconds))

    def _leg(self, start: Waypoint, source: int, target: int) -> list[Waypoint]:
        """The waypoints after `start`."""
        corners = [
            self._turn(self._over(corner)) for corner in self._airspace.bends(source, target)
        ]
        line = [start, *corners, self._stop(self._instance.vertices[target].id)]
        stops = [start]
        for before, after in pairwise(line):
            stops += [*map(self._turn, self._over_the_ground(before, after)), after]
        return [point for pair in pairwise(stops) for point in (*self._guides(*pair), pair[1])]

    def _over_the_ground(self, start: Waypoint, end: Waypoint) -> Iterator[Waypoint]:
        if self._flight.terrain:
            plane = self._dynamics.projection
            ends = np.column_stack(
                [
                    *plane.flatten(as_array([start.position, end.position])),
                    [start.height, end.height],
                ]
            )
            inner = self._dynamics.stops(*np.ascontiguousarray(ends))
            for (lon, lat), height in zip(
                plane.degrees(inner[:, :2].T).T.tolist(), inner[:, 2].tolist(), strict=True
            ):
                yield Waypoint((lon, lat), height, "pass")

    def _guides(self, start: Waypoint, end: Waypoint) -> Iterator[Waypoint]:
        """Points along a long geodesic, so that lines straight in degrees stay near it."""
        if not self._travel.no_fly and not self._flight.terrain:
            return
        tolerance = max(1, self._travel.clearance) / 4 if self._travel.no_fly else 4
        ends = as_array([start.position, end.position])
        slope = math.tan(math.radians(min(89, np.abs(ends[1]).max())))
        pieces = math.ceil(_metres(start, end) * math.sqrt(slope / (6 * MEAN_RADIUS * tolerance)))
        first, last = earth_centred(ends).T
        inner = np.linspace(first, last, pieces + 1)[1:-1]
        for step, (lon, lat) in enumerate(beneath(inner.T).T.tolist(), start=1):
            yield Waypoint(
                (lon, lat), start.height + (end.height - start.height) * step / pieces, "guide"
            )

    def _hop(self, start: Waypoint, end: Waypoint) -> Waypoint:
        """`end` with its speed and ramp, and with the hop's own seconds as its time."""
        rates, metres, up = self._dynamics.rates, _metres(start, end), end.height - start.height
        ends = as_array([start.position, end.position])
        flat = (
            self._dynamics.projection.flatten(ends)
            if self._flight.wind
            else metres_around(start.position, ends)
        )
        way = complex(*np.diff(flat)[:, 0])
        way *= metres / (abs(way) or 1)
        cruise, seconds = (f(rates, way.real, way.imag, up) for f in (cruise_time, hop_time))
        if end.purpose == "guide":  # The hop after it counts the stop.
            seconds = cruise
        level = cruise_time(rates, way.real, way.imag, 0.0)
        speed = max(metres / cruise, min(_LEAST_SPEED, metres / level)) if level else start.speed
        return end._replace(
            time=seconds, speed=round(speed, 3), ramp=min(seconds - cruise, seconds / 2)
        )


def _metres(start: Waypoint, end: Waypoint) -> float:
    return float(metres_from(start.position, np.array(end.position)))
