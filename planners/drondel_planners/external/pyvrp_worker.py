"""The worker of the `pyvrp` planner: the routing model, and PyVRP's search on it."""

import itertools
import math
import threading
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import lru_cache, partial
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

from drondel_planners.running.streaming import stream

_LENGTH = 10**9
"""The longest fuel is about this many of PyVRP's integer units."""
_KIT = 10**6
_PRIZE_PER_LEG, _RAISE = 3, 10
"""The mean prize over the length of a typical leg, and its factor from stage to stage."""
_HIGHEST_PRIZE = 10**12

Drops = list[tuple[int, int]]


class _Model(NamedTuple):
    problem_data: Callable[[float], pyvrp.ProblemData]
    """The data with a mean prize. On a large map that takes seconds, so the last is kept."""
    fleets: list[list[int]]
    """The agents behind each vehicle type."""
    worth: NDArray[np.float64]
    """Each site's expected reward over the mean."""
    leg: float
    """The mean length to a site from the nearest other place, or a site's share of the fuel."""
    fuel: int
    """Of all agents together."""


def work(task: tuple[dict[str, Any], int, int | None, int, float]) -> Iterator[Drops]:
    """Yield the drops of each new best solution."""
    fields, seed, iterations, neighbours, overbooking = task
    model = _model(SimpleNamespace(**fields), overbooking)
    timed = iterations is None
    for drops in stream(partial(_search, model, seed, iterations, neighbours), skip_stale=timed):
        yield drops
        time.sleep(0.01 * timed)  # Early on, better routes come faster than they can be scored.


