"""Make an agent's labels, backward from its end and in order of time. `labels` has the proof."""

from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Bits, Floats, Ints, Records
from drondel_dp.jit.bits import trailing_zeros
from drondel_dp.jit.compiling import inlined, kernel, subkernel
from drondel_planners.exact.routes.labels import (
    BUCKET,
    DROPPED,
    FREE,
    FRESH,
    KNOWN,
    MADE,
    NOTHING,
    SETTLED,
    WORK,
    Labels,
    drop_change,
    drop_terms,
)
from drondel_planners.exact.routes.prefix import has_bit
from drondel_planners.exact.routes.preprocessing import Preprocessed


class Labeller(NamedTuple):
    """The constants of one agent's labelling."""

    agent: int
    top: int
    made: int
    first_drop: int
    merge_tolerance: float
    """Labels merge if that is likely to add no more than this."""


PAUSED, FINISHED, FULL = range(3)


@kernel
def begin_labels(data: Preprocessed, labels: Labels, labeller: Labeller) -> bool:
    """Make the labels that fly straight to the end. False if out of room."""
    agent = labeller.agent
    heads, options = labels.heads[agent], labels.options[agent]
    labels.counts[BUCKET] = 0
    labels.counts[WORK] += heads.size // 4
    for site in range(len(options)):
        labels.order[len(labels.order) - 1 - site] = -1
        for bucket in range(len(heads)):
            heads[bucket, site] = -1
        for word in range(labels.memory.shape[1]):
            labels.memory[FRESH, word] = data.remembers[agent, site, word]
        labels.all_known_from[site] = _forget_unreachable(
            data.travel, options, labels.memory, site, -1
        )
    for site in range(len(options)):
        home = data.travel[site, data.end[agent]]
        fits = options[site].outward + data.drop_time + home <= data.fuel[agent]
        if fits and not _add(data, labels, labeller, site, home, NOTHING, -1):
            return False
    return True


@kernel
def make_more_labels(data: Preprocessed, labels: Labels, labeller: Labeller, pause: int) -> int:
    """Go on in order of time, until the count of work passes `pause`."""
    agent, counts = labeller.agent, labels.counts
    heads = labels.heads[agent]
    latest = labels.order[len(labels.order) - heads.shape[1] :]
    for bucket in range(counts[BUCKET], (data.fuel[agent] >> data.profiles[agent].shift) + 1):
        before, counts[BUCKET] = -1, bucket
        while before < counts[SETTLED]:  # Short arcs lead into the same bucket.
            before = counts[SETTLED]
            for site in range(len(latest)):
                while heads[bucket, site] >= 0:
                    if counts[WORK] > pause:
                        return PAUSED
                    label = heads[bucket, site]
                    heads[bucket, site] = labels.records[label].next
                    if _is_dominated(data, labels, labeller, label, latest[site]):
                        labels.records[label].next, counts[FREE] = counts[FREE], label
                        continue
                    _settle(labels, labeller, label, latest[site])
                    latest[site] = label
                    if not _extend(data, labels, labeller, label):
                        return FULL
        for site in range(len(latest)):
            heads[bucket, site] = latest[site]
    return FINISHED


