"""Where scans miss, let long routes cross the same likely ground.

The moves for long routes give a site to one agent. So here one route at a time is searched afresh,
on a map where each site is worth what the other routes leave of it. That needs no joint table, so
it also reaches the plans that are too tangled for the search for small maps.
"""

import copy
import threading
from collections import deque
from typing import Any

import numpy as np

from drondel_dp.jit.arrays import Floats
from drondel_dp.jit.randomness import RandomState, uniform
from drondel_dp.space.drop_order import measure_legs
from drondel_dp.value.expectation import drop_apart
from drondel_planners.local.driver import Job, LocalSearch, Progress, Stages
from drondel_planners.local.tours.chain import Chain
from drondel_planners.local.tours.cooling import Shape
from drondel_planners.local.tours.shared import shared_by
from drondel_planners.running.search import Search

_ROUNDS = 5
"""Each route is searched about this often."""


def rescanning_share(local: LocalSearch[Any]) -> float:
    """Of an epoch: most, once it has proved to be worth more than better routes are."""
    if (local.search.problem.arrays.detection == 1).all():
        return 0.0
    return 0.85 if local.search.value > 1.02 * local.best.value else 0.3


def rescan(local: LocalSearch[Any], shape: Shape, length: float) -> Stages:
    """A stage that carries on from the search's best plan."""
    local.report()
    sweeps = local.sweeps(length, local.width) * local.width
    yield from local.finish(Rescanner(local.search, shape, sweeps), length)


class Rescanner:
    """The best plan of a search, as each agent's sites and its chance to have a kit at each."""

    def __init__(self, search: Search, shape: Shape, sweeps: float) -> None:
        """There is time for so many `sweeps` of the whole plan."""
        self._shared = shared = shared_by(search)
        self._search, self._lock, self._changed = search, threading.Lock(), False
        self._cooling = shape.cooling(max(5.0, sweeps / _ROUNDS))
        agents, rows = len(shared.arrays.kits), np.array(search.drops, np.int64).reshape(-1, 2)
        self._routes = [rows[rows[:, 0] == agent, 1] for agent in range(agents)]
        self._armed = [np.ones(len(route)) for route in self._routes]
        self._size = max(8, len(rows) // shape.flying)
        by_size = np.argsort(list(map(len, self._routes)), kind="stable").tolist()
        self._idle = deque(agent for agent in by_size if shared.arrays.kits[agent])

    def job(self, random: RandomState, progress: Progress) -> Job:
        """Search one route after another, beside other jobs. Yields the work of each slice."""
        done, length = 0, self._cooling.sweeps * self._size
        while progress(done) < 1:
            with self._lock:
                if not self._idle:
                    return
                agent = self._idle.popleft()
                chain = self._chain(agent, random)
            if len(self._routes[agent]) and uniform(random) < 0.6:
                chain.load([(agent, site) for site in self._routes[agent].tolist()])
            else:
                chain.build(20)
            yield len(chain.nodes) // 10
            done += len(chain.nodes) // 10

            def share(made: int, before: int = done) -> float:
                return 1.0 if progress(before + made) >= 1 else made / length

            for iterations in chain.cool(self._cooling, share):
                done += iterations
                yield iterations
            with self._lock:
                self._adopt(agent, chain)
                self._idle.append(agent)

    def report(self) -> None:
        """Offer the routes, with each drop as early as it can be."""
        problem, timed = self._shared.problem, list[tuple[int, int, int, int]]()
        with self._lock:
            if not self._changed:
                return
            self._changed = False
            drops = [(n, site) for n, route in enumerate(self._routes) for site in route.tolist()]
        clocks = [0] * len(self._routes)
        for (agent, site), (*_, steps) in zip(drops, measure_legs(problem, drops), strict=False):
            start = max(clocks[agent] + steps, problem.arrays.earliest_drop)
            clocks[agent] = start + problem.arrays.drop_time
            timed.append((start, agent, len(timed), site))
        self._search.offer([(agent, site) for _, agent, _, site in sorted(timed)])

    def _unchecked_chances(self, agent: int) -> Floats:
        """By site, after all other agents."""
        detection = self._shared.arrays.detection
        unchecked = np.ones(len(detection))
        for other, (sites, armed) in enumerate(zip(self._routes, self._armed, strict=True)):
            if other != agent:
                unchecked[sites] *= 1 - detection[sites] * armed
        return unchecked

    def _chain(self, agent: int, random: RandomState) -> Chain:
        alone, unchecked = copy.copy(self._shared), self._unchecked_chances(agent)
        kits = alone.arrays.kits * (np.arange(len(self._routes)) == agent)
        alone.arrays = alone.arrays._replace(kits=kits)
        alone.area = alone.area._replace(places=alone.area.places.copy())
        for name in "worth", "chance":
            alone.area.places[name][: len(unchecked)] *= unchecked
        chain = Chain(alone, random, timed=self._search.budget.iterations is None)
        chain.routes["following"][agent] = agent
        chain.state["cursor"] = alone.area.sites + 2 * agent
        return chain

    def _adopt(self, agent: int, chain: Chain) -> None:
        """Other routes may have changed meanwhile."""
        sites = np.array([site for _, site in chain.shared.drops(chain.best)], np.int64)
        arrays, armed = self._shared.arrays, chain.best.nodes["armed"][sites]
        chance, old = arrays.chance * self._unchecked_chances(agent), self._routes[agent]
        worth, self._armed[agent] = (
            chance * arrays.reward,
            _armed_chances(chance[old], arrays.kits[agent]),
        )
        if worth[sites] @ armed > worth[old] @ self._armed[agent]:
            self._routes[agent], self._armed[agent], self._changed = sites, armed, True


def _armed_chances(chances: Floats, kits: int) -> Floats:
    """Before each drop of a route."""
    armed = np.ones(len(chances))
    if kits < len(chances):
        left = np.append(np.zeros(kits), 1.0)
        for number, chance in enumerate(chances.tolist()):
            armed[number] = drop_apart(left, None, chance)
    return armed
