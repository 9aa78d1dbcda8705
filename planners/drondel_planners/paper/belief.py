"""The uncertain part of a state: the true distributions of kits and of unchecked sites.

An agent that shares no site is independent of everything but its own sites, so the paper's
recurrence is exact for it. The agents that do share are followed jointly, as a list of worlds.
"""

from typing import NamedTuple

import numpy as np

from drondel_dp.compiling import subkernel
from drondel_dp.distances import Ints
from drondel_dp.reduction import Arrays, Floats
from drondel_planners.paper.flight import Flight, count_actions

MAX_WORLDS = 4096

_APART = -1
_BITS = 62


class Worlds(NamedTuple):
    """A world is one integer: a bit field of used kits for each agent, a checked bit for each site.

    Row 0 of `codes` and `shares` holds ``size[0]`` worlds; row 1 collects those after a drop.
    """

    size: Ints
    codes: Ints
    shares: Floats
    slots: Ints
    kit_shift: Ints
    """By agent: where its field starts, or _APART if it shares no site."""
    kit_mask: Ints
    site_bit: Ints
    """By site: its bit as a mask, or 0 if no agent that shares has dropped there."""


class Belief(NamedTuple):
    """The marginal distributions after a flight, and what each of its drops is worth."""

    used: Floats
    """``used[agent, n]`` is the probability that the agent has used n kits."""
    armed: Floats
    risked: Ints
    """By agent: the number of its drops."""
    unchecked: Floats
    gains: Floats
    worlds: Worlds


def new_belief(arrays: Arrays) -> Belief:
    """Room for a belief; `assess` fills it."""
    agents, sites = len(arrays.kits), len(arrays.chance)
    worlds = Worlds(
        size=np.zeros(2, np.int64),
        codes=np.empty((2, 2 * MAX_WORLDS), np.int64),
        shares=np.empty((2, 2 * MAX_WORLDS)),
        slots=np.empty(8 * MAX_WORLDS, np.int64),
        kit_shift=np.empty(agents, np.int64),
        kit_mask=np.empty(agents, np.int64),
        site_bit=np.empty(sites, np.int64),
    )
    return Belief(
        used=np.zeros((agents, arrays.kits.max() + 1)),
        armed=np.empty(agents),
        risked=np.zeros(agents, np.int64),
        unchecked=np.empty(sites),
        gains=np.empty(count_actions(arrays)),
        worlds=worlds,
    )


@subkernel
def assess(arrays: Arrays, flight: Flight, belief: Belief) -> bool:
    """Set the belief to that after the flight, and tell whether it is the true one.

    If there are too many worlds to follow, the marginals are those of the recurrence.
    """
    for agent in range(len(arrays.kits)):
        _clear_kits(arrays, belief, agent)
        belief.used[agent, 0], belief.armed[agent] = 1.0, min(1, arrays.kits[agent])
        belief.risked[agent], belief.worlds.kit_shift[agent] = 0, _APART
    for site in range(len(arrays.chance)):
        belief.unchecked[site], belief.worlds.site_bit[site] = 1.0, 0
    belief.worlds.size[0], shared = 0, False
    for drop in range(flight.length[0]):
        agent, site = flight.agents[drop], flight.sites[drop]
        belief.gains[drop] = recur(arrays, belief, agent, site)
        if flight.visitor[site] != agent:
            belief.worlds.kit_shift[agent] = belief.worlds.kit_shift[flight.visitor[site]] = 0
            shared = True
    if not shared:
        return True
    if not (_lay_out(arrays, flight, belief) and _follow_worlds(arrays, flight, belief)):
        return False
    _take_marginals(arrays, belief)
    return True


@subkernel
def collected(flight: Flight, belief: Belief) -> float:
    """The value of the assessed flight."""
    value = 0.0
    for drop in range(flight.length[0]):
        value += belief.gains[drop]
    return value


@subkernel
def recur(arrays: Arrays, belief: Belief, agent: int, site: int) -> float:
    """Apply a drop by the paper's recurrence and return its worth. Exact at an unvisited site."""
    used, kits = belief.used, arrays.kits[agent]
    found = arrays.chance[site] * belief.unchecked[site]
    gain: float = belief.armed[agent] * found * arrays.reward[site]
    belief.unchecked[site] *= used[agent, kits]
    belief.risked[agent] += 1
    armed = 0.0
    for count in range(min(belief.risked[agent], kits), 0, -1):
        used[agent, count] += used[agent, count - 1] * found
        used[agent, count - 1] *= 1 - found
        armed += used[agent, count] if count < kits else 0.0
    belief.armed[agent] = armed + used[agent, 0]
    return gain


@subkernel
def check_chance(arrays: Arrays, belief: Belief, agent: int, site: int) -> float:
    """The true probability that the agent has a kit and the site, new to it, is unchecked."""
    if belief.worlds.kit_shift[agent] == _APART or not belief.worlds.site_bit[site]:
        return float(belief.armed[agent] * belief.unchecked[site])
    return _joint_chance(belief.worlds, agent, arrays.kits[agent], site)


