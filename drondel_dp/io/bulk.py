"""Long lists of vertices and edges, checked and built a column at a time.

That is several times quicker than validating each record. It takes only what is plainly right, as
programs write it. Any other list is handed back as it came, for the validator to mend or refuse.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress
from decimal import Decimal
from itertools import accumulate, chain, repeat
from operator import itemgetter
from typing import Any
from unicodedata import is_normalized

import numpy as np

from drondel_dp.base.fields import LONGEST_ID
from drondel_dp.base.numbers import MAX_NUMBER, to_time
from drondel_dp.errors import InputError
from drondel_dp.model.instance import LEAST_DETECTION, Edge, Outcome, Vertex
from drondel_dp.travel.network import by_identity

Rows = list[dict[str, Any]]

_FEW = 200
_NUMBERS = {int, float, Decimal}
_COORDINATES = {"x": MAX_NUMBER, "y": MAX_NUMBER, "lat": 90, "lon": 180}


class _NotPlainError(Exception):
    pass


def in_bulk(body: dict[str, Any]) -> dict[str, Any]:
    """An instance's document, with its vertices and edges as records where they are plain."""
    rows = body.get("vertices")
    if type(rows) is list and len(rows) > _FEW:
        with suppress(_NotPlainError, InputError, KeyError, TypeError, ValueError, ArithmeticError):
            names = list(map(itemgetter("id"), rows))
            ids = _ids(names)
            body = body | {"vertices": _vertices(rows, ids)}
            if type(edges := body.get("edges")) is list and edges:
                body["edges"] = _edges(edges, dict(zip(names, ids, strict=True)))
    return body


def _require(holds: object) -> None:
    if not holds:
        raise _NotPlainError


def _edges(rows: Rows, ids: dict[object, str]) -> tuple[Edge, ...]:
    *ends, costs = _columns(rows, "from", "to", "cost")
    if type(next(iter(ids))) is int:
        _require(set(map(type, chain(*ends))) == {int})  # True would pass for 1.
    sources, targets = (map(ids.__getitem__, names) for names in ends)
    # The parser gives equal numbers one object. Equality would take 0.1 for its exact decimal.
    distinct, which = by_identity(costs)
    exact = map(list(map(to_time, distinct)).__getitem__, which.tolist())
    return _records(Edge, len(rows), source=sources, target=targets, cost=exact)


def _vertices(rows: Rows, ids: list[str]) -> tuple[Vertex, ...]:
    keys = set[str]().union(*rows)
    _require(keys <= {"id", "survivors", "detection", *_COORDINATES})
    columns: dict[str, Iterable[object]] = {"members": repeat(()), "detection": repeat(1.0)}
    _require(("x" in keys) == ("y" in keys) and ("lat" in keys) == ("lon" in keys))
    for key, most in _COORDINATES.items():
        values = list(map(itemgetter(key), rows)) if key in keys else None
        columns[key] = _floats(values, -most, most) if values else repeat(None)
    if "detection" in keys:
        columns["detection"] = _floats([r.get("detection", 1) for r in rows], LEAST_DETECTION, 1)
    survivors = _survivors(list(map(dict.get, rows, repeat("survivors"), repeat([]))))
    return _records(Vertex, len(rows), id=ids, survivors=survivors, **columns)


def _survivors(lists: list[Any]) -> Iterable[tuple[Outcome, ...]]:
    _require(set(map(type, lists)) == {list})
    if not (rows := list(chain.from_iterable(lists))):
        return repeat(())
    counts, chances = _columns(rows, "count", "probability")
    counts, chances = _floats(counts, 0, MAX_NUMBER), _floats(chances, 0, 1)
    sizes = list(map(len, lists))
    totals = np.bincount(np.repeat(np.arange(len(lists)), sizes), chances)
    _require(totals.max() <= 1 + 1e-10)
    outcomes = _records(Outcome, len(rows), count=counts, probability=chances)
    ends = list(accumulate(sizes))
    return map(outcomes.__getitem__, map(slice, [0, *ends], ends))


def _columns(rows: Rows, *keys: str) -> list[list[Any]]:
    """Of rows that have just these keys."""
    _require(sum(map(dict.__len__, rows)) == len(keys) * len(rows))
    return [list(map(itemgetter(key), rows)) for key in keys]


def _floats(values: Sequence[Any], least: float, most: float) -> list[float]:
    _require(set(map(type, values)) <= _NUMBERS)
    numbers = np.array(values, float)
    _require(least <= numbers.min() and numbers.max() <= min(most, MAX_NUMBER - 1))
    _require(numbers.min() > -MAX_NUMBER)
    return list(numbers.tolist())


def _ids(values: list[Any]) -> list[str]:
    """Whole numbers, or texts that need neither trimming nor composing."""
    if (kinds := set(map(type, values))) == {int}:
        _require(max(map(abs, values)) <= MAX_NUMBER)
        return list(map(str, values))
    _require(kinds == {str})
    _require(values == list(map(str.strip, values)) and is_normalized("NFC", "\n".join(values)))
    _require(all(values) and max(map(len, values)) <= LONGEST_ID and "".join(values).encode())
    return values


def _records(record: type[Any], size: int, /, **columns: Iterable[object]) -> tuple[Any, ...]:
    records = tuple(map(object.__new__, repeat(record, size)))
    for name in record.__dataclass_fields__:
        deque(map(getattr(record, name).__set__, records, columns[name]), 0)
    return records
