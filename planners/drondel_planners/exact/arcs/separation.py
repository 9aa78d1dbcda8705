"""Find the cuts that a point violates, as minimum cuts from the starts.

A bound needs only that a cut's weights sum to 1 at most, and that an anchored one holds the anchor.

Sites are taken in order of y. Flow is pushed to each from the starts and from the sites before it,
which are near, so the search stays local. If less than its y arrives, the sites from which more
could still come form a violated cut.

The least such set hugs its subtour, and the next point evades it by a small step. So arcs that are
nearly profitable get a little capacity too, like the creep flow of Koch and Martin (1998). Cuts
then run where there is room for their duals to grow.
"""

from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Flags, Floats, Halt, Ints, Records
from drondel_dp.jit.compiling import kernel, subkernel
from drondel_planners.exact.arcs.lists import Lists, lists_of
from drondel_planners.exact.arcs.state import CUT, MEMBER, State

_MOST_PASSES = 1500
"""The search for cuts gives up after this many times the size of the graph."""

_NESTED_CUTS = 3

_STAMP, _TOUCHED, _CUTS, _MEMBERS, _WORK = range(5)


class _Flow(NamedTuple):
    """The residual graph. Edge e is the links 2e and 2e + 1, and the last node is all the bases."""

    into: Lists
    origin: Ints
    room: Floats
    capacity: Floats
    rooted: Flags
    seen: Ints
    parent: Ints
    queue: Ints
    touched: Ints
    counts: Ints


class _Request(NamedTuple):
    visits: Floats
    surplus: Floats
    sinks: Ints
    violation: float
    least_size: int
    """Two sites make a pair, so an ordinary cut has three."""
    cuts: Records
    members: Records


def separate(
    state: State, creep: Floats, surplus: Floats, violation: float, halt: Halt
) -> tuple[Records, Records, int]:
    """Cuts that are violated by this much, their members, and the work that it took.

    A member's weight grows with its `surplus`, from which the cut's dual will be paid.
    """
    sites = len(state.visits)
    flow = _residual_graph(state.arcs, creep, np.arange(sites + 1), violation)
    scattered = np.arange(sites) * 0.6180339887 % 1
    sinks = np.argsort(0.05 * scattered - state.visits, kind="stable")
    sinks, room = sinks[state.visits[sinks] > violation], 4 * sites + 200
    cuts, members = np.zeros(len(sinks), CUT), np.zeros(room + sites, MEMBER)
    _separate(flow, _Request(state.visits, surplus, sinks, violation, 3, cuts, members), halt)
    _, _, count, size, work = flow.counts.tolist()
    return cuts[:count].copy(), members[:size].copy(), work


def separate_anchor(
    state: State, anchor: Ints, creep: Floats, violation: float, halt: Halt
) -> tuple[Records, Records]:
    """Nested sets around the anchor that too few paths enter, and their members."""
    sites, arcs, found = len(state.visits), state.arcs, list[Ints]()
    needed, node = np.zeros(sites), np.arange(sites + 1)
    needed[anchor[0]], node[anchor] = state.flying.sum(), anchor[0]
    cut, members = np.zeros(1, CUT), np.zeros(sites, MEMBER)
    request = _Request(needed, needed, anchor[:1].copy(), violation, 1, cut, members)
    flown = arcs[(arcs["flow"] > violation) & (np.maximum(arcs["tail"], arcs["head"]) < sites)]
    while len(found) < _NESTED_CUTS and needed[anchor[0]] > violation:
        flow = _residual_graph(arcs, creep, node, violation)
        _separate(flow, request, halt)
        if not flow.counts[_CUTS]:
            break
        inside = np.isin(node, members["site"][: flow.counts[_MEMBERS]])
        found.append(np.flatnonzero(inside))
        crossing = flown[inside[flown["tail"]] != inside[flown["head"]]]
        node[inside] = node[crossing["tail"]] = node[crossing["head"]] = anchor[0]
        if not len(crossing):
            break
    cuts, members = np.zeros(len(found), CUT), np.zeros(sum(map(len, found)), MEMBER)
    cuts["members"], cuts["anchored"] = list(map(len, found)), 1
    members["site"] = np.concatenate([anchor[:0], *found])
    return cuts, members


