"""The zones of a sortie, and the sites that they rule out."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from drondel_dp.errors import reading, warn_of_input
from drondel_dp.travel.settings import Flight, Terrain, Travel
from drondel_field.dem import open_dem
from drondel_field.geography import Circle
from drondel_field.importing.sortie import Sortie
from drondel_field.sites.ledger import SiteLedger
from drondel_field.zones.ground import LOWEST, FlatGround, Hills
from drondel_field.zones.heights import Heights
from drondel_field.zones.loading import Zones, load_zones

_CLEARANCES = 3
"""Zones count up to so many clearances beyond the teams' range."""


def zones_in_reach(sortie: Sortie) -> Zones:
    """Those that lie within range, each as the teams' heights make it."""
    beyond = _CLEARANCES * sortie.clearance
    ranges = [Circle(centre, radius + beyond) for centre, radius in sortie.ranges()]
    return load_zones(sortie.no_fly, ranges, heights_of(sortie, ranges))


def heights_of(sortie: Sortie, ranges: Sequence[Circle] = ()) -> Heights:
    """How high the highest team flies, and over what. A DEM is read within the `ranges`."""
    flight = sortie.flight or Flight()
    highest = flight.altitude + flight.separation * (len(sortie.teams) - 1)

    def terrain() -> Terrain:
        if not sortie.dem:
            assert flight.terrain
            return flight.terrain
        with open_dem(sortie.dem) as dem:
            return dem.terrain(np.hstack([circle.outline() for circle in ranges]), 0)

    if sortie.dem or flight.terrain:
        return Heights(highest, Hills(terrain))
    if sortie.elevation is None:
        return Heights(highest, FlatGround())
    # Of several bases, the elevation is that of the highest.
    has_one_base = len({team.base for team in sortie.teams}) == 1
    lowest = sortie.elevation if has_one_base else LOWEST
    return Heights(highest, FlatGround(lowest, sortie.elevation))


def zoned(travel: Travel, sortie: Sortie, zones: Zones) -> Travel:
    """The travel with these zones, and with the elevation by which they were judged."""
    travel, flight = zones.replacing_those_of(travel), travel.flight
    if sortie.elevation is None:
        return travel
    if sortie.dem or (flight and flight.terrain):
        warn_of_input("`elevation` was not used, since the terrain gives the ground's height")
        return travel
    if len({team.base for team in sortie.teams}) > 1:
        warn_of_input("`elevation` was taken for every base, so give that of the highest")
    if not flight and not any(zone.floor.above == "sea" for zone in travel.overhead):
        return travel
    return replace(travel, flight=replace(flight or Flight(), elevation=sortie.elevation))


def drop_forbidden(ledger: SiteLedger, sortie: Sortie, travel: Travel, zones: Zones) -> None:
    """Those in a zone, outside a keep-in fence, or cut off by zones."""
    if not travel.no_fly and not travel.keep_in:
        return
    from drondel_field.zones.barred import barring_reasons

    bases = {f"the base of {team.id}": team.base for team in sortie.teams}
    with reading(", ".join(map(str, sortie.no_fly.paths))):
        reasons = barring_reasons(travel, zones, bases, ledger.positions)
    for site, reason in zip(ledger.sites, reasons, strict=True):
        if reason:
            ledger.lose(reason, [site])
    ledger.sites = [site for site, reason in zip(ledger.sites, reasons, strict=True) if not reason]
