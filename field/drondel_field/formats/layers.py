"""The layers, sheets or members of a file, and choosing among them."""

import codecs
import re
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.text import listing, shown, suggestion
from drondel_field.formats.rows import Sheet
from drondel_field.formats.table import Table
from drondel_field.spelling import fold, words_of

EVERY = "*"
FOLDER_MARK = " / "
"""In a layer's name, after each folder that it lies in."""


class ChoiceError(InputError):
    """A file has several layers, and none was chosen."""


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

    layer: str | tuple[str, ...] | None = None
    encoding: str | None = None
    crs: str | None = None
    lenient: bool = False
    parameter: str = "`layer`"
    """The one that chooses a layer, as a message names it."""
    zones: bool = False
    """Whether areas are wanted. A bad row is then recorded, since it may lie out of range."""
    fallback: str | None = None
    """The encoding of text that is not UTF-8."""
    sites: bool = False
    """Whether sites are wanted, for which the folders around a layer matter."""
    shared: bool = False
    """Whether the names in `layer` are for several files, so that this one need not have them."""
    passed_over: re.Pattern[str] | None = None
    """The layers that are left out of `EVERY`, by the words of their names."""

    @property
    def wanted(self) -> tuple[str, ...]:
        """The names in `layer`."""
        return (self.layer,) if isinstance(self.layer, str) else self.layer or ()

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
    """The numbers of the chosen names, in the file's order."""
    if EVERY in reading.wanted:
        return _all_but(names, reading.passed_over)
    offer = listing((repr(name[:200]) for name in names), 40)
    chosen: set[int] = set()
    for wanted in reading.wanted:
        found = fitting(names, wanted)
        if (not found and not reading.shared) or _is_ambiguous(names, found, wanted):
            cause = "several fit" if found else f"it has no {noun}"
            hint = (
                f"; {shown(f'*{wanted}*')} takes them all" if found else suggestion(wanted, names)
            )
            raise InputError(
                f"{cause} {shown(wanted)}{hint}; its {noun}s are {offer}", reading.parameter
            )
        chosen.update(found)
    if chosen or len(names) == 1:
        return sorted(chosen) or [0]
    how_many = "one or more" if reading.sites else "one"
    cure = f"choose {how_many} with {reading.parameter}"
    raise ChoiceError(f"it has {len(names)} {noun}s; {cure}: {offer}")


def fitting(names: Sequence[str], wanted: str) -> list[int]:
    """The numbers of the layers with this name; else of those that fit it, or hold it."""
    known = set(names)
    titles = [list(_titles(name, known)) for name in names]
    innermost = [[name.rpartition(FOLDER_MARK)[2]] for name in names]
    tests = (
        (titles, lambda title: title == wanted),
        (titles, lambda title: fold(title) == fold(wanted)),
        (titles, lambda title: fits_pattern(title, wanted)),
        (innermost, lambda title: fold(wanted) in fold(title)),
        (titles, lambda title: fold(wanted) in fold(title)),
    )
    for offered, test in tests:
        if found := [number for number, some in enumerate(offered) if any(map(test, some))]:
            return found
    return []


def fits_pattern(name: str, pattern: str) -> bool:
    """Whether the pattern has a ``*``, which stands for any text, and fits."""
    return EVERY in pattern and fnmatchcase(fold(name), re.sub(r"[\[?]", r"[\g<0>]", fold(pattern)))


def without_number(name: str) -> str:
    """GDAL numbers the folders of one name: ``Destroyed (#2)``."""
    return re.sub(r" \(#\d+\)$", "", name)


def warn_of_unchosen(names: Sequence[str], chosen: Sequence[str], reading: Reading) -> None:
    """For folders, which nobody thinks of as separate maps."""
    others = [shown(name) for name in names if name not in chosen]
    if others and not reading.passed_over:
        warn_of_input(f"these folders were not used: {listing(others, 8)}")


def _titles(name: str, layers: set[str]) -> Iterator[str]:
    """What a layer answers to: its name, and that of each folder around it that is no layer."""
    parts = name.split(FOLDER_MARK)
    for depth, part in enumerate(parts, start=1):
        path = FOLDER_MARK.join(parts[:depth])
        if path == name or path not in layers:
            yield from (part, without_number(part), path, without_number(path))


def _is_ambiguous(names: Sequence[str], found: Sequence[int], wanted: str) -> bool:
    """Whether `wanted` is only a part, and of different names."""
    if EVERY in wanted:
        return False
    titles = [{fold(title) for title in _titles(names[number], set())} for number in found]
    holding = [{title for title in some if fold(wanted) in title} for some in titles]
    return bool(holding) and not set.intersection(*holding)


def _all_but(names: Sequence[str], passed_over: re.Pattern[str] | None) -> list[int]:
    others = [name for name in names if passed_over and passed_over.match(" ".join(words_of(name)))]
    if others:
        warn_of_input(f"left out as no buildings: {listing(map(shown, others), 10)}; see `layer`")
    return [number for number, name in enumerate(names) if name not in others]
