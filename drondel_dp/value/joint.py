"""What drops do to kits and sites, compiled. Every search's kernels call this module.

`expectation` is the plain version, which scores each plan again. Here tables have a fixed shape.
Agents on a common cycle of agents and sites form a *group* with one joint table. Its cells run over
each member's kits, and it has one block of cells for each state of the shared sites that are half
done. Every other agent is a group of one, and every other site a single number.
"""

from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Flags, Floats, Ints, Records, record
from drondel_dp.jit.compiling import kernel, subkernel
from drondel_dp.jit.randomness import RandomState, uniform

DROP = record(
    [
        ("agent", np.int32),
        ("site", np.int32),
        ("turn", np.int32),  # How many drops at this site come before it.
        ("next", np.int32),  # The same agent's next drop, or -1.
        ("cyclic", np.int64),
        ("unchecked", np.float64),  # Out: the chance that the site is unchecked before the drop.
        ("check", np.float64),  # Out: the chance that this drop is live.
    ]
)
_OWN_FIELDS = ("next", "ahead", "links", "group", "stride", "width", "low", "high")
_GROUP_FIELDS = ("cells", "offset", "open_flags", "blocks")  # Of the group that the agent leads.
_MEMBER = record([(name, np.int64) for name in (*_OWN_FIELDS, *_GROUP_FIELDS)])
_SITE = record(
    [(name, np.int32) for name in ("visits", "done", "links", "group", "flag")]
    + [("unchecked", np.float64)]
)


class Tables(NamedTuple):
    """Scratch space. A group's table may take up one row of `cells`."""

    members: Records
    sites: Records
    cells: Floats


def make_tables(agents: int, sites: int, max_cells: int) -> Tables:
    """Room for groups of up to `max_cells` cells."""
    return Tables(np.zeros(agents, _MEMBER), np.zeros(sites, _SITE), np.empty((agents, max_cells)))


@subkernel
def spend_kit(before: Floats, after: Floats, found: float, low: int, high: int, most: int) -> None:
    """A drop on its own, which uses a kit with chance `found` if the agent has one.

    `before` and `after`, which may be one array, hold the chance of each number of kits. Only the
    numbers from `low` to `high` are set. The agent has no more than `most`.
    """
    if not low:
        after[0] = before[0] + before[1] * found
    for kits in range(np.uint64(max(low, 1)), np.uint64(min(high + 1, most))):
        after[kits] = before[kits] * (1 - found) + before[kits + np.uint64(1)] * found
    if high == most:
        after[most] = before[most] * (1 - found)


@subkernel
def sample_drop(
    kits: Ints,
    agent: int,
    checked: Flags,
    site: int,
    chance: float,
    detection: float,
    random: RandomState,
) -> bool:
    """A drop in one world, which is drawn as it goes. Returns whether it serves anybody."""
    if not kits[agent] or checked[site]:
        return False
    draw = uniform(random)
    checked[site], found = draw < detection, draw < chance
    kits[agent] -= found
    return found


@kernel
def joint_checks(
    drops: Records,
    chance: Floats,
    detection: Floats,
    kits: Ints,
    tables: Tables,
    exact: bool,
    watched: int,
) -> int:
    """Fill in each drop's `unchecked` and `check`, exactly or by the paper's recurrence.

    Returns the number of drops on cycles, where the two differ, or -1 if a table is too large.
    Unless `watched` is -1, that agent's kits are followed to the end, for `kits_left`.
    """
    members, sites, _ = tables
    cyclic = _find_cycles(drops, kits, tables, watched < 0)
    if watched >= 0:
        members[watched].ahead += kits[watched]
    if not _lay_out(drops, kits, tables, exact):
        return -1
    earliest = 0
    for _ in range(len(drops)):
        while drops[earliest].check > -0.5:  # Rounding can put one that is done under 0.
            earliest += 1
        drop = drops[_next_drop(drops, tables, earliest) if exact and cyclic else earliest]
        member, site = members[drop.agent], sites[drop.site]
        if exact and site.group >= 0 and not site.done and not _raise_flag(tables, drop.site):
            return -1
        _apply(
            tables,
            drop.agent,
            drop.site,
            (chance[drop.site], detection[drop.site]),
            exact and drop.cyclic > 0,
            drops,
            member.next,
        )
        member.next = drop.next
        site.done += 1
        if site.flag and site.done == site.visits:
            _merge_blocks(tables, drop.site, 0.0, True)
            members[site.group].open_flags -= site.flag
    return cyclic


