"""The process in which GDAL or calamine reads a file. The task and the answer are pickles."""

import datetime
import math
import os
import pickle
import sys
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from drondel_dp.errors import InputError
from drondel_field.formats.layers import EVERY, Reading, choose, fitting, warn_of_unchosen
from drondel_field.formats.table import MAX_ROWS, cell_text, check_size

_MEMORY = 3 * 2**30
_GPX_LAYERS = {"route_points", "track_points"}


def sheets(path: str, reading: Reading) -> Iterator[tuple[str, list[list[str]]]]:
    """The name and the rows of each chosen sheet. Empty ones don't count."""
    from python_calamine import CalamineWorkbook, PasswordError, SheetTypeEnum

    try:
        with open(path, "rb") as stream:
            book = CalamineWorkbook.from_filelike(stream)
    except PasswordError:
        raise InputError("the workbook is encrypted; save it without a password") from None
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    # The other sheets are not even read, if each that is wanted is named in full.
    named = [name for name in names if name in reading.wanted]
    if not set(reading.wanted) <= set(named):
        named = []
    filled = [sheet for sheet in map(book.get_sheet_by_name, named or names) if sheet.end]
    if not filled:
        raise InputError("the sheet is empty" if named else "the workbook is empty")
    for number in choose([sheet.name for sheet in filled], reading, "sheet"):
        sheet = filled[number]
        check_size(*(size + 1 for size in sheet.end or ()))
        rows = sheet.to_python(skip_empty_area=False)
        title = sheet.name if len(names) > 1 or reading.shared else ""
        yield title, [list(map(_cell_text, row)) for row in rows]


def layers(path: str, reading: Reading) -> Iterator[tuple[str, Any, Any, Any]]:
    """The name, coordinate system, columns and WKB of each chosen layer. Empty ones don't count."""
    import pyogrio
    import pyogrio.raw

    options = {"encoding": reading.encoding} if reading.encoding and path.endswith(".shp") else {}
    listed = pyogrio.list_layers(path).tolist()
    if path.endswith(".gpx"):
        listed = [layer for layer in listed if layer[0] not in _GPX_LAYERS - set(reading.wanted)]
    listed = [layer for layer in listed if layer[1]] or listed
    sizes = {
        name: pyogrio.read_info(path, layer=name, force_feature_count=True, **options)["features"]
        for name, _ in listed
    }
    if not (names := [name for name, size in sizes.items() if size]):
        raise InputError("it holds no features")
    unchosen = not any(fitting(names, name) for name in reading.wanted)
    unchosen = unchosen and (reading.shared or not reading.wanted)
    if unchosen and path.endswith(".gpx") and names[0] == "waypoints" and names[1:]:
        reading = reading._replace(layer=names[0])
        warnings.warn(f"its {' and '.join(names[1:])} were not used; see `layer`", stacklevel=1)
    chosen = [names[number] for number in choose(names, reading)]
    if path.endswith(".kml"):
        warn_of_unchosen(names, chosen, reading)
    check_size(sum(sizes[name] for name in chosen), 0)
    for name in chosen:
        meta, _, shapes, fields = pyogrio.raw.read(
            path, layer=name, max_features=MAX_ROWS, datetime_as_string=True, **options
        )
        check_size(sizes[name], len(fields))
        # NumPy prints a single-precision number as it was typed.
        plain = (
            field.astype(str).astype(float) if field.dtype == "f4" else field for field in fields
        )
        columns = {
            str(title): list(map(_cell_text, field.tolist()))
            for title, field in zip(meta["fields"], plain, strict=True)
        }
        named = len(names) > 1 or bool(set(reading.wanted) - {EVERY})
        if reading.sites and path.endswith(".kml"):  # A nameless document gets the copy's name.
            named = named or name != Path(path).stem
        if shapes is None:
            shapes = [None] * sizes[name]
        yield name if named else "", meta["crs"], columns, shapes


def _cell_text(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.15g}" if math.isfinite(value) else ""
    if isinstance(value, datetime.time):
        value = datetime.datetime.combine(datetime.date.min, value) - datetime.datetime.min
    if isinstance(value, datetime.timedelta):
        # A spreadsheet takes 12:30 for hours, where minutes may have been meant.
        return f"{value.total_seconds():g}s" if value.total_seconds() < 3 * 3600 else str(value)
    text = "" if isinstance(value, bytes) else cell_text(value)
    return text if text.isascii() else unicodedata.normalize("NFC", text[:10_000])


def main() -> None:
    """Answer with the layers and the library's remarks, or with an InputError."""
    reader, path, reading = pickle.load(sys.stdin.buffer)
    answer: object
    with suppress(ImportError, ValueError, OSError):
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (_MEMORY, _MEMORY))
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    for unwanted in "pandas", "geopandas", "pyarrow":  # pyogrio would spend a second on them.
        sys.modules[unwanted] = None  # type: ignore[assignment]
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            found = list({"sheets": sheets, "layers": layers}[reader](path, reading))
        answer = found, list(dict.fromkeys(str(warning.message) for warning in caught or ()))
    except InputError as error:
        answer = error
    except UnicodeError:
        answer = InputError("its text is not in the encoding that it states; give `encoding`")
    except Exception as error:
        cause = " ".join(str(error).replace(os.path.dirname(path) + os.sep, "").split())
        answer = InputError(f"it cannot be read; is it damaged or cut short? ({cause[:120]})")
    pickle.dump(answer, sys.stdout.buffer)


if __name__ == "__main__":
    main()
