"""One thread's workspace: go to a node, bound it at given prices, and search under it."""

import math
from collections.abc import Generator
from typing import NamedTuple, TypeVar

import numpy as np

from drondel_dp.jit.arrays import Floats, Ints, Records
from drondel_dp.jit.randomness import random_state
from drondel_planners.exact.proof import OutOfRoomError
from drondel_planners.exact.routes.branching import make_dive
from drondel_planners.exact.routes.completion import best_decisions, dual_term, fill_options
from drondel_planners.exact.routes.dive import dive
from drondel_planners.exact.routes.labelling import (
    FULL,
    PAUSED,
    Labeller,
    begin_labels,
    make_more_labels,
)
from drondel_planners.exact.routes.labels import FIRST_LABEL, WORK, fixed_size, make_labels
from drondel_planners.exact.routes.ng_memory import Cycle
from drondel_planners.exact.routes.prefix import DONE, make_prefix, pop, push
from drondel_planners.exact.routes.preprocessing import Preprocessed
from drondel_planners.exact.routes.tracing import sample_walk, trace_checks

Result = TypeVar("Result")

Decision = tuple[int, int]
"""An agent and its decision."""
Decisions = tuple[Decision, ...]


Sliced = Generator[int, None, Result]
"""A result that is worked out in slices, like a Job."""

_NANOSECONDS = 15
"""About what one count of work takes."""

_SLICE = 400_000


class DiveResult(NamedTuple):
    """What a dive found."""

    unsolved: list[tuple[Decision, float]]
    """The decisions that it didn't finish, with their bounds."""
    drops: list[tuple[int, int]]
    """A better plan, if any."""
    cutoff: float
    """Nothing else under the node is worth more."""
    nodes: int


class Relaxation:
    """The state at one node, and the labels for the prices tried last."""

    def __init__(self, data: Preprocessed, start: Ints, memory_limit: int) -> None:
        if fixed_size(data) > memory_limit // 2:
            raise OutOfRoomError("memory limit")
        self.data = data
        agents, sites = len(data.profiles), len(data.chance)
        self.prefix = make_prefix(data, start, memory_limit // 4)
        self.labels = make_labels(data, memory_limit * 5 // 8)
        self.space = make_dive(data, self.prefix, memory_limit // 16)
        self._decisions: Decisions = ()
        self.worth = np.empty((agents, 2 * sites))
        """By agent and decision: its completion, for the decisions that come close to the best."""
        self._chosen = np.empty((agents, 2 * sites), np.int32)
        width = self.labels.values.shape[1]
        self._mass = np.empty((max(2, min(4096, memory_limit // (256 * width))), 2, width))
        self._paused = 0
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
    def nanoseconds(self) -> int:
        """The same, as jobs count it."""
        return _NANOSECONDS * self.work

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

    @property
    def completions(self) -> Floats:
        """Each agent's completion bound at this node."""
        return np.array(self.prefix.agents["completion"][self.depth])

    def bound(
        self, tariffs: Records, merge_tolerance: float, needed: Floats | None = None
    ) -> Sliced[float]:
        """Label at these prices, and return the bound on every plan under this node.

        With what labels have `needed`, by `approach`, it holds only for the plans that matter.
        """
        data, prefix, labels, depth = self.data, self.prefix, self.labels, self.depth
        labels.tariffs[:] = tariffs
        fill_options(data, prefix, depth, labels)
        labels.counts[:WORK] = FIRST_LABEL, 0, -1
        for agent, status in enumerate(self.statuses):
            if status == DONE:
                self.worth[agent] = -math.inf
                continue
            yield from self._label(agent, merge_tolerance, needed)
            worth, chosen = self.worth[agent], self._chosen[agent]
            best_decisions(data, prefix, labels, depth, agent, worth, chosen)
        return self.value + dual_term(data, prefix, depth, labels) + float(self.completions.sum())

    def _label(self, agent: int, merge_tolerance: float, needed: Floats | None) -> Sliced[None]:
        labels, (top, twin) = self.labels, self._profiles[agent]
        made, options = self.prefix.agents["made"][self.depth].tolist(), labels.options[agent]
        if twin >= 0 and made[twin] == made[agent] and (labels.options[twin] == options).all():
            labels.heads[agent] = labels.heads[twin]
            return
        first_drop = int(options["outward"].min())
        labeller = Labeller(agent, top, made[agent], first_drop, merge_tolerance)
        labels.to_beat[:] = -1.0 if needed is None else needed[agent]
        status = PAUSED if begin_labels(self.data, labels, labeller) else FULL
        while status == PAUSED:
            status = make_more_labels(self.data, labels, labeller, self._paused + _SLICE)
            yield from self._pause(_SLICE)
        if status == FULL:
            raise OutOfRoomError("memory limit")

    def _pause(self, least: int) -> Sliced[None]:
        if self.work > self._paused + least:
            work, self._paused = self.work - self._paused, self.work
            yield _NANOSECONDS * work

    def best_decisions(self, agent: int, count: int) -> list[int]:
        """The agent's first decisions with the highest completions."""
        worth = self.worth[agent]
        return [decision for decision in np.argsort(-worth)[:count].tolist() if worth[decision] > 0]

    def checks(self, agent: int, decision: int) -> Floats:
        """The live scans and the drops, by site, of the best route that starts with `decision`."""
        checks, start = np.zeros((2, len(self.data.chance))), int(self._chosen[agent, decision])
        kits = self.prefix.kits[self.prefix.agents["row"][self.depth, agent]]
        trace_checks(self.data, self.labels, agent, decision, start, kits, self._mass, checks)
        return checks

    def cycles(self, agent: int, decision: int) -> list[Cycle]:
        """Repeated drops on a few sampled flights of that route."""
        found, walk = [], np.empty(4 * len(self.data.chance), np.int32)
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

    def dive(
        self, value: float, cutoff: float, margin: float, each: int, total: int
    ) -> Sliced[DiveResult]:
        """Search under this node on its labels, for plans better than `value`."""
        space = self.space
        space.tally[0] = cutoff, margin, value, 0, 0, -1, -1, 0, 0, 0, self.work + total
        arguments = self.data, self.prefix, self.labels, space, self.depth, each
        while not dive(*arguments, self._paused + _SLICE):
            yield from self._pause(_SLICE)
        yield from self._pause(0)
        tally = space.tally[0]
        drops = [(agent, site) for agent, site, *_ in space.best[: tally["drops"]].tolist()]
        left = space.children[: tally["unsolved"]].tolist()
        unsolved = [((agent, decision), bound) for agent, decision, bound, _ in left]
        return DiveResult(unsolved, drops, float(tally["cutoff"]), int(tally["nodes"]))
