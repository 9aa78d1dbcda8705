"""Follow labels forward, to see what the best priced routes do. No bound depends on this."""

from drondel_dp.jit.arrays import Floats, Numbers
from drondel_dp.jit.compiling import kernel
from drondel_dp.jit.randomness import RandomState, uniform
from drondel_planners.exact.routes.labels import SETTLED, Labels, drop_terms
from drondel_planners.exact.routes.preprocessing import Preprocessed


@kernel
def trace_checks(
    data: Preprocessed,
    labels: Labels,
    number: int,
    decision: int,
    start: int,
    kits: Floats,
    mass: Floats,
    checks: Floats,
) -> None:
    """Add to `checks` each site's live scans and, in its second row, its drops, from `start` on.

    `mass` is scratch: for each label reached, the chance of passing or dropping with each count.
    """
    records, profile = labels.records, data.profiles[number]
    slots = records[start].slot = pending = 1
    for count in range(profile.top + 1):
        mass[1, 0, count], mass[1, 1, count] = 0.0, kits[count]
    for rank in range(labels.counts[SETTLED] - 1, -1, -1):
        label = labels.order[rank]
        slot, site = records[label].slot, records[label].site
        if not slot:
            continue
        records[label].slot = 0
        option = labels.options[number, site]
        latest = data.fuel[number] - records[label].time - data.drop_time
        shared = option.unchecked < 1 or (
            decision & 1 if label == start else latest >= option.shared_from
        )
        gain, chance, unchecked, shared = drop_terms(
            data, labels, number, site, option.unchecked, bool(shared)
        )
        mass[slot, 0, 0] += mass[slot, 1, 0]
        checks[1, site] += mass[slot, 1, 0]
        for count in range(1, profile.top + 1):
            margin = labels.values[label, count] - labels.values[label, count - 1]
            skips = shared and gain < chance * margin
            checked = 0.0 if skips else mass[slot, 1, count] * unchecked
            checks[0, site] += checked
            checks[1, site] += mass[slot, 1, count]
            mass[slot, 0, count - 1] += checked * chance
            mass[slot, 0, count] += mass[slot, 1, count] - checked * chance
        for count in range(1 - data.misses, profile.top + 1):
            source = labels.sources[label, count]
            if source < 0 or mass[slot, 0, count] < 1e-14:
                continue
            onward = records[source >> 1]
            if not onward.slot and slots + 1 < len(mass):
                slots, pending = slots + 1, pending + 1
                onward.slot = slots
                for other in range(profile.top + 1):
                    mass[slots, 0, other] = mass[slots, 1, other] = 0.0
            if onward.slot:
                mass[onward.slot, source & 1, count] += mass[slot, 0, count]
        pending -= 1
        if not pending:
            return


@kernel
def sample_walk(
    data: Preprocessed, labels: Labels, number: int, start: int, random: RandomState, walk: Numbers
) -> int:
    """One possible flight from the label `start`, as twice each site, plus 1 for a drop."""
    source, kits, length = 2 * start + 1, data.profiles[number].top, 0
    while source >= 0 and (kits or data.misses) and length < len(walk):
        site = labels.records[source >> 1].site
        walk[length] = 2 * site + (source & 1)
        length += 1
        if source & 1 and kits and not data.profiles[number].ample:
            kits -= uniform(random) < data.chance[site]
        source = labels.sources[source >> 1, kits]
    return length
