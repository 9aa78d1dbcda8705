"""What the search maximises: the routes' value, less a price for their time.

Fuel is not a hard limit here. Each route has a price for a step of flight, which rises as the route
runs over its fuel and falls as it leaves some unused: an augmented Lagrangian. So time saved in one
place is spent in another, although no move looks at both.
"""

import math

import numpy as np

from drondel_dp.jit.arrays import Records
from drondel_dp.jit.compiling import inlined, kernel, subkernel
from drondel_dp.value.joint import spend_kit
from drondel_planners.local.tours.legs import Area, leg
from drondel_planners.local.tours.linked import Tours, close_log, start_of

_NEGLIGIBLE = 1e-13
"""Numbers of kits that are less likely than this are not followed."""
_CHEAP = 3000
"""With no laxity, a route whose refresh takes fewer operations is valued exactly at each move."""
_FLOOR = 0.02
"""The least share of its price that a step costs, however much fuel is left."""


@inlined
def _cost(routes: Records, agent: int, excess: float) -> float:
    route = routes[np.uint64(agent)]
    bent = max(excess, (_FLOOR - 1) * route.width)
    curve = bent + bent * bent * 0.5 / route.width + _FLOOR * (excess - bent)
    return float(route.price * (curve + route.wall * max(excess, 0.0)))


@inlined
def time_cost(routes: Records, agent: int, longer: int) -> float:
    """What it costs to make a route longer by some steps."""
    excess = float(routes[np.uint64(agent)].used - routes[np.uint64(agent)].fuel)
    return _cost(routes, agent, excess + longer) - _cost(routes, agent, excess)


@inlined
def _gain_so_far(area: Area, tours: Tours) -> float:
    """What the logged edits have added to the objective, or -inf if a leg is out of range."""
    routes, gain = tours.routes, 0.0
    for slot in range(len(routes) // 2, len(routes) // 2 + tours.state[0].logged_routes):
        old, new = routes[slot], routes[routes[slot].logged]
        if new.used >= area.too_far or tours.state[0].broken or (new.drops and not new.kits):
            return -np.inf
        gain += new.value - old.value - time_cost(routes, slot, new.used - old.used)
    return gain


@inlined
def catch_up(area: Area, tours: Tours) -> None:
    """Refresh the edited routes whose labels have become too stale."""
    routes, state = tours.routes, tours.state[0]
    traded = state.logged_routes > 1 and state.moved > 3
    for slot in range(len(routes) // 2, len(routes) // 2 + state.logged_routes):
        route = routes[routes[slot].logged]
        scarce = max(route.drops, routes[slot].drops) >= route.kits
        if traded or (scarce and abs(route.drift) >= route.leeway):
            refresh(area, tours, routes[slot].logged)
            state.refreshed = 1
    state.moved = 0


@subkernel
def settle(area: Area, tours: Tours, needed: float) -> bool:
    """Keep the logged edits if they gain what is `needed`, and else undo them."""
    routes, count, state = tours.routes, tours.state[0].logged_routes, tours.state[0]
    catch_up(area, tours)
    gain, refreshed = _gain_so_far(area, tours), state.refreshed
    close_log(tours, gain < needed)
    for slot in range(len(routes) // 2, len(routes) // 2 + count):
        if refreshed and gain < needed:
            refresh(area, tours, routes[slot].logged)
    return gain >= needed


@inlined
def advance(area: Area, tours: Tours, node: int) -> int:
    """The next node on a round of all routes. Each route's price and labels follow as it ends."""
    if tours.nodes[np.uint64(node)].next >= 0:
        return int(tours.nodes[np.uint64(node)].next)
    agent = tours.nodes[node].route
    route, state = tours.routes[agent], tours.state[0]
    push = min(1.0, max(-1.0, (route.used - route.fuel) / route.width))
    agent = route.following
    route.price += state.pooling * (tours.routes[agent].price - route.price)
    route.price = max(state.least_price, route.price * math.exp(state.response * push))
    refresh(area, tours, agent)
    return start_of(area, agent)


@kernel
def refresh(area: Area, tours: Tours, agent: int) -> None:
    """Recompute a route's value, and all that its nodes know about their place in it."""
    nodes, route, left = tours.nodes, tours.routes[agent], tours.scratch
    kits, ahead, end = route.kits, route.drops, start_of(area, agent) + 1
    low = high = kits  # Only these numbers of kits are likely, and can still run out.
    left[kits], armed, value, variance, clock, skew, work = 1.0, min(kits, 1.0), 0.0, 0.0, 0, 0, 0
    node = nodes[end - 1].next
    while True:
        entry, place = nodes[np.uint64(node)], area.places[np.uint64(node)]
        entry.armed, entry.last_kit = armed, 0.0
        value += armed * place.worth
        variance += place.chance * (1 - place.chance)
        clock += entry.leg + area.drop_time * (node != end)
        if area.directed:
            skew += min(leg(area, node, entry.prev) - entry.leg, route.fuel)
        entry.clock, entry.skew = clock, skew
        if node == end:
            break
        if low <= min(high, ahead):
            if low == 1:
                entry.last_kit = left[1] * place.worth
                armed = max(0.0, armed - left[1] * place.chance)
            else:
                low -= 1
                left[low] = 0.0
            most, high = high, min(high, ahead - 1)
            spend_kit(left, left, place.chance, low, high, most)
            work += high - low
            while low < high and left[low] < _NEGLIGIBLE:
                low += 1
            while low < high and left[high] < _NEGLIGIBLE:
                high -= 1
        ahead, node = ahead - 1, entry.next
    last_kit = 0.0
    while route.drops >= kits and node != end - 1:
        last_kit += nodes[np.uint64(node)].last_kit
        nodes[np.uint64(node)].last_kit, node = last_kit, nodes[np.uint64(node)].prev
    risky = last_kit * kits > 1e-4 * value or tours.state[0].temperature * kits < last_kit
    cheap = route.drops < kits or (risky and work + 10 * route.drops < _CHEAP)
    laxity = tours.state[0].laxity
    route.value, route.drift = value, 0.0
    route.leeway = 0.0 if cheap and not laxity else max(0.2, laxity) * math.sqrt(variance)
