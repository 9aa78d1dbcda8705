"""Positions for a map without coordinates, such that distance on paper follows flight time."""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

Points = NDArray[np.float64]
"""One row of x and y for each point."""

_PIVOTS = 30
_MAX_RELAXED = 700
_RELAXATIONS = 60


def lay_out(size: int, edges: NDArray[np.int64], costs: NDArray[np.float64]) -> Points:
    """Lay out each connected part by itself, and shelve the parts side by side."""
    typical = np.median(costs[costs > 0]) if costs.any() else 1.0
    lengths = np.clip(costs / typical, 0.4, 4)
    graph = csr_array((lengths, tuple(edges.T.astype(np.int32))), shape=(size, size))
    _, part_of = connected_components(graph, directed=False)
    order = np.argsort(part_of, kind="stable")
    parts = sorted(np.split(order, np.cumsum(np.bincount(part_of))[:-1]), key=len, reverse=True)
    shapes = [
        _shape(graph[part][:, part]) if len(part) > 2 else np.eye(2, k=-1)[: len(part)]
        for part in parts
    ]
    points = np.zeros((size, 2))
    if size:
        points[np.concatenate(parts)] = np.concatenate(_shelve(shapes))
    return points


def _shape(graph: csr_array) -> Points:
    points = _pivot_scaling(graph)
    if len(points) <= _MAX_RELAXED:
        points = _reduce_stress(points, dijkstra(graph, directed=False))
    tails, heads = graph.nonzero()
    return _turn_upright(points, tails, heads)


def _pivot_scaling(graph: csr_array) -> Points:
    """Classical multidimensional scaling, from the distances to a few far-apart vertices."""
    rows = [dijkstra(graph, directed=False, indices=0)]
    while len(rows) < min(_PIVOTS, graph.shape[0]):
        rows.append(dijkstra(graph, directed=False, indices=np.min(rows, axis=0).argmax()))
    squares = np.square(rows).T
    centred = squares - squares.mean(0) - squares.mean(1, keepdims=True) + squares.mean()
    axes, weights, _ = np.linalg.svd(centred, full_matrices=False)
    points: Points = axes[:, :2] * np.sqrt(weights[:2])
    points *= np.max(rows) / np.ptp(points[:, 0])
    # Twins, such as two leaves of one vertex, would otherwise stay on top of each other.
    return points + np.random.default_rng(0).normal(0, 0.02, points.shape)


def _reduce_stress(points: Points, distances: NDArray[np.float64]) -> Points:
    """Stress majorisation, in which near pairs count most."""
    np.fill_diagonal(distances, np.inf)
    weights = distances**-2
    inverse = np.linalg.inv(np.diag(weights.sum(1)) - weights + 1 / len(points))
    for _ in range(_RELAXATIONS):
        spots = points @ [1, 1j]
        pull = 1 / (distances * np.maximum(np.abs(spots[:, None] - spots), 1e-9))
        points = inverse @ (pull.sum(1, keepdims=True) * points - pull @ points)
    return points


def _turn_upright(points: Points, tails: NDArray[np.int32], heads: NDArray[np.int32]) -> Points:
    """Turn a drawing so that its edges run along the page, and its long side across."""
    spots = points[:, 0] + 1j * points[:, 1]
    spots *= np.exp(-1j * np.angle(np.sum((spots[heads] - spots[tails]) ** 4)) / 4)
    if np.ptp(spots.imag) > np.ptp(spots.real):
        spots *= 1j
    return np.column_stack([spots.real - spots.real.min(), spots.imag - spots.imag.min()])


def _shelve(shapes: list[Points]) -> list[Points]:
    boxes = [shape.max(0) + 1.5 for shape in shapes]
    width = max(*(box[0] for box in boxes), 1.2 * math.sqrt(sum(box.prod() for box in boxes)))
    placed, x, top, tallest = [], 0.0, 0.0, 0.0
    for shape, (across, down) in zip(shapes, boxes, strict=True):
        if x + across > width:
            x, top, tallest = 0.0, top - tallest, 0.0
        placed.append(shape + np.array([x, top - down]))
        x, tallest = x + across, max(tallest, down)
    return placed
