"""What can go wrong, told apart so that callers and exit codes can tell too."""

import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches
from itertools import islice
from typing import Any


class DrondelError(Exception):
    """The base of every error that drondel raises on purpose."""


class InputError(DrondelError, ValueError):
    """A file or an argument is wrong. Reads as ``file: place: cause``."""

    def __init__(self, cause: str, place: str = "", file: str = "") -> None:
        super().__init__(cause, place, file)
        self.cause, self.place, self.file = cause, place, file

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.place, self.cause) if part)


class UnsupportedError(InputError):
    """The instance uses a feature that the chosen planner lacks."""


class IllegalPlanError(DrondelError):
    """A well-formed plan breaks a rule. `action` counts from 1; None means the plan's end."""

    def __init__(self, agent: str, action: int | None, reason: str) -> None:
        super().__init__(agent, action, reason)
        self.agent, self.action, self.reason = agent, action, reason

    def __str__(self) -> str:
        place = "after its last action" if self.action is None else f"action {self.action}"
        return f"agent {self.agent!r}, {place}: {self.reason}"


class InputWarning(UserWarning):
    """Input was usable only after a repair or an assumption."""


def warn_of_input(message: str) -> None:
    """Issue an InputWarning, on behalf of the caller's caller."""
    warnings.warn(message, InputWarning, stacklevel=3)


@contextmanager
def reading(file: object) -> Iterator[None]:
    """Name `file` in any InputError that does not name one yet."""
    try:
        yield
    except InputError as error:
        if error.file:
            raise
        raise InputError(error.cause, error.place, str(file)) from None


@contextmanager
def recording(messages: list[str]) -> Iterator[None]:
    """Put each InputWarning in `messages`, in place of showing it."""
    show = warnings.showwarning

    def record(message: Warning | str, category: type[Warning], *details: Any, **more: Any) -> None:
        if issubclass(category, InputWarning):
            messages.append(str(message))
        else:
            show(message, category, *details, **more)

    with warnings.catch_warnings(action="always", category=InputWarning):
        warnings.showwarning = record
        yield


def shown(value: object) -> str:
    """Quote a user's value for a message, cut to a readable length."""
    text = repr(value)
    return text if len(text) <= 60 else text[:57] + "..."


def counted(number: int, noun: str) -> str:
    """Such as ``1 site`` or ``1,867 sites``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return ``"; did you mean 'x'?"`` for the nearest known word, or nothing."""
    by_folded = {name.casefold(): name for name in islice(known, 20_000) if len(name) < 100}
    close = get_close_matches(word[:100].casefold(), by_folded, n=1)
    return f"; did you mean {by_folded[close[0]]!r}?" if close else ""
