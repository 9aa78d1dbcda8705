"""Wording for messages.

A message names a parameter by its Python name, in backticks: "give `dem` to import". Each face
words that in its own way with `reworded`, so no message below the faces names a flag.
"""

import re
from collections.abc import Callable, Iterable
from difflib import get_close_matches
from itertools import islice

_PARAMETER = re.compile(r"`([a-z][a-z_]*)`")
_FLAGS = {"folder": "--output", "returns": "--return"}


def parameters_in(message: str) -> tuple[str, ...]:
    """The parameters that a message names, each once."""
    return tuple(dict.fromkeys(_PARAMETER.findall(message)))


def reworded(message: str, label: Callable[[str], str]) -> str:
    """The message, with `label(name)` in place of each parameter."""
    return _PARAMETER.sub(lambda found: label(found[1]), message)


def flag(parameter: str) -> str:
    """A parameter's name on the command line."""
    return _FLAGS.get(parameter, "--" + parameter.replace("_", "-"))


def with_flags(message: str) -> str:
    """A message as the command line words it."""
    return reworded(message, flag)


def shown(value: object) -> str:
    """Quote a user's value for a message, cut to a readable length. It never names a parameter."""
    text = _PARAMETER.sub(r"\\x60\1\\x60", repr(value))
    return text if len(text) <= 60 else text[:57] + "..."


def counted(number: int, noun: str) -> str:
    """Such as ``1 site`` or ``1,867 sites``."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listing(items: Iterable[str], most: int = 5, separator: str = ", ") -> str:
    """The first items, and how many were cut: ``a, b and 3 more``."""
    rest = iter(items)
    text = separator.join(islice(rest, most))
    cut = sum(1 for _ in rest)
    return f"{text} and {cut:,} more" if cut else text


def suggestion(word: str, known: Iterable[str]) -> str:
    """Return ``"; did you mean 'x'?"`` for the nearest known word, or nothing."""
    by_folded = {name.casefold(): name for name in islice(known, 20_000) if len(name) < 100}
    close = get_close_matches(word[:100].casefold(), by_folded, n=1)
    return f"; did you mean {by_folded[close[0]]!r}?" if close else ""
