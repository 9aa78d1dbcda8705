"""The arc bound as a proof: rounds of cuts at the root, then a tree under it."""

from collections.abc import Generator

import numpy as np

from drondel_dp.jit.warming import WarmUp
from drondel_planners.exact.arcs.branching import Node, beyond, ceiling, route, settle_sites, split
from drondel_planners.exact.arcs.cutting import Cutter, Round
from drondel_planners.exact.arcs.network import make_network
from drondel_planners.exact.arcs.state import Choices, State
from drondel_planners.exact.proof import Goal, Job, OutOfRoomError, Proof
from drondel_planners.exact.tree import OpenList
from drondel_planners.warm_up import tiny_search

_BYTES_A_SITE, _STATES_A_ROUND = 3000, 12
"""What a first round takes, and how many times the size of its state a later one does."""

_MOST_ROUNDS, _MOST_WHOLE_ROUNDS = 16, 30
"""At a node: before it is split, and before it is given up with a point that can't be split."""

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

    def __init__(self, goal: Goal, memory_limit: int) -> None:
        super().__init__(goal, memory_limit)
        self._tree: OpenList[Node] | None = None
        self.start(self._root())

    @property
    def closable(self) -> bool:
        """Its program is exact only for a lone agent that can't run out of kits by chance."""
        search, arrays = self.goal.search, self.goal.search.problem.arrays
        sure = arrays.kits[0] > len(search.drops) or (arrays.chance == 1).all()
        drop = search.value / max(1, len(search.drops))
        return (
            len(arrays.kits) == 1
            and bool(sure)
            and self.bound < search.value + _CLOSABLE_GAP * drop
        )

    def next_job(self) -> Job | None:
        """The open node with the highest bound."""
        taken = self._tree.take() if self._tree else None
        return self._search(*taken) if taken else None

    def _root(self) -> Job:
        search = self.goal.search
        tables = search.problem.size - search.problem.arrays.travel.nbytes
        self._make_room(_BYTES_A_SITE * len(search.problem.arrays.chance) + tables)
        network = make_network(search.problem)
        self._make_room(_BYTES_A_SITE * (sites := len(network.site)) + tables)
        yield 2000 * sites
        self._cutter = cutter = Cutter(network, search.value, len(search.drops), search.halt)
        choices = Choices(np.zeros(sites), np.ones(sites))
        state, violation = cutter.first_state(choices), 0.1
        values, bounds = list[float](), list[float]()
        while True:
            iterations = min(150, 100 + 10 * len(values))
            done = yield from self._round(state, choices, iterations, violation)
            bound = network.worth * done.certificate.bound
            self.lower(bound)
            state, values = done.state, [*values, network.worth * done.value]
            gap = self.bound - self.goal.cutoff
            recent, bounds = [*values[-4:], bound], [*bounds[-_MOST_ROUNDS:], self.bound]
            solved = len(values) >= 4 and max(recent) - min(recent) < 0.02 * gap
            stalled = len(bounds) > _MOST_ROUNDS and bounds[0] - bounds[-1] < 0.02 * gap
            if gap <= 0 or solved or stalled:
                if violation < 0.05:
                    break
                violation /= 3
        if len(search.problem.arrays.fuel) > 1:
            margins = np.clip(done.certificate.margins, 0, network.expected) * network.worth
            prices = np.zeros(len(search.problem.arrays.chance))
            np.maximum.at(prices, network.site, margins)
            self.goal.prices, self.goal.prices_bound = prices, bound
        if (network.chance < 1).any():
            choices = choices._replace(kit_price=state.kit_price)
        self._tree = OpenList((state, choices), self.bound, state.size)
        self.settled = True

    def _round(
        self, state: State, choices: Choices, iterations: int, violation: float, haste: float = 1.0
    ) -> Generator[int, None, Round]:
        threads = self.threads if self._tree else 1
        self._make_room(
            _STATES_A_ROUND * state.size * threads + (self._tree.size if self._tree else 0)
        )
        return self._cutter.round(state, choices, iterations, violation, haste)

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
            done = yield from self._round(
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
        if len(search.problem.arrays.fuel) == 1:
            sites = route(self._cutter.network, state)
            for order in sites, sites[::-1]:
                search.offer([(0, site) for site in order])
