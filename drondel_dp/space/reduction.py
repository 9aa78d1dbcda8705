"""Corollary 2: an instance as arrays over the vertices that matter, in whole steps of time."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from drondel_dp.base.numbers import as_whole
from drondel_dp.jit.arrays import FAR, Floats, Ints
from drondel_dp.model.instance import Instance
from drondel_dp.space.travel_steps import MAX_STEPS, TravelSteps, make_travel_steps
from drondel_dp.travel.nearest import z_order
from drondel_dp.travel.network import StraightNetwork

MAX_SITES = 6000
"""Planners that need the table of travel times see this many, since it grows with their square."""

SMALL_MAP = 512
"""So few sites always get the table."""

_MOST_TABULATED = 3000


class Arrays(NamedTuple):
    """What a planner searches; kernels take it as it is.

    Nodes ``0 .. len(chance) - 1`` are the sites. The other nodes are starts and ends, and last
    comes *anywhere*: the end of an agent that has none, 0 steps from every node.

    An agent at node u at time t may start a drop at site v at ``max(t + travel[u, v],
    earliest_drop)`` or later, if that + ``drop_time + travel[v, end]`` is within its fuel. To drop
    at a site after an agent with a higher number, it starts at least one step later than that one.
    """

    travel: Ints
    """Empty if the problem is not `tabulated`."""
    chance: Floats
    """That a first scan with a kit finds somebody, so with the detection in it."""
    reward: Floats
    start: Ints
    end: Ints
    fuel: Ints
    kits: Ints
    drop_time: int
    earliest_drop: int
    detection: Floats
    """That a scan with a kit checks the site. It is 1 where no second agent can come."""


def most_scans(detection: Floats, drops: Floats | Ints) -> Floats:
    """The expected number of scans, of so many, up to the first that doesn't miss."""
    miss = np.maximum(1 - detection, 1e-300)
    return np.where(detection < 1, -np.expm1(drops * np.log(miss)) / (1 - miss), drops > 0)


class Reach(NamedTuple):
    """Every site that some agent can serve, even those past MAX_SITES, for bounds."""

    chance: Floats
    reward: Floats
    outward: Ints
    """By agent and site: no drop there can start earlier. FAR if the agent can't serve it."""
    homeward: Ints
    """By agent and site: the way from there to the agent's end is no shorter."""
    detection: Floats
    visitors: Ints
    """How many agents can serve it."""

    @property
    def findable(self) -> Floats:
        """By site: the chance that somebody is there and is found, if all visitors scan it."""
        return np.minimum(1, self.chance * most_scans(self.detection, self.visitors))

    @property
    def pooled(self) -> bool:
        """Whether all agents share one row of each, to save memory.

        It has the least of their times, and FAR only where none of them can serve.
        """
        return len(self.outward) > 1 and not self.outward.strides[0]


