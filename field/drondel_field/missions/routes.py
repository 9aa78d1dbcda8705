"""One team's steps as waypoints over the ground, before they have a layer, pads or times."""

import math
from collections.abc import Collection, Iterator
from fractions import Fraction
from itertools import pairwise

import numpy as np

from drondel_dp.errors import InputError
from drondel_dp.model.instance import Instance
from drondel_dp.model.plan import Drop, Move
from drondel_dp.model.timetable import Step
from drondel_dp.text import shown
from drondel_dp.travel.flight.dynamics import Dynamics
from drondel_dp.travel.flight.lanes import stop_seconds
from drondel_dp.travel.network import StraightNetwork
from drondel_dp.travel.surface import MEAN_RADIUS, Point, beneath, earth_centred
from drondel_field.geography import as_array
from drondel_field.missions.mission import Purpose, Waypoint, metres_between, position_of
from drondel_field.missions.runs import straightened

_TERRAIN_TOLERANCE = 0.5
"""Metres by which a line that is straight in degrees may leave a leg over terrain."""


class NoWayError(InputError):
    """A mission would leave the band of heights, or enter a zone."""


class Router:
    """Lays routes under one flight's settings. Their heights are those of its `Dynamics`."""

    def __init__(self, instance: Instance, dynamics: Dynamics) -> None:
        assert instance.travel and isinstance(instance.network, StraightNetwork)
        self._instance, self._travel, self._dynamics = instance, instance.travel, dynamics
        self._flight, self._airspace = dynamics.flight, instance.network.airspace
        self._pause = Fraction(dynamics.rates.turning)
        self._has_whole_holds = self._flight.vehicle.autopilot in ("generic", "ardupilot")
        self._bases = {base.vertex: base for base in self._flight.bases}
        self.scans_in_flight = bool(instance.travel.scan_radius and not instance.drop_time)

    def route(
        self,
        number: int,
        steps: list[Step],
        shared: Collection[str],
        mirrored: Collection[tuple[int, int]] = (),
    ) -> list[Waypoint]:
        """A team's waypoints, from over its base on.

        It doesn't wait over a site that is `shared` with other teams; its next drop is due later.
        A leg between `mirrored` vertices takes the heights of the leg that runs the other way.
        """
        instance, start = self._instance, self._instance.agents[number].start
        route, here = [self.over_vertex(start)], instance.index[start]
        earliest = instance.earliest_drop
        for step in steps:
            name = instance.vertices[step.vertex].id
            if isinstance(step.action, Drop):
                self._hold(route, "drop", step.end - step.start)
                route[-1] = route[-1]._replace(earliest=float(earliest))
                earliest = instance.earliest_drop
            elif isinstance(step.action, Move):
                if step.vertex != here:
                    route += self._leg(
                        route[-1], here, step.vertex, (here, step.vertex) in mirrored
                    )
                if step.vertex != here and name in self._bases and step is not steps[-1]:
                    stay = self._bases[name].landing + self._bases[name].take_off
                    self._hold(route, "wait", Fraction(stay))  # The timetable has it land here.
            elif name in shared:
                earliest = max(earliest, step.end)
            else:  # On a lane, the plan has no time for the stop but that of the wait itself.
                stop = Fraction(stop_seconds(self._dynamics.rates) if self._flight.lanes else 0)
                self._hold(route, "wait", max(Fraction(0), step.end - step.start - stop))
            here = step.vertex
        if route[-1].site == start and not any(point.purpose == "drop" for point in route):
            return []
        return self._runs(route) if self.scans_in_flight else route

    def over_vertex(self, name: str) -> Waypoint:
        """The stop above a vertex."""
        position = position_of(self._instance.vertices[self._instance.index[name]])
        return self.over(position)._replace(site=name)

    def over(self, position: Point) -> Waypoint:
        """The stop above a position."""
        if not self._flight.terrain:
            return Waypoint(position, 0.0, "pass")
        return Waypoint(position, float(self._dynamics.points(as_array([position]))[0, 2]), "pass")

    def turn(self, point: Waypoint) -> Waypoint:
        """The waypoint, such that the vehicle stops there."""
        if point.purpose != "pass":
            return point
        return point._replace(purpose="turn", hold=self._pause)

    def held(self, seconds: Fraction) -> Fraction:
        """As much of a hold as the autopilot keeps. ArduCopter cuts it to whole seconds."""
        if self._has_whole_holds:
            return Fraction(math.floor(seconds))
        return Fraction(math.floor(seconds * 1000), 1000)

    def between(self, start: Waypoint, end: Waypoint) -> list[Waypoint]:
        """The stops that the terrain needs on the straight line between two waypoints."""
        if not self._flight.terrain:
            return []
        plane = self._dynamics.projection
        flat = plane.flatten(as_array([start.position, end.position]))
        ends = np.column_stack([*flat, [start.height, end.height]])
        if (stops := self._dynamics.stops(*ends)) is None:
            raise NoWayError(self._obstacle(start, end))
        positions = plane.degrees(stops[:, :2].T).T.tolist()
        return [
            Waypoint((lon, lat), height, "turn", hold=self._pause)
            for (lon, lat), height in zip(positions, stops[:, 2].tolist(), strict=True)
        ]

    def _obstacle(self, start: Waypoint, end: Waypoint) -> str:
        flight, plane = self._flight, self._dynamics.projection
        ends = plane.flatten(as_array([start.position, end.position])).T
        line = np.linspace(ends[0], ends[1], math.ceil(metres_between(start, end)) + 2).T
        floors, tops = self._dynamics.band(line)
        worst = (tops - floors).argmin()
        lon, lat = plane.degrees(line[:, [worst]])[:, 0]
        place = f"at or near {lat:.5f},{lon:.5f}"
        if np.isinf(floors[worst]):
            return f"the DEM has no height under a route, {place}"
        way = f"the way to {shown(end.site)}" if end.site else "a route"
        zones = " and under the zones" if self._travel.overhead else ""
        return (
            f"{way} cannot stay between {flight.altitude:g} m and {flight.ceiling:g} m above the "
            f"ground{zones}, {place}; import with `dem` and these settings and plan again, or "
            "give a lower `altitude`, or a higher `ceiling` if you have leave"
        )

    def _runs(self, route: list[Waypoint]) -> list[Waypoint]:
        """With straight runs as single legs, and a pause where each ends."""
        first, *rest = straightened(route)
        runs = [first]
        for number, point in enumerate(rest, start=1):
            turns = number < len(rest) and point.position != rest[number].position
            if turns and not point.hold and self._pause:
                point = self.turn(point)._replace(hold=self._pause)
            start, scans = runs[-1], list(point.scans)
            for guide in self._guides(start, point):
                before = [
                    scan
                    for scan in scans
                    if metres_between(start, scan) <= metres_between(start, guide)
                ]
                runs.append(guide._replace(scans=tuple(before)))
                del scans[: len(before)]
            runs.append(point._replace(scans=tuple(scans)))
        return runs

    def _hold(self, route: list[Waypoint], purpose: Purpose, seconds: Fraction) -> None:
        last = route[-1]
        if purpose == "drop" and self._has_whole_holds:
            seconds = Fraction(math.ceil(seconds))
        if purpose == "drop" or (seconds := self.held(seconds)):
            if last.purpose == "pass":
                route.pop()  # The hold is the arrival.
            route.append(last._replace(purpose=purpose, hold=seconds))

    def _leg(self, start: Waypoint, source: int, target: int, is_mirrored: bool) -> list[Waypoint]:
        """The waypoints after `start`."""
        corners = [self.turn(self.over(bend)) for bend in self._airspace.bends(source, target)]
        line = [start, *corners, self.over_vertex(self._instance.vertices[target].id)]
        stops = [start]
        for before, after in pairwise(line):
            inner = (
                self.between(after, before)[::-1] if is_mirrored else self.between(before, after)
            )
            stops += [*inner, after]
        return [point for pair in pairwise(stops) for point in (*self._guides(*pair), pair[1])]

    def _guides(self, start: Waypoint, end: Waypoint) -> Iterator[Waypoint]:
        """Points along a long geodesic, so that lines straight in degrees stay near it."""
        if not self._travel.no_fly and not self._flight.terrain:
            return
        tolerance = max(1, self._travel.clearance) / 4 if self._travel.no_fly else math.inf
        if self._flight.terrain:
            tolerance = min(tolerance, _TERRAIN_TOLERANCE)
        ends = as_array([start.position, end.position])
        slope = math.tan(math.radians(min(89, np.abs(ends[1]).max())))
        pieces = math.ceil(
            metres_between(start, end) * math.sqrt(slope / (6 * MEAN_RADIUS * tolerance))
        )
        first, last = earth_centred(ends).T
        inner = np.linspace(first, last, pieces + 1)[1:-1]
        for step, (lon, lat) in enumerate(beneath(inner.T).T.tolist(), start=1):
            yield Waypoint(
                (lon, lat), start.height + (end.height - start.height) * step / pieces, "guide"
            )
