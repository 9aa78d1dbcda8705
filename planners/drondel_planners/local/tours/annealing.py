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

_TRIES = 8

# One random word makes all the choices of a move. From its lowest bit, they are: the direction,
# the loss that is accepted, the neighbour, the kind of move, and the details of that kind.
_DRAW_BITS, _KIND_BITS = 10, 6
_DRAWS, _KINDS = 2**_DRAW_BITS, 2**_KIND_BITS
_LOSS_AT, _MOVE_AT = 1, 1 + _DRAW_BITS
_LOGS = np.log((np.arange(_DRAWS) + 0.5) / _DRAWS)

# Where the details lie in the bits that are left: those of an insertion, and of a relocation.
_SWAP_AT, _PARTNER_AT = 2, 4
_SECOND_SITE_AT, _THIRD_SITE_AT, _STRETCH_END_AT = 1, 3, 6

# Of the kinds of move to a visited site, the first so many are removals, crossings, and so on.
# Within a route, crossings and exchanges are reversals. The rest move a short stretch.
_REMOVAL, _CROSSING, _EXCHANGE, _LONG_STRETCH = 4, 24, 32, 42


@kernel
def anneal(area: Area, tours: Tours, iterations: int) -> None:
    """Go on along the routes. Each iteration tries a few moves at one node."""
    nodes, state = tours.nodes, tours.state[0]
    node, temperature = state.cursor, state.temperature
    for _ in range(iterations):
        node = advance(area, tours, node)
        for _ in range(_TRIES):
            bits = random_bits(tours.random)
            forward = nodes[node].prev < 0 or (nodes[node].next >= 0 and _is_heads(bits))
            needed = temperature * _LOGS[_draw(bits >> _LOSS_AT, _DRAWS)]
            opening = opening_at(tours, node, forward)
            if _random_move(area, tours, opening, needed, bits >> _MOVE_AT):
                settle(area, tours, needed)
    state.cursor = node
    state.iterations += iterations


@inlined
def _draw(bits: int, count: int) -> int:
    """A number under `count`, which is a power of two, from the lowest bits."""
    return bits & (count - 1)


@inlined
def _is_one_in(count: int, bits: int) -> bool:
    return _draw(bits, count) == 0


@inlined
def _is_heads(bits: int) -> bool:
    return _draw(bits, 2) == 1


@inlined
def neighbour(area: Area, node: int, bits: int) -> int:
    """A random neighbour by the lowest bits, more often a near one; or the node, if it has none."""
    place, draw = area.places[np.uint64(node)], _draw(bits, _DRAWS)
    skewed = (draw * (draw + _DRAWS)) >> (_DRAW_BITS + 1)  # x (x + 1) / 2, in fixed point.
    rank = (skewed * place.count) >> _DRAW_BITS
    return int(area.neighbours[np.uint64(place.first + rank)]) if place.count else node


@inlined
def _random_move(area: Area, tours: Tours, opening: Opening, needed: float, bits: int) -> bool:
    nodes, site = tours.nodes, neighbour(area, opening.near, bits)
    kind = _draw(bits >> _DRAW_BITS, _KINDS)
    details = bits >> (_DRAW_BITS + _KIND_BITS)
    if kind < _REMOVAL or site == opening.far:
        count = 1 + _is_one_in(4, details) + _is_one_in(16, details)
        return remove(area, tours, opening, count, needed)
    other, last = nodes[site].route, site
    if other < UNVISITED or site == opening.near:
        return False
    lead = arc(area, opening.near, site, opening.forward)
    if other == UNVISITED:
        if _is_one_in(4, details):
            partner = neighbour(area, site, details >> _PARTNER_AT)
            if nodes[partner].route == UNVISITED:
                last = partner
        swap = _is_heads(details >> _SWAP_AT)
        return insert(area, tours, opening, site, lead, last, swap, needed)
    if kind < _EXCHANGE:
        if other == opening.agent:
            return two_opt(area, tours, opening, site, lead, needed)
        if kind < _CROSSING:
            return cross(area, tours, opening, site, needed)
        return exchange(area, tours, opening, site, lead, needed)
    onward = _is_heads(details)
    behind = adjacent(nodes, site, not onward)
    if kind < _LONG_STRETCH and other == opening.agent:
        # A stretch of any length, whose opening closes well.
        beyond = neighbour(area, behind, details >> _STRETCH_END_AT)
        hopeless = lead >= opening.steps + adjacent_leg(nodes, site, not onward) or beyond == site
        misplaced = (nodes[beyond].rank > nodes[site].rank) != onward
        if hopeless or misplaced or nodes[beyond].route != other:
            return False
        last = adjacent(nodes, beyond, not onward)
    else:
        more = _is_one_in(4, details >> _SECOND_SITE_AT) + _is_one_in(4, details >> _THIRD_SITE_AT)
        for _ in range(more):
            if adjacent(nodes, last, onward) < area.sites:
                last = adjacent(nodes, last, onward)
    return relocate(area, tours, opening, site, lead, last, onward, needed)
