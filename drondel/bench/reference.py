"""Tables of best-known values, and of published results to show beside ours."""

import re
from collections.abc import Collection, Iterator, Sequence
from functools import partial

from drondel.bench.records import Figure
from drondel_dp.base.numbers import parse_decimal, to_float
from drondel_dp.errors import InputError, reading, warn_of_input
from drondel_dp.io.files import PathLike, read_text
from drondel_dp.text import shown
from drondel_field.formats.rows import Heading, parse_csv
from drondel_field.spelling import fold

REFERENCE = "reference"
PUBLISHED = "published_"
PUBLISHED_PROVED = "published_proved"

_NAME_COLUMNS = ("instance", "name")
_VALUE_COLUMNS = ("reference_value", "best_known", "reference", "optimum", "value")
_DECIMAL_COMMA = re.compile(r"0,\d+|\d+,(\d{1,2}|\d{4,})")


def load_references(paths: Sequence[PathLike], instances: Collection[str]) -> list[Figure]:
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
        warn_of_input(f"{unknown} of {len(instances)} instances have no reference value")
    return [Figure(name, column, value) for (name, column), value in figures.items()]


def parse_reference(text: str) -> Iterator[Figure]:
    """Each best-known value, in the column `reference`, and each ``published_*`` figure."""
    table = parse_csv(text, Heading({*map(fold, _NAME_COLUMNS + _VALUE_COLUMNS)}))
    if not _is_header(list(table.cells)):
        cause = f"no header with the column instance and one of {', '.join(_VALUE_COLUMNS)}"
        raise InputError(cause, "line 1")
    by_key = {_key(column): column for column in table.cells}
    names = next(by_key[key] for key in _NAME_COLUMNS if key in by_key)
    columns = {next(by_key[key] for key in _VALUE_COLUMNS if key in by_key): REFERENCE}
    columns |= {column: key for key, column in by_key.items() if key.startswith(PUBLISHED)}
    # 1,234 is ambiguous, unless a cell such as 0,5 shows that commas are decimal here.
    commas = any(_DECIMAL_COMMA.fullmatch(text) for name in columns for text in table.texts(name))
    values = (table.read(column, partial(_amount, decimal_comma=commas)) for column in columns)
    for name, *row in zip(table.cells[names], *values, strict=True):
        for key, value in zip(columns.values(), row, strict=True):
            if value is not None:
                yield Figure(name or "", key, value)


def _key(column: str) -> str:
    return re.sub(r"[\s-]+", "_", column.strip().lower())


def _is_header(cells: Sequence[str]) -> bool:
    keys = set(map(_key, cells))
    return not keys.isdisjoint(_NAME_COLUMNS) and not keys.isdisjoint(_VALUE_COLUMNS)


def _amount(cell: str, decimal_comma: bool) -> float:
    value = to_float(parse_decimal(cell, decimal_comma=decimal_comma))
    if value < 0:
        raise InputError(f"a value cannot be negative, but this is {shown(cell)}")
    return value