@dataclass(frozen=True, eq=False)
class Problem:
    """An instance and its reduction."""

    instance: Instance
    arrays: Arrays
    vertices: Ints
    """For each node but the last, its position in ``instance.vertices``."""
    reach: Reach
    travel_steps: TravelSteps

    @property
    def ruler(self) -> TravelSteps:
        """An older name of `travel_steps`."""
        return self.travel_steps

    @property
    def tabulated(self) -> bool:
        """Whether `arrays.travel` is filled. `legs` works either way."""
        return bool(self.arrays.travel.size)

    @property
    def bounded_by_table(self) -> bool:
        """Whether bounds may read `arrays.travel`: no path beats it by more than the slack."""
        return self.tabulated and self.travel_steps.shortest

    @property
    def directed(self) -> bool:
        """Whether a leg between sites may take longer one way than the other."""
        instance, flight = self.instance, self.instance.travel and self.instance.travel.flight
        bases = (
            instance.vertices[instance.index[b.vertex]] for b in (flight.bases if flight else ())
        )
        return instance.network.directed or any(base.expected for base in bases)

    @property
    def size(self) -> int:
        """The bytes that its tables take, with local search's legs from each start and end."""
        arrays, reach = self.arrays, self.reach
        rows = len({*arrays.start.tolist()}) + len({*arrays.end.tolist()})
        rows += 2 if reach.pooled else 2 * len(reach.outward)
        return arrays.travel.nbytes + 8 * rows * len(reach.chance)

    @cached_property
    def serving(self) -> Ints:
        """The agents that have a kit and can reach a site. The others add nothing to any plan."""
        rows = self.reach.outward[: 1 if self.reach.pooled else None]
        return np.flatnonzero((rows.min(axis=1, initial=FAR) < FAR) & (self.arrays.kits > 0))

    def kinds(self, agents: Ints | None = None) -> list[Ints]:
        """These agents, or all, in groups with the same start, end, fuel and kits."""
        arrays, groups = self.arrays, dict[tuple[int, ...], list[int]]()
        traits = np.column_stack([arrays.start, arrays.end, arrays.fuel, arrays.kits]).tolist()
        for agent in range(len(traits)) if agents is None else agents.tolist():
            groups.setdefault(tuple(traits[agent]), []).append(agent)
        return [np.array(groups[kind]) for kind in sorted(groups)]

    def legs(self, sources: Ints, targets: Ints) -> Ints:
        """The steps from each source node to its own target node."""
        if self.tabulated:
            return self.arrays.travel[sources, targets]
        steps, real = np.zeros(len(sources), np.int64), targets < len(self.vertices)
        steps[real] = self.travel_steps.between(
            self.vertices[sources[real]], self.vertices[targets[real]]
        )
        return steps

    def restricted(self, sites: Ints, agents: Ints, threads: int = 1) -> Arrays:
        """The arrays of some sites and agents, numbered in that order, with their table."""
        arrays = self.arrays
        start, end = arrays.start[agents], arrays.end[agents]
        nodes = np.concatenate([sites, np.setdiff1d([*start, *end, len(self.vertices)], sites)])
        number = np.empty(len(self.vertices) + 1, np.int64)
        number[nodes] = np.arange(len(nodes))
        if self.tabulated:
            travel = arrays.travel[np.ix_(nodes, nodes)]
        else:
            travel = _table(self.travel_steps, self.vertices[nodes[:-1]], threads)
        columns = arrays.chance[sites], arrays.reward[sites], number[start], number[end]
        stocks = arrays.fuel[agents], arrays.kits[agents]
        times = arrays.drop_time, arrays.earliest_drop
        return Arrays(travel, *columns, *stocks, *times, arrays.detection[sites])

    @property
    def complete(self) -> bool:
        """Whether `relaxed()` allows every legal plan. If not, a search over it proves nothing."""
        whole = len(self.arrays.chance) == len(self.reach.chance)
        return whole and self.travel_steps.shortest and self._allowance <= MAX_STEPS

    def relaxed(self) -> Arrays:
        """The arrays that bounds and proofs must use.

        They are `arrays` themselves, unless times had to be rounded (see TravelSteps).
        """
        return self.arrays._replace(fuel=self.arrays.fuel + min(self._allowance, MAX_STEPS))

    @property
    def _allowance(self) -> int:
        # A leg is at most `slack` too long, and a drop or a wait for another agent one step. Waits
        # pass such errors on, so each agent gets those of all possible drops back as fuel.
        drops = len(self.arrays.chance) * len(self.arrays.fuel)
        return (drops + 2) * (self.travel_steps.slack + 2) if self.travel_steps.slack else 0