def _residual_graph(arcs: Records, creep: Floats, node: Ints, violation: float) -> _Flow:
    """`node` has one for each site, which several may share, and last that of the bases."""
    sites = len(node) - 1
    tail, head = (node.take(arcs[end], mode="clip") for end in ("tail", "head"))
    keys = np.minimum(tail, head) << 32 | np.maximum(tail, head)
    edges, edge = np.unique(keys, return_inverse=True)
    capacity = np.bincount(edge, (arcs["flow"] + creep) / 2).astype(float)
    live = capacity > 0.01 * violation
    edges, capacity = edges[live], np.repeat(capacity[live], 2)
    origin = np.column_stack([edges >> 32, edges & 2**32 - 1]).ravel()
    link, (seen, parent, queue) = np.arange(len(origin)), np.zeros((3, sites + 1), np.int64)
    return _Flow(
        lists_of(origin[link ^ 1], link, sites + 1),
        origin,
        capacity.copy(),
        capacity,
        np.arange(sites + 1) == sites,
        seen,
        parent,
        queue,
        np.empty(len(origin), np.int64),
        np.zeros(5, np.int64),
    )


@kernel
def _separate(flow: _Flow, request: _Request, halt: Halt) -> None:
    counts, trickle = flow.counts, 0.01 * request.violation
    for sink in request.sinks:
        if counts[_MEMBERS] + len(request.visits) > len(request.members):
            return
        needed, least = request.visits[sink] - request.violation, 0.1
        while needed > 0:  # Wide paths first: there are few of them.
            if halt[0] or counts[_WORK] > _MOST_PASSES * len(flow.origin):
                return
            source, size = _search(flow, sink, least)
            if source >= 0:
                needed -= _augment(flow, source, sink)
            elif least > trickle:
                least = max(trickle, least / 5)
            else:
                _keep(flow, request, size)
                break
        for link in flow.touched[: counts[_TOUCHED]]:
            flow.room[link] = flow.room[link ^ 1] = flow.capacity[link]
        counts[_TOUCHED], flow.rooted[sink] = 0, True


@subkernel
def _search(flow: _Flow, sink: int, least: float) -> tuple[int, int]:
    """A root that can send the sink over `least` more, or -1 and the number of nodes that can."""
    flow.counts[_STAMP] += 1
    stamp, size, done, (first, links) = flow.counts[_STAMP], 1, 0, flow.into
    flow.queue[0], flow.seen[sink] = sink, stamp
    while done < size:
        node = flow.queue[done]
        done += 1
        flow.counts[_WORK] += 1 + first[node + 1] - first[node]
        for place in range(first[node], first[node + 1]):
            link = links[place]
            other = flow.origin[link]
            if flow.room[link] > least and flow.seen[other] != stamp:
                flow.seen[other], flow.parent[other], flow.queue[size] = stamp, link, other
                size += 1
                if flow.rooted[other]:
                    return other, size
    return -1, size


@subkernel
def _augment(flow: _Flow, source: int, sink: int) -> float:
    amount, node = np.inf, source
    while node != sink:
        link = flow.parent[node]
        amount, node = min(amount, flow.room[link]), flow.origin[link ^ 1]
    node = source
    while node != sink:
        link = flow.parent[node]
        if flow.room[link] == flow.capacity[link] and flow.counts[_TOUCHED] < len(flow.touched):
            flow.touched[flow.counts[_TOUCHED]] = link
            flow.counts[_TOUCHED] += 1
        flow.room[link] -= amount
        flow.room[link ^ 1] += amount
        node = flow.origin[link ^ 1]
    return amount


@subkernel
def _keep(flow: _Flow, request: _Request, size: int) -> None:
    """Keep the nodes last searched as a cut, if it is violated."""
    counts, (first, links) = flow.counts, flow.into
    inflow = highest = total = 0.0
    for node in flow.queue[:size]:
        highest = max(highest, request.visits[node])
        for link in links[first[node] : first[node + 1]]:
            inflow += flow.capacity[link] * (flow.seen[flow.origin[link]] != counts[_STAMP])
    if size < request.least_size or highest - inflow < 0.5 * request.violation:
        return
    members = request.members[counts[_MEMBERS] : counts[_MEMBERS] + size]
    for place in range(size):
        site = flow.queue[place]
        weight = max(0.0, 2 * request.visits[site] - inflow - highest) * request.surplus[site]
        members[place].site, members[place].weight, total = site, weight, total + weight
    for member in members:
        member.weight /= total * (1 + 1e-15 * size)  # Rounding must not take their sum over 1.
    request.cuts[counts[_CUTS]].members = size
    counts[_CUTS] += 1
    counts[_MEMBERS] += size
