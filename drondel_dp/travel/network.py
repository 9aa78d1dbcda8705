"""The moves that a map allows, in exact time. Vertices are numbered as in the instance."""

import heapq
from abc import ABC, abstractmethod
from bisect import bisect_left
from collections.abc import Iterator, Sequence
from fractions import Fraction
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from drondel_dp.base.numbers import common_divisor
from drondel_dp.errors import InputError
from drondel_dp.jit.arrays import FAR, Ints
from drondel_dp.travel.airspace import Airspace, Located
from drondel_dp.travel.settings import Travel

MICROS = 10**6
"""Times computed from coordinates are whole millionths."""


class Way(NamedTuple):
    """A path: the vertices after its origin, and the time that it takes."""

    vertices: list[int]
    time: Fraction


class Arcs(NamedTuple):
    """One entry for each arc."""

    tails: Ints
    heads: Ints
    ranks: Ints


class Network(ABC):
    """Listed edges and straight-line travel behind one face."""

    directed = False
    """Whether a leg may take longer one way than the other, apart from take-off and landing."""

    @property
    @abstractmethod
    def unit(self) -> Fraction:
        """The greatest common divisor of the edge costs, or 0."""

    @abstractmethod
    def cost(self, source: int, target: int) -> Fraction | None:
        """The cost of the cheapest edge, or None if there is none."""

    def costs(self, sources: Sequence[int], targets: Sequence[int]) -> list[Fraction | None]:
        """`cost` for many pairs."""
        return list(map(self.cost, sources, targets))

    @abstractmethod
    def moves(self, source: int) -> Iterator[tuple[int, Fraction]]:
        """Each neighbour, with the cost of the cheapest edge to it."""

    @abstractmethod
    def shortest_way(self, source: int, target: int) -> Way | None:
        """A quickest path, or None if there is none."""


class EdgeNetwork(Network):
    """Listed edges, as the cheapest arc for each pair, by their tails and then as listed.

    An arc's length is ``lengths[rank]`` units, which may be too many for an array.
    """

    def __init__(self, size: int, ends: Ints, costs: Sequence[Fraction], directed: bool) -> None:
        """`ends` has a row of sources and a row of targets."""
        self.size, self.directed = size, directed and bool(costs)
        distinct, which = by_identity(costs)  # Hashing a Fraction is slow.
        self._unit = common_divisor(distinct)
        units = [int(cost / (self._unit or 1)) for cost in distinct]
        self.lengths = sorted(set(units))
        ranks = np.array([bisect_left(self.lengths, unit) for unit in units], np.int64)[which]
        self._listed, self._rows = (ends, ranks), dict[int, dict[int, int]]()

    @cached_property
    def arcs(self) -> Arcs:
        """Both ways, unless it is directed."""
        (tails, heads), ranks = self._listed
        if not self.directed:
            tails, heads = (np.ravel(pair, "F") for pair in ((tails, heads), (heads, tails)))
            ranks = np.repeat(ranks, 2)
        pairs = tails * self.size + heads
        order = np.argsort(pairs, kind="stable")
        starts = np.flatnonzero(np.diff(pairs[order], prepend=-1))
        firsts = order[starts]
        ranks = np.minimum.reduceat(ranks[order], starts) if len(starts) else ranks
        order = np.argsort(tails[firsts] * len(tails) + firsts, kind="stable")
        return Arcs(tails[firsts[order]], heads[firsts[order]], ranks[order])

    @cached_property
    def _first(self) -> list[int]:
        return list(np.searchsorted(self.arcs.tails, np.arange(self.size + 1)).tolist())

    def _leaving(self, source: int) -> dict[int, int]:
        """The length of the arc to each neighbour."""
        if source not in self._rows:
            own, (_, heads, ranks) = slice(*self._first[source : source + 2]), self.arcs
            lengths = map(self.lengths.__getitem__, ranks[own].tolist())
            self._rows[source] = dict(zip(heads[own].tolist(), lengths, strict=True))
        return self._rows[source]

    @property
    def unit(self) -> Fraction:
        return self._unit

    def cost(self, source: int, target: int) -> Fraction | None:
        length = self._leaving(source).get(target)
        return None if length is None else length * self._unit

    def moves(self, source: int) -> Iterator[tuple[int, Fraction]]:
        return ((target, length * self._unit) for target, length in self._leaving(source).items())

    def shortest_way(self, source: int, target: int) -> Way | None:
        parent: dict[int, int] = {}
        best = {source: 0}
        frontier = [(0, source)]
        while frontier:
            length, vertex = heapq.heappop(frontier)
            if vertex == target:
                return Way(_trace(parent, source, target), length * self._unit)
            if length > best[vertex]:
                continue
            for neighbour, step in self._leaving(vertex).items():
                if neighbour not in best or length + step < best[neighbour]:
                    best[neighbour], parent[neighbour] = length + step, vertex
                    heapq.heappush(frontier, (length + step, neighbour))
        return None


