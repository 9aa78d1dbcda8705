"""Leaving out the sites that no team can serve, each with the reason."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from drondel_dp.base.numbers import show_share
from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.model.instance import straight_network
from drondel_dp.travel.flight.terrain import unpack
from drondel_dp.travel.network import MICROS
from drondel_dp.travel.settings import Travel
from drondel_dp.travel.surface import metres_from
from drondel_field.geography import Circle, in_range
from drondel_field.importing.sortie import Sortie
from drondel_field.launch import with_ground_times, with_terrain
from drondel_field.sites.ledger import NOBODY, OUT_OF_RANGE, SiteLedger


class _Place(NamedTuple):
    id: str
    lon: float
    lat: float
    x: None = None
    y: None = None


def base_as_read(ranges: Sequence[Circle]) -> str:
    """For a message."""
    lon, lat = ranges[0].centre
    return f"the base was read as latitude {lat:g}, longitude {lon:g}"


def drop_distant(ledger: SiteLedger, ranges: Sequence[Circle]) -> None:
    """Those where nobody is, and those too far even in a straight line."""
    positions = ledger.positions
    if ledger.sites and not in_range(positions, ranges).any():
        swapped = [Circle(centre[::-1], radius) for centre, radius in ranges]
        if in_range(positions, swapped).any() or in_range(positions[::-1], ranges).any():
            raise InputError(
                "nothing is in range, but would be if latitude and longitude were swapped in the "
                f"base or in the file; {base_as_read(ranges)}"
            )
        nearest, radius = min((metres_from(c, positions).min(), r) for c, r in ranges)
        raise InputError(
            f"nothing is in range of the base: the nearest site is {nearest / 1000:,.2f} km away, "
            f"and its teams reach {radius / 1000:,.2f} km"
        )
    ledger.drop([not site.survivors.expected for site in ledger.sites], NOBODY)
    ledger.drop((~in_range(ledger.positions, ranges)).tolist(), OUT_OF_RANGE)


def over_terrain(ledger: SiteLedger, sortie: Sortie, travel: Travel) -> Travel:
    """The travel with the DEM's ground under the sites."""
    assert sortie.dem
    names = sortie.base_names()
    bases, sites = {name: base for base, name in names.items()}, ledger.positions
    flight = with_terrain(travel, sortie.agents(names, None), bases, sites, sortie.dem)
    assert flight.terrain
    if unknown := float(np.isinf(unpack(flight.terrain)[4:-4, 4:-4]).mean()):
        message = f"{sortie.dem} has no height for {show_share(unknown)} of the area"
        warn_of_input(f"{message}; no leg will cross that")
    return replace(travel, flight=flight)


def drop_unreachable(ledger: SiteLedger, sortie: Sortie, travel: Travel) -> Travel:
    """Judge by the very times that the planners will see. Gives the travel that has those."""
    names = sortie.base_names()
    bases = {name: base for base, name in names.items()}
    if travel.flight:
        flight = with_ground_times(travel, sortie.agents(names, None), bases, ledger.positions)
        travel = replace(travel, flight=flight)
    # The blank keeps a site's id apart from those of the bases.
    places = [*bases.items(), *((f"site {site.id[:900]}", site.position) for site in ledger.sites)]
    try:
        network = straight_network([_Place(name, *position) for name, position in places], travel)
    except InputError as error:
        raise InputError(error.cause, file=str(sortie.dem or "")) from None
    sites, reachable = np.arange(len(bases), len(places)), np.zeros(len(ledger.sites), bool)
    agents = sortie.agents(names, travel.flight)
    for base, end, fuel in {(own.start, own.end, own.fuel) for own in agents if own.kits}:
        number = list(bases).index(base)
        back = network.micros(sites, np.full(len(sites), number)) if end else 0
        left = float((fuel - sortie.drop_time) * MICROS)
        reachable |= network.micros(number, sites) + back <= left
    around = " on the way around no-fly zones" * bool(travel.no_fly and not travel.flight)
    ledger.drop((~reachable).tolist(), OUT_OF_RANGE + around)
    return travel
