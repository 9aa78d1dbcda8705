"""The one check of an export: each file against ground, zones, battery and the other aircraft."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from drondel_dp.model.instance import Agent, Instance
from drondel_dp.text import listing
from drondel_dp.travel.settings import Flight
from drondel_dp.travel.surface import metres_from
from drondel_field.autopilots import AUTOPILOTS
from drondel_field.checking import timing
from drondel_field.checking.airspace import Zones, fence_faults
from drondel_field.checking.dji_files import read_kmz
from drondel_field.checking.failsafe import Return, check_return, describe_height
from drondel_field.checking.ground import Ground, Heights
from drondel_field.checking.mavlink_files import read_plan, read_waypoints
from drondel_field.checking.route import Route, UnreadableError
from drondel_field.checking.storage import storage_faults
from drondel_field.checking.track import ROUNDING, Band, Fault, Track, lay_track
from drondel_field.checking.traffic import Separation, check_traffic
from drondel_field.quantities import show_duration

LEAST_HEIGHT, USUAL_CEILING = 30.0, 120.0
"""Metres above the ground, unless the flight has a lower altitude or a ceiling of its own."""
_SPARE_SECONDS, _SPARE_SHARE = 1.0, 0.002
"""By which a flight may pass the endurance, since files round speeds and holds."""
_FARTHEST = 2e6
"""Metres from home. A point beyond is no part of a flight, and would not fit on one plane."""


class Measures(NamedTuple):
    """One file's flight. The heights are above the ground, take-off and landing apart."""

    team: str
    duration: float
    least_height: float
    greatest_height: float
    items: int
    failsafe: Return | None
    """None if no return height is known."""


class Verdict(NamedTuple):
    """Files with any of the `faults` must not be flown."""

    faults: list[Fault]
    cautions: list[str]
    """Sentences on what failsafe returns do that no return height can mend."""
    measures: dict[str, Measures]
    """By file. One that cannot be read has none."""
    separation: Separation


def check_missions(
    files: Mapping[str, bytes],
    teams: Mapping[str, str],
    instance: Instance,
    flight: Flight,
    *,
    return_heights: Mapping[str, float] | None = None,
    max_items: int | None = None,
) -> Verdict:
    """Fly mission files on paper. Each format is one fleet, with a file for each aircraft.

    `teams` has the id of each file's team, and `return_heights` its return height above home;
    both are by the file's name. A ``.kmz`` holds its own return height.
    """
    routes, faults = {}, []
    for name, content in files.items():
        try:
            routes[name] = _read(name, content, flight, (return_heights or {}).get(name))
        except UnreadableError as error:
            faults.append(Fault("file", name, f"{name} cannot be checked: {error}; export again"))
    if not routes:
        return Verdict(faults, [], {}, Separation())
    examiner = _Examiner(instance, flight, routes, max_items)
    for name, route in routes.items():
        faults += examiner.examine(name, teams[name], route)
    crowding, separation = examiner.traffic()
    cautions = [*_cautions(examiner.measures, examiner.band)]
    return Verdict([*faults, *crowding], cautions, examiner.measures, separation)


def _read(name: str, content: bytes, flight: Flight, return_height: float | None) -> Route:
    suffix, autopilot = PurePath(name).suffix, flight.vehicle.autopilot
    if suffix == ".kmz":
        route = read_kmz(content)
    elif suffix == ".plan":
        route = read_plan(content, autopilot, return_height)
    elif suffix == ".waypoints":
        route = read_waypoints(content, autopilot, return_height)
    else:
        raise UnreadableError("it is no kind of mission file")
    places = np.array([stop.position for stop in route.stops]).T
    if metres_from(route.home, places).max() > _FARTHEST:
        raise UnreadableError(f"it leads over {_FARTHEST / 1000:,.0f} km from its home")
    return route


class _Flown(NamedTuple):
    track: Track
    timeline: timing.Timeline


