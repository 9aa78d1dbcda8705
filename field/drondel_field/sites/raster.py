"""Sites from the cells of a GeoTIFF. Of a large one, only the windows in range are read."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.io.files import PathLike
from drondel_dp.jit.arrays import Floats
from drondel_dp.travel.surface import metres_from, wrapped_longitude
from drondel_field.geography import (
    WGS84,
    Circle,
    in_range,
    open_geotiff,
    read_band,
    transformer,
)
from drondel_field.sites.lattice import Lattice
from drondel_field.sites.ledger import (
    MAX_PEOPLE,
    NO_DATA,
    NOBODY,
    OUT_OF_RANGE,
    LostSite,
    Site,
    SiteLedger,
)
from drondel_field.sites.survivors import Survivors
from drondel_field.sites.sweeping import PixelSweep, warn_of_width

MAX_PIXELS = 400_000_000
MAX_CELLS = 200_000

_PIXELS_AT_ONCE = 4_000_000
_MOST_READ_WHOLE = 25_000_000
"""Pixels. Of a larger raster, what lies out of range is not even counted."""
_MOST_LISTED = 10_000
"""Of the cells out of range. The smaller ones are only counted."""
_MOST_GROUPS = 16
"""A cell that joins more probabilities keeps only their mean, and the chance of anybody."""
_UNITS_OF_HEIGHT = ("m", "metre", "meter", "metres", "meters", "ft")
_PROBE = 300
"""Pixels to the side of the window that tells elevations from people."""


@dataclass(frozen=True)
class RasterOptions:
    """A value × `scale` is a pixel's expected survivors, or the probability of one."""

    scale: float | None = None
    as_probability: bool = False
    cell: float | None = None
    """Join pixels into cells about this many metres wide."""
    band: int | None = None


class _Window(NamedTuple):
    """Rows and columns of cells."""

    rows: range
    columns: range


def load_raster(
    path: PathLike,
    ranges: Sequence[Circle],
    options: RasterOptions,
    crs: str | None = None,
    lattice: Lattice | None = None,
) -> SiteLedger:
    """A site for each cell, of the raster or a lattice, in `ranges` and with somebody expected."""
    if lattice and options.cell:
        raise InputError("give `cell` or `scan_radius`, not both")
    with open_geotiff(path) as dataset:
        grid = _Grid(dataset, ranges, options, crs)
        if not lattice:
            return grid.ledger(None)
        return grid.ledger(PixelSweep(lattice, grid.degrees, grid.middle, dataset.shape))


