"""Make routes from nothing or from lists of sites, make them fit their fuel, and list them."""

from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Ints, Records
from drondel_dp.jit.compiling import kernel, subkernel
from drondel_dp.jit.randomness import RandomState, below, random_bits, uniform
from drondel_dp.space.reduction import Arrays
from drondel_planners.local.tours.annealing import neighbour
from drondel_planners.local.tours.legs import Area, known_leg, leg
from drondel_planners.local.tours.linked import (
    NODE,
    RANK_SPAN,
    ROUTE,
    STATE,
    UNVISITED,
    Tours,
    close_log,
    cut,
    paste,
    start_of,
    worth_of,
)
from drondel_planners.local.tours.objective import refresh

_HOPS, _SAMPLE, _GOAL_TRIES = 12, 2000, 60
_PULL = 0.8
"""While a walk is behind its schedule, it saves this share of each step towards its goal."""


class Gait(NamedTuple):
    """How a walk chooses its sites."""

    pace: float
    """A typical leg."""
    reward: float
    """The most that a kit is likely to be worth."""
    goal: int
    """A site that it heads for, or -1."""


def empty_tours(arrays: Arrays, area: Area, random: RandomState) -> Tours:
    """Each agent flies from its start straight to its end."""
    agents, size = len(arrays.fuel), len(area.places)
    nodes, routes = np.zeros(2 * size, NODE), np.zeros(2 * agents, ROUTE)
    nodes["route"][:size], nodes["armed"][:size] = UNVISITED, 1
    routes["fuel"][:agents], routes["kits"][:agents], routes["width"] = arrays.fuel, arrays.kits, 1
    routes["following"][:agents] = (np.arange(agents) + 1) % agents
    state = np.zeros(1, STATE)
    state["cursor"] = area.sites
    tours = Tours(
        nodes,
        routes,
        state,
        np.zeros(size, np.int32),
        np.zeros(size, bool),
        np.zeros(int(arrays.kits.max()) + 2),
        random,
    )
    empty_routes(area, tours, np.arange(agents))
    return tours


def empty_routes(area: Area, tours: Tours, agents: Ints) -> None:
    """Join these agents' starts to their ends. Any sites that they had stay as they are."""
    nodes, routes, starts = tours.nodes, tours.routes, area.sites + 2 * agents
    ends = starts + 1
    nodes["route"][starts] = nodes["route"][ends] = agents
    nodes["prev"][starts], nodes["next"][starts] = -1, ends
    nodes["prev"][ends], nodes["next"][ends], nodes["rank"][ends] = starts, -1, RANK_SPAN
    routes["used"][agents] = nodes["leg"][ends] = area.bases[area.places["row"][ends], starts]
    routes["drops"][agents] = routes["value"][agents] = 0


