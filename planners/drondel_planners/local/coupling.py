"""Routes that share sites: who drops first, who waits, and what that is truly worth."""

from typing import NamedTuple

import numpy as np

from drondel_dp.compiling import kernel, subkernel
from drondel_dp.distances import FAR, Ints
from drondel_dp.joint import DROP, Tables, make_tables, weigh
from drondel_dp.reduction import Records
from drondel_planners.local.routes import SAVED, Routes, Snapshot, Terrain, refresh, touch

MAX_CELLS = 2**13
"""Routes whose true value needs a larger table are refused: the search could not afford them."""


class Coupling(NamedTuple):
    """Scratch space: the order of drops, and each agent's next stop and when it can drop there."""

    drops: Records
    position: Ints
    ready: Ints
    tables: Tables


def make_coupling(terrain: Terrain, routes: Routes) -> Coupling:
    """Scratch space for these routes."""
    agents, room = routes.stops.shape
    tables = make_tables(agents, len(terrain.chance), max(MAX_CELLS, room + 2))
    position, ready = np.zeros((2, agents), np.int64)
    return Coupling(np.zeros(agents * room, DROP), position, ready, tables)


@subkernel
def couple(
    terrain: Terrain, routes: Routes, saved: Snapshot, coupling: Coupling, needed: float
) -> float:
    """The total value after a move, or -inf if it is illegal, intractable or under `needed`."""
    _touch_partners(routes, saved)
    apart = 0.0
    for agent in range(len(routes.teams)):
        team = routes.teams[agent]
        if team.touched and (team.shares or team.touched == SAVED):
            refresh(terrain, routes, agent)
        coupled = team.touched and team.shares
        coupling.position[agent] = 1 if coupled else FAR
        apart += 0.0 if coupled else team.value
        if team.touched and not coupled and team.drops and team.used > terrain.fuel[agent]:
            return -np.inf
    count = interleave(terrain, routes, coupling)
    if count <= 0:
        return apart if count == 0 else -np.inf
    drops, total = coupling.drops[:count], 0.0
    for attempt in range(2):  # The recurrence is cheap and rarely too low, so it goes first.
        cyclic = weigh(drops, terrain.chance, terrain.kits, coupling.tables, attempt > 0, -1)
        total = apart
        for drop in drops:
            total += drop.check * terrain.chance[drop.site] * terrain.reward[drop.site]
        if cyclic < 0 or total < needed:
            return -np.inf
        if not cyclic:
            break
    _adopt(terrain, routes, drops)
    return total


@subkernel
def _touch_partners(routes: Routes, saved: Snapshot) -> None:
    """Touch every route that is linked to a touched one by shared sites."""
    grown = True
    while grown:
        grown = False
        for agent in range(len(routes.teams)):
            if not (routes.teams[agent].touched and routes.teams[agent].shares):
                continue
            for position in range(1, routes.teams[agent].drops + 1):
                site = routes.stops[agent, position].node
                for other in range(len(routes.teams) if routes.visitors[site] > 1 else 0):
                    if (
                        routes.place[site, other]
                        and not routes.teams[other].shares * routes.teams[other].touched
                    ):
                        touch(routes, saved, other, SAVED)
                        routes.teams[other].shares, grown = 1, True


@kernel
def interleave(terrain: Terrain, routes: Routes, coupling: Coupling) -> int:
    """List in order the drops of the agents whose `position` is 1, and set their delays.

    Returns how many there are, or -1 if agents wait for each other or run out of fuel.
    """
    position, ready, count = coupling.position, coupling.ready, 0
    for agent in range(len(position)):
        ready[agent] = routes.stops[agent, 1].leg
    while True:
        agent, unfinished = -1, False
        for other in range(len(position)):
            if position[other] <= routes.teams[other].drops:
                unfinished = True
                if (agent < 0 or ready[other] < ready[agent]) and not _is_held(
                    routes, position, other
                ):
                    agent = other
        if agent < 0:
            return -1 if unfinished else count
        while True:  # Drops at sites of its own need no ordering, so it makes them at once.
            stop, after = (
                routes.stops[agent, position[agent]],
                routes.stops[agent, position[agent] + 1],
            )
            stop.clock = ready[agent]
            for other in range(len(position) if routes.visitors[stop.node] > 1 else 0):
                earlier = routes.place[stop.node, other]
                if other != agent and 0 < earlier < position[other]:
                    stop.clock = max(
                        stop.clock, routes.stops[other, earlier].clock + (agent < other)
                    )
            stop.delay = stop.clock - ready[agent]
            coupling.drops[count].agent, coupling.drops[count].site = agent, stop.node
            count += 1
            position[agent] += 1
            ready[agent] = stop.clock + terrain.drop_time + after.leg
            if ready[agent] > terrain.fuel[agent]:
                return -1
            if position[agent] > routes.teams[agent].drops or routes.visitors[after.node] > 1:
                break


@subkernel
def _is_held(routes: Routes, position: Ints, agent: int) -> bool:
    stop = routes.stops[agent, position[agent]]
    for other in range(len(position) if routes.visitors[stop.node] > 1 else 0):
        due = routes.place[stop.node, other]
        if due >= position[other] and routes.stops[other, due].yields < stop.yields:
            return True
    return False


@subkernel
def _adopt(terrain: Terrain, routes: Routes, drops: Records) -> None:
    """Store in the routes what coupling found out."""
    for drop in drops:
        routes.stops[drop.agent, routes.place[drop.site, drop.agent]].unchecked = drop.unchecked
    for agent in range(len(routes.teams)):
        if routes.teams[agent].touched and routes.teams[agent].shares:
            refresh(terrain, routes, agent)
            routes.teams[agent].value = 0.0
    for drop in drops:
        expected = terrain.chance[drop.site] * terrain.reward[drop.site]
        routes.teams[drop.agent].value += drop.check * expected


def order_of_drops(terrain: Terrain, routes: Routes) -> list[tuple[int, int]]:
    """The routes as (agent, site) pairs in an order that gives their waits."""
    coupling = make_coupling(terrain, routes)
    coupling.position[:] = 1
    count = max(0, interleave(terrain, routes, coupling))
    drops = coupling.drops[:count]
    return list(zip(drops["agent"].tolist(), drops["site"].tolist(), strict=True))
