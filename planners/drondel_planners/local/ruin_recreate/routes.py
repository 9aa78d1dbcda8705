"""The routes that local search changes, and what each change is worth.

Let `armed` be the chance that an agent still has a kit at some point of its route, and `last_kit`
the reward that it expects from there on for the last of its kits. A drop inserted there gains
``chance · (reward · armed − last_kit)``: if it uses a kit, the route loses the site at which it
would have used its last one. One pass over the route gives both for every position.
"""

from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import FAR, Floats, Ints, Numbers, Records, record
from drondel_dp.jit.compiling import kernel, subkernel
from drondel_dp.space.reduction import Arrays
from drondel_dp.value.joint import spend_kit

NEIGHBOURS = 96

ROUTE_STOP = record(
    [
        ("node", np.int32),
        ("yields", np.int32),  # It waits here for the visitors that yield less: -1, 0 or 1.
        ("leg", np.int64),  # The time to get here from the stop before.
        ("delay", np.int64),  # The wait that yielding took when the routes were last coupled.
        ("clock", np.int64),  # When the drop starts.
        ("unchecked", np.float64),  # The chance that no other agent has checked the site by then.
        ("armed", np.float64),
        ("last_kit", np.float64),
    ]
)
SUMMARY = record(
    [
        ("drops", np.int64),
        ("used", np.int64),
        ("value", np.float64),
        ("touched", np.int32),  # 1 once the route is saved for undoing, 2 if open for insertions.
        ("shares", np.int32),
    ]
)
SAVED, OPEN = 1, 2


class RoutingData(NamedTuple):
    """The problem, with what local search derives from it once."""

    travel: Ints
    inbound: Ints
    """`travel` transposed."""
    nearest: Numbers
    """For each node, the closest sites in order."""
    chance: Floats
    detection: Floats
    reward: Floats
    fuel: Ints
    kits: Ints
    drop_time: int
    earliest_drop: int
    pace: float
    """The typical time from one site to its neighbour, drop included."""


class Routes(NamedTuple):
    """Stop 0 of a route is its start, then come its drops, then its end."""

    stops: Records
    summaries: Records
    place: Numbers
    """By site and agent: the number of the stop, or 0."""
    visitors: Numbers
    counts: Floats
    """Scratch: two distributions over the number of kits left."""


class Snapshot(NamedTuple):
    """A copy of routes."""

    stops: Records
    summaries: Records


def routing_data(arrays: Arrays) -> RoutingData:
    """Find each node's neighbours."""
    travel, sites = arrays.travel, len(arrays.chance)
    symmetric = _is_symmetric(travel)
    inbound = travel if symmetric else np.ascontiguousarray(travel.T)
    nearest = np.empty((len(travel) - 1, min(sites, NEIGHBOURS)), np.int32)
    list_nearest(travel, inbound, sites, nearest, np.empty(nearest.shape, np.int64))
    hops = travel[np.arange(sites), nearest[:sites, min(1, sites - 1)]]
    hops = hops[(hops < FAR) & (hops > 0)]
    pace = max(1.0, (float(np.median(hops)) if len(hops) else 0.0) + arrays.drop_time)
    constants = arrays.drop_time, arrays.earliest_drop, pace
    columns = arrays.chance, arrays.detection, arrays.reward, arrays.fuel, arrays.kits
    return RoutingData(travel, inbound, nearest, *columns, *constants)


@kernel
def _is_symmetric(travel: Ints) -> bool:
    nodes = len(travel) - 1
    for block in range(0, nodes, 64):
        for source in range(block, nodes):
            for target in range(block, min(nodes, block + 64)):
                if travel[source, target] != travel[target, source]:
                    return False
    return True


@kernel
def list_nearest(travel: Ints, inbound: Ints, sites: int, nearest: Numbers, steps: Ints) -> None:
    """Fill each node's row with its nearest sites by either table, in order, and their `steps`."""
    most = nearest.shape[1]
    for node in range(len(nearest)):
        listed, keys = 0, steps[node]
        # Sites with close numbers tend to be close, and meeting them first saves most insertions.
        first = min(node, sites - 1)
        for turn in range(2 * sites):
            site = first - (turn + 1) // 2 if turn % 2 else first + turn // 2
            if not 0 <= site < sites:
                continue
            key = min(travel[node, site], inbound[node, site])
            if listed == most and key >= keys[most - 1]:
                continue
            listed = min(listed + 1, most)
            slot = listed - 1
            while slot and keys[slot - 1] > key:
                keys[slot], nearest[node, slot] = keys[slot - 1], nearest[node, slot - 1]
                slot -= 1
            keys[slot], nearest[node, slot] = key, site