@kernel
def kits_left(tables: Tables, watched: int, distribution: Floats) -> None:
    """After `joint_checks`: the chance of each number of kits that the watched agent has left."""
    member = tables.members[watched]
    leader, table = tables.members[member.group], tables.cells[member.group]
    for kits in range(len(distribution)):
        distribution[kits] = 0.0
    for kits in range(member.low, member.high + 1):
        first = kits % member.width * member.stride
        for base in range(first, leader.blocks * leader.cells, member.stride * member.width):
            for cell in range(base, base + member.stride):
                distribution[kits] += table[cell]


@subkernel
def _find_cycles(drops: Records, kits: Ints, tables: Tables, final: bool) -> int:
    """Link the drops, and peel off those that hang on no cycle.

    If they are `final`, an agent with a kit for each of its drops links nothing.
    """
    members, sites, _ = tables
    for agent in range(len(members)):
        member = members[agent]
        member.next, member.ahead, member.links, member.group = -1, 0, 0, agent
    for drop in drops:
        site = sites[drop.site]
        site.visits, site.done, site.group, site.flag, site.unchecked = 0, 0, -1, 0, 1.0
    for drop in drops:
        drop.turn, drop.cyclic, drop.check = sites[drop.site].visits, 1, -1.0
        sites[drop.site].visits += 1
        sites[drop.site].links = sites[drop.site].visits
    for number in range(len(drops) - 1, -1, -1):
        member = members[drops[number].agent]
        drops[number].next, member.next = member.next, number
        member.ahead += 1
        member.links += 1
    cyclic, before = len(drops), -1
    while cyclic != before and cyclic:
        before = cyclic
        for drop in drops:
            ample = final and members[drop.agent].ahead <= kits[drop.agent]
            if drop.cyclic and (
                ample or min(members[drop.agent].links, sites[drop.site].links) == 1
            ):
                drop.cyclic, cyclic = 0, cyclic - 1
                members[drop.agent].links -= 1
                sites[drop.site].links -= 1
    return cyclic


@subkernel
def _lay_out(drops: Records, kits: Ints, tables: Tables, exact: bool) -> bool:
    """Form the groups. An agent's kits lie between `low` and `high`, stored modulo its `width`."""
    members, sites, cells = tables
    for drop in drops:
        if exact and drop.cyclic:
            group, site = members[drop.agent].group, sites[drop.site]
            if site.group < 0:
                site.group = drop.agent
            joined = members[site.group].group
            for member in members:
                member.group = joined if member.group == group else member.group
    for drop in drops:
        if sites[drop.site].group >= 0:
            sites[drop.site].group = members[sites[drop.site].group].group
    for member in members:
        member.cells, member.offset, member.open_flags, member.blocks = 1, 0, 0, 1
    for agent in range(len(members)):
        member, leader = members[agent], members[members[agent].group]
        member.low = member.high = min(kits[agent], member.ahead)
        member.width = min(member.high + 1, member.ahead - member.high + 2)
        if member.high == member.ahead:
            member.width = 1
        member.stride = leader.cells
        leader.offset += member.high % member.width * member.stride
        leader.cells *= member.width
        if leader.cells > cells.shape[1]:
            return False
    for agent in range(len(members)):
        for cell in range(members[agent].cells):
            cells[agent, cell] = cell == members[agent].offset
    return True


@subkernel
def _next_drop(drops: Records, tables: Tables, earliest: int) -> int:
    """Prefer a drop that is ready and needs no new flag: it keeps the tables small."""
    for member in tables.members:
        if member.next >= 0:
            site = tables.sites[drops[member.next].site]
            if site.done == drops[member.next].turn and (site.done or site.group < 0):
                return int(member.next)
    return earliest


