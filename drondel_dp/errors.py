"""What can go wrong, told apart so that callers and exit codes can tell too."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from drondel_dp.text import parameters_in

_collected: ContextVar[list[str] | None] = ContextVar("collected_warnings", default=None)


class DrondelError(Exception):
    """The base of every error that drondel raises on purpose."""

    warnings: tuple[str, ...] = ()
    """Those that a call had collected before it failed, which often explain why."""


class InputError(DrondelError, ValueError):
    """A file or an argument is wrong. Reads as ``file: place: cause``."""

    def __init__(self, cause: str, place: str = "", file: str = "") -> None:
        super().__init__(cause, place, file)
        self.cause, self.place, self.file = cause, place, file

    def __str__(self) -> str:
        return ": ".join(part for part in (self.file, self.place, self.cause) if part)

    @property
    def parameters(self) -> tuple[str, ...]:
        """The parameters that the message names: the one at fault, or those that would help."""
        return parameters_in(f"{self.place} {self.cause}")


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
    """Hand `message` to the innermost `collect_warnings`, or else issue an InputWarning."""
    messages = _collected.get()
    if messages is None:
        warnings.warn(message, InputWarning, stacklevel=3)
    else:
        messages.append(message)


@contextmanager
def collect_warnings() -> Iterator[list[str]]:
    """Gather drondel's warnings in a list, and issue none. Other threads' are not gathered."""
    messages: list[str] = []
    token = _collected.set(messages)
    try:
        yield messages
    except DrondelError as error:
        error.warnings = tuple(dict.fromkeys((*messages, *error.warnings)))
        raise
    finally:
        _collected.reset(token)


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
def at(place: str) -> Iterator[None]:
    """Put `place`, such as a parameter or a line, before the place of any InputError."""
    try:
        yield
    except InputError as error:
        places = ", ".join(filter(None, (place, error.place)))
        raise type(error)(error.cause, places, error.file) from None
