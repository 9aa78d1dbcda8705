"""Grid maps of the Moving AI Lab (Sturtevant, 2012)."""

import re

import numpy as np
from numpy.typing import NDArray

from drondel_dp.errors import InputError, reading, shown, suggestion
from drondel_dp.io.files import PathLike, read_text
from drondel_translator.lines import numbered_lines

MAX_SIDE = 4096

_OPEN, _BLOCKED = ".GS", "@OTW"
_UNKNOWN_CELL = re.compile(f"[^{_OPEN}{_BLOCKED}]", re.IGNORECASE | re.ASCII)
_HEADER = ("type", "height", "width", "map")


def load_map(path: PathLike) -> NDArray[np.bool_]:
    """Read a ``.map`` file: by row and column, whether the cell is open."""
    text = read_text(path)
    with reading(path):
        return parse_map(text)


def parse_map(text: str) -> NDArray[np.bool_]:
    """Ground (``.``, ``G``) and swamp (``S``) are open; ``@``, ``O``, ``T`` and ``W`` are not."""
    lines = numbered_lines(text)
    first = next((n for n, (_, line) in enumerate(lines[:20]) if line.lower() == "map"), None)
    if first is None:
        raise InputError("not a Moving AI map: no line 'map' ends a header", "line 1")
    height, width = (_side(lines[: first + 1], key) for key in ("height", "width"))
    rows = lines[first + 1 :]
    if len(rows) < height:
        cause = f"the height is {height}, but {len(rows)} rows follow; is the file cut short?"
        raise InputError(cause, f"line {lines[-1][0]}")
    if len(rows) > height:
        raise InputError(f"more rows than the height, {height}", f"line {rows[height][0]}")
    for number, row in rows:
        if unknown := _UNKNOWN_CELL.search(row):
            cause = f"unknown cell {shown(unknown[0])}; cells are one of {_OPEN}{_BLOCKED}"
            raise InputError(cause, f"line {number}, column {unknown.start() + 1}")
        if len(row) != width:
            raise InputError(f"{len(row)} cells, but the width is {width}", f"line {number}")
    cells = np.frombuffer("".join(row for _, row in rows).upper().encode(), np.uint8)
    return np.isin(cells, list(_OPEN.encode())).reshape(height, width)


def _side(header: list[tuple[int, str]], key: str) -> int:
    fields = [(number, *line.lower().split(maxsplit=1), "") for number, line in header]
    stated = [(field[0], str(field[2])) for field in fields if field[1] == key]
    if not stated:
        for number, word, *_ in fields:
            if word not in _HEADER and (hint := suggestion(str(word), [key])):
                raise InputError(f"unknown key {shown(word)}{hint}", f"line {number}")
        raise InputError(f"the header gives no {key}", f"line {header[-1][0]}")
    number, value = stated[-1]
    if len(stated) > 1:
        raise InputError(f"the {key} is given twice", f"line {number}")
    if not re.fullmatch(r"[0-9]{1,9}", value) or not 1 <= int(value) <= MAX_SIDE:
        cause = f"the {key} must be a whole number from 1 to {MAX_SIDE}, not {shown(value)}"
        raise InputError(cause, f"line {number}")
    return int(value)
