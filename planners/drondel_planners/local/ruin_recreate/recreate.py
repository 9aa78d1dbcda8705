"""Fill routes by repeated best insertion: most gain for the time, with noise."""

from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import FAR, Numbers, Records, record
from drondel_dp.jit.compiling import kernel, subkernel
from drondel_dp.jit.randomness import RandomState, uniform
from drondel_planners.local.ruin_recreate.routes import (
    OPEN,
    Routes,
    RoutingData,
    insert_stop,
    refresh,
)

OFFER = record(
    [
        ("listed", np.int32),
        ("yields", np.int32),
        ("weight", np.float64),  # Noise on the score.
        ("score", np.float64),  # The best score seen; it may be outdated.
        ("detour", np.int64),  # The least extra time seen.
        ("unchecked", np.float64),  # The chance that none of the site's visitors checks it.
        ("claimed", np.float64),  # What they lose if a scan comes before theirs.
        ("clock", np.int64),  # When the first of them drops, or -1.
        ("patience", np.int64),  # How long they could wait.
    ]
)


class Candidates(NamedTuple):
    """The sites on offer. ``sites[-1]`` counts them."""

    sites: Numbers
    offers: Records


class Style(NamedTuple):
    """How one round of insertions chooses."""

    free_time: float
    """Added to each detour. A large one prefers rich sites, and a small one near sites."""
    noise: float
    least_gain: float
    least_shared_gain: float
    """Infinite if sites are not to be shared."""
    spread: int
    """How many neighbours of an inserted site join the candidates."""


def no_candidates(data: RoutingData) -> Candidates:
    """An empty list."""
    sites = len(data.chance)
    return Candidates(np.zeros(sites + 1, np.int32), np.zeros(sites, OFFER))


@subkernel
def nominate(candidates: Candidates, site: int) -> None:
    """Put a site on offer, once."""
    if not candidates.offers[site].listed:
        candidates.offers[site].listed = 1
        candidates.sites[candidates.sites[-1]] = site
        candidates.sites[-1] += 1


@kernel
def recreate(
    data: RoutingData, routes: Routes, candidates: Candidates, style: Style, random: RandomState
) -> None:
    """Insert candidates into the open routes while any fits and gains; then empty the list."""
    sites, offers = candidates
    appraised = live = rejected = 0  # The first `live` sites are still in the running.
    while True:
        fresh = appraised < sites[-1]
        if fresh:
            slot, appraised = live, appraised + 1
            sites[live], sites[appraised - 1] = sites[appraised - 1], sites[live]
            live += 1
            offers[sites[slot]].weight = 1 + style.noise * uniform(random) ** 2
            offers[sites[slot]].yields = _some_order(random) if routes.visitors[sites[slot]] else 0
        else:
            slot = _best_candidate(data, routes, candidates, live)
            if slot < 0:
                break
        site = sites[slot]
        promised = offers[site].score
        agent, position = _appraise(data, routes, offers, site, style)
        if fresh and (agent >= 0 or not routes.visitors[site]):
            continue
        if agent >= 0 and offers[site].score < 0.9 * promised and rejected < 12:
            rejected += 1
            continue
        if agent >= 0:
            _place(data, routes, offers, site, agent, position)
        if (
            agent < 0
            or style.least_shared_gain == np.inf
            or routes.stops[agent, position].armed * data.detection[site] == 1
        ):
            live -= 1
            sites[slot], sites[live] = sites[live], site
        else:  # The agent may miss or come without a kit, so another one could follow it.
            offers[site].yields = uniform(random) < 0.7 and data.detection[site] == 1
        if agent < 0:
            continue
        rejected = 0
        _offer_new_legs(data, routes, candidates, live, agent, position, style)
        for rank in range(min(style.spread, data.nearest.shape[1])):
            neighbour = data.nearest[site, rank]
            if not routes.visitors[neighbour] or style.least_shared_gain < np.inf:
                nominate(candidates, neighbour)
    for slot in range(sites[-1]):
        offers[sites[slot]].listed = 0
    sites[-1] = 0


@subkernel
def _some_order(random: RandomState) -> int:
    """Whether a second visitor goes first (-1), goes last (1), or drops as it arrives (0)."""
    draw = uniform(random)
    return 1 if draw < 0.25 else -1 if draw < 0.45 else 0


@subkernel
def _best_candidate(data: RoutingData, routes: Routes, candidates: Candidates, live: int) -> int:
    spare = -1
    for agent in range(len(routes.summaries)):
        if routes.summaries[agent].touched == OPEN:
            spare = max(spare, data.fuel[agent] - routes.summaries[agent].used)
    best, best_score = -1, 0.0
    for slot in range(live):
        offer = candidates.offers[candidates.sites[slot]]
        score = offer.score if offer.detour <= spare else 0.0
        if score > best_score:
            best, best_score = slot, score
    return best


