"""The arc bound for each class of agents by itself, joined by prices on the sites.

Divide the agents into classes in any way. The argument in `formulation` gives each agent a path in
each world, and each of its rows is a sum over agents. So the rows hold for the paths of one class
alone, with that class's own reach, times, fuel and kits. Let y(c, v) be the mean of class c's visits
to v. All that the classes share is that a site, or a copy of one, lies on one path at most:

    Σ_c y(c, v) ≤ 1.

Give the sites any prices λ, and let each class gain expected(v) − λ(v) for a visit. `pricing` then
shows that Σ_v (expected(v) − λ(v)) · y(c, v) ≤ rest(c) + Σ_v margin(c, v) · y(c, v). Summing,

    value  ≤  Σ_c rest(c)  +  Σ_v max(0, the most of margin(c, v) + λ(v) over the classes).

The prices are the duals of the shared rows, in one program that holds those of all classes.
"""

from collections.abc import Generator
from itertools import accumulate

import numpy as np

from drondel_dp.jit.arrays import Floats, Ints
from drondel_dp.space.reduction import Problem
from drondel_planners.exact.arcs.cutting import Cutter
from drondel_planners.exact.arcs.first_order import Point, Program, by_column, dot, improve
from drondel_planners.exact.arcs.formulation import Formulation
from drondel_planners.exact.arcs.network import Network
from drondel_planners.exact.arcs.state import Choices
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


class Classes:
    """The root of the arc bound: a network and a state for each class, and the prices."""

    def __init__(self, networks: list[Network], agents: list[Ints], search: Search) -> None:
        """The search's plan gives the scales of the numbers."""
        self._networks, self._sites = networks, len(search.problem.arrays.chance)
        flying = np.array([agent for agent, _ in search.drops], np.int64)
        self._drop = max(1.0, search.value / networks[0].worth / max(1, len(flying)))
        drops = [int(np.isin(flying, members).sum()) for members in agents]
        self.cutters = [
            Cutter(network, self._drop * network.worth * count, count, search.halt)
            for network, count in zip(networks, drops, strict=True)
        ]
        self.choices = [Choices(np.zeros(len(n.site)), np.ones(len(n.site))) for n in networks]
        self.states = list(map(Cutter.first_state, self.cutters, self.choices))
        self._shared = np.bincount(np.concatenate([network.scan for network in networks])) > 1
        self._prices, self._margins = np.zeros((2, len(self._shared)))

    def round(self, iterations: int, violation: float) -> Generator[int, None, tuple[float, float]]:
        """A round of each class. Returns the bound, and the value of the point."""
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
        for number, (cutter, formulation) in enumerate(zip(self.cutters, formulations, strict=True)):
            scans = cutter.network.scan
            formulation.program.gain[formulation.visits] -= self._prices[scans]
            done = yield from cutter.revise(formulation, self.choices[number], violation)
            self.states[number] = done.state
            np.maximum.at(margins, scans, done.certificate.margins + self._prices[scans])
            rest += done.certificate.rest
            value += dot(cutter.network.expected, done.state.visits)
        self._margins, worth = margins, self._networks[0].worth
        return worth * (rest + float(margins.sum())), worth * value

    def site_prices(self) -> Floats:
        """By site of the problem: what it added to the last bound."""
        prices = np.zeros(self._sites)
        for network in self._networks:
            margins = np.minimum(self._margins[network.scan], network.expected)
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
            scans = self._networks[number].scan
            sites = np.flatnonzero(self._shared[scans])
            visits = columns[number] + formulations[number].visits.start + sites
            entries.append((rows[-1] + scans[sites], visits, np.ones(len(sites))))
        ones = np.ones(len(self._prices))
        unequal = np.concatenate([*(np.arange(len(p.limit)) >= p.equations for p in programs), ones])
        order = np.argsort(unequal, kind="stable")
        place = np.argsort(order, kind="stable")

        def joined(parts: list[Point], shared: Floats) -> Point:
            primal, dual = zip(*parts, strict=True)
            return Point(np.concatenate(primal), np.concatenate([*dual, shared])[order])

        row, column, entry = map(np.concatenate, zip(*entries, strict=True))
        gain, limit = joined([Point(program.gain, program.limit) for program in programs], ones)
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
