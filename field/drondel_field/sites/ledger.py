"""Sites on their way into an instance, with a record of what was understood and left out."""

import heapq
import math
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from drondel_dp.jit.arrays import Floats
from drondel_dp.travel.surface import Point
from drondel_field.geography import as_array
from drondel_field.sites.survivors import Survivors

MAX_PEOPLE = 10**8
"""At one site."""

NOBODY, NO_DATA = "with nobody expected", "with no data"
OUT_OF_RANGE = "out of range"


class Site(NamedTuple):
    """A place to scan."""

    id: str
    position: Point
    survivors: Survivors
    members: tuple[str, ...] = ()
    """The sites that were merged into it."""
    detection: float | None = None
    area: Any = None
    """Its polygon in degrees, if it has one."""


class LostSite(NamedTuple):
    """A site that is left out. What is not known of it is None."""

    id: str
    position: Point | None
    survivors: Survivors | None
    members: tuple[str, ...] = ()
    detection: float | None = None


@dataclass
class Loss:
    """What was left out for one reason: the sites `listed`, and more that are only counted."""

    listed: list[Site | LostSite] = field(default_factory=list)
    more: int = 0
    more_expected: float = 0.0

    @property
    def sites(self) -> int:
        return len(self.listed) + self.more

    @property
    def expected(self) -> float:
        return self.more_expected + math.fsum(map(worth, self.listed))

    @property
    def examples(self) -> list[str]:
        """The largest."""
        return [site.id for site in heapq.nlargest(3, self.listed, key=worth)]


def worth(site: Site | LostSite) -> float:
    """Its expected survivors, or 0 if they are not known."""
    return site.survivors.expected if site.survivors else 0.0


@dataclass
class SiteLedger:
    """The sites that remain of those `read`."""

    read: int = 0
    noun: str = "site"
    sites: list[Site] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    """How the file was read."""
    unused: Sequence[str] = ()
    """A line for each column that was not used."""
    zones: Sequence[str] = ()
    """How the files of zones were read."""
    merged: str = ""
    swept: bool = False
    """Whether it has the cells of a lattice."""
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

    def lose(self, reason: str, sites: Sequence[Site | LostSite]) -> None:
        """Record sites that are left out."""
        if sites:
            self.dropped.setdefault(reason, Loss()).listed += sites

    def count(self, reason: str, sites: int, expected: float = 0) -> None:
        """Record only their number."""
        if sites:
            loss = self.dropped.setdefault(reason, Loss())
            loss.more, loss.more_expected = loss.more + sites, loss.more_expected + expected

    def drop(self, unwanted: Iterable[bool], reason: str) -> None:
        """Remove the sites that are marked in `unwanted`."""
        marks = list(unwanted)
        self.lose(reason, [site for site, mark in zip(self.sites, marks, strict=True) if mark])
        self.sites = [site for site, mark in zip(self.sites, marks, strict=True) if not mark]
