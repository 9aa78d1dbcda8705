"""The heights that a leg may take over each cell of the terrain."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from drondel_dp.extras import import_extra
from drondel_dp.jit.arrays import Flags
from drondel_dp.travel.flight.terrain import plane_of, unpack, unpack_lowest, widened
from drondel_dp.travel.settings import Flight, Terrain
from drondel_dp.travel.zones import OverheadZone, Zone

MARGIN = 1.0
"""Metres inside the floor and the ceiling, since an autopilot takes a near height as reached."""
ZONE_MARGIN = 10.0
"""Metres under the floor of a zone."""
STRAY = 5.0
"""Metres by which a drone may miss its track. A flight's `corridor` includes them."""
_CEILING_STRAY = 1.0
"""The same for the ceiling, which is no thing to hit. With more, no leg could pass a cliff."""
_COMFORT, _AMPLE_ROOM = 40.0, 40.0
"""A lower altitude is raised towards the first, as far as that leaves the band so deep."""
_BORDER_PIECE = 0.005
"""Degrees. A zone's border is straight in degrees, and so nearly straight over such a piece."""


def bands_of(
    flight: Flight, overhead: Sequence[OverheadZone], comfortable: bool = True
) -> NDArray[np.float32]:
    """By row and column, the floor and the top for the lowest team, less its altitude.

    Between them, all drones of all teams are above the altitude, and under the ceiling and zones.
    """
    terrain = flight.terrain
    assert terrain
    floors = widened(unpack(terrain), terrain.cell, flight.corridor)
    if flight.ceiling is None:
        return np.stack([floors, np.full_like(floors, np.inf)], axis=-1, dtype=np.float32)
    reach = max(flight.corridor - STRAY, 0) + _CEILING_STRAY
    if not terrain.lowest:  # The ground within a cell falls as far as the next one.
        reach += terrain.cell
    lowest = -widened(-unpack_lowest(terrain), terrain.cell, reach)
    tops = lowest + flight.ceiling - MARGIN
    for zone in overhead:
        under = _cells_near(terrain, zone.outline, flight.corridor)
        limit = zone.floor.metres - ZONE_MARGIN
        if zone.floor.above == "ground":
            tops[under] = np.minimum(tops[under], lowest[under] + limit)
        else:
            tops[under] = np.minimum(tops[under], limit)
    floors += MARGIN
    tops -= flight.altitude + flight.stack
    tops[np.isinf(floors)] = -np.inf
    if comfortable and (lift := _COMFORT - flight.altitude - MARGIN) > 0:
        floors += np.clip(tops - floors - _AMPLE_ROOM, 0, lift)
    return np.stack([floors, tops], axis=-1, dtype=np.float32)


def _cells_near(terrain: Terrain, outline: Zone, metres: float) -> Flags:
    """Those that have a point within some metres of a zone, and a few more."""
    shapely = import_extra("shapely", "geo", "a zone")
    corners = np.array([*outline, outline[0]], float)
    corners[:, 0] = np.unwrap(corners[:, 0], period=360)
    border = shapely.get_coordinates(shapely.linestrings(corners).segmentize(_BORDER_PIECE))
    area = shapely.make_valid(shapely.polygons(plane_of(terrain).flatten(border.T).T))
    area = area.buffer(metres + terrain.cell * math.sqrt(0.5) + _CEILING_STRAY)
    near: Flags = np.zeros(unpack(terrain).shape, bool)
    x = terrain.west + terrain.cell * (np.arange(near.shape[1]) + 0.5)
    y = terrain.south + terrain.cell * (np.arange(near.shape[0]) + 0.5)
    west, south, east, north = area.bounds
    columns, rows = (
        slice(*np.searchsorted(*axis)) for axis in [(x, (west, east)), (y, (south, north))]
    )
    shapely.prepare(area)
    near[rows, columns] = shapely.contains_xy(area, x[None, columns], y[rows, None])
    return near