@inlined
def _drops_before(data: Preprocessed, labeller: Labeller, time: int) -> int:
    """The most drops that the agent has made when it leaves a site with `time` left."""
    most = data.profiles[labeller.agent].most_drops
    if labeller.top == 1 or not data.hop:
        return 0 if data.profiles[labeller.agent].ample else int(most)
    elapsed = data.fuel[labeller.agent] - time - labeller.first_drop
    return int(min(most, labeller.made + elapsed // data.hop + 1))


@inlined
def _sketch(memory: Bits, label: int) -> np.uint64:
    sketch = np.uint64(0)
    for word in range(memory.shape[1]):
        sketch |= memory[label, word]
    return sketch


@inlined
def _is_subset(memory: Bits, smaller: int, larger: int) -> bool:
    word = memory.shape[1] - 1
    while word >= 0 and not memory[smaller, word] & ~memory[larger, word]:
        word -= 1
    return bool(word < 0)


@inlined
def _covers(higher: Floats, lower: Floats, fewest: int, top: int) -> bool:
    kits = top
    while kits >= fewest and higher[kits] >= lower[kits]:
        kits -= 1
    return kits < fewest


@subkernel
def _is_dominated(
    data: Preprocessed, labels: Labels, labeller: Labeller, label: int, other: int
) -> bool:
    records, values, top = labels.records, labels.values[label], labeller.top
    fewest = max(1 - data.misses, top - _drops_before(data, labeller, records[label].time))
    if other < 0 or not _covers(labels.ceilings[other], values, fewest, top):
        return False
    best, absent = values[top], ~records[label].sketch
    scanned = 0
    while other >= 0 and records[other].peak >= best:
        if (
            (records[other].best >= best) & (not records[other].sketch & absent)
            and records[other].time <= records[label].time
            and _is_subset(labels.memory, other, label)
            and _covers(labels.values[other], values, fewest, top)
        ):
            break
        other, scanned = records[other].earlier, scanned + 1
    labels.counts[WORK] += scanned // 2
    return bool(other >= 0 and records[other].peak >= best)


@subkernel
def _settle(labels: Labels, labeller: Labeller, label: int, earlier: int) -> None:
    labels.records[label].earlier, labels.records[label].slot = earlier, 0
    for kits in range(labeller.top + 1):
        below = labels.ceilings[earlier, kits] if earlier >= 0 else 0.0
        labels.ceilings[label, kits] = max(below, labels.values[label, kits])
    labels.records[label].best = labels.values[label, labeller.top]
    labels.records[label].peak = labels.ceilings[label, labeller.top]
    labels.order[labels.counts[SETTLED]] = label
    labels.counts[SETTLED] += 1


@subkernel
def _extend(data: Preprocessed, labels: Labels, labeller: Labeller, label: int) -> bool:
    """Pass the label's site, or drop there, coming from each neighbour."""
    agent, memory = labeller.agent, labels.memory
    site, options = labels.records[label].site, labels.options[agent]
    option, left = options[site], data.fuel[agent] - labels.records[label].time
    shared = left - data.drop_time >= option.shared_from
    passes = data.passable[site] and labels.values[label, labeller.top] > 0
    drops = (
        option.worth > 0 and (shared or option.unchecked == 1) and not has_bit(memory, label, site)
    )
    if drops:
        values, dropped = labels.values[label], labels.values[DROPPED]
        terms = drop_terms(data, labels, agent, site, option.unchecked, shared)
        bonus, highest = labels.tariffs[site].bonus, 0.0
        dropped[0] = values[0] + bonus
        for kits in range(1, labeller.top + 1):
            change, highest = drop_change(terms, values[kits] - values[kits - 1], highest)
            dropped[kits] = values[kits] + change + bonus
    remembers, shift = data.remembers[agent], data.profiles[agent].shift
    for word in range(memory.shape[1]):
        memory[KNOWN, word] = memory[label, word]
    labels.counts[WORK] += (data.first_arc[site + 1] - data.first_arc[site]) // 4
    for drop in range(0 if passes else 1, 2 if drops else 1):
        memory[KNOWN, site >> 6] |= np.uint64(drop) << np.uint64(site & 63)
        row = DROPPED if drop else label
        best = labels.values[row, labeller.top]
        arrival, fuel = left - data.drop_time * drop, data.fuel[agent]
        for arc in range(np.uint64(data.first_arc[site]), np.uint64(data.first_arc[site + 1])):
            tail, leaves = data.tail[arc], arrival - data.length[arc]
            latest, time = leaves - data.drop_time, fuel - leaves
            if options[tail].outward > latest or best <= labels.to_beat[time >> shift, tail]:
                continue
            for word in range(np.uint64(memory.shape[1])):
                memory[FRESH, word] = memory[KNOWN, word] & remembers[tail, word]
            if latest < labels.all_known_from[tail]:
                _forget_unreachable(data.travel, options, memory, tail, latest)
            if not _add(data, labels, labeller, tail, time, row, 2 * label + drop):
                return False
    return True


@subkernel
def _forget_unreachable(
    travel: Ints, options: Records, memory: Bits, site: int, latest: int
) -> int:
    """Take from FRESH the sites at which the agent can't have been, if it is at `site` by `latest`.

    Returns the least `latest` at which none would be taken.
    """
    needed = 0
    for word in range(memory.shape[1]):
        bits = rest = memory[FRESH, word]
        while rest:
            bit = np.uint64(trailing_zeros(rest))
            known = np.uint64(word * 64) + bit
            arrival = options[known].outward + travel[known, site]
            bits ^= np.uint64(arrival > latest) << bit
            needed = max(needed, arrival if options[known].worth > 0 else 0)
            rest &= rest - np.uint64(1)
        memory[FRESH, word] = bits
    return needed


@inlined
def _excess(values: Floats, row: int, other: int, likely: Floats, fewest: int, top: int) -> float:
    """How much merging `row` into `other` is likely to add."""
    excess = 0.0
    for used in range(np.uint64(top - fewest + 1)):
        kits = np.uint64(top) - used
        excess += likely[used] * max(0.0, values[row, kits] - values[other, kits])
    return excess


@inlined
def _add(
    data: Preprocessed,
    labels: Labels,
    labeller: Labeller,
    site: int,
    time: int,
    row: int,
    source: int,
) -> bool:
    """Queue a label with the values of `row` and the memory of FRESH, merging where possible."""
    records, values, sources, memory = labels.records, labels.values, labels.sources, labels.memory
    heads, counts, top = labels.heads[labeller.agent], labels.counts, labeller.top
    bucket = time >> data.profiles[labeller.agent].shift
    before = _drops_before(data, labeller, time)
    fewest, likely = max(1 - data.misses, top - before), data.likely[before]
    # Merging forgets drops, so a cycle that takes no time could be flown for ever.
    merge_tolerance = labeller.merge_tolerance if top > 1 and data.hop else 0.0
    other, sketch = heads[bucket, site], _sketch(memory, FRESH)
    scanned = 0
    if fewest == top == 1 and not sketch:
        for later in range(bucket + 1, len(heads)):
            if labels.to_beat[later, site] >= values[row, 1]:
                break
            labels.to_beat[later, site] = values[row, 1]
    while other >= 0:
        if (
            not records[other].sketch & ~sketch
            and records[other].time <= time
            and _is_subset(memory, other, FRESH)
            and _excess(values, row, other, likely, fewest, top) <= merge_tolerance
        ):
            for kits in range(top + 1):
                if values[row, kits] > values[other, kits]:
                    values[other, kits], sources[other, kits] = values[row, kits], source
            counts[WORK] += 3 + scanned // 2
            return True
        other, scanned = records[other].next, scanned + 1
    counts[WORK] += 6 + scanned
    label = counts[FREE]
    if label >= 0:
        counts[FREE] = records[label].next
    elif counts[MADE] + heads.shape[1] < len(records):
        label, counts[MADE] = counts[MADE], counts[MADE] + 1
    else:
        return False
    for kits in range(top + 1):
        values[label, kits], sources[label, kits] = values[row, kits], source
    for word in range(memory.shape[1]):
        memory[label, word] = memory[FRESH, word]
    other, previous = heads[bucket, site], label
    records[label].site, records[label].time, records[label].next = site, time, other
    heads[bucket, site], records[label].sketch = label, sketch
    while other >= 0:
        following = records[other].next
        if (
            not sketch & ~records[other].sketch
            and records[other].time >= time
            and _is_subset(memory, label, other)
            and _excess(values, other, label, likely, fewest, top) <= merge_tolerance
        ):
            for kits in range(top + 1):
                if values[other, kits] > values[label, kits]:
                    values[label, kits] = values[other, kits]
                    sources[label, kits] = sources[other, kits]
            records[previous].next = following
            records[other].next, counts[FREE] = counts[FREE], other
        else:
            previous = other
        other = following
    return True
