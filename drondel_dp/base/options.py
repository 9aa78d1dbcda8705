"""Options that are declared once, for a function, its flags and any form.

A declaration is a field ``name: Annotated[type, Option(...)]`` of a TypedDict, which a function
takes as ``**options: Unpack[...]``, or of a dataclass. Declarations live in modules that import
nothing heavy, since ``--help`` reads them. None always means "not given".
"""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import timedelta
from decimal import Decimal
from functools import cache
from numbers import Integral, Real
from types import NoneType, UnionType
from typing import Any, NamedTuple, TypeVar, Union, get_args, get_origin, get_type_hints

from drondel_dp.errors import InputError, at
from drondel_dp.text import shown, suggestion

Value = TypeVar("Value")
Function = TypeVar("Function", bound=Callable[..., Any])


class Option(NamedTuple):
    """What a face needs to offer an option. A switch has no `metavar`."""

    metavar: str
    help: str
    default: Any = None
    section: str = ""
    """The heading under which it is listed. The usual options have none, and come first."""
    goes_with: str = ""
    """Another option, without which this one would be ignored, and so is refused."""


class Declared(NamedTuple):
    """`kind` is what a face collects: bool, int, float, str, or list for several texts."""

    option: Option
    kind: type


@cache
def declared_in(owner: type) -> Mapping[str, Declared]:
    """The options of a TypedDict or a dataclass, in order."""
    declared = {}
    for name, hint in get_type_hints(owner, include_extras=True).items():
        accepted, option = get_args(hint)
        declared[name] = Declared(option, _kind(accepted))
    return declared


def _kind(accepted: Any) -> type:
    is_union = get_origin(accepted) in (Union, UnionType)
    members = set(get_args(accepted) if is_union else [accepted]) - {NoneType}
    if any(get_origin(member) in (Sequence, Mapping, list) for member in members):
        return list
    return next((kind for kind in (bool, int, float) if members == {kind}), str)


def documented(owner: type) -> Callable[[Function], Function]:
    """Add the options to a docstring, for `help`."""

    def document(function: Function) -> Function:
        lines = [inspect.cleandoc(function.__doc__ or ""), "", "Options:"]
        for name, (option, _) in declared_in(owner).items():
            default = "" if option.default is None else f" By default {option.default!r}."
            lines.append(f"    {name}: {option.help}{default}")
        function.__doc__ = "\n".join(lines)
        return function

    return document


class Given:
    """What a caller gave for some declared options. Errors name the option."""

    def __init__(self, owner: type, values: Mapping[str, Any]) -> None:
        self._owner, self._declared = owner, declared_in(owner)
        for name in values:
            if name not in self._declared:
                raise InputError(f"unknown option {shown(name)}{suggestion(name, self._declared)}")
        self._values = {name: value for name, value in values.items() if value is not None}
        for name in self._values:
            other = self._declared[name].option.goes_with
            if other and self.texts(name) and not self.texts(other):
                raise InputError(f"it goes with `{other}`", f"`{name}`")

    def __bool__(self) -> bool:
        return bool(self._values)

    def with_value(self, name: str, value: object) -> "Given":
        """The same options, and this one."""
        return Given(self._owner, self._values | {name: value})

    def __getitem__(self, name: str) -> Any:
        """The value as it was given, or the default."""
        return self._values.get(name, self._declared[name].option.default)

    def switch(self, name: str) -> bool:
        """On or off. A text such as "no" would be true in Python, so it is refused."""
        if self[name] not in (None, True, False):
            raise InputError(f"expected true or false, not {shown(self[name])}", f"`{name}`")
        return bool(self[name])

    def text(self, name: str) -> str | None:
        """The value as it would be typed after its flag, so that one parser serves all faces."""
        with at(f"`{name}`"):
            return None if self[name] is None else as_text(self[name])

    def texts(self, name: str) -> list[str]:
        """The same for an option that can be repeated. A mapping gives ``KEY=VALUE``."""
        value = self[name]
        with at(f"`{name}`"):
            if isinstance(value, Mapping):
                return [f"{as_text(key)}={as_text(item)}" for key, item in value.items()]
            if isinstance(value, Iterable) and not isinstance(value, str | bytes):
                return [as_text(item) for item in value]
            return [] if value is None else [as_text(value)]

    def optional(self, name: str, parse: Callable[[str], Value]) -> Value | None:
        """The parsed value, if there is one."""
        return None if self[name] is None else self.parsed(name, parse)

    def parsed(self, name: str, parse: Callable[[str], Value]) -> Value:
        """The parsed value of an option that is required, or has a default."""
        text = self.text(name)
        if text is None:
            raise InputError(f"give `{name}`")
        with at(f"`{name}`"):
            return parse(text)

    def parsed_all(self, name: str, parse: Callable[[list[str]], Value]) -> Value:
        """The parsed values of an option that can be repeated."""
        texts = self.texts(name)
        with at(f"`{name}`"):
            return parse(texts)

    def files(self) -> list[str]:
        """All the files that were named, which no output may replace."""
        named = (name for name in self._values if self._declared[name].option.metavar == "FILE")
        return [path for name in named for path in self.texts(name)]


def as_text(value: object) -> str:
    """A text, path, number, timedelta or pair of those, as a user would type it."""
    if isinstance(value, str):
        return value
    if isinstance(value, os.PathLike):
        return os.fsdecode(value)
    if isinstance(value, timedelta):
        return f"{as_text(value.total_seconds())}s"
    if isinstance(value, Integral) and not isinstance(value, bool):
        return str(value)
    if isinstance(value, Real | Decimal) and not isinstance(value, bool):
        return format(Decimal(repr(float(value))), "f")
    if isinstance(value, tuple | list) and len(value) == 2:
        return ", ".join(map(as_text, value))
    raise InputError(f"expected a text or a number, not {shown(value)}")
