"""Coordinate systems, georeferenced files, and shapes on the Earth."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from drondel_dp.errors import InputError
from drondel_dp.extras import import_extra
from drondel_dp.io.files import PathLike
from drondel_dp.io.signatures import MBTILES, TIFF, kind_of_file
from drondel_dp.jit.arrays import Flags, Floats
from drondel_dp.text import shown
from drondel_dp.travel.surface import Point, metres_from, wrapped_longitude
from drondel_field.muting import muted
from drondel_field.positions import on_earth

WGS84 = "EPSG:4326"
_MAX_BLOCK_BYTES = 2**29

Zone = tuple[Point, ...]

Locate = Callable[[float, float], Point]
"""From a file's x and y to (lon, lat)."""


class Circle(NamedTuple):
    """The ground within `radius` metres of a position."""

    centre: Point
    radius: float

    def outline(self) -> Floats:
        """Points a little outside the circle. Longitudes run on across the antimeridian."""
        lon, lat, ones = *self.centre, np.ones(360)
        earth = import_extra("pyproj", "geo", "a team's range").Geod(ellps="WGS84")
        radius = min(self.radius * 1.001, 1e7)
        lons, lats, _ = earth.fwd(lon * ones, lat * ones, np.arange(360), radius * ones)
        outline = np.array([wrapped_longitude(lons, around=lon), lats])
        for pole in (-90, 90):
            if metres_from(self.centre, np.array([0, pole])) <= radius:
                outline = np.hstack([outline, [[lon - 180, lon + 180], [pole, pole]]])
        return outline


def transformer(source: str, target: str) -> Any:
    """A pyproj transformer that takes and gives x before y."""
    pyproj = import_extra("pyproj", "geo", "a coordinate system")
    try:
        return pyproj.Transformer.from_crs(source, target, always_xy=True)
    except (pyproj.exceptions.ProjError, UnicodeError):
        name = shown(target if source == WGS84 else source)
        raise InputError(f"{name} is no coordinate system on Earth, such as EPSG:32633") from None


@contextmanager
def open_geotiff(path: PathLike, tiles: bool = False) -> Iterator[Any]:
    """A rasterio dataset; with `tiles` it may be MBTiles. Any fault is an InputError."""
    rasterio = import_extra("rasterio", "geo", "a raster")
    if not Path(path).is_file():
        raise InputError("no such file")
    if (kind := kind_of_file(path)) and kind not in (TIFF, MBTILES if tiles else TIFF):
        raise InputError(kind.refusal("" if "GeoTIFF" in kind.cure else "give a GeoTIFF"))
    if kind == MBTILES and Path(path).resolve().suffix.lower() != ".mbtiles":
        raise InputError("the name of an MBTiles map must end in .mbtiles")
    try:
        # rasterio prints a traceback, and goes on, when GDAL's remark on a bad tag is not UTF-8.
        with muted(rasterio.errors.NotGeoreferencedWarning):
            dataset = rasterio.open(
                Path(path).resolve(), driver="MBTiles" if kind == MBTILES else "GTiff"
            )
        with dataset, rasterio.Env(GDAL_CACHEMAX=64):
            pixel, placed = (
                np.dtype(dataset.dtypes[0].replace("complex_", "")).itemsize,
                dataset.transform,
            )
            if math.prod(dataset.block_shapes[0]) * pixel > _MAX_BLOCK_BYTES:
                raise InputError(f"its blocks are over {_MAX_BLOCK_BYTES >> 20} MiB; save it tiled")
            if placed.is_identity or not 1e-30 < abs(placed.determinant) < 1e30:
                raise InputError("this TIFF is not georeferenced")
            if "OVERVIEW_FILE" in map(str.upper, dataset.tags(ns="OVERVIEWS")):
                raise InputError("it refers to another file for its overviews; save it anew")
            yield dataset
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError, UnicodeError) as error:
        name, cause = "MBTiles map" if kind == MBTILES else "GeoTIFF", error.__cause__ or error
        raise InputError(f"not a readable {name}; is it cut short? ({cause})") from None


def read_band(dataset: Any, band: int, window: tuple[tuple[int, int], tuple[int, int]]) -> Floats:
    """Some rows and columns, with the band's scale and offset applied. NaN is no data."""
    stored = dataset.read(band, window=window, masked=True)
    with np.errstate(all="ignore"):
        values = stored.astype(float).filled(np.nan)
        return np.asarray(values * dataset.scales[band - 1] + dataset.offsets[band - 1])


def locator(crs: str | None) -> Locate:
    """How to read positions in a coordinate system; by default they are degrees on WGS 84."""
    if crs is None or crs.upper().endswith((":CRS84", ":4326")):
        return on_earth
    transform = transformer(crs, WGS84).transform

    def locate(x: float, y: float) -> Point:
        lon, lat = transform(x, y)
        if not math.isfinite(lon + lat):
            raise InputError(f"{x:.10g}, {y:.10g} is no position in {shown(crs)}")
        return on_earth(lon, lat)

    return locate


def in_range(positions: Floats, ranges: Sequence[Circle]) -> Flags:
    """Whether each lies in one of the circles."""
    near = np.zeros(positions.shape[1], bool)
    for centre, radius in ranges:
        near |= metres_from(centre, positions) <= radius
    return near


def as_array(positions: Sequence[Point]) -> Floats:
    """A row of longitudes and a row of latitudes."""
    return np.array(positions, float).reshape(-1, 2).T
