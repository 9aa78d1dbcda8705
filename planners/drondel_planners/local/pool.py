"""Recombination: the routes that chains have found, and a good choice of one for each agent.

Chains share out the map in different ways, and each is best somewhere. Their routes seldom fit
together exactly, so a choice may overlap and pays for that. The search that goes on from it then
mends the seams. No value that is reported depends on the estimates here.
"""

import threading
from collections import defaultdict
from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Floats, Ints
from drondel_dp.jit.compiling import kernel, subkernel
from drondel_dp.jit.randomness import RandomState, below, random_state, uniform
from drondel_dp.jit.warming import WarmUp
from drondel_dp.space.drop_order import Drops
from drondel_dp.space.reduction import Problem
from drondel_planners.warm_up import tiny_problem

_MOST_DROPS, _MOST_VALUES = 300_000, 2_000_000
"""Past these sizes the oldest routes are forgotten."""

_LEAST_OVERLAP, _MOST_OVERLAP = 0.5, 0.9
"""A site on two chosen routes loses a random share of its worth, since one of them saves time."""

_HOT, _COLD, _SWEEPS = 0.06, 0.003, 40
"""The choice is annealed. Temperatures are shares of a route's value."""


class _Route(NamedTuple):
    sites: Ints
    armed: Floats
    """By drop, for the agent that flew it."""
    values: Floats
    """By kind of agent; -inf if it can't fly the route."""


class _Columns(NamedTuple):
    """The routes by route and by site. Entry e is one drop."""

    values: Floats
    """By kind of agent and route. Route 0 is empty."""
    kind: Ints
    first: Ints
    site: Ints
    route: Ints
    checks: Floats
    worth: Floats
    """What the drop serves, if no other route has its site."""
    site_first: Ints
    by_site: Ints


class _Choice(NamedTuple):
    chosen: Ints
    best: Ints
    lost: Floats
    """By route: its worth at the sites of the chosen routes, times their checks there."""


class Pool:
    """An agent may take the route of any with its start, end and fuel. Any threads may use it."""

    def __init__(self, problem: Problem) -> None:
        self._arrays = arrays = problem.arrays
        kinds = problem.kinds()
        self._kind = np.empty(len(arrays.kits), np.int64)
        for number, agents in enumerate(kinds):
            self._kind[agents] = number
        leaders = [agents[0] for agents in kinds]
        berths = np.column_stack([arrays.start, arrays.end, arrays.fuel])[leaders]
        self._berth = np.unique(berths, axis=0, return_inverse=True)[1].ravel()
        self._kits, self._drops, self._lock = arrays.kits[leaders], 0, threading.Lock()
        self._routes: dict[tuple[int, ...], _Route] = {}

    def add(self, drops: Drops) -> None:
        """Keep the routes of an order of drops that fits the fuel."""
        routes = defaultdict[int, list[int]](list)
        for agent, site in drops:
            routes[agent].append(site)
        most_routes = _MOST_VALUES // len(self._kits)
        with self._lock:
            for agent, sites in routes.items():
                kind = self._kind[agent]
                if (key := (self._berth[kind], *sites)) not in self._routes:
                    self._routes[key] = self._route(kind, np.array(sites, np.int64))
                    self._drops += len(sites)
            while self._drops > _MOST_DROPS or len(self._routes) > most_routes:
                self._drops -= len(self._routes.pop(next(iter(self._routes))).sites)

    def recombine(self, random: RandomState) -> list[tuple[int, int]]:
        """Routes that share no site. Leaving one out saves time, but for rounding."""
        with self._lock:
            routes = list(self._routes.values())
        if not routes:
            return []
        columns, agents = self._columns(routes), len(self._kind)
        chosen, best = np.zeros((2, agents), np.int64)
        choice = _Choice(chosen, best, np.zeros(len(columns.first)))
        unit = float(columns.values.max(axis=1).mean())
        overlap = _LEAST_OVERLAP + (_MOST_OVERLAP - _LEAST_OVERLAP) * uniform(random)
        _choose(columns, choice, overlap, unit, random)
        entries = [np.arange(*columns.first[route : route + 2]) for route in choice.best.tolist()]
        agent, entry = (
            np.repeat(np.arange(agents), list(map(len, entries))),
            np.concatenate(entries),
        )
        order = np.argsort(-columns.checks[entry], kind="stable")
        kept = np.sort(order[np.unique(columns.site[entry[order]], return_index=True)[1]])
        return list(zip(agent[kept].tolist(), columns.site[entry[kept]].tolist(), strict=True))

    def _route(self, kind: int, sites: Ints) -> _Route:
        alike = (self._berth == self._berth[kind]) & (self._kits > 0)
        chance, reward = self._arrays.chance[sites], self._arrays.reward[sites]
        scarce = self._kits[alike & (self._kits < len(sites))]
        armed, (used, by_kits) = np.ones(len(sites)), np.zeros((2, scarce.max(initial=0) + 1))
        _appraise(chance, reward, self._kits[kind], used, armed, by_kits)
        ample = self._kits >= len(sites)
        values = np.where(ample, (chance * reward).sum(), by_kits.take(self._kits, mode="clip"))
        return _Route(sites, armed, np.where(alike, values, -np.inf))

    def _columns(self, routes: list[_Route]) -> _Columns:
        arrays, (sites, armed, values) = self._arrays, zip(*routes, strict=True)
        sizes, site, live = [0, *map(len, sites)], np.concatenate(sites), np.concatenate(armed)
        return _Columns(
            np.column_stack([np.zeros(len(self._kits)), *values]),
            self._kind,
            np.cumsum([0, *sizes]),
            site,
            np.repeat(np.arange(len(sizes)), sizes),
            live,
            live * (arrays.chance * arrays.reward)[site],
            np.append(0, np.cumsum(np.bincount(site, minlength=len(arrays.chance)))),
            np.argsort(site, kind="stable"),
        )


