import shutil
from pathlib import Path

import pytest

import drondel
from drondel_domains.families import Recipe, generate
from drondel_domains.grid import open_grid


@pytest.fixture
def folder(tmp_path, monkeypatch):
    """A working directory with the module `own` and the instance ``maps/tiny.json``."""
    work = tmp_path / "work"
    (work / "maps").mkdir(parents=True)
    shutil.copy(Path(__file__).with_name("planners.py"), work / "own.py")
    tiny = generate("sanity-check", open_grid(3, 3), Recipe())
    drondel.save_instance(tiny, work / "maps" / "tiny.json")
    monkeypatch.chdir(work)
    monkeypatch.setenv("BENCH_TEST_FOLDER", str(work))
    return work
