"""Read our own RDDL back into an equivalent instance."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Any

from drondel_dp.base.numbers import MAX_NUMBER
from drondel_dp.errors import InputError, reading
from drondel_dp.io.files import read_text
from drondel_dp.io.instance_json import instance_from_dict
from drondel_dp.io.json_text import bulk_allocation
from drondel_dp.model.instance import LEAST_DETECTION, Instance
from drondel_dp.text import shown, suggestion
from drondel_translator.names import AGENT, INSTANCE, VERTEX, from_identifier
from drondel_translator.rddl import writer
from drondel_translator.rddl.domain_check import check_domain
from drondel_translator.rddl.domains import DETERMINIZED, DOMAINS, MISSES, POMDP, TURNS
from drondel_translator.rddl.encoding import Encoding
from drondel_translator.rddl.syntax import Document, Key, Stated, line_of, parse_document
from drondel_translator.rddl.writer import Fact

_SOURCES = {
    "TICK-NUMERATOR": (),
    "TICK-DENOMINATOR": (),
    "DROP-TIME": (),
    "EARLIEST-DROP": (),
    "PROB": ("vertex",),
    "COUNT": ("vertex",),
    "DETECTION": ("vertex",),
    "EDGE": ("vertex", "slot", "vertex"),
    "COST": ("vertex", "slot"),
    "START": ("agent", "vertex"),
    "END": ("agent", "vertex"),
    "FUEL": ("agent",),
    "KITS": ("agent",),
}
"""The non-fluents that define the instance, with their types. The others follow from these."""

_DERIVED = {
    "HAS",
    "HOME",
    "SCARCE",
    "RANK",
    "LAST-RANK",
    "TURNS",
    "ORDER",
    "TIME",
    "LENGTH",
    "NUMBER",
}
_TRUTHS = ("EDGE", "START", "END")
_DEFAULTS = {"TICK-NUMERATOR": 1, "TICK-DENOMINATOR": 1, "COST": 1, "DETECTION": 1}


def parse_rddl(text: str, domain_file: Path | None = None) -> Instance:
    """The instance that the text simulates: the same ids, legal plans and values.

    Each vertex has one outcome, with the mean count, and no coordinates. Unless the text holds
    the domain too, that in `domain_file` must be ours.
    """
    with bulk_allocation():
        document = parse_document(text)
        if document.domain not in DOMAINS:
            cause = f"drondel reads only its own domains, not {shown(str(document.domain))}"
            raise InputError(cause, line_of(document.domain))
        if document.has_domain:
            check_domain(text, document.domain)
        elif domain_file:
            with reading(domain_file):
                check_domain(read_text(domain_file), document.domain, needed=False)
        described = _Reader(document).instance()
        plain = document.domain.removesuffix(POMDP).removesuffix(MISSES)
        with _at(line_of(document.domain)):
            instance = instance_from_dict(described)
            encoding = Encoding(
                instance,
                turns=plain == TURNS or ("TURNS", ()) in document.non_fluents,
                determinized=plain == DETERMINIZED,
            )
        _check_consistent(document, encoding)
    return instance


class _Reader:
    def __init__(self, document: Document) -> None:
        self._document = document
        self._facts = document.non_fluents
        self._vertices = self._ids("vertex", VERTEX)
        self._agents = self._ids("agent", AGENT)
        slots = set(map(str, document.objects.get("slot", ())))
        declared = {"vertex": self._vertices, "agent": self._agents, "slot": slots}
        for (name, objects), stated in self._facts.items():
            if name == "DETECTION" and MISSES not in document.domain:
                raise InputError(f"scans never miss in the domain {document.domain}", stated.place)
            if name in _SOURCES:
                _check_fact(name, objects, stated, declared)
            elif name not in _DERIVED:
                hint = suggestion(name, [*_SOURCES, *_DERIVED])
                raise InputError(f"unknown non-fluent {shown(name)}{hint}", stated.place)
        self._tick = Fraction(self._whole("TICK-NUMERATOR"), self._whole("TICK-DENOMINATOR"))

    def instance(self) -> dict[str, Any]:
        with _at(line_of(self._document.name)):
            name = from_identifier(INSTANCE, self._document.name)
        starts, ends = self._places("START"), self._places("END")
        for agent in self._document.objects["agent"]:
            if agent not in starts:
                raise InputError(f"{shown(str(agent))} has no START", line_of(agent))
        agents = [
            {
                "id": agent_id,
                "start": starts[agent],
                "end": ends.get(agent),
                "kits": self._whole("KITS", agent),
                "fuel": self._whole("FUEL", agent) * self._tick,
            }
            for agent, agent_id in self._agents.items()
        ]
        return {
            "name": name,
            "drop_time": self._whole("DROP-TIME") * self._tick,
            "earliest_drop": self._whole("EARLIEST-DROP") * self._tick,
            "vertices": [self._vertex(vertex) for vertex in self._vertices],
            "agents": agents,
            **self._edges(),
        }

    def _ids(self, kind: str, prefix: str) -> dict[str, str]:
        ids: dict[str, str] = {}
        for token in self._document.objects.get(kind, ()):
            with _at(line_of(token)):
                if token in ids:
                    raise InputError(f"duplicate {kind} {shown(str(token))}")
                ids[str(token)] = from_identifier(prefix, str(token))
        if not ids:
            raise InputError(f"no objects of type {kind}", line_of(self._document.domain))
        return ids

    def _number(self, name: str, *objects: str) -> Fraction:
        stated = self._facts.get((name, objects))
        return Fraction(_DEFAULTS.get(name, 0) if stated is None else stated.value)

    def _whole(self, name: str, *objects: str) -> int:
        number = self._number(name, *objects)
        least = int(name.startswith("TICK"))
        if number.denominator != 1 or number < least:
            cause = f"{name} must be a whole number, {least} or more"
            raise InputError(cause, self._facts[name, objects].place)
        return int(number)

    def _true(self, name: str) -> Iterator[tuple[tuple[str, ...], str]]:
        return ((key[1], s.place) for key, s in self._facts.items() if key[0] == name and s.value)

    def _places(self, name: str) -> dict[str, str]:
        places: dict[str, str] = {}
        for (agent, vertex), place in self._true(name):
            if agent in places:
                raise InputError(f"{shown(agent)} has a second {name}", place)
            places[agent] = self._vertices[vertex]
        return places

    def _vertex(self, name: str) -> dict[str, Any]:
        chance, count = self._number("PROB", name), self._number("COUNT", name)
        for fluent, number, most in (("PROB", chance, 1), ("COUNT", count, MAX_NUMBER)):
            if not 0 <= number <= most * (1 + Fraction(1, 10**8)):
                cause = f"{fluent} must lie between 0 and {most:g}"
                raise InputError(cause, self._facts[fluent, (name,)].place)
        if chance and not float(count):  # A kit would be spent on nobody.
            raise InputError(f"{shown(name)} has no COUNT", self._facts["PROB", (name,)].place)
        outcome = {"count": min(float(count), MAX_NUMBER), "probability": min(float(chance), 1)}
        if not LEAST_DETECTION <= (detection := float(self._number("DETECTION", name))) <= 1:
            cause = f"DETECTION must lie between {LEAST_DETECTION:f} and 1"
            raise InputError(cause, self._facts["DETECTION", (name,)].place)
        survivors = [outcome] if chance else []
        return {"id": self._vertices[name], "survivors": survivors, "detection": detection}

    def _edges(self) -> dict[str, Any]:
        arcs = {(u, v): self._whole("COST", u, slot) for (u, slot, v), _ in self._true("EDGE")}
        directed = any(arcs.get((v, u)) != cost for (u, v), cost in arcs.items())
        kept = [(u, v, cost) for (u, v), cost in arcs.items() if directed or u <= v]
        times = [self._whole("DROP-TIME"), self._whole("EARLIEST-DROP"), *arcs.values()]
        if kept and math.gcd(*times) != 1:
            # A dearer parallel edge set the original's tick, and so which waits are legal.
            u, v, cost = min(kept, key=lambda arc: arc[2])
            kept.append((u, v, cost + 1))
        ids = self._vertices
        edges = [{"from": ids[u], "to": ids[v], "cost": cost * self._tick} for u, v, cost in kept]
        return {"directed": directed, "edges": edges}


def _check_fact(
    name: str, objects: tuple[str, ...], stated: Stated, declared: Mapping[str, Collection[str]]
) -> None:
    kinds = _SOURCES[name]
    if len(objects) != len(kinds):
        raise InputError(f"{name} takes ({', '.join(kinds)})", stated.place)
    for kind, given in zip(kinds, objects, strict=True):
        if given not in declared[kind]:
            hint = suggestion(given, declared[kind])
            raise InputError(f"unknown {kind} {shown(given)}{hint}", stated.place)
    if isinstance(stated.value, bool) != (name in _TRUTHS):
        wanted = "true or false" if name in _TRUTHS else "a number"
        raise InputError(f"{name} must be {wanted}", stated.place)


def _check_consistent(document: Document, encoding: Encoding) -> None:
    """An edit to one fact but not to those that follow from it would simulate something else."""
    names = writer.objects_of(encoding)
    _compare(document.non_fluents, writer.non_fluents(encoding, names), line_of(document.domain))
    _compare(document.init_state, writer.initial_state(encoding, names), line_of(document.name))
    for kind in document.objects.keys() | names._fields:
        given = document.objects.get(kind, [])
        if odd := sorted({*map(str, given)} ^ {*names._asdict().get(kind, ())}):
            cause = f"the objects of type {kind} don't fit the other facts: see {shown(odd[0])}"
            raise InputError(cause, line_of(given[0] if given else document.domain))
    _check_settings(document, encoding)


def _check_settings(document: Document, encoding: Encoding) -> None:
    """More steps or more actions at once change nothing, since no plan can use them."""
    at_once = 2 * (1 if encoding.turns else len(encoding.fuel))
    ranges = {
        "horizon": (encoding.horizon, math.inf),
        "discount": (1, 1),
        "max-nondef-actions": (at_once, math.inf),
    }
    for name, given in document.settings.items():
        if name not in ranges:
            cause = f"unknown setting {shown(name)}{suggestion(name, ranges)}"
            raise InputError(cause, line_of(given))
        least, most = ranges[name]
        unlimited = name == "max-nondef-actions" and given == "pos-inf"
        if not unlimited and not (given.type == "NUMBER" and least <= Decimal(given) <= most):
            cause = f"the other facts imply a {name} of {least}, so {given} means another problem"
            raise InputError(cause, line_of(given))
    for name in {"horizon", "discount"} - document.settings.keys():
        raise InputError(f"the instance has no {name}", line_of(document.name))


def _compare(stated: dict[Key, Stated], facts: Iterable[Fact], block: str) -> None:
    expected = {(fact.name, fact.objects): fact for fact in facts}
    advice = "edit the instance that it came from, and translate again"
    for key in stated | expected:
        name, fact, given = key[0], expected.get(key), stated.get(key)
        default = _DEFAULTS.get(name, 0)
        agree = (fact.value if fact else default) == (given.value if given else default)
        if agree or name in ("PROB", "COUNT", "DETECTION"):
            continue
        if fact:
            cause = f"the other facts imply {shown(str(fact))}; {advice}"
        else:
            cause = f"{shown(str(Fact(*key)))} does not fit the other facts; {advice}"
        raise InputError(cause, given.place if given else block)


@contextmanager
def _at(place: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(str(error), place) from None
