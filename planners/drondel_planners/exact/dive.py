"""Depth-first search under a node, on the labels made at that node."""

from drondel_dp.compiling import kernel, subkernel
from drondel_dp.reduction import Floats
from drondel_planners.exact.branching import Dive, expand
from drondel_planners.exact.labels import WORK, Halt, Labels
from drondel_planners.exact.prefix import (
    STOP,
    Prefix,
    pop,
    push,
)
from drondel_planners.exact.setting import Setting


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
    expand(setting, prefix, labels, space, base, prices)
    unsolved, overall = 0, labels.counts[WORK] + effort[1]
    for branch in range(ends[base + 1]):
        limit, depth, solved = min(overall, labels.counts[WORK] + effort[0]), base, True
        child = branch
        while True:
            if children[child].bound > tally.cutoff:
                room = len(children) - ends[depth + 1]
                full = depth + 3 >= len(prefix.levels) or room <= 4 * len(prices) + 2
                if full or halt[0] or labels.counts[WORK] > limit:
                    solved = False
                    break
                depth += 1
                if not _descend(setting, prefix, space, depth, child, prices):
                    solved = False
                    break
                expand(setting, prefix, labels, space, depth, prices)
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
    if not push(setting, prefix, depth - 1, space.children[child].agent, move):
        return False
    if move != STOP:
        agent, site = prefix.agents[depth, level.agent], move >> 1
        agent.outlook = space.children[child].outlook
        if not move & 1:  # The outlook held this drop; now its true gain is part of the value.
            check = prefix.overwritten[depth].unchecked - prefix.sites[site].unchecked
            agent.outlook -= check * (setting.expected[site] - prices[site])
    return True
