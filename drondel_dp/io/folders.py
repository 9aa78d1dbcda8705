"""Writing several files to a folder, all or nothing."""

import ctypes
import os
import secrets
import shutil
from collections.abc import Collection, Mapping
from contextlib import suppress
from pathlib import Path

from drondel_dp.errors import InputError
from drondel_dp.io.files import PathLike

_MOST_LINKED = 10_000
_AT_FDCWD, _RENAME_EXCHANGE = -100, 2


def write_files(folder: PathLike, contents: Mapping[str, bytes]) -> None:
    """Add or replace files, and leave the folder's others. After an error it is as it was.

    All is written under hidden names first, so a full disk changes nothing. A process that is
    killed outright leaves the old files or the new ones, where the system can exchange two folders.
    Elsewhere it may leave part of either, but never some of both.
    """
    target = Path(os.path.realpath(folder))
    is_new = not target.exists()
    stage = _hidden(target.parent if is_new else target)
    try:
        stage.mkdir(parents=True)
        for name, content in contents.items():
            with open(stage / name, "xb") as stream:
                stream.write(content)
                stream.flush()
                os.fsync(stream.fileno())
            if (target / name).is_file():
                shutil.copymode(target / name, stage / name)
        if is_new:
            stage.rename(target)
        elif not _swap_in(target, stage, contents):
            _move_in(target, stage, contents)
    except OSError as error:
        cause = f"cannot write there, so nothing was changed: {error.strerror}"
        raise InputError(cause, file=str(folder)) from None
    finally:
        shutil.rmtree(stage, ignore_errors=True)


def _hidden(parent: Path) -> Path:
    return parent / f".drondel-{secrets.token_hex(6)}.part"


def _swap_in(target: Path, stage: Path, names: Collection[str]) -> bool:
    """Exchange the folder with a finished twin, in one step. False if that can't be done."""
    kept = [path for path in target.iterdir() if path.name not in names and path != stage]
    if len(kept) > _MOST_LINKED:
        return False
    twin = _hidden(target.parent)
    try:
        try:
            twin.mkdir()
            shutil.copymode(target, twin)
            for path in (*kept, *(stage / name for name in names)):
                os.link(path, twin / path.name, follow_symlinks=False)
            _exchange(twin, target)
        except (OSError, AttributeError, TypeError, NotImplementedError):
            return False
        with suppress(OSError):  # Shells and editors hold the folder itself, so it goes back.
            for name in names:
                os.replace(twin / stage.name / name, twin / name)
            _exchange(twin, target)
        return True
    finally:
        shutil.rmtree(twin, ignore_errors=True)


def _exchange(one: Path, other: Path) -> None:
    rename = ctypes.CDLL(None, use_errno=True).renameat2
    if rename(_AT_FDCWD, bytes(one), _AT_FDCWD, bytes(other), _RENAME_EXCHANGE):
        raise OSError(ctypes.get_errno(), "cannot exchange the folders")


def _move_in(target: Path, stage: Path, names: Collection[str]) -> None:
    """All old files leave before the first new one comes, and return if anything goes wrong."""
    old = _hidden(target)
    present = [name for name in names if os.path.lexists(target / name)]
    moves = [(target / name, old / name) for name in present]
    moves += [(stage / name, target / name) for name in names]
    old.mkdir()
    begun = []
    try:
        for source, destination in moves:
            begun.append((source, destination))
            source.rename(destination)
    except BaseException:
        for source, destination in reversed(begun):
            if not os.path.lexists(source):
                destination.rename(source)
        old.rmdir()
        raise
    shutil.rmtree(old, ignore_errors=True)
