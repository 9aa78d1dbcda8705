"""The files that a planner's options name, such as its weights. They are part of the planner."""

import hashlib
import os
import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from itertools import islice
from pathlib import Path

from drondel_dp.errors import warn_of_input
from drondel_dp.text import shown

_MOST_FILES = 1000


def named_files(value: object) -> Iterator[str]:
    """The files and folders among options' values, also inside lists and dicts."""
    if isinstance(value, str | Path):
        if os.path.isfile(value) or os.path.isdir(value):
            yield str(value)
    elif isinstance(value, Mapping | list | tuple):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from named_files(item)


class Watcher:
    """Digests of files and folders, as they are during one call of `benchmark`."""

    def __init__(self) -> None:
        self._began = time.time()
        self._digests: dict[str, str] = {}
        self._unwatched: set[str] = set()

    def digest(self, path: str) -> str:
        """Empty if there is nothing to read."""
        if path not in self._digests:
            self._digests[path] = ""
            with suppress(OSError):
                self._digests[path] = _digest(Path(path))
        return self._digests[path]

    def record(self, paths: Iterable[str]) -> dict[str, str]:
        """The digests for a run that has ended. A file that runs write to is no input."""
        for path in sorted({*paths} - self._unwatched):
            if reason := self._why_unwatched(Path(path)):
                self._unwatched.add(path)
                cure = "if a planner reads it, give `redo` after a change"
                warn_of_input(f"{shown(path)} {reason}, so it is not watched; {cure}")
        return {path: self.digest(path) for path in paths if path not in self._unwatched}

    def _why_unwatched(self, path: Path) -> str:
        files = _files(path)
        if len(files) > _MOST_FILES:
            return f"holds more than {_MOST_FILES:,} files"
        try:
            changed = any(self._began < file.stat().st_mtime <= time.time() for file in files)
        except OSError:
            return "cannot be read here"
        return "changed during the runs" if changed else ""


def _files(path: Path) -> list[Path]:
    """The file itself, or those below a folder, up to one more than we watch."""
    if not path.is_dir():
        return [path]
    below = (Path(parent, name) for parent, _, names in os.walk(path) for name in names)
    wanted = (file for file in below if file.suffix != ".pyc" and os.path.isfile(file))
    return sorted(islice(wanted, _MOST_FILES + 1))


def _digest(path: Path) -> str:
    digest = hashlib.sha256()
    for file in _files(path):
        with file.open("rb") as stream:
            digest.update(os.fsencode(file.relative_to(path)))
            digest.update(hashlib.file_digest(stream, "sha256").digest())
    return digest.hexdigest()[:16]
