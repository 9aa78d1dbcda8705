"""The arc bound as a proof: rounds of cuts at the root, then a tree under it."""

import math
from collections.abc import Generator

import numpy as np

from drondel_dp.jit.arrays import Floats, Ints
from drondel_dp.jit.warming import WarmUp
from drondel_planners.exact.arcs.anchors import anchored_networks, narrowed
from drondel_planners.exact.arcs.branching import Node, beyond, ceiling, route, settle_sites, split
from drondel_planners.exact.arcs.classes import Classes, Part
from drondel_planners.exact.arcs.network import make_network
from drondel_planners.exact.arcs.state import State
from drondel_planners.exact.proof import Goal, Job, OutOfRoomError, Proof
from drondel_planners.exact.routes.proof import can_label
from drondel_planners.exact.tree import OpenList
from drondel_planners.warm_up import tiny_search

_BYTES_A_SITE, _STATES_A_ROUND = 3000, 12
"""What a first round takes, and how many times the size of its state a later one does."""

_MOST_ROUNDS, _MOST_WHOLE_ROUNDS = 16, 30
"""At a node: before it is split, and before it is given up with a point that can't be split."""

_LEAST_VIOLATION = 0.05
_MOST_ANCHORED_SITES, _MOST_ANCHORED_KINDS = 1000, 4
"""In all classes, and in one: an anchor's rows have an entry for each site and kind."""

_PARTS_HANDICAP = 4 * 10**8
"""Where the route bound runs too, it gets this start on classes and anchors."""

_CLOSABLE_GAP = 2.0
"""In average drops."""


def _run_each_kernel() -> None:
    proof = ArcProof(Goal(tiny_search()), 2**24)
    while not proof.settled:
        proof.step()


ARCS = WarmUp("bounds", _run_each_kernel)


