"""The zones of a sortie, and the sites that they rule out."""

import math
from collections.abc import Sequence
from functools import cache
from itertools import zip_longest

import numpy as np

from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.text import shown
from drondel_dp.travel.flight.terrain import unpack
from drondel_dp.travel.settings import Flight, Travel
from drondel_field.dem import open_dem
from drondel_field.formats.aviation import Area, Floor
from drondel_field.formats.shapes import shapely_module
from drondel_field.geography import Circle, as_array
from drondel_field.importing.sortie import Sortie
from drondel_field.sites.ledger import SiteLedger
from drondel_field.zones.selection import Zones, listing, load_zones

_HEADROOM = 30
"""Metres between the highest team and a zone above it."""
_HIGH_FLOOR = 3000
"""Metres over the sea. On unknown ground, a zone that starts lower may reach the flights."""


def zones_in_reach(sortie: Sortie) -> Zones:
    """Those that lie within range, and do not start above the flights."""
    ranges = [Circle(centre, radius + 3 * sortie.clearance) for centre, radius in sortie.ranges()]
    flight = sortie.flight or Flight()
    height = flight.altitude + flight.separation * (len(sortie.teams) - 1) + _HEADROOM

    @cache
    def ground() -> tuple[float | None, float]:
        """The highest in range, and by how much a leg may pass over lower ground."""
        if not sortie.dem:
            return sortie.elevation, 0
        with open_dem(sortie.dem) as dem:
            heights = unpack(dem.terrain(np.hstack([own.outline() for own in ranges]), 0))
        known = heights[np.isfinite(heights)]
        return (float(known.max()), float(np.ptp(known))) if known.size else (math.inf, math.inf)

    def above(floor: Floor) -> bool:
        if floor.metres < height:
            return False
        highest, relief = ground()
        if floor.over_sea:
            return floor.metres >= (_HIGH_FLOOR if highest is None else highest + height)
        return floor.metres >= height + relief

    zones = load_zones(sortie.no_fly, ranges, above)
    for over_sea in False, True:
        if own := [area for area in zones.overhead if area.floor.over_sea == over_sea]:
            lowest = f"{min(area.floor.metres for area in own):,.0f} m"
            message = f"routes pass under {listing(own)}, so stay below {lowest} above "
            message += "sea level" if over_sea else "the ground"
            if over_sea and ground()[0] is None:
                message += "; in mountains, give `dem` or `elevation` to have this checked"
            warn_of_input(message)
    return zones


def drop_forbidden(
    ledger: SiteLedger, sortie: Sortie, travel: Travel, areas: Sequence[Area]
) -> None:
    """Those in a zone, or cut off by zones. The `areas` tell which zone that is."""
    from drondel_dp.travel.no_fly.obstacles import INSIDE, Obstacles

    shapely, bases = shapely_module(), as_array([team.base for team in sortie.teams])
    tree, cure = shapely.STRtree([area.shape for area in areas]), ""
    try:
        obstacles = Obstacles(travel)
        if areas and (blocked := obstacles.regions(bases) == INSIDE).any():
            cure = _way_out(areas[tree.nearest(shapely.points(bases.T[blocked][0]))])
        obstacles.check_connected(bases, [f"the base of {team.id}" for team in sortie.teams])
        home, regions = obstacles.regions(bases)[0], obstacles.regions(ledger.positions)
    except InputError as error:
        raise InputError(
            error.cause + cure, file=", ".join(map(str, sortie.no_fly.paths))
        ) from None
    inside, near = regions == INSIDE, f"or within {obstacles.clearance + obstacles.widening:g} m of"
    lost = [site for site, mark in zip(ledger.sites, inside, strict=True) if mark]
    owners = (
        tree.nearest(shapely.points(ledger.positions.T[inside])).tolist() if lost and areas else []
    )
    for site, name in zip_longest(lost, (areas[owner].name for owner in owners)):
        reason = f"the no-fly zone {shown(name)} {near} it" if name else f"a no-fly zone {near} one"
        ledger.lose(f"in {reason}", [site])
    ledger.sites = [site for site, mark in zip(ledger.sites, inside, strict=True) if not mark]
    ledger.drop(regions[~inside] != home, "cut off by no-fly zones")


def _way_out(area: Area) -> str:
    cure = f": {listing([area])}"
    if area.floor.over_sea:
        cure += f", from {area.floor.metres:,.0f} m above sea level; to stay under it, give "
        cure += "`dem` or `elevation`"
    return cure + "; with leave to fly there, give `ignore_zone` and its name" * bool(area.name)