def empty_snapshot(arrays: Arrays, data: RoutingData) -> Snapshot:
    """Routes without drops, with room for as many as any agent can make."""
    sites, agents = len(arrays.chance), len(arrays.fuel)
    neighbour = data.nearest[:sites, min(1, sites - 1)]
    every = np.arange(sites)
    hop = int(np.minimum(data.travel[every, neighbour], data.inbound[every, neighbour]).min())
    most = min(sites, int(arrays.fuel.max()) // (hop + arrays.drop_time or 1) + 1)
    stops = np.zeros((agents, (most if hop + arrays.drop_time else sites) + 3), ROUTE_STOP)
    stops["node"][:, 0], stops["node"][:, 1] = arrays.start, arrays.end
    return Snapshot(stops, np.zeros(agents, SUMMARY))


def copy_of(snapshot: Snapshot) -> Snapshot:
    """An independent copy."""
    return Snapshot(snapshot.stops.copy(), snapshot.summaries.copy())


def working_routes(data: RoutingData, snapshot: Snapshot) -> Routes:
    """Routes to change in place, starting as the snapshot."""
    stops, summaries = copy_of(snapshot)
    sites = len(data.chance)
    place = np.zeros((sites, len(summaries)), np.int32)
    counts = np.zeros((2, stops.shape[1] + 2))
    routes = Routes(stops, summaries, place, np.zeros(sites, np.int32), counts)
    _register_all(routes)
    return routes


@kernel
def _register_all(routes: Routes) -> None:
    for agent in range(len(routes.summaries)):
        register(routes, agent, True)


@subkernel
def register(routes: Routes, agent: int, present: bool) -> None:
    """Enter a whole route in the tables by site, or take it out."""
    for position in range(1, routes.summaries[agent].drops + 1):
        site = routes.stops[agent, position].node
        routes.place[site, agent] = position if present else 0
        routes.visitors[site] += 1 if present else -1


@subkernel
def copy_route(
    stops: Records, summaries: Records, agent: int, to_stops: Records, to_summaries: Records
) -> None:
    """Copy one agent's route between two sets of routes."""
    for position in range(summaries[agent].drops + 2):
        to_stops[agent, position] = stops[agent, position]
    to_summaries[agent] = summaries[agent]


@subkernel
def touch(routes: Routes, saved: Snapshot, agent: int, level: int) -> None:
    """Save a route before its first change."""
    summary = routes.summaries[agent]
    if not summary.touched:
        copy_route(routes.stops, routes.summaries, agent, saved.stops, saved.summaries)
    summary.touched = max(summary.touched, level)


@subkernel
def insert_stop(routes: Routes, agent: int, position: int, site: int) -> None:
    """Make `site` the stop at `position`. The route needs a refresh afterwards."""
    stops, summary = routes.stops[agent], routes.summaries[agent]
    summary.drops += 1
    for later in range(summary.drops + 1, position, -1):
        stops[later] = stops[later - 1]
        if later <= summary.drops:
            routes.place[stops[later].node, agent] = later
    stop = stops[position]
    stop.node, stop.yields, stop.delay, stop.unchecked = site, 0, 0, 1.0
    routes.place[site, agent] = position
    routes.visitors[site] += 1


@subkernel
def remove_stops(routes: Routes, agent: int, first: int, count: int) -> None:
    """Remove `count` stops from `first` on. The route needs a refresh afterwards."""
    stops, summary = routes.stops[agent], routes.summaries[agent]
    for position in range(first, first + count):
        routes.place[stops[position].node, agent] = 0
        routes.visitors[stops[position].node] -= 1
    summary.drops -= count
    for position in range(first, summary.drops + 2):
        stops[position] = stops[position + count]
        if position <= summary.drops:
            routes.place[stops[position].node, agent] = position


@kernel
def refresh(data: RoutingData, routes: Routes, agent: int) -> None:
    """Recompute a route's times, its value, and `armed` and `last_kit` at every stop."""
    stops, summary = routes.stops[agent], routes.summaries[agent]
    drops, clock, value, shares = summary.drops, 0, 0.0, 0
    for position in range(1, drops + 1):
        stop = stops[position]
        stop.leg = data.travel[stops[position - 1].node, stop.node]
        if position == 1:
            stop.leg = max(stop.leg, data.earliest_drop)
        if routes.visitors[stop.node] == 1:
            stop.yields, stop.delay, stop.unchecked = 0, 0, 1.0
        else:
            shares += 1
        stop.clock = min(FAR, clock + stop.leg + stop.delay)
        clock = stop.clock + data.drop_time
        stop.armed, stop.last_kit = 1.0, 0.0
        value += data.chance[stop.node] * data.reward[stop.node] * stop.unchecked
    end = stops[drops + 1]
    end.leg = data.travel[stops[drops].node, end.node]
    end.armed, end.last_kit = 1.0 if data.kits[agent] else 0.0, 0.0
    summary.used, summary.value, summary.shares = clock + end.leg, value, shares
    if drops >= data.kits[agent] > 0:
        summary.value = _run_out_of_kits(data, stops, drops, data.kits[agent], routes.counts)


@subkernel
def _run_out_of_kits(
    data: RoutingData, stops: Records, drops: int, kits: int, counts: Floats
) -> float:
    """Follow the chance of each number of kits that is low enough to run out."""
    before, after = counts[0], counts[1]
    before[kits] = 1.0
    armed, value = 1.0, 0.0
    for position in range(1, drops + 1):
        stop = stops[position]
        chance = data.chance[stop.node] * stop.unchecked
        stop.armed = armed
        value += armed * chance * data.reward[stop.node]
        if position >= kits:
            exhausted = before[1] * chance
            stop.last_kit = exhausted * data.reward[stop.node]
            armed = max(0.0, armed - exhausted)
        else:
            before[kits - position] = 0.0
        spend_kit(before, after, chance, max(1, kits - position), min(kits, drops - position), kits)
        before, after = after, before
    stops[drops + 1].armed = armed
    for position in range(drops - 1, 0, -1):
        stops[position].last_kit += stops[position + 1].last_kit
    return value


@subkernel
def net_worth(data: RoutingData, stops: Records, position: int) -> float:
    """About what a route loses without this drop."""
    stop = stops[position]
    margin = data.reward[stop.node] * stop.armed - stops[position + 1].last_kit
    return float(data.chance[stop.node] * stop.unchecked * margin)
