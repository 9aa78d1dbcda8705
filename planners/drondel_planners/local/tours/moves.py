"""Small moves. Each replaces a leg by one to a neighbour, and is judged in constant time.

A move is made if its estimated gain is at least `needed`, and returns whether it was. The edits are
left in the log, to be settled by the caller.
"""

from typing import NamedTuple

import numpy as np

from drondel_dp.jit.compiling import inlined, subkernel
from drondel_planners.local.tours.legs import Area, leg
from drondel_planners.local.tours.linked import (
    Tours,
    adjacent,
    adjacent_leg,
    cut,
    gain_at,
    paste,
    reverse,
    start_of,
    worth_instead,
    worth_of,
)
from drondel_planners.local.tours.objective import time_cost


class Opening(NamedTuple):
    """The leg that a move replaces: from the node `near` to `far`, or unless `forward` back."""

    near: int
    far: int
    forward: bool
    steps: int
    agent: int


@inlined
def opening_at(tours: Tours, node: int, forward: bool) -> Opening:
    """The leg after or before a node."""
    nodes = tours.nodes
    agent = int(np.int64(nodes[node].route))
    return Opening(
        node, adjacent(nodes, node, forward), forward, adjacent_leg(nodes, node, forward), agent
    )


@inlined
def arc(area: Area, source: int, target: int, forward: bool) -> int:
    """The leg from `source` to `target`, or unless `forward` the other way."""
    return leg(area, source if forward else target, target if forward else source)


@inlined
def remove(area: Area, tours: Tours, opening: Opening, count: int, needed: float) -> bool:
    """Leave out up to `count` sites after the opening."""
    nodes, last, saved, lost = tours.nodes, opening.near, opening.steps, 0.0
    for _ in range(count):
        if adjacent(nodes, last, opening.forward) < area.sites:
            last = adjacent(nodes, last, opening.forward)
            saved += adjacent_leg(nodes, last, opening.forward) + area.drop_time
            lost += worth_of(area, nodes, last)
    if last == opening.near or -lost - time_cost(tours.routes, opening.agent, -saved) < needed:
        return False
    longer = (
        arc(area, opening.near, adjacent(nodes, last, opening.forward), opening.forward) - saved
    )
    if -lost - time_cost(tours.routes, opening.agent, longer) < needed:
        return False
    cut(
        area,
        tours,
        opening.far if opening.forward else last,
        last if opening.forward else opening.far,
    )
    return True


@inlined
def insert(
    area: Area,
    tours: Tours,
    opening: Opening,
    first: int,
    lead: int,
    last: int,
    swap: bool,
    needed: float,
) -> bool:
    """Put an unvisited site, or two, in the opening; with `swap`, in place of the site after it.

    `lead` is the leg to the first.
    """
    nodes, target, after = (
        tours.nodes,
        opening.far,
        opening.far if opening.forward else opening.near,
    )
    gain, longer = gain_at(area, nodes, first, after), lead + area.drop_time - opening.steps
    if last != first:
        gain += gain_at(area, nodes, last, after)
        longer += arc(area, first, last, opening.forward) + area.drop_time
    if swap and target < area.sites:
        gain += worth_instead(area, nodes, first, target) - gain_at(area, nodes, first, after)
        gain -= worth_of(area, nodes, target)
        longer -= adjacent_leg(nodes, target, opening.forward) + area.drop_time
        target = adjacent(nodes, target, opening.forward)
    longer += arc(area, last, target, opening.forward)
    if gain - time_cost(tours.routes, opening.agent, longer) < needed:
        return False
    if target != opening.far:
        cut(area, tours, opening.far, opening.far)
    before = opening.near if opening.forward else target
    paste(area, tours, first, first, before, False)
    if last != first:
        paste(area, tours, last, last, first if opening.forward else before, False)
    return True


@inlined
def two_opt(
    area: Area, tours: Tours, opening: Opening, site: int, lead: int, needed: float
) -> bool:
    """Join the opening to a site of the same route, by a reversal."""
    nodes, beyond = tours.nodes, adjacent(tours.nodes, site, opening.forward)
    if beyond == opening.near:
        return False
    first, last = opening.far, site
    if (nodes[opening.near].rank < nodes[site].rank) != opening.forward:
        first, last = beyond, opening.near
    if not opening.forward:
        first, last = last, first
    longer = lead + arc(area, opening.far, beyond, opening.forward)
    if area.directed:
        longer = leg(area, nodes[first].prev, last) + leg(area, first, nodes[last].next)
        longer += int(nodes[last].skew - nodes[first].skew)
    longer -= opening.steps + adjacent_leg(nodes, site, opening.forward)
    if -time_cost(tours.routes, opening.agent, longer) < needed:
        return False
    reverse(area, tours, first, last)
    return True


