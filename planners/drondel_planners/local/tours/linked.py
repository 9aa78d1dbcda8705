"""Routes as doubly linked lists, with the few edits that all moves are made of, and their undoing.

An edit keeps each route's time exact. It changes the route's value to first order, by the `armed`
and `last_kit` that `objective.refresh` last found: see `ruin_recreate.routes`.
"""

from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Flags, Floats, Numbers, Records, record
from drondel_dp.jit.compiling import inlined, subkernel
from drondel_dp.jit.randomness import RandomState
from drondel_planners.local.tours.legs import Area, leg

UNVISITED, FOREIGN = -1, -2
"""In place of a node's route. A foreign site belongs to a route that is not being searched."""

RANK_SPAN = 2**62

NODE = record(
    [
        ("next", np.int32),
        ("prev", np.int32),
        ("route", np.int32),
        ("logged", np.int32),  # 1 if the log has the node's earlier state; there, its number.
        ("rank", np.int64),  # It rises along the route, with gaps.
        ("leg", np.int64),  # The steps from the node before.
        ("armed", np.float64),
        ("last_kit", np.float64),
        ("clock", np.float64),  # As of the last refresh: when the drop ends,
        ("skew", np.float64),  # and how much longer the legs so far would take backward.
    ]
)
ROUTE = record(
    [
        ("fuel", np.int64),
        ("kits", np.int64),
        ("used", np.int64),
        ("drops", np.int64),
        ("value", np.float64),
        ("price", np.float64),  # What a step of flight costs when the route just fits its fuel.
        ("width", np.float64),  # The price doubles at this many steps too many.
        ("wall", np.float64),  # Each step too many costs this much more, as a share of the price.
        ("drift", np.float64),  # The change in the expected use of kits since the last refresh,
        ("leeway", np.float64),  # and how much of that calls for the next.
        ("following", np.int64),  # The next route on the round.
        ("logged", np.int64),
    ]
)
STATE = record(
    [
        ("logged_nodes", np.int64),
        ("logged_routes", np.int64),
        ("broken", np.int64),  # 1 if a logged edit needs a leg that is out of range.
        ("moved", np.int64),  # How many sites were pasted since the last `catch_up`.
        ("refreshed", np.int64),  # 1 if the labels were refreshed after a logged edit.
        ("waiting", np.int64),
        ("cursor", np.int64),  # Where the search is on its round of the routes.
        ("iterations", np.int64),  # How often it has tried moves at a node: the unit of work.
        ("temperature", np.float64),
        ("response", np.float64),  # How fast prices follow the routes' use of fuel,
        ("pooling", np.float64),  # how fast they approach each other,
        ("least_price", np.float64),  # and how far they may fall.
        ("laxity", np.float64),  # The leeway of routes, in standard deviations of their kit use.
    ]
)


class Tours(NamedTuple):
    """One chain's routes. The second halves of `nodes` and `routes` are the log for undoing."""

    nodes: Records
    routes: Records
    state: Records
    queue: Numbers
    """The nodes whose legs have changed, for the descent. `waiting` counts them."""
    awake: Flags
    scratch: Floats
    random: RandomState


@inlined
def start_of(area: Area, agent: int) -> int:
    """The node at which an agent starts. The next one is its end."""
    return area.sites + 2 * agent


@inlined
def adjacent(nodes: Records, node: int, forward: bool) -> int:
    """The node after or before."""
    entry = nodes[np.uint64(node)]
    return int(entry.next if forward else entry.prev)


@inlined
def adjacent_leg(nodes: Records, node: int, forward: bool) -> int:
    """The steps to the node after, or from the node before."""
    return int(nodes[np.uint64(nodes[np.uint64(node)].next if forward else node)].leg)


@inlined
def gain_at(area: Area, nodes: Records, site: int, position: int) -> float:
    """What a drop at the site adds if it comes just before the node `position`."""
    place, entry = area.places[np.uint64(site)], nodes[np.uint64(position)]
    return float(place.worth * entry.armed - place.chance * entry.last_kit)


@inlined
def worth_instead(area: Area, nodes: Records, site: int, visited: int) -> float:
    """What a drop at the site would add in place of that at another, once that one is gone."""
    place, entry = area.places[np.uint64(site)], nodes[np.uint64(visited)]
    return float(place.worth * entry.armed - place.chance * nodes[np.uint64(entry.next)].last_kit)


@inlined
def worth_of(area: Area, nodes: Records, site: int) -> float:
    """What its route loses without a visited site."""
    return worth_instead(area, nodes, site, site)


