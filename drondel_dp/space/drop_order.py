"""From an order of drops to a plan: the order determines the moves and the waits."""

from collections.abc import Sequence
from fractions import Fraction

from drondel_dp.jit.compiling import subkernel
from drondel_dp.model.instance import Instance
from drondel_dp.model.plan import Action, Drop, Move, Plan, Route, Wait
from drondel_dp.model.rules import follow_time
from drondel_dp.space.reduction import Arrays, Problem
from drondel_dp.travel.network import Way

Drops = Sequence[tuple[int, int]]
"""(agent, site) pairs. Only the order within each agent and the order at each site matter."""

_follow_time = subkernel(follow_time)


@subkernel
def follow_step(start: int, leader: int, agent: int) -> int:
    """`follow_time` for kernels, in steps."""
    return _follow_time(start, leader, agent, 1)


def drop_times(arrays: Arrays, drops: Drops) -> list[int] | None:
    """The earliest start of each drop, in steps, or None if the drops don't fit the fuel."""
    here, free = arrays.start.tolist(), [0] * len(arrays.start)
    last_at: dict[int, tuple[int, int]] = {}
    times = []
    for agent, site in drops:
        time = max(free[agent] + int(arrays.travel[here[agent], site]), arrays.earliest_drop)
        if site in last_at:
            other, other_time = last_at[site]
            time = max(time, follow_time(other_time, other, agent, 1))
        here[agent], free[agent], last_at[site] = site, time + arrays.drop_time, (agent, time)
        if free[agent] + arrays.travel[site, arrays.end[agent]] > arrays.fuel[agent]:
            return None
        times.append(time)
    return times


def to_plan(problem: Problem, drops: Drops) -> Plan:
    """Fly the drops along the instance's own edges, waiting only where the order demands it.

    The plan is not checked: drops that don't fit give a plan that the validator rejects.
    """
    instance, arrays = problem.instance, problem.arrays
    here = arrays.start.tolist()
    legs = []
    for agent, site in drops:
        legs.append((here[agent], site))
        here[agent] = site
    returning = [number for number, agent in enumerate(instance.agents) if agent.end]
    legs += [(here[agent], int(arrays.end[agent])) for agent in returning]
    vertex = problem.vertices.tolist()
    measured = [(vertex[u], vertex[v], int(arrays.travel[u, v])) for u, v in legs]
    plan, fits = _fly(instance, drops, returning, problem.ruler.ways(measured))
    if problem.ruler.slack and not fits:  # Rounded times may hide the quickest paths.
        ways = [instance.network.shortest_way(source, target) for source, target, _ in measured]
        plan, _ = _fly(instance, drops, returning, ways)
    return plan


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

    last_at: dict[int, tuple[int, Fraction]] = {}
    for (agent, site), way in zip(drops, ways, strict=False):
        fly(agent, way)
        time = max(free[agent], instance.earliest_drop)
        if site in last_at:
            other, other_time = last_at[site]
            time = max(time, follow_time(other_time, other, agent, instance.tick))
        if time > free[agent]:
            actions[agent].append(Wait(time - free[agent]))
        actions[agent].append(Drop())
        free[agent], last_at[site] = time + instance.drop_time, (agent, time)
    for agent, way in zip(returning, ways[len(drops) :], strict=True):
        fly(agent, way)
    routes = zip(instance.agents, actions, strict=True)
    fits = all(time <= agent.fuel for time, agent in zip(free, instance.agents, strict=True))
    return Plan(tuple(Route(agent.id, tuple(own)) for agent, own in routes)), fits
