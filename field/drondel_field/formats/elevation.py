"""Elevation files as they are downloaded: GeoTIFF and SRTM tiles, packed or not, in any unit."""

import gzip
import io
import math
import re
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from drondel_dp.base.options import Given
from drondel_dp.errors import InputError, reading
from drondel_dp.io.files import PathLike, read_bytes
from drondel_dp.jit.arrays import Floats
from drondel_dp.text import listing, shown
from drondel_field.formats.containers import MAX_UNPACKED, Archive
from drondel_field.geography import WGS84, open_geotiff, read_band, transformer

Window = tuple[tuple[int, int], tuple[int, int]]
"""The first and the stop of some rows, and of some columns."""

FOOT = 0.3048
LOWEST, HIGHEST = -500, 9000
"""In metres. Other values are no ground on Earth, but a mark for no data."""

_UNITS = {
    **dict.fromkeys(("m", "metre", "metres", "meter", "meters"), 1.0),
    **dict.fromkeys(("ft", "foot", "feet", "international foot"), FOOT),
    **dict.fromkeys(("us survey foot", "us survey feet", "us-ft", "ftus", "foot_us"), FOOT),
    **dict.fromkeys(("dm", "decimetre", "decimeter"), 0.1),
    **dict.fromkeys(("cm", "centimetre", "centimeter"), 0.01),
}
_HGT_CORNER = re.compile(r"([NS])([0-9]{2})_?([EW])([0-9]{3})", re.IGNORECASE)
_HGT_SHAPES = {
    2 * rows * columns: (rows, columns)
    for rows, columns in ((1201, 1201), (3601, 3601), (3601, 1801), (7201, 7201))
}
"""By the size in bytes."""


@dataclass(frozen=True)
class DemFiles:
    """The files of an elevation model, and the metres in their unit, if the user stated it."""

    paths: Sequence[PathLike]
    unit: float | None = None

    def __str__(self) -> str:
        return listing(map(str, self.paths), 3)


class Tile(NamedTuple):
    """A grid of elevations. `read` gives metres, and NaN for no data."""

    name: str
    crs: str
    transform: tuple[float, float, float, float, float, float]
    """From the corners of columns and rows to x and y, in rasterio's order."""
    width: int
    height: int
    read: Callable[[Window], Floats]


def dem_files(given: Given) -> DemFiles | None:
    """From the options `dem` and `dem_unit`."""
    paths = given.texts("dem")
    return DemFiles(paths, given.optional("dem_unit", _parse_unit)) if paths else None


def _parse_unit(text: str) -> float:
    if (name := text.strip().lower()) not in _UNITS:
        raise InputError(f"expected m or ft, not {shown(text)}")
    return _UNITS[name]


@contextmanager
def open_tiles(files: DemFiles) -> Iterator[list[Tile]]:
    """No elevations are read yet."""
    with ExitStack() as stack:
        tiles = []
        for path in files.paths:
            with reading(path):
                tiles += _tiles_in(Path(path), files.unit, stack)
        yield tiles


def _tiles_in(path: Path, unit: float | None, stack: ExitStack) -> list[Tile]:
    name = path.name.lower()
    if not name.endswith((".hgt", ".zip", ".gz")):
        return [_geotiff(str(path), stack.enter_context(open_geotiff(path)), unit)]
    if unit not in (None, 1):
        raise InputError("an SRTM tile is in metres", "`dem_unit`")
    data = read_bytes(path, MAX_UNPACKED)
    if not name.endswith(".zip"):
        data = _gunzipped(data) if name.endswith(".gz") else data
        return [_hgt(str(path), path.name, len(data), lambda: data)]
    archive = Archive(data, 0)
    tiles = [
        _hgt(str(path), Path(member).name, entry.file_size, partial(archive.read, member))
        for member, entry in archive.members.items()
        if member.lower().endswith(".hgt")
    ]
    if not tiles:
        held = listing(map(shown, archive.members)) or "nothing"
        raise InputError(f"it holds no .hgt tile, but {held}; unpack it, and give the GeoTIFF")
    return tiles


def _gunzipped(data: bytes) -> bytes:
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as stream:
            return stream.read(max(_HGT_SHAPES) + 1)
    except (OSError, EOFError, zlib.error):
        raise InputError("not a readable gzip file; is it cut short?") from None


def _hgt(file: str, name: str, size: int, load: Callable[[], bytes]) -> Tile:
    """Big-endian whole metres from the north-west, for a square degree with its four edges."""
    corner = _HGT_CORNER.search(name)
    if not corner:
        raise InputError(
            f"only its name says where an .hgt tile lies, as in N45E010.hgt, but this is "
            f"{shown(name)}; give it the name that it was downloaded with"
        )
    if size not in _HGT_SHAPES:
        raise InputError(f"{shown(name)} has the wrong size for a tile; is it cut short?")
    rows, columns = _HGT_SHAPES[size]
    south = int(corner[2]) * (1 if corner[1].upper() == "N" else -1)
    west = int(corner[4]) * (1 if corner[3].upper() == "E" else -1)
    across, down = 1 / (columns - 1), 1 / (rows - 1)

    @cache
    def heights() -> Any:
        with reading(file):
            if len(data := load()) != size:
                raise InputError(f"{shown(name)} is damaged; is it cut short?")
        return np.frombuffer(data, ">i2").reshape(rows, columns)

    def read(window: Window) -> Floats:
        return _ground(heights()[slice(*window[0]), slice(*window[1])].astype(float))

    transform = across, 0.0, west - across / 2, 0.0, -down, south + 1 + down / 2
    return Tile(file, WGS84, transform, columns, rows, read)


def _geotiff(file: str, dataset: Any, given_unit: float | None) -> Tile:
    if dataset.count != 1 or dataset.dtypes[0].startswith("complex"):
        raise InputError(f"a DEM has one band of elevations, but this has {dataset.count}")
    if not dataset.crs:
        raise InputError("it states no coordinate system")
    crs = transformer(WGS84, dataset.crs.to_wkt()).target_crs
    unit = _vertical_unit(crs, dataset.units[0] or "", given_unit)

    def read(window: Window) -> Floats:
        with reading(file):
            return _ground(unit * read_band(dataset, 1, window))

    transform = tuple(dataset.transform[:6])
    return Tile(file, crs.to_2d().to_wkt(), transform, dataset.width, dataset.height, read)


def _vertical_unit(crs: Any, band_unit: str, given: float | None) -> float:
    """In metres. Feet taken for metres put a mission under the ground, so a doubt is an error."""
    label = band_unit.strip().lower()
    stated = [_UNITS[label]] if label in _UNITS else []
    stated += [axis.unit_conversion_factor for axis in crs.axis_info[2:]]
    if given:
        if stated and not any(math.isclose(given, unit, rel_tol=1e-3) for unit in stated):
            raise InputError(f"the file says that its unit is {stated[0]:g} m", "`dem_unit`")
        return given
    if stated and math.isclose(min(stated), max(stated), rel_tol=1e-3):
        return float(stated[-1])
    if stated:
        doubt = "it states two different units for its heights"
    elif label:
        doubt = f"its heights are in {shown(band_unit)}, which is no known unit"
    elif crs.is_projected and crs.axis_info[0].unit_conversion_factor != 1:
        doubt = "its grid is in feet, and it states no unit for its heights"
    else:
        return 1.0
    raise InputError(f"{doubt}; give `dem_unit` ft or `dem_unit` m")


def _ground(metres: Floats) -> Floats:
    return np.where((metres >= LOWEST) & (metres <= HIGHEST), metres, np.nan)
