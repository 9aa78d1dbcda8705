"""From the lines of a CSV file or a sheet to a table: its header, and what stands around it."""

import csv
import re
from collections.abc import Collection, Iterator, Sequence
from enum import IntEnum
from itertools import islice, zip_longest
from typing import NamedTuple

from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.text import counted, shown
from drondel_field.formats.table import (
    MAX_CELLS,
    MAX_COLUMNS,
    MAX_ROWS,
    Table,
    bare_name,
    check_size,
    unit_of,
)
from drondel_field.quantities import SECONDS
from drondel_field.spelling import fold

_SEPARATORS = ",;\t|"
_TITLE_LINES = 50
_MOST_STRAY_QUOTES = 100

_TOTALS = {"total", "totals", "totale", "grand total", "sum", "summe"}
_TAG = re.compile(r"#[a-z]\w*(\s*\+\s*\w+)*", re.IGNORECASE)
_MEANINGS = {
    **{("geo", word): word for word in ("lat", "lon")},
    **{(word, word): "people" for word in ("affected", "population", "inneed")},
    **{("geo", "coord"): "position", ("loc", "name"): "name", ("loc", "code"): "id"},
}
_UNITS = {
    *SECONDS,
    *("", "-", "%", "°", "deg", "degree", "degrees", "dd", "decimal", "wgs84", "wgs", "n", "e"),
    *("w", "west", "south", "nm", "metres", "meters"),
    *("north", "east", "km", "ft", "percent", "pct", "people", "persons", "pers", "count", "pcs"),
    *("number", "text", "none", "unitless", "fraction", "0-1", "yes/no", "m/s", "km/h", "#"),
}
_NUMERIC = re.compile(
    r"[-+−(]?[NSEW]? ?\d(?:[^a-z]|[a-z]{1,3}(?![a-z]))*", re.DOTALL | re.IGNORECASE
)


class Sheet(NamedTuple):
    """A workbook's cells as text, from its first row and column."""

    rows: list[list[str]]
    percent_formats: bool = False


class Heading(NamedTuple):
    """How to tell the header: it has two of these `words`, or lies above the first position."""

    words: Collection[str] = ()
    numbers: Collection[int] = ()
    """The columns of the position, from 1, if they were given by number."""


class _Clue(IntEnum):
    """What marks a line as the start of the table, from the surest down."""

    POSITION = 0
    HEADER_WORDS = 1
    WIDTH = 2
    NONE = 3


class _Start(NamedTuple):
    """A guess at the header's line, or the first row's."""

    clue: _Clue
    line: int
    width: int
    has_header: bool = True

    def doubt(self) -> tuple[int, ...]:
        """The best guess has the least: the earliest that reads as a header, or the widest."""
        if self.clue == _Clue.HEADER_WORDS:
            return self.clue, self.line, -self.width
        return self.clue, -self.width, self.line, self.has_header


def parse_csv(text: str, heading: Heading, lenient: bool = False) -> Table:
    """Read text as spreadsheets save it."""
    if text.count("\n") > 2 * MAX_ROWS or max(map(text.count, _SEPARATORS)) > MAX_CELLS:
        raise InputError(f"more than the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")
    lines = text.split("\n")
    filled = ((n, line) for n, line in enumerate(lines) if line.strip(" ,;\t|"))
    head = [(n, line[:50_000]) for n, line in islice(filled, _TITLE_LINES)]
    guesses = {
        mark: _find_start(
            [(n, next(csv.reader([line], delimiter=mark))) for n, line in head], heading
        )
        for mark in _SEPARATORS
    }
    separator = min(guesses, key=lambda mark: guesses[mark].doubt())
    start, faults = guesses[separator], dict[int, str]()
    records = list(islice(_records(lines, start.line, separator, faults), MAX_ROWS + 4))
    table = _build_table(
        records, start, lenient, faults, f"; quote any cell that holds {separator!r}"
    )
    return _with_title(table, sum(n < start.line and line[:4] != "sep=" for n, line in head))


