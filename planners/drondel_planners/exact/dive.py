"""Depth-first search under a node, on the labels made at that node."""

from typing import NamedTuple

import numpy as np

from drondel_dp.compiling import kernel, subkernel
from drondel_dp.distances import FAR, Ints
from drondel_dp.reduction import Floats, Records
from drondel_planners.exact.labels import WORK, Halt, Labels
from drondel_planners.exact.outlook import move_start, outlook_via, rent
from drondel_planners.exact.prefix import (
    FREE,
    STOP,
    YIELDING,
    Prefix,
    deciding_agent,
    pop,
    push,
)
from drondel_planners.exact.setting import Setting

CHILD = np.dtype([("move", np.int64), ("bound", np.float64), ("outlook", np.float64)])
TALLY = np.dtype(
    [
        ("cutoff", np.float64),  # Nodes whose bound is no higher are pruned.
        ("margin", np.float64),  # A plan must beat the best by this much to matter.
        ("value", np.float64),
        ("drops", np.int64),  # The length of the better plan in `best`, or 0.
        ("nodes", np.int64),
    ]
)


class Dive(NamedTuple):
    """The children waiting at each depth, and the results."""

    children: Records
    ends: Ints
    """The children of the node at depth d are those from ``ends[d]`` up to ``ends[d + 1]``."""
    tally: Records
    best: Records


def make_dive(setting: Setting, prefix: Prefix) -> Dive:
    """Scratch space."""
    depth = len(prefix.levels)
    children = np.empty(min(2**20, depth * (2 * len(setting.chance) + 1)), CHILD)
    return Dive(children, np.zeros(depth + 1, np.int64), np.zeros(1, TALLY), prefix.drops.copy())


@kernel
def dive(
    setting: Setting,
    prefix: Prefix,
    labels: Labels,
    space: Dive,
    base: int,
    prices: Floats,
    effort: tuple[int, int],
    halt: Halt,
) -> int:
    """Search under each child of the node at depth `base`, with `effort` for each and in all.

    Returns the number of children that are left unsolved, at the front of `space.children`.
    """
    children, ends, tally = space.children, space.ends, space.tally[0]
    ends[base] = 0
    _expand(setting, prefix, labels, space, base, prices)
    unsolved, overall = 0, labels.counts[WORK] + effort[1]
    for branch in range(ends[base + 1]):
        limit, depth, solved = min(overall, labels.counts[WORK] + effort[0]), base, True
        child = branch
        while True:
            if children[child].bound > tally.cutoff:
                full = depth + 3 >= len(prefix.levels) or ends[depth + 1] + 2 * len(prices) >= len(
                    children
                )
                if full or halt[0] or labels.counts[WORK] > limit:
                    solved = False
                    break
                depth += 1
                if not _descend(setting, prefix, space, depth, child, prices):
                    solved = False
                    break
                _expand(setting, prefix, labels, space, depth, prices)
            while depth > base and ends[depth + 1] == ends[depth]:
                pop(setting, prefix, depth)
                depth -= 1
            if depth == base:
                break
            child = _take_best(space, depth)
        for level in range(depth, base, -1):
            pop(setting, prefix, level)
        if not solved:
            children[unsolved] = children[branch]
            unsolved += 1
    return unsolved


@subkernel
def _take_best(space: Dive, depth: int) -> int:
    """Move the best waiting child just past the end of its list."""
    children, last = space.children, space.ends[depth + 1] - 1
    for child in range(space.ends[depth], last):
        one, two = children[child], children[last]
        if one.bound > two.bound:
            one.move, two.move = two.move, one.move
            one.bound, two.bound = two.bound, one.bound
            one.outlook, two.outlook = two.outlook, one.outlook
    space.ends[depth + 1] = last
    return int(last)


@subkernel
def _descend(
    setting: Setting, prefix: Prefix, space: Dive, depth: int, child: int, prices: Floats
) -> bool:
    move, level = space.children[child].move, prefix.levels[depth]
    if not push(setting, prefix, depth - 1, move):
        return False
    if move != STOP:
        agent, site = prefix.agents[depth, level.agent], move >> 1
        agent.outlook = space.children[child].outlook
        if not move & 1:  # The outlook held this drop; now its true gain is part of the value.
            check = prefix.overwritten[depth].unchecked - prefix.sites[site].unchecked
            agent.outlook -= check * (setting.expected[site] - prices[site])
    return True


