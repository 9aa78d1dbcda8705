"""The sites that an instance records but no plan can visit, summed up for people."""

import heapq
import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from drondel_dp.model.instance import LeftOut


class LeftOutTally(NamedTuple):
    """Some sites that are left out. It is not known who is at the `unknown` ones."""

    entries: Sequence[LeftOut]
    sites: int
    expected: float
    unknown: int

    def largest(self, count: int) -> list[LeftOut]:
        """Of the single sites."""
        single = (site for site in self.entries if site.sites == 1)
        return heapq.nlargest(count, single, key=lambda site: site.expected)

    def by_reason(self) -> dict[str, "LeftOutTally"]:
        """With the most survivors first."""
        groups = defaultdict(list)
        for site in self.entries:
            groups[site.reason].append(site)
        tallies = ((reason, tally(sites)) for reason, sites in groups.items())
        return dict(sorted(tallies, key=lambda named: -named[1].expected))


def tally(entries: Sequence[LeftOut]) -> LeftOutTally:
    """Count them."""
    unknown = sum(site.sites for site in entries if not site.survivors)
    expected = math.fsum(site.expected for site in entries)
    return LeftOutTally(entries, sum(site.sites for site in entries), expected, unknown)