def reduce(
    instance: Instance,
    *,
    threads: int = 1,
    max_sites: int | None = MAX_SITES,
    table_seconds: float = math.inf,
    memory_limit: float = math.inf,
) -> Problem:
    """Keep the starts, the ends and the sites that some agent can serve, and join them directly.

    With `max_sites` None, all sites are kept. A large map then gets the table only if that saves
    long searches, and takes no more than `table_seconds` of processor time.
    That table and the Reach may each take a quarter of the `memory_limit`, in bytes.
    """
    threads = as_whole(threads, "threads")
    max_sites = None if max_sites is None else as_whole(max_sites, "max_sites")
    travel_steps, agents = make_travel_steps(instance, table_seconds), instance.agents
    fuel = np.array([agent.fuel // travel_steps.step for agent in agents], np.int64)
    sites, reach = _reachable_sites(travel_steps, fuel, memory_limit / 4, max_sites is None)
    kept = _shortlist(reach, fuel, max_sites)
    nodes = {vertex: node for node, vertex in enumerate(sites[kept].tolist())}
    for name in (name for agent in agents for name in (agent.start, agent.end) if name):
        nodes.setdefault(instance.index[name], len(nodes))
    vertices, anywhere = np.array(list(nodes), np.int64), len(nodes)
    quick = (
        len(kept) <= _MOST_TABULATED and travel_steps.table_seconds(len(vertices)) < table_seconds
    )
    small = 8 * len(vertices) ** 2 < memory_limit / 4
    wanted = (
        max_sites is not None
        or len(kept) <= SMALL_MAP
        or (quick and small and not travel_steps.computed)
    )
    travel = _table(travel_steps, vertices, threads) if wanted else np.empty((0, 0), np.int64)
    ends = [nodes[instance.index[agent.end]] if agent.end else anywhere for agent in agents]
    arrays = Arrays(
        travel=travel,
        chance=reach.chance[kept],
        reward=reach.reward[kept],
        start=np.array([nodes[instance.index[agent.start]] for agent in agents], np.int64),
        end=np.array(ends, np.int64),
        fuel=fuel,
        kits=np.array([min(agent.kits, len(sites)) for agent in agents], np.int64),
        drop_time=travel_steps.steps(instance.drop_time),
        earliest_drop=travel_steps.steps(instance.earliest_drop),
        detection=reach.detection[kept],
    )
    return Problem(instance, arrays, vertices, reach, travel_steps)


def _table(travel_steps: TravelSteps, vertices: Ints, threads: int) -> Ints:
    travel = np.empty((len(vertices) + 1, len(vertices) + 1), np.int64)
    travel_steps.fill(
        vertices, vertices, travel, threads if len(travel_steps.instance.vertices) > 1000 else 1
    )
    travel[-1, :], travel[:, -1] = FAR, 0
    return travel


def _reachable_sites(
    travel_steps: TravelSteps, fuel: Ints, room: float, reorder: bool
) -> tuple[Ints, Reach]:
    instance = travel_steps.instance
    expected = np.array([v.expected if v.survivors else 0.0 for v in instance.vertices])
    sites = np.flatnonzero(expected > 0)
    if reorder and len(sites) > SMALL_MAP:
        sites = _in_spatial_order(instance, sites)
    pooled = 16 * len(fuel) * len(sites) > room
    cache = lru_cache(8 if pooled else None)
    out_from = cache(lambda name: travel_steps.least_out(instance.index[name], sites))
    back_from = cache(lambda name: travel_steps.least_back(instance.index[name], sites))
    earliest, drop = (
        min(FAR, time // travel_steps.step) for time in (instance.earliest_drop, instance.drop_time)
    )
    outward, homeward = np.full((2, 1 if pooled else len(fuel), len(sites)), FAR)
    visitors = np.zeros(len(sites), np.int64)
    for number, agent in enumerate(instance.agents):
        back = np.maximum(back_from(agent.end), 0) if agent.end else 0
        arrival = np.maximum(out_from(agent.start), earliest)
        fits = (arrival + drop + back <= fuel[number]) & (agent.kits > 0)
        row = 0 if pooled else number
        visitors += fits
        np.minimum(outward[row], arrival, out=outward[row], where=fits)
        np.minimum(homeward[row], back, out=homeward[row], where=fits | (not pooled))
    served = visitors > 0
    if not served.all():
        sites, outward, homeward = sites[served], outward[:, served], homeward[:, served]
    if pooled:
        outward, homeward = np.broadcast_to([outward, homeward], (2, len(fuel), len(sites)))
    chance = np.array([instance.vertices[number].chance for number in sites.tolist()], float)
    detection = np.array([instance.vertices[number].detection for number in sites.tolist()], float)
    visitors, reward = visitors[served], expected[sites] / chance
    shared = np.where(visitors > 1, detection, 1.0)
    return sites, Reach(chance * detection, reward, outward, homeward, shared, visitors)


def _in_spatial_order(instance: Instance, sites: Ints) -> Ints:
    """Searches are faster if near sites are near in memory. It takes coordinates."""
    if isinstance(instance.network, StraightNetwork):
        return sites[z_order(instance.network.airspace.points[:, sites].T)]
    vertices = [instance.vertices[site] for site in sites.tolist()]
    return sites[z_order(np.array([(v.x or v.lon or 0, v.y or v.lat or 0) for v in vertices]))]


def _shortlist(reach: Reach, fuel: Ints, max_sites: int | None) -> Ints:
    """The most promising sites: rich ones, and of those the ones that leave fuel for others."""
    if max_sites is None or len(reach.chance) <= max_sites:
        return np.arange(len(reach.chance))
    spare = np.full(len(reach.chance), -np.inf)
    for outward, homeward, limit in zip(reach.outward, reach.homeward, fuel.tolist(), strict=True):
        spare = np.maximum(spare, 1 - (outward + homeward) / (limit + 1))
    promise = reach.chance * reach.reward * (1 + spare)
    return np.sort(np.argsort(-promise, kind="stable")[:max_sites])
