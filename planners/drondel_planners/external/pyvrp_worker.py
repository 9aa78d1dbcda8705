"""The worker of the `pyvrp` planner: the routing model, and PyVRP's search on it."""

import itertools
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pyvrp
from numpy.typing import NDArray
from pyvrp.search import (
    OPERATORS,
    LocalSearch,
    NeighbourhoodParams,
    PerturbationManager,
    compute_neighbours,
)

from drondel_planners.streaming import stream

_LENGTH = 10**9
"""The longest fuel is about this many of PyVRP's integer units."""
_KIT = 10**6
_PRIZE_PER_LENGTH = 10
"""The mean prize over the length of a typical leg, which PyVRP also counts as a cost."""

Drops = list[tuple[int, int]]


class _Model(NamedTuple):
    data: pyvrp.ProblemData
    fleets: list[list[int]]
    """The agents behind each vehicle type."""
    prize: float
    """The mean prize."""


def work(task: tuple[dict[str, Any], int, int | None]) -> Iterator[Drops]:
    """Yield the drops of each new best solution."""
    fields, seed, iterations = task
    model = _model(SimpleNamespace(**fields))
    timed = iterations is None
    for drops in stream(partial(_search, model, seed, iterations), skip_stale=timed):
        yield drops
        time.sleep(0.01 * timed)  # Early on, better routes come faster than they can be scored.


def _model(arrays: SimpleNamespace) -> _Model:
    sites = len(arrays.chance)
    alike = defaultdict(list)
    columns = arrays.start, arrays.end, arrays.fuel, arrays.kits
    for agent, traits in enumerate(zip(*(column.tolist() for column in columns), strict=True)):
        if traits[3]:
            alike[traits].append(agent)
    depots = sorted({node for traits in alike for node in traits[:2]})
    horizon = max(1, int(arrays.fuel.max()))
    finer, coarser = max(1, _LENGTH // horizon), max(1, horizon // _LENGTH)
    lengths: Any = -(-_leg_times(arrays, depots, horizon) * finer // coarser)
    limited = any(kits < arrays.chance.sum() for *_, kits in alike)
    expected = arrays.chance * arrays.reward
    prize = _PRIZE_PER_LENGTH * _typical_leg(lengths, sites)
    prizes = np.ceil(expected / expected.mean() * prize).astype(np.int64).tolist()
    clients = [
        pyvrp.Client(site, [int(chance * _KIT)] * limited, prize=prizes[site], required=False)
        for site, chance in enumerate(arrays.chance)
    ]
    vehicles = [
        pyvrp.VehicleType(
            len(agents),
            [kits * _KIT] * limited,
            depots.index(start),
            depots.index(end),
            max_distance=fuel * finer // coarser,
        )
        for (start, end, fuel, kits), agents in alike.items()
    ]
    data = pyvrp.ProblemData(
        [pyvrp.Location(0, 0)] * len(lengths),
        clients,
        [pyvrp.Depot(sites + number) for number in range(len(depots))],
        vehicles,
        [lengths],
        [np.zeros_like(lengths)],
    )
    return _Model(data, list(alike.values()), prize)


def _leg_times(arrays: SimpleNamespace, depots: list[int], horizon: int) -> NDArray[np.int64]:
    """From the end of one drop to the end of the next: sites first, then depots.

    Only a first drop can have to wait for `earliest_drop`, so no time windows are needed.
    """
    sites = len(arrays.chance)
    nodes = [*range(sites), *depots]
    times: NDArray[np.int64] = arrays.travel[np.ix_(nodes, nodes)]
    np.maximum(times[sites:, :sites], arrays.earliest_drop, out=times[sites:, :sites])
    times[:, :sites] += arrays.drop_time
    np.fill_diagonal(times, 0)
    return np.minimum(times, 2 * horizon, out=times)


def _typical_leg(lengths: NDArray[np.int64], sites: int) -> float:
    """The mean length to a site from the nearest other place, or a site's share of the fuel."""
    nearest = np.partition(lengths[:, :sites], 1, axis=0)[1]
    return max(float(nearest.mean()), _LENGTH / sites)


class _Reporter(pyvrp.IteratedLocalSearchCallbacks):
    def __init__(self, fleets: list[list[int]], report: Callable[[Drops], None]) -> None:
        self._fleets, self._report = fleets, report

    def on_best(self, best: pyvrp.Solution) -> None:
        idle = [iter(agents) for agents in self._fleets]
        drops: Drops = []
        for route in best.routes():
            agent = next(idle[route.vehicle_type()])
            drops += [(agent, stop.idx) for stop in route if stop.is_client()]
        self._report(drops)


def _search(
    model: _Model,
    seed: int,
    iterations: int | None,
    report: Callable[[Drops], None],
    stop: threading.Event,
) -> None:
    """`pyvrp.solve`, with penalties on the scale of our prizes and a start that is feasible."""
    data, random = model.data, pyvrp.RandomNumberGenerator(seed=seed % 2**32)
    neighbours = compute_neighbours(data, NeighbourhoodParams(num_neighbours=20))
    local = LocalSearch(data, random, neighbours, PerturbationManager())
    for operator in OPERATORS:
        if operator.supports(data):
            local.add_operator(operator(data))
    limits = pyvrp.PenaltyParams(
        solutions_between_updates=50, target_feasible=0.4, min_penalty=1e-3, max_penalty=1e7
    )
    # At first, one kit or one typical leg too many costs two mean prizes.
    per_load = [2 * model.prize / _KIT] * data.num_load_dimensions
    penalties = pyvrp.PenaltyManager((per_load, 1, 2 * _PRIZE_PER_LENGTH), limits)
    first = pyvrp.Solution(data, [])
    improved = local(first, penalties.max_cost_evaluator(), exhaustive=True)
    first = improved if improved.is_feasible() else first
    reporter = _Reporter(model.fleets, report)
    reporter.on_best(first)
    settings = pyvrp.IteratedLocalSearchParams(callbacks=reporter)
    done = itertools.count()
    pyvrp.IteratedLocalSearch(data, penalties, local, first, settings).run(
        lambda _: stop.is_set() or next(done) == iterations, collect_stats=False
    )
