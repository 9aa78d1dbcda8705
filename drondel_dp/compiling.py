"""Numba kernels and their cache.

Numba judges a cached kernel by its own file alone, and would keep stale code after a change to a
kernel that it calls, a constant, or the fields of a tuple. So a module's kernels are cached under a
digest of its source and of every module of ours that it imports, directly or not. The cache lies
outside the installation, which may be read-only.
"""

import hashlib
import os
import re
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core import caching, event
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])

# Without reference counting, passing a tuple of arrays costs nothing and compiles much faster.
_OPTIONS = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True, "_nrt": False}

_IMPORT = re.compile(r"^ *(?:from ([\w.]+) )?import (\([^)]*|.*)", re.MULTILINE)


def kernel(function: Function) -> Function:
    """Compile and cache a function that Python calls. It cannot allocate or return arrays."""
    compiled = _compile(function)
    if compiled is not function and (root := cache_folder()):
        saved = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(root / source_digest(function.__module__))
        try:
            compiled._cache = _SelfHealingCache(function)
        finally:
            numba.config.CACHE_DIR = saved
    return cast(Function, compiled)


def subkernel(function: Function) -> Function:
    """Compile a function that only kernels call. Python must use its ``.py_func``."""
    return cast(Function, _compile(function, no_cpython_wrapper=True))


def _compile(function: Callable[..., Any], **options: bool) -> Any:
    """Numba would compile a copy for each constant argument and width of integer; one will do."""
    compiled = numba.njit(**options, **_OPTIONS)(function)
    if compiled is not function:
        template = compiled.get_call_template
        compiled.get_call_template = lambda kinds, named: template(tuple(map(_widen, kinds)), named)
    return compiled


def _widen(kind: Any) -> Any:
    kind = numba.types.unliteral(kind)
    return numba.int64 if isinstance(kind, numba.types.Integer) else kind


@cache
def cache_folder() -> Path | None:
    """The first writable place for compiled code, or None."""
    chosen = os.environ.get("DRONDEL_CACHE") or os.environ.get("NUMBA_CACHE_DIR")
    for folder in [Path(chosen or user_cache_path("drondel")), user_cache_path("drondel")]:
        with suppress(OSError):
            return _writable(folder)
    with suppress(OSError, AttributeError):
        # The cache holds code, so a folder in a shared place must be ours alone.
        private = _writable(Path(tempfile.gettempdir()) / f"drondel-{os.getuid()}")
        if private.lstat().st_uid == os.getuid() and not private.lstat().st_mode & 0o077:
            return private
    return None


def _writable(folder: Path) -> Path:
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    tempfile.TemporaryFile(dir=folder).close()
    return folder


@cache
def source_digest(module: str) -> str:
    """A digest of all the source that the kernels of a loaded module can depend on."""
    ours = {"drondel_dp", module.partition(".")[0]}
    seen, waiting = set(), [module, __name__]
    while waiting:
        name = waiting.pop()
        if name not in seen and name.partition(".")[0] in ours:
            seen.add(name)
            waiting += _read(name)[1]
    digest = hashlib.sha256(b"checked" if numba.config.BOUNDSCHECK else b"")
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
            source, names = file.read_bytes(), []
            for origin, listed in _IMPORT.findall(source.decode(errors="replace")):
                words = re.findall(r"[\w.]+", listed)
                names += [origin, *(f"{origin}.{word}" for word in words)] if origin else words
            return source, names
    return b"", []


class _SelfHealingCache(caching.FunctionCache):  # type: ignore[misc]
    """A damaged or full cache costs a compilation, never the run."""

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        try:
            # Skips the import of all that numba needs only to compile, which takes 0.4 s.
            return self._load_overload(sig, target_context)
        except Exception:
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(OSError):
            super().save_overload(sig, data)


@contextmanager
def _on_first_compilation(action: Callable[[ExitStack], None]) -> Iterator[None]:
    with ExitStack() as stack:

        class Listener(event.Listener):  # type: ignore[misc]
            seen = False

            def on_start(self, _: object) -> None:
                if not self.seen:
                    self.seen = True
                    action(stack)

            def on_end(self, _: object) -> None:
                pass

        with event.install_listener("numba:compile", Listener()):
            yield


def compiling(announce: Callable[[], None]) -> AbstractContextManager[None]:
    """If the block has to compile, call `announce` once, and keep other processes waiting."""

    def begin(stack: ExitStack) -> None:
        announce()
        if root := cache_folder():
            from filelock import FileLock

            with suppress(OSError):
                stack.enter_context(FileLock(root / "lock", thread_local=False))

    return _on_first_compilation(begin)


def compiling_beside(warm_up: Callable[[], None]) -> AbstractContextManager[None]:
    """If the block has to compile, have a second process fill the cache for `warm_up` meanwhile."""

    def begin(stack: ExitStack) -> None:
        if not cache_folder():
            return
        code = f"from {warm_up.__module__} import {warm_up.__name__} as run; run()"
        quiet = subprocess.DEVNULL
        with suppress(OSError):
            child = subprocess.Popen([sys.executable, "-P", "-c", code], stdin=quiet, stderr=quiet)
            stack.enter_context(child)
            stack.push(lambda failure, *_: child.kill() if failure else None)

    return _on_first_compilation(begin)
