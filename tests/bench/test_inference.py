"""Intervals, paired tests and the primal integral, against SciPy and figures worked by hand."""

import itertools

import numpy as np
import pytest
from scipy import stats

from drondel.bench.inference import compare, holm
from drondel.bench.page import format_page
from drondel.bench.plots import draw_plots
from drondel.bench.records import Run
from drondel.bench.tables import format_latex, result_rows, standings_table
from tests.bench.test_reporting import ok, scores_of


def paired(differences):
    own = {str(n): (0.5 + difference, 0.0) for n, difference in enumerate(differences)}
    return compare({"a": own, "b": dict.fromkeys(own, (0.5, 0.0))})[0]


@pytest.mark.parametrize("size", [1, 2, 7, 40, 500])
def test_p_is_scipys_where_no_sizes_are_equal(size):
    differences = np.random.default_rng(size).normal(0.01, 0.1, size)
    method = "exact" if size < 100 else "approx"
    assert paired(differences).p == pytest.approx(stats.wilcoxon(differences, method=method).pvalue)


def test_p_with_ties_counts_all_choices_of_signs():
    differences = np.array([0.1, 0.1, -0.1, 0.2, 0.2, 0.3, -0.05, 0.4])
    ranks = stats.rankdata(abs(differences))
    sums = [abs(ranks @ signs) for signs in itertools.product((1, -1), repeat=len(ranks))]
    row = paired([*differences, 0, 1e-12])
    assert (row.wins, row.ties, row.losses) == (6, 2, 2)
    assert row.p == pytest.approx(np.mean(np.array(sums) >= abs(ranks @ np.sign(differences))))
    assert paired([0, 0]).p == 1


def test_holms_correction():
    assert holm([0.01, 0.04, 0.03, 0.005]) == pytest.approx([0.03, 0.06, 0.06, 0.02])


def test_the_interval_is_over_seeds_and_the_integral_over_time():
    values = {0: (10, 4), 1: (8, 4), 2: (6, 2)}
    runs = [
        ok(name, "a", ((1, value / 2, None), (3, value, None)), seed)
        for seed, own in values.items()
        for name, value in zip("xy", own, strict=True)
    ]
    scores = scores_of(runs)
    (standing,), means = scores.standings(["x", "y"]), [1, 0.9, 0.55]
    low, high = stats.t.interval(0.95, 2, np.mean(means), stats.sem(means))
    assert standing.interval == pytest.approx((high - low) / 2)
    assert scores.primal_integral(runs[2]) == pytest.approx(1 * 1 + 2 * 0.6 + 7 * 0.2)
    assert scores.primal_integral(Run("x", "a", 0, "crash")) == 10
    assert r"\textbf{0.8167 $\pm$ 0.5870}" in format_latex(scores)


def test_a_missing_planner_is_no_competitor_and_a_rounded_one_is_marked():
    rounded = ok("x", "b_1(w=50%)", ((1, 3, None),))
    rounded = Run(**vars(rounded) | {"altered": "times rounded up to steps of 2"})
    absent = Run("x", "prost", 0, "missing", "not found")
    scores = scores_of([ok("x", "a", ((1, 4, None),)), absent, rounded])
    assert [row[0] for row in standings_table(scores, ["x"])] == ["planner", "a", "b_1(w=50%) †"]
    assert [row[:5] for row in scores.comparisons] == [("a", "b_1(w=50%)", 1, 0, 0)]
    assert "prost could not run" in scores.cautions()[0] and "steps of 2" in scores.cautions()[1]
    assert r"b\_1(w=50\%) $^\dagger$ &" in format_latex(scores)
    plots = draw_plots(scores)
    assert b"prost" not in plots["anytime.svg"] and "†".encode() in plots["scatter.svg"]
    alone = scores_of([absent])
    assert "not found" in format_page(alone, draw_plots(alone)) and format_latex(alone)
    assert [(row["outcome"], row["score"]) for row in result_rows(alone)] == [("missing", None)]
