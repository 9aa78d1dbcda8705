"""Leaving out the sites that no team can serve, each with the reason."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from drondel_dp.base.numbers import show_share
from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.jit.arrays import FAR, Floats, Ints
from drondel_dp.model.instance import straight_network
from drondel_dp.travel.flight.dynamics import Dynamics
from drondel_dp.travel.flight.terrain import unpack
from drondel_dp.travel.network import MICROS, StraightNetwork
from drondel_dp.travel.settings import Flight, Travel
from drondel_dp.travel.surface import metres_from
from drondel_field.geography import Circle, in_range
from drondel_field.importing.sortie import Sortie
from drondel_field.launch import with_ground_times, with_terrain
from drondel_field.sites.ledger import NOBODY, OUT_OF_RANGE, SiteLedger

_MOST_WITH_DETOURS = 550
"""Up to so many vertices, planners always look for quicker ways through other sites."""

_Measure = Callable[[int], tuple[Floats, Floats]]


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
        warn_of_input(
            f"{sortie.dem} has no height for {show_share(unknown)} of the area, and no leg will "
            "cross that; if it lies past the edge, repeat `dem` for the next tiles"
        )
    return replace(travel, flight=flight)


def drop_unreachable(ledger: SiteLedger, sortie: Sortie, travel: Travel) -> Travel:
    """Judge by the very times that the planners will see. Gives the travel that has those."""
    names = sortie.base_names()
    bases = {name: base for base, name in names.items()}
    if travel.flight:
        teams = sortie.agents(names, None)
        flight = with_ground_times(travel, teams, bases, ledger.positions, sortie.drop_time)
        travel = replace(travel, flight=flight)
        if flight.terrain:
            _drop_without_band(ledger, flight, travel)
    # The blank keeps a site's id apart from those of the bases.
    places = [*bases.items(), *((f"site {site.id[:900]}", site.position) for site in ledger.sites)]
    try:
        network = straight_network([_Place(name, *position) for name, position in places], travel)
    except InputError as error:
        raise InputError(error.cause, file=str(sortie.dem or "")) from None
    kinds = {(a.start, a.end, a.fuel) for a in sortie.agents(names, travel.flight) if a.kits}

    def needs(measure: _Measure) -> Floats:
        """For each site, the least share of any team's time that serving it takes."""
        shares = np.full(len(ledger.sites), np.inf)
        for start, end, fuel in kinds:
            out, back = measure(list(bases).index(start))
            left = max(float((fuel - sortie.drop_time) * MICROS), 1e-9)
            shares = np.minimum(shares, (out + back if end else out)[len(bases) :] / left)
        return shares

    shares = needs(partial(_direct_micros, network))
    over_hills = travel.flight and travel.flight.terrain
    if over_hills and (shares > 1).any() and network.size <= _MOST_WITH_DETOURS:
        shares = needs(_shortest_micros(network))
    if travel.flight and over_hills:
        ledger.drop(np.isinf(shares).tolist(), f"with no way there {_within(travel.flight)}")
        shares = shares[np.isfinite(shares)]
    around = " on the way around no-fly zones" if travel.no_fly and not travel.flight else ""
    ledger.drop(
        (shares > 1).tolist(), OUT_OF_RANGE + (" over the terrain" if over_hills else around)
    )
    return travel


def _within(flight: Flight) -> str:
    return f"between {flight.altitude:g} m and {flight.ceiling:g} m above the ground"


def _drop_without_band(ledger: SiteLedger, flight: Flight, travel: Travel) -> None:
    """The sites that no team can hover over."""
    dynamics = Dynamics(flight, travel.speed, ledger.positions, travel.overhead)
    floors, tops = dynamics.band(dynamics.projection.flatten(ledger.positions))
    unknown = np.isinf(floors)
    ledger.drop(unknown.tolist(), "where the DEM has no height")
    zones = ", or under a zone too low," if travel.overhead else ""
    reason = f"on ground too steep{zones} to hover {_within(flight)}"
    ledger.drop((floors > tops)[~unknown].tolist(), reason)


def _micros(network: StraightNetwork, sources: Ints, targets: Ints) -> Floats:
    micros = network.micros(sources, targets)
    return np.where(micros < FAR, micros, np.inf)


def _direct_micros(network: StraightNetwork, base: int) -> tuple[Floats, Floats]:
    """From a base to each vertex and back."""
    everyone, home = np.arange(network.size), np.full(network.size, base)
    return _micros(network, home, everyone), _micros(network, everyone, home)


def _shortest_micros(network: StraightNetwork) -> _Measure:
    """The same by way of other vertices, which may lead around a cliff or a summit."""
    from scipy.sparse.csgraph import csgraph_from_dense, dijkstra

    sources, targets = np.indices((network.size, network.size)).reshape(2, -1)
    table = _micros(network, sources, targets).reshape(network.size, -1)
    graph = csgraph_from_dense(table, null_value=np.inf)
    return lambda base: (dijkstra(graph, indices=base), dijkstra(graph.T, indices=base))
