"""Combined distributions against enumeration and scipy."""

import math
from collections import defaultdict
from itertools import product

import numpy as np
import pytest
from scipy.stats import poisson

from drondel_dp.model.instance import Vertex
from drondel_dp.travel.surface import metres_from
from drondel_field.sites.ledger import Site
from drondel_field.sites.merging import merge_sites
from drondel_field.sites.survivors import Survivors, combined


def as_dict(survivors):
    return {outcome.count: outcome.probability for outcome in survivors.outcomes()}


def test_a_sum_of_groups_matches_enumeration():
    groups = ((1, 0.5), (2, 0.25), (3, 0.1), (0.5, 0.9), (1, 0.3), (20, 1e-12))
    expected = defaultdict(float)
    for world in product(*(((count, p), (0, 1 - p)) for count, p in groups)):
        expected[sum(count for count, _ in world)] += math.prod(p for _, p in world)
    del expected[0]
    assert as_dict(Survivors(groups)) == pytest.approx(expected)


def test_poisson_counts_add_up():
    table = as_dict(combined([Survivors(poisson_mean=1), Survivors(poisson_mean=1.5)]))
    assert [table[count] for count in range(1, 12)] == pytest.approx(poisson.pmf(range(1, 12), 2.5))


@pytest.mark.parametrize("limit", [5, 64])
@pytest.mark.parametrize("mean", [1e-30, 1e-9, 0.01, 3, 70, 4133.4, 1e8])
def test_a_short_poisson_table_keeps_chance_and_mean(mean, limit):
    site = Vertex("a", Survivors(poisson_mean=mean).outcomes(limit))
    assert len(site.survivors) <= limit
    assert site.chance == pytest.approx(-math.expm1(-mean), rel=1e-10, abs=0)
    assert site.expected == pytest.approx(mean, rel=1e-10, abs=0)


def test_many_fractional_groups_keep_chance_mean_and_spread():
    counts, chances = np.random.default_rng(0).uniform([0, 0], [9, 0.05], (200, 2)).T
    site = Vertex("a", Survivors(tuple(zip(counts, chances, strict=True))).outcomes())
    assert site.chance == pytest.approx(1 - np.prod(1 - chances), rel=1e-10)
    assert site.expected == pytest.approx(counts @ chances, rel=1e-10)
    variance = sum(o.count**2 * o.probability for o in site.survivors) - site.expected**2
    assert variance == pytest.approx(counts**2 @ (chances * (1 - chances)), rel=0.01)


@pytest.mark.parametrize("radius", [5, 40, 200])
def test_merging_keeps_each_site_once_and_within_the_scan(radius):
    positions = np.random.default_rng(0).uniform(0, 0.004, (300, 2)) + np.array([13, 42])
    sites = [Site(str(n), tuple(p), Survivors(((n + 1, 0.5),))) for n, p in enumerate(positions)]
    merged, seen = merge_sites(sites, radius), []
    for scan in merged:
        members = [count - 1 for count, _ in scan.survivors.groups]
        assert int(scan.id) in members
        assert metres_from(scan.position, positions[members].T).max() <= radius
        seen += members
    assert sorted(seen) == list(range(300))
    assert len(merged) < 300


def test_a_row_of_three_is_scanned_from_its_middle():
    row = [Site(str(n), (n * 3e-4, 0), Survivors(((1, 0.5),))) for n in range(3)]
    [scan] = merge_sites(row, 40)
    assert (scan.id, as_dict(scan.survivors)) == ("1", {1: 3 / 8, 2: 3 / 8, 3: 1 / 8})
