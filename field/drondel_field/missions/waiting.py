"""The waits that keep teams apart: in the air, and in the plan's order over each shared site.

Two passes take turns until neither adds a wait. The first makes each hover start after the one
before it has ended. The second takes the teams one by one, and finds the least waits with which
each misses all those before it.
"""

import math
from collections import defaultdict
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Flags, Floats, Ints
from drondel_dp.travel.surface import Point, metres_around
from drondel_field.geography import as_array
from drondel_field.missions.mission import Mission, Waypoint
from drondel_field.missions.piloting import Pilot
from drondel_field.missions.separation import Track, track_of

_STEP = 2.0
"""Metres between the samples of a flight."""
_LEVEL_GAP = 5.0
_LEAST_HEIGHT_GAP, _HEIGHT_GAP = 3.0, 4.5
"""Drones are too near within these metres beside and above each other."""
_ONE_SPOT = 2.1
"""Metres within which two sites take their hovers in turn, as one site does."""
_LONGEST_WAIT = 1800
_MOST_ROUNDS, _MOST_RANKINGS = 4, 4


class Drift(NamedTuple):
    """How far two teams may run apart in time: some seconds, and a share of the time flown."""

    seconds: float
    share: float

    def at(self, time: Floats | float) -> Floats:
        """The seconds, so long after launch."""
        return np.asarray(self.seconds + self.share * time)


class Margins(NamedTuple):
    """The drift that waits allow for: between two hovers over a site, and where flights meet."""

    at_sites: Drift
    in_the_air: Drift


