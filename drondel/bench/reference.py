"""Tables of best-known values, and of published results to show beside ours."""

import csv
import io
import logging
import re
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

from drondel.bench.records import Figure
from drondel_dp.errors import InputError, reading, shown
from drondel_dp.files import read_text
from drondel_dp.numbers import parse_decimal, to_float

REFERENCE = "reference"
PUBLISHED = "published_"
PUBLISHED_PROVED = "published_proved"

MAX_ROWS = 100_000

_NAME_COLUMNS = ("instance", "name")
_VALUE_COLUMNS = ("reference_value", "best_known", "reference", "optimum", "value")
_BLANKS = ("", "-", "–", "—", "n/a", "na", "#n/a", "null", "none")
_TITLE_LINES = 20

log = logging.getLogger("drondel")


def load_references(paths: Sequence[Path], instances: Collection[str]) -> list[Figure]:
    """The tables' figures. A name matches in any letter case, and with or without its suffix."""
    spelling = {name.casefold(): name for name in instances} | {name: name for name in instances}
    figures: dict[tuple[str, str], float] = {}
    for path in paths:
        matched = False
        with reading(path):
            for row in parse_reference(read_text(path)):
                forms = (row.instance, row.instance.rpartition(".")[0])
                names = (spelling.get(form) or spelling.get(form.casefold()) for form in forms)
                name = next(filter(None, names), row.instance)
                matched |= name in instances
                figures[name, row.column] = max(row.value, figures.get((name, row.column), 0))
            if not matched:
                raise InputError("it has a value for none of the instances, named as their files")
    if paths and (unknown := sum((name, REFERENCE) not in figures for name in instances)):
        log.warning("note: %d of %d instances have no reference value", unknown, len(instances))
    return [Figure(name, column, value) for (name, column), value in figures.items()]


def parse_reference(text: str) -> Iterator[Figure]:
    """Each best-known value, in the column `reference`, and each ``published_*`` figure."""
    if text.count("\n") > MAX_ROWS:
        raise InputError(f"more than the limit of {MAX_ROWS:,} lines")
    delimiter, header_line, header = _find_header(text)
    name_at = header.index(next(name for name in _NAME_COLUMNS if name in header))
    columns = {header.index(next(name for name in _VALUE_COLUMNS if name in header)): REFERENCE}
    columns |= {at: name for at, name in enumerate(header) if name.startswith(PUBLISHED)}
    for line, row in _rows(text, delimiter):
        if line <= header_line or not any(row):
            continue
        if any(row[len(header) :]) or len(row) <= max(name_at, *columns):
            raise InputError(f"{len(row)} cells under {len(header)} headings", f"line {line}")
        for at, column in columns.items():
            if row[at].lower() not in _BLANKS:
                place = f"line {line}, {header[at]}"
                yield Figure(row[name_at], column, _amount(row[at], delimiter, place))


def _amount(cell: str, delimiter: str, place: str) -> float:
    try:
        value = to_float(parse_decimal(cell, decimal_comma=delimiter == ";"))
    except InputError as error:
        raise InputError(error.cause, place) from None
    if value < 0:
        raise InputError(f"a value cannot be negative, but this is {shown(cell)}", place)
    return value


def _find_header(text: str) -> tuple[str, int, list[str]]:
    for line, content in enumerate(text.split("\n", _TITLE_LINES)[:_TITLE_LINES], start=1):
        for delimiter in ",;\t|":
            cells = content.lower().split(delimiter)
            header = [re.sub(r"[\s-]+", "_", cell.strip().strip("\"'").strip()) for cell in cells]
            if set(header) & set(_NAME_COLUMNS) and set(header) & set(_VALUE_COLUMNS):
                return delimiter, line, header
    cause = f"no header with the column instance and one of {', '.join(_VALUE_COLUMNS)}"
    raise InputError(cause, "line 1")


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    rows = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for row in rows:
            yield rows.line_num, [cell.strip() for cell in row]
    except csv.Error as error:
        raise InputError(f"not valid CSV: {error}", f"line {rows.line_num}") from None
