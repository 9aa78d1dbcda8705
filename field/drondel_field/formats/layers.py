"""The layers, sheets or members of a file, and choosing among them."""

import codecs
from collections.abc import Sequence
from typing import Any, NamedTuple

from drondel_dp.errors import InputError
from drondel_dp.text import listing, shown, suggestion
from drondel_field.formats.rows import Sheet
from drondel_field.formats.table import Table
from drondel_field.spelling import fold

EVERY = "*"


class Features(NamedTuple):
    """A row and a shape for each feature: (lon, lat), a shapely geometry in degrees, or None."""

    table: Table
    shapes: list[Any]
    serial: bool = False
    """Whether a column such as ``fid`` only counts the rows."""


Content = str | Sheet | Features


class Layer(NamedTuple):
    """A file with only one has no `name` for it."""

    name: str
    content: Content


class Reading(NamedTuple):
    """What the user said of a file."""

    layer: str | None = None
    encoding: str | None = None
    crs: str | None = None
    lenient: bool = False
    parameter: str = "`layer`"
    """The one that chooses a layer, as a message names it."""
    zones: bool = False
    """Whether areas are wanted. A bad row is then recorded, since it may lie out of range."""
    fallback: str | None = None
    """The encoding of text that is not UTF-8."""

    def encoding_of(self, data: bytes) -> str | None:
        """What the user said that applies to this text."""
        return self.encoding or (self.fallback if self.fallback and not is_utf8(data) else None)


AS_IT_IS = Reading()


def is_utf8(data: bytes) -> bool:
    """ASCII is."""
    return data.decode(errors="ignore").encode() == data


def parse_encoding(name: str) -> str:
    """The name of a code page, as both Python and GDAL know it."""
    try:
        b"a".decode(name, "ignore")
    except (LookupError, ValueError):
        raise InputError(f"{shown(name)} is no code page, such as cp1251 or shift_jis") from None
    return codecs.lookup(name).name


def choose(names: Sequence[str], reading: Reading, noun: str = "layer") -> list[int]:
    """The numbers of the chosen names. A part of one will do, if no other has it."""
    wanted = reading.layer
    offer = listing((repr(name[:200]) for name in names), 40)
    if wanted == EVERY or (wanted is None and len(names) == 1):
        return list(range(len(names)))
    if wanted is None:
        cure = f"choose one with {reading.parameter}"
        raise InputError(f"it has {len(names)} {noun}s; {cure}: {offer}")
    for matches in (str.__eq__, lambda n, w: fold(n) == fold(w), lambda n, w: fold(w) in fold(n)):
        found = [number for number, name in enumerate(names) if matches(name, wanted)]
        if len(found) == 1:
            return found
    cause = "several fit" if found else f"it has no {noun}"
    raise InputError(
        f"{cause} {shown(wanted)}{suggestion(wanted, names)}; its {noun}s are {offer}",
        reading.parameter,
    )
