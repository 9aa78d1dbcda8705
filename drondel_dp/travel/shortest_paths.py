"""Compiled shortest paths over listed edges, in whole ticks."""

import threading
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drondel_dp.cores import on_threads
from drondel_dp.jit.arrays import FAR, Ints, Numbers
from drondel_dp.jit.compiling import inlined, kernel

LANDMARKS = 8

_FEW_TARGETS = 6
"""For no more targets than this, a search towards each is quicker than one for all."""
_WINDOW, _HUB_DEGREE = 2000, 256
_LANES = 64
"""Sources that lie close together are searched this many at once, side by side in memory."""


_Lanes = NDArray[np.signedinteger[Any]]


class Graph(NamedTuple):
    """The arcs that leave vertex v are ``first[v]`` up to ``first[v + 1]``."""

    first: Numbers
    head: Numbers
    length: Ints
    directed: bool
    landmarks: Ints
    """By vertex: its distances from a few others, or no columns. A* steers by them."""


class _Frontier(NamedTuple):
    """One search. `order` lists the vertices that it settled, nearest first; `rank` inverts it.

    Other vertices have the distance FAR and the rank -1, so a short search costs little.
    """

    distance: Ints
    parent: Numbers
    order: Numbers
    rank: Numbers
    wanted: Numbers
    """By vertex: a number that is not negative if it is a target."""
    settled: Ints
    keys: Ints
    vertices: Numbers


def build_graph(size: int, tails: Ints, heads: Ints, lengths: Ints, directed: bool = True) -> Graph:
    """Sort arcs by their tails."""
    order = np.argsort(tails, kind="stable")
    first = np.searchsorted(tails[order], np.arange(size + 1)).astype(np.int32)
    return Graph(
        first, heads[order].astype(np.int32), lengths[order], directed, np.zeros((size, 0), int)
    )


def with_landmarks(graph: Graph, first: int, limit: int) -> Graph:
    """The graph with landmarks spread over what lies within `limit` of the vertex `first`."""
    frontier, landmarks = _frontier(graph), np.empty((len(graph.landmarks), LANDMARKS), np.int64)
    _search(graph, frontier, first, limit, -1, -1)
    apart = np.where(frontier.distance < FAR, frontier.distance, -1)
    for column in range(LANDMARKS):
        _search(graph, frontier, int(apart.argmax()), 2 * limit, -1, -1)
        # Capped distances still differ by no more than the length of an arc.
        landmarks[:, column] = np.minimum(frontier.distance, 2 * limit)
        apart = np.minimum(apart if column else np.where(apart < 0, -1, FAR), landmarks[:, column])
    return graph._replace(landmarks=landmarks)


def _frontier(graph: Graph) -> _Frontier:
    size, entries = len(graph.first) - 1, len(graph.head) + 2
    parent, order, rank, wanted = np.full((4, size), -1, np.int32)
    heap = np.empty(entries, np.int64), np.empty(entries, np.int32)
    return _Frontier(np.full(size, FAR), parent, order, rank, wanted, np.zeros(1, np.int64), *heap)


def fill_distances(
    graph: Graph, sources: Ints, targets: Ints, limit: int, table: Ints, threads: int = 1
) -> None:
    """Set ``table[i, j]`` to the distance from source i to target j, or FAR if over `limit`."""
    waiting, lock = np.ones(len(sources), bool), threading.Lock()
    leaders = iter(range(len(sources)))
    # Narrow lanes are twice as quick. Theirs and any arc's length must add up without overflow.
    narrow = max(limit, int(graph.length.max(initial=0))) < 2**30 - 1
    lane_type, unreached = (np.int32, 2**30 - 1) if narrow else (np.int64, FAR)

    def next_leader() -> int | None:
        with lock:
            leader = next((row for row in leaders if waiting[row]), None)
            if leader is not None:
                waiting[leader] = False
            return leader

    def work(_: int) -> None:
        frontier = _frontier(graph)
        lanes = np.empty((len(frontier.rank), _LANES), lane_type)
        changed = np.empty(len(lanes), np.uint8)
        while (leader := next_leader()) is not None:
            # Whatever is in range of a source in range of the leader is within twice the range.
            reached = _search(graph, frontier, int(sources[leader]), 2 * limit, -1, -1)
            apart = frontier.distance[sources]
            with lock:
                near = np.flatnonzero(waiting & (apart <= limit))
                near = near[np.argsort(apart[near], kind="stable")[: _LANES - 1]]
                waiting[near] = False
            rows = np.append(near, leader)
            lanes[:reached] = unreached
            _sweep(graph, frontier, sources[rows], lanes[:reached], changed)
            _copy_out(frontier, lanes, rows, targets, limit, table)

    on_threads(work, threads)


