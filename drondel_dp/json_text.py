"""JSON text to checked records, with messages that name the place."""

import gc
import json
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from typing import Any, TypeVar

from pydantic import TypeAdapter, ValidationError

from drondel_dp.errors import InputError, shown, suggestion

MAX_JSON_ITEMS = 4_000_000

Record = TypeVar("Record")

_PLAIN_WORDS = {
    "dataclass_type": "expected an object",
    "model_attributes_type": "expected an object",
    "tuple_type": "expected a list",
    "string_too_short": "an id cannot be empty",
}


@contextmanager
def bulk_allocation() -> Iterator[None]:
    """Pause the cycle collector, which doubles the time to build a large map."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


def parse_json(text: str) -> Any:
    """Parse JSON. Keys are trimmed and lower-cased, and long decimals stay exact."""
    if text.count(",") + text.count("[") + text.count("{") > MAX_JSON_ITEMS:
        raise InputError(f"more than the limit of {MAX_JSON_ITEMS:,} JSON items")
    try:
        return json.loads(text, object_pairs_hook=_object, parse_float=_float)
    except json.JSONDecodeError as error:
        cut = error.pos >= len(text.rstrip()) or error.msg.startswith("Unterminated")
        cause = "the JSON ends too early; is the file cut short?" if cut else error.msg
        place = f"line {error.lineno}, column {error.colno}"
        raise InputError(cause if cut else f"not valid JSON: {cause}", place) from None
    except RecursionError:
        raise InputError("the JSON is nested too deeply") from None
    except InputError:
        raise
    except (ValueError, ArithmeticError):
        raise InputError("the JSON holds a number that is too long") from None


def _float(text: str) -> float | Decimal:
    return float(text) if len(text) < 16 else Decimal(text)


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    record = {key.strip().lower(): value for key, value in pairs}
    if len(record) < len(pairs):
        seen = set()
        for key, _ in pairs:
            if key.strip().lower() in seen:
                place = f"the object with id {shown(record['id'])}" if "id" in record else ""
                raise InputError(f"the key {shown(key)} appears twice in one object", place)
            seen.add(key.strip().lower())
    return record


def validate(
    adapter: TypeAdapter[Record], data: object, keys: Mapping[str, Iterable[str]]
) -> Record:
    """Build a record, or raise one InputError. `keys` lists the keys known under each key."""
    try:
        return adapter.validate_python(data)
    except ValidationError as failure:
        errors = failure.errors(include_url=False)
    # A misspelt key also shows up as a missing one; the misspelling is the cause.
    error = next((e for e in errors if e["type"] == "unexpected_keyword_argument"), errors[0])
    path, kind = list(error["loc"]), error["type"]
    inner = error.get("ctx", {}).get("error")
    if isinstance(inner, InputError):
        raise InputError(inner.cause, inner.place or _place(path))
    if kind == "unexpected_keyword_argument":
        key = str(path.pop())
        known = list(keys.get(next((p for p in reversed(path) if isinstance(p, str)), ""), ()))
        hint = suggestion(key, known) or f"; the keys here are {', '.join(known)}"
        cause = f"unknown key {shown(key)}{hint}"
    elif kind == "missing":
        cause = f"the key {path.pop()!r} is missing"
    else:
        rule = _PLAIN_WORDS.get(kind) or error["msg"].replace("Input should be", "should be")
        cause = rule if kind == "too_long" else f"{rule}, but this is {shown(error['input'])}"
    raise InputError(cause, _place(path))


def _place(path: Iterable[int | str]) -> str:
    return "".join(f"[{p}]" if isinstance(p, int) else f".{p}" for p in path).lstrip(".")


def format_json(document: Mapping[str, Any]) -> str:
    """Lay out a document with one line for each item of its top-level lists."""
    encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False).encode
    lines = []
    for key, value in document.items():
        if isinstance(value, list) and value:
            items = ",\n  ".join(map(encode, value))
            lines.append(f" {encode(key)}: [\n  {items}\n ]")
        else:
            lines.append(f" {encode(key)}: {encode(value)}")
    return "{\n" + ",\n".join(lines) + "\n}\n"
