"""Lanes that wind out from the base, for rasters whose best ground is a disc around it.

Parallel lanes lose a little at each turn. On such a raster, there is nothing to make up for that.
"""

import math

import numpy as np

from drondel_dp.jit.arrays import Ints
from drondel_dp.travel.surface import metres_from
from drondel_field.importing.sortie import Sortie
from drondel_field.sites.lattice import ROW, Lattice, Places
from drondel_field.sites.ledger import SiteLedger

_LEAST_SIDES = 10
"""In one turn. With fewer, the corners would overlap."""
_NEARLY = 0.98
"""About the share of the best cells' worth that routes along parallel lanes collect."""
_GRAIN, _STEP = 0.01, 0.6


class Spiral(Lattice):
    """An arm for each team, in straight sides. A key is made of a cell's place in centimetres.

    Side j has the normal j · `_angle`, and lies `_rise` farther out than the side before it. The
    arms start on a small circle, and a spoke leads to each from the base.
    """

    def __init__(self, sortie: Sortie) -> None:
        super().__init__(sortie.scan_radius, True, sortie.ranges())
        self.length = (
            _STEP * self.width
        )  # Shorter than in parallel lanes, so routes keep to an arm.
        self._arms = sum(team.kits > 0 for team in sortie.teams)
        sides = self._arms * math.ceil(_LEAST_SIDES / self._arms)
        self._angle, self._rise = 2 * math.pi / sides, self.width * self._arms / sides

    def names(self, keys: Ints) -> list[str]:
        """By rank, from the base out."""
        ranks = np.abs(self._middles(keys)).argsort(kind="stable").argsort()
        return [f"s{rank}" for rank in ranks.tolist()]

    def _middles(self, keys: Ints) -> Places:
        rows, columns = self._split(keys)
        return np.asarray((columns + 1j * rows) * _GRAIN)

    def _keys(self, places: Places) -> Ints:
        hub, out = self._rise / math.sin(self._angle), np.abs(places)
        lag = np.arcsin(np.minimum(1, hub * math.cos(self._angle / 2) / (out + 1e-9)))
        side = np.rint((np.angle(places) - lag) / self._angle)
        normal, inner = np.exp(1j * side * self._angle), side * self._rise
        local = places / normal
        height = inner + self.width * np.rint((local.real - inner) / self.width)
        length = np.maximum(2 * height * math.tan(self._angle / 2), 1e-9)
        pieces = np.maximum(1, np.rint(length / self.length))
        share = np.rint(np.clip((local.imag - hub) / length + 0.5, 0, 1) * pieces) / pieces
        on_arm = (height + 1j * (hub + (share - 0.5) * length)) * normal
        apart, step = 2 * math.pi / self._arms, hub / math.ceil(hub / self.length)
        spoke = 1j * np.exp(1j * apart * np.rint(np.angle(places / 1j) / apart))
        on_spoke = spoke * step * np.rint(np.clip((places / spoke).real, 0, hub) / step)
        middles = np.where((out < hub) | (height < self._rise / 2), on_spoke, on_arm) / _GRAIN
        return np.asarray(
            np.rint(middles.imag).astype(np.int64) * ROW + np.rint(middles.real).astype(np.int64)
        )


def spiral_suits(ledger: SiteLedger, sortie: Sortie, lattice: Lattice) -> bool:
    """Whether the disc that equal teams can sweep holds nearly as much as the best cells do."""
    teams = {team._replace(id="") for team in sortie.teams}
    stops = sortie.flight and sortie.flight.vehicle.stops
    if len(teams) > 1 or stops or not lattice.in_flight or sortie.no_fly.paths or not ledger.sites:
        return False
    team, width = sortie.teams[0], lattice.width * len(sortie.teams)
    area = width * float(sortie.reserve.fuel(team)) * sortie.speed
    worth = np.array([site.survivors.expected for site in ledger.sites])
    best = np.sort(worth)[::-1][: round(area / lattice.length / lattice.width)]
    radius = math.sqrt(max(0, area - team.returns * width * math.sqrt(area / math.pi)) / math.pi)
    disc = worth[metres_from(team.base, ledger.positions) <= radius]
    return len(best) < len(worth) and bool(disc.sum() >= _NEARLY * best.sum())