@subkernel
def _joint_chance(worlds: Worlds, agent: int, kits: int, site: int) -> float:
    chance = 0.0
    for world in range(worlds.size[0]):
        code = worlds.codes[0, world]
        if _kits_used(worlds, code, agent) < kits and not code & worlds.site_bit[site]:
            chance += worlds.shares[0, world]
    return chance


@subkernel
def _kits_used(worlds: Worlds, code: int, agent: int) -> int:
    return int((code >> worlds.kit_shift[agent]) & worlds.kit_mask[agent])


@subkernel
def _clear_kits(arrays: Arrays, belief: Belief, agent: int) -> None:
    for count in range(min(belief.risked[agent], arrays.kits[agent]) + 1):
        belief.used[agent, count] = 0.0


@subkernel
def _lay_out(arrays: Arrays, flight: Flight, belief: Belief) -> bool:
    """Give bits to the agents that share and to their sites; False if there aren't enough."""
    worlds, bits = belief.worlds, 0
    for agent in range(len(arrays.kits)):
        if worlds.kit_shift[agent] != _APART:
            worlds.kit_shift[agent], worlds.kit_mask[agent] = bits, 0
            while worlds.kit_mask[agent] < min(belief.risked[agent], arrays.kits[agent]):
                worlds.kit_mask[agent] = 2 * worlds.kit_mask[agent] + 1
                bits += 1
    for drop in range(flight.length[0]):
        site = flight.sites[drop]
        if worlds.kit_shift[flight.agents[drop]] != _APART and not worlds.site_bit[site]:
            if bits >= _BITS:
                return False
            worlds.site_bit[site] = 1 << bits
            bits += 1
    return True


@subkernel
def _follow_worlds(arrays: Arrays, flight: Flight, belief: Belief) -> bool:
    worlds = belief.worlds
    worlds.size[0], worlds.codes[0, 0], worlds.shares[0, 0] = 1, 0, 1.0
    for drop in range(flight.length[0]):
        agent, site = flight.agents[drop], flight.sites[drop]
        if worlds.kit_shift[agent] != _APART:
            check = _split_worlds(worlds, agent, arrays.kits[agent], site, arrays.chance[site])
            belief.gains[drop] = check * arrays.chance[site] * arrays.reward[site]
            if worlds.size[0] > MAX_WORLDS:
                return False
    return True


@subkernel
def _split_worlds(worlds: Worlds, agent: int, kits: int, site: int, chance: float) -> float:
    """Apply a drop in every world, and return the probability that it checks the site."""
    slots, bit, check = 4, worlds.site_bit[site], 0.0
    while slots < 4 * worlds.size[0]:
        slots *= 2
    for slot in range(slots):
        worlds.slots[slot] = -1
    worlds.size[1] = 0
    for world in range(worlds.size[0]):
        code, share = worlds.codes[0, world], worlds.shares[0, world]
        if _kits_used(worlds, code, agent) < kits and not code & bit:
            check += share
            _add_world(worlds, slots, code + bit + (1 << worlds.kit_shift[agent]), share * chance)
            code, share = code + bit, share * (1 - chance)
        _add_world(worlds, slots, code, share)
    worlds.size[0] = worlds.size[1]
    for world in range(worlds.size[0]):
        worlds.codes[0, world] = worlds.codes[1, world]
        worlds.shares[0, world] = worlds.shares[1, world]
    return check


@subkernel
def _add_world(worlds: Worlds, slots: int, code: int, share: float) -> None:
    if share <= 0:
        return
    slot = scramble(code) & (slots - 1)
    while worlds.slots[slot] >= 0 and worlds.codes[1, worlds.slots[slot]] != code:
        slot = (slot + 1) & (slots - 1)
    if worlds.slots[slot] < 0:
        world = worlds.slots[slot] = worlds.size[1]
        worlds.codes[1, world], worlds.shares[1, world] = code, 0.0
        worlds.size[1] += 1
    worlds.shares[1, worlds.slots[slot]] += share


@subkernel
def scramble(code: int) -> int:
    """A hash in which the low bits depend on all bits of the code."""
    bits = np.uint64(code ^ (code >> 31)) * np.uint64(0x9E3779B97F4A7C15)
    return int(np.int64(bits ^ (bits >> np.uint64(32))))


@subkernel
def _take_marginals(arrays: Arrays, belief: Belief) -> None:
    worlds = belief.worlds
    for agent in range(len(arrays.kits)):
        if worlds.kit_shift[agent] != _APART:
            _clear_kits(arrays, belief, agent)
            belief.armed[agent] = 0.0
            for world in range(worlds.size[0]):
                count = _kits_used(worlds, worlds.codes[0, world], agent)
                belief.used[agent, count] += worlds.shares[0, world]
                belief.armed[agent] += worlds.shares[0, world] * (count < arrays.kits[agent])
    for site in range(len(arrays.chance)):
        if worlds.site_bit[site]:
            belief.unchecked[site] = 0.0
            for world in range(worlds.size[0]):
                if not worlds.codes[0, world] & worlds.site_bit[site]:
                    belief.unchecked[site] += worlds.shares[0, world]
