"""Straight-line travel at the pace of a real vehicle."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from drondel_dp.errors import InputError
from drondel_dp.jit.arrays import FAR, Floats, Ints
from drondel_dp.text import shown
from drondel_dp.travel.airspace import Airspace, Located
from drondel_dp.travel.flight.dynamics import FLAT, Dynamics
from drondel_dp.travel.flight.hops import Ways, leg_times
from drondel_dp.travel.flight.lanes import LaneMap, stop_seconds
from drondel_dp.travel.flight.profiles import scratch_for
from drondel_dp.travel.network import MICROS, StraightNetwork
from drondel_dp.travel.settings import Travel
from drondel_dp.travel.surface import metres_from

_MAX_RADIUS = 1_000_000
_PLACE = "travel.flight"
_INSTANT = {"acceleration": 1e15, "jerk": 1e60}


class FlightNetwork(StraightNetwork):
    """A leg is a chain of hops, by the corners of zones and over the ground. See `hops`."""

    def __init__(self, vertices: Sequence[Located], travel: Travel) -> None:
        assert travel.flight
        flight, self.airspace = travel.flight, Airspace(vertices, travel)
        self.size, self.speed, positions = len(vertices), travel.speed, self.airspace.positions
        self.dynamics = dynamics = Dynamics(flight, travel.speed, positions, travel.overhead)
        if metres_from(dynamics.projection.centre, positions).max() > _MAX_RADIUS:
            raise InputError(
                f"a vertex lies over {_MAX_RADIUS // 1000:,} km from the middle", _PLACE
            )
        detours, numbers = self.airspace.detours, {v.id: n for n, v in enumerate(vertices)}
        self.points = dynamics.points(
            np.hstack([positions, detours.corners]) if detours else positions
        )
        """Each vertex's, and then each corner's."""
        self._leaving, self._reaching = np.zeros((2, self.size))
        for base in flight.bases:
            if (number := numbers.get(base.vertex)) is None:
                raise InputError(f"unknown vertex {shown(base.vertex)}", f"{_PLACE}.bases")
            self._leaving[number] = base.take_off
            self._reaching[number] = base.landing + base.waiting
            self.points[number] = dynamics.points(positions[:, [number]], base.radius)[0]
        for number in np.flatnonzero(np.isinf(self.points[: self.size, 2]))[:1]:
            cause = f"the DEM has no height at or near {shown(vertices[number].id)}"
            raise InputError(cause, f"{_PLACE}.terrain")
        self._rates, self._lanes = dynamics.rates, None
        if flight.lanes:
            bases = np.array([numbers[base.vertex] for base in flight.bases], np.int64)
            self._lanes, stop = LaneMap(flight.lanes, positions, bases), stop_seconds(self._rates)
            self._rates = self._rates._replace(**_INSTANT, settling=0.0, turning=stop)
        self.metric = not (flight.terrain or detours)
        self.directed = bool(flight.wind or flight.terrain or flight.lanes)
        self.micros(0, np.zeros(1, np.int64))  # Loads the kernel before any clock runs.

    @property
    def unit(self) -> Fraction:
        return Fraction(1, MICROS)

    def micros(self, source: int | Ints, targets: Ints | None = None) -> Ints:
        targets = np.arange(self.size) if targets is None else targets
        return self._micros(source, targets, self.metric)

    def least_micros(self, source: int | Ints, targets: Ints) -> Ints:
        """The costs with no zones, terrain or ceiling. No path is quicker, but for its rounding."""
        return self._micros(source, targets, flat=True)

    def least_seconds(self, metres: Floats) -> Floats:
        """No path between points so far apart is quicker, but for its rounding."""
        still = self._rates._replace(speed=self.top_speed, wind_east=0.0, wind_north=0.0)
        points = np.zeros((metres.size + 1, 3))
        points[1:, 0] = metres.ravel()
        ends, times = np.arange(1, len(points)), np.empty(metres.size)
        ways = Ways(points, 0 * ends, ends, -ends, -ends, np.zeros((0, 0), np.int32))
        leg_times(still, FLAT, ways, scratch_for(FLAT), times)
        return times.reshape(metres.shape) * (1 - 1e-12)

    @property
    def top_speed(self) -> float:
        """Over the ground, with the wind behind."""
        rates = self.dynamics.rates
        return min(
            rates.top_speed, rates.speed + float(np.hypot(rates.wind_east, rates.wind_north))
        )

    def _micros(self, source: int | Ints, targets: Ints, flat: bool) -> Ints:
        targets = np.array(targets, np.int64)
        sources, dynamics = np.zeros_like(targets) + source, self.dynamics
        firsts = lasts = np.full(len(targets), -1)
        previous, detours = np.zeros((0, 0), np.int32), self.airspace.detours
        if detours and not flat:
            (firsts, lasts), previous = detours.ends(sources, targets), detours.previous
        ways, times = (
            Ways(self.points, sources, targets, firsts, lasts, previous),
            np.empty(len(targets)),
        )
        ground = FLAT if flat else dynamics.ground
        leg_times(self._rates, ground, ways, scratch_for(ground), times)
        times[sources == targets] = 0  # Even where no line can be flown.
        if self._lanes:
            free = (self._lanes.forward(sources, targets) & (lasts < 0)) | (sources == targets)
            times[~free] += 2 * self._rates.turning
        times += np.where(sources == targets, 0, self._leaving[sources] + self._reaching[targets])
        return np.rint(np.fmin(times * MICROS, FAR)).astype(np.int64)
