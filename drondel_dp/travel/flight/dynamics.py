"""A flight's settings as its kernels take them, on one plane for the whole map."""

import math

import numpy as np

from drondel_dp.errors import InputError
from drondel_dp.jit.arrays import Floats
from drondel_dp.travel.flight.hops import Ground, Rates, profile
from drondel_dp.travel.flight.terrain import heights_at, unpack, widened
from drondel_dp.travel.settings import Flight
from drondel_dp.travel.surface import Projection

TURN_SECONDS = 1
_HEADROOM = 5.0
"""A stop lies this much higher than it must, so that small bumps on a leg need no other stop."""


class Dynamics:
    """Heights here are those of the ground to be cleared. Each team flies its altitude higher."""

    def __init__(self, flight: Flight, speed: float, positions: Floats) -> None:
        self.flight, vehicle, terrain = flight, flight.vehicle, flight.terrain
        centre = np.array([[terrain.lon], [terrain.lat]]) if terrain else positions
        self.projection = Projection(centre)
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
        self.flat = self.ground = Ground(np.zeros((0, 0)), 0.0, 0.0, 1.0)
        if terrain:
            self._heights = unpack(terrain)
            ceiling = widened(self._heights, terrain.cell, flight.corridor)
            self.ground = Ground(ceiling, terrain.west, terrain.south, terrain.cell)
            self._at_stops = widened(ceiling, terrain.cell, terrain.cell)

    def points(self, positions: Floats, radius: float = 0) -> Floats:
        """A row for each position: east, north and the height of a stop, for all in the radius."""
        flat, terrain = self.projection.flatten(positions), self.flight.terrain
        heights = np.zeros(flat.shape[1])
        if terrain:
            grid = widened(self._at_stops, terrain.cell, radius) if radius else self._at_stops
            heights = heights_at(terrain, grid, flat) + _HEADROOM
        return np.column_stack([*flat, heights])

    def elevations(self, flat: Floats) -> Floats:
        """The ground under points of the plane, which are given as two rows."""
        terrain = self.flight.terrain
        return heights_at(terrain, self._heights, flat) if terrain else np.zeros(flat.shape[1])

    def relief(self, positions: Floats) -> Floats:
        """About the most by which a stop at each position lies over the ground near it."""
        terrain, points = self.flight.terrain, self.points(positions)
        if not terrain:
            return points[:, 2]
        reach = self.flight.corridor + terrain.cell
        sunk = widened(-self._heights, terrain.cell, reach)
        return points[:, 2] + heights_at(terrain, sunk, points[:, :2].T)

    def scratch(self) -> Floats:
        """Room for the stops of any line."""
        return np.empty((2 * sum(self.ground.heights.shape) + 4, 2))

    def stops(self, start: Floats, end: Floats) -> Floats:
        """The points at which a line stops between its two ends, to clear the ground."""
        stops = self.scratch()
        count = profile(self.ground, start, end, stops) if max(start[2], end[2]) < np.inf else 0
        if not count:
            line = np.linspace(start[:2], end[:2], 4 * len(stops)).T
            assert self.flight.terrain
            unknown = heights_at(self.flight.terrain, self._at_stops, line).argmax()
            lon, lat = self.projection.degrees(line[:, [unknown]])[:, 0]
            raise InputError(f"the DEM has no height under a route, at or near {lat:.5f},{lon:.5f}")
        inner = start + stops[1 : count - 1, :1] * (end - start)
        inner[:, 2] = stops[1 : count - 1, 1]
        return inner
