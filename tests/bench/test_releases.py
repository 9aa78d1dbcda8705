"""Folders that earlier releases wrote: `greedy` on one instance, with two seeds."""

import shutil
from dataclasses import replace

import pytest

import drondel
from tests.bench.helpers import rows
from tests.bench.test_reporting import RUNS, scores_of
from tests.helpers import DATA, EXAMPLES, run


@pytest.mark.parametrize("release", ["b6e5109", "596b006"])
def test_another_releases_folder_is_reported_but_not_added_to(release, tmp_path):
    stored = shutil.copytree(DATA / "format-1" / f"bench-{release}", tmp_path / "results")
    before, manifest = rows(stored), (stored / "bench.json").read_bytes()
    same_limits = "--planners", "greedy", "--seeds", 2, "--time-limit", 0.5
    refused = run("bench", EXAMPLES / "example-1.json", *same_limits, "-o", stored)
    assert refused.returncode == 2
    assert f"by drondel 0.1.0, and this is {drondel.__version__}" in refused.stderr
    (stored / "results.csv").unlink()
    assert run("bench", "-o", stored).returncode == 0
    assert [{key: row[key] for key in before[0]} for row in rows(stored)] == before
    assert (stored / "bench.json").read_bytes() == manifest


def test_a_changed_source_under_one_version_is_called_out():
    (caution,) = scores_of([replace(run, source=run.planner) for run in RUNS]).cautions()
    assert "source changed between the runs" in caution
