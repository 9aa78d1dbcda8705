"""Any id as an identifier that every RDDL and PDDL tool accepts, and back.

An identifier holds only lower-case letters, digits and single underscores, and has a prefix. So it
is no keyword, survives PDDL's case folding, and never holds pyRDDLGym's separator ``__``.

An id that is already in that alphabet stays as it is: ``farm_2`` is ``v_farm_2``. Any other gets a
readable hint and its UTF-8 bytes in hexadecimal: ``Mill`` is ``vx_mill_4d696c6c``.
"""

import re
import unicodedata

from drondel_dp.errors import InputError
from drondel_dp.text import shown

VERTEX, AGENT, INSTANCE = "v", "a", "i"
"""The prefixes, which keep a vertex and an agent with the same id apart."""
START, END = "s", "e"
"""Those of a vertex as a team's start or end, in classical PDDL."""

_PLAIN = re.compile(r"[a-z0-9]+(_[a-z0-9]+)*")
_WORD = re.compile(r"[a-z0-9]+")
_HINT_LENGTH = 24


def to_identifier(prefix: str, text: str) -> str:
    """The identifier for an id or a name. Different texts never share one."""
    if _PLAIN.fullmatch(text):
        return f"{prefix}_{text}"
    letters = unicodedata.normalize("NFKD", text[:_HINT_LENGTH]).encode("ascii", "ignore")
    hint = _WORD.findall(letters.decode().lower())
    code = [text.encode(errors="surrogatepass").hex()] if text else []
    return "_".join([f"{prefix}x", *hint, *code])


def from_identifier(prefix: str, identifier: str) -> str:
    """The text behind an identifier, in either letter case. Raises InputError if there is none."""
    folded = identifier.lower()
    head, _, text = folded.partition("_")
    if head != prefix:
        try:
            text = bytes.fromhex(text.rpartition("_")[2]).decode(errors="surrogatepass")
        except ValueError:
            text = ""
    if to_identifier(prefix, text) != folded:
        example = to_identifier(prefix, "name")
        raise InputError(
            f"{shown(identifier)} is not a name as drondel writes them, like {example}"
        )
    return text