@inlined
def _log(tours: Tours, node: int) -> None:
    nodes, state = tours.nodes, tours.state[0]
    if not nodes[np.uint64(node)].logged:
        slot = np.uint64(len(nodes) // 2 + state.logged_nodes)
        nodes[slot] = nodes[np.uint64(node)]
        nodes[slot].logged, nodes[np.uint64(node)].logged = node, 1
        state.logged_nodes += 1


@inlined
def _log_route(tours: Tours, agent: int) -> None:
    routes, state = tours.routes, tours.state[0]
    if not routes[agent].logged:
        slot = len(routes) // 2 + state.logged_routes
        routes[slot] = routes[agent]
        routes[slot].logged, routes[agent].logged = agent, 1
        state.logged_routes += 1


@inlined
def wake(tours: Tours, node: int) -> None:
    """Have the descent look at a node again."""
    if not tours.awake[node]:
        tours.awake[node], tours.queue[tours.state[0].waiting] = True, node
        tours.state[0].waiting += 1


@inlined
def close_log(tours: Tours, undo: bool) -> None:
    """Keep the edits since the last call, or undo them."""
    nodes, routes, state = tours.nodes, tours.routes, tours.state[0]
    for slot in range(len(nodes) // 2, len(nodes) // 2 + state.logged_nodes):
        node = np.uint64(nodes[slot].logged)
        if undo:
            nodes[node] = nodes[slot]
        nodes[node].logged = 0
    for slot in range(len(routes) // 2, len(routes) // 2 + state.logged_routes):
        agent = routes[slot].logged
        if undo:
            routes[agent] = routes[slot]
        routes[agent].logged = 0
    state.logged_nodes = state.logged_routes = state.broken = state.moved = state.refreshed = 0


@inlined
def _link(area: Area, tours: Tours, source: int, target: int) -> int:
    """Join two nodes, and return the steps between them."""
    _log(tours, source)
    _log(tours, target)
    wake(tours, source)
    wake(tours, target)
    tours.nodes[source].next, tours.nodes[target].prev = target, source
    steps = tours.nodes[target].leg = leg(area, source, target)
    return steps


@subkernel
def cut(area: Area, tours: Tours, first: int, last: int) -> None:
    """Take a stretch of sites out of its route. They keep their links to each other."""
    nodes, agent = tours.nodes, tours.nodes[first].route
    before, after, route = nodes[first].prev, nodes[last].next, tours.routes[agent]
    _log_route(tours, agent)
    node = first
    while node != after:
        _log(tours, node)
        route.used -= nodes[node].leg + area.drop_time
        route.value -= worth_of(area, nodes, node)
        route.drift -= area.places[node].chance
        route.drops -= 1
        nodes[node].route, node = UNVISITED, nodes[node].next
    route.used -= nodes[after].leg
    route.used += _link(area, tours, before, after)


@subkernel
def paste(area: Area, tours: Tours, first: int, last: int, before: int, turned: bool) -> None:
    """Put one unvisited site, or a stretch that was cut, after the node `before`."""
    nodes, agent = tours.nodes, tours.nodes[before].route
    after, route, count = nodes[before].next, tours.routes[agent], 0
    _log_route(tours, agent)
    route.used -= nodes[after].leg
    if turned:
        _turn(area, tours, first, last)
        first, last = last, first
    _link(area, tours, before, first)
    route.used += _link(area, tours, last, after)
    node, later = first, nodes[after]
    while node != after:
        _log(tours, node)
        entry = nodes[node]
        entry.route, entry.armed, entry.last_kit = agent, later.armed, later.last_kit
        entry.clock, entry.skew = later.clock, later.skew
        route.used += entry.leg + area.drop_time
        route.value += gain_at(area, nodes, node, node)
        route.drift += area.places[node].chance
        count, node = count + 1, entry.next
    route.drops += count
    tours.state[0].moved += count
    _spread_ranks(tours, before, after, count)


@subkernel
def reverse(area: Area, tours: Tours, first: int, last: int) -> None:
    """Fly a stretch of sites backward."""
    nodes, agent = tours.nodes, tours.nodes[first].route
    before, after, route = nodes[first].prev, nodes[last].next, tours.routes[agent]
    _log_route(tours, agent)
    route.used -= nodes[first].leg + nodes[after].leg
    route.used += _turn(area, tours, first, last)
    route.used += _link(area, tours, before, last) + _link(area, tours, first, after)
    left, right = last, first
    while left != right:  # What belongs to a position stays there.
        one, two = nodes[np.uint64(left)], nodes[np.uint64(right)]
        if one.armed != two.armed:
            here, there = area.places[left], area.places[right]
            route.value += (here.worth - there.worth) * (two.armed - one.armed)
            route.value -= (here.chance - there.chance) * (two.last_kit - one.last_kit)
            one.armed, two.armed = two.armed, one.armed
            one.last_kit, two.last_kit = two.last_kit, one.last_kit
        one.rank, two.rank, one.clock, two.clock = two.rank, one.rank, two.clock, one.clock
        one.skew, two.skew = two.skew, one.skew
        if one.next == right:
            break
        left, right = one.next, two.prev


@inlined
def _turn(area: Area, tours: Tours, first: int, last: int) -> int:
    """Reverse the links within a stretch. Returns how much longer it has become."""
    nodes, node, longer, state = tours.nodes, first, 0, tours.state[0]
    while True:
        _log(tours, node)
        entry = nodes[np.uint64(node)]
        following, entry.next, entry.prev = entry.next, entry.prev, entry.next
        if node == last:
            return longer
        entry.leg = nodes[np.uint64(following)].leg
        if area.directed:
            back = leg(area, following, node)
            if back < area.too_far and longer < area.too_far:
                longer, entry.leg = longer + back - entry.leg, back
            else:
                state.broken = 1
        node = following


@inlined
def _spread_ranks(tours: Tours, before: int, after: int, count: int) -> None:
    """Rank the `count` nodes between two others, and more of the route if they have no room."""
    nodes = tours.nodes
    while nodes[after].rank - nodes[before].rank <= count * count:
        for _ in range(count + 1):
            if nodes[before].prev >= 0:
                before, count = nodes[before].prev, count + 1
            if nodes[after].next >= 0:
                after, count = nodes[after].next, count + 1
    gap, node = (nodes[after].rank - nodes[before].rank) // (count + 1), nodes[before].next
    while node != after:
        _log(tours, node)
        nodes[node].rank = nodes[nodes[node].prev].rank + gap
        node = nodes[node].next
