"""Whether a domain that comes with an instance is ours, whatever its layout and comments."""

import re
from collections.abc import Iterator
from decimal import Decimal
from itertools import zip_longest
from typing import NamedTuple

from drondel_dp.errors import InputError
from drondel_dp.text import shown
from drondel_translator.rddl.domains import domain_text

_TOKEN = re.compile(
    r"//[^\n]*|\n|(?P<number>\d+\.?\d*|\.\d+)|\??[A-Za-z](?:[\w-]*\w)?'?|<=>|[<>=~]=|=>|\S",
    re.ASCII,
)
_SAME = {"[": "(", "]": ")", "&": "^"}
_SECTIONS = re.compile(
    r"types|pvariables|cpfs|termination|[\w-]+-(preconditions|constraints|invariants)"
)
_SHOWN = 8


class _Statement(NamedTuple):
    section: str
    words: tuple[str, ...]
    """As they are compared."""
    written: tuple[str, ...]
    line: int

    @property
    def subject(self) -> str:
        named = self.section in ("", "types", "pvariables", "cpfs")
        return " ".join(filter(None, (self.section, self.words[0] if named else "")))


def check_domain(text: str, name: str, *, needed: bool = True) -> None:
    """Raise an InputError that names the first way in which the text's domain isn't our `name`.

    Statements may come in any order. Unless it is `needed`, a domain of another name is let be.
    """
    for title, line, given in _domains(text):
        if title != name:
            if needed:
                raise InputError(f"the instance is for {name}, not {shown(title)}", f"line {line}")
            continue
        ours = next(_domains(domain_text(name)))[2]
        if difference := _difference(given, ours, line):
            cause = f"not drondel's domain, so its values would be wrong here: {difference[0]}"
            raise InputError(cause, f"line {difference[1]}")


def _difference(
    given: list[_Statement], ours: list[_Statement], line: int
) -> tuple[str, int] | None:
    known, present = ({statement[:2] for statement in side} for side in (ours, given))
    lacking = {one.subject: one for one in ours if one[:2] not in present}
    for statement in (one for one in given if one[:2] not in known):
        if not (original := lacking.get(statement.subject)):
            return f"it adds {shown(statement.subject)}", statement.line
        pairs = enumerate(zip_longest(statement.words, original.words))
        first = next(place for place, (one, other) in pairs if one != other)
        found, wanted = (
            " ".join(one.written[max(0, first - 1) : first + _SHOWN])
            for one in (statement, original)
        )
        return f"{statement.subject} has {shown(found)} for {shown(wanted)}", statement.line
    return (f"it lacks {next(iter(lacking))}", line) if lacking else None


def _domains(text: str) -> Iterator[tuple[str, int, list[_Statement]]]:
    """The name, line and statements of each domain block."""
    tokens, depth = _tokens(text), 0
    for word, _, line in tokens:
        depth += (word == "{") - (word == "}")
        if word == "domain" and not depth:
            title, _ = next(tokens, ("",))[0], next(tokens, None)
            yield title, line, list(_statements(tokens))


def _statements(tokens: Iterator[tuple[str, str, int]]) -> Iterator[_Statement]:
    """Up to the brace that ends the domain."""
    section, depth, pending = "", 0, list[tuple[str, str, int]]()
    for token in tokens:
        word = token[0]
        if word == "{" and not section and len(pending) == 1 and _SECTIONS.fullmatch(pending[0][0]):
            section, pending = pending[0][0], []
        elif depth or word not in (";", "}"):
            depth += (word == "{") - (word == "}")
            pending.append(token)
        else:
            if pending:
                words, written, lines = zip(*pending, strict=True)
                yield _Statement(section, words, written, lines[0])
            if word == "}" and not section:
                return
            section, pending = "" if word == "}" else section, []


def _tokens(text: str) -> Iterator[tuple[str, str, int]]:
    """Each word as it is compared and as it is written, and its line."""
    line = 1
    for match in _TOKEN.finditer(text):
        written = match[0]
        if written == "\n":
            line += 1
        elif match["number"] and len(written) < 25:
            yield f"{Decimal(written).normalize():f}", written, line
        elif not written.startswith("//"):
            yield _SAME.get(written, written), written, line
