"""Grids, labels, reports on a part of the runs, and what the anytime plot shows."""

import csv
from dataclasses import replace

import numpy as np
import pytest

import drondel
from drondel.bench import plots
from drondel.bench.jobs import Result
from drondel.bench.lineup import lineup_of, relabelled
from drondel.bench.options import BenchmarkOptions
from drondel.bench.records import Manifest
from drondel.bench.reporting import Report
from drondel.bench.store import Store
from drondel_dp.base.options import Given
from tests.bench.helpers import rows
from tests.bench.planners import nth
from tests.bench.test_reporting import ok, scores_of


def lineup(planners):
    return lineup_of(Given(BenchmarkOptions, {"planners": planners}), "planners")


@pytest.mark.parametrize(
    ("planners", "expected"),
    [
        ("lns, Ours = m:f(b=1), lns", {"lns": "", "m:f(b=1)": "Ours"}),
        ("'a, b'=lns,ε=0.1 (ours)=greedy", {"lns": "a, b", "greedy": "ε=0.1 (ours)"}),
        ({"a, b": "lns", "Mine": nth}, {"lns": "a, b", "tests.bench.planners:nth": "Mine"}),
        (["uct(exploration in (0, 1))"], {"uct(exploration=0.0)": "", "uct(exploration=1.0)": ""}),
        ("m:f(a=[1, 2],b='x in [1]')", {"m:f(a=[1, 2],b='x in [1]')": ""}),
        (
            "W{w}=m:f(w in [1, 2], c=0, h in [x, [3, 4]])",
            {
                "m:f(c=0,h=x,w=1)": "W1 (h=x)",
                "m:f(c=0,h=[3, 4],w=1)": "W1 (h=[3, 4])",
                "m:f(c=0,h=x,w=2)": "W2 (h=x)",
                "m:f(c=0,h=[3, 4],w=2)": "W2 (h=[3, 4])",
            },
        ),
    ],
)
def test_grids_and_labels(planners, expected):
    assert list(lineup(planners).items()) == list(expected.items())


@pytest.mark.parametrize(
    ("planners", "message"),
    [
        ("uct(exploration in [])", "from 1 to 1,000 combinations"),
        ("uct(exploration in [1, much])", "expected a number"),
        ("m:f(a in [1], a=2)", "given twice"),
        ("A=lns,B=lns", "two labels"),
        ("A=lns,A=greedy", "would stand for both"),
        ("greedy=lns,greedy", "would stand for both"),
        ([lambda problem, search: None], "put the function in a file"),
        ([3], "expected a name or a function"),
    ],
)
def test_bad_grids_and_labels(planners, message):
    with pytest.raises(drondel.InputError, match=message):
        relabelled(Manifest(scores_of([]).settings), lineup(planners))


@pytest.fixture
def stored(tmp_path):
    """Three planners on three instances. Each instance's best value is 8, which lns finds."""
    runs = [
        ok(instance, planner, ((1, value / 2, None), (2, value, None)), seed)
        for instance in ("hill-1", "hill-2", "plain")
        for planner, value in (("greedy", 4), ("lns", 8), ("m:f(w=1)", 6))
        for seed in (0, 1)
    ]
    manifest = scores_of(runs).manifest
    store = Store(tmp_path, manifest.settings)
    store.extend(manifest.instances, {"greedy": "", "lns": "", "m:f(w=1)": "Ours"}, (0, 1))
    store.save_manifest()
    for run in runs:
        store.keep(Result(run, plan="{}"))
    return tmp_path


def test_a_report_on_a_part_keeps_the_scores_and_the_whole_report(stored):
    (stored / "results.csv").write_text("as it was")
    part = drondel.benchmark_report(
        stored, only="Ours,G&G=greedy", only_instances="hill-*", only_seeds=[1]
    )
    assert [(row["planner"], row["mean_score"]) for row in part.standings] == [
        ("Ours", 0.75),
        ("G&G", 0.5),
    ]
    assert len(part) == len(rows(stored / "subset")) == 4 and not part.warnings
    assert (part[0]["planner"], part[0]["label"]) == ("m:f(w=1)", "Ours")
    assert all((part.folder / row["plan"]).exists() for row in part)
    assert (stored / "results.csv").read_text() == "as it was"
    assert Store(stored).manifest.labels == {"m:f(w=1)": "Ours"}
    table = (part.folder / "table.tex").read_text()
    assert r"G\&G & 2" in table and "4 of the 18 runs" in table and "Ours is m:f(w=1)" in table
    with (part.folder / "plots" / "anytime.csv").open() as stream:
        ours = [r for r in csv.DictReader(stream) if (r["family"], r["label"]) == ("all", "Ours")]
    seconds, scores = np.array([(r["seconds"], r["score"]) for r in ours], float).T
    assert scores.tolist() == np.select([seconds >= 2, seconds >= 1], [0.75, 0.375]).tolist()

    drondel.benchmark_report(stored, only="lns", only_instances="plain")
    assert not list(part.folder.glob("plots/scatter.*"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"only": "Our"}, "did you mean 'Ours'"),
        ({"only": "bnb"}, "`only`: 'bnb' is not in this benchmark"),
        ({"only": "Ours,lns", "pair": "greedy,lns"}, "`pair`: 'greedy' is not in"),
        ({"only_instances": "hill-1,dale*"}, "no instance or family is 'dale"),
        ({"only_seeds": 3}, "lacks the seeds 2"),
    ],
)
def test_a_part_that_was_not_run_is_refused(stored, options, message):
    with pytest.raises(drondel.InputError, match=message):
        Report(Store(stored), Given(BenchmarkOptions, options))
    assert not (stored / "subset").exists()


def test_unequal_shares_of_the_processor_are_called_out():
    def cautions(**measures):
        first, second = (ok("a", planner, ((1, 1, None),)) for planner in ("one", "other"))
        return scores_of([replace(first, cpu_seconds=0.7), replace(second, **measures)]).cautions()

    assert "other 0.35, one 0.70" in cautions(cpu_seconds=0.35)[0]
    assert not cautions(cpu_seconds=0.65)
    assert not cautions(cpu_seconds=1.4, threads=2)
    assert not cautions(cpu_seconds=2.1, setup_seconds=2)
    assert not cautions(cpu_seconds=0.001, seconds=0.01)


@pytest.mark.parametrize("finals", [(0.99, 1), (0.5, 0.998, 1), (0.3, 0.6, 1)])
def test_the_anytime_plot_parts_the_planners(finals):
    scores = scores_of([ok("a", str(value), ((1, value, None),)) for value in finals])
    _, figure = next(plots._figures(scores, ()))
    axes = figure.axes[0]
    points = axes.transData.transform([(10, value) for value in finals])
    heights = axes.transAxes.inverted().transform(points)[:, 1]
    assert 0 < heights[0] < 0.1 and 0.9 < heights[-1] < 1 and min(np.diff(heights)) > 0.1
