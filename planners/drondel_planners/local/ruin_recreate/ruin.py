"""The moves that disturb routes before they are filled again.

Strings of neighbouring stops are removed as in SISR (Christiaens and Vanden Berghe, 2020). The
other moves reshape routes regardless of fuel, and then shed stops until the routes fit again.
"""

from drondel_dp.jit.compiling import subkernel
from drondel_dp.jit.randomness import RandomState, below, uniform
from drondel_planners.local.ruin_recreate.recreate import Candidates, nominate
from drondel_planners.local.ruin_recreate.routes import (
    OPEN,
    SAVED,
    Routes,
    RoutingData,
    Snapshot,
    insert_stop,
    net_worth,
    refresh,
    register,
    remove_stops,
    touch,
)

# A uniform draw picks the first move whose mark it is under; past them all, only strings go.
_RECONNECT, _FORCE, _SCATTER, _CUT_TAIL = 0.3, 0.52, 0.6, 0.65
_LONGEST_STRING, _LONGEST_TAIL = 11, 60


@subkernel
def ruin(
    data: RoutingData,
    routes: Routes,
    saved: Snapshot,
    candidates: Candidates,
    sharing: bool,
    random: RandomState,
) -> None:
    """Make one random move. The routes that it opens fit their fuel, and are refreshed."""
    agent = below(random, len(routes.summaries))
    drops = routes.summaries[agent].drops
    position = below(random, drops + 1) if uniform(random) > 0.1 else drops
    centre = routes.stops[agent, position].node
    touch(routes, saved, agent, OPEN)
    move, longest, strings = (
        uniform(random),
        1 + below(random, _LONGEST_STRING),
        1 + below(random, 3),
    )
    near = data.nearest[centre, int(uniform(random) ** 2 * min(12, data.nearest.shape[1]))]
    forced = -1
    if move < _RECONNECT:
        _reconnect(routes, saved, candidates, agent, position, near, random)
        longest, strings = min(longest, 4), below(random, 2)
    elif move < _FORCE:
        forced = _some_unvisited(data, routes, centre, random)
        if uniform(random) < 0.5:  # Make room for it.
            tail = min(drops - position, _LONGEST_TAIL)
            count = tail if uniform(random) < 0.5 else below(random, tail + 1)
            _withdraw(routes, saved, candidates, agent, position + 1, count)
        centre, strings = forced, below(random, 2)
    elif move < _SCATTER:
        for _ in range(min(drops, 1 + longest // 2)):
            _withdraw(
                routes,
                saved,
                candidates,
                agent,
                1 + below(random, routes.summaries[agent].drops),
                1,
            )
        strings = 0
    elif move < _CUT_TAIL:
        _withdraw(
            routes, saved, candidates, agent, position + 1, min(drops - position, _LONGEST_TAIL)
        )
        strings = below(random, 2)
    _remove_strings(data, routes, saved, candidates, centre, strings, longest, random)
    for _ in range(2):  # A route with time to spare may take what the others let go.
        other = below(random, len(routes.summaries))
        if data.fuel[other] - routes.summaries[other].used >= data.pace:
            touch(routes, saved, other, OPEN)
    if forced >= 0 and not routes.visitors[forced]:
        _force(data, routes, agent, forced)
    _nominate_around(data, routes, candidates, centre, 12, sharing)
    for other in range(len(routes.summaries)):
        if routes.summaries[other].touched == OPEN:
            _shed(data, routes, saved, candidates, other, forced, random)
            stops, drops = routes.stops[other], routes.summaries[other].drops
            for spot in (drops, below(random, drops + 1)):
                _nominate_around(data, routes, candidates, stops[spot].node, 4, sharing)


@subkernel
def _some_unvisited(data: RoutingData, routes: Routes, centre: int, random: RandomState) -> int:
    """A site near `centre` or anywhere; an unvisited one if a few tries find it."""
    anywhere, site = uniform(random) < 0.5, 0
    for _ in range(12):
        rank = below(random, len(data.chance) if anywhere else data.nearest.shape[1])
        site = rank if anywhere else data.nearest[centre, rank]
        if not routes.visitors[site]:
            break
    return site


@subkernel
def _nominate_around(
    data: RoutingData, routes: Routes, candidates: Candidates, node: int, count: int, sharing: bool
) -> None:
    for rank in range(data.nearest.shape[1]):
        site = data.nearest[node, rank]
        if not routes.visitors[site]:
            nominate(candidates, site)
            count -= 1
            if count <= 0:
                return
        elif sharing and rank < 2 * count:
            nominate(candidates, site)


@subkernel
def _withdraw(
    routes: Routes, saved: Snapshot, candidates: Candidates, agent: int, first: int, count: int
) -> None:
    """Remove stops and put their sites on offer."""
    touch(routes, saved, agent, OPEN)
    for position in range(first, first + count):
        site = routes.stops[agent, position].node
        nominate(candidates, site)
        if routes.visitors[site] > 1:
            for other in range(len(routes.summaries)):
                if routes.place[site, other]:
                    touch(routes, saved, other, SAVED)
    remove_stops(routes, agent, first, count)


@subkernel
def _remove_strings(
    data: RoutingData,
    routes: Routes,
    saved: Snapshot,
    candidates: Candidates,
    centre: int,
    strings: int,
    longest: int,
    random: RandomState,
) -> None:
    """Remove a string through each of the first few stops near `centre`."""
    for rank in range(min(data.nearest.shape[1], 40)):
        site = data.nearest[centre, rank]
        if not strings:
            return
        if routes.visitors[site] and not candidates.offers[site].listed:
            agent = _some_visitor(routes, site, random)
            drops = routes.summaries[agent].drops
            count = 1 + below(random, min(drops, longest))
            first = routes.place[site, agent] - below(random, count)
            _withdraw(
                routes, saved, candidates, agent, max(1, min(first, drops - count + 1)), count
            )
            strings -= 1


@subkernel
def _some_visitor(routes: Routes, site: int, random: RandomState) -> int:
    agent = below(random, len(routes.summaries))
    while not routes.place[site, agent]:
        agent = agent + 1 if agent + 1 < len(routes.summaries) else 0
    return agent


@subkernel
def _reconnect(
    routes: Routes,
    saved: Snapshot,
    candidates: Candidates,
    agent: int,
    position: int,
    site: int,
    random: RandomState,
) -> None:
    """Make `site` follow the stop at `position`, by a reversal or by trading tails."""
    if not routes.visitors[site] or uniform(random) < 0.1:
        other = below(random, len(routes.summaries))
        position = 0 if other != agent or uniform(random) < 0.5 else position
        cut = routes.summaries[agent].drops if other == agent else 1
    else:
        other = _some_visitor(routes, site, random)
        cut = routes.place[site, other]
    touch(routes, saved, other, OPEN)
    if other == agent:
        _reverse(routes, agent, min(position, cut) + 1, max(position, cut))
    else:
        if uniform(random) < 0.2:  # The other's head comes over instead, backwards.
            _reverse(routes, other, 1, routes.summaries[other].drops)
            cut = max(1, routes.summaries[other].drops + 1 - cut)
        _withdraw_repeats(routes, saved, candidates, agent, position + 1, other, cut)
        _withdraw_repeats(routes, saved, candidates, other, cut, agent, position + 1)
        _trade_tails(routes, agent, position + 1, other, cut)


@subkernel
def _withdraw_repeats(
    routes: Routes,
    saved: Snapshot,
    candidates: Candidates,
    one: int,
    one_cut: int,
    two: int,
    two_cut: int,
) -> None:
    """Remove from the tail of one route the sites that the head of the other has."""
    for position in range(routes.summaries[one].drops, one_cut - 1, -1):
        if 0 < routes.place[routes.stops[one, position].node, two] < two_cut:
            _withdraw(routes, saved, candidates, one, position, 1)


@subkernel
def _reverse(routes: Routes, agent: int, first: int, last: int) -> None:
    stops = routes.stops[agent]
    while first < last:
        stops[first].node, stops[last].node = stops[last].node, stops[first].node
        for position in (first, last):
            stops[position].yields, stops[position].delay = 0, 0
            routes.place[stops[position].node, agent] = position
        first, last = first + 1, last - 1


@subkernel
def _trade_tails(routes: Routes, one: int, one_cut: int, two: int, two_cut: int) -> None:
    """Swap the stops from each cut on, between two routes. Neither may get a site twice."""
    first, second = routes.stops[one], routes.stops[two]
    one_tail = routes.summaries[one].drops + 1 - one_cut
    two_tail = routes.summaries[two].drops + 1 - two_cut
    longer = max(one_tail, two_tail)
    if max(one_cut, two_cut) + longer >= len(first):
        return
    one_end, two_end = first[one_cut + one_tail].node, second[two_cut + two_tail].node
    register(routes, one, False)
    register(routes, two, False)
    for step in range(longer):
        left, right = first[one_cut + step], second[two_cut + step]
        left.node, right.node = right.node, left.node
        left.unchecked, right.unchecked = right.unchecked, left.unchecked
        left.yields = right.yields = left.delay = right.delay = 0
    first[one_cut + two_tail].node, second[two_cut + one_tail].node = one_end, two_end
    routes.summaries[one].drops += two_tail - one_tail
    routes.summaries[two].drops += one_tail - two_tail
    register(routes, one, True)
    register(routes, two, True)


@subkernel
def _force(data: RoutingData, routes: Routes, agent: int, site: int) -> None:
    """Insert a site where it takes least time, fuel or no fuel."""
    stops, drops = routes.stops[agent], routes.summaries[agent].drops
    direct = data.travel[stops[0].node, site] + data.travel[site, stops[drops + 1].node]
    if direct > data.fuel[agent] or drops + 3 > len(stops) or not data.kits[agent]:
        return
    best, least = 0, 0
    for position in range(1, drops + 2):
        before, after = stops[position - 1].node, stops[position].node
        detour = data.inbound[site, before] + data.travel[site, after]
        detour -= data.travel[before, after]
        if not best or detour < least:
            best, least = position, detour
    insert_stop(routes, agent, best, site)


@subkernel
def _shed(
    data: RoutingData,
    routes: Routes,
    saved: Snapshot,
    candidates: Candidates,
    agent: int,
    kept: int,
    random: RandomState,
) -> None:
    """Remove the stops that give least for their time until the route fits, and any that harm."""
    stops, summary = routes.stops[agent], routes.summaries[agent]
    while True:
        refresh(data, routes, agent)
        over = summary.used > data.fuel[agent]
        if not over and summary.drops <= data.kits[agent]:
            return
        worst, least = 0, 1e300 if over else 1e-300
        for position in range(1, summary.drops + 1):
            rate = net_worth(data, stops, position)
            if over:
                bypass = data.travel[stops[position - 1].node, stops[position + 1].node]
                saving = stops[position].leg + stops[position + 1].leg + data.drop_time - bypass
                rate *= (1 + uniform(random)) / (max(saving, 0) + 0.02 * data.pace)
                rate = 1e299 if stops[position].node == kept else rate
            if rate < least:
                worst, least = position, rate
        if not worst:
            return
        _withdraw(routes, saved, candidates, agent, worst, 1)