class _Examiner:
    """Flies one file after another. An aircraft's second file is not flown if it is the same."""

    def __init__(
        self, instance: Instance, flight: Flight, routes: Mapping[str, Route], max_items: int | None
    ) -> None:
        assert instance.travel
        self._instance, self._travel, self._flight = instance, instance.travel, flight
        self._teams, self._max_items = {team.id: team for team in instance.agents}, max_items
        self._ground = Ground(flight, np.array([route.home for route in routes.values()]).T)
        has_zones = self._travel.no_fly or self._travel.overhead or self._travel.keep_in
        self._zones = Zones(self._travel, self._ground) if has_zones else None
        # No aircraft keeps a constant speed, so only its battery is judged as if it did.
        real = replace(AUTOPILOTS["generic"], top_speed=None)
        self._vehicle = flight.vehicle if flight.vehicle.stops else real
        self._fleets: dict[str, list[_Flown]] = defaultdict(list)
        self._last_flown: dict[str, _Flown] = {}
        self.band = Band(min(LEAST_HEIGHT, flight.altitude), flight.ceiling or USUAL_CEILING)
        self.measures: dict[str, Measures] = {}

    def examine(self, name: str, team: str, route: Route) -> Iterator[Fault]:
        """The faults of one file by itself."""
        track, path = lay_track(name, self._teams[team], route, self._ground), PurePath(name)
        if not np.isfinite(track.points).all():
            place = self._ground.place(track.points[np.isinf(track.points[:, 2]).argmax()])
            text = (
                f"starts or lands at {place}, where the terrain has no height; give a whole `dem`"
            )
            yield track.fault("ground", text)
            return
        yield from storage_faults(track, self._flight.vehicle.autopilot, self._max_items)
        yield from fence_faults(track, self._ground)
        if route.zero_heights:
            yield track.fault(
                "file",
                f"commands an altitude of 0 in {listing(route.zero_heights)}, which ArduCopter "
                "reads as the last height; give another `altitude`",
            )
        flown = self._last_flown.get(path.stem)
        if flown and flown.track.route._replace(fences=()) == route._replace(fences=()):
            self.measures[name] = self.measures[flown.track.file]
        else:
            timeline = timing.fly(track, self._vehicle, self._travel.speed, self._flight.wind)
            flown = self._last_flown[path.stem] = _Flown(track, timeline)
            yield from self._flight_faults(flown)
        self._fleets[path.suffix].append(flown)

    def traffic(self) -> tuple[list[Fault], Separation]:
        """Of the files examined."""
        fleets = {
            tuple(flown.track.file for flown in fleet): fleet for fleet in self._fleets.values()
        }
        faults, least = [], Separation()
        for fleet in fleets.values():
            tracks, timelines = zip(*fleet, strict=True)
            found, separation = check_traffic(tracks, timelines, self._instance, self._ground)
            faults += found
            least = min(least, separation)
        return faults, least

    def _flight_faults(self, flown: _Flown) -> Iterator[Fault]:
        track, route = flown.track, flown.track.route
        heights = self._ground.heights(track.points[:-1], track.points[1:])
        yield from self._height_faults(track, heights)
        if self._zones:
            yield from self._zones.faults(track, heights)
        duration = self._duration(flown)
        yield from self._battery_faults(track, duration)
        failsafe = None
        if route.return_height is not None:
            faults, failsafe = check_return(
                track, route.return_height, self._ground, self._zones, self.band
            )
            yield from faults
            failsafe = failsafe._replace(too_late=self._too_late(flown, route.return_height))
        least = float(heights.least[1:-1].min(initial=route.stops[0].height))
        greatest = float(heights.greatest.max())
        self.measures[track.file] = Measures(
            track.team.id, duration, least, greatest, route.items, failsafe
        )

    def _height_faults(self, track: Track, heights: Heights) -> Iterator[Fault]:
        least = np.concatenate([[math.inf], heights.least[1:-1], [math.inf]])
        low, high = int(least.argmin()), int(heights.greatest.argmax())
        where = f"at {self._ground.place(heights.least_at[low])}, {track.leg_name(low)}"
        if least[low] == -math.inf:
            text = f"flies over ground of unknown height {where}; give a whole `dem`"
            yield track.fault("ground", text)
            return
        if least[low] < self.band.floor - ROUNDING:
            yield track.fault(
                "ground",
                f"flies {describe_height(least[low])} {where}, and must keep {self.band.floor:g} m "
                "above it; import with `dem` and a higher `altitude`",
            )
        if heights.greatest[high] > self.band.ceiling + ROUNDING:
            yield track.fault(
                "ceiling",
                f"flies {describe_height(heights.greatest[high])} at "
                f"{self._ground.place(heights.greatest_at[high])}, {track.leg_name(high)}, over "
                f"the ceiling of {self.band.ceiling:g} m; give a lower `altitude` or `separation`, "
                "or a higher `ceiling` if you have leave",
            )

    def _duration(self, flown: _Flown) -> float:
        if self._flight.vehicle.stops:
            return flown.timeline.duration
        start = self._instance.vertices[self._instance.index[flown.track.team.start]]
        base = self._ground.plane.flatten(np.array([[start.lon], [start.lat]]))[:, 0]
        return timing.constant_speed_seconds(
            flown.track, base, self._travel.speed, self._flight.wind
        )

    def _endurance(self, team: Agent) -> float:
        endurance, planned = float(team.fuel + team.reserve), self._travel.flight
        return endurance + planned.landing_away if planned and team.end is None else endurance

    def _too_late(self, flown: _Flown, return_height: float) -> float | None:
        if not self._flight.vehicle.stops:
            return None
        landings = timing.return_landings(
            flown.timeline, return_height, self._vehicle, self._travel.speed, self._flight.wind
        )
        late = landings > _with_spare(self._endurance(flown.track.team))
        return float(late.argmax()) if late.any() else None

    def _battery_faults(self, track: Track, duration: float) -> Iterator[Fault]:
        endurance = self._endurance(track.team)
        if duration > _with_spare(endurance):
            yield track.fault(
                "battery",
                f"takes {show_duration(round(duration))} from launch to touchdown, and the battery "
                f"lasts {show_duration(round(endurance))}; import with these settings and a "
                "`reserve`, and plan again",
            )


