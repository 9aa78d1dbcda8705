"""Names as people type them, compared loosely and made distinct."""

import re
import shlex
import unicodedata
from collections.abc import Iterable

from drondel_dp.text import shown

_JOINER = re.compile(r"_|(?<=[a-z])-(?=[a-z])")
_HUMP = re.compile(r"(?<=[a-z])(?=[A-Z])")


def fold(text: str) -> str:
    """Text without case, accents, or differences in spacing, underscores and hyphens."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return " ".join(_JOINER.sub(" ", plain).split())


def words_of(text: str) -> list[str]:
    """Its folded words and numbers: ``builtUp_v2`` has built, up, v and 2."""
    return re.findall(r"\d+|[^\W\d]+", fold(_HUMP.sub(" ", text)))


class Names:
    """Hands out names that are short enough for ids and differ from each other."""

    def __init__(self, taken: Iterable[str] = ()) -> None:
        self._uses = dict.fromkeys(taken, 1)

    def fresh(self, wanted: str) -> str:
        """`wanted`, or if that is taken ``wanted-2``, ``wanted-3`` and so on."""
        name = wanted = wanted[:900].strip()
        while name in self._uses:
            self._uses[wanted] += 1
            name = f"{wanted}-{self._uses[wanted]}"
        self._uses[name] = 1
        return name


def as_typed(text: str) -> str:
    """A user's text in a message's advice, quoted so that a shell takes it as one word."""
    if text.isprintable() and "`" not in text:
        return shlex.quote(text)
    return shown(text)
