"""The bases and the sites that zones rule out."""

from collections.abc import Mapping, Sequence

import numpy as np

from drondel_dp.errors import InputError
from drondel_dp.jit.arrays import Floats
from drondel_dp.text import listing, shown
from drondel_dp.travel.no_fly.keep_in import OpenGround
from drondel_dp.travel.no_fly.obstacles import INSIDE, Obstacles, shapely
from drondel_dp.travel.settings import Travel
from drondel_dp.travel.surface import Point
from drondel_field.geography import as_array
from drondel_field.zones.area import Area, names_of
from drondel_field.zones.heights import UNKNOWN_GROUND
from drondel_field.zones.loading import Zones
from drondel_field.zones.surroundings import DEGREE


def barring_reasons(
    travel: Travel, zones: Zones, bases: Mapping[str, Point], sites: Floats
) -> list[str]:
    """Why each site is left out, or nothing. A base that is barred is an error."""
    starts, reasons = as_array([*bases.values()]), np.full(sites.shape[1], "", object)
    if travel.keep_in:
        open_ground = OpenGround(travel)
        if not (inside := open_ground.holds(starts)).all():
            name = [*bases][int(inside.argmin())]
            fences = "keep-in fence" if len(travel.keep_in) == 1 else "fences, which all keep in"
            raise InputError(f"{name!r} lies outside the {fences}")
        reasons[~open_ground.holds(sites)] = "outside the keep-in fence"
    if not travel.no_fly:
        return [*reasons]
    obstacles = Obstacles(travel, np.hstack([starts, sites]))
    homes, regions = obstacles.regions(starts), obstacles.regions(sites)
    try:
        obstacles.check_connected(starts, [*bases])
    except InputError as error:
        barred = [base for base, home in zip(bases.values(), homes, strict=True) if home == INSIDE]
        advice = _advice(zones, barred[0], obstacles) if barred and zones.closed else ""
        raise InputError(error.cause + advice) from None
    lost = (regions == INSIDE) & (reasons == "")
    reasons[lost] = _zone_reasons(travel, obstacles, sites[:, lost])
    reasons[(regions != homes[0]) & (reasons == "")] = "cut off by no-fly zones"
    return [*reasons]


def _zone_reasons(travel: Travel, obstacles: Obstacles, sites: Floats) -> list[str]:
    near, texts = f"within {obstacles.clearance + obstacles.widening:g} m of", []
    reaches_in = OpenGround(travel).meets(travel.no_fly) if travel.keep_in else None
    for number, name in enumerate(travel.zone_names or [""] * len(travel.no_fly)):
        if reaches_in is not None and not reaches_in[number]:
            texts.append(f"within {obstacles.clearance:g} m of the keep-in fence")
        elif name:
            texts.append(f"in the no-fly zone {shown(name)} or {near} it")
        else:
            texts.append(f"in a no-fly zone or {near} one")
    polygons = [shapely.Polygon(obstacles.flatten(as_array(zone)).T) for zone in travel.no_fly]
    nearest = shapely.STRtree(polygons).nearest(shapely.points(obstacles.flatten(sites).T))
    return [texts[number] for number in nearest]


def _advice(zones: Zones, base: Point, obstacles: Obstacles) -> str:
    """Which zones hold a base, and the ways out."""
    assert zones.selection
    spot = shapely.Point(base)
    piece = min(zones.closed, key=lambda piece: spot.distance(shapely.Polygon(piece.outline)))
    if piece.areas[0].keep_in:
        return ": that is the keep-in fence; move the base, or give a smaller `clearance`"
    areas = {id(area): area for piece in zones.closed for area in piece.areas if not area.keep_in}
    holding: Sequence[Area] = [area for area in areas.values() if area.shape.intersects(spot)]
    if not holding:
        nearest = min(piece.areas, key=lambda area: area.shape.distance(spot))
        reach = 3 * (obstacles.clearance + obstacles.widening) / DEGREE
        if nearest.shape.distance(spot) > reach:
            return ", since the zones around it were too many to keep apart; give fewer"
        holding = [nearest]
    advice = f": {names_of(holding)}"
    if any(UNKNOWN_GROUND in area.remarks for area in holding):
        advice += "; to fly under a floor above the sea, give `dem` or `elevation`"
        holding = [area for area in holding if UNKNOWN_GROUND not in area.remarks]
    if names := dict.fromkeys(shown(zones.selection.name_for(area)) for area in holding):
        advice += f"; with leave to fly there, give `ignore_zone` {listing(names)}"
    return advice
