"""When an aircraft is where. It flies from rest to rest, but straight through a point on a line.

An autopilot may cut a corner that has no hold, so the times err on the long side.
"""

import math
from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Floats
from drondel_dp.travel.settings import Vehicle, Wind
from drondel_dp.travel.surface import earth_centred, lengths
from drondel_field.checking.track import Track

TURN_HOLD = 1.0
"""Seconds. A hold that is no longer only makes the aircraft stop at a corner."""

_NO_LIMIT = 1e12
_SLOW_LANDING = 10.0
"""Metres above the ground."""
_LEAST_MOVE = 0.02
_STRAIGHT = math.radians(0.2)


class Timeline(NamedTuple):
    """Each move leads from one of the `points` to the next. It waits there until the next."""

    points: Floats
    departures: Floats
    arrivals: Floats
    ramps: Floats
    """The seconds that a move takes to reach its speed, and again to stop."""
    holds: Floats
    """Those that the file commands at the end of each move."""

    @property
    def duration(self) -> float:
        """From launch to touchdown."""
        return float(self.arrivals[-1])

    def positions(self, times: Floats) -> Floats:
        """A row for each time. The speed rises and falls evenly."""
        move = np.maximum(np.searchsorted(self.departures, times, side="right") - 1, 0)
        ramp = np.maximum(self.ramps[move], 1e-6)
        total = np.maximum((self.arrivals - self.departures)[move], 2 * ramp)
        gone = np.clip(times - self.departures[move], 0, total)
        rising, falling = np.minimum(gone, ramp), np.maximum(gone - (total - ramp), 0)
        share = (gone - rising + (rising**2 - falling**2) / (2 * ramp)) / (total - ramp)
        return np.asarray(self.points[move] + share[:, None] * np.diff(self.points, axis=0)[move])


def fly(track: Track, vehicle: Vehicle, airspeed: float, wind: Wind | None) -> Timeline:
    """From the pad to the landing spot."""
    stops = track.route.stops
    holds, speeds = np.array([(stop.hold, stop.speed) for stop in stops]).T
    kept = np.ones(len(stops), bool)
    if not track.route.always_stops:
        straight = _bends(track.points[1:-1]) < _STRAIGHT
        kept[1:-1] = ~(straight & (holds[1:-1] == 0) & (speeds[1:-1] == speeds[2:]))
    aloft, degrees = track.points[1:-1][kept], track.degrees[:, 1:-1][:, kept]
    pad, spot = track.points[0], track.points[-1]
    # With no rangefinder, ArduCopter and PX4 count the slow metres from the height of home.
    slow_from = (spot[2] if vehicle.autopilot == "dji" else max(pad[2], spot[2])) + _SLOW_LANDING
    points = np.vstack([pad, aloft, (*spot[:2], min(slow_from, aloft[-1, 2])), spot])

    level = np.concatenate([[0], _level_metres(degrees), [0, 0]])
    rise = np.diff(points[:, 2])
    speed = np.minimum(speeds[kept][1:], ground_speeds(aloft, airspeed, wind))
    speed = np.concatenate([[1], np.minimum(speed, vehicle.top_speed or _NO_LIMIT), [1, 1]])
    vertical = np.where(rise > 0, vehicle.climb or _NO_LIMIT, vehicle.descent or _NO_LIMIT)
    vertical[0] = vehicle.take_off_speed or vertical[0]
    seconds, ramps = _move_seconds(vehicle, level, np.abs(rise), speed, vertical)
    seconds[-1], ramps[-1] = -rise[-1] / (vehicle.landing_speed or vertical[-1]), 0

    holds = np.append(holds[kept], [0, 0])
    waits = holds + vehicle.settling * (seconds > 0)
    waits[-3] += vehicle.landing_pause
    departures = vehicle.take_off_pause + np.append(0, np.cumsum(seconds + waits)[:-1])
    return Timeline(points, departures, departures + seconds, ramps, holds)


