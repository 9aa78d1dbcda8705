"""The columns of a list of photos, as ExifTool names them, with or without their groups."""

import re
from collections import defaultdict

from drondel_field.formats.table import Table, bare_name

_USUAL_NAMES = {"gpslatitude": "lat", "gpslongitude": "lon", "gpsposition": "position"}
_FILES = ("filename", "sourcefile")
HEADER_WORDS = {*_USUAL_NAMES, *_FILES}


def adopt_tags(table: Table) -> None:
    """If a table has GPS tags, give their columns and the files' names their usual meanings."""
    by_tag = defaultdict(list)
    for column in table.cells:
        by_tag[tag_of(column)].append(column)
    aliases = {
        _join_groups(table, by_tag[tag]): name for tag, name in _USUAL_NAMES.items() if by_tag[tag]
    }
    if aliases:
        files = [column for tag in _FILES for column in by_tag[tag]]
        table.aliases = {**aliases, **dict.fromkeys(files[:1], "title"), **table.aliases}
        table.by_program = True


def _join_groups(table: Table, columns: list[str]) -> str:
    """Fill the gaps of one tag's best column from the others. A composite tag has its sign."""
    best, *others = sorted(columns, key=lambda name: not name.lower().startswith("composite:"))
    for other in others:
        pairs = zip(table.texts(best), table.texts(other), strict=True)
        table.cells[best] = [first or second for first, second in pairs]
        table.used.add(other)
    return best


def is_gps(column: str) -> bool:
    """Whether it is a GPS tag, which is stored without its hemisphere."""
    return tag_of(column) in _USUAL_NAMES


def tag_of(column: str) -> str:
    """Its name's letters and digits, without the group."""
    return re.sub(r"\W", "", bare_name(column).rpartition(":")[2])