class Traffic:
    """Some teams' missions, and where they come near each other at any time."""

    def __init__(
        self, pilot: Pilot, missions: Sequence[Mission], drones: Sequence[Floats], origin: Point
    ) -> None:
        self._pilot, self._missions, self._drones, self._origin = pilot, missions, drones, origin
        self._flying = [number for number, mission in enumerate(missions) if mission.waypoints]
        self._encounters: dict[tuple[int, int], tuple[Ints, Ints]] = {}
        if len(self._flying) > 1:
            self._find_encounters()

    def spaced(
        self, visits: Sequence[tuple[int, str]], ranking: Sequence[int], margins: Margins
    ) -> list[Mission] | None:
        """The missions with their waits, or None if none were found that do.

        The `visits` are the plan's hovers in order, and earlier teams of the `ranking` go first.
        A team that gives way to one that must follow it at a site only holds both up, round after
        round. So the search then starts again, with that team first.
        """
        in_order, ranking = list(self._missions), list(ranking)
        self._keep_order(in_order, visits, margins.at_sites)
        for _ in range(_MOST_RANKINGS):
            missions = list(in_order)
            for _ in range(_MOST_ROUNDS):
                waited = [mission.waiting for mission in missions]
                if self._encounters and not self._keep_apart(missions, ranking, margins.in_the_air):
                    return None
                if not (late := [n for n in ranking if missions[n].waiting > waited[n]]):
                    return missions
                self._keep_order(missions, visits, margins.at_sites)
            ranking.remove(late[0])
            ranking.insert(0, late[0])
        return None

    def _track(self, number: int, mission: Mission) -> Track:
        return track_of(mission, self._drones[number], self._origin)

    def _find_encounters(self) -> None:
        """For each two teams, the pairs of their samples at which two drones would be too near."""
        from scipy.spatial import KDTree

        separation = self._missions[0].flight.separation
        height_gap = min(max(separation, _LEAST_HEIGHT_GAP), max(_HEIGHT_GAP, 0.6 * separation))
        scale = 1 / np.array([_LEVEL_GAP, _LEVEL_GAP, height_gap - 0.01])
        offsets = {n: (self._drones[n] - self._drones[n][0]) * scale for n in self._flying}
        reach = 1 + 2 * np.max([np.abs(drones).max(axis=0) for drones in offsets.values()], axis=0)
        samples = {n: _samples(self._track(n, self._missions[n])) * scale for n in self._flying}
        trees = {n: KDTree(points / reach) for n, points in samples.items()}
        for place, one in enumerate(self._flying):
            for other in self._flying[:place]:
                near = trees[one].sparse_distance_matrix(trees[other], 1, np.inf, "ndarray")
                if not len(near):
                    continue
                gaps = KDTree((offsets[other][:, None] - offsets[one]).reshape(-1, 3))
                apart = gaps.query(samples[one][near["i"]] - samples[other][near["j"]])[0]
                if len(near := near[apart < 1]):
                    self._encounters[one, other] = near["i"], near["j"]
                    self._encounters[other, one] = near["j"], near["i"]

    def _keep_order(
        self, missions: list[Mission], visits: Sequence[tuple[int, str]], drift: Drift
    ) -> None:
        visitors = defaultdict(set)
        for number, site in visits:
            for near in self._at_one_spot[site]:
                visitors[near].add(number)
        left: dict[str, dict[int, float]] = defaultdict(dict)
        for number, site in visits:
            index = _drop_at(missions[number], site)
            points = missions[number].points
            ends = (end for other, end in left[site].items() if other != number)
            due = max([points[index].earliest, *(end + float(drift.at(end)) for end in ends)])
            if (early := due - points[index].time) > 0:
                before = points[index - 1]
                if before.purpose == "guide" or len(visitors.get(before.site, ())) > 1:
                    missions[number] = self._with_stop_before(missions[number], index)
                    index += 1
                    early = due - missions[number].points[index].time
                missions[number] = _with_wait(missions[number], index - 1, math.ceil(early))
            end = max(point.departure for point in _hover(missions[number], site))
            for near in self._at_one_spot[site]:
                left[near][number] = end

    @cached_property
    def _at_one_spot(self) -> dict[str, list[str]]:
        """For each site that a team hovers over: itself, and those that lie as good as on it."""
        from scipy.spatial import KDTree

        places = {drop.site: drop.position for mission in self._missions for drop in mission.drops}
        sites, flat = list(places), metres_around(self._origin, as_array([*places.values()])).T
        found = KDTree(flat).query_ball_point(flat, _ONE_SPOT)
        return {site: [sites[n] for n in near] for site, near in zip(sites, found, strict=True)}

    def _with_stop_before(self, mission: Mission, index: int) -> Mission:
        """So that a team need not wait over one shared site for the next."""
        before, after = mission.points[index - 1 : index + 1]
        if before.position == after.position:
            stop = before._replace(purpose="wait", time=before.departure, hold=Fraction(0), ramp=0)
        else:
            stop = self._pilot.halfway(before, after)
        arrival = self._pilot.hop(stop, after)
        head = [*mission.waypoints[: index - 1], stop, arrival]
        return mission.delayed(head, index, arrival.time - after.time)

    def _keep_apart(self, missions: list[Mission], ranking: Sequence[int], drift: Drift) -> bool:
        passing: dict[int, Floats] = {}
        for number in ranking:
            mission = missions[number]
            met = [other for other in passing if (number, other) in self._encounters]
            if met:
                samples, taken = [], []
                for other in met:
                    ours, theirs = self._encounters[number, other]
                    samples.append(ours)
                    taken.append(passing[other][:, theirs])
                arrive, leave = np.hstack(taken)
                windows = np.array([arrive - drift.at(arrive), leave + drift.at(leave)])
                track = self._track(number, mission)
                if (waits := _least_waits(mission, track, np.hstack(samples), windows)) is None:
                    return False
                for index, seconds in waits:
                    mission = _with_wait(mission, index, seconds)
            missions[number] = mission
            passing[number] = _passing_times(self._track(number, mission))
        return True


def _drop_at(mission: Mission, site: str) -> int:
    points = enumerate(mission.points)
    return next(n for n, point in points if point.site == site and point.purpose == "drop")


def _hover(mission: Mission, site: str) -> Sequence[Waypoint]:
    """A team's drop at a site, and any wait straight after it."""
    drop, *rest = mission.points[_drop_at(mission, site) :][:2]
    return [drop, *(point for point in rest if point.position == drop.position)]


