"""How often agents together can scan a site to any purpose, and what prices for that mean to each.

Call a scan *live* if its agent has a kit and the site is unchecked. Let y be the expected number
of live scans at a site, and n the number of drops that the plan makes there. A live scan leaves the
site unchecked with chance q = 1 − detection, whatever else has happened. So the j-th live scan has
a chance of at most q^(j − 1), and

    y ≤ g(n) = 1 + q + ... + q^(n − 1).

Since g is concave, each of its chords gives a linear row: y − q^j · n ≤ g(j) − j · q^j. So does the
most agents that can come. If scans never miss, all rows are y ≤ 1. Prices for the rows add up to a
`price` for each live scan and a `bonus` for each drop, live or not.
"""

import numpy as np

from drondel_dp.jit.arrays import Floats, Ints, Records, record
from drondel_dp.space.reduction import most_scans

TARIFF = record(
    [
        ("price", np.float64),
        ("bonus", np.float64),
        ("gain", np.float64),  # What a live scan is worth, less its price.
    ]
)


def make_tariffs(expected: Floats, prices: Floats, bonuses: Floats | float = 0.0) -> Records:
    """By site. Any prices and bonuses from 0 up give a sound bound."""
    tariffs = np.empty(len(expected), TARIFF)
    tariffs["price"], tariffs["bonus"], tariffs["gain"] = prices, bonuses, expected - prices
    return tariffs


class Capacity:
    """A few rows for each site, each scaled to a limit of 1. The first rows are one a site."""

    def __init__(self, expected: Floats, detection: Floats, visitors: Ints) -> None:
        self.expected, sites, miss = expected, np.arange(len(expected)), 1 - detection
        crowd = np.maximum(2, np.rint(1.4 / detection))
        chorded = (miss > 0) & (visitors > 2)
        capped = (miss > 0) & (visitors > crowd + 1)
        self._site = site = np.concatenate([sites, sites[chorded], sites[capped]])
        chords = np.minimum(crowd, visitors - 1)[chorded]
        drops = np.concatenate([np.ones(len(sites)), chords, visitors[capped]])
        slope = miss[site] ** drops
        slope[len(site) - capped.sum() :] = 0
        limit = np.maximum(most_scans(detection[site], drops) - drops * slope, 1e-9)
        self._scans, self._drops = 1 / limit, slope / limit
        self.scale: Floats = expected[site] * limit
        """By row: the price at which a live scan gains nothing."""

    def first_prices(self, by_site: Floats) -> Floats:
        """Prices for the rows at which a lone drop loses about this much at each site."""
        return np.minimum(np.pad(by_site, (0, len(self.scale) - len(by_site))), self.scale)

    def tariffs(self, prices: Floats) -> Records:
        """What prices for the rows come to."""
        scans, drops = (
            np.bincount(self._site, prices * weights) for weights in (self._scans, self._drops)
        )
        return make_tariffs(self.expected, np.asarray(scans, float), np.asarray(drops, float))

    def usage(self, route: Floats) -> Floats:
        """By row, given a route's live scans and its drops by site."""
        return np.asarray(route[0, self._site] * self._scans - route[1, self._site] * self._drops)
