"""A node of the exact search: the decisions made so far, and the true state that they lead to.

At each node one agent decides. It *goes* to a site and drops there next, after any
drops already decided at that site; or it flies there and *yields* until another agent has decided
to drop there, and then chooses between the two again; or it *stops*. So every set of routes, with
every order of drops at each site, arises exactly once, and with no more waiting than it needs.

Call a drop *sure* if the agent has made fewer drops than it has kits, and an agent *ample* if all
the drops that its fuel allows are sure. The search leaves out the plans in which a drop follows a
sure one at its site, or an ample agent shares a site. That loses nothing, by this lemma.

Lemma (more is better). If at some point every agent has at least as many kits, and at least the
same sites are checked, that stays so through any later drops. Proof: if the poorer side checks
the site, the richer one either finds it checked or checks it too and finds the same survivors. If
only the richer side checks it, the poorer agent has no kit, so none fewer can be left.

A drop after a sure one never checks its site, and deleting a drop delays nobody. A site that an
ample agent visits ends up checked, so deleting the other drops there loses nothing at that site
and leaves the other agents richer, while the ample one can't run out. Hence an optimal plan with
the fewest drops at shared sites is of the kind searched. If all sites are certain, every drop that
isn't sure comes without a kit, so nobody shares. Note that a sure drop may well *follow* another.

Where scans miss, fix in each world which drops would. The lemma holds as it is. But a sure drop
ends the use of a site only if it can't miss, and ample agents share like any others.
"""

from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import FAR, Bits, Floats, Ints, Records, record
from drondel_dp.jit.compiling import kernel, subkernel
from drondel_dp.space.drop_order import follow_step
from drondel_dp.value.joint import DROP, Tables, joint_checks, kits_left, make_tables, spend_kit
from drondel_planners.exact.routes.preprocessing import Preprocessed

FREE, YIELDING, DONE = 0, 1, 2
STOP = -1
"""A decision is STOP, or ``2 * site`` to go there, or ``2 * site + 1`` to yield there."""

AGENT = record(
    [
        ("status", np.int32),
        ("here", np.int32),
        ("made", np.int32),
        ("seen", np.int32),  # While it yields: how many drops the site had when it chose to.
        ("row", np.int32),  # Its distribution of kits is this row of `kits`.
        ("first", np.int32),  # The site of its first drop; the number of sites if it has none.
        ("clock", np.int64),  # When it can leave; while it yields, when it can drop.
        ("unsure_from", np.int64),  # Earlier drops are sure. FAR if it never shares.
        ("completion", np.float64),  # A bound on the priced gain of its remaining drops.
    ]
)
SITE = record(
    [
        ("unchecked", np.float64),
        ("clock", np.int64),  # The last drop's start and agent.
        ("agent", np.int32),
        ("visits", np.int32),
        ("awaited", np.int64),
    ]
)
LEVEL = record(
    [
        ("value", np.float64),
        ("drops", np.int32),
        ("agent", np.int32),  # Who decided to get here, and how.
        ("decision", np.int64),
    ]
)


class Prefix(NamedTuple):
    """A stack of states. `agents`, `levels` and `overwritten` are indexed by depth."""

    agents: Records
    levels: Records
    overwritten: Records
    sites: Records
    kits: Floats
    barred: Bits
    """For each agent, the sites of its drops. The last row has those of all sure drops."""
    drops: Records
    tables: Tables


