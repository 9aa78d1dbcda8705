"""The arc bound for each class of agents by itself, joined by prices on the sites.

Divide the agents into fixed classes, in any way. The argument in `formulation` gives each agent a
path in each world. Its rows 1 to 4 are sums over paths, and row 5 is a sum of each agent's mean use
of kits. So all hold for the paths of one class alone, with that class's own reach, times, fuel and
kits. `anchors` divides the paths further, and says what then becomes of row 5. Call each such set
of paths a *part*. All that the parts share are *items*: a site, or a copy of one, lies on one path
at most, and an agent has one path at most. With z(c, i) ≥ 0 for part c's y or u of item i,

    Σ_c z(c, i) ≤ supply(i),

where the supply is 1 for a site, and the number of agents for a kind.

Give the items any prices λ, and lower each part's gains by them. `pricing` then shows that a part's
value, less Σ_i λ(i) · z(c, i), is at most rest(c) + Σ_i margin(c, i) · z(c, i). Summing over parts,

    value  ≤  Σ_c rest(c)  +  Σ_i supply(i) · max(0, the most of margin(c, i) + λ(i) in any part).

The prices are the duals of the shared rows, in one program that holds those of all parts.
"""

from collections.abc import Generator
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Floats, Ints
from drondel_dp.space.reduction import Problem
from drondel_planners.exact.arcs.cutting import Cutter
from drondel_planners.exact.arcs.first_order import Point, Program, by_column, dot, improve
from drondel_planners.exact.arcs.formulation import Formulation
from drondel_planners.exact.arcs.network import Network
from drondel_planners.exact.arcs.state import Choices, State
from drondel_planners.running.search import Search

_MOST_CLASSES, _MOST_NODES = 6, 60_000
_UNLIKE = 0.4
"""Agents are in one class if their traits differ by less: see `_traits`."""
_PROBES = 16


