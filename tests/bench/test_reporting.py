"""Scores worked out by hand, users' text, and the stored benchmark of format 1."""

import csv
import io
import re
import shutil

import numpy as np
import pytest

from drondel import InputError, benchmark_report
from drondel.bench.page import format_page
from drondel.bench.plots import draw_plots
from drondel.bench.records import Figure, InstanceFacts, Manifest, Run, Settings
from drondel.bench.scores import Scores
from drondel.bench.tables import COLUMNS, format_csv, result_rows, standings_table
from tests.bench.helpers import rows
from tests.helpers import DATA


def scores_of(runs, reference=()):
    names = dict.fromkeys(run.instance for run in runs)
    manifest = Manifest(
        Settings.chosen(10, 1024, 1, None),
        tuple(dict.fromkeys(run.planner for run in runs)),
        tuple({run.seed for run in runs}),
        tuple(InstanceFacts(name, name, "", 5, 4, 1) for name in names),
        tuple(Figure(*figure) for figure in reference),
    )
    return Scores(manifest, runs)


def ok(instance, planner, curve, seed=0):
    seconds, value, bound = curve[-1]
    status = "optimal" if value == bound else "feasible"
    facts = {"value": value, "upper_bound": bound, "status": status, "seconds": seconds}
    return Run(instance, planner, seed, "ok", curve=curve, **facts)


RUNS = [
    ok("a", "exact", [(1, 2, 20), (3, 8, 10), (5, 8, 8)]),
    ok("b", "exact", [(2, 5, 20)]),
    ok("a", "quick", [(0.5, 4, None)]),
    Run("b", "quick", 0, "crash", "it broke"),
]


def test_standings():
    scores = scores_of(
        RUNS, [("a", "reference", 4), ("b", "reference", 10), ("b", "published_x", 1)]
    )
    assert [row[:-1] for row in standings_table(scores, ["a", "b"])[1:]] == [
        ["exact", "2", "0.7500", "0.5000", "1.2500", "1", "37.50%", "0"],
        ["quick", "2", "0.2500", "0.0000", "0.5000", "0", "–", "1"],
        ["published_x", "1", "0.1000", "0.1000", "0.1000", "–", "–", "–"],
    ]
    assert not scores.cautions()


def test_curves_never_show_a_value_before_it_was_found():
    scores, times = scores_of(RUNS), np.array([0.9, 1, 2, 4.9, 5, 10])
    assert scores.score_curve("exact", ["a", "b"], times).tolist() == [0, 1 / 8, 5 / 8, 1, 1, 1]
    assert scores.score_curve("quick", ["a", "b"], times).tolist() == [0.25] * 6
    assert scores.proof_curve("exact", ["a", "b"], times).tolist() == [0, 0, 0, 0, 1, 1]
    assert scores.proof_curve("quick", ["a", "b"], times) is None


def test_seeds_are_averaged_within_an_instance():
    scores = scores_of([*RUNS[:2], ok("a", "exact", [(1, 4, 8)], seed=1)])
    (standing,) = scores.standings(["a", "b"])
    assert (standing.mean_score, standing.proved) == ((0.75 + 1) / 2, 0.5)
    assert "1 of 4 runs are not made yet" in scores.cautions()[0]


def test_false_bounds_and_late_plans_are_called_out():
    runs = [ok("a", "liar", [(1, 3, 3)]), ok("a", "slow", [(14, 4, None)])]
    late, false = scores_of(runs).cautions()
    assert "slow" in late and "14.00 s" in late
    assert false == "liar on a claims a bound of 3, but 4 is known."


def test_users_text_stays_text():
    name = "=<script>$\\bad$ 救"
    scores = scores_of([Run(name, f"_{name}", 0, "crash", f"@{name}")])
    text = format_csv(COLUMNS, (row.values() for row in result_rows(scores)))
    (row,) = csv.DictReader(io.StringIO(text))
    assert (row["instance"], row["cause"], row["value"]) == (f"'{name}", f"'@{name}", "")
    page = format_page(scores, draw_plots(scores))
    assert "<script" not in page and "&lt;script&gt;" in page


@pytest.fixture
def stored(tmp_path):
    return shutil.copytree(DATA / "format-1" / "bench", tmp_path / "bench")


def test_a_stored_benchmark_of_format_1_is_reported(stored):
    expected = rows(stored)
    (stored / "results.csv").unlink()
    results = benchmark_report(stored)
    assert [{key: row[key] for key in expected[0]} for row in rows(stored)] == expected
    assert [row["proved"] for row in results.standings] == [2, 0, None]
    page = (stored / "report.html").read_text()
    assert all(
        name in page
        for name in [*(row["instance"] for row in results), "published_old", "Failed runs"]
    )
    assert re.findall(r'(?:src|href)="(\w+)', page) == ["data"] * 3
    marks = {"png": b"\x89PNG", "pdf": b"%PDF", "svg": b"<?xml"}
    for suffix, mark in marks.items():
        for name in ("anytime", "gaps"):
            assert (stored / "plots" / f"{name}.{suffix}").read_bytes().startswith(mark)


@pytest.mark.parametrize(
    ("pattern", "old", "new", "message"),
    [
        ("bench.json", "bench/1", "bench/2", "is newer than"),
        ("bench.json", '"settings"', '"setting"', "'settings' is missing"),
        ("bench.json", '"bfs"', '"other"', "does not list this run"),
        ("runs/*bfs*", '"seed": 0', '"seed": 5', "copied or renamed"),
        ("runs/*bfs*", '"outcome": "ok"', '"outcome": 7', "outcome: should be"),
        ("runs/*bfs*", "\n}", "", "cut short"),
    ],
)
def test_damaged_results_name_the_file(stored, pattern, old, new, message):
    path = next(stored.glob(pattern))
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=rf"\.json: .*{message}"):
        benchmark_report(stored)
