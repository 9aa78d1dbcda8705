"""Lengthen the labels' ng-memory where priced routes repeat a drop. Any ng-memory is sound."""

from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Bits, Ints

_SIZES = range(7, 18, 2)
"""Limits on what one site remembers, tried in turn. Each site more can double its labels."""


class Cycle(NamedTuple):
    """A priced route drops at `site`, passes `between` and drops there again."""

    site: int
    between: list[int]


class NgMemory:
    """Changes `remembers` in place. Each agent gets the ng-memory of its leader."""

    def __init__(self, remembers: Bits, leaders: Ints) -> None:
        self._remembers, self._leaders, self._sizes = remembers, leaders, list(_SIZES)

    def forbid(self, cycles: list[tuple[int, Cycle]]) -> bool:
        """Forbid those of these agents' cycles that fit the lowest limit. False if none can be."""
        for size in self._sizes:
            if sum(self._forbid(agent, cycle, size) for agent, cycle in cycles):
                self._remembers[:] = self._remembers[self._leaders]
                self._sizes = self._sizes[self._sizes.index(size) :]
                return True
        return False

    def forbids(self, agent: int, cycles: list[Cycle]) -> bool:
        """Whether the agent's labels can no longer make one of these cycles."""
        return any(not len(self._forgetful_sites(agent, cycle)) for cycle in cycles)

    def _forgetful_sites(self, agent: int, cycle: Cycle) -> Ints:
        between, bit = np.array(cycle.between), np.uint64(1 << cycle.site % 64)
        return np.asarray(between[self._remembers[agent, between, cycle.site >> 6] & bit == 0])

    def _forbid(self, agent: int, cycle: Cycle, size: int) -> bool:
        sites = self._forgetful_sites(agent, cycle)
        known = np.unpackbits(self._remembers[agent, sites].view(np.uint8), axis=1).sum(axis=1)
        if not len(sites) or known.max() >= size:
            return False
        self._remembers[agent, sites, cycle.site >> 6] |= np.uint64(1 << cycle.site % 64)
        return True
