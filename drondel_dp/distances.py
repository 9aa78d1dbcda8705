"""Compiled shortest paths over listed edges, in whole ticks."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drondel_dp.compiling import kernel, subkernel

Ints = NDArray[np.int64]
Numbers = NDArray[np.int32]

FAR = 2**60
"""Further than any fuel. A few of these can be added without overflow."""

_BUCKETS = 16


class Graph(NamedTuple):
    """The arcs that leave vertex v are ``first[v]`` up to ``first[v + 1]``."""

    first: Numbers
    head: Numbers
    length: Ints
    bucket_shift: int
    """If all lengths are alike, log2 of a bucket width under the shortest; otherwise -1."""


class _Frontier(NamedTuple):
    """Scratch space of one search."""

    distance: Ints
    parent: Numbers
    keys: Ints
    vertices: Numbers
    sizes: Ints


def build_graph(size: int, tails: Ints, heads: Ints, lengths: Ints) -> Graph:
    """Sort arcs by their tails."""
    order = np.argsort(tails, kind="stable")
    first = np.searchsorted(tails[order], np.arange(size + 1)).astype(np.int32)
    shift = int(lengths.min()).bit_length() - 1 if len(lengths) else -1
    if shift >= 0 and int(lengths.max()) >> shift > _BUCKETS - 2:
        shift = -1
    return Graph(first, heads[order].astype(np.int32), lengths[order], shift)


def _frontier(graph: Graph) -> _Frontier:
    size = len(graph.first) - 1
    entries = max(len(graph.head) + 1, _BUCKETS * size)
    return _Frontier(
        np.empty(size, np.int64),
        np.empty(size, np.int32),
        np.empty(entries, np.int64),
        np.empty(entries, np.int32),
        np.empty(_BUCKETS, np.int64),
    )


def fill_distances(
    graph: Graph, sources: Ints, targets: Ints, limit: int, table: Ints, threads: int = 1
) -> None:
    """Set ``table[i, j]`` to the distance from source i to target j, or FAR if over `limit`."""

    def work(first: int) -> None:
        _fill_rows(graph, _frontier(graph), sources, targets, limit, table, first, threads)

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
def _fill_rows(
    graph: Graph,
    frontier: _Frontier,
    sources: Ints,
    targets: Ints,
    limit: int,
    table: Ints,
    first: int,
    stride: int,
) -> None:
    for row in range(first, len(sources), stride):
        _search(graph, frontier, sources[row], limit)
        for column in range(len(targets)):
            distance = frontier.distance[targets[column]]
            table[row, column] = distance if distance <= limit else FAR


@kernel
def _search(graph: Graph, frontier: _Frontier, source: int, limit: int) -> None:
    for vertex in range(len(frontier.distance)):
        frontier.distance[vertex] = limit + 1
    frontier.distance[source] = 0
    if graph.bucket_shift >= 0:
        _search_by_buckets(graph, frontier, source)
    else:
        _search_by_heap(graph, frontier, source)


@subkernel
def _search_by_buckets(graph: Graph, frontier: _Frontier, source: int) -> None:
    """Dial's algorithm. No arc is shorter than a bucket, so the lowest bucket is final."""
    distance, _, _, queued, sizes = frontier
    size, shift = len(distance), graph.bucket_shift
    for ring in range(_BUCKETS):
        sizes[ring] = 0
    queued[0], sizes[0] = source, 1
    bucket, waiting = 0, 1
    while waiting:
        ring = bucket & (_BUCKETS - 1)
        for entry in range(sizes[ring]):
            vertex = np.uint32(queued[ring * size + entry])
            reached = distance[vertex]
            if reached >> shift != bucket:
                continue
            for arc in range(np.uint32(graph.first[vertex]), np.uint32(graph.first[vertex + 1])):
                head, onward = np.uint32(graph.head[arc]), reached + graph.length[arc]
                if onward < distance[head]:
                    fresh = onward >> shift != distance[head] >> shift
                    later = (onward >> shift) & (_BUCKETS - 1)
                    if fresh or not _is_queued(frontier, head, later):
                        frontier.keys[head] = sizes[later]
                        queued[later * size + sizes[later]] = head
                        sizes[later] += 1
                        waiting += 1
                    distance[head], frontier.parent[head] = onward, vertex
        waiting -= sizes[ring]
        sizes[ring] = 0
        bucket += 1


@subkernel
def _is_queued(frontier: _Frontier, vertex: np.uint32, ring: int) -> bool:
    entry = frontier.keys[vertex]
    if not 0 <= entry < frontier.sizes[ring]:
        return False
    return bool(frontier.vertices[ring * len(frontier.distance) + entry] == vertex)


@subkernel
def _search_by_heap(graph: Graph, frontier: _Frontier, source: int) -> None:
    """Dijkstra's algorithm on a binary heap that keeps outdated entries."""
    distance, parent, keys, vertices, _ = frontier
    keys[0], vertices[0], size = 0, source, 1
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
        for arc in range(graph.first[vertex], graph.first[vertex + 1]):
            head, onward = graph.head[arc], reached + graph.length[arc]
            if onward < distance[head]:
                distance[head], parent[head] = onward, vertex
                hole, size = size, size + 1
                while hole and keys[(hole - 1) // 2] > onward:
                    keys[hole], vertices[hole] = keys[(hole - 1) // 2], vertices[(hole - 1) // 2]
                    hole = (hole - 1) // 2
                keys[hole], vertices[hole] = onward, head


@kernel
def close_paths(table: Ints) -> None:
    """Floyd-Warshall: lower each entry of a square table to its shortest path."""
    for via in range(len(table)):
        for source in range(len(table)):
            if source != via:
                lead = table[source, via]
                for target in range(len(table)):
                    table[source, target] = min(table[source, target], lead + table[via, target])
