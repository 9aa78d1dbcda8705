"""Simulated annealing over the small moves."""

import numpy as np

from drondel_dp.jit.compiling import inlined, kernel
from drondel_dp.jit.randomness import random_bits
from drondel_planners.local.tours.legs import Area
from drondel_planners.local.tours.linked import UNVISITED, Tours, adjacent, adjacent_leg
from drondel_planners.local.tours.moves import (
    Opening,
    arc,
    cross,
    exchange,
    insert,
    opening_at,
    relocate,
    remove,
    two_opt,
)
from drondel_planners.local.tours.objective import advance, settle

_LOGS = np.log((np.arange(1024) + 0.5) / 1024)
_TRIES = 8

# Of 64 moves to a visited site, the first so many are removals, crossings, and so on. Within a
# route, crossings and exchanges are reversals. The rest move a short stretch.
_REMOVAL, _CROSSING, _EXCHANGE, _LONG_STRETCH = 4, 24, 32, 42


@kernel
def anneal(area: Area, tours: Tours, looks: int) -> None:
    """Go on along the routes, and try a few moves at each of so many nodes."""
    nodes, state = tours.nodes, tours.state[0]
    node, temperature = state.cursor, state.temperature
    for _ in range(looks):
        node = advance(area, tours, node)
        for _ in range(_TRIES):
            bits = random_bits(tours.random)
            forward = nodes[node].prev < 0 or (nodes[node].next >= 0 and bits & 1 > 0)
            needed = temperature * _LOGS[bits >> 1 & 1023]
            if _random_move(area, tours, opening_at(tours, node, forward), needed, bits >> 11):
                settle(area, tours, needed)
    state.cursor, state.looks = node, state.looks + looks


@inlined
def neighbour(area: Area, node: int, bits: int) -> int:
    """A random neighbour by 10 bits, more often a near one; or the node, if it has none."""
    place, draw = area.places[np.uint64(node)], bits & 1023
    rank = (draw * (draw + 1024) >> 11) * place.count >> 10
    return int(area.neighbours[np.uint64(place.first + rank)]) if place.count else node


@inlined
def _random_move(area: Area, tours: Tours, opening: Opening, needed: float, bits: int) -> bool:
    nodes, site = tours.nodes, neighbour(area, opening.near, bits)
    kind, extra = bits >> 10 & 63, bits >> 16
    if kind < _REMOVAL or site == opening.far:
        return remove(area, tours, opening, 1 + (extra & 3 == 0) + (extra & 15 == 0), needed)
    other, last = nodes[site].route, site
    if other < UNVISITED or site == opening.near:
        return False
    lead = arc(area, opening.near, site, opening.forward)
    if other == UNVISITED:
        if extra & 3 == 0:
            last = neighbour(area, site, extra >> 4)
            last = last if nodes[last].route == UNVISITED else site
        return insert(area, tours, opening, site, lead, last, extra & 4 > 0, needed)
    if kind < _EXCHANGE:
        if other == opening.agent:
            return two_opt(area, tours, opening, site, lead, needed)
        if kind < _CROSSING:
            return cross(area, tours, opening, site, needed)
        return exchange(area, tours, opening, site, lead, needed)
    onward = extra & 1 > 0
    behind = adjacent(nodes, site, not onward)
    if (
        kind < _LONG_STRETCH and other == opening.agent
    ):  # A stretch of any length, whose opening closes well.
        beyond = neighbour(area, behind, extra >> 6)
        hopeless = lead >= opening.steps + adjacent_leg(nodes, site, not onward) or beyond == site
        misplaced = (nodes[beyond].rank > nodes[site].rank) != onward
        if hopeless or misplaced or nodes[beyond].route != other:
            return False
        last = adjacent(nodes, beyond, not onward)
    else:
        for _ in range((extra >> 1 & 3 == 0) + (extra >> 3 & 3 == 0)):
            if adjacent(nodes, last, onward) < area.sites:
                last = adjacent(nodes, last, onward)
    return relocate(area, tours, opening, site, lead, last, onward, needed)