def nearest_targets(
    graph: Graph, sources: Ints, targets: Ints, count: int, limit: int, threads: int = 1
) -> tuple[Numbers, Ints]:
    """For each source, the positions in `targets` of the nearest ones, and their distances.

    Where fewer than `count` lie within `limit`, the rest are -1 and FAR.
    """
    found = np.full((len(sources), count), -1, np.int32)
    distances, graph = np.full(found.shape, FAR), _with_hubs_thinned(graph, targets, count)

    def work(thread: int) -> None:
        frontier = _frontier(graph)
        frontier.wanted[targets] = np.arange(len(targets))
        part = slice(thread * len(sources) // threads, (thread + 1) * len(sources) // threads)
        _list_nearest(graph, frontier, sources[part], limit, found[part], distances[part])

    on_threads(work, threads)
    return found, distances


def _with_hubs_thinned(graph: Graph, targets: Ints, count: int) -> Graph:
    """A vertex of many arcs keeps the shortest, up to its `count`-th to a target.

    A path along a longer one ends no nearer than those targets, so no result changes but by ties.
    """
    degrees = np.diff(graph.first)
    if not len(hubs := np.flatnonzero(degrees > _HUB_DEGREE)):
        return graph
    kept, is_target = np.ones(len(graph.head), bool), np.isin(graph.head, targets)
    for hub in hubs.tolist():
        own = np.arange(graph.first[hub], graph.first[hub + 1])
        own = own[np.argsort(graph.length[own], kind="stable")]
        kept[own[np.searchsorted(np.cumsum(is_target[own]), count) + 1 :]] = False
    first = np.append(0, np.cumsum(kept))[graph.first].astype(np.int32)
    return graph._replace(first=first, head=graph.head[kept], length=graph.length[kept])


class PairSearch:
    """Searches from single sources, which any threads may make."""

    def __init__(self, graph: Graph) -> None:
        self.graph = graph
        self._idle: list[_Frontier] = []

    def distances(self, sources: Ints, targets: Ints, limit: int) -> Ints:
        """The distance from each source to its own target, or FAR if over `limit`."""
        try:
            frontier = self._idle.pop()
        except IndexError:
            frontier = _frontier(self.graph)
        order = np.argsort(sources, kind="stable")
        ordered, distances = np.empty((2, len(order)), np.int64)
        _measure_pairs(self.graph, frontier, sources[order], targets[order], limit, ordered)
        self._idle.append(frontier)
        distances[order] = ordered
        return distances


def shortest_paths(graph: Graph, legs: Sequence[tuple[int, int, int]]) -> list[list[int]]:
    """For each (source, target, its distance), the vertices after the source on a shortest path."""
    frontier = _frontier(graph)
    paths = []
    for source, target, distance in legs:
        frontier.wanted[target] = 0
        _search(graph, frontier, source, distance, 1, -1)
        frontier.wanted[target] = -1
        path = []
        while target != source:
            path.append(target)
            target = int(frontier.parent[target])
        paths.append(path[::-1])
    return paths


@kernel
def _list_nearest(
    graph: Graph, frontier: _Frontier, sources: Ints, limit: int, found: Numbers, distances: Ints
) -> None:
    for row in range(len(sources)):
        listed = 0
        for rank in range(_search(graph, frontier, sources[row], limit, found.shape[1], -1)):
            vertex = frontier.order[rank]
            if frontier.wanted[vertex] >= 0:
                found[row, listed] = frontier.wanted[vertex]
                distances[row, listed] = frontier.distance[vertex]
                listed += 1


@kernel
def _measure_pairs(
    graph: Graph, frontier: _Frontier, sources: Ints, targets: Ints, limit: int, distances: Ints
) -> None:
    """Equal sources must stand together."""
    first = 0
    while first < len(sources):
        steered = graph.landmarks.shape[1] and (
            first + _FEW_TARGETS >= len(sources) or sources[first + _FEW_TARGETS] != sources[first]
        )
        last, count = first, 0
        while last < len(sources) and sources[last] == sources[first] and not (steered and count):
            count += frontier.wanted[targets[last]] < 0
            frontier.wanted[targets[last]], last = 0, last + 1
        _search(graph, frontier, sources[first], limit, count, targets[first] if steered else -1)
        for pair in range(first, last):
            distances[pair], frontier.wanted[targets[pair]] = frontier.distance[targets[pair]], -1
        first = last


@kernel
def _search(
    graph: Graph, frontier: _Frontier, source: int, limit: int, count: int, goal: int
) -> int:
    """Dijkstra's algorithm, on a heap that keeps outdated entries. Returns how many it settled.

    It stops at `count` targets, unless that is -1. With a `goal` other than -1, it is A*.
    """
    distance, parent, order, rank, wanted, last_settled, keys, vertices = frontier
    for vertex in order[: last_settled[0]]:
        distance[vertex], rank[vertex] = FAR, -1
    distance[source], keys[0], vertices[0], size, settled = 0, 0, source, 1, 0
    while size and count:
        vertex = vertices[0]
        size -= 1
        hole = 0
        while 2 * hole + 1 < size:
            child = 2 * hole + 1
            child += keys[child + 1] < keys[child]
            if keys[size] <= keys[child]:
                break
            keys[hole], vertices[hole] = keys[child], vertices[child]
            hole = child
        keys[hole], vertices[hole] = keys[size], vertices[size]
        if rank[vertex] >= 0:
            continue
        reached = distance[vertex]
        order[settled], rank[vertex] = vertex, settled
        settled, count = settled + 1, count - (wanted[vertex] >= 0)
        for arc in range(graph.first[vertex], graph.first[vertex + 1]):
            head, onward = graph.head[arc], reached + graph.length[arc]
            if onward < distance[head] and onward <= limit:
                distance[head], parent[head] = onward, vertex
                if goal >= 0:
                    onward += _least_distance(graph, head, goal)
                hole, size = size, size + 1
                while hole and keys[(hole - 1) // 2] > onward:
                    keys[hole], vertices[hole] = keys[(hole - 1) // 2], vertices[(hole - 1) // 2]
                    hole = (hole - 1) // 2
                keys[hole], vertices[hole] = onward, head
    for vertex in vertices[:size]:
        if rank[vertex] < 0:
            distance[vertex] = FAR
    last_settled[0] = settled
    return settled


@inlined
def _least_distance(graph: Graph, source: int, target: int) -> int:
    least = 0
    for column in range(np.uint64(graph.landmarks.shape[1])):
        ahead = (
            graph.landmarks[np.uint64(target), column] - graph.landmarks[np.uint64(source), column]
        )
        least = max(least, ahead if graph.directed else abs(ahead))
    return least


@kernel
def _sweep(
    graph: Graph, frontier: _Frontier, sources: Ints, lanes: _Lanes, changed: NDArray[np.uint8]
) -> None:
    """Bellman-Ford from all sources at once, one in each lane, in the order of the last search.

    That order is almost right for sources near its own, so few vertices are visited twice. It
    goes to and fro within a window until that is settled, so that errors don't spread far.
    """
    for rank in range(len(lanes)):
        changed[rank] = 0
    for lane in range(len(sources)):
        rank = frontier.rank[sources[lane]]
        lanes[rank, lane], changed[rank] = 0, 1
    low = 0
    while low < len(lanes):
        first, size = low, min(len(lanes) - low, _WINDOW)
        for turn in range(2 * size):
            rank = first + min(turn, 2 * size - 1 - turn)
            if changed[rank]:
                changed[rank], vertex = 0, frontier.order[rank]
                for arc in range(graph.first[vertex], graph.first[vertex + 1]):
                    head = frontier.rank[graph.head[arc]]
                    if head >= 0 and _relax(lanes, rank, head, graph.length[arc]):
                        changed[head], low = 1, min(low, head)
        while low < len(lanes) and not changed[low]:
            low += 1


@inlined
def _relax(lanes: _Lanes, tail: int, head: int, length: int) -> bool:
    lowered, whole = False, lanes.dtype.type
    for lane in range(_LANES):
        old = lanes[np.uint64(head), lane]
        new = whole(lanes[np.uint64(tail), lane] + whole(length))
        lowered |= new < old
        lanes[np.uint64(head), lane] = min(old, new)
    return lowered


@kernel
def _copy_out(
    frontier: _Frontier, lanes: _Lanes, rows: Ints, targets: Ints, limit: int, table: Ints
) -> None:
    for block in range(0, len(targets), 64):
        for lane in range(len(rows)):
            for column in range(block, min(len(targets), block + 64)):
                rank = frontier.rank[targets[column]]
                distance = lanes[rank, lane] if rank >= 0 else FAR
                table[rows[lane], column] = distance if distance <= limit else FAR


@kernel
def close_paths(table: Ints) -> None:
    """Floyd-Warshall: lower each entry of a square table to its shortest path."""
    for via in range(len(table)):
        for source in range(len(table)):
            if source != via:
                lead = table[source, via]
                for target in range(len(table)):
                    table[source, target] = min(table[source, target], lead + table[via, target])