def _model(arrays: SimpleNamespace, overbooking: float) -> _Model:
    sites = len(arrays.chance)
    alike = defaultdict(list)
    columns = arrays.start, arrays.end, arrays.fuel, arrays.kits
    for agent, traits in enumerate(zip(*(column.tolist() for column in columns), strict=True)):
        if traits[3]:
            alike[traits].append(agent)
    depots = sorted({node for traits in alike for node in traits[:2]})
    horizon = max(1, int(arrays.fuel.max()))
    finer, coarser = max(1, _LENGTH // horizon), max(1, horizon // _LENGTH)
    lengths: Any = _leg_times(arrays, depots, horizon)
    lengths *= -finer  # In place, and rounded up.
    lengths //= coarser
    lengths *= -1
    limited = any(kits * overbooking < arrays.chance.sum() for *_, kits in alike)
    expected = arrays.chance * arrays.reward
    worth = expected / expected.mean()
    demands = [[int(chance * _KIT)] * limited for chance in arrays.chance]
    vehicles = [
        pyvrp.VehicleType(
            len(agents),
            [round(kits * overbooking * _KIT)] * limited,
            depots.index(start),
            depots.index(end),
            max_distance=fuel * finer // coarser,
        )
        for (start, end, fuel, kits), agents in alike.items()
    ]
    nearest = np.partition(lengths[:, : sites : 1 + sites // 500], 1, axis=0)[1]
    lengths = np.ascontiguousarray(lengths)

    @lru_cache(maxsize=1)
    def problem_data(prize: float) -> pyvrp.ProblemData:
        prizes = np.ceil(worth * prize).astype(np.int64).tolist()
        return pyvrp.ProblemData(
            [pyvrp.Location(0, 0)] * len(lengths),
            [
                pyvrp.Client(n, demand, prize=prizes[n], required=False)
                for n, demand in enumerate(demands)
            ],
            [pyvrp.Depot(sites + number) for number in range(len(depots))],
            vehicles,
            [lengths],
            [np.zeros(lengths.shape, np.int64)],
        )

    leg = max(float(nearest.mean()), _LENGTH / sites)
    fuel = sum(vehicle.num_available * vehicle.max_distance for vehicle in vehicles)
    return _Model(problem_data, list(alike.values()), worth, leg, fuel)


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


class _Reporter(pyvrp.IteratedLocalSearchCallbacks):
    """Keeps the feasible solution with the most reward, whatever PyVRP makes of its length."""

    def __init__(self, model: _Model, report: Callable[[Drops], None]) -> None:
        self._model, self._report = model, report
        self.routes: list[tuple[list[int], int]] = []
        """The clients and the vehicle type of each."""
        self._reward = 0.0
        self.length = self.iterations = self.improved_at = 0
        self.prize = 0.0
        """The mean prize of the stage."""

    def on_iteration(self, current: Any, candidate: Any, best: Any, cost_evaluator: Any) -> None:
        self.iterations += 1
        self.consider(candidate)

    def consider(self, solution: pyvrp.Solution) -> None:
        if not solution.is_feasible() or solution.prizes() < self._reward * self.prize * (1 - 1e-9):
            return
        routes = [
            ([stop.idx for stop in route if stop.is_client()], route.vehicle_type())
            for route in solution.routes()
        ]
        reward = math.fsum(self._model.worth[[site for sites, _ in routes for site in sites]])
        if reward > self._reward:
            self.routes, self.length, self._reward = routes, solution.distance(), reward
            self.improved_at, idle = self.iterations, [iter(fleet) for fleet in self._model.fleets]
            flown = [(next(idle[kind]), sites) for sites, kind in routes]
            self._report([(agent, site) for agent, sites in flown for site in sites])


def _search(
    model: _Model,
    seed: int,
    iterations: int | None,
    neighbours: int,
    report: Callable[[Drops], None],
    stop: threading.Event,
) -> None:
    """`pyvrp.solve` in stages, each from the best solution so far.

    PyVRP counts length as a cost. With low prizes it keeps its routes short, which makes room for
    more sites, but leaves out those that are far or poor. So prizes rise whenever it stalls.
    """
    random = pyvrp.RandomNumberGenerator(seed=seed % 2**32)
    reporter, sites = _Reporter(model, report), len(model.worth)
    leg, prizes = model.leg, [_PRIZE_PER_LEG * model.leg]
    while prizes[-1] * model.worth.min() < _LENGTH and prizes[-1] * _RAISE < _HIGHEST_PRIZE:
        prizes.append(prizes[-1] * _RAISE)
    nearest = compute_neighbours(
        model.problem_data(prizes[0]), NeighbourhoodParams(num_neighbours=neighbours)
    )

    def over() -> bool:
        return stop.is_set() or reporter.iterations == iterations

    def stalled(best_cost: int) -> bool:
        """Unused fuel shows early that the prizes are too low."""
        idle = not cycle and reporter.length < 0.5 * model.fuel
        return over() or reporter.iterations - reporter.improved_at > (20 if idle else patience)

    for stage, prize in enumerate(itertools.cycle(prizes)):
        if over():
            return
        data, reporter.prize, reporter.improved_at = (
            model.problem_data(prize),
            prize,
            reporter.iterations,
        )
        cycle, raised = divmod(stage, len(prizes))
        patience = (50 + 5 * sites) * (1 + cycle) * (1 if raised else 4)
        limits = pyvrp.PenaltyParams(
            solutions_between_updates=50, target_feasible=0.4, min_penalty=1e-3, max_penalty=1e8
        )
        # At first, one kit or one typical leg too many costs two mean prizes.
        per_load = [2 * prize / _KIT] * data.num_load_dimensions
        penalties = pyvrp.PenaltyManager((per_load, 1, 2 * prize / leg), limits)
        local = _local_search(data, random, nearest)
        first = pyvrp.Solution(data, [pyvrp.Route(data, *route) for route in reporter.routes])
        improved = local(first, penalties.max_cost_evaluator(), exhaustive=True)
        reporter.consider(first := improved if improved.is_feasible() else first)
        settings = pyvrp.IteratedLocalSearchParams(callbacks=reporter)
        search = pyvrp.IteratedLocalSearch(data, penalties, local, first, settings)
        search.run(stalled, collect_stats=False)


def _local_search(data: pyvrp.ProblemData, random: Any, neighbours: Any) -> LocalSearch:
    local = LocalSearch(data, random, neighbours, PerturbationManager())
    for operator in OPERATORS:
        if operator.supports(data):
            local.add_operator(operator(data))
    return local
