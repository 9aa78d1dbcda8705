"""Where compiled kernels are kept.

Numba judges a cached kernel by its own file alone, and would keep stale code after a change to a
kernel that it calls, a constant, or the fields of a tuple. So a module's kernels are cached under a
digest of its source and of every module of ours that it imports, directly or not. The cache lies
outside the installation, which may be read-only.
"""

import hashlib
import os
import re
import sys
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

from platformdirs import user_cache_path

_IMPORT = re.compile(r"^ *(?:from ([\w.]+) )?import (\([^)]*|.*)", re.MULTILINE)


@cache
def cache_folder() -> Path | None:
    """The first writable place for compiled code, or None."""
    chosen = os.environ.get("DRONDEL_CACHE") or os.environ.get("NUMBA_CACHE_DIR")
    for folder in [Path(chosen or user_cache_path("drondel")), user_cache_path("drondel")]:
        with suppress(OSError):
            return _make_folder(folder)
    with suppress(OSError, AttributeError):
        # The cache holds code, so a folder in a shared place must be ours alone.
        private = _make_folder(Path(tempfile.gettempdir()) / f"drondel-{os.getuid()}")
        if private.lstat().st_uid == os.getuid() and not private.lstat().st_mode & 0o077:
            return private
    return None


def _make_folder(folder: Path) -> Path:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    return folder


@cache
def source_digest(module: str, checks_bounds: bool) -> str:
    """A digest of all the source that the kernels of a loaded module can depend on."""
    ours = {"drondel_dp", module.partition(".")[0]}
    seen, waiting = set(), [module, "drondel_dp.jit.native"]
    while waiting:
        name = waiting.pop()
        if name not in seen and name.partition(".")[0] in ours:
            seen.add(name)
            waiting += _read(name)[1]
    digest = hashlib.sha256(b"checked" if checks_bounds else b"")
    for name in sorted(seen):
        digest.update(_read(name)[0])
    return digest.hexdigest()[:16]


@cache
def _read(module: str) -> tuple[bytes, list[str]]:
    """A module's source, and all that it may import. Nothing, if the name is no module."""
    top, *inner = module.split(".")
    root = Path(getattr(sys.modules.get(top), "__file__", None) or "")
    path = root.parent.joinpath(*inner)
    for file in (path / "__init__.py", path.with_suffix(".py")) if inner else (root,):
        with suppress(OSError):
            source, names = file.read_bytes(), list[str]()
            for origin, listed in _IMPORT.findall(source.decode(errors="replace")):
                words = re.findall(r"[\w.]+", listed)
                names += [origin, *(f"{origin}.{word}" for word in words)] if origin else words
            return source, names
    return b"", []
