"""Step through the RDDL problem in plain Python, to turn its actions into plans and back."""

import random
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from fractions import Fraction

from drondel_dp.base.numbers import as_whole
from drondel_dp.errors import InputError
from drondel_dp.model.plan import Action, Drop, Move, Plan, Route, Wait
from drondel_dp.model.timetable import timetable
from drondel_dp.text import shown
from drondel_translator.rddl.encoding import Arc, Encoding
from drondel_translator.rddl.writer import Fact, objects_of


@dataclass
class _Team:
    """An agent's state, and the plan that it has flown so far."""

    vertex: int
    kits: int
    active: bool
    """Whether a drop still fits its fuel."""
    ready_at: int = 0
    actions: list[Action] = field(default_factory=list)
    """Up to its last drop."""
    trail: list[int] = field(default_factory=list)
    """The vertices since then."""
    dropped: dict[int, Fraction] = field(default_factory=dict)
    """When each of its drops ended, in order."""


class Episode:
    """One run of the stochastic domain. Movement is certain, so the plan ignores the `seed`."""

    def __init__(self, encoding: Encoding, seed: int = 0) -> None:
        self.encoding, self.names = encoding, objects_of(encoding)
        self.tick = self.turn = 0
        self.teams = [
            _Team(start, kits, encoding.may_drop(agent, start, 0))
            for agent, (start, kits) in enumerate(zip(encoding.starts, encoding.kits, strict=True))
        ]
        self._checked: set[int] = set()
        self._scanned: tuple[int, int] | None = None
        self._somebody = False
        """If scans miss: the last step's live scan, and its draw. Its kit is spent in this one."""
        self._random = random.Random(as_whole(seed, "seed"))
        self._agents = {name: number for number, name in enumerate(self.names.agent)}
        self._slots = {name: number for number, name in enumerate(self.names.slot)}

    @property
    def acting(self) -> range:
        """The agents whose turn it is."""
        return range(self.turn, self.turn + 1) if self.encoding.turns else range(len(self.teams))

    def step(self, actions: Iterable[Fact]) -> float:
        """Apply the action fluents that are true, and return the reward."""
        drops, moves = self._choices(actions)
        reward, hopped = 0.0, False
        if self._scanned and self._somebody and self._scanned[1] in self._checked:
            self.teams[self._scanned[0]].kits -= self.encoding.scarce[self._scanned[0]]
        self._scanned, self._somebody = None, False
        for agent in self.acting:
            team = self.teams[agent]
            if team.ready_at <= self.tick:
                if agent in drops and team.active:
                    reward += self._drop(agent)
                duration = self.encoding.drop_time * (agent in drops)
                if agent in moves and team.active:
                    duration += self._move(team, moves[agent])
                    hopped = self.encoding.turns and not duration
                team.ready_at = self.tick + min(duration, self.encoding.spans + 2)
            team.active &= self.encoding.may_drop(agent, team.vertex, self.tick + (not hopped))
        if not hopped:
            self.turn = self.acting.stop % len(self.teams)
            self.tick += not self.turn
        return reward

    def state(self) -> Iterator[Fact]:
        """Every state fluent of the stochastic domain, with its value."""
        names = self.names
        yield from (Fact("reached", (t,), n <= self.tick) for n, t in enumerate(names.tick))
        yield from (Fact("checked", (v,), n in self._checked) for n, v in enumerate(names.vertex))
        if self.encoding.misses:
            yield Fact("somebody", (), self._somebody)
        for number, (agent, team) in enumerate(zip(names.agent, self.teams, strict=True)):
            left = team.ready_at - self.tick - (number < self.turn)
            for n, vertex in enumerate(names.vertex):
                yield Fact("at", (agent, vertex), team.active and n == team.vertex)
                if self.encoding.misses:
                    yield Fact("dropped", (agent, vertex), n in team.dropped)
                    yield Fact("scanned", (agent, vertex), (number, n) == self._scanned)
            yield Fact("ready", (agent,), left <= 0)
            yield from (Fact("busy", (agent, d), left > n) for n, d in enumerate(names.span, 1))
            yield Fact("armed", (agent,), team.kits > 0)
            yield from (
                Fact("spare", (agent, k), team.kits > n) for n, k in enumerate(names.unit, 1)
            )
            if self.encoding.turns:
                yield Fact("turn", (agent,), number == self.turn)

    def plan(self) -> Plan:
        """The plan for the original instance that makes the same drops at the same times."""
        original, routes = self.encoding.original, []
        for agent, team in zip(original.agents, self.teams, strict=True):
            homeward: list[int] = []
            if agent.end is not None:
                here = next(reversed(team.dropped), original.index[agent.start])
                way = original.network.shortest_way(here, original.index[agent.end])
                homeward = way.vertices if way else []
            moves = (Move(original.vertices[vertex].id) for vertex in homeward)
            routes.append(Route(agent.id, (*team.actions, *moves)))
        return Plan(tuple(routes))

    def _choices(self, actions: Iterable[Fact]) -> tuple[set[int], dict[int, int]]:
        drops, moves = set[int](), dict[int, int]()
        for action in actions:
            match action.name, action.objects:
                case "drop", (agent,) if agent in self._agents:
                    drops.add(self._agents[agent])
                case "move", (agent, slot) if agent in self._agents and slot in self._slots:
                    number = self._agents[agent]
                    moves[number] = min(self._slots[slot], moves.get(number, len(self._slots)))
                case _:
                    raise InputError(f"the domain has no action {shown(str(action))}")
        return drops, moves

    def _move(self, team: _Team, slot: int) -> int:
        arcs = self.encoding.arcs[team.vertex]
        if slot >= len(arcs):
            return 1
        team.vertex = arcs[slot].target
        team.trail.append(team.vertex)
        return arcs[slot].cost

    def _drop(self, agent: int) -> float:
        team = self.teams[agent]
        site = self.encoding.instance.vertices[team.vertex]
        if self.tick < self.encoding.earliest_drop or not site.chance:
            return 0.0
        if team.vertex in team.dropped:
            return 0.0
        self._record_drop(agent)
        if not team.kits or team.vertex in self._checked:
            return 0.0
        if self.encoding.misses:
            self._scanned, self._somebody = (
                (agent, team.vertex),
                self._random.random() < site.chance,
            )
            if self._random.random() < site.detection:
                self._checked.add(team.vertex)
            return site.expected * site.detection
        self._checked.add(team.vertex)
        team.kits -= self.encoding.scarce[agent] and self._random.random() < site.chance
        return site.expected

    def _record_drop(self, agent: int) -> None:
        """A wait before the drop covers idle steps, and whatever rounding added to the moves."""
        team, original = self.teams[agent], self.encoding.original
        here, now = next(reversed(team.dropped.items()), (self.encoding.starts[agent], Fraction(0)))
        for vertex in team.trail:
            team.actions.append(Move(original.vertices[vertex].id))
            here, now = vertex, now + (original.network.cost(here, vertex) or 0)
        start = self.tick * self.encoding.tick
        team.actions += [Wait(start - now), Drop()] if start > now else [Drop()]
        team.trail, team.dropped[here] = [], start + original.drop_time


