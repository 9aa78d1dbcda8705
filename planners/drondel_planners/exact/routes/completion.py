"""The bound at a node of the search, read off the labels.

Give each site v a price λ(v) ≥ 0. Let x(a, v) be the chance that a later drop of agent a checks v,
and u(v) the chance that v is still unchecked. Then Σ_a x(a, v) ≤ u(v), so the value to come is

    Σ x(a, v) · expected(v)  ≤  Σ_v λ(v) · u(v)  +  Σ_a Σ_v x(a, v) · (expected(v) − λ(v)).

In the first sum, the *dual term*, u(v) may be lowered to the summed chances of having a kit of the
agents that can still drop at v, since x(a, v) is no more than a's chance. Each agent's part of the
second is at most its *completion bound*, by the claim in `labels`. Labels made at a node hold for
all nodes under it too, since those allow fewer plans.

Where scans miss, x counts live scans, and n more drops at v make at most u(v) · g(n) of them: see
`capacity`. Each drop earns its agent the bonus b(v), so the dual term has the most of
λ(v) · u(v) · g(n) − b(v) · n, over the numbers of agents that can still come.
"""

import numpy as np

from drondel_dp.jit.arrays import FAR, Bits, Floats, Numbers
from drondel_dp.jit.compiling import kernel, subkernel
from drondel_planners.exact.routes.labels import WORK, Labels, drop_change, drop_terms
from drondel_planners.exact.routes.prefix import (
    DONE,
    YIELDING,
    Prefix,
    after_another,
    drop_start,
    has_bit,
    is_sure,
)
from drondel_planners.exact.routes.preprocessing import Preprocessed


@kernel
def fill_options(data: Preprocessed, prefix: Prefix, depth: int, labels: Labels) -> None:
    """What each agent can do at each site, for labelling at this node."""
    for number in range(len(data.profiles)):
        agent = prefix.agents[depth, number]
        for site in range(len(prefix.sites)):
            option, state = labels.options[number, site], prefix.sites[site]
            arrival = agent.clock + data.travel[agent.here, site]
            option.outward = FAR if agent.status == DONE else max(arrival, data.earliest_drop)
            start = drop_start(data, prefix, depth, number, site)
            tariff = labels.tariffs[site]
            option.worth = max(tariff.gain, 0.0) + tariff.bonus if start < FAR else 0.0
            if agent.status == YIELDING and site == agent.here:
                option.worth = 0.0  # That drop comes first, and `completion_via` adds it.
            option.unchecked = state.unchecked
            option.shared_from = start if agent.unsure_from < FAR else FAR
            if not state.visits and option.shared_from < FAR:
                other = after_another(data, prefix, depth, number, site)
                option.shared_from = max(option.shared_from, other)


@kernel
def dual_term(data: Preprocessed, prefix: Prefix, depth: int, labels: Labels) -> float:
    """Σ λ(v) · u(v) over the sites in reach, or what takes its place where scans miss."""
    total = 0.0
    for site in range(len(prefix.sites)):
        tariff, live = labels.tariffs[site], prefix.sites[site].unchecked
        scans = armed = paid = best = 0.0
        for number in range(len(data.profiles) if tariff.price and live else 0):
            if drop_start(data, prefix, depth, number, site) < FAR:
                armed += 1 - prefix.kits[prefix.agents[depth, number].row, 0]
                scans, paid = scans + live, paid + tariff.bonus
                live *= 1 - data.detection[site]
                best = max(best, tariff.price * scans - paid)
                if not live and armed >= scans:
                    break
        total += min(best, tariff.price * armed)
    return total


@subkernel
def completion_via(
    data: Preprocessed,
    prefix: Prefix,
    labels: Labels,
    depth: int,
    number: int,
    decision: int,
    time: int,
    floor: float,
) -> tuple[float, int]:
    """The agent's completion if its next drop is that of `decision`, at `time`, and its label.

    Returns (floor, -1) if the completion is no more than `floor`.
    """
    site, profile = decision >> 1, data.profiles[number]
    left = data.fuel[number] - time - data.drop_time
    if left < data.travel[site, data.end[number]]:
        return floor, -1
    kits = prefix.kits[prefix.agents[depth, number].row]
    drop = drop_terms(data, labels, number, site, prefix.sites[site].unchecked, decision & 1 > 0)
    bonus = labels.tariffs[site].bonus
    label, best, bucket = labels.heads[number, left >> profile.shift, site], -1, -1
    while label >= 0:
        record = labels.records[label]
        if (
            record.time >> profile.shift != bucket
        ):  # The ceiling is a valid V for all that are left.
            bucket = record.time >> profile.shift
            if _mean_before(labels.ceilings[label], kits, profile.top, drop) + bonus <= floor:
                break
        labels.counts[WORK] += 1
        if record.time <= left and not _conflicts(
            labels.memory, prefix.barred, number, site, label
        ):
            completion = _mean_before(labels.values[label], kits, profile.top, drop) + bonus
            if completion > floor:
                floor, best = completion, label
        label = record.earlier
    return floor, best


@subkernel
def _mean_before(
    values: Floats, kits: Floats, top: int, drop: tuple[float, float, float, bool]
) -> float:
    """E V[kits] just before a drop, from V after it."""
    total, highest = kits[0] * values[0], 0.0
    for count in range(np.uint64(1), np.uint64(top + 1)):
        change, highest = drop_change(drop, values[count] - values[count - np.uint64(1)], highest)
        total += kits[count] * (values[count] + change)
    return float(total)


@subkernel
def _conflicts(memory: Bits, barred: Bits, number: int, site: int, label: int) -> bool:
    """Whether the label remembers a drop that the agent may no longer make."""
    for word in range(memory.shape[1]):
        if memory[label, word] & (barred[number, word] | barred[len(barred) - 1, word]):
            return True
    return has_bit(memory, label, site)


@subkernel
def decision_start(
    data: Preprocessed, prefix: Prefix, depth: int, number: int, decision: int
) -> int:
    """The earliest start of this decision's drop, or FAR if the search doesn't allow it."""
    site, agent = decision >> 1, prefix.agents[depth, number]
    state = prefix.sites[site]
    if decision & 1:
        if agent.unsure_from == FAR:
            return FAR
    elif state.awaited > (agent.status == YIELDING) and is_sure(data, prefix, depth, number, site):
        return FAR  # The agent that waits there would follow a sure drop.
    if agent.status == YIELDING and (
        site != agent.here or not (decision & 1 or state.visits > agent.seen)
    ):
        return FAR
    time = drop_start(data, prefix, depth, number, site)
    if decision & 1 and time < FAR:
        return max(time, after_another(data, prefix, depth, number, site))
    return time


@kernel
def best_decisions(
    data: Preprocessed,
    prefix: Prefix,
    labels: Labels,
    depth: int,
    number: int,
    worth: Floats,
    chosen: Numbers,
) -> None:
    """Set the agent's completion at the node where the labels were made, and that of each decision.

    Other agents may decide before this one does, so yielding is tried as well wherever going
    would be: what they decide only turns the former into the latter.
    """
    agent = prefix.agents[depth, number]
    agent.completion = -np.inf if agent.status == YIELDING else 0.0
    for decision in range(len(worth)):
        time = decision_start(data, prefix, depth, number, decision)
        worth[decision], chosen[decision] = -np.inf, -1
        if time < FAR:
            floor = agent.completion - 0.05 * abs(agent.completion)
            found = completion_via(data, prefix, labels, depth, number, decision, time, floor)
            if found[1] >= 0:
                worth[decision], chosen[decision] = found
                agent.completion = max(agent.completion, found[0])
