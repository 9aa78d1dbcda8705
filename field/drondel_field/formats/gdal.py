"""The formats that compiled libraries read: GDAL for layers of features, calamine for workbooks.

They get a copy of the file, alone in a folder, and a process of their own. So a file can't lead
them to another, and one that crashes or exhausts them is refused like any other.
"""

import html
import os
import pickle
import re
import sqlite3
import subprocess
import tempfile
from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

import numpy as np

from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.extras import import_extra, require_extra
from drondel_dp.processes import run_module
from drondel_field.formats.layers import Features, Layer, Reading
from drondel_field.formats.rows import Sheet
from drondel_field.formats.table import MAX_CELLS, Table
from drondel_field.geography import WGS84, transformer
from drondel_field.positions import on_earth

_SECONDS = 120
_MOST_REMARKS = 3
_SETTINGS = {
    # These drivers follow references, and might claim a file that is meant for another.
    "GDAL_SKIP": "OGR_VRT,VRT,GML,GMLAS,NAS,WFS,OAPIF,CSW,GTI,GDALG,HTTP,SQLite,GeoRSS,OGCAPI",
    "LIBKML_RESOLVE_STYLE": "NO",
    "LIBKML_EXTERNAL_STYLE": "NO",
    "LIBKML_READ_GROUND_OVERLAY": "NO",
    "SHAPE_RESTORE_SHX": "YES",
    "OPENBLAS_NUM_THREADS": "1",
}
_KML_STYLE = {"id", "timestamp", "begin", "end", "altitudeMode", "tessellate", "extrude"}
_KML_STYLE |= {"visibility", "drawOrder", "icon", "snippet"}
_PAIR = re.compile(r"<t[dh][^<>]*>([^<>]+)</t[dh]>\s*<td[^<>]*>([^<>]*)</td>", re.IGNORECASE)


def read_workbook(data: bytes, reading: Reading, percent_formats: bool = True) -> list[Layer]:
    """The chosen sheets of an Excel or OpenDocument file."""
    require_extra("python_calamine", "geo", "a workbook")
    found = _ask_worker("sheets", {"book": data}, "book", reading)
    return [Layer(name, Sheet(rows, percent_formats)) for name, rows in found]


def read_features(files: Mapping[str, bytes], main: str, reading: Reading) -> list[Layer]:
    """The chosen layers of the `main` one of these files, whose suffix tells its format."""
    require_extra("pyogrio", "geo", f"a {Path(main).suffix} file")
    layers = []
    for name, crs, columns, shapes in _ask_worker("layers", files, main, reading):
        if main.endswith(".kml"):
            columns = _kml_columns(columns)
        places = [f"feature {number}" for number in range(1, len(shapes) + 1)]
        cells = {title: texts for title, texts in columns.items() if any(texts)}
        table = Table(cells, places, reading.lenient or reading.zones)
        layers.append(
            Layer(name, Features(table, _shapes_in_degrees(shapes, crs, reading, table), True))
        )
    return layers


def check_database(path: Path) -> None:
    """Refuse an SQLite file with a virtual table, which can stand for another file."""
    try:
        with closing(sqlite3.connect(f"{path.resolve().as_uri()}?immutable=1", uri=True)) as base:
            query = "select sql from sqlite_master where type = 'table' and not rootpage"
            virtual = [str(sql) for (sql,) in base.execute(query)]
    except sqlite3.Error as error:
        raise InputError(f"not a readable database; is it cut short? ({error})") from None
    index = r'create virtual table ("[^"]*"|\w+) using rtree ?\([\w, ]*\)'
    if not all(re.fullmatch(index, sql, re.IGNORECASE) for sql in virtual):
        raise InputError("it has a virtual table, which can refer to other files; export it anew")


def _ask_worker(reader: str, files: Mapping[str, bytes], main: str, reading: Reading) -> list[Any]:
    with tempfile.TemporaryDirectory(prefix="drondel-") as folder:
        for name, data in files.items():
            Path(folder, name).parent.mkdir(exist_ok=True)
            Path(folder, name).write_bytes(data)
        if main.endswith(".gpkg"):
            check_database(Path(folder, main))
        request = pickle.dumps((reader, os.path.join(folder, main), reading))
        try:
            reply = run_module(f"{__name__}_worker", request, _SECONDS, _SETTINGS)
        except subprocess.TimeoutExpired:
            raise InputError(f"reading it takes more than the limit of {_SECONDS} s") from None
        except subprocess.CalledProcessError:
            raise InputError(f"it is damaged, or past the limit of {MAX_CELLS:,} cells") from None
    if isinstance(answer := pickle.loads(reply), InputError):
        raise answer
    found, remarks = answer
    remarks = [remark for remark in remarks if "Measured (M)" not in remark]
    for remark in remarks[:_MOST_REMARKS]:
        warn_of_input(remark.replace(folder + os.sep, "")[:400])
    if len(remarks) > _MOST_REMARKS:
        warn_of_input(f"reading the file gave {len(remarks) - _MOST_REMARKS:,} more warnings")
    return list(found)


def _kml_columns(columns: dict[str, list[str]]) -> dict[str, list[str]]:
    """Without the style. ArcGIS keeps the fields in an HTML table in the description."""
    columns = {title: texts for title, texts in columns.items() if title not in _KML_STYLE}
    described = next(
        (texts for title, texts in columns.items() if title.lower() == "description"), []
    )
    taken = {title.lower() for title in columns}
    for row, text in enumerate(described):
        for title, value in _PAIR.findall(text):
            described[row] = ""
            if title.strip().lower() not in taken and len(columns) * len(described) < MAX_CELLS:
                if title.strip() not in columns:
                    columns[title.strip()] = [""] * len(described)
                columns[title.strip()][row] = html.unescape(value).strip().replace("<Null>", "")
    return columns


def _shapes_in_degrees(encoded: Any, crs: str | None, reading: Reading, table: Table) -> list[Any]:
    shapely = import_extra("shapely", "geo", "a layer of features")
    shapes = shapely.from_wkb(encoded, on_invalid="ignore")
    for row in np.flatnonzero(shapely.is_missing(shapes)).tolist():
        if encoded[row] is not None:
            shapes[row] = shapely.from_wkb(encoded[row], on_invalid="fix")
            if shapes[row] is None:
                table.fail(row, "its geometry cannot be read")
    shapes = shapely.force_2d(shapes)
    shapes[shapely.is_empty(shapes)] = None
    unknown = (shapely.get_x(shapes) == 0) & (shapely.get_y(shapes) == 0)
    shapes[unknown] = None
    system = reading.crs or ("" if "undefined" in (crs or "").lower()[:40] else crs)
    if system and system != WGS84:
        transform = transformer(system, WGS84).transform
        shapes = shapely.transform(shapes, lambda xy: np.column_stack(transform(*xy.T)))
        table.notes.append(f"positions in {transformer(WGS84, system).target_crs.name}")
    corners, rows = shapely.get_coordinates(shapes, return_index=True)
    lon, lat = corners.T
    off = ~((np.abs(lat) <= 90) & (lon >= -180) & (lon <= 360))
    if not system and off.any():
        raise InputError("it states no coordinate system; add its .prj file, or give `crs`")
    if not system and len(corners):
        message = "the file states no coordinate system, so it was read as WGS 84 degrees"
        warn_of_input(f"{message}; see `crs`")
    for row, corner in dict(zip(rows[off].tolist(), corners[off].tolist(), strict=True)).items():
        try:
            on_earth(*corner)
        except InputError as error:
            shapes[row] = None
            table.fail(row, error.cause)
    return list(shapes)
