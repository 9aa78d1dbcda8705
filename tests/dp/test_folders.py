"""Several files are written all or not at all."""

import errno
import os
import subprocess
import sys
from itertools import count

import pytest

from drondel import InputError
from drondel_dp.io import folders
from drondel_dp.io.folders import write_files

OLD = {"a.plan": b"old", "b.plan": b"old", "notes.txt": b"mine"}
NEW = {"a.plan": b"new", "b.plan": b"new", "c.plan": b"new"}


def held(folder):
    return {path.name: path.read_bytes() for path in folder.glob("[!.]*") if path.is_file()}


@pytest.fixture
def folder(tmp_path):
    write_files(tmp_path / "deep" / "missions", OLD)
    return tmp_path / "deep" / "missions"


@pytest.mark.parametrize("has_subfolder", [False, True])
def test_the_folder_and_its_other_files_stay(folder, has_subfolder):
    if has_subfolder:
        write_files(folder / "photos", {"1.jpg": b"photo"})
    (folder / "a.plan").chmod(0o600)
    inode = folder.stat().st_ino
    write_files(folder, NEW)
    assert held(folder) == OLD | NEW and folder.stat().st_ino == inode
    assert (folder / "a.plan").stat().st_mode & 0o777 == 0o600
    assert (folder / "photos" / "1.jpg").exists() == has_subfolder
    assert not list(folder.parent.rglob(".*"))


def test_a_file_that_does_not_fit_changes_nothing(folder):
    code = f"""import resource
from drondel_dp.io.folders import write_files
resource.setrlimit(resource.RLIMIT_FSIZE, (1000, 1000))
write_files({str(folder)!r}, {{"a.plan": b"new", "b.plan": bytes(5000)}})"""
    result = subprocess.run([sys.executable, "-B", "-c", code], capture_output=True, text=True)
    assert "nothing was changed" in result.stderr
    assert held(folder) == OLD and not list(folder.parent.rglob(".*"))


@pytest.mark.parametrize("fault", [KeyboardInterrupt(), OSError(errno.EIO, "broken")])
@pytest.mark.parametrize("step", range(5))
def test_an_interrupted_move_is_undone(folder, monkeypatch, fault, step):
    (folder / "photos").mkdir()  # So that the folder can't be exchanged.
    rename, calls = os.rename, count()

    def failing(source, destination):
        if next(calls) == step:
            raise fault
        rename(source, destination)

    monkeypatch.setattr(os, "rename", failing)
    with pytest.raises((KeyboardInterrupt, InputError)):
        write_files(folder, NEW)
    assert held(folder) == OLD and not list(folder.rglob(".*"))


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux exchanges folders")
def test_at_no_moment_does_the_folder_hold_a_mixture(folder):
    seen = []

    def look(frame, event, argument):
        if frame.f_code.co_filename == folders.__file__:
            seen.append(held(folder))
            return look

    before = sys.gettrace()
    sys.settrace(look)
    try:
        write_files(folder, NEW)
    finally:
        sys.settrace(before)
    assert seen[0] == OLD and seen[-1] == OLD | NEW
    assert all(files in (OLD, OLD | NEW) for files in seen)