@subkernel
def _appraise(
    data: RoutingData, routes: Routes, offers: Records, site: int, style: Style
) -> tuple[int, int]:
    """Score a site at every position of the open routes. Returns the best, or agent -1."""
    offer = offers[site]
    offer.score, offer.detour = 0.0, FAR
    offer.unchecked, offer.claimed, offer.clock, offer.patience = 1.0, 0.0, -1, FAR
    least = style.least_gain
    if routes.visitors[site]:
        least = style.least_shared_gain
        if least == np.inf:
            return -1, 0
        _meet_visitors(data, routes, offers, site)
        lost = offer.yields > 0 or offer.claimed >= data.chance[site] * data.reward[site]
        if lost and not offer.unchecked:
            return -1, 0
    chance, reward = data.chance[site], data.reward[site]
    arriving, leaving = data.inbound[site], data.travel[site]
    best_agent, best_position, best_gain, best_time = -1, 0, 0.0, 1.0
    for agent in range(len(routes.summaries)):
        summary, stops = routes.summaries[agent], routes.stops[agent]
        if summary.touched != OPEN or routes.place[site, agent] or summary.drops + 3 > len(stops):
            continue
        spare = data.fuel[agent] - summary.used
        lead = max(arriving[stops[0].node], data.earliest_drop) + data.drop_time
        for position in range(1, summary.drops + 2):
            stop = stops[np.uint64(position)]
            node = np.uint32(stop.node)
            detour = lead + leaving[node] - stop.leg
            if detour <= spare:
                gain = chance * (reward * stop.armed - stop.last_kit)
                if offer.clock >= 0:
                    clock = stops[position - 1].clock + lead - data.drop_time * (position == 1)
                    if _comes_later(offers, site, clock):
                        gain *= offer.unchecked
                        detour += max(0, offer.clock + 1 - clock)
                    else:
                        gain -= stop.armed * offer.claimed
                if gain > least and detour <= spare:
                    offer.detour = min(offer.detour, detour)
                    time = max(detour, 0) + style.free_time
                    if gain * best_time > best_gain * time:
                        best_agent, best_position = agent, position
                        best_gain, best_time = gain, time
            lead = arriving[node] + data.drop_time
    offer.score = offer.weight * best_gain / best_time
    return best_agent, best_position


@subkernel
def _comes_later(offers: Records, site: int, clock: int) -> bool:
    """Whether an agent that arrives at `clock` would drop after the site's visitors."""
    offer = offers[site]
    return bool(offer.yields > 0 or clock > offer.clock + (offer.patience if offer.yields else 0))


@subkernel
def _meet_visitors(data: RoutingData, routes: Routes, offers: Records, site: int) -> None:
    offer = offers[site]
    for agent in range(len(routes.summaries)):
        position = routes.place[site, agent]
        if position:
            stop, after = routes.stops[agent, position], routes.stops[agent, position + 1]
            margin = data.reward[site] * stop.armed - after.last_kit
            offer.claimed += data.chance[site] * stop.unchecked * margin * data.detection[site]
            offer.unchecked *= 1 - stop.armed * data.detection[site]
            offer.patience = min(offer.patience, data.fuel[agent] - routes.summaries[agent].used)
            offer.clock = stop.clock if offer.clock < 0 else min(offer.clock, stop.clock)


@subkernel
def _place(
    data: RoutingData, routes: Routes, offers: Records, site: int, agent: int, position: int
) -> None:
    offer, stops = offers[site], routes.stops[agent]
    insert_stop(routes, agent, position, site)
    if offer.clock >= 0:
        stop, before = stops[position], stops[position - 1]
        clock = before.clock + data.drop_time * (position > 1) + data.travel[before.node, site]
        if _comes_later(offers, site, clock):
            stop.unchecked = offer.unchecked
            if clock <= offer.clock:
                stop.yields, stop.delay = 1, offer.clock + 1 - clock
        elif offer.yields < 0:
            stop.yields = -1
    refresh(data, routes, agent)


@subkernel
def _offer_new_legs(
    data: RoutingData,
    routes: Routes,
    candidates: Candidates,
    live: int,
    agent: int,
    position: int,
    style: Style,
) -> None:
    """An insertion makes two new legs, on which the other candidates may score better."""
    stops = routes.stops[agent]
    spare = data.fuel[agent] - routes.summaries[agent].used
    for leg in range(position, position + 2):
        stop = stops[leg]
        leaving = data.travel[stops[leg - 1].node]
        is_end = stop.node == len(data.travel) - 1
        arriving = data.inbound[stop.node]
        for slot in range(live):
            site = np.uint32(candidates.sites[slot])
            detour = leaving[site] + (0 if is_end else arriving[site]) + data.drop_time - stop.leg
            if detour <= spare:
                offer = candidates.offers[site]
                margin = data.reward[site] * stop.armed - stop.last_kit
                gain = data.chance[site] * margin * offer.unchecked * offer.weight
                offer.score = max(offer.score, gain / (max(detour, 0) + style.free_time))
                offer.detour = min(offer.detour, detour)
