"""The user's own map or imagery, to draw under the routes."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drondel.report.layout import Points
from drondel_dp.errors import InputError, reading
from drondel_dp.extras import import_extra
from drondel_dp.io.files import PathLike
from drondel_dp.io.signatures import MBTILES, kind_of_file
from drondel_dp.travel.surface import wrapped_longitude
from drondel_field.formats.gdal import check_database
from drondel_field.geography import WGS84, open_geotiff, transformer

_STRENGTH = 0.55
"""The rest is white, so that routes and names stand out."""


class Basemap:
    """An open GeoTIFF or MBTiles file."""

    def __init__(self, dataset: Any) -> None:
        if not dataset.crs:
            raise InputError("it states no coordinate system")
        self._dataset, self._inward = dataset, transformer(WGS84, dataset.crs.to_wkt())
        self._bands = [1, 2, 3] if dataset.count >= 3 else [1]
        self._range: tuple[float, float] | None = None
        self.credit = str(dataset.tags().get("attribution", ""))
        self.drawn = False
        """Whether it covered any part of a map."""

    def picture(self, corners: Points, width: int, height: int) -> NDArray[np.uint8] | None:
        """RGB rows, from the north, between a south-west and a north-east (lon, lat)."""
        dataset, (west, south), (east, north) = self._dataset, *corners
        lon = west + (np.arange(width) + 0.5) / width * (east - west)
        lat = north + (np.arange(height) + 0.5) / height * (south - north)
        x, y = self._inward.transform(*np.meshgrid(wrapped_longitude(lon), lat))
        a, b, c, d, e, f = (~dataset.transform)[:6]
        with np.errstate(invalid="ignore"):
            columns, rows = a * x + b * y + c, d * x + e * y + f
        inside = (columns >= 0) & (columns < dataset.width) & (rows >= 0) & (rows < dataset.height)
        if not inside.any():
            return None
        self.drawn, pixels = True, (rows[inside], columns[inside])
        spans = [(int(axis.min()), int(axis.max()) + 1) for axis in pixels]
        step = max(1, math.sqrt(math.prod(end - start for start, end in spans) / inside.sum()))
        shape = [min(math.ceil((end - start) / step), 4000) for start, end in spans]
        values = dataset.read(
            self._bands,
            window=tuple(spans),
            out_shape=(len(self._bands), *shape),
            masked=True,
            resampling=self._resampling(),
        )
        row, column = (
            ((axis - start) / (end - start) * size).astype(int)
            for axis, (start, end), size in zip(pixels, spans, shape, strict=True)
        )
        image = np.full((height, width, 3), 255, np.uint8)
        image[inside] = 255 - _STRENGTH * (255 - self._colours(values)[row, column])
        return image

    def _resampling(self) -> Any:
        kinds = import_extra("rasterio.enums", "geo", "a basemap").Resampling
        return kinds.nearest if self._dataset.colorinterp[0].name == "palette" else kinds.average

    def _colours(self, values: Any) -> NDArray[np.float64]:
        """Bytes are colours as they are. Other numbers are stretched, the same on every map."""
        dataset, values = self._dataset, np.ma.masked_invalid(values.real.astype(float))
        hidden = np.ma.getmaskarray(values).all(axis=0)
        if dataset.colorinterp[0].name == "palette":
            palette = dataset.colormap(1)
            table = np.array(
                [palette.get(index, (255,) * 4)[:3] for index in range(max(palette) + 1)]
            )
            colours = table[values[0].filled(0).astype(int).clip(0, len(table) - 1)].astype(float)
        else:
            if dataset.dtypes[0] != "uint8" and not self._range and values.count():
                self._range = tuple(np.quantile(values.compressed(), [0.02, 0.98]))
            low, high = self._range or (0, 255)
            shares = (values.filled(low) - low) / (high - low or 1)
            colours = np.moveaxis(255 * shares.clip(0, 1), 0, -1) * np.ones(3)
        return np.where(np.expand_dims(hidden, -1), 255.0, colours)


@contextmanager
def open_basemap(path: PathLike | None) -> Iterator[Basemap | None]:
    """Errors inside name the file."""
    if path is None:
        yield None
        return
    with reading(path):
        if kind_of_file(path) == MBTILES:
            check_database(Path(path))
        with open_geotiff(path, tiles=True) as dataset:
            yield Basemap(dataset)
