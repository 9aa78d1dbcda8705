"""Make a plan fly less: for the same value, or for at most a share less."""

import math
from collections import Counter
from collections.abc import Iterator

import numpy as np

from drondel_dp.jit.arrays import Floats
from drondel_dp.jit.randomness import random_state
from drondel_dp.space.drop_order import Drops, flight_time, measure_legs
from drondel_planners.search import Search
from drondel_planners.tours.annealing import anneal
from drondel_planners.tours.chain import Chain, Shared
from drondel_planners.tours.kicks import iterate
from drondel_planners.tours.linked import FOREIGN

_QUICK_DROPS = 500
"""A plan with no more drops is shortened in milliseconds, so even when the time is up."""

_VISITS_A_SECOND = 5e5
_SLICES, _TIE_SLICES = 80, 4


def shorten(search: Search) -> None:
    """Offer plans of the same value as the search's best that fly less."""
    drops = search.drops
    visits = min(40 * len(drops) + 800, max(search.remaining * _VISITS_A_SECOND, 40 * _QUICK_DROPS))
    if drops and search.stopped != "interrupted" and visits >= 40 * len(drops):
        shared = Shared(search.problem, search.budget.threads, repeatable=True)
        for shorter in _reroute(shared, drops, None, visits):
            search.offer(shorter)


def trim(search: Search, share: float, seconds: float) -> Drops:
    """The drops that fly least, of those found that lose at most `share` of the search's value."""
    problem, floor = search.problem, search.value * (1 - share)
    shared = Shared(problem, search.budget.threads, repeatable=True)
    visits = max(
        4 * len(search.drops), min(1000 * len(search.drops), seconds * _VISITS_A_SECOND / 2)
    )
    found, starts = [search.drops], [search.drops]
    first = {site: agent for agent, site in reversed(search.drops)}
    if len(first) < len(search.drops):  # Routes that share stay as they are, so try without, too.
        starts.append([(agent, site) for agent, site in search.drops if first[site] == agent])
    for start in starts:
        spare = search.appraise(start)[1] - floor
        found += _reroute(shared, start, spare, visits) if spare >= 0 else ()
    pruned = [fewer for drops in found if (fewer := _prune(search, drops, floor)) is not None]
    return min([search.drops, *pruned], key=lambda drops: _flight(search, drops))


def _flight(search: Search, drops: Drops) -> float:
    steps = flight_time(search.problem, drops)
    return math.inf if steps is None else steps


def _reroute(shared: Shared, drops: Drops, spare: float | None, visits: float) -> Iterator[Drops]:
    """Search the routes that share no site, at a price of time that uses up the `spare` value.

    With no spare value, the price is so low that only ties give way to it.
    """
    visitors = Counter(site for _, site in drops)
    sharing = {agent for agent, site in drops if visitors[site] > 1}
    fixed = [drop for drop in drops if drop[0] in sharing]
    free = np.setdiff1d(np.arange(len(shared.arrays.kits)), list(sharing))
    chain = Chain(shared, random_state(0))
    chain.nodes["route"][[site for _, site in fixed]] = FOREIGN
    chain.load([drop for drop in drops if drop[0] not in sharing])
    routes, value, best = chain.routes, chain.value, None
    least, floor = routes["used"].sum(), value * (1 - 1e-13) - (spare or 0)
    if not value or not least:
        return
    routes["following"][free] = np.roll(free, -1)
    routes["width"], chain.state["cursor"] = (
        1e9 * (1 + routes["fuel"]),
        shared.area.sites + 2 * free[0],
    )
    price, hop = (spare or 1e-9 * value) / least, least / routes["drops"].sum()
    slices, stride = _TIE_SLICES if spare is None else _SLICES, 2.0
    for number in range(slices):
        routes["price"], routes["wall"] = price, value / price
        chain.state["temperature"] = 0.1 * price * hop * (1 - number / slices) ** 2
        for kernel in anneal, iterate:
            chain.run(kernel, int(visits / slices / 2) + 1)
        kept = chain.fitted()
        enough = kept and kept.value >= floor
        if kept and enough and kept.routes["used"].sum() < least:
            least, best = kept.routes["used"].sum(), kept
        if spare:
            stride = stride if enough else max(1.05, stride**0.7)
            price = min(value, price * stride) if enough else price / stride
    if best:
        yield [*fixed, *shared.drops(best)]


def _prune(search: Search, drops: Drops, floor: float) -> Drops | None:
    """Leave out the drops that give least for their time while the true value stays over `floor`.

    None if it isn't at first.
    """
    checks, value = search.appraise(drops)
    if value < floor:
        return None
    arrays, batch, refused = search.problem.arrays, len(drops), set[tuple[int, int]]()
    while drops and len(refused) < 16:
        losses = np.array([checks.get(drop, 0.0) for drop in drops])
        sites = np.array([site for _, site in drops])
        losses *= arrays.chance[sites] * arrays.reward[sites]
        saved, following = _savings(search, drops)
        chosen: set[int] = set()
        blocked, spare = set[int](), value - floor
        for number in np.argsort(losses / np.maximum(saved, 1e-9), kind="stable").tolist():
            apart = number not in blocked and following[number] not in chosen
            wanted = saved[number] > 0 and losses[number] <= spare and drops[number] not in refused
            if apart and wanted and len(chosen) < min(batch, 1 + len(drops) // 200):
                chosen.add(number)
                blocked.add(following[number])
                spare -= losses[number]
        if not chosen:
            break
        fewer = [drop for number, drop in enumerate(drops) if number not in chosen]
        its_checks, its_value = search.appraise(fewer)
        if its_value >= floor:
            drops, checks, value = fewer, its_checks, its_value
        elif len(chosen) > 1:
            batch = len(chosen) // 2
        else:
            refused.add(drops[chosen.pop()])
    return drops


def _savings(search: Search, drops: Drops) -> tuple[Floats, list[int]]:
    """For each drop, the steps that leaving it out saves, and the number of the leg after it."""
    problem = search.problem
    sources, targets, steps = np.array(measure_legs(problem, drops)).T
    ahead = list(range(len(drops), len(steps)))
    following = [0] * len(drops)
    for number in reversed(range(len(drops))):
        agent = drops[number][0]
        following[number], ahead[agent] = ahead[agent], number
    bypass = problem.legs(sources[: len(drops)], targets[following])
    saved = steps[: len(drops)] + steps[following] + problem.arrays.drop_time - bypass
    return saved.astype(float), following
