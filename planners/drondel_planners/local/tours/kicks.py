"""Iterated local search: a kick, a descent from where it struck, and then annealing's choice.

Kicks come in all sizes, the large ones rarely. They give up or take on whole clusters, which small
moves can't.
"""

import math

from drondel_dp.jit.compiling import kernel, subkernel
from drondel_dp.jit.randomness import below, random_bits, uniform
from drondel_planners.local.tours.annealing import neighbour
from drondel_planners.local.tours.descent import descend
from drondel_planners.local.tours.legs import Area, leg
from drondel_planners.local.tours.linked import (
    UNVISITED,
    Tours,
    adjacent_leg,
    cut,
    paste,
    start_of,
    wake,
    worth_of,
)
from drondel_planners.local.tours.objective import advance, catch_up, settle

# A uniform draw picks the first kick whose mark it is under. Past them all, a stretch is cut out
# and a site from anywhere forced in.
_BRIDGE, _CUT_OUT, _FORCE_NEAR, _FORCE_ANY = 0.3, 0.55, 0.85, 0.95
_LONGEST_BRIDGE = 20
_SCAN = 2000
"""A site from anywhere is tried at so many positions around the kick."""


@kernel
def iterate(area: Area, tours: Tours, iterations: int) -> None:
    """Kick and descend for about so many iterations, each of which tries moves at one node."""
    nodes, state, random = tours.nodes, tours.state[0], tours.random
    limit = state.iterations + iterations
    while state.iterations < limit:
        while state.waiting:
            state.waiting -= 1
            tours.awake[tours.queue[state.waiting]] = False
        for _ in range(1 + below(random, 16)):
            state.cursor = advance(area, tours, state.cursor)
        node, agent = state.cursor, nodes[state.cursor].route
        state.iterations += 2
        route = tours.routes[agent]
        if nodes[node].next < 0 or not route.kits:
            continue
        most, forced = 4 * route.drops + 100, _kick(area, tours, node)
        catch_up(area, tours)
        if forced:  # Let the route grow there, at a discount, before anything is taken out again.
            price = route.price
            route.price *= 1 - 0.5 * uniform(random)
            descend(area, tours, False, most)
            route.price = price
            for slot in range(len(nodes) // 2, len(nodes) // 2 + state.logged_nodes):
                if nodes[nodes[slot].logged].route != nodes[slot].route:
                    wake(tours, nodes[slot].logged)
        descend(area, tours, True, most)
        settle(area, tours, state.temperature * math.log(1 - uniform(random)))
        while nodes[state.cursor].route < 0:  # A site that was left out still knows its place.
            state.cursor = nodes[state.cursor].prev if below(random, 64) else start_of(area, agent)


@subkernel
def _kick(area: Area, tours: Tours, node: int) -> bool:
    """Disturb the route after the node. Returns whether a site was forced in."""
    draw, agent = uniform(tours.random), tours.nodes[node].route
    size = 1 + int(1 / (uniform(tours.random) + 1 / (tours.routes[agent].drops / 2 + 2)))
    if draw < _BRIDGE:
        _double_bridge(area, tours, node)
        return False
    if draw < _CUT_OUT or draw >= _FORCE_ANY:
        _cut_out(area, tours, node, size)
    return draw >= _CUT_OUT and _force(area, tours, node, size, draw >= _FORCE_NEAR)


@subkernel
def _double_bridge(area: Area, tours: Tours, node: int) -> None:
    """Of the next three stretches, swap the outer ones."""
    nodes, first, last = tours.nodes, node, node
    lead_first = lead_last = node
    for part in range(3):
        first = int(nodes[last].next)
        if first >= area.sites:
            wake(tours, node)
            return
        for _ in range(1 + below(tours.random, 1 + below(tours.random, _LONGEST_BRIDGE))):
            last = nodes[last].next if nodes[last].next < area.sites else last
        if part == 0:
            lead_first, lead_last = first, last
    middle = nodes[first].prev
    cut(area, tours, lead_first, lead_last)
    cut(area, tours, first, last)
    paste(area, tours, first, last, node, False)
    paste(area, tours, lead_first, lead_last, middle, False)


@subkernel
def _cut_out(area: Area, tours: Tours, node: int, size: int) -> None:
    """Leave out a stretch of about `size` sites, chosen to save much time."""
    nodes, first = tours.nodes, tours.nodes[node].next
    best, best_rate, saved, lost, last = -1, 0.0, nodes[first].leg, 0.0, first
    for count in range(2 * size):
        if last >= area.sites:
            break
        lost += max(1e-300, worth_of(area, nodes, last))
        saved += adjacent_leg(nodes, last, True) + area.drop_time
        if 2 * count + 2 > size:
            rate = (saved - leg(area, node, nodes[last].next)) / lost
            if rate > best_rate:
                best, best_rate = last, rate
        last = nodes[last].next
    tours.state[0].iterations += size // 8
    if best >= 0:
        cut(area, tours, first, best)


@subkernel
def _force(area: Area, tours: Tours, node: int, size: int, anywhere: bool) -> bool:
    """Insert an unvisited site at any price: one about `size` hops from the node, or any."""
    nodes, agent, site = tours.nodes, tours.nodes[node].route, node
    for attempt in range(24):
        if anywhere:
            site = below(tours.random, area.sites)
        else:
            site = neighbour(area, site, random_bits(tours.random))
        if nodes[site].route == UNVISITED and attempt >= min(size, 12) - 1:
            break
    if nodes[site].route != UNVISITED:
        return False
    best, least, count = -1, area.too_far, _SCAN if anywhere else 6
    for _ in range(min(count // 2, tours.routes[agent].drops + 1)):
        node = nodes[node].prev if nodes[node].prev >= 0 else node
    tours.state[0].iterations += min(count, tours.routes[agent].drops) // 20
    while nodes[node].next >= 0 and count:
        after = nodes[node].next
        detour = leg(area, node, site) + leg(area, site, after) - nodes[after].leg
        if detour < least:
            best, least = node, detour
        node, count = after, count - 1
    if best >= 0:
        paste(area, tours, site, site, best, False)
    return best >= 0
