"""Travel times between an instance's vertices as 64-bit integers."""

import math
from abc import ABC, abstractmethod
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property

import numpy as np

from drondel_dp.jit.arrays import FAR, Ints, Numbers
from drondel_dp.model.instance import Instance
from drondel_dp.space.travel_bounds import TravelBounds, landmark_bounds
from drondel_dp.travel.flight.network import FlightNetwork
from drondel_dp.travel.nearest import nearest_points
from drondel_dp.travel.network import MICROS, EdgeNetwork, StraightNetwork, Way
from drondel_dp.travel.shortest_paths import (
    LANDMARKS,
    PairSearch,
    build_graph,
    close_paths,
    fill_distances,
    nearest_targets,
    shortest_paths,
    with_landmarks,
)

MAX_STEPS = 2**56
"""Fuel is measured in at most this many steps."""

_LISTED_NEIGHBOURS = 24
_MOST_CLOSED_IN_TIME = 1200
_BAND_EFFORT = 2
"""A leg under a ceiling takes about so many times as long to time as one with none."""


class TravelSteps(ABC):
    """Measures in *steps*: ticks, or a power of two of them if 64 bits can't count the ticks.

    Travel is never measured short, so whatever fits in steps is legal. A leg is measured at most
    `slack` steps too long; if that is 0, a step is a tick and every leg is a shortest path.
    """

    shortest = True
    """If not, a leg is measured as the direct flight, and a path may be quicker by any amount."""
    computed = False
    """Whether a leg is as quickly computed from coordinates as it is looked up."""

    def __init__(self, instance: Instance) -> None:
        self.instance = instance
        ticks = max((agent.fuel // instance.tick for agent in instance.agents), default=0)
        self.step: Fraction = instance.tick * 2 ** (ticks // MAX_STEPS).bit_length()
        self.slack = 0 if self.step == instance.tick else len(instance.vertices) + 2

    def steps(self, time: Fraction) -> int:
        """A duration in steps, rounded up."""
        return min(FAR, math.ceil(time / self.step))

    @abstractmethod
    def fill(self, sources: Ints, targets: Ints, table: Ints, threads: int = 1) -> None:
        """Set ``table[i, j]`` to the steps from source i to target j; FAR may mean out of range."""

    @abstractmethod
    def between(self, sources: Ints, targets: Ints) -> Ints:
        """The steps from each source to its own target."""

    @abstractmethod
    def nearest(self, vertices: Ints, count: int, threads: int = 1) -> tuple[Numbers, Ints]:
        """For each of `vertices`, about the nearest of them, as positions, and the steps there.

        Rows are in order of steps, and end in -1 and FAR where too few are in range.
        """

    @abstractmethod
    def least_legs(self, vertices: Ints) -> Ints:
        """For each of `vertices`: no leg to it from another of them is measured shorter."""

    @abstractmethod
    def travel_bounds(self, vertices: Ints) -> TravelBounds:
        """Lower bounds on the true steps between any two of `vertices`."""

    @abstractmethod
    def table_seconds(self, nodes: int) -> float:
        """About how much processor time `fill` takes for a square table."""

    @abstractmethod
    def back_from(self, target: int, sources: Ints) -> Ints:
        """The steps from each of `sources` to `target`."""

    @abstractmethod
    def ways(self, legs: Sequence[tuple[int, int, int]]) -> list[Way | None]:
        """For each (source, target, measured steps), a path that takes no longer."""

    def landmarks(self, vertices: Ints) -> Ints:
        """The steps to each vertex from LANDMARKS others, spread far apart.

        No leg is shorter than what it adds to one of these, unless it is by rounding.
        """
        columns, apart = [], self.out_from(int(vertices[0]), vertices)
        for _ in range(LANDMARKS):
            columns.append(self.out_from(int(vertices[apart.argmax()]), vertices))
            apart = np.min(columns, axis=0)
        return np.column_stack(columns)

    def least_out(self, source: int, targets: Ints) -> Ints:
        """No path from `source` to each of `targets` takes fewer steps."""
        return self.out_from(source, targets) - self.slack

    def least_back(self, target: int, sources: Ints) -> Ints:
        """The same for the paths to `target`."""
        return self.back_from(target, sources) - self.slack

    def out_from(self, source: int, targets: Ints) -> Ints:
        """The steps from `source` to each of `targets`."""
        return self.between(np.full(len(targets), source), targets)


def make_travel_steps(instance: Instance, seconds: float = math.inf) -> TravelSteps:
    """The measure that suits the instance's kind of map. It may take `seconds` to prepare."""
    network = instance.network
    if isinstance(network, FlightNetwork):
        return _FlightSteps(instance, network, seconds)
    if isinstance(network, StraightNetwork):
        return _StraightSteps(instance, network)
    assert isinstance(network, EdgeNetwork)
    return _EdgeSteps(instance, network)


class _EdgeSteps(TravelSteps):
    def __init__(self, instance: Instance, network: EdgeNetwork) -> None:
        super().__init__(instance)
        self._network = network
        fuel = max((agent.fuel for agent in instance.agents), default=Fraction(0))
        self._limit = self.steps(fuel) + self.slack
        self._tails, self._heads, ranks = network.arcs
        steps = [self.steps(length * network.unit) for length in network.lengths]
        self._lengths = np.array(steps, np.int64)[ranks]
        self._graph = build_graph(
            network.size, self._tails, self._heads, self._lengths, instance.directed
        )
        self._pairs = PairSearch(self._graph)

    def fill(self, sources: Ints, targets: Ints, table: Ints, threads: int = 1) -> None:
        fill_distances(self._graph, sources, targets, self._limit, table, threads)

    def between(self, sources: Ints, targets: Ints) -> Ints:
        return self._pairs.distances(sources, targets, self._limit)

    def nearest(self, vertices: Ints, count: int, threads: int = 1) -> tuple[Numbers, Ints]:
        return nearest_targets(self._graph, vertices, vertices, count, self._limit, threads)

    def landmarks(self, vertices: Ints) -> Ints:
        if not self._pairs.graph.landmarks.size:
            self._pairs.graph = with_landmarks(self._graph, int(vertices[0]), 2 * self._limit)
        return self._pairs.graph.landmarks[vertices]

    def least_legs(self, vertices: Ints) -> Ints:
        _, steps = nearest_targets(self._reverse_search.graph, vertices, vertices, 2, self._limit)
        return steps[:, 1]

    def travel_bounds(self, vertices: Ints) -> TravelBounds:
        outward = self.landmarks(vertices)
        inward = outward[:, :0] if self.instance.directed else outward
        near, steps = self.nearest(vertices, _LISTED_NEIGHBOURS)
        return landmark_bounds(outward, inward, self.slack)._replace(near=near, near_steps=steps)

    def table_seconds(self, nodes: int) -> float:
        return 1e-9 * (nodes + 200) * (len(self._heads) + 5 * nodes)

    def back_from(self, target: int, sources: Ints) -> Ints:
        return self._reverse_search.distances(np.full(len(sources), target), sources, self._limit)

    @cached_property
    def _reverse_search(self) -> PairSearch:
        if not self.instance.directed:
            return self._pairs
        size = self._network.size
        return PairSearch(build_graph(size, self._heads, self._tails, self._lengths))

    def ways(self, legs: Sequence[tuple[int, int, int]]) -> list[Way | None]:
        if self.slack:
            return [self._network.shortest_way(source, target) for source, target, _ in legs]
        paths = iter(shortest_paths(self._graph, [leg for leg in legs if leg[2] < FAR]))
        return [Way(next(paths), steps * self.step) if steps < FAR else None for *_, steps in legs]


class _StraightSteps(TravelSteps):
    """Rounding can make a detour a millionth quicker. Small maps find these; large allow for it."""

    computed, _most_closed = True, 400

    def __init__(self, instance: Instance, network: StraightNetwork) -> None:
        super().__init__(instance)
        self._network = network
        if network.size > self._most_closed:
            # All times are multiples of the tick, so a detour gains a whole one or nothing.
            gain = Fraction(network.size + 1, MICROS)
            self.slack += self.steps(gain // instance.tick * instance.tick)

    def _direct_steps(self, source: int | Ints, targets: Ints) -> Ints:
        return self._in_steps(self._network.micros(source, targets))

    def _in_steps(self, micros: Ints) -> Ints:
        """A leg that can't be flown stays FAR."""
        ratio = self.step * MICROS
        quick = ratio.denominator < 2**8 and ratio.numerator < FAR
        if quick:
            steps = np.minimum(-(-micros * ratio.denominator // ratio.numerator), FAR)
        else:
            steps = np.array([self.steps(Fraction(leg, MICROS)) for leg in micros.tolist()], int)
        return np.where(micros >= FAR // (ratio.denominator if quick else 1), FAR, steps)

    @cached_property
    def _closed_table(self) -> Ints:
        everyone = np.arange(self._network.size)
        table = np.array([self._direct_steps(source, everyone) for source in range(len(everyone))])
        close_paths(table)
        return table

    def fill(self, sources: Ints, targets: Ints, table: Ints, threads: int = 1) -> None:
        block = max(1, 2**15 // max(1, len(targets)))
        for first in range(0, len(sources), block):
            rows = sources[first : first + block]
            steps = self.between(np.repeat(rows, len(targets)), np.tile(targets, len(rows)))
            table[first : first + len(rows), : len(targets)] = steps.reshape(len(rows), -1)

    def between(self, sources: Ints, targets: Ints) -> Ints:
        small = self._network.size <= self._most_closed
        return (
            self._closed_table[sources, targets] if small else self._direct_steps(sources, targets)
        )

    def nearest(self, vertices: Ints, count: int, threads: int = 1) -> tuple[Numbers, Ints]:
        _, found = nearest_points(self._network.airspace.points[:, vertices].T, count, threads)
        missing = found == len(vertices)
        found[missing] = 0
        steps = self.between(np.repeat(vertices, count), vertices[found.ravel()])
        steps = np.where(missing, FAR, steps.reshape(found.shape))
        found[missing], order = -1, np.argsort(steps, axis=1, kind="stable")
        found = np.take_along_axis(found, order, axis=1)
        return found.astype(np.int32), np.take_along_axis(steps, order, axis=1)

    def least_legs(self, vertices: Ints) -> Ints:
        # No flight is shorter than the chord. A millionth comes off for each rounding on the way.
        network = self._network
        chords = nearest_points(network.airspace.points[:, vertices].T, 2)[0][:, 1]
        times = chords / network.speed * (1 - 1e-9) - network.size / MICROS
        return np.asarray(np.clip(times / float(self.step), 0, FAR), np.int64)

    def travel_bounds(self, vertices: Ints) -> TravelBounds:
        # No hop of a path is shorter than its chord, but for half a millionth of rounding. That is
        # a small share of any hop that isn't 0, and a shortest path has fewer than `size` hops.
        network, per_micro = self._network, 1 / float(self.step * MICROS)
        rate = MICROS * per_micro / network.speed * (1 - 1e-12)
        points, shape = network.airspace.points[:, vertices].T, (len(vertices), 0)
        none = np.zeros(shape, np.int32), np.zeros(shape, np.int64)
        kept = max(0.0, 1 - 1 / self._shortest_hop)
        return TravelBounds(points, True, kept * rate, rate, network.size * per_micro, *none)

    @cached_property
    def _shortest_hop(self) -> float:
        """In millionths: no two places are nearer, though several vertices may share a place."""
        points = self._network.airspace.points
        points = points[:, np.lexsort(points)]
        places = points[:, np.diff(points, prepend=np.inf).any(axis=0)].T
        chord = float(nearest_points(places, 2)[0][:, 1].min())
        return max(1e-300, chord / self._network.speed * MICROS)

    def table_seconds(self, nodes: int) -> float:
        zones = self.instance.travel.no_fly if self.instance.travel else ()
        return 1e-9 * nodes**2 * (30 + 20 * len(zones))

    def back_from(self, target: int, sources: Ints) -> Ints:
        return self.between(sources, np.full(len(sources), target))

    def ways(self, legs: Sequence[tuple[int, int, int]]) -> list[Way | None]:
        ways: list[Way | None] = []
        whole, parts = self.step.as_integer_ratio()
        costs = self._network.costs([leg[0] for leg in legs], [leg[1] for leg in legs])
        for (source, target, steps), cost in zip(legs, costs, strict=True):
            # In whole numbers, which is several times quicker than cost <= steps * self.step.
            if cost is not None and cost.numerator * parts <= steps * whole * cost.denominator:
                ways.append(Way([] if source == target else [target], cost))
            else:
                ways.append(self._network.shortest_way(source, target))
        return ways


class _FlightSteps(_StraightSteps):
    """With zones or terrain, a stop on the way can save much. Only small maps look for those."""

    computed, _most_closed = False, 550
    _network: FlightNetwork

    def __init__(self, instance: Instance, network: FlightNetwork, seconds: float) -> None:
        self.instance, self._network, size = instance, network, network.size
        quick = size <= _MOST_CLOSED_IN_TIME and self.table_seconds(size) + 2e-9 * size**3 < seconds
        if quick and not network.metric:
            self._most_closed = max(size, self._most_closed)
        super().__init__(instance, network)
        self.shortest = network.metric or network.size <= self._most_closed

    def least_out(self, source: int, targets: Ints) -> Ints:
        if self.shortest:
            return super().least_out(source, targets)
        return self._in_steps(self._network.least_micros(source, targets)) - self.slack

    def least_back(self, target: int, sources: Ints) -> Ints:
        if self.shortest:
            return super().least_back(target, sources)
        micros = self._network.least_micros(sources, np.full_like(sources, target))
        return self._in_steps(micros) - self.slack

    def least_legs(self, vertices: Ints) -> Ints:
        return self._neighbour_bounds(vertices, 2)[1][:, 1]

    def travel_bounds(self, vertices: Ints) -> TravelBounds:
        rate = (1 - 1e-12) / (self._network.top_speed * float(self.step))
        near = self._neighbour_bounds(vertices, _LISTED_NEIGHBOURS)
        loss = self._rounding / float(self.step)
        return TravelBounds(self._network.points[vertices, :2], True, 0.0, rate, loss, *near)

    def table_seconds(self, nodes: int) -> float:
        ground = self._network.dynamics.ground
        cells = sum(ground.bands.shape[:2]) * (_BAND_EFFORT if ground.has_tops else 1)
        return 2 * super().table_seconds(nodes) + 1e-9 * nodes**2 * cells

    @property
    def _rounding(self) -> float:
        return self._network.size / MICROS

    def _neighbour_bounds(self, vertices: Ints, count: int) -> tuple[Numbers, Ints]:
        """The nearest of `vertices` on the plane, and no more than the true steps to them."""
        metres, found = nearest_points(self._network.points[vertices, :2], count)
        missing = found == len(vertices)
        seconds = self._network.least_seconds(np.where(missing, 0, metres)) - self._rounding
        steps = np.clip(seconds / float(self.step), 0, FAR).astype(np.int64)
        return np.where(missing, -1, found).astype(np.int32), np.where(missing, FAR, steps)