@subkernel
def _raise_flag(tables: Tables, number: int) -> bool:
    """Give a site one bit of its group's block number; a set bit means checked."""
    site = tables.sites[number]
    leader, table = tables.members[site.group], tables.cells[site.group]
    site.flag = ~leader.open_flags & (leader.open_flags + 1)
    leader.open_flags += site.flag
    if site.flag == leader.blocks:
        size = leader.blocks * leader.cells
        if 2 * size > len(table):
            return False
        for cell in range(size, 2 * size):
            table[cell] = 0.0
        leader.blocks *= 2
    return True


@subkernel
def _merge_blocks(tables: Tables, number: int, share: float, forget: bool) -> float:
    """Turn a share of "unchecked" into "checked", or `forget` the site. Returns P(unchecked)."""
    site = tables.sites[number]
    leader, table = tables.members[site.group], tables.cells[site.group]
    unchecked, across = 0.0, site.flag * leader.cells
    for block in range(leader.blocks):
        if not block & (site.flag | ~leader.open_flags):
            for cell in range(block * leader.cells, (block + 1) * leader.cells):
                unchecked += table[cell]
                moved = -table[cell + across] if forget else table[cell] * share
                table[cell] -= moved
                table[cell + across] += moved
    return unchecked


@subkernel
def _apply(
    tables: Tables,
    agent: int,
    number: int,
    scan: tuple[float, float],
    jointly: bool,
    drops: Records,
    at: int,
) -> None:
    member, site, drop = tables.members[agent], tables.sites[number], drops[at]
    chance, detection = scan
    drop.unchecked = _merge_blocks(tables, number, 0.0, False) if site.flag else site.unchecked
    if jointly:
        drop.check = _spend(tables, agent, site.flag, chance, detection)
    else:
        armed = (
            1.0
            if member.width == 1 and member.high
            else _spend(tables, agent, 0, chance * drop.unchecked, 1.0)
        )
        drop.check = armed * drop.unchecked
        site.unchecked *= max(0.0, 1 - armed * detection)
        if site.flag:
            _merge_blocks(tables, number, armed * detection, False)
    member.ahead -= 1
    member.low = max(0, member.low - 1)
    if member.high > member.ahead:
        if member.width > 1:
            _lump(tables, agent)
        member.high -= 1


@subkernel
def _spend(tables: Tables, agent: int, flag: int, chance: float, detection: float) -> float:
    """Drop wherever the agent has a kit and the `flag` is unset. Returns the chance of that."""
    member = tables.members[agent]
    leader, table = tables.members[member.group], tables.cells[member.group]
    stride, span, across = member.stride, member.stride * member.width, flag * leader.cells
    total, lowest = 0.0, max(member.low, 1)
    first = lowest % member.width * stride
    for block in range(leader.blocks):
        if block & (flag | ~leader.open_flags):
            continue
        for base in range(block * leader.cells, (block + 1) * leader.cells, span):
            here, fewer = first, first - stride if first else span - stride
            for _ in range(lowest, member.high + 1):
                for inner in range(base, base + stride):
                    mass = table[np.uint64(inner + here)]
                    total += mass
                    table[np.uint64(inner + here)] = mass * (1 - detection)
                    table[np.uint64(inner + here + across)] += mass * (detection - chance)
                    table[np.uint64(inner + fewer + across)] += mass * chance
                here, fewer = here + stride if here + stride < span else 0, here
    return total


@subkernel
def _lump(tables: Tables, agent: int) -> None:
    """More kits than drops ahead are all alike."""
    member = tables.members[agent]
    leader, table = tables.members[member.group], tables.cells[member.group]
    top = member.high % member.width * member.stride
    under = (member.high - 1) % member.width * member.stride
    for base in range(0, leader.blocks * leader.cells, member.stride * member.width):
        for inner in range(base, base + member.stride):
            table[inner + under] += table[inner + top]
            table[inner + top] = 0.0
