"""Each site's detection, from one value or a raster. A list's column goes before both."""

from typing import NamedTuple

import numpy as np

from drondel_dp.errors import InputError, reading
from drondel_dp.io.files import PathLike
from drondel_dp.jit.arrays import Floats
from drondel_dp.model.instance import LEAST_DETECTION
from drondel_dp.text import counted, shown
from drondel_field.geography import WGS84, open_geotiff, read_band, transformer
from drondel_field.quantities import parse_probability
from drondel_field.sites.ledger import SiteLedger

_TILE = 512
"""Pixels to the side of a window that is read at once."""


class Detection(NamedTuple):
    """The raster's value at a site, or else the `default`."""

    default: float | None = None
    raster: PathLike | None = None


def parse_detection(text: str, percent: bool = False) -> float:
    """A probability over 0."""
    if (detection := parse_probability(text, percent=percent)) < LEAST_DETECTION:
        raise InputError(f"a detection is from {LEAST_DETECTION:f} to 1, not {shown(text)}")
    return detection


def set_detection(ledger: SiteLedger, source: Detection) -> None:
    """For the sites that have none. With no source at all, scans never miss."""
    numbers = [
        number
        for number, site in enumerate(ledger.sites)
        if site.detection is None and site.survivors.expected
    ]
    if source == Detection() and all(site.detection is None for site in ledger.sites):
        return
    found = np.full(len(numbers), np.nan)
    if source.raster and numbers:
        with reading(source.raster):
            found = _sample(source.raster, ledger.positions[:, numbers])
        ledger.notes.append(f"detection from {source.raster}, at the middle of each site")
    if (lacking := np.flatnonzero(np.isnan(found))).size:
        others = len(lacking) < len(numbers) or any(site.detection for site in ledger.sites)
        if source.default is None:
            first = shown(ledger.sites[numbers[lacking[0]]].id)
            cause = f"no detection for {counted(len(lacking), 'site')}, such as {first}"
            raise InputError(f"{cause}; give one for those with `detection`")
        where = counted(len(lacking), "other site") if others else "every site"
        ledger.notes.append(f"detection {source.default:g} at {where}")
        found[lacking] = source.default
    for number, detection in zip(numbers, found.tolist(), strict=True):
        ledger.sites[number] = ledger.sites[number]._replace(detection=detection)
    blind = [
        site.detection is not None and site.detection < LEAST_DETECTION for site in ledger.sites
    ]
    ledger.drop(blind, "where scans see nothing")


def _sample(path: PathLike, positions: Floats) -> Floats:
    """NaN where it has no data."""
    with open_geotiff(path) as dataset:
        if dataset.count > 1 or not dataset.crs or dataset.dtypes[0].startswith("complex"):
            raise InputError("a raster of detections needs one band and a coordinate system")
        x, y = transformer(WGS84, dataset.crs.to_wkt()).transform(*positions)
        columns, rows = np.floor(np.nan_to_num(~dataset.transform * (x, y), nan=-1))
        inside = (rows >= 0) & (rows < dataset.height) & (columns >= 0) & (columns < dataset.width)
        found = np.full(len(x), np.nan)
        tiles = np.array([rows // _TILE, columns // _TILE]).T
        for tile in np.unique(tiles[inside], axis=0):
            top, left = (_TILE * tile).astype(int).tolist()
            bottom, right = min(top + _TILE, dataset.height), min(left + _TILE, dataset.width)
            values = read_band(dataset, 1, ((top, bottom), (left, right)))
            here = inside & (tiles == tile).all(axis=1)
            found[here] = values[rows[here].astype(int) - top, columns[here].astype(int) - left]
    found = found.round(7)
    if (wrong := found[(found < 0) | (found > 1)]).size:
        raise InputError(f"{wrong[0]:g} is no detection; they run from 0 to 1, not in percent")
    return np.asarray(found)