def classes_of(problem: Problem) -> list[Ints]:
    """The agents that can serve, grouped around the few that are least like each other."""
    agents, traits = problem.serving, _traits(problem)
    distances = np.abs(traits - traits[0]).max(axis=1)
    nearest = np.zeros(len(agents), np.int64)
    for number in range(1, min(_MOST_CLASSES, _MOST_NODES // len(problem.arrays.chance))):
        if distances.max() < _UNLIKE:
            break
        to_new = np.abs(traits - traits[distances.argmax()]).max(axis=1)
        nearest[to_new < distances] = number
        distances = np.minimum(distances, to_new)
    return [agents[nearest == number] for number in np.unique(nearest)]


def _traits(problem: Problem) -> Floats:
    """By agent: the logarithms of its fuel and kits, and the share of fuel to reach some sites."""
    agents, arrays, reach = problem.serving, problem.arrays, problem.reach
    probes = np.ix_(agents, np.linspace(0, len(arrays.chance) - 1, _PROBES).astype(np.int64))
    fuel = arrays.fuel[agents] + 1.0
    ways = np.minimum(1, (reach.outward[probes] + reach.homeward[probes]) / fuel[:, None])
    kits = np.minimum(arrays.kits[agents], np.ceil(arrays.chance.sum()))
    return np.column_stack([2 * np.log(fuel), np.log(kits) / 1.5, 2 * ways])


class Part(NamedTuple):
    """Some agents, or those of their paths that have one anchor."""

    agents: Ints
    network: Network
    kit_price: float | None = None
    state: State | None = None
    """Where it starts, if not from a guess."""


class Classes:
    """A root of the arc bound: a state for each part, and a price for each item."""

    def __init__(self, parts: list[Part], search: Search, prices: Floats | None = None) -> None:
        """The search's plan gives the scales of the numbers."""
        self.parts, self._sites = parts, len(search.problem.arrays.chance)
        flying = np.array([agent for agent, _ in search.drops], np.int64)
        self._worth = parts[0].network.worth
        self._drop = max(1.0, search.value / self._worth / max(1, len(flying)))
        self.cutters, self.choices, self._items = list[Cutter](), list[Choices](), list[Ints]()
        self.states = list[State]()
        scans = 1 + max(int(part.network.scan.max()) for part in parts)
        self._supply = np.ones(scans + len(search.problem.arrays.kits))
        for agents, network, kit_price, state in parts:
            drops, sites = int(np.isin(flying, agents).sum()), len(network.site)
            value = self._drop * self._worth * max(1, drops)
            self.cutters.append(Cutter(network, value, drops, search.halt))
            self.choices.append(Choices(np.zeros(sites), np.ones(sites), kit_price=kit_price))
            self.states.append(state or self.cutters[-1].first_state(self.choices[-1]))
            self._items.append(np.append(network.scan, scans + network.fleet.agent))
            self._supply[scans + network.fleet.agent] = network.fleet.number
        self._shared = np.bincount(np.concatenate(self._items), minlength=len(self._supply)) > 1
        self.margins = np.zeros(len(self._supply))
        """By item: what one of it added to the last bound."""
        self._prices = (self.margins if prices is None else prices) * self._shared

    def round(self, iterations: int, violation: float) -> Generator[int, None, tuple[float, float]]:
        """A round of each part. Returns the bound, and the value of the point."""
        formulations, scales = [], []
        for cutter, state, choices in zip(self.cutters, self.states, self.choices, strict=True):
            formulation, scale = cutter.formulate(state, choices)
            formulations.append(formulation)
            scales.append(scale)
            yield 100 * len(formulation.program.matrix.row) + 10**6
        if len(formulations) == 1:
            yield from improve(formulation.program, formulation.point, scale, iterations)
        else:
            yield from self._improve_together(formulations, scales, iterations)
        margins, rest, value = np.zeros(len(self._prices)), 0.0, 0.0
        for number, formulation in enumerate(formulations):
            items, gain = self._items[number], formulation.program.gain
            value += dot(gain, formulation.point.primal)
            gain[formulation.visits.start : formulation.flying.stop] -= self._prices[items]
            cutter, choices = self.cutters[number], self.choices[number]
            done = yield from cutter.revise(formulation, choices, violation)
            self.states[number], found = done.state, done.certificate
            priced = np.append(found.margins, found.flying)
            np.maximum.at(margins, items, priced + self._prices[items])
            rest += found.rest
        self.margins = margins
        return self._worth * (rest + dot(margins, self._supply)), self._worth * value

    def site_prices(self) -> Floats:
        """By site of the problem: what it added to the last bound."""
        prices = np.zeros(self._sites)
        for _, network, *_ in self.parts:
            margins = np.minimum(self.margins[network.scan], network.expected)
            np.maximum.at(prices, network.site, margins * network.worth)
        return prices

    def _improve_together(
        self, formulations: list[Formulation], scales: list[Point], iterations: int
    ) -> Generator[int, None, None]:
        """Set the programs side by side, with all equations first and the shared rows last."""
        programs, points = [f.program for f in formulations], [f.point for f in formulations]
        columns = [0, *accumulate(len(program.gain) for program in programs)]
        rows = [0, *accumulate(len(program.limit) for program in programs)]
        entries = []
        for number, (matrix, *_) in enumerate(programs):
            column = np.repeat(np.arange(*columns[number : number + 2]), np.diff(matrix.first))
            entries.append((matrix.row.astype(np.int64) + rows[number], column, matrix.entry))
            shared = np.flatnonzero(self._shared[self._items[number]])
            column = columns[number] + formulations[number].visits.start + shared
            entries.append((rows[-1] + self._items[number][shared], column, np.ones(len(shared))))
        is_equation = [np.arange(len(program.limit)) < program.equations for program in programs]
        unequal = ~np.concatenate([*is_equation, np.zeros(len(self._prices), bool)])
        order = np.argsort(unequal, kind="stable")
        place = np.argsort(order, kind="stable")

        def joined(parts: list[Point], shared: Floats) -> Point:
            primal, dual = zip(*parts, strict=True)
            return Point(np.concatenate(primal), np.concatenate([*dual, shared])[order])

        row, column, entry = map(np.concatenate, zip(*entries, strict=True))
        gain, limit = joined(
            [Point(program.gain, program.limit) for program in programs], self._supply
        )
        low, high = np.hstack([(program.low, program.high) for program in programs])
        matrix = by_column(place[row], column, entry, columns[-1])
        whole = Program(matrix, gain, low, high, limit, sum(p.equations for p in programs))
        point = joined(points, self._prices)
        yield 30 * len(row)
        scale = joined(scales, np.maximum(self._drop, self._prices))
        yield from improve(whole, point, scale, iterations)
        duals = point.dual[place]
        for number, part in enumerate(points):
            part.primal[:] = point.primal[columns[number] : columns[number + 1]]
            part.dual[:] = duals[rows[number] : rows[number + 1]]
        self._prices = duals[rows[-1] :]
