"""A flight's settings as its kernels take them, on one plane for the whole map."""

import math
from collections.abc import Sequence

import numpy as np

from drondel_dp.jit.arrays import Floats
from drondel_dp.travel.flight.bands import bands_of
from drondel_dp.travel.flight.hops import Rates, line_time
from drondel_dp.travel.flight.profiles import (
    FLOOR,
    HEIGHT,
    SHARE,
    TOP,
    Ground,
    profile,
    scratch_for,
)
from drondel_dp.travel.flight.terrain import heights_at, plane_of, widened
from drondel_dp.travel.settings import Flight
from drondel_dp.travel.surface import Projection
from drondel_dp.travel.zones import OverheadZone

TURN_SECONDS = 1
_HEADROOM = 5.0
"""A stop lies this much higher than it must, so that small bumps on a leg need no other stop."""

FLAT = Ground(np.zeros((0, 0, 2), np.float32), 0.0, 0.0, 1.0)


class Dynamics:
    """Heights here are elevations less the altitude. Each team flies its own altitude higher."""

    def __init__(
        self, flight: Flight, speed: float, positions: Floats, overhead: Sequence[OverheadZone] = ()
    ) -> None:
        self.flight, vehicle, terrain = flight, flight.vehicle, flight.terrain
        self.projection = plane_of(terrain) if terrain else Projection(positions)
        wind = (flight.wind.speed, math.radians(flight.wind.direction)) if flight.wind else (0, 0)
        self.rates = Rates(
            speed,
            vehicle.top_speed or 1e30,
            -wind[0] * math.sin(wind[1]),
            -wind[0] * math.cos(wind[1]),
            vehicle.acceleration or 1e15,
            vehicle.jerk or 1e60,
            vehicle.climb or 1e30,
            vehicle.descent or 1e30,
            vehicle.vertical_acceleration or 1e15,
            vehicle.settling,
            float(TURN_SECONDS * vehicle.stops),
        )
        self.ground = FLAT
        if terrain:
            bands, has_tops = bands_of(flight, overhead), flight.ceiling is not None
            self.ground = Ground(bands, terrain.west, terrain.south, terrain.cell, has_tops)

    def band(self, flat: Floats) -> Floats:
        """Rows of the floor and the top over points of the plane. Unknown floors are infinite."""
        terrain = self.flight.terrain
        if not terrain:
            return np.zeros_like(flat)
        bands = self.ground.bands
        return np.array([heights_at(terrain, bands[..., side], flat) for side in (FLOOR, TOP)])

    def points(self, positions: Floats, radius: float = 0) -> Floats:
        """A row for each position: east, north and the height of a stop.

        With no ceiling, the stop clears the ground within the `radius`.
        """
        flat, terrain = self.projection.flatten(positions), self.flight.terrain
        if terrain and not self.ground.has_tops:
            floors = widened(self.ground.bands[..., FLOOR], terrain.cell, terrain.cell)
            floors = widened(floors, terrain.cell, radius)
            return np.column_stack([*flat, heights_at(terrain, floors, flat) + _HEADROOM])
        floors, tops = self.band(flat)
        room = np.subtract(tops, floors, out=np.zeros_like(floors), where=floors < tops)
        return np.column_stack([*flat, floors + np.minimum(_HEADROOM, room / 2)])

    def stops(self, start: Floats, end: Floats) -> Floats | None:
        """The points at which a line stops between its ends, or None if it cannot be flown."""
        if not self.flight.terrain:
            return np.zeros((0, 3))
        scratch = scratch_for(self.ground)
        if not (count := profile(self.ground, start, end, scratch)):
            return None
        stops = scratch.stops[1 : count - 1]
        points = start + stops[:, [SHARE]] * (end - start)
        points[:, 2] = stops[:, HEIGHT]
        return points

    def seconds(self, start: Floats, end: Floats) -> float:
        """Of a line from rest to rest; infinite if it cannot be flown."""
        return line_time(self.rates, self.ground, start, end, scratch_for(self.ground))
