"""The height at which a failsafe return, which flies straight home, clears what lies between."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from drondel_dp.jit.arrays import Floats
from drondel_dp.travel.flight.bands import MARGIN
from drondel_dp.travel.flight.terrain import unpack
from drondel_dp.travel.settings import Flight, Travel
from drondel_dp.travel.surface import Projection
from drondel_dp.travel.zones import Level, Zone
from drondel_field.formats.shapes import shapely_module
from drondel_field.missions.mission import Mission

ZONE_MARGIN = 10.0
"""Metres above a zone's ceiling, or under its floor."""
HIGHEST_OVER_ZONES = 500.0
"""Metres above home. To climb higher for a zone would cost more battery than a failsafe has."""
_DRIFT = 10.0
"""Metres to either side of the straight line."""
_CELLS_AT_ONCE = 20_000


class Returns:
    """The ground and the zones of one operation."""

    def __init__(self, travel: Travel, flight: Flight, centre: Floats) -> None:
        self._travel, self._flight, terrain = travel, flight, flight.terrain
        self._plane = Projection(np.array([[terrain.lon], [terrain.lat]]) if terrain else centre)

    def heights(self, team: Sequence[Mission]) -> list[float]:
        """For each aircraft, above its pad. It keeps its altitude over the ground all the way home.

        It is raised over the zones on the way that have a ceiling, unless that is too high, or
        leads into a zone overhead. The check of the files names the zones that remain.
        """
        leader = team[0]
        if not self._flight.terrain and not any(self._travel.zone_ceilings):
            return [mission.altitude for mission in team]
        swept = self._swept(team)
        elevation = self._highest(swept, leader.ground) + leader.altitude
        if self._flight.terrain:
            elevation += MARGIN  # A pad's elevation is known only to the nearest metre.
        floors = [
            self._elevation(self._travel.overhead[number].floor, leader.ground) - ZONE_MARGIN
            for number in self._overhead.query(swept, "intersects")
        ]
        limit = min([leader.ground + HIGHEST_OVER_ZONES, *floors])
        for number in self._closed.query(swept, "intersects"):
            if ceiling := self._travel.zone_ceilings[number]:
                crossed = swept.intersection(self._closed.geometries[number])
                top = self._elevation(ceiling, self._highest(crossed, leader.ground)) + ZONE_MARGIN
                if top <= limit:
                    elevation = max(elevation, top)
        heights = (round(elevation - mission.ground, 2) for mission in team)
        return [leader.altitude if h <= leader.altitude else float(math.ceil(h)) for h in heights]

    def _elevation(self, level: Level, ground: float) -> float:
        """Infinite for a level above the sea where the ground's elevation is not known."""
        if level.above == "ground":
            return ground + level.metres
        is_known = self._flight.terrain or self._flight.elevation is not None
        return level.metres if is_known else math.inf

    def _swept(self, team: Sequence[Mission]) -> Any:
        """All that a straight line from an aircraft's route to its pad may pass over."""
        shapely = shapely_module()
        lines = [self._plane.flatten(mission.line).T for mission in team]
        line = lines[0]
        width = _DRIFT + max(float(np.hypot(*(other[0] - line[0]))) for other in lines)
        corners = np.stack([np.broadcast_to(line[0], line[1:].shape), line[:-1], line[1:]], axis=1)
        triangles = shapely.convex_hull(shapely.multipoints(corners))
        return shapely.union_all(shapely.buffer(triangles, width, quad_segs=3))

    def _highest(self, area: Any, otherwise: float) -> float:
        """The highest known ground in an area. Its cells are tried from the top down."""
        shapely, terrain = shapely_module(), self._flight.terrain
        if not terrain or area.is_empty:
            return otherwise
        area = area.buffer(terrain.cell, quad_segs=2)  # It holds the middle of each cell touched.
        shapely.prepare(area)
        origin = np.array([terrain.west, terrain.south])
        first, last = np.maximum(0, (np.reshape(area.bounds, (2, 2)) - origin) // terrain.cell)
        (left, bottom), (right, top) = first.astype(int), last.astype(int) + 1
        heights = unpack(terrain)[bottom:top, left:right]
        cells = np.flatnonzero(np.isfinite(heights))
        cells = cells[np.argsort((-heights.flat[cells]).astype(np.int16), kind="stable")]
        for start in range(0, len(cells), _CELLS_AT_ONCE):
            rows, columns = np.divmod(cells[start : start + _CELLS_AT_ONCE], heights.shape[1])
            x = terrain.west + (left + columns + 0.5) * terrain.cell
            y = terrain.south + (bottom + rows + 0.5) * terrain.cell
            if (inside := shapely.contains_xy(area, x, y)).any():
                return float(heights[rows[inside], columns[inside]].max())
        return otherwise

    @cached_property
    def _closed(self) -> Any:
        return self._indexed(self._travel.no_fly if self._travel.zone_ceilings else ())

    @cached_property
    def _overhead(self) -> Any:
        return self._indexed([zone.outline for zone in self._travel.overhead])

    def _indexed(self, outlines: Sequence[Zone]) -> Any:
        shapely = shapely_module()
        polygons = [shapely.Polygon(self._plane.flatten(np.array(zone).T).T) for zone in outlines]
        return shapely.STRtree([shapely.make_valid(polygon) for polygon in polygons])
