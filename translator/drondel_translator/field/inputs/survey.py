"""Sites on their way into an instance, with a record of what was understood and dropped."""

import math
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from drondel_dp.jit.arrays import Floats
from drondel_dp.travel.surface import Point
from drondel_translator.field.geography import as_array
from drondel_translator.field.inputs.survivors import Survivors

MAX_PEOPLE = 10**8
"""At one site."""

NOBODY = "with nobody expected"
OUT_OF_RANGE = "out of every team's range"


class Site(NamedTuple):
    """A place to scan."""

    id: str
    position: Point
    survivors: Survivors


@dataclass
class Loss:
    """What was dropped for one reason."""

    sites: int = 0
    expected: float = 0.0
    examples: list[str] = field(default_factory=list)


@dataclass
class Survey:
    """The sites that remain of those `read`."""

    read: int = 0
    noun: str = "site"
    sites: list[Site] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """How the file was read."""
    merged: str = ""
    dropped: dict[str, Loss] = field(default_factory=dict)
    categories: Counter[tuple[str, float]] = field(default_factory=Counter)
    """How many sites each category has, with the probability that it stands for."""

    @property
    def positions(self) -> Floats:
        """A row of longitudes and a row of latitudes."""
        return as_array([site.position for site in self.sites])

    @property
    def expected(self) -> float:
        """The expected number of survivors at the remaining sites."""
        return math.fsum(site.survivors.expected for site in self.sites)

    def lose(self, reason: str, sites: int = 1, expected: float = 0, example: str = "") -> None:
        """Record sites that are left out."""
        if sites:
            loss = self.dropped.setdefault(reason, Loss())
            loss.sites += sites
            loss.expected += expected
            if example and len(loss.examples) < 3:
                loss.examples.append(example)

    def drop(self, unwanted: Iterable[bool], reason: str) -> None:
        """Remove the sites that are marked in `unwanted`."""
        marked = list(zip(self.sites, unwanted, strict=True))
        self.sites = [site for site, mark in marked if not mark]
        for site in (site for site, mark in marked if mark):
            self.lose(reason, 1, site.survivors.expected, site.id)
