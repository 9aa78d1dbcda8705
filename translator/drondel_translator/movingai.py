"""Grid maps of the Moving AI Lab (Sturtevant, 2012)."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drondel_dp.errors import InputError, reading
from drondel_dp.io.files import PathLike, read_text
from drondel_dp.text import shown, suggestion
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


def load_maps(place: Path) -> dict[str, NDArray[np.bool_]]:
    """One map, or all in and below a folder, by the names of their files."""
    paths = [place]
    if place.is_dir():
        found = sorted(place.rglob("[!.]*"))
        paths = [path for path in found if path.suffix.lower() == ".map" and path.is_file()]
    if not paths:
        raise InputError("the folder holds no .map file", file=str(place))
    maps: dict[str, NDArray[np.bool_]] = {}
    for path in paths:
        if path.stem in maps:
            raise InputError("another map has this name too; rename one", file=str(path))
        maps[path.stem] = load_map(path)
    return maps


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
