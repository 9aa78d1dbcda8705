"""No-fly zones grown by their clearance and joined, as shapes on a plane."""

import math
from collections.abc import Sequence
from itertools import compress
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drondel_dp.errors import InputError
from drondel_dp.extras import import_extra
from drondel_dp.jit.arrays import Floats
from drondel_dp.travel.no_fly.keep_in import OpenGround
from drondel_dp.travel.no_fly.outlines import coarsened, grown
from drondel_dp.travel.settings import Travel
from drondel_dp.travel.surface import Projection, earth_centred, metres_from

shapely = import_extra("shapely", "geo", "a no-fly zone")

MAX_CORNERS = 2000
MAX_RADIUS = 1_000_000
"""Metres from the middle of the zones within which one projection serves."""
MIN_CLEARANCE = 1.0
"""Metres. Mission files round positions, so a leg that touched a zone could enter it."""

INSIDE = -1

_MAX_DEGREES = 2000
_PIECE_DEGREES, _DRAWING_METRES = 0.01, 0.05
"""A border is drawn in pieces of this length, and to this accuracy."""
_FEW_CORNERS, _CORNERS_KEPT, _MOST_WIDENING = 12, 0.7, 25
"""An outline of more corners is widened, by up to these metres, if under this share remain."""
_PLACE = "travel.no_fly"


class Obstacles:
    """Where no leg may go. Legs may run along the outline of `shape`.

    The corners of a keep-in fence make room for the `stops` that keep the clearance from it.
    """

    def __init__(self, travel: Travel, stops: Floats | None = None) -> None:
        zones = [np.array(zone, float).T for zone in travel.no_fly]
        if sum(zone.shape[1] for zone in zones) > MAX_CORNERS:
            raise InputError(f"more than the limit of {MAX_CORNERS:,} corners", _PLACE)
        self.geodesic = travel.metric == "geodesic"
        self.clearance = max(travel.clearance, MIN_CLEARANCE if self.geodesic else 0)
        self._projection = _projection_for(zones, self.clearance) if self.geodesic else None
        drawn = [self._draw(zone, f"{_PLACE}[{number}]") for number, zone in enumerate(zones)]
        reaches_in = np.ones(len(drawn), bool)
        if travel.keep_in:
            reaches_in = OpenGround(travel).meets(travel.no_fly)
        shapes = [grown(polygon, self.clearance) for polygon in compress(drawn, reaches_in)]
        self.widening = 0
        """The most metres by which a round zone is avoided, beyond the clearance."""
        if shapes and travel.flight and travel.flight.vehicle.stops:
            widened = [_with_few_corners(shape) for shape in shapes]
            shapes = [shape for shape, _ in widened]
            self.widening = max(metres for _, metres in widened)
        if not reaches_in.all():
            outside = shapely.union_all(list(compress(drawn, ~reaches_in)))
            spots = self.flatten(np.empty((2, 0)) if stops is None else stops)
            shapes.append(_grown_between(outside, self.clearance, spots))
        self.shape = shapely.union_all(shapes)
        if not 0 < shapely.get_num_coordinates(self.shape) <= 4 * MAX_CORNERS:
            raise InputError("the zones' joint outline is too intricate or too small", _PLACE)
        shapely.prepare(self.shape)

    def _draw(self, zone: Floats, place: str) -> Any:
        if self._projection:
            # A border is straight in degrees, as in GeoJSON, so a long one is a curve here.
            lon = np.unwrap(zone[0], period=360)
            ring = shapely.linestrings([*lon, lon[0]], [*zone[1], zone[1, 0]])
            degrees = shapely.get_coordinates(ring.segmentize(_PIECE_DEGREES)).T
            curve = shapely.linestrings(self._projection.flatten(degrees).T)
            zone = shapely.get_coordinates(curve.simplify(_DRAWING_METRES)).T
        polygon = shapely.polygons(zone.T) if zone.shape[1] >= 3 else shapely.Polygon()
        if not polygon.is_valid or not polygon.area:
            raise InputError("the polygon crosses itself or has no area", place)
        return polygon

    def flatten(self, positions: Floats) -> Floats:
        """From the instance's coordinates to the plane of `shape`."""
        if not self._projection:
            return positions
        _check_near(self._projection, positions, "a vertex")
        return self._projection.flatten(positions)

    def positions(self, flat: Floats) -> Floats:
        """The inverse of `flatten`."""
        return self._projection.degrees(flat) if self._projection else flat

    def in_space(self, positions: Floats) -> Floats:
        """Positions as `surface.lengths` takes them."""
        return earth_centred(positions) if self.geodesic else positions

    def regions(self, positions: Floats) -> NDArray[np.int64]:
        """For each position INSIDE, 0 in the open, or the number of the pocket that encloses it."""
        x, y = self.flatten(positions)
        regions = np.zeros(len(x), np.int64)
        parts = shapely.get_parts(self.shape)
        pockets = [shapely.Polygon(ring) for part in parts for ring in part.interiors]
        for number, pocket in enumerate(sorted(pockets, key=lambda p: -p.area), start=1):
            regions[shapely.intersects_xy(pocket, x, y)] = number
        regions[shapely.contains_xy(self.shape, x, y)] = INSIDE
        return regions

    def check_connected(self, positions: Floats, names: Sequence[str]) -> None:
        """Raise an InputError unless a drone can fly between every two positions."""
        regions = self.regions(positions)
        if (regions == INSIDE).any():
            name = names[int(np.argmax(regions == INSIDE))]
            unit = " m" if self.geodesic else ""
            distance = self.clearance + self.widening
            near = f" or within {distance:g}{unit} of it" if distance else ""
            raise InputError(f"{name!r} lies in a no-fly zone{near}", _PLACE)
        if (regions != regions[0]).any():
            name = names[int(np.argmax(regions != regions[0]))]
            raise InputError(f"no-fly zones cut {name!r} off from {names[0]!r}", _PLACE)


