"""One chain as several that share no route and no site, so that threads can cool it together."""

import numpy as np

from drondel_dp.jit.arrays import Flags, Floats, Ints, Records
from drondel_dp.jit.compiling import kernel
from drondel_dp.jit.randomness import RandomState, below
from drondel_planners.local.driver import LocalSearch, Stages
from drondel_planners.local.tours.chain import Chain
from drondel_planners.local.tours.cooling import Cooling
from drondel_planners.local.tours.legs import Area
from drondel_planners.local.tours.linked import FOREIGN
from drondel_planners.local.tours.shared import Kept

_SPREADING_PASSES = 3
_ROUND_SWEEPS, _FEWEST_ROUNDS = 12, 10
"""A chain is split anew after so many sweeps, or sooner."""


def cool_in_parts(
    local: LocalSearch[Kept], whole: Chain, parts: list[Chain], cooling: Cooling, end: float
) -> Stages:
    """Cool the whole until the budget left is `end`, in rounds that each split it another way."""
    length = local.budget_left() - end
    usual = length / max(_FEWEST_ROUNDS, int(cooling.sweeps / _ROUND_SWEEPS))
    while (left := local.budget_left() - end) > 0:
        split, span = Split(whole, parts), left if left < 1.3 * usual else usual
        progress = local.progress(span, len(parts))
        first, last = 1 - left / length, 1 - (left - span) / length
        jobs = [part.cool(cooling, progress, first, last) for part in parts]
        yield from local.stage([whole], jobs)
        split.join()
    yield from local.stage([whole], [])


class Split:
    """Groups of neighbouring routes, each with the unvisited sites beside them."""

    def __init__(self, whole: Chain, parts: list[Chain]) -> None:
        """The `parts` lose what they held."""
        self._whole, self.parts = whole, parts
        area, agents, random = whole.area, len(whole.routes), whole.tours.random
        owner, contacts = np.empty(area.sites, np.int64), np.zeros((agents, agents))
        _survey(area, whole.nodes, owner, contacts, random)
        drops, self._group = whole.routes["drops"] + 1.0, np.full(agents, len(parts) - 1)
        _gather(contacts + contacts.T, drops, self._group, len(parts), np.zeros(agents), random)
        self._node_group = np.append(self._group[owner], np.repeat(self._group, 2))
        for number, part in enumerate(parts):
            part.confine(whole, np.flatnonzero(self._group == number))
            part.nodes["route"][: area.sites][self._node_group[: area.sites] != number] = FOREIGN

    def join(self) -> None:
        """Put the parts' routes back. Their best routes fit together too, if all have kept some."""
        whole, bests = self._whole, [part.best for part in self.parts]
        self._merge(
            [Kept(0.0, part.nodes, part.routes) for part in self.parts], whole.nodes, whole.routes
        )
        value = sum(best.value for best in bests)
        if value > whole.best.value and all(best.value >= 0 for best in bests):
            nodes, routes = np.empty_like(whole.nodes), np.empty_like(whole.routes)
            self._merge(bests, nodes, routes)
            whole.best = Kept(value, nodes, routes)

    def _merge(self, parts: list[Kept], nodes: Records, routes: Records) -> None:
        for number, part in enumerate(parts):
            _copy_where(part.nodes, nodes, self._node_group == number)
            routes[self._group == number] = part.routes[self._group == number]
        routes["following"] = np.roll(np.arange(len(routes)), -1)


@kernel
def _copy_where(source: Records, target: Records, chosen: Flags) -> None:
    for node in range(len(chosen)):
        if chosen[node]:
            target[node] = source[node]


@kernel
def _survey(area: Area, nodes: Records, owner: Ints, contacts: Floats, random: RandomState) -> None:
    """Give each site to a route on it or near it, and count the neighbours between routes."""
    for site in range(area.sites):
        owner[site] = nodes[site].route
    for turn in range(_SPREADING_PASSES):
        for site in range(area.sites):
            place, route = area.places[site], nodes[site].route
            if owner[site] < 0 or (route >= 0 and not turn):
                for other in area.neighbours[place.first : place.first + place.count]:
                    if route >= 0 and nodes[other].route >= 0:
                        contacts[route, nodes[other].route] += 1
                    elif owner[site] < 0:
                        owner[site] = owner[other]
    spare = below(random, len(contacts))
    for site in range(area.sites):
        if owner[site] < 0:
            owner[site] = spare


@kernel
def _gather(
    contacts: Floats, drops: Floats, group: Ints, groups: int, pull: Floats, random: RandomState
) -> None:
    """Grow each group from a random route until it has its share. All begin in the last."""
    left, routes_left = 0.0, len(drops)
    for agent in range(len(drops)):
        left += drops[agent]
    for number in range(groups - 1):
        wanted = left / (groups - number)
        for agent in range(len(drops)):
            pull[agent] = below(random, 1000) * 1e-3
        while wanted > 0 and routes_left >= groups - number:
            best = -1
            for agent in range(len(drops)):
                if group[agent] == groups - 1 and (best < 0 or pull[agent] > pull[best]):
                    best = agent
            group[best], routes_left = number, routes_left - 1
            wanted, left = wanted - drops[best] * 1.02, left - drops[best]
            for agent in range(len(drops)):
                pull[agent] += contacts[best, agent] * below(random, 1000) * 1e-3
