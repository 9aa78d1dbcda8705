"""Descent: improving moves at the nodes whose legs have changed, until there are none."""

import numpy as np

from drondel_dp.jit.compiling import inlined, subkernel
from drondel_dp.jit.randomness import below
from drondel_planners.local.tours.legs import Area
from drondel_planners.local.tours.linked import UNVISITED, Tours, adjacent, adjacent_leg
from drondel_planners.local.tours.moves import (
    Opening,
    arc,
    insert,
    opening_at,
    relocate,
    remove,
    two_opt,
)
from drondel_planners.local.tours.objective import catch_up

_LONGEST_STRETCH = 3000
"""In drops. Most descents are undone, so moving longer ones is left to annealing."""


@subkernel
def descend(area: Area, tours: Tours, removing: bool, most: int) -> None:
    """Make at most so many moves, since estimates can cycle. Sites go only if `removing`."""
    nodes, state = tours.nodes, tours.state[0]
    least = 1e-6 * state.temperature
    while state.waiting and most:
        state.waiting -= 1
        slot = below(tours.random, state.waiting + 1)
        node, tours.queue[slot] = int(tours.queue[slot]), tours.queue[state.waiting]
        tours.awake[node] = False
        state.iterations += 1
        for side in range(2 if nodes[node].route >= 0 else 0):
            if adjacent(nodes, node, side > 0) >= 0 and _improve(
                area, tours, opening_at(tours, node, side > 0), least, removing
            ):
                most -= 1
                catch_up(area, tours)
                break


@inlined
def _improve(area: Area, tours: Tours, opening: Opening, least: float, removing: bool) -> bool:
    """Make the first improving move that replaces the opening's leg."""
    nodes, place = tours.nodes, area.places[opening.near]
    for index in range(place.first, place.first + place.count):
        site = int(area.neighbours[np.uint64(index)])
        other = nodes[site].route
        if site == opening.far or other < UNVISITED:
            continue
        lead = arc(area, opening.near, site, opening.forward)
        if other == UNVISITED:
            for swap in range(1 + removing):
                if insert(area, tours, opening, site, lead, site, swap > 0, least):
                    return True
        elif other != opening.agent:
            if removing and relocate(area, tours, opening, site, lead, site, True, least):
                return True
        elif lead < opening.steps and (
            (
                _is_short(tours, opening.near, site)
                and two_opt(area, tours, opening, site, lead, least)
            )
            or _or_opt(area, tours, opening, site, lead, least)
        ):
            return True
    for count in range(1, 4 * removing):  # noqa: SIM110  (Kernels have no generators.)
        if remove(area, tours, opening, count, least):
            return True
    return False


@inlined
def _or_opt(area: Area, tours: Tours, opening: Opening, site: int, lead: int, least: float) -> bool:
    """Move a stretch that begins at the site, of any length, by Lin and Kernighan's gain rule."""
    nodes = tours.nodes
    for side in range(2):
        onward = side > 0
        behind, beyond = adjacent(nodes, site, not onward), adjacent(nodes, site, onward)
        place, spare = (
            area.places[behind],
            opening.steps - lead + adjacent_leg(nodes, site, not onward),
        )
        for index in range(place.first - 1, place.first + place.count):
            if index >= place.first:
                beyond = int(area.neighbours[np.uint64(index)])
                if nodes[beyond].route != opening.agent or beyond == site:
                    continue
                if arc(area, behind, beyond, onward) >= spare:
                    break
            ahead = (nodes[beyond].rank > nodes[site].rank) == onward
            if (
                ahead
                and _is_short(tours, site, beyond)
                and relocate(
                    area,
                    tours,
                    opening,
                    site,
                    lead,
                    adjacent(nodes, beyond, not onward),
                    onward,
                    least,
                )
            ):
                return True
    return False


@inlined
def _is_short(tours: Tours, one: int, two: int) -> bool:
    """Whether the stretch between two nodes of a route is, as far as their clocks tell."""
    route = tours.routes[tours.nodes[one].route]
    steps = abs(tours.nodes[one].clock - tours.nodes[two].clock)
    return bool(
        route.drops <= _LONGEST_STRETCH
        or steps * route.drops <= _LONGEST_STRETCH * float(route.used)
    )