def return_landings(
    timeline: Timeline, height: float, vehicle: Vehicle, airspeed: float, wind: Wind | None
) -> Floats:
    """For each second from launch to the last descent: when a failsafe return from there lands.

    It loses no time in speeding up or braking, so these err on the early side.
    """
    times = np.arange(timeline.departures[-2])
    starts, home = timeline.positions(times), timeline.points[0]
    tops = np.maximum(starts[:, 2] - home[2], height)
    ways = np.stack([starts, np.broadcast_to(home, starts.shape)], axis=1).reshape(-1, 3)
    speeds = np.minimum(ground_speeds(ways, airspeed, wind)[::2], vehicle.top_speed or _NO_LIMIT)
    descent, slow = vehicle.descent or _NO_LIMIT, np.minimum(tops, _SLOW_LANDING)
    up = (home[2] + tops - starts[:, 2]) / (vehicle.climb or _NO_LIMIT)
    across = np.hypot(*(starts - home)[:, :2].T) / speeds
    down = (tops - slow) / descent + slow / (vehicle.landing_speed or descent)
    return np.asarray(times + up + across + down)


def constant_speed_seconds(track: Track, base: Floats, airspeed: float, wind: Wind | None) -> float:
    """As an instance with no vehicle counts: no climb, no turn, no way to the pad."""
    aloft = track.points[1:-1]
    legs = _level_metres(track.degrees[:, 1:-1]) / ground_speeds(aloft, airspeed, wind)
    holds = np.array([stop.hold for stop in track.route.stops])
    over_pad = (aloft[:, :2] == track.points[0, :2]).all(axis=1)
    slowest = airspeed - (wind.speed if wind else 0)
    aside = 2 * math.dist(base, track.points[0, :2]) / slowest
    return max(0.0, float(legs.sum() + holds[(holds > TURN_HOLD) & ~over_pad].sum() - aside))


def ground_speeds(points: Floats, airspeed: float, wind: Wind | None) -> Floats:
    """The most that the aircraft makes on each leg."""
    if not wind:
        return np.full(len(points) - 1, airspeed)
    east, north = np.diff(points[:, :2], axis=0).T
    off_the_nose = np.arctan2(east, north) - math.radians(wind.direction)
    across, against = wind.speed * np.sin(off_the_nose), wind.speed * np.cos(off_the_nose)
    return np.asarray(np.sqrt(airspeed**2 - across**2) - against)


def _level_metres(degrees: Floats) -> Floats:
    in_space = earth_centred(degrees)
    return lengths(in_space[:, :-1], in_space[:, 1:], geodesic=True)


def _bends(points: Floats) -> Floats:
    """About the angle by which the line turns at each inner point; large next to a null leg."""
    ways = np.diff(points, axis=0)
    units = ways / np.maximum(np.linalg.norm(ways, axis=1, keepdims=True), 1e-9)
    return np.asarray(np.linalg.norm(np.diff(units, axis=0), axis=1))


def _move_seconds(
    vehicle: Vehicle, level: Floats, steep: Floats, speed: Floats, vertical: Floats
) -> tuple[Floats, Floats]:
    """The time of each move from rest to rest, and of its ramp.

    Rates are in moves a second, so that whichever axis is slower sets them.
    """
    length = np.hypot(level, steep)
    moves = length > _LEAST_MOVE
    level, steep, length = (np.maximum(metres, 1e-9) for metres in (level, steep, length))
    cruise = np.minimum(speed / level, vertical / steep)
    acceleration = np.minimum(
        (vehicle.acceleration or _NO_LIMIT) / level,
        (vehicle.vertical_acceleration or _NO_LIMIT) / steep,
    )
    jerk = (vehicle.jerk or _NO_LIMIT**2) / length
    easing = acceleration / jerk
    # A short move turns from speeding up to braking at the rate whose two ramps cover it.
    peak = np.where(
        2 * acceleration * easing**2 < 1,
        acceleration * (np.sqrt(easing**2 + 4 / acceleration) - easing) / 2,
        np.cbrt(jerk / 4),
    )
    top = np.minimum(cruise, peak)
    eased = top > acceleration * easing
    ramp = np.where(eased, top / acceleration + easing, 2 * np.sqrt(top / jerk))
    return (1 / top + ramp) * moves, ramp * moves
