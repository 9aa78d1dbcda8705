"""A colour and a kind of line for each team."""

import re
from collections import Counter
from collections.abc import Sequence
from itertools import cycle
from typing import NamedTuple

# Sites are warm, so the usual colours are cool. All are dark enough to carry a white number.
_USUAL = {
    "blue": "#1565c0",
    "green": "#1b8a3c",
    "purple": "#8e24aa",
    "black": "#263238",
    "pink": "#d81b78",
    "teal": "#0097a7",
    "olive": "#7a7f00",
    "violet": "#6a6fe0",
    "brown": "#6d4c41",
    "grey": "#607d8b",
}
_NAMED = _USUAL | {"red": "#d32027", "orange": "#e06500", "yellow": "#b89400", "gray": "#607d8b"}
_DASHES = ("solid", "dashed", "dotted", "dashdot")


class Pen(NamedTuple):
    colour: str
    dashes: str


def pens(names: Sequence[str]) -> list[Pen]:
    """A team named after a colour gets it. A colour used again comes in another kind of line."""
    wishes = [
        next((_NAMED[word] for word in re.findall("[a-z]+", name.lower()) if word in _NAMED), None)
        for name in names
    ]
    spare = cycle([colour for colour in _USUAL.values() if colour not in wishes] or _USUAL.values())
    uses: Counter[str] = Counter()
    chosen = []
    for wish in wishes:
        colour = wish or next(spare)
        chosen.append(Pen(colour, _DASHES[uses[colour] % len(_DASHES)]))
        uses[colour] += 1
    return chosen
