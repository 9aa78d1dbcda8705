"""A planner's options, and how they are written with its name: ``uct(exploration=0.5)``."""

import ast
import math
import re
from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

from drondel_dp.base.numbers import as_real, as_whole
from drondel_dp.errors import InputError
from drondel_dp.text import shown, suggestion

Options = Mapping[str, Any]

_MAX_LENGTH, _MAX_VARIANTS = 10_000, 1000
_AXIS = re.compile(r"([\w-]+)\s+in\s*[\[(](.*)[\])]", re.DOTALL)
_PIECE = re.compile(r"""(?<![^=,(\[{:\s])(?:"[^"]*"|'[^']*')|.""", re.DOTALL)
"""A quoted text where a value may begin, or one character."""
_QUOTED = re.compile(r"""[bBrRuU]{0,2}(?:"(?:\\.|[^"\\])*"|'(?:\\.|[^'\\])*')""", re.DOTALL)
_ESCAPE = re.compile(r"""(\\[\n\\'"abfnrtv0-7xNuU])|\\""")
_KEYWORD = re.compile("and|else|for|if|in|is|not|or")
_WORDS = {"true": True, "false": False}


class Option(NamedTuple):
    """An option of a planner in the table. Its values have the type of its default."""

    default: int | float | str
    summary: str
    least: float = 0
    most: float = 1e9
    choices: tuple[str, ...] = ()

    def checked(self, value: object, place: str) -> int | float | str:
        """The value as a plain Python one, or an InputError."""
        if isinstance(self.default, str):
            if not isinstance(value, str):
                raise InputError(f"expected a text, not {shown(value)}", place)
            if self.choices and value not in self.choices:
                hint = suggestion(value, self.choices) or f"; choose from {', '.join(self.choices)}"
                raise InputError(f"unknown value {shown(value)}{hint}", place)
            return value
        number = (as_whole if isinstance(self.default, int) else as_real)(value, place)
        if not self.least <= number <= self.most:
            raise InputError(f"must be from {self.least:g} to {self.most:g}", place)
        return number


def split_list(text: str, separator: str = ",") -> list[str]:
    """The items between separators that are in no brackets or quotes."""
    if len(text) > _MAX_LENGTH:
        raise InputError(f"more than {_MAX_LENGTH:,} characters")
    items, depth = [""], 0
    for piece in _PIECE.findall(text):
        depth += (piece in ("(", "[", "{")) - (piece in (")", "]", "}"))
        if depth < 0:
            break
        if piece == separator and not depth:
            items.append("")
        else:
            items[-1] += piece
    if depth:
        raise InputError(f"the brackets of {shown(text)} do not match")
    return [item.strip() for item in items if item.strip()]


def parse_planner(text: str) -> tuple[str, dict[str, Any]]:
    """A planner's name and its options. A value is a Python literal, or else a text."""
    name, bracket, rest = text.strip().partition("(")
    if bracket and not rest.endswith(")"):
        raise InputError(f"the options of {shown(text)} must end with a bracket")
    options: dict[str, Any] = {}
    for item in split_list(rest[:-1]):
        key, equals, value = map(str.strip, item.partition("="))
        key = key.replace("-", "_")
        if not (equals and value and key.isidentifier()):
            grid = "; only a benchmark takes a grid" if _AXIS.fullmatch(item) else ""
            raise InputError(f"write an option as name=value, not {shown(item)}{grid}", name)
        if key in options:
            raise InputError(f"the option {key} is given twice", name)
        options[key] = _value(value)
    return name.strip(), options


def expand_grid(text: str) -> list[tuple[str, dict[str, Any]]]:
    """The planners of ``mine:plan(width in [1, 2], depth=3)``, each with its chosen values."""
    name, _, rest = text.partition("(")
    items = split_list(rest[:-1]) if rest.endswith(")") else []
    axes = [(axis[1], split_list(axis[2])) for axis in map(_AXIS.fullmatch, items) if axis]
    if not axes:
        return [(text, {})]
    if not 1 <= math.prod(len(values) for _, values in axes) <= _MAX_VARIANTS:
        raise InputError(f"a grid must have from 1 to {_MAX_VARIANTS:,} combinations", name)
    fixed = [item for item in items if not _AXIS.fullmatch(item)]
    variants = []
    for choice in product(*([(key, value) for value in values] for key, values in axes)):
        listed = ",".join([*fixed, *map("=".join, choice)])
        variants.append((f"{name}({listed})", {key: _value(value) for key, value in choice}))
    return variants


def label_of(name: str, options: Options) -> str:
    """The one way to write a planner with options. `parse_planner` reads it back."""
    listed = ",".join(f"{key}={_text(options[key])}" for key in sorted(options))
    return f"{name}({listed})" if options else name


def refuse_unknown(name: str, given: Options, known: Options) -> None:
    """Raise an InputError, with a suggestion, for an option that the planner doesn't have."""
    for key in given:
        if key not in known:
            listed = f"; choose from {', '.join(known)}" if known else "; it has none"
            raise InputError(
                f"unknown option {shown(key)}{suggestion(str(key), known) or listed}", name
            )


def _value(text: str) -> Any:
    """Python would print warnings of ``1in.txt`` and ``'\\d'``, so it is shown neither."""
    if _KEYWORD.search(_QUOTED.sub("", text)):
        return text
    try:
        return _WORDS[text] if text in _WORDS else ast.literal_eval(_QUOTED.sub(_escaped, text))
    except (ValueError, TypeError, SyntaxError, MemoryError, RecursionError):
        return text


def _escaped(quoted: re.Match[str]) -> str:
    """A quoted text, with each backslash doubled that escapes nothing."""
    if re.match("[bB]?[rR]", quoted[0]):
        return quoted[0]
    return _ESCAPE.sub(lambda found: found[1] or r"\\", quoted[0])


def _text(value: object) -> str:
    if isinstance(value, str) and re.fullmatch(r"[\w./-]+", value) and _value(value) == value:
        return value
    return repr(value) if isinstance(value, str | list | tuple | dict) else str(value)