def _run_each_kernel() -> None:
    pool = Pool(tiny_problem())
    pool.add([(0, 0)])
    pool.recombine(random_state(0))


POOL = WarmUp("recombination", _run_each_kernel)


@kernel
def _appraise(
    chance: Floats, reward: Floats, kits: int, used: Floats, armed: Floats, values: Floats
) -> None:
    """A route's `values` with each number of kits, and its chance to be `armed` with so many."""
    used[0] = 1.0
    for drop in range(len(chance)):
        fewer = 0.0
        for count in range(1, len(used)):
            fewer += used[count - 1]
            values[count] += fewer * chance[drop] * reward[drop]
            if count == kits:
                armed[drop] = fewer
        for count in range(len(used) - 1, 0, -1):
            used[count] += (used[count - 1] - used[count]) * chance[drop]
        used[0] *= 1 - chance[drop]


@kernel
def _choose(
    columns: _Columns, choice: _Choice, overlap: float, unit: float, random: RandomState
) -> None:
    """Agents take turns to choose again, and to trade routes with another."""
    chosen, values, kind = choice.chosen, columns.values, columns.kind
    total = record = 0.0
    for sweep in range(_SWEEPS):
        temperature = unit * _HOT * (_COLD / _HOT) ** (sweep / (_SWEEPS - 1))
        for agent in range(len(chosen)):
            mine, old = values[kind[agent]], chosen[agent]
            _cover(columns, choice, old, -1.0)
            new, highest = 0, -np.inf
            for route in range(len(mine)):
                gain = mine[route] - overlap * choice.lost[route]
                if gain + 5 * temperature > highest:
                    gain += min(5.0, -np.log(1 - uniform(random))) * temperature
                    if gain > highest:
                        new, highest = route, gain
            total += mine[new] - mine[old] - overlap * (choice.lost[new] - choice.lost[old])
            _cover(columns, choice, new, 1.0)
            chosen[agent] = new
            for _ in range(3):
                other = below(random, len(chosen))
                theirs, one, two = values[kind[other]], chosen[agent], chosen[other]
                gain = mine[two] + theirs[one] - mine[one] - theirs[two]
                if gain > 0:
                    chosen[agent], chosen[other], total = two, one, total + gain
        if total > record:
            record = total
            for agent in range(len(chosen)):
                choice.best[agent] = chosen[agent]


@subkernel
def _cover(columns: _Columns, choice: _Choice, route: int, sign: float) -> None:
    """Enter a route among the chosen, or take it out."""
    for entry in range(columns.first[route], columns.first[route + 1]):
        site, change = columns.site[entry], sign * columns.checks[entry]
        for other in columns.by_site[columns.site_first[site] : columns.site_first[site + 1]]:
            choice.lost[columns.route[other]] += change * columns.worth[other]
