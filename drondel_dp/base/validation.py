"""Build records, and turn pydantic's errors into one InputError that names the place."""

import dataclasses
import re
from collections.abc import Iterable, Mapping, Sequence
from functools import wraps
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from drondel_dp.base.pickling import pickle_by_name
from drondel_dp.errors import InputError
from drondel_dp.text import shown, suggestion

Record = TypeVar("Record")

_PLAIN_WORDS = {
    "dataclass_type": "expected an object",
    "model_attributes_type": "expected an object",
    "tuple_type": "expected a list",
    "string_too_short": "an id cannot be empty",
    "string_unicode": "expected valid Unicode text",
}
_ACTION_TAG = re.compile(r"(actions\[\d+\])\.(move|wait|drop)\b")


def validate(
    adapter: TypeAdapter[Record], data: object, keys: Mapping[str, Iterable[str]]
) -> Record:
    """Build a record from JSON data. `keys` lists the keys known under each key."""
    try:
        return adapter.validate_python(data)
    except ValidationError as failure:
        raise _explain(failure, keys) from None


def checked(record: type[Record]) -> type[Record]:
    """Make the constructor of a pydantic dataclass raise InputError, and its pickles last."""
    target: Any = record
    construct, names = target.__init__, [field.name for field in dataclasses.fields(target)]

    @wraps(construct)
    def init(self: Record, /, *arguments: object, **named: object) -> None:
        try:
            construct(self, *arguments, **named)
        except ValidationError as failure:
            raise _explain(failure, {"": names}, names) from None

    target.__init__ = init
    pickle_by_name(target)
    return record


def _explain(
    failure: ValidationError, keys: Mapping[str, Iterable[str]], positional: Sequence[str] = ()
) -> InputError:
    errors = failure.errors(include_url=False)
    # A misspelt key also shows up as a missing one; the misspelling is the cause.
    error = next((e for e in errors if e["type"] == "unexpected_keyword_argument"), errors[0])
    path, kind = list(error["loc"]), error["type"]
    if path and isinstance(path[0], int) and path[0] < len(positional):
        path[0] = positional[path[0]]
    inner = error.get("ctx", {}).get("error")
    if isinstance(inner, InputError):
        return InputError(inner.cause, inner.place or _place(path))
    if kind == "unexpected_keyword_argument":
        key = str(path.pop())
        known = list(keys.get(next((p for p in reversed(path) if isinstance(p, str)), ""), ()))
        listed = f"; the keys here are {', '.join(known)}" if known else ""
        hint = suggestion(key, known) or listed
        cause = f"unknown key {shown(key)}{hint}"
    elif kind == "unexpected_positional_argument":
        return InputError(f"too many arguments; the fields are {', '.join(positional)}")
    elif kind in ("missing", "missing_argument"):
        absent = path.pop()
        cause = f"the key {absent!r} is missing" if isinstance(absent, str) else "too few items"
    else:
        rule = _PLAIN_WORDS.get(kind) or error["msg"].replace("Input should be", "should be")
        cause = rule if kind == "too_long" else f"{rule}, but this is {shown(error['input'])}"
    return InputError(cause, _place(path))


def _place(path: Iterable[int | str]) -> str:
    place = "".join(f"[{p}]" if isinstance(p, int) else f".{shown(p)[1:-1]}" for p in path)
    return _ACTION_TAG.sub(r"\1", place).lstrip(".")  # Pydantic adds the kind of an action.
