"""The times of a vehicle that needs time to stop, and scans as it flies along lanes.

A leg forward along a lane takes only its time at full speed. Every other leg is charged a *stop*
for each of its hops, and one more for the run along a lane that may follow it. No hop takes longer
than its time at full speed and a stop, so no flight is late. Lanes are one-way, since turning back
on one would be a stop that no leg paid for.

**No two legs are quicker than the one that joins their ends,** if no zone is in the way: times at
full speed obey the triangle inequality, and two legs along a lane join to one along that lane.
"""

import cmath
import math

import numpy as np

from drondel_dp.jit.arrays import Flags, Floats, Ints
from drondel_dp.travel.flight.hops import Rates
from drondel_dp.travel.settings import Lanes
from drondel_dp.travel.surface import Projection

ON_LINE = 0.05
"""Metres by which a site may miss its lane."""


def stop_seconds(rates: Rates) -> float:
    """The most that starting, stopping and pausing add to a hop over flat ground."""
    speed = min(rates.top_speed, rates.speed + math.hypot(rates.wind_east, rates.wind_north))
    lag = rates.acceleration / rates.jerk
    quick = speed < rates.acceleration * lag
    ramp = 2 * math.sqrt(speed / rates.jerk) if quick else speed / rates.acceleration + lag
    return ramp + rates.settling + rates.turning


def along(lanes: Lanes) -> complex:
    """A metre on the lanes' heading, east (real) and north (imaginary)."""
    return 1j * cmath.rect(1, -math.radians(lanes.heading))


class LaneMap:
    """Each vertex's lane, and how far along it the vertex lies. A base is on none."""

    def __init__(self, lanes: Lanes, positions: Floats, bases: Ints) -> None:
        east, north = Projection(np.array([[lanes.lon], [lanes.lat]])).flatten(positions)
        local = (east + 1j * north) / along(lanes)
        self._lane = np.rint(local.imag / lanes.spacing)
        self._metres = local.real * (1 - 2 * (self._lane % 2))
        self._lane[np.abs(local.imag - self._lane * lanes.spacing) > ON_LINE] = np.nan
        self._lane[bases] = np.nan

    def forward(self, sources: Ints, targets: Ints) -> Flags:
        """Whether each leg runs forward along a lane, by a metre at least."""
        ahead = self._metres[targets] >= self._metres[sources] + 1
        return np.asarray((self._lane[sources] == self._lane[targets]) & ahead)
