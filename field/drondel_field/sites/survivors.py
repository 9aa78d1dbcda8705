"""How many survivors a site holds.

A plan's value depends on two numbers of each site: the chance that anybody is there, and the
expected count. Everything here keeps both, even where a long distribution is shortened.
"""

import math
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from drondel_dp.jit.arrays import Floats
from drondel_dp.model.instance import Outcome

MAX_OUTCOMES = 64

_WORKING_OUTCOMES = 1024
_NEGLIGIBLE = 1e-9

Distribution = tuple[Floats, Floats]
"""Counts in rising order, and their probabilities, which sum to 1."""


@dataclass(frozen=True, slots=True)
class Survivors:
    """A sum of independent parts: `groups` of (count, probability), and a Poisson count."""

    groups: tuple[tuple[float, float], ...] = ()
    poisson_mean: float = 0.0

    @property
    def expected(self) -> float:
        """The expected count."""
        return self.poisson_mean + sum(count * chance for count, chance in self.groups)

    def outcomes(self, limit: int = MAX_OUTCOMES) -> tuple[Outcome, ...]:
        """The distribution in at most `limit` outcomes, leaving out that of nobody."""
        if len(self.groups) == 1 and not self.poisson_mean:
            return (Outcome(*self.groups[0]),)
        if limit == 1:
            chances = (math.log1p(-min(p, 1 - 1e-16)) for count, p in self.groups if count)
            anybody = -math.expm1(math.fsum(chances) - self.poisson_mean)
            return (Outcome(self.expected / anybody, anybody),) if anybody else ()
        total = _poisson(self.poisson_mean)
        for count, chance in self.groups:
            counts, shares = total
            total = _tally(
                np.concatenate([counts, counts + count]),
                np.concatenate([shares * (1 - chance), shares * chance]),
            )
            if len(total[0]) > _WORKING_OUTCOMES:
                total = _shorten(total, _WORKING_OUTCOMES // 2)
        whole = not self.poisson_mean and np.count_nonzero(total[0]) <= limit
        counts, shares = total if whole else _shorten(total, limit)
        return tuple(
            Outcome(float(f"{count:.12g}"), float(f"{share:.12g}"))
            for count, share in zip(counts.tolist(), shares.tolist(), strict=True)
            if count and share
        )


def combined(parts: Iterable[Survivors]) -> Survivors:
    """The survivors of several independent sites together."""
    listed = list(parts)
    groups = tuple(group for part in listed for group in part.groups)
    return Survivors(groups, math.fsum(part.poisson_mean for part in listed))


def _poisson(mean: float) -> Distribution:
    if not mean:
        return np.zeros(1), np.ones(1)
    width = 8 * math.sqrt(mean) + 12
    counts = np.arange(max(1, math.floor(mean - width)), mean + width, dtype=float)
    logarithms = np.cumsum(math.log(mean) - np.log(counts))
    shares = np.exp(logarithms - logarithms.max())
    shares *= -math.expm1(-mean) / shares.sum()
    return np.append(0.0, counts), np.append(math.exp(-mean), shares)


def _tally(counts: Floats, shares: Floats) -> Distribution:
    distinct, which = np.unique(counts[shares > 0], return_inverse=True)
    return distinct, np.bincount(which, shares[shares > 0]).astype(float)


def _shorten(distribution: Distribution, limit: int) -> Distribution:
    """Replace each negligible tail, and if need be each run of close counts, with its mean."""
    counts, shares = distribution
    anybody = counts > 0
    nobody, counts, shares = shares[~anybody].sum(), counts[anybody], shares[anybody]
    if not shares.sum():
        return distribution
    below = np.cumsum(shares) / shares.sum()
    low, high = np.searchsorted(below, [_NEGLIGIBLE, 1 - _NEGLIGIBLE])
    bins = np.clip(np.arange(len(counts)), low, high) - low
    if high - low >= limit:
        position = (counts[bins + low] - counts[low]) / (counts[high] - counts[low])
        bins = np.minimum(position * limit, limit - 1).astype(np.int64)
    weights, totals = np.bincount(bins, shares), np.bincount(bins, shares * counts)
    filled = weights > 0
    return np.append(0.0, totals[filled] / weights[filled]), np.append(nobody, weights[filled])
