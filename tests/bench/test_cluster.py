"""A real Dask scheduler and two workers, on loopback."""

import json
import subprocess
from contextlib import ExitStack
from types import SimpleNamespace

import psutil
import pytest

from drondel import InputError
from drondel.bench import cluster
from drondel.bench.cluster import connect
from tests.bench.helpers import has_ended, rows, started, starts, wait_until

pytest.importorskip("distributed")


def test_the_workers_are_killed_midway(folder, tmp_path, monkeypatch):
    """The workers run in an empty folder, so instance and planner must reach them by wire."""
    elsewhere, card = tmp_path / "elsewhere", tmp_path / "scheduler.json"
    elsewhere.mkdir()
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    quiet = {"cwd": elsewhere, "stderr": subprocess.DEVNULL}
    with ExitStack() as stack:
        scheduler = ["dask", "scheduler", *local, "--port", 0, "--scheduler-file", card]
        stack.enter_context(started(*scheduler, **quiet))
        wait_until(lambda: card.exists() and card.read_text().rstrip().endswith("}"))
        address = json.loads(card.read_text())["address"]
        worker = ["dask", "worker", address, *local, "--nthreads", 1, "--no-nanny"]
        worker += ["--local-directory", elsewhere]
        workers = [stack.enter_context(started(*worker, **quiet)) for _ in range(2)]
        command = ["bench", "maps", "--planners", "own:gated", "--seeds", 6, "--time-limit", 200]
        errors = stack.enter_context((tmp_path / "errors").open("w"))
        bench = stack.enter_context(
            started("drondel", *command, "--scheduler", address, "-o", "out", stderr=errors)
        )

        def held():
            family = psutil.Process(workers[0].pid).children(recursive=True)
            ids = {process.pid for process in family}
            return [seed for seed, process in starts() if seed >= 2 and process in ids], family

        wait_until(lambda: held()[0] or bench.poll() is not None)
        (lost,), family = held()
        workers[0].kill()
        wait_until(lambda: all(map(has_ended, family)))
        workers[1].kill()
        wait_until(lambda: "the last worker is gone" in (tmp_path / "errors").read_text())
        workers[1] = stack.enter_context(started(*worker, **quiet))
        (folder / "gate").touch()
        assert bench.wait(300) == 0
        assert not psutil.Process(workers[1].pid).children()
        monkeypatch.setattr(cluster, "sys", SimpleNamespace(version_info=(3, 99)))
        with connect(address) as client, pytest.raises(InputError, match=r"this is 3\.99"):
            cluster._survey(client, 1, print)
    assert [(row["seed"], row["value"]) for row in rows()] == [(str(n), "1.0") for n in range(6)]
    assert [seed for seed, _ in starts()].count(lost) >= 2


@pytest.mark.parametrize("address", ["nonsense://127.0.0.1", "tcp://127.0.0.1", "127.0.0.1:port"])
def test_a_malformed_address_is_refused(address):
    with pytest.raises(InputError, match="`scheduler`: cannot reach"), connect(address):
        pass
