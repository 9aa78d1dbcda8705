"""Lower bounds on the true travel times between many vertices, with no table of all pairs."""

from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Floats, Ints, Numbers
from drondel_dp.jit.compiling import inlined


class TravelBounds(NamedTuple):
    """Each vertex is a point, and no leg is quicker than the gap between its points allows.

    The gap is their distance if `straight` is set, or else the largest rise along an axis.
    Neither a gap times `rate`, nor a gap times `full_rate` less `loss`, overrates a leg's steps.
    """

    points: Floats
    straight: bool
    rate: float
    full_rate: float
    loss: float
    near: Numbers
    """For each vertex, the nearest ones in order, then -1. It may have no columns."""
    near_steps: Ints
    """The measured steps there, at most `loss` too many. No other vertex is nearer."""


def landmark_bounds(outward: Ints, inward: Ints, slack: int) -> TravelBounds:
    """From the measured steps between each vertex (a row) and a few landmarks (the columns)."""
    points = np.hstack([outward, -inward]).astype(float)
    shape, loss = (len(points), 0), slack + 2 * float(np.spacing(np.abs(points).max()))
    return TravelBounds(
        points, False, 0.0, 1.0, loss, np.zeros(shape, np.int32), np.zeros(shape, np.int64)
    )


@inlined
def least_steps(
    travel_bounds: TravelBounds, source: int, lows: Floats, highs: Floats, box: int
) -> float:
    """No leg from `source` to a point between ``lows[box]`` and ``highs[box]`` is quicker."""
    gap = 0.0
    if travel_bounds.straight:
        for axis in range(travel_bounds.points.shape[1]):
            here = travel_bounds.points[source, axis]
            gap += max(0.0, lows[box, axis] - here, here - highs[box, axis]) ** 2
        gap = np.sqrt(gap)
    else:
        for axis in range(travel_bounds.points.shape[1]):
            gap = max(gap, lows[box, axis] - travel_bounds.points[source, axis])
    return max(gap * travel_bounds.rate, gap * travel_bounds.full_rate - travel_bounds.loss)
