"""Descent: improving moves at the nodes whose legs have changed, until there are none."""

import numpy as np

from drondel_dp.jit.compiling import inlined, subkernel
from drondel_dp.jit.randomness import below
from drondel_planners.tours.legs import Map
from drondel_planners.tours.linked import UNVISITED, Tours, step, step_leg
from drondel_planners.tours.moves import Gap, arc, gap_at, insert, relocate, remove, two_opt
from drondel_planners.tours.objective import catch_up


@subkernel
def descend(area: Map, tours: Tours, removing: bool, most: int) -> None:
    """Make at most so many moves, since estimates can cycle. Sites go only if `removing`."""
    nodes, state = tours.nodes, tours.state[0]
    least = 1e-6 * state.temperature
    while state.waiting and most:
        state.waiting -= 1
        slot = below(tours.random, state.waiting + 1)
        node, tours.queue[slot] = int(tours.queue[slot]), tours.queue[state.waiting]
        tours.awake[node] = False
        state.visits += 1
        for side in range(2 if nodes[node].route >= 0 else 0):
            if step(nodes, node, side > 0) >= 0 and _improve(
                area, tours, gap_at(tours, node, side > 0), least, removing
            ):
                most -= 1
                catch_up(area, tours)
                break


@inlined
def _improve(area: Map, tours: Tours, gap: Gap, least: float, removing: bool) -> bool:
    """Make the first improving move that replaces the gap's leg."""
    nodes, place = tours.nodes, area.places[gap.near]
    for index in range(place.first, place.first + place.count):
        site = int(area.neighbours[np.uint64(index)])
        other = nodes[site].route
        if site == gap.far or other < UNVISITED:
            continue
        lead = arc(area, gap.near, site, gap.forward)
        if other == UNVISITED:
            for swap in range(1 + removing):
                if insert(area, tours, gap, site, lead, site, swap > 0, least):
                    return True
        elif other != gap.agent:
            if removing and relocate(area, tours, gap, site, lead, site, True, least):
                return True
        elif lead < gap.steps and (
            two_opt(area, tours, gap, site, lead, least)
            or _or_opt(area, tours, gap, site, lead, least)
        ):
            return True
    for count in range(1, 4 * removing):  # noqa: SIM110  (Kernels have no generators.)
        if remove(area, tours, gap, count, least):
            return True
    return False


@inlined
def _or_opt(area: Map, tours: Tours, gap: Gap, site: int, lead: int, least: float) -> bool:
    """Move a stretch that begins at the site, of any length, by Lin and Kernighan's gain rule."""
    nodes = tours.nodes
    for side in range(2):
        onward = side > 0
        behind, beyond = step(nodes, site, not onward), step(nodes, site, onward)
        place, spare = area.places[behind], gap.steps - lead + step_leg(nodes, site, not onward)
        for index in range(place.first - 1, place.first + place.count):
            if index >= place.first:
                beyond = int(area.neighbours[np.uint64(index)])
                if nodes[beyond].route != gap.agent or beyond == site:
                    continue
                if arc(area, behind, beyond, onward) >= spare:
                    break
            if (nodes[beyond].rank > nodes[site].rank) == onward and relocate(
                area, tours, gap, site, lead, step(nodes, beyond, not onward), onward, least
            ):
                return True
    return False
