"""Kernels as machine code. Only this module touches numba's internals, all of them for speed.

Where one is missing, numba's public behaviour stands in.
"""

import importlib
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any

import llvmlite.binding as llvm
import numba
import numpy as np
from numba.core.compiler import Compiler
from numba.extending import intrinsic, overload

from drondel_dp.jit.bits import trailing_zeros
from drondel_dp.jit.cache import cache_folder, source_digest

_MAY_COMPILE = ContextVar("may_compile", default=True)

log = logging.getLogger("drondel")


class _NotCachedError(BaseException):
    """A kernel would have to be compiled, and may not be. No planner may contain this."""


@contextmanager
def only_from_the_cache() -> Iterator[None]:
    """Leave the block at the first kernel that this thread would have to compile."""
    token = _MAY_COMPILE.set(False)
    try:
        with suppress(_NotCachedError):
            yield
    finally:
        _MAY_COMPILE.reset(token)


@cache
def _announce(module: str) -> None:
    log.info("compiling the kernels of %s; later runs skip this", module)


def _find_internal(module: str, name: str, *parts: str) -> Any:
    """A class that numba doesn't promise to keep, if it has all these parts."""
    with suppress(ImportError):
        found = getattr(importlib.import_module(module), name, None)
        return found if all(hasattr(found, part) for part in parts) else None
    return None


_TARGET_OPTIONS = _find_internal("numba.core.cpu", "CPUTargetOptions")
_LIBRARY = _find_internal(
    "numba.core.codegen",
    "JITCodeLibrary",
    *("_optimize_final_module", "_finalize_final_module", "_get_module_for_linking"),
)
_CODEGEN = _find_internal("numba.core.codegen", "JITCPUCodegen", "_module_pass_manager")


def dispatcher(function: Callable[..., Any], is_entry: bool, **private: bool) -> Any:
    """What compiles a kernel for the types that it is called with. Callers must take turns."""
    if numba.config.DISABLE_JIT:
        return np.errstate(all="ignore")(function)  # Compiled arithmetic wraps in silence.
    # Without reference counting, passing a tuple of arrays costs nothing and compiles much faster.
    private |= {"no_cpython_wrapper": not is_entry, "no_cfunc_wrapper": True, "_nrt": False}
    options = {name: value for name, value in private.items() if hasattr(_TARGET_OPTIONS, name)}
    compiled = numba.njit(nogil=True, error_model="numpy", pipeline_class=_Pipeline, **options)(
        function
    )
    if is_entry and (root := cache_folder()):
        digest = source_digest(function.__module__, bool(numba.config.BOUNDSCHECK))
        saved, numba.config.CACHE_DIR = numba.config.CACHE_DIR, str(root / digest)
        try:
            compiled.enable_caching()
        finally:
            numba.config.CACHE_DIR = saved
        _harden(getattr(compiled, "_cache", None))
    # Numba would compile a copy for each constant argument and width of integer; one will do.
    if template := getattr(compiled, "get_call_template", None):
        compiled.get_call_template = lambda kinds, named: template(tuple(map(_widen, kinds)), named)
    return compiled


def _widen(kind: Any) -> Any:
    kind = numba.types.unliteral(kind)
    return numba.int64 if isinstance(kind, numba.types.Integer) else kind


class _Pipeline(Compiler):  # type: ignore[misc]
    """Numba makes one for each function that it doesn't find in the cache."""

    def compile_extra(self, function: Callable[..., Any]) -> Any:
        if not _MAY_COMPILE.get():
            raise _NotCachedError
        state = self.state
        if not state.flags.no_cpython_wrapper:
            _announce(function.__module__)
        if _LIBRARY and _CODEGEN:
            library = _Fragment if state.flags.no_cpython_wrapper else _Whole
            state.library = library(state.targetctx.codegen(), function.__qualname__)
            state.library.enable_object_caching()
        return super().compile_extra(function)


class _Whole(_LIBRARY or object):  # type: ignore[misc]
    """A kernel's code. Numba would optimise it twice, for reference counts that ours lacks."""

    def _optimize_final_module(self) -> None:
        manager = self._codegen._module_pass_manager()
        passes, *builder = manager if isinstance(manager, tuple) else [manager]
        passes.run(self._final_module, *builder)


class _Fragment(_LIBRARY or object):  # type: ignore[misc]
    """A subkernel's code, which is optimised and assembled only as part of the kernels above it.

    Numba would do both again at each level of calls, and that would be most of its work.
    """

    _final_module: Any

    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True
        self._get_module_for_linking()  # This keeps the code.
        # Numba writes the address of each function's environment to a variable that must exist.
        variables = self._final_module.global_variables
        stub = "\n".join(str(each) for each in variables if each.linkage == llvm.Linkage.common)
        self._final_module = llvm.parse_assembly(stub)
        super()._finalize_final_module()


def _harden(store: Any) -> None:
    """Make a damaged or full cache cost a compilation, never the run."""
    if not all(hasattr(store, name) for name in ("load_overload", "save_overload", "flush")):
        return
    # The private one skips the import of all that numba needs only to compile, which takes 0.4 s.
    load, save = getattr(store, "_load_overload", store.load_overload), store.save_overload

    def load_or_forget(kinds: Any, context: Any) -> Any:
        try:
            found = load(kinds, context)
            # Two processes that save one kernel for different types may pick the same file.
            return found if found and found.signature.args == tuple(kinds) else None
        except Exception:
            with suppress(OSError):
                store.flush()
            return None

    def save_if_possible(*arguments: Any) -> None:
        with suppress(OSError):
            save(*arguments)

    store.load_overload, store.save_overload = load_or_forget, save_if_possible


def _count_trailing_zeros(_: object, bits: Any) -> Any:
    def emit(context: Any, builder: Any, _: object, arguments: Any) -> Any:
        return builder.cttz(arguments[0], numba.core.cgutils.false_bit)

    return bits(bits), emit


_TRAILING_ZEROS = intrinsic(_count_trailing_zeros)
overload(trailing_zeros)(lambda bits: lambda bits: _TRAILING_ZEROS(bits))
