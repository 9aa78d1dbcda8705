"""How far the differences in a benchmark can be trusted: intervals, and paired tests."""

import math
from collections.abc import Mapping, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Floats

TIE = 1e-9
"""Scores that differ by no more than this, and their sampling errors, are the same."""


class Paired(NamedTuple):
    """Two planners, on the instances that both ran. The counts are from the first one's side."""

    planner: str
    against: str
    wins: int
    ties: int
    losses: int
    mean_difference: float
    p: float
    """Of Wilcoxon's two-sided signed-rank test, without the ties."""
    corrected_p: float
    """By Holm's method, for all the pairs of the table."""


def half_width(by_seed: Floats) -> Floats | None:
    """Of Student's 95% interval for the mean over the first axis. None for a single seed."""
    if len(by_seed) < 2:
        return None
    from scipy.special import stdtrit

    error = np.std(by_seed, axis=0, ddof=1) / math.sqrt(len(by_seed))
    return np.asarray(stdtrit(len(by_seed) - 1, 0.975) * error)


def compare(scores: Mapping[str, Mapping[str, tuple[float, float]]]) -> list[Paired]:
    """Every pair of planners, given each one's score and its error by instance."""
    rows = []
    for (one, ours), (other, theirs) in combinations(scores.items(), 2):
        shared = [(*ours[name], *theirs[name]) for name in ours if name in theirs]
        if not shared:
            continue
        first, first_error, second, second_error = np.array(shared).T
        differences = first - second
        clear = differences[np.abs(differences) > TIE + first_error + second_error]
        counts = int((clear > 0).sum()), len(shared) - len(clear), int((clear < 0).sum())
        rows.append(Paired(one, other, *counts, float(differences.mean()), _signed_rank(clear), 1))
    corrected = holm([row.p for row in rows])
    return [row._replace(corrected_p=p) for row, p in zip(rows, corrected, strict=True)]


def holm(ps: Sequence[float]) -> list[float]:
    """Adjusted p-values: under a level, they keep the chance of any false finding under it."""
    adjusted, highest = [1.0] * len(ps), 0.0
    for rank, number in enumerate(np.argsort(ps, kind="stable").tolist()):
        adjusted[number] = highest = min(1.0, max(highest, (len(ps) - rank) * ps[number]))
    return adjusted


def _signed_rank(differences: Floats) -> float:
    """Exact over all choices of signs, with mean ranks for equal sizes; normal for large sets.

    SciPy's ours test turns to the normal approximation at the first two equal sizes.
    """
    if not len(differences):
        return 1.0
    sizes = np.round(np.abs(differences), 12)
    ordered = np.sort(sizes)
    doubled = np.searchsorted(ordered, sizes) + np.searchsorted(ordered, sizes, "right") + 1
    smaller = int(min(doubled[differences > 0].sum(), doubled[differences < 0].sum()))
    if len(differences) > 300:
        spread = math.sqrt(float((doubled.astype(float) ** 2).sum()) / 2)
        return math.erfc((float(doubled.sum()) / 2 - smaller) / spread)
    chances = np.zeros(smaller + 1)
    chances[0] = 1
    for rank in doubled.tolist():
        chances[rank:] += chances[: max(0, len(chances) - rank)].copy()
        chances /= 2
    return min(1.0, 2 * float(chances.sum()))