def make_prefix(data: Preprocessed, start: Ints, memory_limit: int) -> Prefix:
    """The stack with the empty plan at depth 0. Half the memory is for its joint tables."""
    profiles, count, sites = data.profiles, len(data.profiles), len(data.chance)
    depth = min(count + 1, 4) * int(profiles["most_drops"].sum()) + count + 4
    level = count * AGENT.itemsize + 8 * int(profiles["top"].max()) + 200
    depth = max(4, min(depth, memory_limit // 2 // level))
    max_cells = max(sites + 2, min(2**20, memory_limit // (16 * count)))
    agents = np.zeros((depth, count), AGENT)
    root = agents[0]
    root["here"], root["row"], root["first"] = start, depth + np.arange(count), sites
    root["status"] = np.where(profiles["most_drops"] > 0, FREE, DONE)
    wait = np.minimum(profiles["top"], data.fuel // max(1, data.hop) + 1) * data.hop
    root["unsure_from"] = np.where(
        profiles["ample"] | data.certain, FAR, profiles["first_drop"] + wait
    )
    if data.misses:
        root["unsure_from"] = 0
    kits = np.zeros((depth + count, profiles["top"].max() + 1))
    kits[root["row"], profiles["top"]] = 1
    state = np.zeros(sites, SITE)
    state["unchecked"] = 1
    return Prefix(
        agents,
        np.zeros(depth, LEVEL),
        np.zeros(depth, SITE),
        state,
        kits,
        np.zeros((count + 1, data.remembers.shape[2]), np.uint64),
        np.zeros(depth, DROP),
        make_tables(count, sites, max_cells),
    )


@subkernel
def has_bit(bits: Bits, row: int, site: int) -> bool:
    """Whether a row of bits holds the site."""
    return bool(bits[row, site >> 6] >> np.uint64(site & 63) & np.uint64(1))


@subkernel
def _flip_bit(bits: Bits, row: int, site: int) -> None:
    bits[row, site >> 6] ^= np.uint64(1) << np.uint64(site & 63)


@subkernel
def obliged_agent(data: Preprocessed, prefix: Prefix, depth: int) -> int:
    """The agent that must decide next, or -1 if any free one may.

    That is one whose wait is over; or, if equal agents are to be sorted, one that hasn't started.
    """
    agents, chosen = prefix.agents[depth], -1
    for number in range(len(agents)):
        agent = agents[number]
        if agent.status == YIELDING and prefix.sites[agent.here].visits > agent.seen:
            return number
        if chosen < 0 and data.sorts and agent.status == FREE and not agent.made:
            chosen = number
    return chosen


@subkernel
def drop_start(data: Preprocessed, prefix: Prefix, depth: int, number: int, site: int) -> int:
    """The earliest start of a drop by this agent at this site, or FAR if it can make none."""
    agent, state = prefix.agents[depth, number], prefix.sites[site]
    if agent.status == DONE or not state.unchecked or has_bit(prefix.barred, number, site):
        return FAR
    time = max(agent.clock + data.travel[agent.here, site], data.earliest_drop)
    if (state.visits or state.awaited) and agent.unsure_from == FAR:
        return FAR
    if state.visits:
        time = max(time, follow_step(state.clock, state.agent, number))
    back = data.drop_time + data.travel[site, data.end[number]]
    return int(time) if time + back <= data.fuel[number] else FAR


@subkernel
def after_another(data: Preprocessed, prefix: Prefix, depth: int, number: int, site: int) -> int:
    """The earliest start of this agent's drop at the site after a new one by another agent."""
    earliest = FAR
    for other in range(len(data.profiles)):
        unsure_from = prefix.agents[depth, other].unsure_from
        if other != number and unsure_from < earliest:
            time = max(unsure_from, drop_start(data, prefix, depth, other, site))
            back = data.drop_time + data.travel[site, data.end[other]]
            if time + back <= data.fuel[other]:
                earliest = min(earliest, follow_step(time, other, number))
    return earliest


@subkernel
def is_sure(data: Preprocessed, prefix: Prefix, depth: int, number: int, site: int) -> bool:
    """Whether the agent's next drop is sure, and can't miss at this site."""
    return bool(prefix.agents[depth, number].made < data.kits[number] and data.detection[site] == 1)


@kernel
def push(data: Preprocessed, prefix: Prefix, depth: int, number: int, decision: int) -> bool:
    """Make an agent's decision. False if its true value needs too large a table."""
    site = decision >> 1
    for other in range(len(data.profiles)):
        prefix.agents[depth + 1, other] = prefix.agents[depth, other]
    prefix.levels[depth + 1] = prefix.levels[depth]
    agent, level = prefix.agents[depth + 1, number], prefix.levels[depth + 1]
    level.agent, level.decision = number, decision
    if decision == STOP:
        agent.status, agent.completion = DONE, 0.0
        return True
    time, state = drop_start(data, prefix, depth, number, site), prefix.sites[site]
    prefix.overwritten[depth + 1] = state
    state.awaited += (decision & 1) - (agent.status == YIELDING)
    agent.here = site
    if decision & 1:
        agent.status, agent.seen, agent.clock = YIELDING, state.visits, time
        return True
    prefix.drops[level.drops].agent, prefix.drops[level.drops].site = number, site
    level.drops += 1
    _flip_bit(prefix.barred, number, site)
    sure = is_sure(data, prefix, depth, number, site)
    if sure:
        _flip_bit(prefix.barred, len(data.profiles), site)
    before, after = prefix.kits[agent.row], prefix.kits[depth + 1]
    detection = data.detection[site]
    if state.visits and not data.profiles[number].ample:
        drops = prefix.drops[: level.drops]
        if (
            joint_checks(drops, data.chance, data.detection, data.kits, prefix.tables, True, number)
            < 0
        ):
            return False
        kits_left(prefix.tables, number, after)
        check = drops[level.drops - 1].check
        state.unchecked = 0.0 if sure else max(0.0, state.unchecked - check * detection)
    else:
        chance = 0.0 if data.profiles[number].ample else data.chance[site]
        armed, top = 0.0, data.profiles[number].top
        for kits in range(1, top + 1):
            armed += before[kits]
        check = armed * state.unchecked
        state.unchecked *= before[0] + armed * (1 - detection)
        spend_kit(before, after, chance, 0, top, top)
    level.value += check * data.expected[site]
    state.clock, state.agent, state.visits = time, number, state.visits + 1
    agent.first = agent.first if agent.made else site
    agent.status, agent.row, agent.made = FREE, depth + 1, agent.made + 1
    agent.clock = time + data.drop_time
    if agent.unsure_from < FAR and not data.misses:
        hops = max(1, data.kits[number] - agent.made + 1)
        agent.unsure_from = time + hops * data.hop
    return True


@kernel
def pop(data: Preprocessed, prefix: Prefix, depth: int) -> None:
    """Undo the decision that led to `depth`."""
    level = prefix.levels[depth]
    if level.decision == STOP:
        return
    site = level.decision >> 1
    prefix.sites[site] = prefix.overwritten[depth]
    if not level.decision & 1:
        _flip_bit(prefix.barred, level.agent, site)
        if is_sure(data, prefix, depth - 1, level.agent, site):
            _flip_bit(prefix.barred, len(data.profiles), site)
