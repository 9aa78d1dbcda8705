"""From an order of drops to a plan: the order determines the moves and the waits."""

from collections.abc import Sequence
from fractions import Fraction

import numpy as np

from drondel_dp.jit.compiling import subkernel
from drondel_dp.model.instance import Instance
from drondel_dp.model.plan import Action, Drop, Move, Plan, Route, Wait
from drondel_dp.model.rules import follow_time
from drondel_dp.model.timetable import Step, visits_in_order
from drondel_dp.space.reduction import Problem
from drondel_dp.travel.network import Way

Drops = Sequence[tuple[int, int]]
"""(agent, site) pairs. Only the order within each agent and the order at each site matter."""

_follow_time = subkernel(follow_time)


@subkernel
def follow_step(start: int, leader: int, agent: int) -> int:
    """`follow_time` for kernels, in steps."""
    return _follow_time(start, leader, agent, 1)


def measure_legs(problem: Problem, drops: Drops) -> list[tuple[int, int, int]]:
    """(source node, target node, steps) for the leg to each drop, then for each agent's last."""
    here, sources = problem.arrays.start.tolist(), []
    for agent, site in drops:
        sources.append(here[agent])
        here[agent] = site
    sources += here
    targets = [*(site for _, site in drops), *problem.arrays.end.tolist()]
    steps = problem.legs(np.array(sources, np.int64), np.array(targets, np.int64))
    return list(zip(sources, targets, steps.tolist(), strict=True))


def finish_times(problem: Problem, drops: Drops) -> list[int]:
    """When each agent is done, in steps, if every drop starts as early as it can."""
    arrays, legs = problem.arrays, measure_legs(problem, drops)
    free = [0] * len(arrays.start)
    last_at: dict[int, tuple[int, int]] = {}
    for (agent, site), (_, _, steps) in zip(drops, legs, strict=False):
        time = max(free[agent] + steps, arrays.earliest_drop)
        if site in last_at:
            other, other_time = last_at[site]
            time = max(time, follow_time(other_time, other, agent, 1))
        free[agent], last_at[site] = time + arrays.drop_time, (agent, time)
    homeward = zip(free, legs[len(drops) :], strict=True)
    return [time + steps for time, (_, _, steps) in homeward]


def flight_time(problem: Problem, drops: Drops) -> int | None:
    """The steps that all agents spend together, or None if the drops don't fit the fuel."""
    times, fuel = finish_times(problem, drops), problem.arrays.fuel.tolist()
    flying = {agent for agent, _ in drops}
    return None if any(times[agent] > fuel[agent] for agent in flying) else sum(times)


def to_plan(problem: Problem, drops: Drops) -> Plan:
    """Fly the drops along the instance's own edges, waiting only where the order demands it.

    The plan is not checked: drops that don't fit give a plan that the validator rejects.
    """
    instance, legs = problem.instance, measure_legs(problem, drops)
    returning = [number for number, agent in enumerate(instance.agents) if agent.end]
    legs[len(drops) :] = [legs[len(drops) + agent] for agent in returning]
    vertex = problem.vertices.tolist()
    measured = [(vertex[source], vertex[target], steps) for source, target, steps in legs]
    plan, fits = _fly(instance, drops, returning, problem.travel_steps.ways(measured))
    if problem.travel_steps.slack and not fits:  # Rounded times may hide the quickest paths.
        ways = [instance.network.shortest_way(source, target) for source, target, _ in measured]
        plan, _ = _fly(instance, drops, returning, ways)
    return plan


def from_timetable(problem: Problem, steps: list[list[Step]]) -> Drops:
    """A plan's order of drops, but for those away from any site or by agents with no kits."""
    sites = problem.vertices[: len(problem.arrays.chance)].tolist()
    node = {vertex: site for site, vertex in enumerate(sites)}
    visits, kits = visits_in_order(steps), problem.arrays.kits
    return [(agent, node[vertex]) for agent, vertex in visits if vertex in node and kits[agent]]


def _fly(
    instance: Instance, drops: Drops, returning: list[int], ways: list[Way | None]
) -> tuple[Plan, bool]:
    """The plan along these ways, one for each drop and each return, and whether the fuel lasts."""
    actions: list[list[Action]] = [[] for _ in instance.agents]
    free = [Fraction(0)] * len(actions)

    def fly(agent: int, way: Way | None) -> None:
        if way:
            actions[agent] += [Move(instance.vertices[stop].id) for stop in way.vertices]
            free[agent] += way.time

    drop = Drop()
    last_at: dict[int, tuple[int, Fraction]] = {}
    for (agent, site), way in zip(drops, ways, strict=False):
        fly(agent, way)
        time = max(free[agent], instance.earliest_drop) if instance.earliest_drop else free[agent]
        if site in last_at:
            other, other_time = last_at[site]
            time = max(time, follow_time(other_time, other, agent, instance.tick))
        if time is not free[agent] and time > free[agent]:
            actions[agent].append(Wait(time - free[agent]))
        actions[agent].append(drop)
        last_at[site] = agent, time
        free[agent] = time + instance.drop_time if instance.drop_time else time
    for agent, way in zip(returning, ways[len(drops) :], strict=True):
        fly(agent, way)
    routes = zip(instance.agents, actions, strict=True)
    fits = all(time <= agent.fuel for time, agent in zip(free, instance.agents, strict=True))
    return Plan(tuple(Route(agent.id, tuple(route)) for agent, route in routes)), fits
