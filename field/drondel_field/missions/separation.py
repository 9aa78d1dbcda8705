"""How near two drones come on the planned timetable, from launch to touchdown."""

import math
from collections.abc import Callable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Floats
from drondel_dp.travel.surface import Point, metres_around
from drondel_field.missions.mission import Mission

_DRIFTS = [(step, step / 200) for step in (-3, -2, -1, 0, 1, 2, 3)]
"""Seconds, and shares of the time flown."""


class Closest(NamedTuple):
    """Two teams, or one twice, and when their drones are nearest."""

    metres: float = math.inf
    time: float = 0.0
    teams: tuple[str, str] = ("", "")


class Track(NamedTuple):
    """A team's motion: straight and steady between rows of time, east, north and height."""

    team: str
    rows: Floats
    drones: Floats
    """By drone: its metres east and north of that, and the elevation of its home."""


def track_of(mission: Mission, drones: Floats, origin: Point) -> Track:
    """The track of a formation whose middle flies this mission."""
    points = mission.points
    places = np.column_stack([*metres_around(origin, mission.line), [p.height for p in points]])
    pause = mission.flight.vehicle.take_off_pause
    rows = [(time, *places[0, :2], 0.0) for time in (0.0, pause)]
    left, before = points[0].time, places[0]
    for point, place in zip(points, places, strict=True):
        if point.ramp > 0:
            share = point.ramp / 2 / (point.time - left - point.ramp)
            ramp = [(point.ramp / 2, share / 4), (point.ramp, share)]
            rows += [(left + time, *before + way * (place - before)) for time, way in ramp]
            rows += [
                (point.time - time, *place - way * (place - before)) for time, way in ramp[::-1]
            ]
        left, before = point.departure, place
        rows += [(point.time, *place), (left, *place)]
    table = np.array(rows + [(time, *before[:2], height) for time, height in mission.landing])
    table[:, 0] = np.maximum.accumulate(table[:, 0])
    return Track(mission.team.id, table, drones)


def closest_pair(one: Track, other: Track) -> Closest:
    """Of any drone of one team and any of the other."""
    times = np.union1d(one.rows[:, 0], other.rows[:, 0])
    first, second = (
        np.column_stack(
            [np.interp(times, track.rows[:, 0], track.rows[:, axis]) for axis in (1, 2, 3)]
        )
        for track in (one, other)
    )
    starts, steps = (first - second)[:-1], np.diff(first - second, axis=0)
    offsets = (one.drones[:, None] - other.drones).reshape(-1, 3)
    apart = _nearest(starts + offsets[0], steps)[0]
    near = np.flatnonzero(apart <= apart.min() + np.linalg.norm(offsets - offsets[0], axis=1).max())
    metres, shares = _nearest(starts[near, None] + offsets, steps[near, None])
    row, column = np.unravel_index(metres.argmin(), metres.shape)
    time = times[near[row]] + shares[row, column] * np.diff(times)[near[row]]
    return Closest(float(metres[row, column]), float(time), (one.team, other.team))


def closest_adrift(one: Track, other: Track) -> Closest:
    """The same if one team runs a little early or late, as real flights do."""
    found = []
    for seconds, share in _DRIFTS:
        rows = other.rows.copy()
        rows[:, 0] = rows[:, 0] * (1 + share) + seconds
        found.append(closest_pair(one, other._replace(rows=rows)))
    return min(found)


def closest(tracks: Sequence[Track], of_pair: Callable[[Track, Track], Closest]) -> Closest:
    """Of all drones."""
    within = [
        Closest(math.hypot(*track.drones[1, :2]), 0.0, (track.team,) * 2)
        for track in tracks
        if len(track.drones) > 1
    ]
    return min([Closest(), *within, *(of_pair(*pair) for pair in combinations(tracks, 2))])


def _nearest(starts: Floats, steps: Floats) -> tuple[Floats, Floats]:
    """How near each segment comes to 0, and at what share of its length."""
    shares = np.clip(-(starts * steps).sum(-1) / np.maximum((steps**2).sum(-1), 1e-18), 0, 1)
    return np.linalg.norm(starts + shares[..., None] * steps, axis=-1), shares
