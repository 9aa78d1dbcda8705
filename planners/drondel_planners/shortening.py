"""Make a plan fly less: for the same value, or for at most a share less."""

import math
import time
from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from functools import partial

import numpy as np

from drondel_dp.jit.arrays import Floats
from drondel_dp.jit.compiling import TooSlowError, interpreting
from drondel_dp.jit.randomness import random_state
from drondel_dp.jit.warming import is_put_off
from drondel_dp.model.timetable import Visit
from drondel_dp.space.drop_order import Drops, flight_time, measure_legs
from drondel_planners.local.tours.annealing import anneal
from drondel_planners.local.tours.chain import Chain
from drondel_planners.local.tours.kicks import iterate
from drondel_planners.local.tours.linked import FOREIGN
from drondel_planners.local.tours.shared import shared_by
from drondel_planners.local.tours.warm_up import TOURS
from drondel_planners.running.search import Search

_QUICK_DROPS = 500
"""A plan with no more drops is shortened in milliseconds, so even when the time is up."""

_ITERATIONS_A_SECOND, _MOST_ITERATIONS = 5e5, 5e6
_SLICES, _TIE_SLICES = 80, 4
_PLAIN_SECONDS = 3.0


def shorten(search: Search) -> None:
    """Offer plans of the same value as the search's best that fly less."""
    drops = search.drops
    iterations = min(
        40 * len(drops) + 800, max(search.remaining * _ITERATIONS_A_SECOND, 40 * _QUICK_DROPS)
    )
    if not drops or search.stopped == "interrupted" or iterations < 40 * len(drops):
        return
    with _tour_kernels(search):
        for shorter in _reroute(search, drops, None, min(iterations, 4 * len(drops) ** 3)):
            search.offer(shorter)


@contextmanager
def _tour_kernels(search: Search) -> Iterator[None]:
    """On a first run, so little work is done sooner as plain Python than compiled."""
    if not is_put_off(TOURS):
        yield
        return
    failures = suppress(TooSlowError, ArithmeticError)
    with search.off_the_clock(), interpreting(_PLAIN_SECONDS), failures:
        yield


def trim(search: Search, share: float, seconds: float) -> Drops:
    """The drops that fly least, of those found that lose at most `share` of the search's value.

    It takes about so many seconds at most.
    """
    deadline = time.perf_counter() + seconds
    floor, drops = search.value * (1 - share), search.drops
    found, starts = [drops], [drops]
    first = {site: agent for agent, site in reversed(drops)}
    if len(first) < len(drops):  # Routes that share stay as they are, so try without, too.
        starts.append([(agent, site) for agent, site in drops if first[site] == agent])
    affordable = (deadline - time.perf_counter()) * _ITERATIONS_A_SECOND / len(starts)
    iterations = min(2000 * len(drops), max(affordable, 20 * _QUICK_DROPS), _MOST_ITERATIONS)
    for start in starts if iterations >= 20 * len(drops) else ():
        spare = search.appraise(start)[1] - floor
        found += _reroute(search, start, spare, iterations) if spare >= 0 else ()
    flight = partial(_flight, search)
    pruned = [_prune(search, order, floor, deadline) for order in sorted(found, key=flight)]
    return min([drops, *(order for order in pruned if order is not None)], key=flight)


def _flight(search: Search, drops: Drops) -> float:
    steps = flight_time(search.problem, drops)
    return math.inf if steps is None else steps


def _reroute(
    search: Search, drops: Drops, spare: float | None, iterations: float
) -> Iterator[Drops]:
    """Search the routes that share no site, at a price of time that uses up the `spare` value.

    With no spare value, the price is so low that only ties give way to it.
    """
    shared, visitors = shared_by(search), Counter(site for _, site in drops)
    sharing = {agent for agent, site in drops if visitors[site] > 1}
    fixed = [drop for drop in drops if drop[0] in sharing]
    free = np.setdiff1d(np.arange(len(shared.arrays.kits)), list(sharing))
    chain = Chain(shared, random_state(0))
    chain.nodes["route"][[site for _, site in fixed]] = FOREIGN
    chain.load([drop for drop in drops if drop[0] not in sharing])
    routes, value, best = chain.routes, chain.value, None
    least, floor = routes["used"].sum(dtype=float), value * (1 - 1e-13) - (spare or 0)
    if not value or not least:
        return
    routes["following"][free] = np.roll(free, -1)
    routes["width"] = 1e9 * (1.0 + routes["fuel"])
    chain.state["cursor"] = shared.area.sites + 2 * free[0]
    price, hop, slices = 1e-9 * value / least, least / routes["drops"].sum(), _TIE_SLICES
    if spare:
        price = max(price, min(_marginal_price(search, drops, spare), value / least))
        slices = int(min(_SLICES, 1 + iterations / (3 * len(drops))))
    stride = 1 + slices / _SLICES
    for number in range(slices):
        routes["price"], routes["wall"] = price, value / price
        chain.state["temperature"] = 0.1 * price * hop * (1 - number / slices) ** 2
        for kernel in anneal, iterate:
            chain.run(kernel, int(iterations / slices / 2) + 1)
        kept = chain.fit_to_fuel()
        enough = kept and kept.value >= floor
        if kept and enough and kept.routes["used"].sum(dtype=float) < least:
            least, best = kept.routes["used"].sum(dtype=float), kept
        if spare:
            stride = stride if enough else max(1.05, stride**0.7)
            price = min(value, price * stride) if enough else price / stride
    if best:
        yield [*fixed, *shared.drops(best)]


def _prune(search: Search, drops: Drops, floor: float, deadline: float) -> Drops | None:
    """Leave out the drops that give least for their time while the true value stays over `floor`.

    None if it isn't at first.
    """
    checks, value = search.appraise(drops)
    if value < floor:
        return None
    batch, refused = len(drops), set[tuple[int, int]]()
    while drops and len(refused) < 16:
        losses, (saved, following) = _losses(search, drops, checks), _savings(search, drops)
        chosen: set[int] = set()
        blocked, spare = set[int](), value - floor
        for number in np.argsort(losses / np.maximum(saved, 1e-9), kind="stable").tolist():
            apart = number not in blocked and following[number] not in chosen
            wanted = saved[number] > 0 and losses[number] <= spare and drops[number] not in refused
            if apart and wanted and len(chosen) < min(batch, 1 + max(0, len(drops) - 100) // 10):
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
        if len(drops) > _QUICK_DROPS and time.perf_counter() > deadline:
            break
    return drops


def _marginal_price(search: Search, drops: Drops, spare: float) -> float:
    """The price of a step at which the drops that don't pay for their time lose about `spare`."""
    losses = _losses(search, drops, search.appraise(drops)[0])
    rates = losses / np.maximum(_savings(search, drops)[0], 1e-9)
    order = np.argsort(rates)
    return float(rates[order[np.searchsorted(np.cumsum(losses[order])[:-1], spare)]])


def _losses(search: Search, drops: Drops, checks: Mapping[Visit, float]) -> Floats:
    """What each drop serves. Leaving it out seldom loses more."""
    arrays, sites = search.problem.arrays, [site for _, site in drops]
    checked = np.array([checks.get(drop, 0.0) for drop in drops])
    return np.asarray(checked * arrays.chance[sites] * arrays.reward[sites])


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
