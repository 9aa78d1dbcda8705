"""Text in named columns, with a record of the columns that were used and the rows that are bad."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from drondel_dp.errors import InputError
from drondel_dp.text import listing, shown, suggestion
from drondel_field.quantities import Value
from drondel_field.spelling import fold

MAX_ROWS = 500_000
MAX_CELLS = 10_000_000
MAX_COLUMNS = 1000

_BLANK = {"", "-", "n/a", "na", "null"}


class RowError(InputError):
    """A fault of one row, which a lenient table would pass over."""


class ColumnError(InputError):
    """The table lacks a column that the user named."""


@dataclass
class Table:
    """`cells` holds each column's texts, with None where a short line does not reach it."""

    cells: dict[str, list[str | None]]
    places: Sequence[str]
    """Where each row is in its file."""
    lenient: bool = False
    """Whether a bad row is recorded in `faults`, and not refused."""
    numbered: Sequence[str] = ()
    """The columns as the file counts them, if it has nameless ones."""
    aliases: Mapping[str, str] = field(default_factory=dict)
    """The usual name of a column that has an HXL tag, or that a known program wrote."""
    percent_formats: bool = False
    """Whether 50% may be stored as 0.5, as in a workbook."""
    by_program: bool = False
    """Whether a program chose the columns, as for features and photos, and not a person."""
    notes: list[str] = field(default_factory=list)
    faults: dict[int, InputError] = field(default_factory=dict)
    excused: Collection[int] = ()
    """The rows that are left out anyway, so that no fault in them counts."""
    used: set[str] = field(default_factory=set)

    def __len__(self) -> int:
        return len(self.places)

    def find(
        self, usual: Sequence[str], chosen: str | None = None, parameter: str = ""
    ) -> str | None:
        """The column `chosen` with `parameter`, by name or number; else a `usual` one."""
        if chosen is None:
            found = [column for column in self.cells if bare_name(column) in usual]
            found = found or [column for column, name in self.aliases.items() if name in usual]
        elif not (found := self.columns_named(chosen)):
            hint = suggestion(chosen, self.cells) or f"; the columns are {self.listing()}"
            raise ColumnError(f"no column is named {shown(chosen)}{hint}", parameter)
        if len(found) > 1:
            cure = f"choose one with {parameter}" if parameter else "remove one"
            raise InputError(f"both {shown(found[0])} and {shown(found[1])} fit; {cure}", "header")
        return found[0] if found else None

    def first(self, usual: Sequence[str], parameter: str = "") -> str | None:
        """The column with the earliest of these names."""
        return next(filter(None, (self.find([name], None, parameter) for name in usual)), None)

    def columns_named(self, chosen: str) -> list[str]:
        """Those that a user's name or number fits."""
        if chosen in self.cells:
            return [chosen]
        numbered = self.numbered or list(self.cells)
        if 1 <= column_number(chosen) <= len(numbered) and numbered[int(chosen) - 1] in self.cells:
            return [numbered[int(chosen) - 1]]
        return [name for name in self.cells if fold(chosen) in (fold(name), bare_name(name))]

    def listing(self) -> str:
        """The columns, for a message."""
        return listing(map(shown, self.cells), 20) or "none"

    def texts(self, column: str | None) -> list[str]:
        """A column's cells, with nothing for a blank one or if there is no such column."""
        if not column:
            return [""] * len(self)
        cells = self.cells[column]
        blank = {t for t in cells if not t or (len(t) < 5 and t.casefold() in _BLANK)}
        return ["" if text in blank else text for text in cells]  # type: ignore[misc]

    def read(
        self, column: str | None, parse: Callable[[str], Value], default: Value | None = None
    ) -> list[Value | None]:
        """Each row's value: the `default` for a blank cell, and None for a bad one."""
        self.used.add(column or "")
        values: list[Value | None] = []
        for text in self.texts(column):
            try:
                values.append(parse(text) if text else default)
            except InputError as error:
                self.fail(len(values), error.cause, column)
                values.append(None)
        return values

    def read_whole(
        self, column: str, parse: Callable[[str], Value], default: Value | None
    ) -> list[Value | None]:
        """As `read`. With no `default`, a line that ends before the column is bad."""
        if default is None:
            self.check_not_cut(column)
        return self.read(column, parse, default)

    def check_not_cut(self, column: str) -> None:
        """Each line must reach the column."""
        for row, cell in enumerate(self.cells[column]):
            if cell is None:
                self.fail(row, f"the line ends before {shown(column)}; is it cut short?")

    def fail(self, row: int, cause: str, column: str | None = None) -> None:
        """Refuse a row, or record its first fault."""
        if row in self.excused:
            return
        place = f"{self.places[row]}, column {shown(column)}" if column else self.places[row]
        if not self.lenient:
            raise RowError(cause, place)
        self.faults.setdefault(row, RowError(cause, place))

    def check_unique(self, column: str | None) -> None:
        """Two rows may not have one id."""
        first: dict[str, int] = {}
        for row, name in enumerate(self.cells[column] if column else ()):
            if name and first.setdefault(name, row) != row:
                self.fail(row, f"duplicate id {shown(name)}, also at {self.places[first[name]]}")


def column_number(chosen: str | None) -> int:
    """The number that a user gives in place of a name, from 1; else 0."""
    return int(chosen) if chosen and re.fullmatch("[0-9]{1,4}", chosen) else 0


def bare_name(column: str) -> str:
    """A column's name without its unit: ``Endurance (min)`` gives ``endurance``."""
    name = re.split(r"[(\[]", fold(column))[0].strip(" %#*.:")
    return re.sub(r" (deg|dd|wgs ?84|pct|percent|s|sec|seconds|min|minutes|h|hours)$", "", name)


def unit_of(column: str) -> str:
    """What `bare_name` leaves out."""
    return fold(column).partition(bare_name(column) or " ")[2].strip(" ()[]*.:")


def table_of(records: Sequence[Any], places: Sequence[str], lenient: bool = False) -> Table:
    """A table from JSON objects."""
    table, columns = Table({}, places, lenient), dict[str, None]()
    objects = [record if isinstance(record, dict) else {} for record in records]
    for row, record in enumerate(records):
        if record is not objects[row]:
            table.fail(row, f"expected an object, but this is {shown(record)}")
        columns.update(dict.fromkeys(objects[row]))
    check_size(len(records), len(columns))
    table.cells = {key: [cell_text(record.get(key)) for record in objects] for key in columns}
    return table


def cell_text(value: object) -> str:
    """A typed value as a cell. A whole number has no decimals."""
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return "" if value is None else writable(str(value).strip())


def writable(text: str) -> str:
    """Replace the half characters that JSON escapes and file names can hold."""
    return text if text.isascii() else text.encode(errors="replace").decode()


def check_size(rows: int, columns: int) -> None:
    """Refuse a table that is past the limits."""
    if rows > MAX_ROWS or columns > MAX_COLUMNS or rows * columns > MAX_CELLS:
        limits = f"{MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells"
        raise InputError(f"more than the limit of {limits}")
