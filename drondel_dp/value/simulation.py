"""Run a plan in sampled worlds of the stochastic problem itself."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from drondel_dp.base.numbers import as_seed, as_whole
from drondel_dp.errors import InputError
from drondel_dp.model.instance import Instance, Vertex
from drondel_dp.model.plan import Plan
from drondel_dp.model.timetable import timetable, visits_in_order
from drondel_dp.value.evaluation import Z_99

MAX_RUNS = 10_000_000
_BATCH_CELLS = 20_000_000


@dataclass(frozen=True)
class Simulation:
    """The outcomes of many runs of one plan."""

    outcomes: NDArray[np.float64]
    """The number served in each run."""
    served: Mapping[str, float]
    """For each site: the share of runs in which somebody was there and was served."""

    @property
    def mean(self) -> float:
        return float(self.outcomes.mean())

    @property
    def deviation(self) -> float:
        """The standard deviation of one run's outcome."""
        return float(self.outcomes.std())

    @property
    def error(self) -> float:
        """The 99% half-width of the mean."""
        return Z_99 * self.deviation / float(np.sqrt(len(self.outcomes)))

    def quantile(self, share: float) -> float:
        """The outcome that this share of the runs does not exceed."""
        return float(np.quantile(self.outcomes, share, method="inverted_cdf"))


def simulate(instance: Instance, plan: Plan, runs: int, *, seed: int = 0) -> Simulation:
    """Draw the survivors `runs` times and fly the plan in each world."""
    if not 1 <= (runs := as_whole(runs, "runs")) <= MAX_RUNS:
        raise InputError(f"the number of runs must be between 1 and {MAX_RUNS:,}")
    visits = visits_in_order(timetable(instance, plan))
    random = np.random.default_rng(as_seed(seed))
    outcomes = np.zeros(runs)
    times_served: dict[str, int] = defaultdict(int)
    batch = max(1, _BATCH_CELLS // (1 + len(visits) + len(instance.agents)))
    for first in range(0, runs, batch):
        totals = outcomes[first : first + batch]
        kits = [np.full(len(totals), agent.kits) for agent in instance.agents]
        waiting: dict[int, NDArray[np.float64]] = {}
        for agent, number in visits:
            vertex = instance.vertices[number]
            if number not in waiting:
                waiting[number] = _draw(vertex, len(totals), random)
            serving = (waiting[number] > 0) & (kits[agent] > 0)
            if vertex.detection < 1:
                serving &= random.random(len(totals)) < vertex.detection
            totals += waiting[number] * serving
            waiting[number][serving] = 0
            kits[agent] -= serving
            times_served[vertex.id] += int(np.count_nonzero(serving))
    sites = (vertex.id for vertex in instance.vertices if vertex.chance > 0)
    return Simulation(outcomes, {site: times_served[site] / runs for site in sites})


def _draw(vertex: Vertex, runs: int, random: np.random.Generator) -> NDArray[np.float64]:
    counts = np.array([*(outcome.count for outcome in vertex.survivors), 0.0])
    limits = np.cumsum([outcome.probability for outcome in vertex.survivors])
    return counts[np.searchsorted(limits, random.random(runs), side="right")]
