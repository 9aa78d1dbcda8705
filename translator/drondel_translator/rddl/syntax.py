"""Parse the text of an RDDL instance into its objects and facts."""

import re
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cache
from importlib import resources
from typing import Any, NamedTuple

from lark import Lark, Token, Transformer, Tree, UnexpectedInput, UnexpectedToken

from drondel_dp.errors import InputError
from drondel_dp.text import shown

MAX_TOKENS = 2_000_000
"""Counted as commas, semicolons and opening brackets."""

_MAX_DIGITS = 400
_DOMAIN = re.compile(r"^[ \t]*domain\s+[\w-]+\s*\{", re.MULTILINE)
_COMMENT = re.compile(r"//[^\n]*")
_TRUTH = {"true": True, "false": False}

Key = tuple[str, tuple[str, ...]]


class Stated(NamedTuple):
    """A value, and where the file gives it."""

    value: bool | Fraction
    place: str


@dataclass
class Document:
    """What an instance and its block of non-fluents say."""

    name: Token
    domain: Token
    objects: dict[str, list[Token]] = field(default_factory=dict)
    non_fluents: dict[Key, Stated] = field(default_factory=dict)
    init_state: dict[Key, Stated] = field(default_factory=dict)
    settings: dict[str, Token] = field(default_factory=dict)
    has_domain: bool = False
    """Whether the text holds a domain too."""


def line_of(token: Token) -> str:
    """A token's place, for a message."""
    return f"line {token.line}"


def parse_document(text: str) -> Document:
    """Raises InputError unless the text holds one instance and one block of non-fluents."""
    if sum(map(text.count, ",;({")) > MAX_TOKENS:
        raise InputError(f"more than the limit of {MAX_TOKENS:,} commas, semicolons and brackets")
    try:
        tree = _parser().parse(_COMMENT.sub("", text))
    except UnexpectedInput as error:
        raise _syntax_error(error, text) from None
    blocks = {kind: list(tree.find_data(kind)) for kind in ("instance", "facts")}
    if not blocks["instance"] and not blocks["facts"] and _DOMAIN.search(text):
        raise InputError("this is an RDDL domain; give instance.rddl instead", "line 1")
    for kind, title in (("facts", "non-fluents"), ("instance", "instance")):
        if len(blocks[kind]) != 1:
            hint = "" if blocks[kind] else "; is the file cut short?"
            cause = f"expected one {title} block, not {len(blocks[kind])}{hint}"
            raise InputError(cause, _last_line(text))
    document = _gather(blocks["facts"][0], blocks["instance"][0])
    document.has_domain = any(tree.find_data("domain"))
    return document


def _gather(facts: Tree[Token], instance: Tree[Token]) -> Document:
    name: Any = instance.children[0]
    parts: list[Any] = [*facts.children[1:], *instance.children[1:]]
    domains = [part.children[0] for part in parts if part.data == "domain_name"]
    if len(set(domains)) != 1:
        raise InputError("both blocks must name the same domain", line_of(name))
    if {part.children[0] for part in parts if part.data == "facts_name"} != {facts.children[0]}:
        cause = f"the instance must say non-fluents = {facts.children[0]}, or those don't apply"
        raise InputError(cause, line_of(name))
    document = Document(name, domains[0])
    for part in parts:
        if part.data == "objects":
            for kind in part.children:
                document.objects.setdefault(str(kind.children[0]), []).extend(kind.children[1:])
        elif part.data == "setting":
            title, value = part.children
            if (earlier := document.settings.setdefault(str(title), value)) != value:
                raise InputError(f"{title} has another value on {line_of(earlier)}", line_of(value))
        elif part.data in ("non_fluents", "init_state"):
            known = getattr(document, part.data)
            for key, stated in part.children:
                first = known.setdefault(key, stated)
                if first.value != stated.value:
                    cause = f"{shown(key[0])} has another value on {first.place}"
                    raise InputError(cause, stated.place)
    return document


class _Facts(Transformer[Token, Any]):
    """Runs while parsing, so that the many facts never become trees."""

    def names(self, tokens: list[Token]) -> tuple[str, ...]:
        return tuple(map(str, tokens))

    def fact(self, parts: list[Any]) -> tuple[Key, Stated]:
        name, objects, text = parts
        value: bool | Fraction
        if text is None or text.lower() in _TRUTH:
            value = text is None or _TRUTH[text.lower()]
        elif text.type == "NUMBER" and len(text) <= _MAX_DIGITS:
            value = Fraction(text)
        else:
            raise InputError(f"{shown(str(text))} is not a number", line_of(name))
        return (str(name), objects or ()), Stated(value, line_of(name))


@cache
def _parser() -> Lark:
    grammar = (resources.files(__package__) / "instance.lark").read_text("utf-8")
    return Lark(grammar, parser="lalr", transformer=_Facts())


def _syntax_error(error: UnexpectedInput, text: str) -> InputError:
    if isinstance(error, UnexpectedToken):
        if error.token.type == "$END":
            return InputError("the file ends inside a block; is it cut short?", _last_line(text))
        found = str(error.token).split("\n")[0]
    else:
        found = getattr(error, "char", "")
    cause = f"unexpected {shown(found)}; drondel reads only the RDDL that it writes"
    return InputError(cause, f"line {error.line}, column {error.column}")


def _last_line(text: str) -> str:
    number = text.rstrip().count("\n") + 1
    return f"line {number}"