def parse_sheet(sheet: Sheet, heading: Heading, lenient: bool = False) -> Table:
    """Read a sheet in the same way."""
    records = [(number, row) for number, row in enumerate(sheet.rows) if any(row)]
    start = _find_start(records[:_TITLE_LINES], heading)
    title = sum(number < start.line for number, _ in records[:_TITLE_LINES])
    table = _build_table(records[title:], start, lenient, {}, "", "row")
    table.percent_formats = sheet.percent_formats
    return _with_title(table, title)


def _with_title(table: Table, lines: int) -> Table:
    if lines:
        table.notes.append(f"skipped {counted(lines, 'line')} above the table")
    return table


def _find_start(head: Sequence[tuple[int, list[str]]], heading: Heading) -> _Start:
    rows = [[cell.strip(' "') for cell in cells[:MAX_COLUMNS]] for _, cells in head]
    lines = [line for line, _ in head]
    guesses = [_Start(_Clue.NONE, 0, 0)]
    for at, cells in enumerate(rows):
        width = _width(cells)
        guesses.append(_Start(_Clue.WIDTH, lines[at], width))
        wanted = [cells[n - 1] if 1 <= n <= len(cells) else "" for n in heading.numbers]
        if wanted and all(map(_NUMERIC.fullmatch, wanted)):
            first, has_header = _start_above(rows, at)
            return _Start(_Clue.POSITION, lines[first], width, has_header)
        if _are_tags(cells):
            under_names = at > 0 and _width(rows[at - 1]) >= width
            guesses.append(_Start(_Clue.HEADER_WORDS, lines[at - 1 if under_names else at], width))
        elif sum(bare_name(c) in heading.words or fold(c) in heading.words for c in cells) > 1:
            guesses.append(_Start(_Clue.HEADER_WORDS, lines[at], width))
    return min(guesses, key=_Start.doubt)


def _start_above(rows: Sequence[Sequence[str]], first: int) -> tuple[int, bool]:
    """Where the table starts, and whether with a header, from the `first` row with a position."""
    width = _width(rows[first])
    while first > 0 and _width(rows[first - 1]) > 1 and _has_number(rows[first - 1]):
        first -= 1  # A row with no position.
    above = first - 1
    if above > 0 and (_are_tags(rows[above]) or _are_units(rows[above])):
        above -= 1
    if above >= 0 and _width(rows[above]) >= max(2, width - 1) and not _has_number(rows[above]):
        return above, True
    return first, False


def _width(cells: Sequence[str]) -> int:
    return sum(map(bool, cells))


def _has_number(cells: Sequence[str]) -> bool:
    return any(map(_NUMERIC.fullmatch, cells))


def _are_tags(cells: Sequence[str]) -> bool:
    filled = [cell for cell in cells if cell]
    return sum(bool(_TAG.fullmatch(cell)) for cell in filled) > max(1, len(filled) / 2)


def _are_units(cells: Sequence[str]) -> bool:
    """The first cell may say what the row is."""
    rest = cells[1:] if cells and fold(cells[0]).strip(":([])") in ("unit", "units") else cells
    units = [fold(cell).strip("()[]. ").replace("°", "° ") for cell in rest]
    known = (
        all(word in _UNITS for word in unit.split()) or cell[:1] + cell[-1:] in ("()", "[]")
        for cell, unit in zip(rest, units, strict=True)
    )
    counted_units = sum(unit not in ("", "-") for unit in units)
    return counted_units > 0 and all(known) and not any(len(unit) > 20 for unit in units)


def _records(
    lines: list[str], start: int, separator: str, faults: dict[int, str]
) -> Iterator[tuple[int, list[str]]]:
    """Each filled record with the number of its first line. A stray quote spoils that line."""
    lines = [f"{line}\n" for line in (*lines, "")]
    while start < len(lines) - 1:
        first, rest = start, map(lines.__getitem__, range(start, len(lines)))
        reader = csv.reader(rest, delimiter=separator, skipinitialspace=True)
        try:
            for cells in reader:
                end = first + reader.line_num
                if end > start + 1 and (
                    end == len(lines) or _are_rows(lines[start:end], separator)
                ):
                    raise csv.Error
                if any(cells):
                    yield start, cells
                start = end
        except csv.Error:
            faults[start] = "a quotation mark is never closed, or a cell is too long"
            if len(faults) > _MOST_STRAY_QUOTES:
                place = f"line {min(faults) + 1}, and {_MOST_STRAY_QUOTES} more"
                raise InputError(faults[start], place) from None
            yield start, [lines[start][:50].strip()]
            start += 1


