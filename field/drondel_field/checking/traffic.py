"""The aircraft against each other, if all start together and keep their times."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Floats
from drondel_dp.model.instance import Instance
from drondel_dp.text import shown
from drondel_field.checking.ground import Ground
from drondel_field.checking.timing import TURN_HOLD, Timeline
from drondel_field.checking.track import ROUNDING, Fault, Track
from drondel_field.quantities import show_duration

LEAST_SEPARATION = 3.0
"""Metres; satellite positions and barometers are no more exact."""

_STEP = 0.5
"""Seconds for which a flight is taken to be straight and steady. At 3 m/s², that errs by 0.1 m."""
_STEPS_A_BLOCK, _BLOCKS_AT_ONCE = 16, 128
_LONGEST_FLIGHT = 48 * 3600.0
_OVER_SITE = 1.0
_HANDOVER = 1.0
"""Seconds by which two teams' hovers over one site may overlap."""


class Separation(NamedTuple):
    """The least distance between two aircraft, and its seconds after launch."""

    metres: float = math.inf
    time: float = 0.0
    files: tuple[str, str] = ("", "")


def check_traffic(
    tracks: Sequence[Track], timelines: Sequence[Timeline], instance: Instance, ground: Ground
) -> tuple[list[Fault], Separation]:
    """The faults, and the least separation from launch to the last touchdown."""
    if len(tracks) < 2:
        return [], Separation()
    faults = [*_crowded_spots(tracks, ground)]
    metres, time, one, other = _closest(timelines)
    if metres < LEAST_SEPARATION - ROUNDING and not faults:
        place = ground.place(timelines[one].positions(np.array([time]))[0])
        cure = "`spacing`" if tracks[one].team.id == tracks[other].team.id else "`separation`"
        text = (
            f"comes within {metres:.1f} m of {tracks[other].file} at {place}, "
            f"{show_duration(round(time))} after launch; import with a larger {cure}"
        )
        faults.append(tracks[one].fault("traffic", text))
    faults += _shared_hovers(tracks, timelines, instance, ground)
    return faults, Separation(metres, time, (tracks[one].file, tracks[other].file))


def _crowded_spots(tracks: Sequence[Track], ground: Ground) -> Iterator[Fault]:
    pads, spots = (np.array([track.points[end, :2] for track in tracks]) for end in (0, -1))
    for number, track in enumerate(tracks[1:], start=1):
        for verb, places in ("starts", pads), ("lands", spots):
            metres = np.linalg.norm(places[:number] - places[number], axis=1)
            if metres.min() < LEAST_SEPARATION - ROUNDING:
                text = (
                    f"{verb} {metres.min():.1f} m from {tracks[metres.argmin()].file}, at "
                    f"{ground.place(places[number])}; import with a `spacing` of "
                    f"{LEAST_SEPARATION:g} m or more"
                )
                yield track.fault("traffic", text)
                break


def _closest(timelines: Sequence[Timeline]) -> tuple[float, float, int, int]:
    """The metres, the time and the two aircraft.

    Two aircraft are followed through a block of steps only if the boxes around their ways are
    nearer than the least distance so far.
    """
    best, span = (math.inf, 0.0, 0, 1), _STEP * _STEPS_A_BLOCK
    end = min(max(timeline.duration for timeline in timelines), _LONGEST_FLIGHT)
    blocks = np.arange(0, end + _STEP, span)
    for first in range(0, len(blocks), _BLOCKS_AT_ONCE):
        times = blocks[first : first + _BLOCKS_AT_ONCE, None] + _STEP * np.arange(
            _STEPS_A_BLOCK + 1
        )
        rows = np.array([timeline.positions(times.ravel()).T for timeline in timelines])
        ways = rows.swapaxes(0, 1).reshape(3, len(timelines), *times.shape)
        low, high = ways.min(axis=-1), ways.max(axis=-1)
        for one in range(1, len(timelines)):
            gaps = np.maximum(low[:, :one] - high[:, [one]], low[:, [one]] - high[:, :one])
            other, block = np.nonzero((np.maximum(gaps, 0) ** 2).sum(axis=0) < best[0] ** 2)
            if not len(other):
                continue
            apart = ways[:, other, block] - ways[:, one, block]
            starts, steps = apart[..., :-1], np.diff(apart)
            share = -(starts * steps).sum(axis=0) / np.maximum((steps**2).sum(axis=0), 1e-18)
            share = np.clip(share, 0, 1)
            squares = ((starts + share * steps) ** 2).sum(axis=0)
            pair, step = np.unravel_index(squares.argmin(), squares.shape)
            time = float(times[block[pair], step] + _STEP * share[pair, step])
            best = min(best, (math.sqrt(squares[pair, step]), time, int(other[pair]), one))
    return best


class _Hover(NamedTuple):
    start: float
    end: float
    aircraft: int


def _shared_hovers(
    tracks: Sequence[Track], timelines: Sequence[Timeline], instance: Instance, ground: Ground
) -> Iterator[Fault]:
    """A team is where its first aircraft is. The others stand around that, over other sites."""
    leaders = {track.team.id: number for number, track in reversed([*enumerate(tracks)])}
    sites = [vertex for vertex in instance.vertices if vertex.chance]
    if not sites or len(leaders) < 2:
        return
    places = ground.plane.flatten(np.array([(site.lon, site.lat) for site in sites]).T)
    order = np.argsort(places[0])
    places, hovers = places[:, order], defaultdict(list)
    for aircraft in leaders.values():
        timeline = timelines[aircraft]
        for move in np.flatnonzero(timeline.holds > TURN_HOLD):
            if (site := _site_under(places, timeline.points[move + 1])) is not None:
                start = timeline.arrivals[move]
                hovers[site].append(_Hover(start, start + timeline.holds[move], aircraft))
    for site, visits in hovers.items():
        visits.sort()
        clashes = (
            (earlier, later)
            for number, later in enumerate(visits)
            for earlier in visits[:number]
            if min(earlier.end, later.end) - later.start > _HANDOVER
        )
        if clash := next(clashes, None):
            earlier, later = clash
            seconds = min(earlier.end, later.end) - later.start
            text = (
                f"hovers over {shown(sites[order[site]].id)} together with "
                f"{tracks[earlier.aircraft].file} for {seconds:.0f} s, "
                f"{show_duration(round(later.start))} after launch; import with a `merge` of a few "
                "metres to join the sites at one spot, and plan again"
            )
            yield tracks[later.aircraft].fault("traffic", text)


def _site_under(places: Floats, point: Floats) -> int | None:
    """The nearest of the places, which are in order from west to east, if it is near enough."""
    first, stop = np.searchsorted(places[0], (point[0] - _OVER_SITE, point[0] + _OVER_SITE))
    metres = np.hypot(*(places[:, first:stop] - point[:2, None]))
    return int(first + metres.argmin()) if metres.min(initial=math.inf) <= _OVER_SITE else None
