"""Silencing a library for a moment, in one thread and in no other."""

import sys
import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stderr, suppress
from typing import Any, TextIO

_turn = threading.Lock()


class _ForOthers:
    """A stream that drops what the thread that made it writes."""

    def __init__(self, stream: TextIO) -> None:
        self._stream, self._muted = stream, threading.get_ident()

    def write(self, text: str) -> int:
        return len(text) if threading.get_ident() == self._muted else self._stream.write(text)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


@contextmanager
def muted(category: type[Warning]) -> Iterator[None]:
    """Drop this thread's standard error, and a library's own kind of warning."""
    filters: Any = warnings.filters
    rule = "ignore", None, category, None, 0
    stream: Any = _ForOthers
    with _turn, redirect_stderr(stream(sys.stderr)):
        filters.insert(0, rule)  # `catch_warnings` would undo other threads' changes.
        try:
            yield
        finally:
            with suppress(ValueError):
                filters.remove(rule)