class _Grid:
    """A raster as cells of `high` × `wide` pixels, counted from its first pixel."""

    def __init__(
        self, dataset: Any, ranges: Sequence[Circle], options: RasterOptions, crs: str | None
    ) -> None:
        self.dataset, self.ranges, self.options = dataset, ranges, options
        self.band = 1 if options.band is None else options.band
        self._check(crs)
        system = crs or dataset.crs.to_wkt()
        self.outward, self.inward = transformer(system, WGS84), transformer(WGS84, system)
        self.scale = 1.0 if options.scale is None else options.scale
        self.high = self.wide = 1
        windows = self._windows(ranges)
        if not windows:
            raise InputError(self._why_out_of_range())
        self.middle = [(span.start + span.stop - 1) / 2 for span in windows[0]]
        self.pixel_size = self._pixel_size(*self.middle)
        self.wide, self.high = (
            max(1, min(round((options.cell or 0) / size), pixels))
            for size, pixels in zip(self.pixel_size, (dataset.width, dataset.height), strict=True)
        )

    def _check(self, crs: str | None) -> None:
        dataset = self.dataset
        if not 1 <= self.band <= dataset.count or (self.options.band is None and dataset.count > 1):
            raise InputError(f"choose one of its bands, 1 to {dataset.count}, with `band`")
        kind = dataset.dtypes[self.band - 1]
        if kind.startswith("complex"):
            raise InputError("its values are complex numbers")
        if not crs and not dataset.crs:
            raise InputError("it states no coordinate system; give one, such as `crs` EPSG:32633")

    def degrees(self, columns: Any, rows: Any) -> Floats:
        """Positions from pixel coordinates; NaN off the Earth."""
        a, b, c, d, e, f = self.dataset.transform[:6]
        x, y = a * columns + b * rows + c, d * columns + e * rows + f
        lon, lat = np.nan_to_num(
            self.outward.transform(x, y), posinf=np.nan, neginf=np.nan, nan=np.nan
        )
        return np.array([wrapped_longitude(lon), np.where(np.abs(lat) <= 90, lat, np.nan)])

    def _pixel_size(self, row: float, column: float) -> tuple[float, float]:
        corners = self.degrees(column + np.array([0, 1, 0]), row + np.array([0, 0, 1]))
        wide, high = metres_from((corners[0, 0], corners[1, 0]), corners[:, 1:]).tolist()
        if not (wide > 1e-4 and high > 1e-4):
            raise InputError(
                "its pixels have no size on the ground; is its coordinate system right?"
            )
        return wide, high

    def _windows(self, ranges: Sequence[Circle]) -> list[_Window]:
        """Windows that cover the circles and do not overlap."""
        windows: list[_Window] = []
        for outline in (outline for circle in ranges for outline in self._outlines(circle)):
            window = self._window_around(outline)
            while other := next((w for w in windows if _overlap(w, window)), None):
                windows.remove(other)
                spans = zip(window, other, strict=True)
                window = _Window(*(range(min(a[0], b[0]), max(a.stop, b.stop)) for a, b in spans))
            if window.rows and window.columns:
                windows.append(window)
        return windows

    def _outlines(self, circle: Circle) -> Iterator[Floats]:
        """A circle in the raster's coordinates, in pieces if it crosses the map's edge."""
        outline = circle.outline()
        if self.inward.target_crs.is_geographic:
            x, y = self.inward.transform(*outline)
            yield from (np.array([x + turn, y]) for turn in (-360, 0, 360))
            return
        sides = {0: (-180, 180), 360: (-540, -180), -360: (180, 540)}
        for turn, (west, east) in sides.items():
            if ((west < outline[0]) & (outline[0] < east)).any():
                yield np.array(
                    self.inward.transform(outline[0].clip(west, east) + turn, outline[1])
                )

    def _window_around(self, outline: Floats) -> _Window:
        a, b, c, d, e, f = (~self.dataset.transform)[:6]
        x, y = outline[:, np.isfinite(outline).all(axis=0)]
        return _Window(
            _span(d * x + e * y + f, self.high, self.dataset.height),
            _span(a * x + b * y + c, self.wide, self.dataset.width),
        )

    def _why_out_of_range(self) -> str:
        swapped = [Circle(c.centre[::-1], c.radius) for c in self.ranges if abs(c.centre[0]) <= 90]
        if self._windows(swapped):
            return "nothing is in range; the base's latitude and longitude seem swapped"
        lon, lat = self.degrees(self.dataset.width / 2, self.dataset.height / 2)
        return f"nothing is in range of the base; the raster's middle is at {lat:.4f},{lon:.4f}"

    def ledger(self, sweep: PixelSweep | None) -> SiteLedger:
        """Read the whole raster, or the windows."""
        windows, dataset = self._windows(self.ranges), self.dataset
        whole = _Window(
            range(-(-dataset.height // self.high)), range(-(-dataset.width // self.wide))
        )
        parts = [whole] if dataset.width * dataset.height <= _MOST_READ_WHOLE else windows
        ledger = SiteLedger(read=sum(len(w.rows) * len(w.columns) for w in parts), noun="cell")
        if ledger.read * self.high * self.wide > MAX_PIXELS:
            raise InputError(f"more than the limit of {MAX_PIXELS:,} pixels are in range")
        if self.high * self.wide > _PIXELS_AT_ONCE:
            raise InputError(f"a cell has at most {_PIXELS_AT_ONCE:,} pixels", "`cell`")
        if self._looks_like_elevations(windows[0]):
            warn_of_input("the raster looks like elevations, not people; a DEM goes after `dem`")
        far = np.empty((3, 0))
        cells_at_once = _PIXELS_AT_ONCE // (self.high * self.wide)
        for tile in (tile for part in parts for tile in _tiles(part, cells_at_once)):
            far = np.hstack([far, self._read_tile(tile, windows, ledger, sweep)])
            order = np.argsort(-far[2], kind="stable")
            rest, far = far[2, order[_MOST_LISTED:]], far[:, order[:_MOST_LISTED]]
            ledger.count(OUT_OF_RANGE, len(rest), float(rest.sum()))
        ledger.lose(OUT_OF_RANGE, list(self._distant_sites(far, "pixel " if sweep else "")))
        if parts != [whole]:
            warn_of_input(
                "only the raster around the bases was read, so those farther out are not counted"
            )
        wide, high = self.pixel_size
        meaning = (
            "the probability of one survivor"
            if self.options.as_probability
            else "the expected survivors (Poisson)"
        )
        if sweep:
            sweep.finish(ledger, self.options.as_probability)
        else:
            warn_of_width("a cell", max(wide * self.wide, high * self.high))
        ledger.notes += [
            f"cells of {wide * self.wide:,.0f} m × {high * self.high:,.0f} m",
            f"a pixel's value × {self.scale:g} is {meaning}",
        ]
        if self.options.scale is None and not self.options.as_probability:
            warn_of_input(
                "everybody in the raster counts as a survivor; give the share with `scale`"
            )
        return ledger

    def _looks_like_elevations(self, window: _Window) -> bool:
        """Ground rises gently from pixel to pixel, and far above its steps. People don't."""
        dataset, band = self.dataset, self.band
        if (dataset.units[band - 1] or "").lower() in _UNITS_OF_HEIGHT:
            return True
        row, column = (span[len(span) // 2] for span in window)
        top, left = max(0, row * self.high - _PROBE // 2), max(0, column * self.wide - _PROBE // 2)
        bottom, right = min(top + _PROBE, dataset.height), min(left + _PROBE, dataset.width)
        values = read_band(dataset, band, ((top, bottom), (left, right)))
        with np.errstate(all="ignore"):
            values[~((values > 0) & (values < 30_000))] = np.nan
            steps = np.abs(np.diff(values) / values[:, 1:])
        steps = steps[np.isfinite(steps)]
        if steps.size < max(20, values.size / 5) or np.nanmedian(values) < 10:
            return False
        return bool(np.mean(steps > 0) > 0.2 and np.quantile(steps, 0.75) < 0.12)

    def _values(self, tile: _Window, wanted: NDArray[np.bool_]) -> Floats:
        """Scaled values by cell row, pixel row, cell column and pixel column; NaN is no data."""
        dataset, band = self.dataset, self.band
        top, left = tile.rows.start * self.high, tile.columns.start * self.wide
        bottom = min(tile.rows.stop * self.high, dataset.height)
        right = min(tile.columns.stop * self.wide, dataset.width)
        stored = read_band(dataset, band, ((top, bottom), (left, right)))
        values: Floats = np.full(
            (len(tile.rows) * self.high, len(tile.columns) * self.wide), np.nan
        )
        with np.errstate(all="ignore"):
            values[: bottom - top, : right - left] = stored * self.scale
        wrong = (values < 0) | (values > (1 + 1e-6 if self.options.as_probability else MAX_PEOPLE))
        values[wrong] = np.nan
        if wrong.any():
            wrong &= wanted.repeat(self.high, 0).repeat(self.wide, 1)
        if wrong.any():
            row, column = np.argwhere(wrong)[0]
            meaning = "probability" if self.options.as_probability else "number of survivors"
            raise InputError(
                f"{stored[row, column]:g} × {self.scale:g} is no {meaning}; "
                "check `scale` and the file's nodata value",
                f"row {top + row}, column {left + column}",
            )
        return np.reshape(values, (len(tile.rows), self.high, len(tile.columns), self.wide))

    def _read_tile(
        self,
        tile: _Window,
        windows: Sequence[_Window],
        ledger: SiteLedger,
        sweep: PixelSweep | None,
    ) -> Floats:
        """Add the cells in range. Gives the row, the column and the mean of the others."""
        wanted = np.zeros((len(tile.rows), len(tile.columns)), bool)
        for window in windows:
            wanted |= np.outer(*(np.isin(a, b) for a, b in zip(tile, window, strict=True)))
        values = self._values(tile, wanted)
        empty = np.isnan(values).all(axis=(1, 3))
        means = np.nansum(values, axis=(1, 3))
        ledger.count(NO_DATA, int(empty.sum()))
        ledger.count(NOBODY, int(((means == 0) & ~empty).sum()))
        if sweep:
            rows, columns = np.nonzero(means * wanted)
            near = sweep.add(
                rows + tile.rows.start, columns + tile.columns.start, means[rows, columns]
            )
            means[rows[near], columns[near]] = 0
        else:
            self._list_cells(tile, values, means, wanted, ledger)
        rows, columns = np.nonzero(means)
        return np.array(
            [rows + tile.rows.start, columns + tile.columns.start, means[rows, columns]]
        )

    def _list_cells(
        self,
        tile: _Window,
        values: Floats,
        means: Floats,
        wanted: NDArray[np.bool_],
        ledger: SiteLedger,
    ) -> None:
        """Move the wanted cells that are in range from `means` to the ledger."""
        rows, columns = np.nonzero(means * wanted)
        positions = self._middles(rows + tile.rows.start, columns + tile.columns.start)
        near = in_range(positions, self.ranges)
        if len(ledger.sites) + near.sum() > MAX_CELLS:
            raise InputError(f"over {MAX_CELLS:,} cells are in range; make them larger with `cell`")
        rows, columns = rows[near], columns[near]
        for row, column, (lon, lat) in zip(rows, columns, positions.T[near].tolist(), strict=True):
            name = f"r{tile.rows[row]}c{tile.columns[column]}"
            survivors = self._survivors(values[row, :, column], float(means[row, column]))
            ledger.sites.append(Site(name, (round(lon, 8), round(lat, 8)), survivors))
        means[rows, columns] = 0

    def _middles(self, rows: Any, columns: Any) -> Floats:
        """Of cells, the last of which may be cut short."""
        x, y = (
            (cells * step + np.minimum((cells + 1) * step, size)) / 2
            for cells, step, size in (
                (columns, self.wide, self.dataset.width),
                (rows, self.high, self.dataset.height),
            )
        )
        return self.degrees(x, y)

    def _distant_sites(self, cells: Floats, prefix: str) -> Iterator[LostSite]:
        """Of probabilities, a joined cell keeps only the sum."""
        lone = self.options.as_probability and self.high * self.wide == 1
        positions = self._middles(cells[0], cells[1]).round(8).T.tolist()
        for (row, column, mean), (lon, lat) in zip(cells.T.tolist(), positions, strict=True):
            survivors = Survivors(((1, min(mean, 1)),)) if lone else Survivors(poisson_mean=mean)
            position = (lon, lat) if math.isfinite(lon + lat) else None
            yield LostSite(f"{prefix}r{row:.0f}c{column:.0f}", position, survivors)

    def _survivors(self, pixels: Floats, mean: float) -> Survivors:
        if not self.options.as_probability:
            return Survivors(poisson_mean=mean)
        chances = np.minimum(pixels[pixels > 0], 1)
        if len(chances) <= _MOST_GROUPS:
            return Survivors(tuple((1.0, chance) for chance in chances.tolist()))
        with np.errstate(divide="ignore"):
            anybody = -math.expm1(np.log1p(-chances).sum())
        return Survivors(((mean / anybody, anybody),))


def _span(pixels: Floats, step: int, size: int) -> range:
    """The cells, `step` pixels each, that cover some pixel coordinates."""
    if not len(pixels) or not (pixels.max() > 0 and pixels.min() < size):
        return range(0)
    return range(int(max(pixels.min(), 0) // step), math.ceil(min(pixels.max(), size) / step))


def _overlap(first: _Window, second: _Window) -> bool:
    return all(
        max(a.start, b.start) < min(a.stop, b.stop) for a, b in zip(first, second, strict=True)
    )


def _tiles(window: _Window, cells: int) -> Iterator[_Window]:
    wide = min(len(window.columns), cells)
    high = cells // wide
    for top in range(0, len(window.rows), high):
        for left in range(0, len(window.columns), wide):
            yield _Window(window.rows[top : top + high], window.columns[left : left + wide])
