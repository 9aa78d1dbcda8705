"""JSON text to checked records, with messages that name the place."""

import gc
import json
import re
import threading
from collections.abc import Mapping
from contextlib import AbstractContextManager
from decimal import Decimal
from typing import Any

import numpy as np

from drondel_dp.errors import InputError
from drondel_dp.text import shown

MAX_JSON_ITEMS = 4_000_000
MAX_JSON_KEYS = 10_000
MAX_JSON_DEPTH = 64


_HABITS = (  # What people type where the parser stops, and what to tell them.
    (re.compile(r"//|/\*|#"), "JSON allows no comments"),
    (re.compile(r"['“”‘’„]"), 'JSON needs straight double quotes, "like this"'),
    (re.compile(r"True|False|None"), "JSON spells these true, false and null"),
    (re.compile(r"%"), 'a percentage needs quotes, as in "50%"'),
    (re.compile(r"(?<=\d,)\d"), "a decimal comma needs quotes; or write a decimal point"),
    (re.compile(r"\.\d"), "a number needs a digit before its decimal point"),
)
_NOT_STRUCTURE = bytes(set(range(256)) - set(b'"[]{}:,'))


class _CollectorPause:
    """Threads share one collector. The first pauses it, and the last leaves it as it was."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._holders = 0
        self._was_enabled = False

    def __enter__(self) -> None:
        with self._lock:
            if not self._holders:
                self._was_enabled = gc.isenabled()
                gc.disable()
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            if not self._holders and self._was_enabled:
                gc.enable()


_PAUSE = _CollectorPause()


def bulk_allocation() -> AbstractContextManager[None]:
    """Pause the cycle collector, which doubles the time to build a large map."""
    return _PAUSE


def parse_json(text: str, most_items: int = MAX_JSON_ITEMS) -> Any:
    """Parse JSON. Keys are trimmed and lower-cased, and long decimals stay exact."""
    key_count, objects = _check_structure(text, most_items), list[dict[str, Any]]()

    def keep(record: dict[str, Any]) -> dict[str, Any]:
        objects.append(record)
        return record

    try:
        floats = _Floats().__getitem__
        document = json.loads(text, object_hook=keep, parse_float=floats)
        keys = set[str]().union(*objects)
        plain = len(keys) <= MAX_JSON_KEYS and all(key == key.strip().lower() for key in keys)
        if plain and sum(map(len, objects)) == key_count:  # Fewer if one appears twice.
            return document
        document = None
        objects.clear()
        return json.loads(text, object_pairs_hook=_object, parse_float=floats)
    except json.JSONDecodeError as error:
        raise InputError(_fault(error), f"line {error.lineno}, column {error.colno}") from None
    except InputError:
        raise
    except (ValueError, ArithmeticError):
        raise InputError("the JSON holds a number that is too long") from None


def _check_structure(text: str, most_items: int) -> int:
    """Refuse what is too large or too deep. Returns the number of keys, if the text is JSON."""
    data = text.encode(errors="replace")
    if b"\\" in data:
        data = data.replace(b"\\\\", b"").replace(b'\\"', b"")
    data = data.translate(None, _NOT_STRUCTURE)
    marks = np.frombuffer(data, np.uint8)
    if sum(np.count_nonzero(marks == mark) for mark in b",[{") > most_items:
        raise InputError(f"more than the limit of {most_items:,} JSON items")
    quotes = marks == ord('"')
    outside = marks[~(quotes | np.logical_xor.accumulate(quotes))].tobytes()
    brackets = np.frombuffer(outside.translate(None, b":,"), np.uint8)
    opening = (brackets == ord("[")) | (brackets == ord("{"))
    depths = np.where(opening, np.int8(1), np.int8(-1)).cumsum(dtype=np.int32)
    if depths.max(initial=0) > MAX_JSON_DEPTH:
        raise InputError(f"the JSON is nested deeper than the limit of {MAX_JSON_DEPTH} levels")
    return int(outside.count(b":"))


def _fault(error: json.JSONDecodeError) -> str:
    before, rest = error.doc[: error.pos].rstrip(), error.doc[error.pos :].strip()
    if error.msg == "Extra data":
        return "not valid JSON: more text follows the closing bracket"
    if error.msg.startswith("Unterminated") or re.fullmatch(r"[\w.+\\-]{0,12}", rest):
        return "the JSON ends too early; is the file cut short?"
    if "trailing comma" in error.msg or (before.endswith(",") and rest.startswith(("]", "}"))):
        return "not valid JSON: remove the comma before the closing bracket"
    advice = (advice for habit, advice in _HABITS if habit.match(error.doc, error.pos))
    return f"not valid JSON: {next(advice, error.msg.removesuffix(' at'))}"


class _Floats(dict[str, float | Decimal]):
    """A map repeats its numbers, and to look one up is quicker than to call Python."""

    def __missing__(self, text: str) -> float | Decimal:
        number = self[text] = float(text) if len(text) < 16 else Decimal(text)
        return number


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(pairs) > MAX_JSON_KEYS:
        raise InputError(f"an object has more than the limit of {MAX_JSON_KEYS:,} keys")
    record = {key.strip().lower(): value for key, value in pairs}
    if len(record) < len(pairs):
        seen = set()
        for key, _ in pairs:
            if key.strip().lower() in seen:
                place = f"the object with id {shown(record['id'])}" if "id" in record else ""
                raise InputError(f"the key {shown(key)} appears twice in one object", place)
            seen.add(key.strip().lower())
    return record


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
