"""Polish a large plan with the search for small maps, a few neighbouring routes at a time.

That search values every move exactly, jumps to distant sites, and lets agents share sites. All of
this matters where kits are scarce. Each part gets a small table of its own.
"""

import threading
from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from drondel_dp.jit.arrays import FAR, Ints
from drondel_dp.jit.randomness import RandomState
from drondel_dp.value.expectation import components
from drondel_planners.local.driver import Job, Progress
from drondel_planners.local.ruin_recreate.annealing import Cooling, anneal, make_chain, snapshot_of
from drondel_planners.local.ruin_recreate.coupling import order_of_drops
from drondel_planners.local.ruin_recreate.routes import routing_data, working_routes
from drondel_planners.local.tours.neighbours import promise
from drondel_planners.local.tours.shared import Shared
from drondel_planners.running.search import Search

_DROPS, _NEAR_SITES, _RICH_SITES = 80, 200, 100
"""A part has about so many drops, and so many unvisited sites nearby and from anywhere."""

_HOT, _COLD = 0.07, 0.01
_SLICES, _ITERATIONS_A_MOVE = 12, 40


class Polisher:
    """The best plan of a search, as groups of agents that share no site with each other."""

    def __init__(self, shared: Shared, search: Search, unit: float) -> None:
        self._shared, self._search, self._unit = shared, search, unit
        self._promise = promise(shared.arrays)
        self._lock = threading.Lock()
        self._drops: dict[int, list[tuple[int, int]]] = {}
        """By agent: the drops of its group, as one list that they all hold."""
        self._visitor = np.full(shared.area.sites, -1)
        self._taken_sites = np.zeros(shared.area.sites, bool)
        self._taken_agents = shared.arrays.kits == 0
        self._store(list(range(len(shared.arrays.kits))), list(search.drops))

    def job(self, random: RandomState, progress: Progress) -> Job:
        """Polish one part after another, beside other jobs. Yields the work of each slice."""
        choices, done = np.random.default_rng(int(random[0])), 0
        while progress(done) < 1:
            with self._lock:
                part = self._take(choices)
            if part is None:
                return
            for iterations in self._polish(*part, random):
                done += iterations
                yield iterations
                if progress(done) >= 1:
                    break
            with self._lock:
                self._taken_agents[part[0]] = self._taken_sites[part[1]] = False

    def report(self) -> None:
        """Offer the plan as it stands."""
        with self._lock:
            drops = self._drops_of(list(self._drops))
        self._search.offer(drops)

    def _drops_of(self, agents: list[int]) -> list[tuple[int, int]]:
        groups = {id(self._drops[agent]): self._drops[agent] for agent in agents}
        return [drop for group in groups.values() for drop in group]

    def _store(self, agents: list[int], drops: list[tuple[int, int]]) -> None:
        self._visitor[np.isin(self._visitor, agents)] = -1
        self._drops |= {agent: [] for agent in agents}
        for group in components(drops):
            for agent, site in group:
                self._drops[agent], self._visitor[site] = group, agent

    def _take(self, choices: np.random.Generator) -> tuple[Ints, Ints] | None:
        """Some agents that no other job has, and the sites that they may use."""
        agents: list[int] = []
        visited = near = np.zeros(0, np.int64)
        while len(visited) < _DROPS and not self._taken_agents.all():
            beside = self._visitor[near]
            beside = beside[(beside >= 0) & ~self._taken_agents[beside]]
            idle = np.flatnonzero(~self._taken_agents)
            if len(agents) > max(1, len(idle)):  # Leave some to the other jobs.
                break
            agent = int(choices.choice(beside if len(beside) else idle))
            agents += sorted({agent, *(member for member, _ in self._drops[agent])})
            self._taken_agents[agents] = True
            visited = np.flatnonzero(np.isin(self._visitor, agents))
            near = self._shared.neighbours(visited)
        if not agents:
            return None
        free = (self._visitor < 0) & ~self._taken_sites
        free &= (self._shared.problem.reach.outward[agents] < FAR).any(axis=0)
        near = self._shared.neighbours(np.union1d(visited, near))
        sites = visited
        for among, count in (near[free[near]], _NEAR_SITES), (np.flatnonzero(free), _RICH_SITES):
            appeal = self._promise[among] * choices.uniform(0.5, 1, len(among))
            sites = np.union1d(sites, among[np.argsort(-appeal)[:count]])
        self._taken_sites[sites] = True
        return np.sort(agents), sites

    def _polish(self, agents: Ints, sites: Ints, random: RandomState) -> Iterator[int]:
        if not len(sites):
            yield _ITERATIONS_A_MOVE
            return
        arrays = self._shared.problem.restricted(sites, agents)
        with self._lock:
            rows = np.array(self._drops_of(agents.tolist()), np.int64).reshape(-1, 2)
        numbers = np.searchsorted(agents, rows[:, 0]), np.searchsorted(sites, rows[:, 1])
        data = routing_data(arrays)
        start = snapshot_of(arrays, data, list(zip(*(n.tolist() for n in numbers), strict=True)))
        yield len(sites) ** 2 // 20
        if start is None:
            return
        chain, value = make_chain(data, start, random), start.summaries["value"].sum()
        levels = (self._unit * np.geomspace(_HOT, _COLD, _SLICES + 1)).tolist()
        for hot, cold in pairwise(levels):
            cooling = Cooling(20 + len(rows), hot, cold, True)
            made = anneal(data, chain, cooling, self._search.halt)
            if chain.best.summaries["value"].sum() > value:
                value = chain.best.summaries["value"].sum()
                drops = order_of_drops(data, working_routes(data, chain.best))
                with self._lock:
                    self._store(
                        agents.tolist(), [(int(agents[a]), int(sites[s])) for a, s in drops]
                    )
            yield made * _ITERATIONS_A_MOVE