def _with_wait(mission: Mission, index: int, seconds: int) -> Mission:
    """The mission, leaving one of its `points` later."""
    if seconds <= 0:
        return mission
    point, head = mission.points[index], list(mission.waypoints[:index])
    if point.purpose in ("wait", "turn"):
        head[-1] = point._replace(purpose="wait", hold=point.hold + seconds)
    else:
        wait = point._replace(purpose="wait", time=point.departure, hold=Fraction(seconds))
        head.append(wait._replace(ramp=0.0, scans=()))
    return mission.delayed(head, index, seconds)


def _metres_flown(track: Track) -> Floats:
    """Up to each row. It grows even in a hover, so that it can stand for the time."""
    steps = np.linalg.norm(np.diff(track.rows[:, 1:], axis=0), axis=1)
    return np.append(0, np.cumsum(steps + 1e-9))


def _marks(flown: Floats) -> Floats:
    """The metres at which a flight is sampled, with two to spare."""
    return np.arange(0, flown[-1] + 2 * _STEP, _STEP)


def _samples(track: Track) -> Floats:
    """East, north and elevation of a team's first drone. Waits don't change them."""
    flown = _metres_flown(track)
    axes = [np.interp(_marks(flown)[:-1], flown, axis) for axis in track.rows[:, 1:].T]
    return np.asarray(np.column_stack(axes) + track.drones[0])


def _passing_times(track: Track) -> Floats:
    """Rows of the times at which a team comes to each sample, and leaves it."""
    flown = _metres_flown(track)
    sides = np.add.outer([-_STEP / 2, _STEP / 2], _marks(flown))
    return np.interp(sides, flown, track.rows[:, 0])


def _least_waits(
    mission: Mission, track: Track, samples: Ints, windows: Floats
) -> list[tuple[int, int]] | None:
    """The points to wait at, last first, and the seconds, so that no sample is met in its window.

    A *stage* runs from leaving one stop to leaving the next. For each stage in turn, this finds all
    the delays with which the team can fly it.
    """
    arrive, leave = _passing_times(track)[:, samples]
    barred = np.array([windows[0] - leave, windows[1] - arrive])
    if not ((barred[0] < 0) & (barred[1] > 0)).any():
        return []
    points = mission.points
    stops = [
        index
        for index, point in enumerate(points[:-1])
        if point.purpose != "guide" and point[:2] != points[index + 1][:2]
    ]
    departures = np.array([points[index].departure for index in stops])
    first_stages = np.searchsorted(departures, arrive, "right") - 1
    last_stages = np.searchsorted(departures, leave, "right") - 1
    delays = np.arange(_LONGEST_WAIT)
    reached, arrivals = delays == 0, []
    for stage, departure in enumerate(departures):
        at_stop = (first_stages < stage) & (stage <= last_stages)
        in_the_way = _covered(windows[:, at_stop] - departure)
        arrival = np.maximum.accumulate(np.where(reached, delays, -1))
        reached = (arrival >= 0) & (
            arrival >= np.maximum.accumulate(np.where(in_the_way, delays, -1))
        )
        reached &= ~_covered(barred[:, (first_stages <= stage) & (stage <= last_stages)])
        arrivals.append(arrival)
    if not stops or not reached.any():
        return None
    delay, waits = int(reached.argmax()), []
    for index, arrival in zip(stops[::-1], arrivals[::-1], strict=True):
        waits.append((index, delay - int(arrival[delay])))
        delay = int(arrival[delay])
    return waits


def _covered(spans: Floats) -> Flags:
    """For each whole second of delay, whether it lies inside one of the spans."""
    first = np.clip(np.floor(spans[0]) + 1, 0, _LONGEST_WAIT).astype(np.int64)
    stop = np.clip(np.ceil(spans[1]), first, _LONGEST_WAIT).astype(np.int64)
    opened, closed = (np.bincount(ends, minlength=_LONGEST_WAIT + 1) for ends in (first, stop))
    return np.cumsum(opened - closed)[:-1] > 0
