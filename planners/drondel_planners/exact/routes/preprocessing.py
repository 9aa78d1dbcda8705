"""What the exact search derives once from a problem."""

from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import FAR, Bits, Flags, Floats, Ints, Numbers, Records, record
from drondel_dp.jit.compiling import kernel
from drondel_dp.space.reduction import Arrays

FIRST_MEMORY = 5
"""At first, a site remembers drops at this many of its nearest sites, itself included."""

PROFILE = record(
    [
        (name, np.int64)
        for name in (
            "top",  # Its kits; or 1 if it is ample, and then it never spends that kit.
            "ample",  # 1 if it has a kit for every drop that its fuel allows.
            "most_drops",
            "rank",  # Among the ample agents, for `dominance`; FAR for the others.
            "first_drop",  # No drop of its starts earlier.
            "twin",  # The last earlier agent with the same start, end, fuel and kits, or -1.
            "shift",  # log2 of the width of its time buckets.
        )
    ]
)


class Preprocessed(NamedTuple):
    """The arrays, and a sparse web of arcs between sites that keeps all shortest paths."""

    travel: Ints
    chance: Floats
    detection: Floats
    expected: Floats
    end: Ints
    fuel: Ints
    kits: Ints
    profiles: Records
    first_arc: Numbers
    """The arcs into site v are ``first_arc[v]`` up to ``first_arc[v + 1]``."""
    tail: Numbers
    length: Ints
    passable: Flags
    """Whether some shortest path between two other sites leads through the site."""
    remembers: Bits
    """By agent and site: the sites whose drops a label there remembers."""
    likely: Floats
    """By number of drops and of kits used: a rough chance of that, to guide merging."""
    drop_time: int
    earliest_drop: int
    hop: int
    """The least time from the start of one drop to the start of the agent's next."""
    certain: bool
    """Whether every plan's kit use is known in advance, so that sharing never helps."""
    sorts: bool
    """Whether there are equal agents that never share."""
    misses: bool
    """Whether a scan may miss where two agents can come. Then any agent may share any site."""


def preprocess(arrays: Arrays, memory: int = FIRST_MEMORY) -> Preprocessed:
    """Derive what the exact search needs."""
    sites = len(arrays.chance)
    between = np.ascontiguousarray(arrays.travel[:sites, :sites])
    direct, passable = between < FAR, np.zeros(sites, bool)
    _drop_implied_arcs(between, direct, passable)
    heads, tails = np.nonzero(direct.T)
    hop = int(between[tails, heads].min(initial=FAR)) + arrays.drop_time
    profiles = _profiles(arrays, hop)
    misses = bool((arrays.detection < 1).any())
    certain = bool((arrays.chance == 1).all() or profiles["ample"].all()) and not misses
    return Preprocessed(
        arrays.travel,
        arrays.chance,
        arrays.detection,
        arrays.chance * arrays.reward,
        arrays.end,
        arrays.fuel,
        arrays.kits,
        profiles,
        np.searchsorted(heads, np.arange(sites + 1)).astype(np.int32),
        tails.astype(np.uint32),
        between[tails, heads],
        passable,
        np.repeat(_first_memory(between, arrays.drop_time, memory)[None], len(profiles), axis=0),
        _likely_use(float(arrays.chance.mean()), int(profiles["most_drops"].max())),
        arrays.drop_time,
        arrays.earliest_drop,
        min(hop, int(arrays.fuel.max()) + 1),
        certain,
        bool(((profiles["twin"] >= 0) & (certain | (profiles["ample"] > 0))).any()) and not misses,
        misses,
    )


@kernel
def _drop_implied_arcs(between: Ints, direct: Flags, passable: Flags) -> None:
    for source in range(len(between)):
        direct[source, source] = False
        for via in range(len(between)):
            lead, implies = between[source, via], False
            if 0 < lead < FAR:
                for target in range(len(between)):
                    onward = between[via, target]
                    implied = (onward > 0) & (lead + onward == between[source, target])
                    direct[source, target] &= not implied
                    implies |= implied
            passable[via] |= implies


def _profiles(arrays: Arrays, hop: int) -> Records:
    sites, profiles = len(arrays.chance), np.zeros(len(arrays.fuel), PROFILE)
    last_alike: dict[tuple[int, ...], int] = {}
    for agent, profile in enumerate(profiles):
        outward = np.maximum(arrays.travel[arrays.start[agent], :sites], arrays.earliest_drop)
        fuel, kits = int(arrays.fuel[agent]), int(arrays.kits[agent])
        latest = fuel - arrays.drop_time - arrays.travel[:sites, arrays.end[agent]]
        fits = (outward <= latest) & (kits > 0)
        most = int(fits.sum())
        if most:
            profile["first_drop"] = outward[fits].min()
            most = (
                min(most, int(latest[fits].max() - profile["first_drop"]) // hop + 1)
                if hop
                else most
            )
        profile["most_drops"], profile["ample"] = most, kits >= most
        profile["top"] = 1 if kits >= most else kits
        profile["shift"] = max(0, fuel.bit_length() - 8)
        kind = int(arrays.start[agent]), int(arrays.end[agent]), fuel, min(kits, most)
        profile["twin"], last_alike[kind] = last_alike.get(kind, -1), agent
    for agent, profile in enumerate(
        profiles
    ):  # Those with few drops rank first: they are done soonest.
        rank = (
            profiles[profile["twin"]]["rank"]
            if profile["twin"] >= 0
            else profile["most_drops"] * len(profiles) + agent
        )
        profile["rank"] = rank if profile["ample"] else FAR
    return profiles


def _first_memory(between: Ints, drop_time: int, size: int) -> Bits:
    sites = len(between)
    known = np.zeros((sites, -(-sites // 64) * 64), bool)
    nearest = np.argsort(between + between.T, axis=1, kind="stable")[:, :size]
    np.put_along_axis(known, nearest, True, axis=1)
    np.fill_diagonal(known, True)
    if not drop_time:  # A cycle that takes no time would otherwise be flown for ever.
        known[:, :sites] |= between + between.T == 0
    return np.packbits(known, axis=1, bitorder="little").view(np.uint64)


def _likely_use(chance: float, most_drops: int) -> Floats:
    rates = np.minimum(0.95, chance * np.array([[0.6], [1.0], [1.25]]))
    used = np.zeros((3, most_drops + 1))
    used[:, 0] = 1
    rows = []
    for _ in range(most_drops + 1):
        rows.append(used.mean(axis=0) + 1e-9)
        spent = used * rates
        used = used - spent
        used[:, 1:] += spent[:, :-1]
    return np.array(rows)
