"""Depth-first search under a node, on the labels made at that node."""

from drondel_dp.jit.compiling import kernel, subkernel
from drondel_planners.exact.routes.branching import Dive, expand
from drondel_planners.exact.routes.labels import WORK, Labels
from drondel_planners.exact.routes.prefix import (
    STOP,
    Prefix,
    pop,
    push,
)
from drondel_planners.exact.routes.preprocessing import Preprocessed


@kernel
def dive(
    data: Preprocessed,
    prefix: Prefix,
    labels: Labels,
    space: Dive,
    base: int,
    effort: int,
    pause: int,
) -> bool:
    """Search under each child of the node at depth `base`, with `effort` for each.

    Returns False once the count of work passes `pause`, and goes on when it is called again. The
    children that are left unsolved go to the front of `space.children`.
    """
    children, ends, tally = space.children, space.ends, space.tally[0]
    if tally.depth < 0:
        ends[base], tally.depth = 0, base
        expand(data, prefix, labels, space, base)
    while labels.counts[WORK] <= pause:
        depth, child = tally.depth, tally.child
        if depth == base:
            child = tally.branch = tally.branch + 1
            tally.branch_limit = min(tally.limit, labels.counts[WORK] + effort)
            if child == ends[base + 1]:
                return True
        solved = True
        if children[child].bound > tally.cutoff:
            room = len(children) - ends[depth + 1]
            full = depth + 3 >= len(prefix.levels) or room <= 4 * len(prefix.sites) + 2
            solved = not full and labels.counts[WORK] <= tally.branch_limit
            if solved:
                depth += 1
                solved = _descend(data, prefix, labels, space, depth, child)
            if solved:
                expand(data, prefix, labels, space, depth)
        while depth > base and (not solved or ends[depth + 1] == ends[depth]):
            pop(data, prefix, depth)
            depth -= 1
        if not solved:
            children[tally.unsolved] = children[tally.branch]
            tally.unsolved += 1
        tally.depth, tally.child = depth, _take_best(space, depth) if depth > base else 0
    return False


@subkernel
def _take_best(space: Dive, depth: int) -> int:
    """Put the best waiting child just past the end of its list."""
    children, last = space.children, space.ends[depth + 1] - 1
    for child in range(space.ends[depth], last):
        one, two = children[child], children[last]
        if one.bound > two.bound:
            one.decision, two.decision = two.decision, one.decision
            one.bound, two.bound = two.bound, one.bound
            one.completion, two.completion = two.completion, one.completion
    space.ends[depth + 1] = last
    return int(last)


@subkernel
def _descend(
    data: Preprocessed, prefix: Prefix, labels: Labels, space: Dive, depth: int, child: int
) -> bool:
    decision, level = space.children[child].decision, prefix.levels[depth]
    if not push(data, prefix, depth - 1, space.children[child].agent, decision):
        return False
    if decision != STOP:
        agent, site = prefix.agents[depth, level.agent], decision >> 1
        agent.completion = space.children[child].completion
        if not decision & 1:  # The bound held this drop; now its true gain is part of the value.
            check = prefix.overwritten[depth].unchecked - prefix.sites[site].unchecked
            tariff = labels.tariffs[site]
            agent.completion -= check / data.detection[site] * tariff.gain + tariff.bonus
    return True
