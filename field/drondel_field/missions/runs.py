"""Scanning in flight: drops that lie on a straight line become one leg."""

from collections.abc import Iterator, Sequence

import numpy as np

from drondel_dp.jit.arrays import Floats
from drondel_dp.travel.flight.lanes import ON_LINE
from drondel_dp.travel.surface import Projection, metres_from
from drondel_field.geography import as_array
from drondel_field.missions.mission import Waypoint


def straightened(route: Sequence[Waypoint]) -> Iterator[Waypoint]:
    """A site that is passed with no hold and no turn needs no waypoint. Its drop joins `scans`."""
    positions = as_array([point.position for point in route])
    heights = [point.height for point in route]
    points = np.column_stack([*Projection(positions).flatten(positions), heights])
    yield route[0]
    start = 0
    for end, point in enumerate(route[1:], start=1):
        passing = point.purpose in ("drop", "pass", "guide") and not point.hold
        if not (passing and end + 1 < len(route) and _is_straight(points[start : end + 2])):
            scans = (passed for passed in route[start + 1 : end] if passed.purpose == "drop")
            yield point._replace(scans=tuple(scans))
            start = end


def _is_straight(points: Floats) -> bool:
    """Whether they all lie on the line between the first and the last, in order."""
    way, offsets = points[-1] - points[0], points - points[0]
    along = offsets @ way / max(float(way @ way), 1e-12)
    aside = np.linalg.norm(offsets - np.outer(along, way), axis=1)
    return bool((np.diff(along) > 0).all() and aside.max() <= 3 * ON_LINE)


def with_scan_times(start: Waypoint, end: Waypoint) -> Waypoint:
    """`end`, with each of its scans timed as if the vehicle passed it at full speed."""
    if not end.scans:
        return end
    metres = metres_from(start.position, as_array([scan.position for scan in (*end.scans, end)]))
    begun = start.departure + end.ramp / 2
    times = begun + (end.time - end.ramp / 2 - begun) * metres / metres[-1]
    timed = zip(end.scans, times.tolist(), strict=False)
    return end._replace(scans=tuple(scan._replace(time=time) for scan, time in timed))