def _with_few_corners(shape: Any) -> tuple[Any, int]:
    """A vehicle stops at each corner, so a round outline is widened to one with fewer.

    Also gives the metres that this takes.
    """
    radius = math.sqrt(shape.area / math.pi)
    metres = round(min(_MOST_WIDENING, radius / 10))
    coarse = coarsened(shape, metres)
    before, after = shapely.get_num_coordinates([shape, coarse])
    if before > _FEW_CORNERS and after < _CORNERS_KEPT * before:
        return coarse, metres
    return shape, 0


def _grown_between(zone: Any, clearance: float, spots: Floats) -> Any:
    """A grown corner reaches past the clearance. It is cut off before each spot that lies there."""
    shape = grown(zone, clearance)
    shapely.prepare(shape)
    covered = shapely.points(spots.T[shapely.contains_xy(shape, *spots)])
    needed = zone.buffer(clearance - _DRAWING_METRES)
    for spot in covered[shapely.distance(zone, covered) > clearance - _DRAWING_METRES / 2]:
        if shape.intersects(spot):
            corner, end = (complex(*point) for point in shapely.shortest_line(zone, spot).coords)
            outward = (end - corner) / abs(end - corner) * (clearance - _DRAWING_METRES / 2)
            box = [corner + outward * step for step in (1 - 1j, 2 - 1j, 2 + 1j, 1 + 1j)]
            shape -= shapely.Polygon([(point.real, point.imag) for point in box]) - needed
    return shape


def _projection_for(zones: Sequence[Floats], clearance: float) -> Projection:
    for number, (lon, lat) in enumerate(zones):
        if np.abs(lon).max() > 180 or np.abs(lat).max() > 90:
            raise InputError("corners are [lon, lat] in degrees", f"{_PLACE}[{number}]")
    steps = np.hstack([np.diff(np.unwrap(zone, period=360)) for zone in zones])
    if np.hypot(*steps).sum() > _MAX_DEGREES:
        raise InputError(f"the borders are over {_MAX_DEGREES:,}° long in all", _PLACE)
    if clearance > MAX_RADIUS / 10:
        raise InputError(f"the limit is {MAX_RADIUS // 10:,} m", "travel.clearance")
    projection = Projection(np.hstack(zones))
    _check_near(projection, np.hstack(zones), "a corner")
    return projection


def _check_near(projection: Projection, positions: Floats, what: str) -> None:
    if metres_from(projection.centre, positions).max(initial=0) > MAX_RADIUS:
        cause = f"{what} lies over {MAX_RADIUS // 1000:,} km from the middle of the zones"
        raise InputError(f"{cause}; are their corners [lon, lat]?", _PLACE)
