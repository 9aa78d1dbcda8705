"""Simulated annealing over ruin-and-recreate moves."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drondel_dp.compiling import kernel, subkernel
from drondel_dp.randomness import RandomState, uniform
from drondel_dp.reduction import Floats
from drondel_planners.local.coupling import Coupling, couple
from drondel_planners.local.recreate import Candidates, Style, recreate
from drondel_planners.local.routes import Routes, Snapshot, Terrain, copy_route, register
from drondel_planners.local.ruin import ruin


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


@kernel
def anneal(
    terrain: Terrain, chain: Chain, cooling: Cooling, halt: NDArray[np.uint8], knobs: Floats
) -> int:
    """Run the chain, keeping its best routes in `chain.best`. Returns the iterations made."""
    routes, saved, best, candidates, coupling, random = chain
    record = value = 0.0
    for agent in range(len(routes.teams)):
        record += best.teams[agent].value
        value += routes.teams[agent].value
    temperature = cooling.hot
    decay = (cooling.cold / cooling.hot) ** (1 / cooling.iterations)
    for iteration in range(cooling.iterations):
        if halt[0]:
            return iteration
        temperature *= decay
        sharing = cooling.sharing and uniform(random) < knobs[8]
        ruin(terrain, routes, saved, candidates, sharing, random, knobs)
        style = Style(
            terrain.pace * knobs[9] * math.exp(knobs[10] * uniform(random)),
            knobs[11] * uniform(random) ** 2,
            temperature * knobs[12] * uniform(random),
            temperature * knobs[13] * uniform(random) if sharing else np.inf,
            int(knobs[14]),
        )
        recreate(terrain, routes, candidates, style, random)
        # Time saved has a small worth of its own: it makes room for later insertions.
        slower = 0.0
        for agent in range(len(routes.teams)):
            if routes.teams[agent].touched:
                slower += routes.teams[agent].used - saved.teams[agent].used
        allowance = math.log(1 - uniform(random)) + knobs[15] * slower / terrain.pace
        needed = min(value + temperature * allowance, record * (1 + 1e-12))
        outcome = couple(terrain, routes, saved, coupling, needed)
        _settle(routes, saved, outcome >= needed)
        if outcome >= needed:
            value = outcome
        if value > record * (1 + 1e-12):
            record = value
            for agent in range(len(routes.teams)):
                copy_route(routes.stops, routes.teams, agent, best.stops, best.teams)
    return cooling.iterations


@subkernel
def _settle(routes: Routes, saved: Snapshot, accepted: bool) -> None:
    for agent in range(len(routes.teams)):
        if routes.teams[agent].touched and not accepted:
            register(routes, agent, False)
            copy_route(saved.stops, saved.teams, agent, routes.stops, routes.teams)
            register(routes, agent, True)
        routes.teams[agent].touched = 0
