"""Travel times between an instance's vertices as 64-bit integers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from itertools import chain

import numpy as np

from drondel_dp.jit.arrays import FAR, Ints
from drondel_dp.model.instance import Instance
from drondel_dp.travel.network import MICROS, EdgeNetwork, StraightNetwork, Way
from drondel_dp.travel.shortest_paths import (
    build_graph,
    close_paths,
    fill_distances,
    shortest_paths,
)

MAX_STEPS = 2**56
"""Fuel is measured in at most this many steps."""

_MAX_CLOSED = 400


class Ruler(ABC):
    """Measures in *steps*: ticks, or a power of two of them if 64 bits can't count the ticks.

    Travel is never measured short, so whatever fits in steps is legal. A leg is measured at most
    `slack` steps too long; if that is 0, a step is a tick and every leg is a shortest path.
    """

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        ticks = max((agent.fuel // instance.tick for agent in instance.agents), default=0)
        self.step: Fraction = instance.tick * 2 ** (ticks // MAX_STEPS).bit_length()
        self.slack = 0 if self.step == instance.tick else len(instance.vertices) + 2
        self.shortest_edge = 0
        """No move between two vertices takes fewer steps."""

    def steps(self, time: Fraction) -> int:
        """A duration in steps, rounded up."""
        return min(FAR, math.ceil(time / self.step))

    @abstractmethod
    def fill(self, sources: Ints, targets: Ints, table: Ints, threads: int = 1) -> None:
        """Set ``table[i, j]`` to the steps from source i to target j; FAR may mean out of range."""

    @abstractmethod
    def back_from(self, target: int, sources: Ints) -> Ints:
        """The steps from each of `sources` to `target`."""

    @abstractmethod
    def ways(self, legs: Sequence[tuple[int, int, int]]) -> list[Way | None]:
        """For each (source, target, measured steps), a path that takes no longer."""

    def out_from(self, source: int, targets: Ints) -> Ints:
        """The steps from `source` to each of `targets`."""
        row = np.empty((1, len(targets)), np.int64)
        self.fill(np.array([source]), targets, row)
        return row.ravel()


def make_ruler(instance: Instance) -> Ruler:
    """The ruler that suits the instance's kind of map."""
    network = instance.network
    if isinstance(network, StraightNetwork):
        return _StraightRuler(instance, network)
    assert isinstance(network, EdgeNetwork)
    return _EdgeRuler(instance, network)


class _EdgeRuler(Ruler):
    def __init__(self, instance: Instance, network: EdgeNetwork) -> None:
        super().__init__(instance)
        self._network = network
        fuel = max((agent.fuel for agent in instance.agents), default=Fraction(0))
        self._limit = self.steps(fuel) + self.slack
        arcs = network.arcs
        units = list(chain.from_iterable(map(dict.values, arcs)))
        steps = {length: self.steps(length * network.unit) for length in set(units)}
        self.shortest_edge = min(FAR, min(steps, default=0) * network.unit // self.step)
        self._tails = np.repeat(np.arange(len(arcs)), list(map(len, arcs)))
        self._heads = np.fromiter(chain.from_iterable(arcs), np.int64, len(units))
        self._lengths = np.fromiter(map(steps.__getitem__, units), np.int64, len(units))
        self._graph = build_graph(len(arcs), self._tails, self._heads, self._lengths)

    def fill(self, sources: Ints, targets: Ints, table: Ints, threads: int = 1) -> None:
        fill_distances(self._graph, sources, targets, self._limit, table, threads)

    def back_from(self, target: int, sources: Ints) -> Ints:
        if not self.instance.directed:
            return self.out_from(target, sources)
        graph = build_graph(len(self._network.arcs), self._heads, self._tails, self._lengths)
        row = np.empty((1, len(sources)), np.int64)
        fill_distances(graph, np.array([target]), sources, self._limit, row)
        return row.ravel()

    def ways(self, legs: Sequence[tuple[int, int, int]]) -> list[Way | None]:
        if self.slack:
            return [self._network.shortest_way(source, target) for source, target, _ in legs]
        paths = iter(shortest_paths(self._graph, [leg for leg in legs if leg[2] < FAR]))
        return [Way(next(paths), steps * self.step) if steps < FAR else None for *_, steps in legs]


class _StraightRuler(Ruler):
    """Rounding can make a detour a millionth quicker. Small maps find these; large allow for it."""

    def __init__(self, instance: Instance, network: StraightNetwork) -> None:
        super().__init__(instance)
        self._network = network
        if network.size > _MAX_CLOSED:
            self.slack += self.steps(Fraction(network.size + 1, MICROS))

    def _direct(self, source: int, targets: Ints) -> Ints:
        micros = self._network.micros(source, targets)
        ratio = self.step * MICROS
        if ratio.denominator < 2**8 and ratio.numerator < FAR:
            return np.minimum(-(-micros * ratio.denominator // ratio.numerator), FAR)
        return np.array([self.steps(Fraction(cost, MICROS)) for cost in micros.tolist()], np.int64)

    @cached_property
    def _closed(self) -> Ints:
        everyone = np.arange(self._network.size)
        table = np.array([self._direct(source, everyone) for source in range(len(everyone))])
        close_paths(table)
        return table

    def fill(self, sources: Ints, targets: Ints, table: Ints, threads: int = 1) -> None:
        small = self._network.size <= _MAX_CLOSED
        for row, source in enumerate(sources.tolist()):
            steps = self._closed[source, targets] if small else self._direct(source, targets)
            table[row, : len(targets)] = steps

    def back_from(self, target: int, sources: Ints) -> Ints:
        return self.out_from(target, sources)

    def ways(self, legs: Sequence[tuple[int, int, int]]) -> list[Way | None]:
        ways: list[Way | None] = []
        for source, target, steps in legs:
            direct = Way([target] * (source != target), self._network.cost(source, target))
            fits = direct.time <= steps * self.step
            ways.append(direct if fits else self._network.shortest_way(source, target))
        return ways
