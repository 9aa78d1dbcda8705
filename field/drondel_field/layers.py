"""How many heights the teams can take under the ceiling. Team n flies in layer n modulo that."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.model.instance import Agent
from drondel_dp.text import shown
from drondel_dp.travel.flight.bands import MARGIN, ZONE_MARGIN, bands_of
from drondel_dp.travel.flight.profiles import FLOOR, TOP
from drondel_dp.travel.settings import Flight, Travel
from drondel_field import pads

LEAST_ALTITUDE, USUAL_CEILING = 30.0, 120.0
"""Metres above the ground. Many countries allow drones no higher without a permit."""
_STEEP_SHARE = 0.1
"""Layers are counted so that all but this share of the ground leaves legs their room."""
_LEG_ROOM = 30.0
"""The depth of a band in which a leg needs few stops."""
_MOST_STACK = 20.0
"""Over terrain. Each metre more would shut some legs."""
_LEAST_BAND = 10.0
_CURE = "lower the one, or raise the other if you have leave"


def with_layers(travel: Travel, teams: Sequence[Agent], most: int | None = None) -> Flight:
    """The travel's flight, with a ceiling, and up to `most` layers that fit under it."""
    assert travel.flight
    flight = replace(travel.flight, ceiling=travel.flight.ceiling or USUAL_CEILING)
    if flight.terrain:
        flight = replace(flight, stack=_tilt(flight, teams))
        room = _room_over_terrain(flight, travel)
    else:
        flight = replace(flight, stack=0.0)
        room = _room_over_flat_ground(flight, travel)
    layers = max(1, min(most or len(teams), len(teams), int(room / flight.separation + 1e-9) + 1))
    return replace(flight, layers=layers, stack=flight.stack + (layers - 1) * flight.separation)


def warn_of_low_altitude(flight: Flight) -> None:
    """If the user chose one."""
    if flight.altitude < LEAST_ALTITUDE:
        warn_of_input(
            f"an `altitude` of {flight.altitude:g} m is under the usual {LEAST_ALTITUDE:g} m, and "
            "leaves little room for trees, masts, wires and errors in the ground's height"
        )


def layer_altitude(flight: Flight, layer: int) -> float:
    """The least height of a team in that layer over the ground."""
    return round(flight.altitude + layer % (flight.layers or 1) * flight.separation, 2)


def _tilt(flight: Flight, teams: Sequence[Agent]) -> float:
    """A team's drones share their heights above home, so they fly as unevenly as they stand."""
    aprons = pads.aprons(flight, teams)
    grounds = (aprons[base.vertex].grounds(base) for base in flight.bases if base.vertex in aprons)
    return max((float(np.ptp(ground, axis=-1).max()) for ground in grounds), default=0.0)


def _room_over_flat_ground(flight: Flight, travel: Travel) -> float:
    assert flight.ceiling
    if flight.altitude > flight.ceiling:
        raise InputError(
            f"an `altitude` of {flight.altitude:g} m is above the `ceiling` of {flight.ceiling:g} "
            f"m; {_CURE}"
        )
    top = flight.ceiling
    for zone in travel.overhead:
        floor = zone.floor.metres - ((flight.elevation or 0) if zone.floor.above == "sea" else 0)
        top = min(top, floor - ZONE_MARGIN)
        if flight.altitude > top:
            name = f"the zone {shown(zone.name)}" if zone.name else "a zone"
            raise InputError(
                f"{name} starts {floor:g} m above the ground; give an `altitude` of {top:g} m "
                "at most, or give this one to import, which plans around the zone"
            )
    return top - flight.altitude


def _room_over_terrain(flight: Flight, travel: Travel) -> float:
    assert flight.ceiling
    if flight.ceiling - flight.altitude - 2 * MARGIN < _LEAST_BAND:
        raise InputError(
            f"legs cannot follow the terrain between an `altitude` of {flight.altitude:g} m and a "
            f"`ceiling` of {flight.ceiling:g} m; {_CURE}"
        )
    bands = bands_of(flight, travel.overhead, comfortable=False)
    depths = bands[..., TOP] - bands[..., FLOOR]
    if not (known := np.isfinite(depths)).any():
        return 0.0
    return min(_MOST_STACK, float(np.quantile(depths[known], _STEEP_SHARE)) - _LEG_ROOM)