def _are_rows(lines: Sequence[str], separator: str) -> bool:
    """Whether the lines of one record are a record each, joined by stray quotes."""
    counts = {line.count(separator) for line in lines if line.strip()}
    return len(counts) == 1 and counts.pop() > 1 and lines[0].count('"') == 1


def _build_table(
    records: list[tuple[int, list[str]]],
    start: _Start,
    lenient: bool,
    faults: dict[int, str],
    advice: str,
    word: str = "line",
) -> Table:
    line, first = records[0] if records else (0, [])
    if start.has_header and line in faults:
        raise InputError(faults[line], f"{word} {line + 1}")
    table = Table({}, [], lenient)
    if start.has_header:
        header, records = _split_header(records, table, word)
    else:
        width = max(len(cells) for _, cells in records[:3])
        header = [str(number) for number in range(1, width + 1)]
        table.notes.append("no header: the columns go by number")
    check_size(len(records), len(header))
    records = [record for record in records if record[1] != first or not start.has_header]
    if len(records) > 2 and _TOTALS & {fold(cell).strip(":") for cell in records[-1][1][:3]}:
        message = f"{word} {records.pop()[0] + 1} was skipped as a total"
        warn_of_input(message)
    table.places, width = [f"{word} {number + 1}" for number, _ in records], len(header)
    for row, (number, cells) in enumerate(records):
        if number in faults:
            table.fail(row, faults[number])
        if len(cells) > width:
            if "".join(cells[width:]).strip():
                table.fail(row, f"{len(cells)} cells under {width} columns{advice}")
                del cells[1:]  # It is not known under which column each belongs.
            del cells[width:]
    table.numbered = [name or str(number) for number, name in enumerate(header, start=1)]
    columns = list(zip_longest(header, *(cells for _, cells in records)))
    for name, (given, *cells) in zip(table.numbered, columns, strict=True):
        if given or (any(cells) and name not in header):
            table.cells[name] = [cell and cell.strip() for cell in cells]
    return table


def _split_header(
    records: list[tuple[int, list[str]]], table: Table, word: str
) -> tuple[list[str], list[tuple[int, list[str]]]]:
    """The columns' names with their units, and the records below."""
    header = [cell.strip() for cell in records[0][1]] if records else []
    check_size(0, len(header))
    tags, used = header if _are_tags(header) else [], 1
    for number, raw in records[1:3]:
        cells = [cell.strip() for cell in raw[: len(header)]]
        if _are_tags(cells):
            tags = cells
            table.notes.append(f"{word} {number + 1} holds HXL tags")
        elif _are_units(cells):
            units = (cell.strip("()[]- ") for cell in cells)
            header = [
                f"{name} ({unit})" if name and unit and not unit_of(name) else name
                for name, unit in zip_longest(header, units)
            ]
            table.notes.append(f"{word} {number + 1} holds units")
        else:
            break
        used += 1
    names = [fold(name) for name in header if name]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two columns are named {shown(name)}", f"{word} {records[0][0] + 1}")
    meanings = {name: _meaning_of(tag) for name, tag in zip(header, tags, strict=False) if name}
    table.aliases = {name: meaning for name, meaning in meanings.items() if meaning}
    return header, records[used:]


def _meaning_of(tag: str) -> str | None:
    """The usual name of a column with this HXL tag."""
    words = re.findall(r"\w+", tag.lower())
    for (subject, attribute), meaning in _MEANINGS.items():
        if words[:1] == [subject] and attribute in words:
            return meaning
    return None
