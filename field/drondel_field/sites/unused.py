"""The columns that were not used, each with the parameter that would use it."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from drondel_dp.text import shown
from drondel_field.formats.table import Table
from drondel_field.spelling import as_typed, fold

COUNT, PROBABILITY, CATEGORY, ID = (
    f"`{role}_column`" for role in ("count", "probability", "category", "id")
)

POSITION, DETECTION = "`position_column`", "`detection_column`"

_NUMBER = re.compile(r"\d[\d ]*(?:[.,]\d*)? ?%?|[.,]\d+")
_SAMPLE = 2000
_FEW_CATEGORIES = 8
_BOOKKEEPING = re.compile(
    r"(marker|stroke|fill|label)\b.*|-?(created|updated)\b.*|class|creator|folderid|gpstype"
    r"|pattern|ele|sym|time(stamp)?|shape (leng|length|area)|.*\b(source|identifier)\b.*"
)
"""What a mapping program adds by itself."""


class Unused(NamedTuple):
    """`parameter` is the one that the column's cells would suit."""

    column: str
    parameter: str

    def __str__(self) -> str:
        name = as_typed(self.column)
        meaning = _MEANINGS[self.parameter]
        return f"{shown(self.column)}: for {meaning}, give {self.parameter} {name[:100]}"


_MEANINGS = {
    COUNT: "head counts",
    PROBABILITY: "probabilities",
    CATEGORY: "categories",
    ID: "ids",
    POSITION: "positions",
    DETECTION: "detections",
}


def unused_columns(table: Table) -> Iterator[Unused]:
    """Those that hold anything."""
    for column in (column for column in table.cells if column not in table.used):
        if texts := [text for text in table.texts(column) if text][:_SAMPLE]:
            yield Unused(column, _parameter_for(column, texts))


def _parameter_for(column: str, texts: list[str]) -> str:
    words = set(re.findall(r"\w+", fold(column)))
    if _BOOKKEEPING.fullmatch(fold(column)):
        return ID
    if words & {"mgrs", "utm", "usng", "wkt", "coordinates", "gps"}:
        return POSITION
    numbers = [text for text in texts if _NUMBER.fullmatch(text)]
    if words & {"id", "fid", "objectid", "name", "title"} or len(numbers) < len(texts) / 2:
        distinct = len(set(texts))
        repeats = 2 * distinct <= len(texts) or distinct < min(len(texts), _FEW_CATEGORIES + 1)
        return CATEGORY if repeats else ID
    if "pod" in words or "detect" in fold(column):
        return DETECTION
    shares = all("%" in text or re.fullmatch(r"0?[.,]\d*|[01]([.,]0*)?", text) for text in numbers)
    return PROBABILITY if "%" in column or (shares and {*numbers} - {"0", "1"}) else COUNT