def _with_spare(endurance: float) -> float:
    return endurance * (1 + _SPARE_SHARE) + _SPARE_SECONDS


def _cautions(measures: Mapping[str, Measures], band: Band) -> Iterator[str]:
    returns = {
        PurePath(name).stem: measured.failsafe
        for name, measured in measures.items()
        if measured.failsafe
    }
    if crossing := [name for name, found in returns.items() if found.zones]:
        zones = dict.fromkeys(zone for found in returns.values() for zone in found.zones)
        yield f"a failsafe return of {listing(crossing, 3)} may cross {listing(zones)}"
    heights = {name: found.greatest_height for name, found in returns.items()}
    if high := [name for name, height in heights.items() if height > band.ceiling + ROUNDING]:
        yield (
            f"a failsafe return of {listing(high, 3)} may fly up to {max(heights.values()):.0f} m "
            f"above the ground, over the ceiling of {band.ceiling:g} m"
        )
    if late := {name: at for name, found in returns.items() if (at := found.too_late) is not None}:
        yield (
            f"a failsafe return of {listing(late, 3)} may outlast the battery if it starts "
            f"{show_duration(round(min(late.values())))} or more after launch; the briefing has "
            "each aircraft's time, and a larger `reserve` makes it later"
        )
    if blind := [name for name, found in returns.items() if found.unknown_ground]:
        yield (
            f"a failsafe return of {listing(blind, 3)} may cross ground of unknown height; give a "
            "`dem` with no holes"
        )
