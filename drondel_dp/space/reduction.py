"""Corollary 2: an instance as arrays over the vertices that matter, in whole steps of time."""

from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import FAR, Floats, Ints
from drondel_dp.model.instance import Instance
from drondel_dp.space.ruler import MAX_STEPS, Ruler, make_ruler

MAX_SITES = 6000
"""The table of travel times grows with the square of the sites, so planners see this many."""


class Arrays(NamedTuple):
    """What a planner searches; kernels take it as it is.

    Nodes ``0 .. len(chance) - 1`` are the sites. The other nodes are starts and ends, and last
    comes *anywhere*: the end of an agent that has none, 0 steps from every node.

    An agent at node u at time t may start a drop at site v at ``max(t + travel[u, v],
    earliest_drop)`` or later, if that + ``drop_time + travel[v, end]`` is within its fuel. To drop
    at a site after an agent with a higher number, it starts at least one step later than that one.
    """

    travel: Ints
    chance: Floats
    reward: Floats
    start: Ints
    end: Ints
    fuel: Ints
    kits: Ints
    drop_time: int
    earliest_drop: int


class Reach(NamedTuple):
    """Every site that some agent can serve, even those past MAX_SITES, for bounds."""

    chance: Floats
    reward: Floats
    outward: Ints
    """By agent and site: no drop there can start earlier. FAR if the agent can't serve it."""
    homeward: Ints
    """By agent and site: the way from there to the agent's end is no shorter."""


@dataclass(frozen=True, eq=False)
class Problem:
    """An instance and its reduction."""

    instance: Instance
    arrays: Arrays
    vertices: Ints
    """For each node but the last, its position in ``instance.vertices``."""
    reach: Reach
    ruler: Ruler

    @property
    def complete(self) -> bool:
        """Whether `relaxed()` allows every legal plan. If not, a search over it proves nothing."""
        return len(self.arrays.chance) == len(self.reach.chance) and self._allowance <= MAX_STEPS

    def relaxed(self) -> Arrays:
        """The arrays that bounds and proofs must use.

        They are `arrays` themselves, unless times had to be rounded (see Ruler).
        """
        return self.arrays._replace(fuel=self.arrays.fuel + min(self._allowance, MAX_STEPS))

    @property
    def _allowance(self) -> int:
        # A leg is at most `slack` too long, and a drop or a wait for another agent one step. Waits
        # pass such errors on, so each agent gets those of all possible drops back as fuel.
        drops = len(self.arrays.chance) * len(self.arrays.fuel)
        return (drops + 2) * (self.ruler.slack + 2) if self.ruler.slack else 0


def reduce(instance: Instance, *, threads: int = 1, max_sites: int = MAX_SITES) -> Problem:
    """Keep the starts, the ends and the sites that some agent can serve, and join them directly."""
    ruler, agents = make_ruler(instance), instance.agents
    fuel = np.array([agent.fuel // ruler.step for agent in agents], np.int64)
    sites, reach = _reachable_sites(ruler, fuel)
    kept = _shortlist(reach, fuel, max_sites)
    nodes = {vertex: node for node, vertex in enumerate(sites[kept].tolist())}
    for name in (name for agent in agents for name in (agent.start, agent.end) if name):
        nodes.setdefault(instance.index[name], len(nodes))
    vertices, anywhere = np.array(list(nodes), np.int64), len(nodes)
    travel = np.empty((anywhere + 1, anywhere + 1), np.int64)
    ruler.fill(vertices, vertices, travel, threads if len(instance.vertices) > 1000 else 1)
    travel[anywhere, :], travel[:, anywhere] = FAR, 0
    ends = [nodes[instance.index[agent.end]] if agent.end else anywhere for agent in agents]
    arrays = Arrays(
        travel=travel,
        chance=reach.chance[kept],
        reward=reach.reward[kept],
        start=np.array([nodes[instance.index[agent.start]] for agent in agents], np.int64),
        end=np.array(ends, np.int64),
        fuel=fuel,
        kits=np.array([min(agent.kits, len(sites)) for agent in agents], np.int64),
        drop_time=ruler.steps(instance.drop_time),
        earliest_drop=ruler.steps(instance.earliest_drop),
    )
    return Problem(instance, arrays, vertices, reach, ruler)


def _reachable_sites(ruler: Ruler, fuel: Ints) -> tuple[Ints, Reach]:
    instance, slack = ruler.instance, ruler.slack
    numbers = [n for n, vertex in enumerate(instance.vertices) if vertex.survivors]
    sites = np.array([n for n in numbers if instance.vertices[n].expected > 0], np.int64)
    out_from = cache(lambda name: ruler.out_from(instance.index[name], sites))
    back_from = cache(lambda name: ruler.back_from(instance.index[name], sites))
    earliest, drop = (
        min(FAR, time // ruler.step) for time in (instance.earliest_drop, instance.drop_time)
    )
    outward = np.full((len(fuel), len(sites)), FAR)
    homeward = np.zeros_like(outward)
    for number, agent in enumerate(instance.agents):
        if agent.end:
            homeward[number] = np.maximum(back_from(agent.end) - slack, 0)
        arrival = np.maximum(out_from(agent.start) - slack, earliest)
        fits = (arrival + drop + homeward[number] <= fuel[number]) & (agent.kits > 0)
        outward[number, fits] = arrival[fits]
    served = (outward < FAR).any(axis=0)
    vertices = [instance.vertices[number] for number in sites[served]]
    chance = np.array([vertex.chance for vertex in vertices], float)
    reward = np.array([vertex.expected for vertex in vertices], float) / chance
    return sites[served], Reach(chance, reward, outward[:, served], homeward[:, served])


def _shortlist(reach: Reach, fuel: Ints, max_sites: int) -> Ints:
    """The most promising sites: rich ones, and of those the ones that leave fuel for others."""
    if len(reach.chance) <= max_sites:
        return np.arange(len(reach.chance))
    spare = (1 - (reach.outward + reach.homeward) / (fuel[:, None] + 1)).max(axis=0)
    promise = reach.chance * reach.reward * (1 + spare)
    return np.sort(np.argsort(-promise, kind="stable")[:max_sites])