@subkernel
def _expand(
    setting: Setting, prefix: Prefix, labels: Labels, space: Dive, depth: int, prices: Floats
) -> None:
    """List the children of a node whose bounds pass the cutoff."""
    tally, level, agents = space.tally[0], prefix.levels[depth], prefix.agents[depth]
    tally.nodes += 1
    labels.counts[WORK] += len(prices) // 2 + 10
    if level.value > tally.value:
        tally.value, tally.drops = level.value, level.drops
        tally.cutoff = max(tally.cutoff, level.value * (1 + 4e-10) + tally.margin)
        for drop in range(level.drops):
            space.best[drop] = prefix.drops[drop]
    end = space.ends[depth + 1] = space.ends[depth]
    number = deciding_agent(prefix, depth)
    if number < 0:
        return
    others = level.value + rent(setting, prefix, depth, prices)
    for other in range(len(agents)):
        agent = agents[other]
        if (
            agent.status == YIELDING
            and other != number
            and prefix.sites[agent.here].visits == agent.seen
        ):
            move = 2 * np.int64(agent.here) + 1
            time = move_start(setting, prefix, depth, other, move)
            gain = setting.expected[agent.here] - prices[agent.here]
            found = outlook_via(setting, prefix, labels, depth, other, move, time, gain, -np.inf)
            agent.outlook = min(agent.outlook, found[0])
        others += agent.outlook if other != number else 0.0
    floor = tally.cutoff - others
    if agents[number].outlook <= floor:
        return
    if agents[number].status == FREE and floor < 0:
        child = space.children[end]
        child.move, child.bound, child.outlook = STOP, others, 0.0
        end += 1
    alone, armed = agents[number].unsure_from == FAR, False
    for kits in range(1, setting.teams[number].top + 1):
        armed |= prefix.kits[agents[number].row, kits] > 0
    first = 2 * _lowest_first_site(setting, prefix, depth, number)
    for move in range(
        first, 2 * len(prices) if armed or agents[number].status == YIELDING else 0, 1 + alone
    ):
        time, site = move_start(setting, prefix, depth, number, move), move >> 1
        if time == FAR:
            continue
        gain = setting.expected[site] - prices[site]
        outlook, label = outlook_via(
            setting, prefix, labels, depth, number, move, time, gain, floor
        )
        if label >= 0 and not _passes_a_site(setting, prefix, depth, number, site, time):
            child = space.children[end]
            child.move, child.outlook = move, min(outlook, agents[number].outlook)
            child.bound = others + child.outlook
            end += 1
    space.ends[depth + 1] = end


@subkernel
def _lowest_first_site(setting: Setting, prefix: Prefix, depth: int, number: int) -> int:
    """Equal agents that never share can swap routes, so their first sites may as well ascend.

    Agents that may share can't: the order of agents breaks ties between their drops.
    """
    twin, agents = setting.teams[number].twin, prefix.agents[depth]
    if twin < 0 or agents[number].made or not (setting.certain or setting.teams[number].ample):
        return 0
    return int(agents[twin].first)


@subkernel
def _passes_a_site(
    setting: Setting, prefix: Prefix, depth: int, number: int, site: int, time: int
) -> bool:
    """Whether an agent with a kit for every further drop could serve a fresh site on the way.

    If that costs no time, it may as well: by the lemma in `prefix`, adding that sure drop and
    deleting the later ones at its site loses nothing, and it changes only decisions still to come.
    The first drop is exempt, since the order of equal agents depends on it.
    """
    agent = prefix.agents[depth, number]
    if not agent.made:
        return False
    if not setting.teams[number].ample:
        latest = setting.fuel[number] - agent.clock
        if not setting.hop or setting.kits[number] - agent.made < latest // setting.hop:
            return False
    for other in range(len(prefix.sites)):
        onward = setting.drop_time + setting.travel[other, site]
        fresh = not (prefix.sites[other].visits or prefix.sites[other].awaited)
        on_the_way = agent.clock + setting.travel[agent.here, other] + onward <= time
        if fresh and on_the_way and ((onward > 0 and other != site) or other < site):
            return True
    return False
