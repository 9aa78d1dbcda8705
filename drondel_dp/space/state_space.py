"""DRONDELDP as a successor generator in plain Python, for a search of your own.

One agent acts at a time: the one whose clock is earliest, and of those the first in the instance.
Drops therefore happen in the order in which they take effect, and a plan's value is the sum of the
rewards of its actions.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cache
from typing import Literal, NamedTuple

from drondel_dp.errors import InputError
from drondel_dp.model.instance import Instance
from drondel_dp.model.plan import Action, Drop, Move, Plan, Route, Wait
from drondel_dp.model.rules import effect_order, follow_time
from drondel_dp.space.beliefs import Belief, ExactBelief, RecurrenceBelief, replace_item
from drondel_dp.text import shown


@dataclass(frozen=True)
class Stop:
    """End the acting agent's flight. An agent with an `end` may stop only there."""


Choice = Action | Stop


class AgentState(NamedTuple):
    """The certain part of a state, for one agent. Vertices are numbered as in the instance."""

    vertex: int
    clock: Fraction = Fraction(0)
    dropped: frozenset[int] = frozenset()
    stopped: bool = False


class State(NamedTuple):
    """A state of DRONDELDP. Equal states have the same future."""

    agents: tuple[AgentState, ...]
    belief: Belief
    yielding: frozenset[int] = frozenset()
    """The agents that have waited for others since anyone last did something else."""

    @property
    def turn(self) -> int | None:
        """The number of the agent that acts next, or None once all have stopped."""
        flying = [
            effect_order(team.clock, n) for n, team in enumerate(self.agents) if not team.stopped
        ]
        return min(flying)[1] if flying else None


class StateSpace:
    """The states and actions of an instance.

    With the `exact` belief, rewards add up to a plan's true value; with `recurrence`, to what the
    paper makes of it. A goal can be reached from every state. Edges of cost 0 can form cycles.
    """

    def __init__(
        self, instance: Instance, belief: Literal["exact", "recurrence"] = "exact"
    ) -> None:
        if belief not in ("exact", "recurrence"):
            raise InputError(f"unknown belief {shown(belief)}; choose exact or recurrence")
        self.instance = instance
        self._belief = (ExactBelief if belief == "exact" else RecurrenceBelief).initial(instance)
        self._ends = [None if a.end is None else instance.index[a.end] for a in instance.agents]
        self._shortest_way = cache(instance.network.shortest_way)

    def initial_state(self) -> State:
        """Every agent at its start, at time 0."""
        starts = (self.instance.index[agent.start] for agent in self.instance.agents)
        return State(tuple(AgentState(start) for start in starts), self._belief)

    def is_goal(self, state: State) -> bool:
        """Whether every agent has stopped. Only goals have no actions."""
        return state.turn is None

    def actions(self, state: State) -> list[Choice]:
        """What the agent ``state.turn`` can do.

        This leaves out drops where nobody can be, and offers only the one wait that can help,
        however fine the tick is. An optimal plan always remains.
        """
        agent = state.turn
        if agent is None:
            return []
        options = self._options(state, agent)
        return [action for action in options if self._perform(state, agent, action)]

    def reward(self, state: State, action: Choice) -> float:
        """The expected number of survivors that the action serves."""
        agent, after = self._apply(state, action)
        if not isinstance(action, Drop):
            return 0.0
        site = self.instance.vertices[after.vertex]
        return state.belief.checks(agent, after.vertex) * site.detection * site.expected

    def successor(self, state: State, action: Choice) -> State:
        """The state after any legal action, listed by `actions` or not; else an InputError."""
        agent, after = self._apply(state, action)
        belief, yielding = state.belief, frozenset[int]()
        if isinstance(action, Drop):
            site = self.instance.vertices[after.vertex]
            belief = belief.after_drop(agent, after.vertex, site.chance, site.detection)
        if isinstance(action, Wait) and state.agents[agent].clock >= self.instance.earliest_drop:
            yielding = state.yielding | {agent}
        return State(replace_item(state.agents, agent, after), belief, yielding)

    def to_plan(self, actions: Iterable[Choice]) -> Plan:
        """The plan of a path from the initial state. It is legal if all agents are at their end."""
        routes: list[list[Action]] = [[] for _ in self.instance.agents]
        state = self.initial_state()
        for action in actions:
            agent, after = self._apply(state, action)
            state = state._replace(agents=replace_item(state.agents, agent, after))
            if not isinstance(action, Stop):
                routes[agent].append(action)
        named = zip(self.instance.agents, routes, strict=True)
        return Plan(tuple(Route(agent.id, tuple(route)) for agent, route in named))

    def _options(self, state: State, agent: int) -> Iterator[Choice]:
        team, vertices = state.agents[agent], self.instance.vertices
        if vertices[team.vertex].expected and team.vertex not in team.dropped:
            yield Drop()
            if until := self._worth_waiting_until(state, agent):
                yield Wait(until - team.clock)
        for target, _ in self.instance.network.moves(team.vertex):
            yield Move(vertices[target].id)
        yield Stop()

    def _worth_waiting_until(self, state: State, agent: int) -> Fraction | None:
        """A wait only helps to reach `earliest_drop`, or to let another agent act first.

        It lets the next agent pass that is not itself yielding: one that yields is held up by a
        drop that is still to come, so it can't drop before that next agent has acted.
        """
        if state.agents[agent].clock < self.instance.earliest_drop:
            return self.instance.earliest_drop
        return min(
            (
                follow_time(other.clock, number, agent, self.instance.tick)
                for number, other in enumerate(state.agents)
                if number != agent and not other.stopped and number not in state.yielding
            ),
            default=None,
        )

    def _apply(self, state: State, action: Choice) -> tuple[int, AgentState]:
        agent = state.turn
        if agent is None:
            raise InputError(f"{action} is not applicable: every agent has stopped")
        after = self._perform(state, agent, action)
        if after is None:
            name = self.instance.agents[agent].id
            raise InputError(f"{action} is not applicable to agent {name!r} in this state")
        return agent, after

    def _perform(self, state: State, agent: int, action: Choice) -> AgentState | None:
        """The agent after the action, or None if that breaks a rule or strands it."""
        instance, team = self.instance, state.agents[agent]
        if isinstance(action, Stop):
            return team._replace(stopped=True) if self._ends[agent] in (None, team.vertex) else None
        if isinstance(action, Move):
            target = instance.locate(action.to)
            duration, team = (
                instance.network.cost(team.vertex, target),
                team._replace(vertex=target),
            )
        elif isinstance(action, Wait):
            duration = None if action.duration % instance.tick else action.duration
        else:
            allowed = team.vertex not in team.dropped and team.clock >= instance.earliest_drop
            duration = instance.drop_time if allowed else None
            team = team._replace(dropped=team.dropped | {team.vertex})
        if duration is None or not self._can_finish(agent, team.vertex, team.clock + duration):
            return None
        return team._replace(clock=team.clock + duration)

    def _can_finish(self, agent: int, vertex: int, clock: Fraction) -> bool:
        spare, end = self.instance.agents[agent].fuel - clock, self._ends[agent]
        if end is None or spare < 0:
            return spare >= 0
        way = self._shortest_way(vertex, end)
        return way is not None and way.time <= spare
