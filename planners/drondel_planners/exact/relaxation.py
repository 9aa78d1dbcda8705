"""One thread's workspace: go to a node, bound it at given prices, and search under it."""

import math
from typing import NamedTuple

import numpy as np

from drondel_dp.distances import Ints
from drondel_dp.randomness import random_state
from drondel_dp.reduction import Floats
from drondel_planners.exact.branching import make_dive
from drondel_planners.exact.dive import dive
from drondel_planners.exact.labelling import Labeller, label_routes
from drondel_planners.exact.labels import FIRST_LABEL, WORK, Halt, make_labels
from drondel_planners.exact.outlook import best_moves, fill_options, rent
from drondel_planners.exact.prefix import DONE, make_prefix, pop, push
from drondel_planners.exact.setting import Setting
from drondel_planners.exact.tracing import sample_walk, trace_checks

Move = tuple[int, int]
"""An agent and its move."""
Moves = tuple[Move, ...]


class OutOfRoomError(Exception):
    """The labels or a joint table would be too large, or the search was halted."""


class Outcome(NamedTuple):
    """What a dive found."""

    unsolved: list[tuple[Move, float]]
    """The moves that it didn't finish, with their bounds."""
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
        self, setting: Setting, start: Ints, memory_limit: int, patience: int, halt: Halt
    ) -> None:
        """`patience` is the most work that one round of labelling may take."""
        self.setting, self.halt, self._patience = setting, halt, patience
        agents, sites = len(setting.teams), len(setting.chance)
        cells = max(sites + 2, min(2**20, memory_limit // (64 * agents)))
        self.prefix = make_prefix(setting, start, cells)
        self.labels = make_labels(setting, memory_limit * 3 // 4)
        self.space = make_dive(setting, self.prefix)
        self._moves: Moves = ()
        self.prices: Floats = np.zeros(sites)
        self.worth = np.empty((agents, 2 * sites))
        """By agent and move: its outlook, for the moves that come close to the best."""
        self._chosen = np.empty((agents, 2 * sites), np.int32)
        self._mass = np.empty((4096, 2, self.labels.values.shape[1]))
        self._random = random_state(0)
        self._teams = [(int(team["top"]), int(team["twin"])) for team in setting.teams]

    @property
    def depth(self) -> int:
        """The number of moves that lead to this node."""
        return len(self._moves)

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

    def go_to(self, moves: Moves) -> None:
        """Make these moves the current node."""
        while self._moves != moves[: self.depth]:
            pop(self.setting, self.prefix, self.depth)
            self._moves = self._moves[:-1]
        for move in moves[self.depth :]:
            if self.depth + 3 >= len(self.prefix.levels):
                raise OutOfRoomError("memory limit")
            exact = push(self.setting, self.prefix, self.depth, *move)
            self._moves += (move,)
            if not exact:
                raise OutOfRoomError("memory limit")

    def bound(self, prices: Floats, blur: float) -> float:
        """Label at these prices, and return the bound on every plan under this node."""
        setting, prefix, labels, depth = self.setting, self.prefix, self.labels, self.depth
        self.prices, limit = prices, self.work + self._patience
        fill_options(setting, prefix, depth, prices, labels)
        labels.counts[:WORK] = FIRST_LABEL, 0, -1
        for agent, status in enumerate(self.statuses):
            if status == DONE:
                self.worth[agent] = -math.inf
                continue
            self._label(agent, blur, limit)
            worth, chosen = self.worth[agent], self._chosen[agent]
            best_moves(setting, prefix, labels, depth, agent, prices, worth, chosen)
        outlooks = float(prefix.agents["outlook"][depth].sum())
        return self.value + rent(setting, prefix, depth, prices) + outlooks

    def _label(self, agent: int, blur: float, work_limit: int) -> None:
        labels, (top, twin) = self.labels, self._teams[agent]
        made, options = self.prefix.agents["made"][self.depth].tolist(), labels.options[agent]
        if twin >= 0 and made[twin] == made[agent] and (labels.options[twin] == options).all():
            labels.heads[agent] = labels.heads[twin]
            return
        first_drop = int(options["outward"].min())
        labeller = Labeller(agent, top, made[agent], first_drop, blur, work_limit)
        if not label_routes(self.setting, labels, labeller, self.halt):
            tired = self.work > work_limit
            raise OutOfRoomError("too many routes to price in time" if tired else "memory limit")

    def best_moves(self, agent: int, count: int) -> list[int]:
        """The agent's first moves with the highest outlooks."""
        worth = self.worth[agent]
        return [move for move in np.argsort(-worth)[:count].tolist() if worth[move] > 0]

    def checks(self, agent: int, move: int) -> Floats:
        """How often the best priced route that starts with `move` checks each site."""
        checks, start = np.zeros(len(self.prices)), int(self._chosen[agent, move])
        kits = self.prefix.kits[self.prefix.agents["row"][self.depth, agent]]
        trace_checks(
            self.setting, self.labels, agent, move, start, kits, self.prices, self._mass, checks
        )
        return checks

    def cycles(self, agent: int, move: int) -> list[Cycle]:
        """Repeated drops on a few sampled flights of that route."""
        found, walk = [], np.empty(4 * len(self.prices), np.int32)
        for _ in range(3 if self._teams[agent][0] > 1 else 1):
            start = int(self._chosen[agent, move])
            length = sample_walk(self.setting, self.labels, agent, start, self._random, walk)
            steps = walk[:length].tolist()
            last: dict[int, int] = {}
            for position, step in enumerate(steps):
                if step & 1 and step in last:
                    found.append(Cycle(step >> 1, [s >> 1 for s in steps[last[step] : position]]))
                last[step] = position
        return found

    def dive(self, value: float, cutoff: float, margin: float, each: int, total: int) -> Outcome:
        """Search under this node on its labels, for plans better than `value`."""
        space = self.space
        space.tally[0] = cutoff, margin, value, 0, 0
        arguments = self.setting, self.prefix, self.labels, space, self.depth, self.prices
        left = space.children[: dive(*arguments, (each, total), self.halt)]
        cutoff, _, _, length, nodes = space.tally[0].tolist()
        drops = [(agent, site) for agent, site, *_ in space.best[:length].tolist()]
        unsolved = [((agent, move), bound) for agent, move, bound, _ in left.tolist()]
        return Outcome(unsolved, drops, cutoff, nodes)
