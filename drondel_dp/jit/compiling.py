"""The decorators for kernels. Numba is imported only when a kernel first runs as machine code."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from functools import update_wrapper
from typing import Any, TypeVar, cast

import numpy as np

Function = TypeVar("Function", bound=Callable[..., Any])

INTERPRETS_ALIKE = not np.__version__.startswith("1.")
"""NumPy 1 makes a float of an int plus a uint64, so there only simple kernels run as Python."""

_DEADLINE: ContextVar[float | None] = ContextVar("interpreter_deadline", default=None)
_MAKING = threading.RLock()


class TooSlowError(BaseException):
    """Interpreted kernels have passed their deadline. No planner may contain this."""


@contextmanager
def interpreting(seconds: float) -> Iterator[None]:
    """Run this context's kernels as plain Python, for so long at most.

    NumPy's narrow integers overflow where compiled code widens them, so an overflow is an error.
    """
    token = _DEADLINE.set(time.monotonic() + seconds)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def is_interpreting() -> bool:
    """Whether this context's kernels run as plain Python."""
    return _DEADLINE.get() is not None


class Kernel:
    """A function that is compiled, or loaded from the cache, when it is first needed."""

    def __init__(self, function: Callable[..., Any], is_entry: bool, **options: bool) -> None:
        update_wrapper(self, function)
        self.py_func, self._is_entry, self._options = function, is_entry, options
        self._overflow: Any = "ignore" if options.pop("wraps", False) else "raise"
        self._compiled: Any = None

    def __call__(self, *arguments: Any, **named: Any) -> Any:
        if (deadline := _DEADLINE.get()) is None:
            return (self._compiled or self.compiled)(*arguments, **named)
        if time.monotonic() > deadline:
            raise TooSlowError
        if not self._is_entry:
            return self.py_func(*arguments, **named)
        with np.errstate(all="ignore", over=self._overflow):
            return self.py_func(*arguments, **named)

    @property
    def compiled(self) -> Any:
        """Numba's dispatcher."""
        if self._compiled is None:
            from drondel_dp.jit.native import dispatcher

            with _MAKING:
                self._compiled = self._compiled or dispatcher(
                    self.py_func, self._is_entry, **self._options
                )
        return self._compiled

    @property
    def _numba_type_(self) -> Any:
        """What numba sees when another kernel calls this one."""
        return self.compiled._numba_type_

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.compiled, name)


def kernel(function: Function) -> Function:
    """Compile and cache a function that Python calls. It cannot allocate or return arrays."""
    return cast(Function, Kernel(function, is_entry=True))


def wrapping_kernel(function: Function) -> Function:
    """A kernel whose integers are meant to overflow."""
    return cast(Function, Kernel(function, is_entry=True, wraps=True))


def subkernel(function: Function) -> Function:
    """Compile a function that only kernels call. Python must use its ``.py_func``."""
    return cast(Function, Kernel(function, is_entry=False))


def inlined(function: Function) -> Function:
    """A subkernel that is copied into each caller, which saves passing it large tuples."""
    return cast(Function, Kernel(function, is_entry=False, forceinline=True))