@inlined
def relocate(
    area: Area,
    tours: Tours,
    opening: Opening,
    site: int,
    lead: int,
    last: int,
    onward: bool,
    needed: float,
) -> bool:
    """Or-opt: move the stretch from `site` to `last` into the opening.

    The stretch runs `onward` along its route, or back. If that is another route, it is short.
    """
    nodes, other, gain = tours.nodes, tours.nodes[site].route, 0.0
    first, final = (site, last) if onward else (last, site)
    before, after = (opening.near, opening.far) if opening.forward else (opening.far, opening.near)
    low, high = nodes[first].rank, nodes[final].rank
    if other == opening.agent and nodes[after].rank >= low and nodes[before].rank <= high:
        return False
    added = lead + arc(area, last, opening.far, opening.forward) - opening.steps
    taken = nodes[first].leg + adjacent_leg(nodes, final, True)
    taken -= leg(area, nodes[first].prev, nodes[final].next)
    if onward != opening.forward:
        added += int(nodes[final].skew - nodes[first].skew)
    if other == opening.agent:
        if site == last:
            gain = gain_at(area, nodes, site, after) - worth_of(area, nodes, site)
        gain -= time_cost(tours.routes, other, added - taken)
    else:
        node, within = first, -nodes[first].leg
        while node != nodes[final].next:
            gain += gain_at(area, nodes, node, after) - worth_of(area, nodes, node)
            node, within = nodes[node].next, within + nodes[node].leg + area.drop_time
        gain -= time_cost(tours.routes, opening.agent, added + within)
        gain -= time_cost(tours.routes, other, -taken - within)
    if gain < needed:
        return False
    cut(area, tours, first, final)
    paste(area, tours, first, final, before, onward != opening.forward)
    return True


@inlined
def exchange(
    area: Area, tours: Tours, opening: Opening, site: int, lead: int, needed: float
) -> bool:
    """Trade the site after the opening for one of another route."""
    nodes, traded = tours.nodes, opening.far
    if traded >= area.sites:
        return False
    mine = lead + arc(area, site, adjacent(nodes, traded, opening.forward), opening.forward)
    mine -= opening.steps + adjacent_leg(nodes, traded, opening.forward)
    theirs = leg(area, nodes[site].prev, traded) + leg(area, traded, nodes[site].next)
    theirs -= nodes[site].leg + adjacent_leg(nodes, site, True)
    gain = worth_instead(area, nodes, site, traded) - worth_of(area, nodes, traded)
    gain += worth_instead(area, nodes, traded, site) - worth_of(area, nodes, site)
    gain -= time_cost(tours.routes, opening.agent, mine)
    if gain - time_cost(tours.routes, nodes[site].route, theirs) < needed:
        return False
    here, there = nodes[traded].prev, nodes[site].prev
    cut(area, tours, traded, traded)
    cut(area, tours, site, site)
    paste(area, tours, site, site, here, False)
    paste(area, tours, traded, traded, there, False)
    return True


@inlined
def cross(area: Area, tours: Tours, opening: Opening, site: int, needed: float) -> bool:
    """2-opt*: join the opening to a site of another route, by trading the routes' tails."""
    nodes, gain = tours.nodes, 0.0
    one, two = (opening.near, nodes[site].prev) if opening.forward else (opening.far, site)
    for side in range(2):
        head, other = (one, two) if side else (two, one)
        agent, first = nodes[head].route, nodes[other].next
        end, last = start_of(area, agent) + 1, nodes[start_of(area, nodes[other].route) + 1].prev
        longer = int(nodes[head].clock - nodes[end].clock)
        if first < area.sites:
            longer += leg(area, head, first) + int(nodes[last].clock - nodes[first].clock)
            longer += area.drop_time
        longer += leg(area, last if first < area.sites else head, end)
        gain -= time_cost(tours.routes, agent, longer)
    if gain < needed:
        return False
    trade_tails(area, tours, one, two)
    return True


@subkernel
def trade_tails(area: Area, tours: Tours, one: int, two: int) -> None:
    """Two routes swap all the sites after these nodes."""
    nodes = tours.nodes
    one_first, one_last = nodes[one].next, nodes[start_of(area, nodes[one].route) + 1].prev
    two_first, two_last = nodes[two].next, nodes[start_of(area, nodes[two].route) + 1].prev
    if one_first < area.sites:
        cut(area, tours, one_first, one_last)
    if two_first < area.sites:
        cut(area, tours, two_first, two_last)
        paste(area, tours, two_first, two_last, one, False)
    if one_first < area.sites:
        paste(area, tours, one_first, one_last, two, False)
