"""Where each drone stands. Offsets are complex numbers: metres east, and north.

A team's drones keep a fixed formation around its route, from their pads on. Teams that share a base
have their pads around it, on its *apron*, which may be turned to suit zones and traffic.
"""

import cmath
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from drondel_dp.errors import warn_of_input
from drondel_dp.jit.arrays import Floats
from drondel_dp.model.instance import Agent
from drondel_dp.travel.flight.bands import STRAY
from drondel_dp.travel.flight.terrain import heights_at, unpack
from drondel_dp.travel.settings import Base, Flight

MAX_DRONES = 30
"""A team with more kits is taken to be one drone that carries them all."""
LEAST_SPACING = 3.1
"""Pads are 3 m apart at least, even once a file has rounded their positions."""
TURNS = [cmath.rect(1, math.radians(degrees)) for degrees in range(0, 360, 15)]
"""Those that an apron may take. A plan's times hold for each."""
_ON_BORDER = 0.02 + 0.02j
"""A pad on the border of a cell belongs to the one east or north of it, however it is rounded."""


class Apron(NamedTuple):
    """The teams of one base, by number, the middles of their pads, and their largest formation."""

    teams: list[int]
    pads: list[complex]
    formation: list[complex]

    @property
    def radius(self) -> float:
        """The farthest that a drone stands from the base."""
        return abs(self.pads[-1]) + abs(self.formation[-1])

    def grounds(self, base: Base) -> Floats:
        """The elevation of each drone's pad, by turn, team and drone."""
        return pad_elevations(base, np.add.outer(np.outer(TURNS, self.pads), self.formation))


def with_safe_spacing(flight: Flight) -> Flight:
    """With a warning if its drones had to be moved apart."""
    if flight.spacing >= LEAST_SPACING:
        return flight
    warn_of_input(f"the `spacing` was raised to {LEAST_SPACING:g} m, to keep the pads 3 m apart")
    return replace(flight, spacing=LEAST_SPACING)


def drone_count(flight: Flight, team: Agent) -> int:
    """How many drones fly a team's route."""
    return flight.drones or (max(1, team.kits) if team.kits <= MAX_DRONES else 1)


def formation(flight: Flight, teams: Sequence[Agent]) -> list[complex]:
    """The offsets of the drones of the largest of these teams, from the middle outwards."""
    return _lattice(max((drone_count(flight, team) for team in teams), default=1), flight.spacing)


def corridor(flight: Flight, teams: Sequence[Agent]) -> float:
    """How far to either side a leg must clear the ground."""
    return round(abs(formation(flight, teams)[-1]) + STRAY, 1)


def spots(flight: Flight, teams: Sequence[Agent]) -> list[complex]:
    """Where teams stand that share a place: around it, or a lone one on it."""
    if len(teams) < 2:
        return [0j]
    apart = 2 * (abs(formation(flight, teams)[-1]) + flight.spacing)
    return _lattice(len(teams) + 1, apart)[1:]


def aprons(flight: Flight, teams: Sequence[Agent]) -> dict[str, Apron]:
    """By the id of each base."""
    numbers = defaultdict(list)
    for number, team in enumerate(teams):
        numbers[team.start].append(number)
    found = {}
    for base, sharing in numbers.items():
        local = [teams[number] for number in sharing]
        found[base] = Apron(sharing, spots(flight, local), formation(flight, local))
    return found


def pad_elevations(base: Base, offsets: ArrayLike) -> Floats:
    """Of the ground at some offsets from a base."""
    places = np.asarray(offsets) + _ON_BORDER
    if not base.pads:
        return np.full(places.shape, base.ground)
    flat = np.array([places.real.ravel(), places.imag.ravel()])
    found = heights_at(base.pads, unpack(base.pads), flat).reshape(places.shape)
    return np.where(np.isfinite(found), found, base.ground)


def _lattice(count: int, spacing: float) -> list[complex]:
    """The points of a triangular lattice that are nearest to its origin, in order."""
    span = range(-math.isqrt(count) - 1, math.isqrt(count) + 2)
    pairs = sorted(
        ((i, j) for i in span for j in span), key=lambda p: p[0] ** 2 + p[0] * p[1] + p[1] ** 2
    )
    return [spacing * (i + j * cmath.exp(1j * math.pi / 3)) for i, j in pairs[:count]]