@kernel
def load(area: Area, tours: Tours, drops: Ints) -> None:
    """Add (agent, site) rows to the ends of the routes, but for sites taken or out of range."""
    for number in range(len(drops)):
        agent, site = drops[number, 0], drops[number, 1]
        if tours.nodes[site].route == UNVISITED and tours.routes[agent].kits:
            paste(area, tours, site, site, tours.nodes[start_of(area, agent) + 1].prev, False)
            close_log(tours, tours.nodes[site].leg >= area.too_far)
    for agent in range(len(tours.routes) // 2):
        refresh(area, tours, agent)


@kernel
def list_drops(area: Area, nodes: Records, drops: Ints) -> None:
    """The inverse of `load`. There must be a row for each drop."""
    number = 0
    for agent in range((len(area.places) - area.sites) // 2):
        node = nodes[start_of(area, agent)].next
        while node < area.sites:
            drops[number, 0], drops[number, 1] = agent, node
            number, node = number + 1, nodes[node].next


@kernel
def best_walk(area: Area, tours: Tours, agent: int, tries: int, gait: Gait) -> None:
    """Give an agent without drops the best of some walks: a plain one, and random ones."""
    best, best_attempt, best_seed = -1.0, 0, tours.random[0]
    for attempt in range(tries):
        seed = tours.random[0]
        _walk(area, tours, agent, gait, attempt > 0)
        refresh(area, tours, agent)
        if tours.routes[agent].value > best:
            best, best_attempt, best_seed = tours.routes[agent].value, attempt, seed
        close_log(tours, tries > 1)
    if tries > 1:
        tours.random[0] = best_seed
        _walk(area, tours, agent, gait, best_attempt > 0)
        close_log(tours, False)
        refresh(area, tours, agent)


@kernel
def far_goal(area: Area, tours: Tours, agent: int, depth: float, goals: Ints) -> int:
    """Of some unvisited sites within the share `depth` of the fuel, one far from all `goals`.

    Far ones count for more: a route that stays near its base is in the way of all others.
    Returns -1 if it finds none.
    """
    start, best, widest = start_of(area, agent), -1, -1.0
    for _ in range(_GOAL_TRIES):
        site = below(tours.random, area.sites)
        apart = leg(area, start, site)
        share = (apart + leg(area, site, start + 1)) / (1 + tours.routes[agent].fuel)
        if share < depth and tours.nodes[site].route == UNVISITED:
            for goal in goals:
                apart = min(apart, leg(area, goal, site))
            if apart * share**3 > widest:
                best, widest = site, apart * share**3
    return best


@subkernel
def _walk(area: Area, tours: Tours, agent: int, gait: Gait, varied: bool) -> None:
    """Fly on, each time to the site nearby that gives most for the time.

    A walk with a goal keeps to an even schedule that leads there, and then to its end.
    """
    nodes, route, random = tours.nodes, tours.routes[agent], tours.random
    end, pace, goal = start_of(area, agent) + 1, gait.pace, gait.goal
    kit_price = spent = speed = onward = 0.0
    if varied:
        kit_price, pace = gait.reward * uniform(random), pace * (0.1 + 2 * uniform(random) ** 2)
    if goal >= 0:
        onward = float(leg(area, goal, end))
        speed = (leg(area, end - 1, goal) + onward) / (1 + route.fuel)
    elif varied:
        _jump(area, tours, agent, 0.7 * uniform(random) * route.fuel)
    while spent < route.kits + 0.5 * route.kits**0.5:
        here = through = int(nodes[end].prev)
        spare = route.fuel - route.used + nodes[end].leg - area.drop_time
        if goal < 0 or here == goal or speed * spare < onward:
            goal, onward = end, 0.0
        ahead = leg(area, here, goal)
        pull = _PULL if speed and ahead + onward >= speed * spare else 0.0
        best, best_rate, stride = -1, 0.0, 1
        # Look at the neighbours, and at those of the best. While nothing is found, look further
        # afield by a random walk, and last at a sample of the whole map.
        for hop in range(_HOPS + 1):
            place = area.places[through]
            count = int(place.count)
            if hop == _HOPS:
                stride = 1 + area.sites // _SAMPLE
                count, through = area.sites // stride, below(random, stride)
            for rank in range(count):
                site = (
                    area.neighbours[place.first + rank] if hop < _HOPS else through + rank * stride
                )
                if nodes[site].route == UNVISITED:
                    steps, there = leg(area, here, site), area.places[site]
                    gain = max(there.worth - there.chance * kit_price, 0.02 * there.worth)
                    gain *= 1 + 0.5 * uniform(random) if varied else 1.0
                    lost = pull * max(-steps, leg(area, site, goal) - ahead) if pull else 0.0
                    rate = gain / (steps + lost + area.drop_time + pace)
                    if rate > best_rate and leg(area, site, end) + steps <= spare:
                        best, best_rate = site, rate
            if hop and best >= 0:
                break
            through = best if best >= 0 else neighbour(area, through, random_bits(random))
        if best < 0:
            break
        paste(area, tours, best, best, here, False)
        spent += area.places[best].chance


@subkernel
def _jump(area: Area, tours: Tours, agent: int, farthest: float) -> None:
    """Begin a route at a random site, if a few tries find one that is near enough."""
    start, route = start_of(area, agent), tours.routes[agent]
    for _ in range(16 if route.kits else 0):
        site = below(tours.random, area.sites)
        outward = leg(area, start, site)
        fits = outward + area.drop_time + leg(area, site, start + 1) <= route.fuel
        if tours.nodes[site].route == UNVISITED and outward <= farthest and fits:
            paste(area, tours, site, site, start, False)
            return


@kernel
def shed(area: Area, tours: Tours) -> None:
    """Leave out the sites that give least for their time, until all routes fit their fuel."""
    nodes = tours.nodes
    for agent in range(len(tours.routes) // 2):
        route, limit, end = tours.routes[agent], 0.0, start_of(area, agent) + 1
        while route.used > route.fuel and limit < np.inf:
            node, least = nodes[end - 1].next, np.inf
            while node != end and route.used > route.fuel:
                after = nodes[node].next
                saved = nodes[node].leg + nodes[after].leg + area.drop_time
                saved = min(saved - leg(area, nodes[node].prev, after), route.used - route.fuel)
                rate = max(worth_of(area, nodes, node), 1e-200) / max(1e-3, saved)
                least = min(least, max(rate, limit))
                if rate <= limit:
                    cut(area, tours, node, node)
                    close_log(tours, False)
                node = after
            limit = least * 1.1
        refresh(area, tours, agent)


@kernel
def list_estimates(area: Area, tours: Tours, sites: Ints) -> int:
    """Bring all legs up to date, and list the sites whose leg is still only an estimate.

    A site whose leg has turned out to be out of range is left out.
    """
    nodes, count = tours.nodes, 0
    for agent in range(len(tours.routes) // 2):
        node = nodes[start_of(area, agent)].next
        while node < area.sites:
            steps, after = known_leg(area, nodes[node].prev, node), nodes[node].next
            if steps < 0:
                sites[count], count = node, count + 1
            elif steps >= area.too_far:
                if tours.state[0].cursor == node:
                    tours.state[0].cursor = after
                cut(area, tours, node, node)
                close_log(tours, False)
            else:
                tours.routes[agent].used += steps - nodes[node].leg
                nodes[node].leg = steps
            node = after
    return count
