"""Compiled shortest paths over listed edges, in whole ticks."""

import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drondel_dp.jit.arrays import FAR, Ints, Numbers
from drondel_dp.jit.compiling import kernel, subkernel

_WINDOW = 2000
_LANES = 64
"""Sources that lie close together are searched this many at once, side by side in memory."""


class Graph(NamedTuple):
    """The arcs that leave vertex v are ``first[v]`` up to ``first[v + 1]``."""

    first: Numbers
    head: Numbers
    length: Ints


class _Frontier(NamedTuple):
    """One search. `order` lists the vertices that it reached, nearest first; `rank` inverts it."""

    distance: Ints
    parent: Numbers
    order: Numbers
    rank: Numbers
    keys: Ints
    vertices: Numbers


def build_graph(size: int, tails: Ints, heads: Ints, lengths: Ints) -> Graph:
    """Sort arcs by their tails."""
    order = np.argsort(tails, kind="stable")
    first = np.searchsorted(tails[order], np.arange(size + 1)).astype(np.int32)
    return Graph(first, heads[order].astype(np.int32), lengths[order])


def _frontier(graph: Graph) -> _Frontier:
    size, entries = len(graph.first) - 1, len(graph.head) + 2
    parent, order, rank = np.empty((3, size), np.int32)
    heap = np.empty(entries, np.int64), np.empty(entries, np.int32)
    return _Frontier(np.empty(size, np.int64), parent, order, rank, *heap)


def fill_distances(
    graph: Graph, sources: Ints, targets: Ints, limit: int, table: Ints, threads: int = 1
) -> None:
    """Set ``table[i, j]`` to the distance from source i to target j, or FAR if over `limit`."""
    waiting, lock = np.ones(len(sources), bool), threading.Lock()
    leaders = iter(range(len(sources)))

    def next_leader() -> int | None:
        with lock:
            leader = next((row for row in leaders if waiting[row]), None)
            if leader is not None:
                waiting[leader] = False
            return leader

    def work(_: int) -> None:
        frontier = _frontier(graph)
        lanes = np.empty((len(frontier.rank), _LANES), np.int64)
        changed = np.empty(len(lanes), np.uint8)
        while (leader := next_leader()) is not None:
            # Whatever is in range of a source in range of the leader is within twice the range.
            reached = _search(graph, frontier, int(sources[leader]), 2 * limit)
            apart = frontier.distance[sources]
            with lock:
                near = np.flatnonzero(waiting & (apart <= limit))
                near = near[np.argsort(apart[near], kind="stable")[: _LANES - 1]]
                waiting[near] = False
            rows = np.append(near, leader)
            _sweep(graph, frontier, sources[rows], lanes[:reached], changed)
            _copy_out(frontier, lanes, rows, targets, limit, table)

    with ThreadPoolExecutor(threads) as pool:
        list(pool.map(work, range(threads)))


def shortest_paths(graph: Graph, legs: Sequence[tuple[int, int, int]]) -> list[list[int]]:
    """For each (source, target, its distance), the vertices after the source on a shortest path."""
    frontier = _frontier(graph)
    paths = []
    for source, target, distance in legs:
        _search(graph, frontier, source, distance)
        path = []
        while target != source:
            path.append(target)
            target = int(frontier.parent[target])
        paths.append(path[::-1])
    return paths


@kernel
def _search(graph: Graph, frontier: _Frontier, source: int, limit: int) -> int:
    """Dijkstra's algorithm, on a heap that keeps outdated entries. Returns how many it reached."""
    distance, parent, order, rank, keys, vertices = frontier
    for vertex in range(len(distance)):
        distance[vertex], rank[vertex] = limit + 1, -1
    distance[source], keys[0], vertices[0], size, settled = 0, 0, source, 1, 0
    while size:
        reached, vertex = keys[0], vertices[0]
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
        if reached > distance[vertex]:
            continue
        order[settled], rank[vertex] = vertex, settled
        settled += 1
        for arc in range(graph.first[vertex], graph.first[vertex + 1]):
            head, onward = graph.head[arc], reached + graph.length[arc]
            if onward < distance[head]:
                distance[head], parent[head] = onward, vertex
                hole, size = size, size + 1
                while hole and keys[(hole - 1) // 2] > onward:
                    keys[hole], vertices[hole] = keys[(hole - 1) // 2], vertices[(hole - 1) // 2]
                    hole = (hole - 1) // 2
                keys[hole], vertices[hole] = onward, head
    return settled


@kernel
def _sweep(
    graph: Graph, frontier: _Frontier, sources: Ints, lanes: Ints, changed: NDArray[np.uint8]
) -> None:
    """Bellman-Ford from all sources at once, one in each lane, in the order of the last search.

    That order is almost right for sources near its own, so few vertices are visited twice. It
    goes to and fro within a window until that is settled, so that errors don't spread far.
    """
    for rank in range(len(lanes)):
        changed[rank] = 0
        for lane in range(_LANES):
            lanes[rank, lane] = FAR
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
                    if head >= 0 and _relax(lanes[rank], lanes[head], graph.length[arc]):
                        changed[head], low = 1, min(low, head)
        while low < len(lanes) and not changed[low]:
            low += 1


@subkernel
def _relax(tail: Ints, head: Ints, length: int) -> bool:
    signs = 0
    for lane in range(np.uint64(len(tail))):
        signs |= tail[lane] + length - head[lane]
    for lane in range(np.uint64(len(tail) if signs < 0 else 0)):
        head[lane] = min(head[lane], tail[lane] + length)
    return signs < 0


@kernel
def _copy_out(
    frontier: _Frontier, lanes: Ints, rows: Ints, targets: Ints, limit: int, table: Ints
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
