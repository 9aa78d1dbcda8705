"""Records with named columns, and CSV as spreadsheets save it."""

import csv
import io
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

from drondel_dp.errors import InputError, InputWarning, shown, suggestion
from drondel_translator.field.naming import fold
from drondel_translator.field.quantities import Value, at

MAX_ROWS = 500_000
MAX_CELLS = 10_000_000
MAX_COLUMNS = 1000

_SEPARATORS = ",;\t|"
_TITLE_LINES = 50

_TOTALS = {"total", "totals", "totale", "grand total", "sum", "summe"}
_BLANK = {"", "-", "n/a", "na", "null"}


class Row(NamedTuple):
    """A record. `cells` lacks the columns that a short line does not reach."""

    place: str
    cells: Mapping[str, str]

    def text(self, column: str | None) -> str:
        """A cell, or nothing if it is blank or there is no such column."""
        cell = self.cells.get(column or "", "")
        return "" if cell.casefold() in _BLANK else cell

    def read(self, column: str, parse: Callable[[str], Value]) -> Value:
        """Parse a cell, naming it in any error."""
        try:
            return parse(self.cells.get(column, ""))
        except InputError:
            with at(f"{self.place}, column {shown(column)}"):
                raise


@dataclass(frozen=True)
class Table:
    """Rows of text under a header."""

    columns: list[str]
    rows: list[Row]

    def find(self, usual: Sequence[str], chosen: str | None = None, flag: str = "") -> str | None:
        """The column `chosen` with `flag`, or else the one with a `usual` name, if any."""
        if chosen is None:
            found = [column for column in self.columns if bare_name(column) in usual]
        else:
            found = [column for column in self.columns if column == chosen] or [
                column
                for column in self.columns
                if fold(chosen) in (fold(column), bare_name(column))
            ]
            if not found:
                hint = suggestion(chosen, self.columns) or f"; the columns are {self.listing()}"
                raise InputError(f"no column is named {shown(chosen)}{hint}", flag)
        if len(found) > 1:
            cure = f"choose one with {flag}" if flag else "remove one"
            raise InputError(f"both {shown(found[0])} and {shown(found[1])} fit; {cure}", "header")
        return found[0] if found else None

    def listing(self) -> str:
        """The columns, for a message."""
        return ", ".join(map(shown, self.columns[:20])) or "none"


def bare_name(column: str) -> str:
    """A column's name without its unit: ``Endurance (min)`` gives ``endurance``."""
    name = re.split(r"[(\[]", fold(column))[0].strip(" %#*.:")
    return re.sub(r" (deg|dd|wgs ?84|pct|percent|s|sec|seconds|min|minutes|h|hours)$", "", name)


def unit_of(column: str) -> str:
    """What `bare_name` leaves out."""
    return fold(column).partition(bare_name(column) or " ")[2].strip(" ()[]*.:")


def table_of(records: Sequence[tuple[str, Any]]) -> Table:
    """A table from (place, JSON object) pairs."""
    columns: dict[str, None] = {}
    for place, record in records:
        if not isinstance(record, dict):
            raise InputError(f"expected an object, but this is {shown(record)}", place)
        columns.update(dict.fromkeys(record))
    _check_size(len(records), len(columns))
    rows = [Row(p, {key: _cell(record.get(key)) for key in columns}) for p, record in records]
    return Table(list(columns), rows)


def _cell(value: object) -> str:
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else writable(str(value).strip())


def writable(text: str) -> str:
    """Replace the half characters that JSON escapes and file names can hold."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def parse_csv(text: str, is_header: Callable[[Sequence[str]], bool]) -> Table:
    """Read the table under the first line that `is_header`, or else the first of the widest."""
    if text.count("\n") > 2 * MAX_ROWS or max(map(text.count, _SEPARATORS)) > MAX_CELLS:
        raise InputError(f"more than the limit of {MAX_ROWS:,} rows or {MAX_CELLS:,} cells")
    start, separator = _find_header(text, is_header)
    lines = _records(text, start, separator)
    place, header = next(lines, ("line 1", []))
    _check_size(0, len(header))
    names = [fold(name) for name in header if name]
    for name in names:
        if names.count(name) > 1:
            raise InputError(f"two columns are named {shown(name)}", place)
    rows = []
    for place, cells in lines:
        if any(cells[len(header) :]):
            cause = f"{len(cells)} cells under {len(header)} columns"
            raise InputError(f"{cause}; quote any cell that holds {separator!r}", place)
        if cells != header:
            rows.append(Row(place, {n: c for n, c in zip(header, cells, strict=False) if n}))
        _check_size(len(rows), 0)
    if len(rows) > 2 and fold(next(iter(rows[-1].cells.values()), "")).strip(":") in _TOTALS:
        warnings.warn(f"{rows.pop().place} was skipped as a total", InputWarning, stacklevel=2)
    return Table([name for name in header if name], rows)


def _find_header(text: str, is_header: Callable[[Sequence[str]], bool]) -> tuple[int, str]:
    lines = ((n, line) for n, line in enumerate(io.StringIO(text)) if line.strip(" \n,;\t|"))
    widest = (0, 0, ",")
    for number, line in islice(lines, _TITLE_LINES):
        splits = {s: next(csv.reader([line[:50_000]], delimiter=s)) for s in _SEPARATORS}
        for separator, cells in sorted(splits.items(), key=lambda split: -len(split[1])):
            if is_header([cell.strip(' "') for cell in cells[:MAX_COLUMNS]]):
                return number, separator
            if len(cells) > widest[0]:
                widest = (len(cells), number, separator)
    return widest[1:]


def _records(text: str, start: int, separator: str) -> Iterator[tuple[str, list[str]]]:
    lines = islice(io.StringIO(text + "\n\n"), start, None)
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    last, line = text.count("\n") + 2 - start, start + 1
    try:
        for raw in reader:
            if raw and reader.line_num >= last:
                raise csv.Error
            cells = [cell.strip() for cell in raw]
            if any(cells):
                yield f"line {line}", cells
            line = start + reader.line_num + 1
    except csv.Error:
        cause = "a quotation mark is never closed, or a cell is too long"
        raise InputError(cause, f"line {line}") from None


def _check_size(rows: int, columns: int) -> None:
    if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        limits = f"{MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells"
        raise InputError(f"more than the limit of {limits}")