class ArcProof(Proof):
    """Covers maps of any size. It can close the gap if one agent flies and kits are no risk."""

    handicap = 30 * 10**6

    def __init__(self, goal: Goal, memory_limit: int, classes: list[Ints] | None = None) -> None:
        """With `classes` of agents it pools only those of one, and goes on to their anchors."""
        super().__init__(goal, memory_limit)
        self._tree: OpenList[Node] | None = None
        self._values: list[float] = []
        self.start(self._root(classes))

    @property
    def closable(self) -> bool:
        """Its program is exact only for a lone agent that can't run out of kits by chance."""
        search, problem = self.goal.search, self.goal.search.problem
        kits = problem.arrays.kits[problem.serving]
        if len(kits) > 1 or (kits[0] <= len(search.drops) and (problem.arrays.chance < 1).any()):
            return False
        return self.bound < search.value * (1 + _CLOSABLE_GAP / max(1, len(search.drops)))

    @property
    def outlook(self) -> float:
        """The root's bounds are wild until its duals settle, but its points' values are not."""
        if self.settled:
            return self.bound
        return min(self.bound, max(self._values[-3:], default=math.inf))

    def next_job(self) -> Job | None:
        """The open node with the highest bound."""
        taken = self._tree.take() if self._tree else None
        return self._search(*taken) if taken else None

    def _root(self, classes: list[Ints] | None) -> Job:
        problem = self.goal.search.problem
        self._make_room_for(len(problem.arrays.chance))
        parts = [
            Part(agents, make_network(problem, agents)) for agents in classes or [problem.serving]
        ]
        root = yield from self._settle(parts, _LEAST_VIOLATION)
        network = parts[0].network
        small = all(len(part.network.fleet.agent) <= _MOST_ANCHORED_KINDS for part in parts)
        small &= sum(len(part.network.site) for part in parts) <= _MOST_ANCHORED_SITES
        uncertain = (problem.arrays.chance < 1).any()
        kit_prices = [state.kit_price if uncertain else None for state in root.states]
        if network.fleet.idle_kits:
            self.exhausted = True
        elif classes and network.table.size and small:
            anchored = [
                Part(part.agents, network, kit_price, narrowed(state, part.network, network))
                for part, state, kit_price in zip(parts, root.states, kit_prices, strict=True)
                for network in anchored_networks(problem, part.agents, part.network)
            ]
            yield from self._settle(anchored, _LEAST_VIOLATION / 3, root.margins)
            self.exhausted = True
        elif len(parts) > 1:
            self.exhausted = True
        else:
            (self._cutter,), (state,), (choices,) = root.cutters, root.states, root.choices
            node = state, choices._replace(kit_price=kit_prices[0])
            self._tree = OpenList(node, self.bound, state.size)
        self.settled = True

    def _settle(
        self, parts: list[Part], least_violation: float, prices: Floats | None = None
    ) -> Generator[int, None, Classes]:
        """Make rounds until they gain little. From given `prices`, the first few move little."""
        sites = sum(len(part.network.site) for part in parts)
        self._make_room_for(sites)
        if len(parts) > 1 and can_label(self.goal.search.problem):
            self.handicap = _PARTS_HANDICAP
        yield 2000 * sites
        root, violation = Classes(parts, self.goal.search, prices), 0.1
        self._values = values = list[float]()
        bounds, (least_rounds, patience) = [math.inf], (4, 0) if prices is None else (12, 2)
        while True:
            self._make_room(_STATES_A_ROUND * sum(state.size for state in root.states))
            bound, value = yield from root.round(min(150, 100 + 10 * len(values)), violation)
            self.lower(bound)
            values.append(value)
            gap = self.bound - self.goal.cutoff
            recent, bounds = (
                [*values[-4:], bound],
                [*bounds[-_MOST_ROUNDS:], min(bounds[-1], bound)],
            )
            solved = len(values) >= least_rounds and max(recent) - min(recent) < 0.02 * gap
            stalled = len(bounds) > _MOST_ROUNDS and bounds[0] - bounds[-1] < 0.02 * gap
            if gap <= 0 or solved or stalled:
                if violation < least_violation:
                    break
                violation, least_rounds = violation / 3, len(values) + patience
        if len(self.goal.search.problem.serving) > 1 and bound < self.goal.prices_bound:
            self.goal.prices, self.goal.prices_bound = root.site_prices(), bound
        return root

    def _make_room_for(self, sites: int) -> None:
        problem = self.goal.search.problem
        self._make_room(_BYTES_A_SITE * sites + problem.size - problem.arrays.travel.nbytes)

    def _make_room(self, size: int) -> None:
        if size > self.memory_limit:
            raise OutOfRoomError("memory limit")

    def _search(self, ticket: int, node: Node, bound: float) -> Job:
        """Make rounds while they close a good part of the gap, and then branch."""
        assert self._tree
        network, (state, choices) = self._cutter.network, node
        children: list[Node] = []
        before, rounds, whole = np.inf, 0, 0
        while bound > (cutoff := self.cutoff) and not children and whole < _MOST_WHOLE_ROUNDS:
            self._make_room(_STATES_A_ROUND * state.size * self.threads + self._tree.size)
            done = yield from self._cutter.round(
                state, choices, 100 * (1 + whole // 3), 0.03, 2.0 ** (whole % 10)
            )
            self.goal.search.count(1)
            state, found = done.state, network.worth * done.certificate.bound
            choices = settle_sites(choices, done.certificate, cutoff / network.worth)
            doubt = abs(found - network.worth * done.value) + abs(found - before)
            bound = min(bound, found, network.worth * ceiling(network, choices))
            before, rounds = found, rounds + 1
            if bound > cutoff and (doubt < 0.1 * (bound - cutoff) or rounds >= _MOST_ROUNDS):
                children = split(network, state, choices, max(1e-5, 0.02 / 3**whole))
                if not children:  # If its route is over the fuel, more rounds will show that.
                    self._offer(state)
                    cutoff = self.cutoff
                    children = beyond(network, state, choices, cutoff / network.worth)
                    whole += 1
        self.pruned(cutoff if children else max(cutoff, bound))
        self._tree.replace(ticket, [(child, bound, state.size // 2) for child in children])
        self.lower(self._tree.bound)

    def _offer(self, state: State) -> None:
        search = self.goal.search
        if len(agents := search.problem.serving.tolist()) == 1:
            sites = route(self._cutter.network, state)
            for order in sites, sites[::-1]:
                search.offer([(agents[0], site) for site in order])
