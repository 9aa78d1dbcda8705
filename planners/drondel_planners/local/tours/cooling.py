"""How an epoch spends its time, and how a chain cools. The numbers were found by experiment.

Work is counted in *sweeps*: as many of a chain's iterations as the plan has drops.
"""

import math
from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Floats, Records

_USUAL_ELASTICITY = 0.55
_COLD, _COLDEST = 0.07, 0.015
"""The last temperatures of small moves and of kicks, in units."""
_FLUID = 0.2
"""Above this temperature, routes are still taking shape."""
_ENDING = 0.8
"""From this share of a cooling on, routes are made to fit their fuel."""


class Cooling(NamedTuple):
    """Small moves from the temperature `hot` for a share of the time, then kicks."""

    unit: float
    """The unit of temperature."""
    hot: float
    annealing_share: float
    sweeps: float

    def set_state(self, state: Records, routes: Records, share: float) -> bool:
        """Set a chain's state for this share of its time. Returns whether small moves are due."""
        annealing = share < self.annealing_share
        if annealing:
            heat = _interpolate(self.hot, min(self.hot, _COLD), share / self.annealing_share)
        else:
            part = (share - self.annealing_share) / (1 - self.annealing_share)
            heat = _interpolate(_COLDEST + 0.1 * min(1, self.sweeps / 300), _COLDEST, part)
        state["temperature"] = self.unit * heat
        state["response"] = min(0.5, 0.01 + 30 / self.sweeps)
        state["least_price"] = 1e-5 * self.unit / (1 + routes["fuel"].max())
        # A common price drives routes out of poor ground, where their own would only fall.
        state["pooling"] = 0.3 if annealing and heat > _FLUID else 0.0
        state["laxity"] = 0.5 if annealing else 0.0
        return annealing


def tighten(routes: Records, spans: Floats, hops: Floats, share: float) -> None:
    """Hold routes ever more closely to their fuel: from a part of their `spans` to two `hops`."""
    width = spans * _interpolate(0.3, 0.03, share)
    ending = max(0.0, (share - _ENDING) / (1 - _ENDING))
    routes["width"] = np.maximum(1, width ** (1 - ending**2) * (2 * hops) ** ending**2)
    routes["wall"] = 3 * ending


class Shape(NamedTuple):
    """What the best routes so far say about how to search."""

    flying: int
    unit: float
    """A temperature: what the time that a drop takes is worth, to scale."""
    polishing_share: float

    @classmethod
    def of(cls, routes: Records) -> "Shape":
        """Read it off the routes' values and prices."""
        drops, value = max(8, int(routes["drops"].sum())), max(1e-200, routes["value"].sum())
        flying = max(1, int(np.count_nonzero(routes["drops"])))
        # How much of the value depends on time. It is little where kits are what runs out.
        elasticity = float(routes["price"] @ routes["used"]) / value
        unit = value / drops * min(1, max(0.02, elasticity / _USUAL_ELASTICITY))
        scarce = drops < 150 * flying and (routes["drops"] > routes["kits"]).any()
        return cls(flying, float(unit), (0.6 if elasticity < 0.15 else 0.15) if scarce else 0.0)

    @property
    def exploring_share(self) -> float:
        """Of the time of the chains, the share of their first cooling."""
        return 0.92 - 0.32 / self.flying

    def chains(self, sweeps: float) -> int:
        """How many chains a thread should run if it has time for so many sweeps."""
        return 1 << int(math.log2(max(1.0, sweeps / 1000 / self.flying**0.6)))

    def cooling(self, sweeps: float) -> Cooling:
        """Many routes need long annealing to share out the ground; one needs heat to roam."""
        hot = 0.45 * min(1, sweeps / 100) ** 0.6 + 2 / self.flying * min(1, sweeps / 400)
        return Cooling(self.unit, hot, 0.85 - 0.5 / self.flying, sweeps)


def _interpolate(first: float, last: float, share: float) -> float:
    return float(first * (last / first) ** share)
