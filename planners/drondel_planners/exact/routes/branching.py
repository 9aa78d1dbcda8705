"""The children of a node: which agent decides, and which of its decisions pass the cutoff."""

from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import FAR, Floats, Ints, Records, record
from drondel_dp.jit.compiling import subkernel
from drondel_planners.exact.routes.completion import completion_via, decision_start, dual_term
from drondel_planners.exact.routes.dominance import (
    has_quicker_order,
    lowest_first_site,
    passes_a_site,
)
from drondel_planners.exact.routes.labels import WORK, Labels
from drondel_planners.exact.routes.prefix import (
    FREE,
    STOP,
    YIELDING,
    Prefix,
    obliged_agent,
)
from drondel_planners.exact.routes.preprocessing import Preprocessed

CHILD = record(
    [("agent", np.int32), ("decision", np.int32), ("bound", np.float64), ("completion", np.float64)]
)
TALLY = record(
    [
        ("cutoff", np.float64),  # Nodes whose bound is no higher are pruned.
        ("margin", np.float64),  # A plan must beat the best by this much to matter.
        ("value", np.float64),
        ("drops", np.int64),  # The length of the better plan in `best`, or 0.
        ("nodes", np.int64),
        ("branch", np.int64),  # Where the dive has paused: under this child of its node,
        ("depth", np.int64),  # at this depth,
        ("child", np.int64),  # before this child.
        ("unsolved", np.int64),
        ("branch_limit", np.int64),  # The counts of work at which it gives up this branch,
        ("limit", np.int64),  # and all that are left.
    ]
)


class Dive(NamedTuple):
    """The children waiting at each depth, and the results."""

    children: Records
    ends: Ints
    """The children of the node at depth d are those from ``ends[d]`` up to ``ends[d + 1]``."""
    tally: Records
    best: Records
    route: Ints
    blame: Floats
    """For each agent: 1 + how often a node was pruned because it had no decision."""


def make_dive(data: Preprocessed, prefix: Prefix, memory_limit: int) -> Dive:
    """Scratch space."""
    depth = len(prefix.levels)
    each = 2 * len(data.chance) + 1
    most = max(3 * each, min(2**20, memory_limit // CHILD.itemsize))
    children = np.empty(min(most, (depth + 2) * each), CHILD)
    return Dive(
        children,
        np.zeros(depth + 1, np.int64),
        np.zeros(1, TALLY),
        prefix.drops.copy(),
        np.zeros(len(data.chance) + 2, np.int64),
        np.ones(len(data.profiles)),
    )


@subkernel
def expand(data: Preprocessed, prefix: Prefix, labels: Labels, space: Dive, depth: int) -> None:
    """List the children of a node whose bounds pass the cutoff."""
    tally, level, agents = space.tally[0], prefix.levels[depth], prefix.agents[depth]
    tally.nodes += 1
    labels.counts[WORK] += len(prefix.sites) // 4 + 10
    if level.value > tally.value:
        tally.value, tally.drops = level.value, level.drops
        tally.cutoff = max(tally.cutoff, level.value * (1 + 4e-10) + tally.margin)
        for drop in range(level.drops):
            space.best[drop] = prefix.drops[drop]
    first = space.ends[depth + 1] = space.ends[depth]
    bound = level.value + dual_term(data, prefix, depth, labels)
    for number in range(len(agents)):
        agent = agents[number]
        if agent.status == YIELDING and prefix.sites[agent.here].visits == agent.seen:
            decision = 2 * agent.here + 1
            time = decision_start(data, prefix, depth, number, decision)
            found = completion_via(data, prefix, labels, depth, number, decision, time, -np.inf)
            agent.completion = min(agent.completion, found[0])
        bound += agent.completion
    if bound <= tally.cutoff:
        return
    # Any agent will do. Take the one whose decisions leave the least slack in all, and favour those
    # that have often had no decision left: the gap is likely to be theirs.
    obliged, least = obliged_agent(data, prefix, depth), np.inf
    for turn in range(len(agents)):
        number = (level.agent + turn) % len(agents)
        if number == obliged or (obliged < 0 and agents[number].status == FREE):
            end = space.ends[depth + 1]
            blame = space.blame[number]
            count, weight = _list_decisions(
                data, prefix, labels, space, depth, number, bound, least * blame
            )
            if weight < least * blame or not count:
                for child in range(count):
                    space.children[first + child] = space.children[end + child]
                space.ends[depth + 1], least = first + count, weight / blame
            if not count:
                space.blame[number] += 1
                return


@subkernel
def _list_decisions(
    data: Preprocessed,
    prefix: Prefix,
    labels: Labels,
    space: Dive,
    depth: int,
    number: int,
    bound: float,
    enough: float,
) -> tuple[int, float]:
    """List an agent's decisions that pass the cutoff, after the children listed so far.

    Returns their number and their weight; it gives up once the weight is `enough`.
    """
    agent, profile = prefix.agents[depth, number], data.profiles[number]
    children, others = space.children[space.ends[depth + 1] :], bound - agent.completion
    floor, count = space.tally[0].cutoff - others, 0
    slack = max(agent.completion - floor, 1e-300)
    weight = 0.05 * agent.clock / max(1, data.hop)  # Going far ahead invites needless waits.
    labels.counts[WORK] += len(prefix.sites) // 4
    if agent.status == FREE and floor < 0:
        children[0].agent, children[0].decision, children[0].bound = number, STOP, others
        count, weight = 1, weight - floor / slack
    if agent.status == YIELDING:
        sites = range(np.int64(agent.here), agent.here + 1)
    else:
        armed = False
        for kits in range(1, profile.top + 1):
            armed |= prefix.kits[agent.row, kits] > 0
        sites = range(
            lowest_first_site(data, prefix, depth, number), len(prefix.sites) if armed else 0
        )
    onward = data.travel[agent.here]
    left = data.fuel[number] - agent.clock - data.drop_time
    for site in sites:
        if onward[site] > left or not prefix.sites[site].unchecked:
            continue
        label = labels.heads[number, (left - onward[site]) >> profile.shift, site]
        most = max(labels.tariffs[site].gain, 0.0) + labels.tariffs[site].bonus
        if label < 0 or labels.records[label].peak + most <= floor:
            continue
        for decision in range(2 * site, 2 * site + 1 + (agent.unsure_from < FAR)):
            time = decision_start(data, prefix, depth, number, decision)
            if time == FAR or (
                profile.ample and passes_a_site(data, prefix, depth, number, site, time)
            ):
                continue
            completion, label = completion_via(
                data, prefix, labels, depth, number, decision, time, floor
            )
            if label >= 0 and not has_quicker_order(data, prefix, space.route, depth, number, site):
                child = children[count]
                child.agent, child.decision, child.completion = (
                    number,
                    decision,
                    min(completion, agent.completion),
                )
                child.bound = others + child.completion
                count, weight = count + 1, weight + (child.completion - floor) / slack
        if weight >= enough and count:
            break
    return count, weight