class StraightNetwork(Network):
    """An edge between every two vertices, its cost computed from their coordinates."""

    metric = True
    """Whether no path is quicker than the leg between its ends, but for rounding."""

    def __init__(self, vertices: Sequence[Located], travel: Travel) -> None:
        self.airspace = Airspace(vertices, travel)
        self.size = len(vertices)
        self.speed = travel.speed
        if self.size and self.micros(0).max() > 2**51:
            raise InputError("the vertices lie too far apart for this speed", "travel")

    def micros(self, source: int | Ints, targets: Ints | None = None) -> Ints:
        """The costs to `targets` (by default all vertices) from their sources, in millionths."""
        targets = np.arange(self.size) if targets is None else targets
        times = self.airspace.distances(source, targets) / self.speed
        return np.rint(np.minimum(times * MICROS, 2.0**60)).astype(np.int64)

    def least_micros(self, source: int | Ints, targets: Ints) -> Ints:
        """No path is quicker, but for a millionth at each of its stops."""
        return self.micros(source, targets)

    @cached_property
    def unit(self) -> Fraction:
        divisor = int(np.gcd.reduce(self.micros(0))) if self.size else 0
        if divisor == 1 or not self.size or self._is_ruler():
            return Fraction(divisor, MICROS)
        places = np.unique(self.airspace.points, axis=1, return_index=True)[1]
        for number, source in enumerate(places.tolist()):
            costs = self.micros(source, places[number:])
            divisor = int(
                np.gcd.reduce(costs[costs % divisor > 0] if divisor else costs, initial=divisor)
            )
            if divisor == 1:
                break
        return Fraction(divisor, MICROS)

    def _is_ruler(self) -> bool:
        """Whether each vertex is within 0.2 millionths of a whole one, on a line through the first.

        Each cost is then the sum or the difference of two costs from the first vertex.
        """
        if self.airspace.geodesic or self.airspace.detours:
            return False
        x, y = self.airspace.points
        places = ((x - x[0]) + 1j * (y - y[0])) * (MICROS / self.speed)
        farthest = places[np.abs(places).argmax()]
        places *= np.exp(-1j * np.angle(farthest))
        return bool(abs(farthest) < 2**44 and np.abs(places - np.rint(places.real)).max() < 0.2)

    def cost(self, source: int, target: int) -> Fraction | None:
        return self.costs([source], [target])[0]

    def costs(self, sources: Sequence[int], targets: Sequence[int]) -> list[Fraction | None]:
        micros = self.micros(np.array(sources, np.int64), np.array(targets, np.int64))
        return [Fraction(cost, MICROS) if cost < FAR else None for cost in micros.tolist()]

    def moves(self, source: int) -> Iterator[tuple[int, Fraction]]:
        costs = enumerate(self.micros(source).tolist())
        return ((to, Fraction(cost, MICROS)) for to, cost in costs if to != source and cost < FAR)

    def shortest_way(self, source: int, target: int) -> Way | None:
        # Rounding or the ground can make a stop on the way quicker than the direct leg.
        outward = self.micros(source)
        everyone = np.arange(self.size)
        via = self.least_micros(source, everyone) + self.least_micros(
            everyone, 0 * everyone + target
        )
        near = np.flatnonzero(via <= outward[target] + 2 * self.size + 2)
        best, parent = outward[near], np.full(len(near), source)
        waiting = near != source
        while waiting.any():
            nearest = np.flatnonzero(waiting)[best[waiting].argmin()]
            if near[nearest] == target:
                break
            waiting[nearest] = False
            onward = best[nearest] + self.micros(int(near[nearest]), near)
            parent[onward < best] = near[nearest]
            best = np.minimum(best, onward)
        if best[near == target][0] >= FAR:
            return None
        parents = dict(zip(near.tolist(), parent.tolist(), strict=True))
        return Way(_trace(parents, source, target), Fraction(int(best[near == target][0]), MICROS))


def by_identity(items: Sequence[Any]) -> tuple[list[Any], Ints]:
    """The distinct objects among some, and which of them each is."""
    identities = np.fromiter(map(id, items), np.int64, len(items))
    which = np.searchsorted(distinct := np.unique(identities), identities)
    places = np.empty(len(distinct), np.int64)
    places[which] = np.arange(len(items))
    return [items[place] for place in places.tolist()], which


def _trace(parent: dict[int, int], source: int, target: int) -> list[int]:
    vertices = []
    while target != source:
        vertices.append(target)
        target = parent[target]
    return vertices[::-1]
