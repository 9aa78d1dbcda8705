"""The text format of the paper's authors: one token a line."""

from collections.abc import Callable
from fractions import Fraction
from typing import TypeVar

from drondel_dp.base.numbers import parse_decimal, to_float, to_time
from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.io.instance_json import instance_from_dict
from drondel_dp.model.instance import Instance
from drondel_dp.text import shown
from drondel_translator.lines import numbered_lines

Value = TypeVar("Value")

_RECORDS = ("A", "V")


def is_authors_format(text: str) -> bool:
    """Whether an agent or a vertex record follows the first few lines."""
    return any(line.upper() in _RECORDS for _, line in numbered_lines(text[:10_000])[3:8])


class _Tokens:
    def __init__(self, text: str) -> None:
        self._lines = numbered_lines(text)
        first = next(n for n, (_, line) in enumerate(self._lines[3:]) if line.upper() in _RECORDS)
        self._next = first  # Lines above the name are a title.
        above = self._lines[:3] if first else []
        for number, line in above:
            if line.upper() in _RECORDS:
                cause = "a name, a horizon and a source must come before the first record"
                raise InputError(cause, f"line {number}")

    @property
    def place(self) -> str:
        return f"line {self._lines[self._next - 1][0]}"

    def peek(self) -> str | None:
        return self._lines[self._next][1].upper() if self._next < len(self._lines) else None

    def take(self, what: str, convert: Callable[[str], Value]) -> Value:
        if self.peek() is None:
            raise InputError(f"the file ends where {what} should follow", self.place)
        self._next += 1
        try:
            return convert(self._lines[self._next - 1][1])
        except InputError as error:
            raise InputError(f"{what}: {error.cause}", self.place) from None

    def marker(self, *allowed: str) -> str:
        token = self.take(" or ".join(allowed), str)
        if token.upper() not in allowed:
            raise InputError(f"expected {' or '.join(allowed)}, not {shown(token)}", self.place)
        return token.upper()


def parse_authors(text: str, file: str = "") -> Instance:
    """Edges cost 1, drops take no time and start at 1, and the horizon caps every fuel."""
    tokens = _Tokens(text)
    name = tokens.take("the name", str)
    horizon = tokens.take("the horizon", to_time)
    tokens.take("the source", str)
    agents, vertices, repaired = [], [], 0
    arcs: list[tuple[str, str]] = []
    defined: dict[tuple[str, str], str] = {}
    mentioned: dict[str, str] = {}

    def reference(what: str) -> str:
        vertex = tokens.take(what, str)
        mentioned.setdefault(vertex, tokens.place)
        return vertex

    while tokens.peek() is not None:
        kind, own = tokens.marker(*_RECORDS), tokens.take("an id", str)
        if defined.setdefault((kind, own), tokens.place) != tokens.place:
            cause = f"duplicate id {shown(own)}, also on {defined[kind, own]}"
            raise InputError(cause, tokens.place)
        if kind == "A":
            start = reference("the start")
            fuel = min(horizon, tokens.take("the fuel", to_time))
            kits = tokens.take("the kits", _whole)
            agents.append({"id": own, "start": start, "fuel": fuel, "kits": kits})
            continue
        tokens.marker("N")
        while tokens.peek() != "D":
            arcs.append((own, reference("a neighbour or D")))
        tokens.marker("D")
        weights = [tokens.take("a probability", _weight)]
        while tokens.peek() not in (None, *_RECORDS):
            weights.append(tokens.take("a probability", _weight))
        total = sum(max(0.0, weight) for weight in weights)
        repaired += min(weights) < 0 or abs(total - 1) > 1e-6
        scale = 1.0 if abs(total - 1) < 1e-12 else total
        survivors = [
            {"count": count, "probability": min(1.0, weight / scale)}
            for count, weight in enumerate(weights)
            if count and weight > 0
        ]
        vertices.append({"id": own, "survivors": survivors})
    for vertex, place in mentioned.items():
        if ("V", vertex) not in defined:
            raise InputError(f"unknown vertex {shown(vertex)}; is the file cut short?", place)
    if repaired:
        warn_of_input(
            f"{file or name}: {repaired} distributions had a negative probability or did not sum "
            "to 1; they were clipped at 0 and rescaled"
        )
    document = {"name": name, "earliest_drop": 1, "vertices": vertices, "agents": agents}
    return instance_from_dict(document | _edges(arcs))


def _edges(arcs: list[tuple[str, str]]) -> dict[str, object]:
    known = set(arcs)
    directed = any((head, tail) not in known for tail, head in arcs)
    kept = [(tail, head) for tail, head in dict.fromkeys(arcs) if directed or tail <= head]
    return {"directed": directed, "edges": [{"from": u, "to": v, "cost": 1} for u, v in kept]}


def _weight(text: str) -> float:
    return to_float(parse_decimal(text, decimal_comma=True))


def _whole(text: str) -> Fraction:
    number = to_float(text)
    if number < 0 or not number.is_integer():
        raise InputError(f"expected a whole number of 0 or more, not {shown(text)}")
    return Fraction(number)
