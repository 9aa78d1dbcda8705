"""Numba kernels and their cache.

Numba judges a cached kernel by its own file alone, and would keep stale code after a change to a
kernel that it calls, a constant, or the fields of a tuple. So a module's kernels are cached under a
digest of its source and of every module of ours that it imports, directly or not. The cache lies
outside the installation, which may be read-only.
"""

import hashlib
import importlib
import os
import re
import sys
import tempfile
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from platformdirs import user_cache_path

Function = TypeVar("Function", bound=Callable[..., Any])


def _find_internal(module: str, name: str) -> Any:
    """A part of numba that it doesn't promise to keep, or None. Each has a slower public way."""
    with suppress(ImportError):
        return getattr(importlib.import_module(module), name, None)
    return None


_TARGET_OPTIONS = _find_internal("numba.core.cpu", "CPUTargetOptions")
_IMPORT = re.compile(r"^ *(?:from ([\w.]+) )?import (\([^)]*|.*)", re.MULTILINE)
_CHOOSING_FOLDER = threading.Lock()
"""Numba has one setting for the cache's folder, and threads may import kernels at once."""
_WARMING_UP = threading.RLock()
"""A thread waits for the cache's lock while it holds numba's, so two at once would deadlock."""


def kernel(function: Function) -> Function:
    """Compile and cache a function that Python calls. It cannot allocate or return arrays."""
    root = cache_folder()
    if numba.config.DISABLE_JIT or not root:
        return cast(Function, _compile(function))
    with _CHOOSING_FOLDER:
        saved = numba.config.CACHE_DIR
        numba.config.CACHE_DIR = str(root / source_digest(function.__module__))
        try:
            compiled = _compile(function, cache=True)
        finally:
            numba.config.CACHE_DIR = saved
    _harden(getattr(compiled, "_cache", None))
    return cast(Function, compiled)


def subkernel(function: Function) -> Function:
    """Compile a function that only kernels call. Python must use its ``.py_func``."""
    return cast(Function, _compile(function, no_cpython_wrapper=True))


def inlined(function: Function) -> Function:
    """A subkernel that is copied into each caller, which saves passing it large tuples."""
    return cast(Function, _compile(function, no_cpython_wrapper=True, forceinline=True))


def _compile(function: Callable[..., Any], cache: bool = False, **private: bool) -> Any:
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # Compiled arithmetic wraps in silence.
    # Without reference counting, passing a tuple of arrays costs nothing and compiles much faster.
    private |= {"no_cfunc_wrapper": True, "_nrt": False}
    options = {name: value for name, value in private.items() if hasattr(_TARGET_OPTIONS, name)}
    compiled = numba.njit(cache=cache, nogil=True, error_model="numpy", **options)(function)
    # Numba would compile a copy for each constant argument and width of integer; one will do.
    if template := getattr(compiled, "get_call_template", None):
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
            source, names = file.read_bytes(), list[str]()
            for origin, listed in _IMPORT.findall(source.decode(errors="replace")):
                words = re.findall(r"[\w.]+", listed)
                names += [origin, *(f"{origin}.{word}" for word in words)] if origin else words
            return source, names
    return b"", []


def _harden(store: Any) -> None:
    """Make a damaged or full cache cost a compilation, never the run."""
    if not all(hasattr(store, name) for name in ("load_overload", "save_overload", "flush")):
        return
    # The private one skips the import of all that numba needs only to compile, which takes 0.4 s.
    load, save = getattr(store, "_load_overload", store.load_overload), store.save_overload

    def load_or_forget(*arguments: Any) -> Any:
        try:
            return load(*arguments)
        except Exception:
            with suppress(OSError):
                store.flush()
            return None

    def save_if_possible(*arguments: Any) -> None:
        with suppress(OSError):
            save(*arguments)

    store.load_overload, store.save_overload = load_or_forget, save_if_possible


def _count_trailing_zeros(bits: np.uint64) -> int:
    count = 0
    while not bits >> np.uint64(count) & np.uint64(1):
        count += 1
    return count


trailing_zeros: Callable[[np.uint64], int] = (
    not numba.config.DISABLE_JIT
    and _find_internal("numba.cpython.unsafe.numbers", "trailing_zeros")
) or subkernel(_count_trailing_zeros)
"""For kernels: the position of the lowest set bit."""


@contextmanager
def _on_first_compilation(action: Callable[[ExitStack], None]) -> Iterator[None]:
    """Numba tells a listener of every thread's compilations. Only this thread's count."""
    thread = threading.get_ident()
    with _WARMING_UP, ExitStack() as stack:

        class Listener(event.Listener):  # type: ignore[misc]
            seen = False

            def on_start(self, _: object) -> None:
                if not self.seen and threading.get_ident() == thread:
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
        from drondel_dp.processes import start_function

        with suppress(OSError):
            child = stack.enter_context(start_function(warm_up))
            stack.push(lambda failure, *_: child.kill() if failure else None)

    return _on_first_compilation(begin)
