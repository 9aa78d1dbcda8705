"""How high a mission flies above the ground."""

import math

import numpy as np

from drondel_dp.jit.arrays import Floats
from drondel_dp.travel.flight.terrain import heights_at, plane_of, unpack, unpack_lowest
from drondel_field.missions.mission import Mission

_SAMPLES_A_CELL = 4
_MOST_SAMPLES = 200_000


def height_profile(mission: Mission) -> Floats:
    """Rows of the metres flown, the flight's elevation, and the highest and lowest ground there.

    It runs from the top of the climb to the start of the landing.
    """
    points, terrain = mission.points, mission.flight.terrain
    flown = mission.distances
    elevations = np.array([point.height for point in points]) + mission.ground
    if not terrain:
        ground = np.full(len(points), mission.ground)
        return np.array([flown, elevations, ground, ground])
    samples = min(math.ceil(_SAMPLES_A_CELL * flown[-1] / terrain.cell) + 1, _MOST_SAMPLES)
    numbers = np.arange(len(points))
    # In numbers of waypoints, since a climb on the spot flies no metres.
    along = np.union1d(numbers, np.interp(np.linspace(0, flown[-1], samples), flown, numbers))
    line = plane_of(terrain).flatten(mission.line)
    rows = np.array([np.interp(along, numbers, row) for row in (flown, elevations, *line)])
    grounds = [heights_at(terrain, read(terrain), rows[2:]) for read in (unpack, unpack_lowest)]
    return np.array([*rows[:2], *grounds])


def height_range(mission: Mission) -> tuple[float, float]:
    """The least and the greatest metres above the ground, between take-off and landing."""
    _, elevations, highest, lowest = height_profile(mission)
    return float((elevations - highest).min()), float((elevations - lowest).max())
