"""An instance in whole ticks and numbered edges, as the RDDL domains see it."""

import heapq
from collections.abc import Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

from drondel_dp.base.numbers import show_time, to_time
from drondel_dp.errors import InputError
from drondel_dp.model.instance import Instance
from drondel_translator.coarsening import coarsen, step_for

MAX_TICKS = 2000
MAX_ARCS = 50_000
MAX_CELLS = 10**8
"""The largest table that a simulator must fill in one step."""


class Arc(NamedTuple):
    """Where an edge leads, and the ticks that it takes."""

    target: int
    cost: int


class Encoding:
    """The RDDL translation of an instance. Agents and vertices are numbered as in the instance.

    With `turns`, one agent acts in each step. Edges of cost 0 always need that, because an agent
    then acts several times at one instant, all before the next agent does. So do scans that
    miss, unless it is `determinized`: the draws of two drops at one site depend on each other.
    With `no_communication`, a policy observes nothing of survivors or kits.
    """

    def __init__(
        self,
        instance: Instance,
        *,
        turns: bool = False,
        determinized: bool = False,
        time_step: Fraction | None = None,
        no_communication: bool = False,
    ) -> None:
        if determinized and no_communication:
            cause = "with `determinized` nothing is drawn, so there is nothing to hide; give one"
            raise InputError(cause, "`no_communication`")
        if not instance.agents:
            raise InputError("RDDL needs at least one agent", "agents")
        self.original = instance
        if instance.travel:  # Before its edges are listed.
            _check_arcs(len(instance.vertices) * (len(instance.vertices) - 1))
        self.instance = instance if time_step is None else coarsen(instance, to_time(time_step))
        """What is encoded: the original, or its rounding to the time step."""
        self.tick = self.instance.tick
        self.fuel = [agent.fuel // self.tick for agent in instance.agents]
        self.ticks = max(self.fuel)
        self._check_ticks()
        self.drop_time = self.instance.drop_time // self.tick
        self.earliest_drop = self.instance.earliest_drop // self.tick
        self.arcs = self._number_arcs()
        """For each vertex, its edges by slot."""
        self.slots = max(1, *map(len, self.arcs))
        self.starts = [instance.index[agent.start] for agent in instance.agents]
        self._hops = sum(
            not arc.cost and arc.target != source
            for source, arcs in enumerate(self.arcs)
            for arc in arcs
        )
        self.misses, self.determinized = instance.misses, determinized
        self.no_communication = no_communication
        self.turns = turns or self._hops > 0 or (self.misses and not determinized)
        self._sites = sum(vertex.chance > 0 for vertex in instance.vertices)
        most_drops = self._sites if self._hops else min(self._sites, self.ticks + 1)
        self.scarce = [0 < agent.kits < most_drops for agent in instance.agents]
        """Whether each agent's kits can run out."""
        self.kits = [
            agent.kits if scarce else min(agent.kits, 1)
            for agent, scarce in zip(instance.agents, self.scarce, strict=True)
        ]
        """The kits that the state counts: one that never runs out stands for plenty."""
        self.units = max(1, max(self.kits) - 1)
        longest = max([1, *(arc.cost for arcs in self.arcs for arc in arcs)]) + self.drop_time
        self.spans = max(1, min(longest, self.ticks + 1) - 2)
        self._check_cells()

    @property
    def horizon(self) -> int:
        """Steps enough for any plan, once its needless hops are left out."""
        if not self.turns:
            return self.ticks + 1
        # From one drop to the next, a shortest path takes each hop once at most.
        hops = self._sites * min(self._hops, len(self.arcs) - 1)
        return len(self.fuel) * (self.ticks + 1 + hops)

    @cached_property
    def home(self) -> list[Sequence[int]]:
        """By agent and vertex, the ticks to the agent's end; more than any fuel if out of reach."""
        ends = [agent.end for agent in self.instance.agents]
        tables = {end: self._ticks_to(end) for end in set(ends)}
        return [tables[end] for end in ends]

    def may_drop(self, agent: int, vertex: int, tick: int) -> bool:
        """Whether the agent's fuel covers a drop that starts then, and the way to its end."""
        return tick + self.drop_time + self.home[agent][vertex] <= self.fuel[agent]

    def _ticks_to(self, end: str | None) -> list[int]:
        if end is None:
            return [0] * len(self.arcs)
        entering: list[list[tuple[int, int]]] = [[] for _ in self.arcs]
        for source, arcs in enumerate(self.arcs):
            for target, cost in arcs:
                entering[target].append((source, cost))
        ticks = [self.ticks + 1] * len(self.arcs)
        frontier = [(0, self.instance.index[end])]
        while frontier:
            reached, vertex = heapq.heappop(frontier)
            if reached < ticks[vertex]:
                ticks[vertex] = reached
                for source, cost in entering[vertex]:
                    heapq.heappush(frontier, (reached + cost, source))
        return ticks

    def _number_arcs(self) -> list[list[Arc]]:
        arcs, count = [], 0
        for source in range(len(self.instance.vertices)):
            moves = self.instance.network.moves(source)
            arcs.append(sorted(Arc(target, cost // self.tick) for target, cost in moves))
            count += len(arcs[-1])
            _check_arcs(count)
        return arcs

    def _check_ticks(self) -> None:
        if self.ticks > MAX_TICKS:
            raise InputError(
                f"too many ticks for RDDL: the fuel is {self.ticks:,} ticks of "
                f"{show_time(self.tick)}, and the limit is {MAX_TICKS:,}; round the times with "
                f"`time_step`, such as `time_step` {show_time(step_for(self.original, 100))}"
            )

    def _check_cells(self) -> None:
        agents, vertices = len(self.fuel), len(self.arcs)
        by_size = agents * vertices * max(vertices * self.slots, agents * self.units)
        by_time = agents * vertices * max(self.ticks, self.spans * self.slots)
        if max(by_size, by_time) > MAX_CELLS:
            remedy = "use fewer vertices or agents" if by_size > MAX_CELLS else "use `time_step`"
            raise InputError(
                f"too large for RDDL: {agents:,} agents on {vertices:,} vertices ground to "
                f"{max(by_size, by_time):,} terms a step, and the limit is {MAX_CELLS:,}; {remedy}"
            )


def _check_arcs(count: int) -> None:
    if count > MAX_ARCS:
        raise InputError(
            f"too large for RDDL: the map has more than {MAX_ARCS:,} edges, counting each "
            "direction; use fewer vertices"
        )
