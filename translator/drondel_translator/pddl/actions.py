"""A plan as a sequence of the DRONDELDP domain's ground actions, and back."""

import heapq
from collections.abc import Iterator, Mapping
from fractions import Fraction
from functools import cache
from typing import TypeVar

from drondel_dp.base.numbers import show_time
from drondel_dp.errors import IllegalPlanError, InputError
from drondel_dp.model.instance import Agent, Instance
from drondel_dp.model.plan import Action, Drop, Move, Plan, Route, Wait
from drondel_dp.model.timetable import routes_by_agent
from drondel_dp.text import shown, suggestion
from drondel_translator.names import AGENT, VERTEX, to_identifier
from drondel_translator.pddl.task import Atom, spans

_FORMS = {"move": "(move TEAM FROM TO)", "wait": "(wait TEAM SPAN)", "drop": "(drop TEAM VERTEX)"}
_MAX_REPEATS = 1000

_Meaning = TypeVar("_Meaning")


def ground_actions(instance: Instance, plan: Plan, waits: Mapping[str, int]) -> list[Atom]:
    """The plan's actions in order of time. An illegal plan gives an illegal sequence.

    `waits` are the problem's spans.
    Raises IllegalPlanError only for a wait that the domain cannot express.
    """
    routes = routes_by_agent(instance, plan)
    longest_first = sorted(waits.items(), key=lambda span: -span[1])
    timelines = [
        _timeline(instance, agent, routes[agent.id], longest_first)
        for agent in instance.agents
        if agent.id in routes
    ]
    # Merging is stable, so ties go to the earlier agent, as they do between drops.
    return [atom for _, atom in heapq.merge(*timelines, key=lambda step: step[0])]


def _timeline(
    instance: Instance, agent: Agent, route: Route, longest_first: list[tuple[str, int]]
) -> Iterator[tuple[Fraction, Atom]]:
    team, here, now = to_identifier(AGENT, agent.id), agent.start, Fraction(0)
    for number, action in enumerate(route.actions, start=1):
        place = to_identifier(VERTEX, here)
        if isinstance(action, Move):
            if action.to != here or not instance.travel:  # A straight line to here is no move.
                yield now, ("move", team, place, to_identifier(VERTEX, action.to))
            now += instance.network.cost(instance.index[here], instance.index[action.to]) or 0
            here = action.to
        elif isinstance(action, Wait):
            left, rest = divmod(action.duration, instance.tick)
            if rest or left > _MAX_REPEATS * longest_first[0][1]:
                fault = "is no multiple of the tick" if rest else "is far past its fuel"
                reason = f"a wait of {show_time(action.duration)} {fault}"
                raise IllegalPlanError(agent.id, number, reason)
            for span, ticks in longest_first:
                repeats, left = divmod(left, ticks)
                yield from [(now, ("wait", team, span))] * repeats
            now += action.duration
        else:
            yield now, ("drop", team, place)
            now += instance.drop_time


class PlanBuilder:
    """Collects ground actions into a plan. Waits in a row become one."""

    def __init__(self, instance: Instance) -> None:
        self._teams = {to_identifier(AGENT, agent.id): agent.id for agent in instance.agents}
        self._vertices = {to_identifier(VERTEX, name): name for name in instance.index}
        self._spans = {span: ticks * instance.tick for span, ticks in spans(instance).items()}
        self._here = {agent.id: agent.start for agent in instance.agents}
        self._actions: dict[str, list[Action]] = {agent.id: [] for agent in instance.agents}
        self._move, self._drop = cache(Move), Drop()

    def add(self, atom: Atom) -> None:
        """Raises InputError for an unknown name, and IllegalPlanError if the team is elsewhere."""
        verb, *objects = atom
        form = _look_up("action", verb, _FORMS)
        if len(objects) != form.count(" "):
            raise InputError(f"expected {form}, not {shown(' '.join(atom))}")
        agent = _look_up("team", objects[0], self._teams)
        actions = self._actions[agent]
        if verb == "wait":
            duration = _look_up("span", objects[1], self._spans)
            if actions and isinstance(last := actions[-1], Wait) and last.duration < 10**14:
                duration += last.duration
                actions.pop()
            actions.append(Wait(duration))
            return
        stops = [_look_up("vertex", name, self._vertices) for name in objects[1:]]
        if stops[0] != self._here[agent]:
            reason = f"the {verb} starts at {stops[0]!r}, but it is at {self._here[agent]!r}"
            raise IllegalPlanError(agent, len(actions) + 1, reason)
        self._here[agent] = stops[-1]
        actions.append(self._move(stops[-1]) if verb == "move" else self._drop)

    def plan(self) -> Plan:
        """The plan so far."""
        return Plan(tuple(Route(agent, tuple(own)) for agent, own in self._actions.items()))


def _look_up(kind: str, name: str, known: Mapping[str, _Meaning]) -> _Meaning:
    if name not in known:
        hint = suggestion(name, known) or "; is this plan for another instance?"
        raise InputError(f"unknown {kind} {shown(name)}{hint}")
    return known[name]
