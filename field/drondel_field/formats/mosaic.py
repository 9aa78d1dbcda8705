"""Several tiles of an elevation model as one."""

import math
from collections.abc import Sequence

import numpy as np

from drondel_dp.errors import InputError
from drondel_dp.jit.arrays import Floats
from drondel_dp.travel.surface import wrapped_longitude
from drondel_field.formats.elevation import Tile, Window
from drondel_field.geography import WGS84, transformer

_SLACK = 0.01
"""Of a pixel: tiles whose edges agree so well share a grid."""
_REFINEMENT = 3
"""Tiles that share no grid are sampled on one so much finer, which keeps their peaks."""


def joined(tiles: Sequence[Tile]) -> Tile:
    """Where tiles overlap, the one with the finest pixels counts, and then the first."""
    if len(tiles) == 1:
        return tiles[0]
    tiles = sorted(tiles, key=lambda tile: round(math.log(abs(_pixel_area(tile))), 3))
    tiles = [_beside(tile, tiles[0]) for tile in tiles]
    across, _, x, _, down, y = tiles[0].transform
    shared = all(_shares_grid(tile, tiles[0]) for tile in tiles)
    if not shared:
        across, down = across / _REFINEMENT, down / _REFINEMENT
    boxes = np.array([_box(tile, (across, x), (down, y)) for tile in tiles]).round().astype(int)
    top, left = boxes.min(axis=(0, 2)).tolist()
    boxes -= np.array([[top], [left]])
    height, width = boxes.max(axis=(0, 2)).tolist()
    x, y = x + left * across, y + top * down

    def read(window: Window) -> Floats:
        wanted = np.array(window)
        values = np.full(wanted[:, 1] - wanted[:, 0], np.nan)
        for tile, box in zip(tiles, boxes, strict=True):
            first, stop = np.maximum(box[:, 0], wanted[:, 0]), np.minimum(box[:, 1], wanted[:, 1])
            if (first >= stop).any():
                continue
            if shared:
                rows, columns = np.column_stack([first, stop]) - box[:, :1]
                found = tile.read((tuple(rows.tolist()), tuple(columns.tolist())))
            else:
                middles = [np.arange(first[axis], stop[axis]) + 0.5 for axis in (0, 1)]
                found = _sampled(tile, x + across * middles[1], y + down * middles[0])
            part = values[tuple(map(slice, first - wanted[:, 0], stop - wanted[:, 0]))]
            np.copyto(part, found, where=np.isnan(part))
        return values

    return Tile("", tiles[0].crs, (across, 0.0, x, 0.0, down, y), width, height, read)


def _pixel_area(tile: Tile) -> float:
    a, b, _, d, e, _ = tile.transform
    return a * e - b * d


def _beside(tile: Tile, first: Tile) -> Tile:
    """The tile, on the same side of the antimeridian as the first."""
    crs, first_crs = (transformer(WGS84, each.crs).target_crs for each in (tile, first))
    a, b, x, d, e, y = tile.transform
    if not crs.equals(first_crs, ignore_axis_order=True):
        cause = f"it is in another coordinate system than {first.name}; join them in a GIS"
        raise InputError(cause, file=tile.name)
    if b or d:
        raise InputError("its grid is turned, so it can't be joined with others", file=tile.name)
    if crs.is_geographic:
        x = float(wrapped_longitude(x, around=first.transform[2]))
    return tile._replace(transform=(a, b, x, d, e, y))


def _box(tile: Tile, columns: tuple[float, float], rows: tuple[float, float]) -> Floats:
    """The rows and the columns that a tile spans on a grid, given by each axis' step and origin."""
    across, _, x, _, down, y = tile.transform
    return np.sort(
        [
            (np.array([y, y + down * tile.height]) - rows[1]) / rows[0],
            (np.array([x, x + across * tile.width]) - columns[1]) / columns[0],
        ]
    )


def _shares_grid(tile: Tile, first: Tile) -> bool:
    across, _, x, _, down, y = first.transform
    box = _box(tile, (across, x), (down, y))
    whole = box.round()
    same_way = tile.transform[0] * across > 0 and tile.transform[4] * down > 0
    same_size = (whole[:, 1] - whole[:, 0]).tolist() == [tile.height, tile.width]
    return same_way and same_size and bool(np.abs(box - whole).max() < _SLACK)


def _sampled(tile: Tile, x: Floats, y: Floats) -> Floats:
    """Its elevations on a grid of points, interpolated between the middles of its pixels."""
    from scipy.ndimage import map_coordinates

    across, _, west, _, down, north = tile.transform
    rows = np.clip((y - north) / down - 0.5, 0, tile.height - 1)
    columns = np.clip((x - west) / across - 0.5, 0, tile.width - 1)
    top, left = math.floor(rows.min()), math.floor(columns.min())
    values = tile.read(((top, math.ceil(rows.max()) + 1), (left, math.ceil(columns.max()) + 1)))
    points = np.meshgrid(rows - top, columns - left, indexing="ij")
    return np.asarray(map_coordinates(values, points, order=1, mode="nearest"))
