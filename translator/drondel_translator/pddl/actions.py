"""A plan as ground actions of DRONDELDP, and those of either domain as a plan."""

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
from drondel_translator.names import AGENT, START, VERTEX, to_identifier
from drondel_translator.pddl.task import Atom, spans

_NUMERIC_FORMS = {
    "move": "(move TEAM FROM TO)",
    "wait": "(wait TEAM SPAN)",
    "drop": "(drop TEAM VERTEX)",
}
_FORMS = _NUMERIC_FORMS | {
    "launch": "(launch TEAM START END MOMENT STOCK STOCK)",
    "fly": "(fly FROM TO SPAN END MARGIN)",
    "serve": "(serve FROM TO SPAN END MARGIN SHARE)",
    "land": "(land FROM END)",
    # These only keep the classical domain's books. The evaluator does its own counting.
    "advance": "(advance MOMENT SPAN MOMENT)",
    "count-kits": "(count-kits STOCK SHARE STOCK)",
    "check-fuel": "(check-fuel MOMENT MARGIN)",
    "hand-over": "(hand-over MOMENT MOMENT)",
    "tick-off": "(tick-off SITE MOMENT MOMENT)",
    "forgo": "(forgo SITE MOMENT MOMENT)",
}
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
    """Collects the ground actions of either domain into a plan. Waits in a row become one."""

    def __init__(self, instance: Instance) -> None:
        self._instance = instance
        self._teams = {to_identifier(AGENT, agent.id): agent for agent in instance.agents}
        self._vertices = {to_identifier(VERTEX, name): name for name in instance.index}
        self._places = {to_identifier(START, agent.start): agent.start for agent in instance.agents}
        self._places |= self._vertices
        self._spans = {span: ticks * instance.tick for span, ticks in spans(instance).items()}
        self._here = {agent.id: agent.start for agent in instance.agents}
        self._actions: dict[str, list[Action]] = {agent.id: [] for agent in instance.agents}
        self._move, self._drop = cache(Move), Drop()
        self._flying: Agent | None = None
        self._clock = Fraction(0)
        """In a classical plan: the team that has launched and not landed, and its time since."""

    def add(self, atom: Atom) -> None:
        """Raises InputError for an unknown name, and IllegalPlanError if the team is elsewhere."""
        verb, *objects = atom
        if not objects and verb.partition("_")[0] in _FORMS.keys() - {verb}:
            raise InputError(
                f"{shown(verb)} is an action of a grounded problem; map the plan back to the "
                "original actions, as replace_action_instances does in Unified Planning"
            )
        form = _look_up("action", verb, _FORMS)
        if len(objects) != form.count(" "):
            raise InputError(f"expected {form}, not {shown(' '.join(atom))}")
        if verb in _NUMERIC_FORMS:
            self._add_numeric(verb, _look_up("team", objects[0], self._teams), objects[1:])
        elif verb == "launch":
            self._flying, self._clock = _look_up("team", objects[0], self._teams), Fraction(0)
        elif verb in ("fly", "serve", "land"):
            self._add_leg(verb, objects)

    def plan(self) -> Plan:
        """The plan so far."""
        return Plan(tuple(Route(agent, tuple(steps)) for agent, steps in self._actions.items()))

    def _add_numeric(self, verb: str, agent: Agent, objects: list[str]) -> None:
        actions = self._actions[agent.id]
        if verb == "wait":
            duration = _look_up("span", objects[0], self._spans)
            if actions and isinstance(last := actions[-1], Wait) and last.duration < 10**14:
                duration += last.duration
                actions.pop()
            actions.append(Wait(duration))
            return
        stops = [_look_up("vertex", name, self._vertices) for name in objects]
        self._check_position(verb, agent, stops[0])
        self._here[agent.id] = stops[-1]
        actions.append(self._move(stops[-1]) if verb == "move" else self._drop)

    def _add_leg(self, verb: str, objects: list[str]) -> None:
        """A leg takes a quickest way, and a drop waits for `earliest_drop`."""
        agent, instance = self._flying, self._instance
        if agent is None:
            raise InputError(f"no team has been launched for this {verb} action")
        self._check_position(verb, agent, _look_up("vertex", objects[0], self._places))
        if verb == "land":
            if agent.end is not None:
                self._fly(agent, agent.end)
            self._flying = None
            return
        self._clock += self._fly(agent, _look_up("vertex", objects[1], self._vertices))
        if verb == "serve":
            if self._clock < instance.earliest_drop:
                self._actions[agent.id].append(Wait(instance.earliest_drop - self._clock))
            self._actions[agent.id].append(self._drop)
            self._clock = max(self._clock, instance.earliest_drop) + instance.drop_time

    def _fly(self, agent: Agent, target: str) -> Fraction:
        """Returns the time that it takes."""
        instance, actions, here = self._instance, self._actions[agent.id], self._here[agent.id]
        way = instance.network.shortest_way(instance.index[here], instance.index[target])
        if way is None:
            reason = f"no way leads from {here!r} to {target!r}"
            raise IllegalPlanError(agent.id, len(actions) + 1, reason)
        actions.extend(self._move(instance.vertices[vertex].id) for vertex in way.vertices)
        self._here[agent.id] = target
        return way.time

    def _check_position(self, verb: str, agent: Agent, place: str) -> None:
        if place != (here := self._here[agent.id]):
            action = verb if verb in _NUMERIC_FORMS else "leg"
            reason = f"the {action} starts at {place!r}, but it is at {here!r}"
            raise IllegalPlanError(agent.id, len(self._actions[agent.id]) + 1, reason)


def _look_up(kind: str, name: str, known: Mapping[str, _Meaning]) -> _Meaning:
    if name not in known:
        hint = suggestion(name, known) or "; is this plan for another instance?"
        raise InputError(f"unknown {kind} {shown(name)}{hint}")
    return known[name]
