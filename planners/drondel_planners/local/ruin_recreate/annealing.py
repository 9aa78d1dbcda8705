"""Simulated annealing over ruin-and-recreate moves."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Halt
from drondel_dp.jit.compiling import kernel, subkernel
from drondel_dp.jit.randomness import RandomState, random_state, uniform
from drondel_dp.space.drop_order import Drops
from drondel_dp.space.reduction import Arrays
from drondel_planners.local.ruin_recreate.coupling import Coupling, couple, make_coupling
from drondel_planners.local.ruin_recreate.recreate import Candidates, Style, no_candidates, recreate
from drondel_planners.local.ruin_recreate.routes import (
    SAVED,
    Routes,
    RoutingData,
    Snapshot,
    copy_of,
    copy_route,
    empty_snapshot,
    refresh,
    register,
    working_routes,
)
from drondel_planners.local.ruin_recreate.ruin import ruin


class Cooling(NamedTuple):
    """A stretch of annealing. The temperature falls geometrically from `hot` to `cold`."""

    iterations: int
    hot: float
    cold: float
    sharing: bool
    """Whether insertions may add a second visitor to a site."""


class Chain(NamedTuple):
    """One annealing process."""

    routes: Routes
    saved: Snapshot
    best: Snapshot
    candidates: Candidates
    coupling: Coupling
    random: RandomState


def make_chain(data: RoutingData, start: Snapshot, random: RandomState) -> Chain:
    """A chain that begins with these routes."""
    routes = working_routes(data, start)
    scratch = no_candidates(data), make_coupling(data, routes)
    return Chain(routes, copy_of(start), copy_of(start), *scratch, random)


def snapshot_of(arrays: Arrays, data: RoutingData, drops: Drops) -> Snapshot | None:
    """An order of drops as routes, or None if they don't fit or are too tangled to value.

    Of more than three visitors to a site, the later ones drop as they arrive.
    """
    stops, summaries = empty = empty_snapshot(arrays, data)
    visitors, seen = Counter(site for _, site in drops), Counter[int]()
    for agent, site in drops:
        position = summaries["drops"][agent] = summaries["drops"][agent] + 1
        if position + 1 >= stops.shape[1]:
            return None
        stops["node"][agent, position : position + 2] = site, arrays.end[agent]
        stops["yields"][agent, position] = min(1, seen[site] - (visitors[site] > 2))
        stops["unchecked"][agent, position] = 1
        seen[site] += 1
    chain = make_chain(data, empty, random_state(0))
    return Snapshot(chain.routes.stops, chain.routes.summaries) if _appraise(data, chain) else None


@kernel
def _appraise(data: RoutingData, chain: Chain) -> bool:
    routes = chain.routes
    for agent in range(len(routes.summaries)):
        refresh(data, routes, agent)
        routes.summaries[agent].touched = SAVED
    legal = couple(data, routes, chain.saved, chain.coupling, 0.0) >= 0
    _settle(routes, chain.saved, True)
    return legal


@kernel
def anneal(data: RoutingData, chain: Chain, cooling: Cooling, halt: Halt) -> int:
    """Run the chain, keeping its best routes in `chain.best`. Returns the iterations made."""
    routes, saved, best, candidates, coupling, random = chain
    record = value = 0.0
    for agent in range(len(routes.summaries)):
        record += best.summaries[agent].value
        value += routes.summaries[agent].value
    temperature = cooling.hot
    decay = (cooling.cold / cooling.hot) ** (1 / cooling.iterations)
    for iteration in range(cooling.iterations):
        if halt[0]:
            return iteration
        temperature *= decay
        sharing = cooling.sharing and uniform(random) < 0.5
        ruin(data, routes, saved, candidates, sharing, random)
        style = Style(
            free_time=data.pace * 0.1 * math.exp(3.7 * uniform(random)),
            noise=8 * uniform(random) ** 2,
            least_gain=temperature * 0.05 * uniform(random),
            least_shared_gain=temperature * 0.2 * uniform(random) if sharing else np.inf,
            spread=7,
        )
        recreate(data, routes, candidates, style, random)
        # Time saved has a small worth of its own: it makes room for later insertions.
        slower = 0.0
        for agent in range(len(routes.summaries)):
            if routes.summaries[agent].touched:
                slower += routes.summaries[agent].used - saved.summaries[agent].used
        allowance = math.log(1 - uniform(random)) + 0.3 * slower / data.pace
        needed = min(value + temperature * allowance, record * (1 + 1e-12))
        outcome = couple(data, routes, saved, coupling, needed)
        _settle(routes, saved, outcome >= needed)
        if outcome >= needed:
            value = outcome
        if value > record * (1 + 1e-12):
            record = value
            for agent in range(len(routes.summaries)):
                copy_route(routes.stops, routes.summaries, agent, best.stops, best.summaries)
    return cooling.iterations


@subkernel
def _settle(routes: Routes, saved: Snapshot, accepted: bool) -> None:
    for agent in range(len(routes.summaries)):
        if routes.summaries[agent].touched and not accepted:
            register(routes, agent, False)
            copy_route(saved.stops, saved.summaries, agent, routes.stops, routes.summaries)
            register(routes, agent, True)
        routes.summaries[agent].touched = 0
