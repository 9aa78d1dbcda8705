"""The validator: when and where each action of a legal plan happens."""

from fractions import Fraction
from operator import itemgetter
from typing import NamedTuple

from drondel_dp.base.numbers import show_time
from drondel_dp.errors import IllegalPlanError, InputError
from drondel_dp.model.instance import Agent, Instance
from drondel_dp.model.plan import Action, Drop, Move, Plan, Route, Wait
from drondel_dp.model.rules import effect_order
from drondel_dp.text import shown, suggestion

Visit = tuple[int, int]
"""One drop, as the numbers of its agent and its vertex."""


class Step(NamedTuple):
    """An action in time. `vertex` is the number of the vertex where it ends."""

    action: Action
    start: Fraction
    end: Fraction
    vertex: int


def timetable(instance: Instance, plan: Plan) -> list[list[Step]]:
    """Each agent's steps, in the instance's order of agents.

    Raises InputError for an id that the instance lacks, and IllegalPlanError for a broken rule.
    """
    routes = routes_by_agent(instance, plan)
    return [_fly(instance, agent, routes.get(agent.id)) for agent in instance.agents]


def visits_in_order(steps: list[list[Step]]) -> list[Visit]:
    """The drops in the order that they take effect: by start time, agent, and own order."""
    drops = [  # The float decides all but near ties, and compares far faster than a fraction.
        ((float(step.start), *effect_order(step.start, agent)), (agent, step.vertex))
        for agent, route in enumerate(steps)
        for step in route
        if isinstance(step.action, Drop)
    ]
    return [visit for _, visit in sorted(drops, key=itemgetter(0))]


def routes_by_agent(instance: Instance, plan: Plan) -> dict[str, Route]:
    """The plan's routes by agent id, once every id in them is known to the instance."""
    known = {agent.id for agent in instance.agents}
    routes: dict[str, Route] = {}
    for number, route in enumerate(plan.agents):
        place = f"agents[{number}]"
        if route.id not in known:
            hint = suggestion(route.id, known) or "; is this plan for another instance?"
            raise InputError(f"unknown agent {shown(route.id)}{hint}", f"{place}.id")
        if route.id in routes:
            raise InputError(f"duplicate id {shown(route.id)}", f"{place}.id")
        for position, action in enumerate(route.actions):
            if isinstance(action, Move):
                instance.locate(action.to, f"{place}.actions[{position}].to")
        routes[route.id] = route
    return routes


def _fly(instance: Instance, agent: Agent, route: Route | None) -> list[Step]:
    steps: list[Step] = []
    here, now = instance.index[agent.start], Fraction(0)
    dropped: set[int] = set()

    def illegal(reason: str) -> IllegalPlanError:
        return IllegalPlanError(agent.id, len(steps) + 1, reason)

    actions = route.actions if route else ()
    path = [here, *(instance.index[action.to] for action in actions if isinstance(action, Move))]
    costs = iter(instance.network.costs(path[:-1], path[1:]))
    for action in actions:
        name = instance.vertices[here].id
        if isinstance(action, Move):
            duration = next(costs)
            if duration is None:
                raise illegal(f"no edge leads from {name!r} to {action.to!r}")
            here = instance.index[action.to]
        elif isinstance(action, Wait):
            duration = action.duration
            if duration % instance.tick:
                tick = show_time(instance.tick)
                raise illegal(f"a wait of {show_time(duration)} is no multiple of the tick, {tick}")
        else:
            duration = instance.drop_time
            if here in dropped:
                raise illegal(f"it has already dropped at {name!r}")
            if instance.earliest_drop and now < instance.earliest_drop:
                earliest = show_time(instance.earliest_drop)
                raise illegal(f"it drops at time {show_time(now)}, before earliest_drop {earliest}")
            dropped.add(here)
        end = now + duration if duration else now
        if end is not now and end > agent.fuel:
            fuel = show_time(agent.fuel)
            raise illegal(f"the {action.do} ends at {show_time(end)}, past its fuel of {fuel}")
        steps.append(Step(action, now, end, here))
        now = end
    if agent.end is not None and here != instance.index[agent.end]:
        reason = f"it stops at {instance.vertices[here].id!r}, not at its end {agent.end!r}"
        raise IllegalPlanError(agent.id, None, reason)
    return steps
