"""Areas and rasters as the cells of a lattice, and a warning for sites too wide for a scan."""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.jit.arrays import Flags, Floats, Ints
from drondel_dp.text import counted, shown
from drondel_dp.travel.surface import metres_from
from drondel_field.formats.shapes import shapely_module
from drondel_field.sites.lattice import (
    MAX_CELLS,
    TOO_MANY,
    Lattice,
    Patches,
    Places,
    totals,
)
from drondel_field.sites.ledger import NOBODY, OUT_OF_RANGE, LostSite, Site, SiteLedger
from drondel_field.sites.survivors import Survivors

WIDEST_SCAN = 200
"""Metres. From the usual ceiling of 120 m, a camera that looks down 80° wide sees this much."""
_ROUND_THE_EARTH = 2e6


def warn_of_width(what: str, metres: float) -> None:
    """If `what` is so wide that no one scan covers it."""
    if metres > WIDEST_SCAN:
        warn_of_input(
            f"one scan is taken to cover {what} {metres:,.0f} m across, which no camera does, so "
            "the plan's value is too high; to search the ground cell by cell, give `scan_radius`"
        )


def warn_of_areas(ledger: SiteLedger) -> None:
    """Name the widest."""
    widths = [(_width(site.area), site.id) for site in ledger.sites if site.area]
    if wide := [(metres, name) for metres, name in widths if metres > WIDEST_SCAN]:
        metres, name = max(wide)
        others = f"{counted(len(wide), 'wide area')}, such as " if len(wide) > 1 else ""
        warn_of_width(f"{others}{shown(name)},", metres)


def sweep_areas(ledger: SiteLedger, lattice: Lattice) -> None:
    """Spread each area's survivors evenly over it. Points that one scan covers are merged."""
    from drondel_field.sites.merging import joined_site, merge_sites

    ledger.drop([not site.survivors.expected for site in ledger.sites], NOBODY)
    wide = [bool(site.area) and _radius(site) > lattice.radius for site in ledger.sites]
    areas = [site for site, mark in zip(ledger.sites, wide, strict=True) if mark]
    points = [site for site, mark in zip(ledger.sites, wide, strict=True) if not mark]
    ledger.sites = merge_sites(points, lattice.radius) if points else []
    if len(ledger.sites) < len(points):
        ledger.merged = f"{counted(len(points), 'site')} into {len(ledger.sites):,}"
    if not areas:
        return
    shapes = [_flat_polygon(site, lattice) for site in areas]
    box = shapely_module().oriented_envelope(max(shapes, key=lambda shape: shape.area))
    sides = np.diff(shapely_module().get_coordinates(box) @ [1, 1j])
    lattice.align(complex(max(sides, key=abs, default=1)))
    parts: dict[int, list[Site]] = defaultdict(list)
    for site in areas:
        keys, shares = lattice.overlaps(_flat_polygon(site, lattice))
        expected = site.survivors.expected
        for key, share in zip(keys.tolist(), shares.tolist(), strict=True):
            part = Survivors(poisson_mean=expected * share)
            parts[key].append(Site(site.id, site.position, part, detection=site.detection))
        if not len(keys):
            ledger.lose(OUT_OF_RANGE, [site])
        elif (rest := 1 - math.fsum(shares)) > 1e-6:
            lost = Survivors(poisson_mean=expected * rest)
            ledger.lose(OUT_OF_RANGE, [LostSite(f"{site.id}, far part", None, lost)])
        if len(parts) > MAX_CELLS:
            raise InputError(TOO_MANY)
    keys = np.array(sorted(parts), np.int64)
    for key, name, position in zip(keys, lattice.names(keys), lattice.positions(keys), strict=True):
        largest = max(parts[key], key=lambda part: part.survivors.expected)
        cell = joined_site(largest, parts[key])
        ledger.sites.append(cell._replace(id=f"{largest.id[:800]} {name}", position=position))
    ledger.swept = True
    ledger.notes.append(f"{counted(len(areas), 'area')}, each with its survivors spread evenly")


class PixelSweep:
    """Collects a raster's pixels into the cells of a lattice, whose rows run as the raster's do."""

    def __init__(
        self,
        lattice: Lattice,
        degrees: Callable[[Any, Any], Floats],
        middle: Sequence[float],
        shape: tuple[int, int],
    ) -> None:
        """`degrees` takes columns and rows. The `middle` and the `shape` are a row and a column."""
        self._lattice, self._degrees = lattice, degrees
        _, across, down = self._patches(*np.array(middle)[:, None])
        lattice.align(
            down[0] if abs(down[0]) * shape[0] > abs(across[0]) * shape[1] * 1.1 else across[0]
        )
        self._keys, self._means, self._taken = np.zeros(0, np.int64), np.zeros(0), 0.0

    def _patches(self, rows: Any, columns: Any) -> tuple[Places, Places, Places]:
        corner, east, south = (
            self._lattice.flatten(self._degrees(columns + across, rows + down))
            for across, down in ((0, 0), (1, 0), (0, 1))
        )
        return corner, east - corner, south - corner

    def add(self, rows: Ints, columns: Ints, means: Floats) -> Flags:
        """Take those of some pixels that may be in range, and say which."""
        corner, one, other = self._patches(rows, columns)
        near = self._lattice.in_range(corner + (one + other) / 2, (abs(one) + abs(other)) / 2)
        patches = Patches(corner[near], one[near], other[near], means[near])
        for keys, amounts in self._lattice.share_out(patches):
            self._keys, self._means = totals(np.r_[self._keys, keys], np.r_[self._means, amounts])
        self._taken += float(patches.expected.sum())
        return near

    def finish(self, ledger: SiteLedger, as_probability: bool) -> None:
        """List the cells."""
        lattice, keys = self._lattice, self._keys
        cells = zip(lattice.names(keys), lattice.positions(keys), self._means.tolist(), strict=True)
        for name, position, mean in cells:
            together = Survivors(((max(1, mean), min(1, mean)),))
            survivors = together if as_probability else Survivors(poisson_mean=mean)
            ledger.sites.append(Site(name, position, survivors))
        if (rest := self._taken - float(self._means.sum())) > 1e-9 * self._taken:
            ledger.count(OUT_OF_RANGE, 1, rest)
        ledger.swept = True


def _radius(site: Site) -> float:
    return float(metres_from(site.position, shapely_module().get_coordinates(site.area).T).max())


def _width(area: Any) -> float:
    """The longer side of its box."""
    west, south, east, north = area.bounds
    return float(metres_from((west, south), np.array([[east, west], [south, north]])).max())


def _flat_polygon(site: Site, lattice: Lattice) -> Any:
    """Its polygon on the lattice's plane, or nothing if it is too far for that."""
    shapely = shapely_module()
    corners = shapely.get_coordinates(site.area).T
    if metres_from((lattice.lanes.lon, lattice.lanes.lat), corners).max() > _ROUND_THE_EARTH:
        return shapely.Polygon()

    def flatten(degrees: Any) -> Any:
        places = lattice.flatten(degrees.T)
        return np.column_stack([places.real, places.imag])

    return shapely.make_valid(shapely.transform(site.area, flatten))
