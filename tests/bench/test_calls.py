"""`drondel.benchmark`, as a script or a notebook calls it."""

import json
import subprocess
import sys
from dataclasses import replace

import pytest

import drondel
from tests.bench.helpers import rows

SCRIPT = """
import json, warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
import drondel

def compare(name):
    Path(name).mkdir()
    Path(name, f"{name}.md").write_text("no instance")
    drondel.save_instance(drondel.generate("sanity-check", size=3), f"{name}/救.json")
    instances, seen = [drondel.generate("mountain-top", size=(4, 3), seed=5), Path(name)], []
    results = drondel.benchmark(
        instances, planners=["own:first_site"], folder=f"{name}-out", on_progress=seen.append
    )
    return results, results.warnings, [(news.done, news.total, bool(news.run)) for news in seen]

with ThreadPoolExecutor(2) as pool:
    Path("answers.json").write_text(json.dumps(list(pool.map(compare, ["left", "right"]))))
"""


def test_threads_of_an_unguarded_script_print_nothing_and_keep_their_warnings(folder):
    (folder / "script.py").write_text(SCRIPT, encoding="utf-8")
    done = subprocess.run([sys.executable, "script.py"], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    answers = json.loads((folder / "answers.json").read_text())
    for name, (results, warnings, progress) in zip(["left", "right"], answers, strict=True):
        assert [w for w in warnings if "skipped" in w] == [
            f"{name}: skipped, as not instances: {name}.md"
        ]
        assert progress == [[0, 2, False], [1, 2, True], [2, 2, True]]
        assert [row["instance"] for row in results] == ["mountain-top-4x3-seed5", "救"]
        written = [{k: "" if v is None else str(v) for k, v in row.items()} for row in results]
        assert written == rows(f"{name}-out") and results[1]["value"] == 1


def test_ctrl_c_hands_over_the_finished_runs(folder):
    def interrupt(news):
        if news.run:
            raise KeyboardInterrupt

    with pytest.raises(drondel.BenchmarkInterrupted) as caught:
        drondel.benchmark(
            "maps", planners="own:first_site", seeds=3, jobs=1, folder="out", on_progress=interrupt
        )
    assert len(caught.value.results) == len(rows()) == 1
    assert "2 of 3 runs are not made yet" in caught.value.results.warnings[0]


def test_what_is_no_list_of_distinct_instances_is_refused(folder):
    one = drondel.generate("sanity-check", size=3)
    for instances, message in [
        ([], "name the instances"),
        ([7], "expected an Instance or a path"),
        ([one, replace(one, drop_time=1)], "two instances are named 'sanity-check-3x3-seed0'"),
    ]:
        with pytest.raises(drondel.InputError, match=message):
            drondel.benchmark(instances, folder="out")
    assert not (folder / "out").exists()
