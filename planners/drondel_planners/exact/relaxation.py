"""One thread's workspace: go to a node, bound it at given prices, and search under it."""

import math
from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Floats, Halt, Ints
from drondel_dp.jit.randomness import random_state
from drondel_planners.exact.branching import make_dive
from drondel_planners.exact.completion import best_decisions, dual_term, fill_options
from drondel_planners.exact.dive import dive
from drondel_planners.exact.labelling import Labeller, label_routes
from drondel_planners.exact.labels import FIRST_LABEL, WORK, make_labels
from drondel_planners.exact.prefix import DONE, make_prefix, pop, push
from drondel_planners.exact.preprocessing import Preprocessed
from drondel_planners.exact.tracing import sample_walk, trace_checks

Decision = tuple[int, int]
"""An agent and its decision."""
Decisions = tuple[Decision, ...]


class OutOfRoomError(Exception):
    """The labels or a joint table would be too large, or the search was halted."""


class DiveResult(NamedTuple):
    """What a dive found."""

    unsolved: list[tuple[Decision, float]]
    """The decisions that it didn't finish, with their bounds."""
    drops: list[tuple[int, int]]
    """A better plan, if any."""
    cutoff: float
    """Nothing else under the node is worth more."""
    nodes: int


class Cycle(NamedTuple):
    """A priced route drops at `site`, passes `between` and drops there again."""

    site: int
    between: list[int]


class Relaxation:
    """The state at one node, and the labels for the prices tried last."""

    def __init__(
        self, data: Preprocessed, start: Ints, memory_limit: int, patience: int, halt: Halt
    ) -> None:
        """`patience` is the most work that one round of labelling may take."""
        self.data, self.halt, self._patience = data, halt, patience
        agents, sites = len(data.profiles), len(data.chance)
        cells = max(sites + 2, min(2**20, memory_limit // (64 * agents)))
        self.prefix = make_prefix(data, start, cells)
        self.labels = make_labels(data, memory_limit * 3 // 4)
        self.space = make_dive(data, self.prefix)
        self._decisions: Decisions = ()
        self.prices: Floats = np.zeros(sites)
        self.worth = np.empty((agents, 2 * sites))
        """By agent and decision: its completion, for the decisions that come close to the best."""
        self._chosen = np.empty((agents, 2 * sites), np.int32)
        self._mass = np.empty((4096, 2, self.labels.values.shape[1]))
        self._random = random_state(0)
        self._profiles = [(int(profile["top"]), int(profile["twin"])) for profile in data.profiles]

    @property
    def depth(self) -> int:
        """The number of decisions that lead to this node."""
        return len(self._decisions)

    @property
    def work(self) -> int:
        """A count of elementary steps, as a clock that is the same in every run."""
        return int(self.labels.counts[WORK])

    @property
    def value(self) -> float:
        """The true value of the drops decided at this node."""
        return float(self.prefix.levels["value"][self.depth])

    @property
    def statuses(self) -> list[int]:
        """Each agent's status at this node."""
        return list(self.prefix.agents["status"][self.depth].tolist())

    def go_to(self, decisions: Decisions) -> None:
        """Make these decisions the current node."""
        while self._decisions != decisions[: self.depth]:
            pop(self.data, self.prefix, self.depth)
            self._decisions = self._decisions[:-1]
        for decision in decisions[self.depth :]:
            if self.depth + 3 >= len(self.prefix.levels):
                raise OutOfRoomError("memory limit")
            exact = push(self.data, self.prefix, self.depth, *decision)
            self._decisions += (decision,)
            if not exact:
                raise OutOfRoomError("memory limit")

    def bound(self, prices: Floats, merge_tolerance: float) -> float:
        """Label at these prices, and return the bound on every plan under this node."""
        data, prefix, labels, depth = self.data, self.prefix, self.labels, self.depth
        self.prices, limit = prices, self.work + self._patience
        fill_options(data, prefix, depth, prices, labels)
        labels.counts[:WORK] = FIRST_LABEL, 0, -1
        for agent, status in enumerate(self.statuses):
            if status == DONE:
                self.worth[agent] = -math.inf
                continue
            self._label(agent, merge_tolerance, limit)
            worth, chosen = self.worth[agent], self._chosen[agent]
            best_decisions(data, prefix, labels, depth, agent, prices, worth, chosen)
        completions = float(prefix.agents["completion"][depth].sum())
        return self.value + dual_term(data, prefix, depth, prices) + completions

    def _label(self, agent: int, merge_tolerance: float, work_limit: int) -> None:
        labels, (top, twin) = self.labels, self._profiles[agent]
        made, options = self.prefix.agents["made"][self.depth].tolist(), labels.options[agent]
        if twin >= 0 and made[twin] == made[agent] and (labels.options[twin] == options).all():
            labels.heads[agent] = labels.heads[twin]
            return
        first_drop = int(options["outward"].min())
        labeller = Labeller(agent, top, made[agent], first_drop, merge_tolerance, work_limit)
        if not label_routes(self.data, labels, labeller, self.halt):
            tired = self.work > work_limit
            raise OutOfRoomError("too many routes to price in time" if tired else "memory limit")

    def best_decisions(self, agent: int, count: int) -> list[int]:
        """The agent's first decisions with the highest completions."""
        worth = self.worth[agent]
        return [decision for decision in np.argsort(-worth)[:count].tolist() if worth[decision] > 0]

    def checks(self, agent: int, decision: int) -> Floats:
        """How often the best priced route that starts with `decision` checks each site."""
        checks, start = np.zeros(len(self.prices)), int(self._chosen[agent, decision])
        kits = self.prefix.kits[self.prefix.agents["row"][self.depth, agent]]
        trace_checks(
            self.data, self.labels, agent, decision, start, kits, self.prices, self._mass, checks
        )
        return checks

    def cycles(self, agent: int, decision: int) -> list[Cycle]:
        """Repeated drops on a few sampled flights of that route."""
        found, walk = [], np.empty(4 * len(self.prices), np.int32)
        for _ in range(3 if self._profiles[agent][0] > 1 else 1):
            start = int(self._chosen[agent, decision])
            length = sample_walk(self.data, self.labels, agent, start, self._random, walk)
            steps = walk[:length].tolist()
            last: dict[int, int] = {}
            for position, step in enumerate(steps):
                if step & 1 and step in last:
                    found.append(Cycle(step >> 1, [s >> 1 for s in steps[last[step] : position]]))
                last[step] = position
        return found

    def dive(self, value: float, cutoff: float, margin: float, each: int, total: int) -> DiveResult:
        """Search under this node on its labels, for plans better than `value`."""
        space = self.space
        space.tally[0] = cutoff, margin, value, 0, 0
        arguments = self.data, self.prefix, self.labels, space, self.depth, self.prices
        left = space.children[: dive(*arguments, (each, total), self.halt)]
        cutoff, _, _, length, nodes = space.tally[0].tolist()
        drops = [(agent, site) for agent, site, *_ in space.best[:length].tolist()]
        unsolved = [((agent, decision), bound) for agent, decision, bound, _ in left.tolist()]
        return DiveResult(unsolved, drops, cutoff, nodes)
