"""The uncertain part of a state: the true distributions of kits and of unchecked sites.

An agent that shares no site is independent of everything but its own sites, so the paper's
recurrence is exact for it. The agents that do share are followed jointly.
"""

from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Flags, Floats, Ints, Records
from drondel_dp.jit.compiling import subkernel
from drondel_dp.space.reduction import Arrays
from drondel_dp.value.joint import DROP, Tables, joint_checks, kits_left, make_tables, spend_kit
from drondel_planners.paper.flight import NOBODY, Flight, count_actions

MAX_CELLS = 2**14


class Belief(NamedTuple):
    """The marginal distributions after a flight, and what each of its drops is worth."""

    kits: Floats
    """``kits[agent, n]`` is the probability that the agent has n kits left."""
    armed: Floats
    risked: Ints
    """By agent: the number of its drops."""
    unchecked: Floats
    gains: Floats
    shares: Flags
    """By agent: whether it shares a site."""
    joint: Records
    """The drops of the agents that share; ``joint_size[0]`` counts them."""
    joint_size: Ints
    tables: Tables


def new_belief(arrays: Arrays) -> Belief:
    """Room for a belief; `assess` fills it."""
    agents, sites = len(arrays.kits), len(arrays.chance)
    return Belief(
        kits=np.zeros((agents, arrays.kits.max() + 1)),
        armed=np.empty(agents),
        risked=np.zeros(agents, np.int64),
        unchecked=np.empty(sites),
        gains=np.empty(count_actions(arrays)),
        shares=np.zeros(agents, np.bool_),
        joint=np.empty(count_actions(arrays) + 1, DROP),
        joint_size=np.zeros(1, np.int64),
        tables=make_tables(agents, sites, MAX_CELLS),
    )


@subkernel
def assess(arrays: Arrays, flight: Flight, belief: Belief) -> bool:
    """Set the belief to that after the flight, and tell whether it is the true one.

    If the joint table would be too large, some marginals are those of the recurrence.
    """
    for agent in range(len(arrays.kits)):
        kits = arrays.kits[agent]
        for count in range(max(0, kits - belief.risked[agent]), kits):
            belief.kits[agent, count] = 0.0
        belief.kits[agent, kits], belief.armed[agent] = 1.0, min(1, kits)
        belief.risked[agent], belief.shares[agent] = 0, False
    for site in range(len(arrays.chance)):
        belief.unchecked[site] = 1.0
    belief.joint_size[0], shared = 0, False
    for drop in range(flight.length[0]):
        agent, site = flight.agents[drop], flight.sites[drop]
        belief.gains[drop] = recur(arrays, belief, agent, site)
        if flight.visitor[site] != agent:
            belief.shares[agent] = belief.shares[flight.visitor[site]] = shared = True
    return not shared or _follow_jointly(arrays, flight, belief)


@subkernel
def collected_value(flight: Flight, belief: Belief) -> float:
    """The value of the assessed flight."""
    value = 0.0
    for drop in range(flight.length[0]):
        value += belief.gains[drop]
    return value


@subkernel
def recur(arrays: Arrays, belief: Belief, agent: int, site: int) -> float:
    """Apply a drop by the paper's recurrence and return its worth. Exact at an unvisited site."""
    left, kits = belief.kits[agent], arrays.kits[agent]
    found = arrays.chance[site] * belief.unchecked[site]
    gain: float = belief.armed[agent] * found * arrays.reward[site]
    belief.unchecked[site] *= left[0] + belief.armed[agent] * (1 - arrays.detection[site])
    belief.risked[agent] += 1
    spend_kit(left, left, found, max(0, kits - belief.risked[agent]), kits, kits)
    _sum_armed(arrays, belief, agent)
    return gain


@subkernel
def check_chance(arrays: Arrays, flight: Flight, belief: Belief, agent: int, site: int) -> float:
    """The true probability that the agent has a kit and the site, new to it, is unchecked.

    If that would take too large a table, it is a number just over 0.
    """
    apart, visitor = belief.armed[agent] * belief.unchecked[site], flight.visitor[site]
    if not apart or visitor == NOBODY or not (belief.shares[agent] and belief.shares[visitor]):
        return float(apart)
    drops = belief.joint[: belief.joint_size[0] + 1]
    last = drops[belief.joint_size[0]]
    last.agent, last.site = agent, site
    fits = (
        joint_checks(drops, arrays.chance, arrays.detection, arrays.kits, belief.tables, True, -1)
        >= 0
    )
    return float(last.check) if fits else 1e-300


@subkernel
def _sum_armed(arrays: Arrays, belief: Belief, agent: int) -> None:
    kits, armed = arrays.kits[agent], 0.0
    for count in range(max(1, kits - belief.risked[agent]), kits + 1):
        armed += belief.kits[agent, count]
    belief.armed[agent] = armed


@subkernel
def _follow_jointly(arrays: Arrays, flight: Flight, belief: Belief) -> bool:
    size = 0
    for drop in range(flight.length[0]):
        if belief.shares[flight.agents[drop]]:
            entry, size = belief.joint[size], size + 1
            entry.agent, entry.site = flight.agents[drop], flight.sites[drop]
    belief.joint_size[0], drops = size, belief.joint[:size]
    for agent in range(len(arrays.kits)):
        if belief.shares[agent]:
            cyclic = joint_checks(
                drops, arrays.chance, arrays.detection, arrays.kits, belief.tables, True, agent
            )
            if cyclic <= 0:  # With no cycle, the recurrence was exact.
                return cyclic == 0
            kits_left(belief.tables, agent, belief.kits[agent])
            _sum_armed(arrays, belief, agent)
    size = 0
    for drop in range(flight.length[0]):
        if belief.shares[flight.agents[drop]]:
            entry, site, size = drops[size], flight.sites[drop], size + 1
            belief.gains[drop] = entry.check * arrays.chance[site] * arrays.reward[site]
            rest = entry.unchecked - entry.check * arrays.detection[site]
            belief.unchecked[site] = rest if rest > 1e-15 * entry.unchecked else 0.0
    return True
