"""Routes that share sites: who drops first, who waits, and what that is truly worth."""

from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import FAR, Ints, Records
from drondel_dp.jit.compiling import kernel, subkernel
from drondel_dp.space.drop_order import follow_step
from drondel_dp.value.joint import DROP, Tables, joint_checks, make_tables
from drondel_planners.local.ruin_recreate.routes import (
    SAVED,
    Routes,
    RoutingData,
    Snapshot,
    refresh,
    touch,
)

MAX_CELLS = 2**13
"""Routes whose true value needs a larger table are refused: the search could not afford them."""


class Coupling(NamedTuple):
    """Scratch space: the order of drops, and each agent's next stop and when it can drop there."""

    drops: Records
    position: Ints
    ready: Ints
    tables: Tables
    refusals: Ints
    """Counts the moves that needed too large a table."""


def make_coupling(data: RoutingData, routes: Routes) -> Coupling:
    """Scratch space for these routes."""
    agents, room = routes.stops.shape
    tables = make_tables(agents, len(data.chance), max(MAX_CELLS, room + 2))
    position, ready = np.zeros((2, agents), np.int64)
    return Coupling(np.zeros(agents * room, DROP), position, ready, tables, np.zeros(1, np.int64))


@subkernel
def couple(
    data: RoutingData, routes: Routes, saved: Snapshot, coupling: Coupling, needed: float
) -> float:
    """The total value after a move, or -inf if it is illegal, intractable or under `needed`."""
    _touch_partners(routes, saved)
    apart = 0.0
    for agent in range(len(routes.summaries)):
        summary = routes.summaries[agent]
        if summary.touched and (summary.shares or summary.touched == SAVED):
            refresh(data, routes, agent)
        coupled = summary.touched and summary.shares
        coupling.position[agent] = 1 if coupled else FAR
        apart += 0.0 if coupled else summary.value
        if summary.touched and not coupled and summary.drops and summary.used > data.fuel[agent]:
            return -np.inf
    count = interleave(data, routes, coupling)
    if count <= 0:
        return apart if count == 0 else -np.inf
    drops, total = coupling.drops[:count], 0.0
    for attempt in range(2):  # The recurrence is cheap and rarely too low, so it goes first.
        cyclic = joint_checks(
            drops, data.chance, data.detection, data.kits, coupling.tables, attempt > 0, -1
        )
        total = apart
        for drop in drops:
            total += drop.check * data.chance[drop.site] * data.reward[drop.site]
        coupling.refusals[0] += cyclic < 0
        if cyclic < 0 or total < needed:
            return -np.inf
        if not cyclic:
            break
    _adopt(data, routes, drops)
    return total


@subkernel
def _touch_partners(routes: Routes, saved: Snapshot) -> None:
    """Touch every route that is linked to a touched one by shared sites."""
    grown = True
    while grown:
        grown = False
        for agent in range(len(routes.summaries)):
            if not (routes.summaries[agent].touched and routes.summaries[agent].shares):
                continue
            for position in range(1, routes.summaries[agent].drops + 1):
                site = routes.stops[agent, position].node
                for other in range(len(routes.summaries) if routes.visitors[site] > 1 else 0):
                    if (
                        routes.place[site, other]
                        and not routes.summaries[other].shares * routes.summaries[other].touched
                    ):
                        touch(routes, saved, other, SAVED)
                        routes.summaries[other].shares, grown = 1, True


@kernel
def interleave(data: RoutingData, routes: Routes, coupling: Coupling) -> int:
    """List in order the drops of the agents whose `position` is 1, and set their delays.

    Returns how many there are, or -1 if agents wait for each other or run out of fuel.
    """
    position, ready, count = coupling.position, coupling.ready, 0
    for agent in range(len(position)):
        ready[agent] = routes.stops[agent, 1].leg
    while True:
        agent, unfinished = -1, False
        for other in range(len(position)):
            if position[other] <= routes.summaries[other].drops:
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
                    follows = follow_step(routes.stops[other, earlier].clock, other, agent)
                    stop.clock = max(stop.clock, follows)
            stop.delay = stop.clock - ready[agent]
            coupling.drops[count].agent, coupling.drops[count].site = agent, stop.node
            count += 1
            position[agent] += 1
            ready[agent] = stop.clock + data.drop_time + after.leg
            if ready[agent] > data.fuel[agent]:
                return -1
            if position[agent] > routes.summaries[agent].drops or routes.visitors[after.node] > 1:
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
def _adopt(data: RoutingData, routes: Routes, drops: Records) -> None:
    """Store in the routes what coupling found out."""
    for drop in drops:
        routes.stops[drop.agent, routes.place[drop.site, drop.agent]].unchecked = drop.unchecked
    for agent in range(len(routes.summaries)):
        if routes.summaries[agent].touched and routes.summaries[agent].shares:
            refresh(data, routes, agent)
            routes.summaries[agent].value = 0.0
    for drop in drops:
        expected = data.chance[drop.site] * data.reward[drop.site]
        routes.summaries[drop.agent].value += drop.check * expected


def order_of_drops(data: RoutingData, routes: Routes) -> list[tuple[int, int]]:
    """The routes as (agent, site) pairs in an order that gives their waits."""
    coupling = make_coupling(data, routes)
    coupling.position[:] = 1
    count = max(0, interleave(data, routes, coupling))
    drops = coupling.drops[:count]
    return list(zip(drops["agent"].tolist(), drops["site"].tolist(), strict=True))