def plan_from_steps(encoding: Encoding, steps: Iterable[Iterable[Fact]]) -> Plan:
    """The legal plan for the original instance that these RDDL actions amount to."""
    episode = Episode(encoding)
    for actions in steps:
        episode.step(actions)
    return episode.plan()


def steps_from_plan(encoding: Encoding, plan: Plan) -> list[list[Fact]]:
    """The actions, a list for each step, that make a plan's drops at its times by shortest paths.

    The plan is one for ``encoding.instance``. Raises IllegalPlanError if it breaks a rule.
    """
    agendas = _agendas(encoding, plan)
    episode, steps = Episode(encoding), []
    for _ in range(encoding.horizon):
        actions = []
        for agent in episode.acting:
            agenda, name = agendas[agent], episode.names.agent[agent]
            if episode.teams[agent].ready_at > episode.tick:
                continue
            if agenda and agenda[0] == episode.tick:
                agenda.popleft()
                actions.append(Fact("drop", (name,)))
            if agenda and isinstance(arc := agenda[0], Arc):
                agenda.popleft()
                slot = encoding.arcs[episode.teams[agent].vertex].index(arc)
                actions.append(Fact("move", (name, episode.names.slot[slot])))
        episode.step(actions)
        steps.append(actions)
    return steps


def _agendas(encoding: Encoding, plan: Plan) -> list[deque[Arc | int]]:
    """For each agent, the edges that it flies and, between them, the ticks at which it drops."""
    instance, agendas = encoding.instance, []
    for here, steps in zip(encoding.starts, timetable(instance, plan), strict=True):
        agenda: deque[Arc | int] = deque()
        for step in steps:
            if isinstance(step.action, Drop) and instance.vertices[step.vertex].chance:
                way = instance.network.shortest_way(here, step.vertex)
                for vertex in way.vertices if way else ():
                    agenda.append(next(arc for arc in encoding.arcs[here] if arc.target == vertex))
                    here = vertex
                agenda.append(step.start // encoding.tick)
        agendas.append(agenda)
    return agendas
