"""The data of the anytime plot."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from drondel.bench.scores import Scores
from drondel_dp.jit.arrays import Floats

SAMPLES = 240
ANYTIME_COLUMNS = ("family", "planner", "label", "seconds", "score", "interval", "proved")


class Panel(NamedTuple):
    """A family of instances, or all of them."""

    title: str
    instances: Sequence[str]


def panels_of(scores: Scores) -> list[Panel]:
    """One for each family, and if there are several, one for all."""
    panels = [Panel(family, names) for family, names in scores.families.items()]
    return panels if len(panels) == 1 else [*panels, Panel("all", scores.instances)]


def sample_times(scores: Scores) -> Floats:
    """A logarithmic axis of up to about six decades, from about when the first plans came."""
    limit = scores.horizon
    firsts = [run.curve[0][0] for run in scores.runs if run.curve]
    early = float(np.quantile(firsts, 0.25)) if firsts else limit
    start = min(max(early, 1e-3, limit / 1e6), limit / 10)
    return np.geomspace(10.0 ** math.floor(math.log10(start)), limit, SAMPLES)


def anytime_rows(scores: Scores) -> Iterator[tuple[object, ...]]:
    """Each point of each curve, under `ANYTIME_COLUMNS`."""
    times = sample_times(scores)
    for title, instances in panels_of(scores):
        for planner in scores.by_planner:
            if (curve := scores.score_curve(planner, instances, times)) is None:
                continue
            band = scores.score_band(planner, instances, times)
            proofs = scores.proof_curve(planner, instances, times)
            columns = (
                [None] * SAMPLES if column is None else column.tolist()
                for column in (times, curve, band, proofs)
            )
            for point in zip(*columns, strict=True):
                yield title, planner, scores.label(planner), *point


def opening_time(scores: Scores, planner: str, instances: Sequence[str]) -> float:
    """When each run has its first plan. Before that, a curve mostly shows the wait."""
    runs = (run for name in instances for run in scores.by_planner[planner].get(name, ()))
    firsts = (next((at for at, value, _ in run.curve if value), 0.0) for run in runs)
    return min(max(firsts, default=0.0), scores.horizon)


def lowest_opening(scores: Scores, instances: Sequence[str]) -> float:
    """The least score of a planner at its `opening_time`. Planners differ from there up."""
    curves = (
        scores.score_curve(planner, instances, np.array([opening_time(scores, planner, instances)]))
        for planner in scores.by_planner
    )
    return min((float(curve[0]) for curve in curves if curve is not None), default=0.0)
