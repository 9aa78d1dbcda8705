"""The one evaluator: every reported value comes from here."""

import math
from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np

from drondel_dp.base.numbers import as_seed
from drondel_dp.model.instance import Instance
from drondel_dp.model.plan import Plan
from drondel_dp.model.timetable import Visit, timetable, visits_in_order
from drondel_dp.value.expectation import (
    MAX_CELLS,
    Chances,
    TooLargeError,
    components,
    effective_visits,
    exact_checks,
    recurrence_checks,
)

Z_99 = 2.5758293035489


@dataclass(frozen=True)
class Evaluation:
    """The worth of a legal plan."""

    value: float
    """The true expected number of survivors served."""
    value_error: float
    """0 if `value` is exact, else the 99% half-width of its estimate."""
    recurrence_value: float
    """What the paper's recurrence makes of the plan."""
    served: Mapping[str, float] = field(default_factory=dict, repr=False)
    """For each site with a drop: the chance that it is served if anybody is there."""
    by_agent: Mapping[str, float] = field(default_factory=dict, repr=False)
    """The expected number that each agent serves."""


def evaluate(instance: Instance, plan: Plan, *, seed: int = 0) -> Evaluation:
    """Check a plan and give its true value. `seed` matters only if the value must be sampled.

    Raises IllegalPlanError if the plan breaks a rule.
    """
    visits = visits_in_order(timetable(instance, plan))
    detection = {vertex: instance.vertices[vertex].detection for _, vertex in visits}
    chance = {
        vertex: instance.vertices[vertex].chance * found for vertex, found in detection.items()
    }
    expected = {v: instance.vertices[v].expected * found for v, found in detection.items()}
    kits = [agent.kits for agent in instance.agents]
    checks, error = true_checks(visits, chance, expected, kits, detection, seed=as_seed(seed))
    value = worth(checks, expected)
    served: dict[str, float] = defaultdict(float)
    by_agent = {agent.id: 0.0 for agent in instance.agents}
    for (agent, vertex), check in checks.items():
        served[instance.vertices[vertex].id] += check * detection[vertex]
        by_agent[instance.agents[agent].id] += check * expected[vertex]
    shared = len(chance) < len(visits)
    recurrence = (
        worth(recurrence_checks(visits, chance, kits, detection), expected) if shared else value
    )
    return Evaluation(value, error, recurrence, dict(served), by_agent)


def worth(checks: Mapping[Visit, float], expected: Chances) -> float:
    """The expected number served, given the chance that each drop is live."""
    return math.fsum(check * expected[vertex] for (_, vertex), check in checks.items())


def true_checks(
    visits: Sequence[Visit],
    chance: Chances,
    expected: Chances,
    kits: Sequence[int],
    detection: Chances = (),
    *,
    seed: int = 0,
    max_cells: int = MAX_CELLS,
    effort: float = 1.0,
) -> tuple[dict[Visit, float], float]:
    """The chance that each drop is live, and the 99% half-width of their worth.

    `chance` and `expected` are those of one scan, as in `expectation`. `effort` scales the sample.
    """
    checks: dict[Visit, float] = {}
    tangled: list[Visit] = []
    for group in components(effective_visits(visits, chance, kits, detection)):
        try:
            checks |= exact_checks(group, chance, kits, max_cells, detection)
        except TooLargeError:
            tangled += group
    if not tangled:
        return checks, 0.0
    worlds = int(effort * min(200_000, max(10_000, 30_000_000 // len(tangled))))
    sampled, error = _sampled_checks(tangled, chance, expected, kits, detection, seed, worlds)
    return checks | sampled, error


def _sampled_checks(
    visits: Sequence[Visit],
    chance: Chances,
    expected: Chances,
    kits: Sequence[int],
    detection: Chances,
    seed: int,
    worlds: int,
) -> tuple[dict[Visit, float], float]:
    random = np.random.default_rng(seed)
    left = {a: np.full(worlds, min(kits[a], len(visits)), np.int32) for a in {a for a, _ in visits}}
    ahead = Counter(vertex for _, vertex in visits)
    unchecked = {}
    totals = np.zeros(worlds)
    checks = {}
    for agent, vertex in visits:
        if vertex not in unchecked:
            unchecked[vertex] = np.ones(worlds, dtype=bool)
        checking = unchecked[vertex] & (left[agent] > 0)
        draws = random.random(worlds)
        unchecked[vertex] &= ~(checking & (draws < (detection[vertex] if detection else 1)))
        left[agent] -= checking & (draws < chance[vertex])
        totals += checking * expected[vertex]
        checks[agent, vertex] = int(np.count_nonzero(checking)) / worlds
        ahead[vertex] -= 1
        if not ahead[vertex]:
            del unchecked[vertex]
    # The second term covers an outcome too rare to show in the sample: 1% = exp(−4.6).
    unseen = 4.6 / worlds * max(expected[vertex] for vertex in ahead)
    return checks, Z_99 * float(totals.std(ddof=1)) / math.sqrt(worlds) + unseen
