"""The root of the route bound: rounds of labelling, with better prices and ng-memory for each."""

import math
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Floats, Records
from drondel_dp.space.reduction import Arrays
from drondel_planners.exact.proof import Goal, Job, OutOfRoomError
from drondel_planners.exact.routes.approach import Approach, least_gains
from drondel_planners.exact.routes.capacity import Capacity
from drondel_planners.exact.routes.master import Master
from drondel_planners.exact.routes.preprocessing import Preprocessed
from drondel_planners.exact.routes.relaxation import Relaxation, Sliced

_COARSE_MERGING, _FINE_MERGING = 0.005, 0.0002
"""What merging two labels may add to the bound, as shares of the gap."""

_SLOW_ROUND, _DEAR_ROUND = 500_000, 10_000_000
"""Pruning begins at the first count of work. Merging and ng-memory are refined up to the second."""


class Priced(NamedTuple):
    """Prices, and what labelling has shown at them."""

    tariffs: Records
    bound: float
    completions: Floats
    """By agent: the lowest completion bound of any agent like it, since they may share labels."""
    gains: Floats | None
    """The table of `approach`, if it was made."""

    def least_gains(self, cutoff: float) -> Floats | None:
        """What labels need at these prices, if they are to be part of a plan over the cutoff.

        The bound on a plan falls by as much as any one agent's route falls short of its completion.
        """
        floors = self.completions - (self.bound - cutoff)
        return None if self.gains is None else least_gains(self.gains, floors)


class Root:
    """Column generation. One thread may use it at a time."""

    def __init__(self, goal: Goal, arrays: Arrays, data: Preprocessed, memory_limit: int) -> None:
        """The `memory_limit` is for each of two workspaces."""
        self._goal, self._arrays, self._memory_limit = goal, arrays, memory_limit
        self._relaxation = Relaxation(data, arrays.start, memory_limit)
        self._approach: Approach | None = None
        self._unpruned = 0
        """What the first slow round took. `approach` begins after it, and only then."""
        self._hint, self._seeded = goal.prices, object()
        self._capacity = Capacity(data.expected, data.detection, goal.search.problem.reach.visitors)
        self.master = Master(data, self._capacity, self._capacity.first_prices(goal.prices))
        self.best = Priced(self._capacity.tariffs(self.master.next), math.inf, np.zeros(0), None)
        self.merge_share = _COARSE_MERGING
        self._settled = 0.1 if (data.profiles["top"] > 1).any() else 0.25
        """Refining waits until better prices could close only this share of the gap. It waits
        longer where kits are scarce, since labels are dearer there."""
        self.converged = False

    def round(self) -> Job:
        """Label at the master's next prices, and give it the best routes."""
        goal, master, relaxation = self._goal, self.master, self._relaxation
        if (drops := goal.search.drops) is not self._seeded:
            self._seeded = drops
            master.seed(goal.search.appraise(drops)[0])
        if goal.prices is not self._hint and self.best.bound > goal.prices_bound:
            self._hint, master.next = goal.prices, self._capacity.first_prices(goal.prices)
        prices, begun, tolerance = master.next, relaxation.work, self.merge_share * self._gap
        clock, tariffs = relaxation.nanoseconds, self._capacity.tariffs(prices)
        gains = yield from self._gains(tariffs)
        # Labels need only beat the routes that are known. Those may be worth more than any real
        # one, but any floor is sound, because no completion is taken to be lower.
        floors = master.gains(prices) * (0.0 if gains is None else 0.995)
        least = None if gains is None else least_gains(gains, floors)
        bound = yield from relaxation.bound(tariffs, tolerance, least)
        completions = np.maximum(relaxation.completions, floors)
        bound += float((completions - relaxation.completions).sum())
        if bound < self.best.bound:
            self.best = Priced(tariffs, bound, master.lowest_alike(completions), gains)
        work = relaxation.work - begun
        yield master.step(relaxation, prices, tolerance)
        if not self._unpruned and work > _SLOW_ROUND:
            self._unpruned = relaxation.nanoseconds - clock + 10**7
            with suppress(OutOfRoomError):
                self._approach = Approach(self._arrays, self._memory_limit)
        gap = self.best.bound - goal.cutoff
        unsettled = (self.best.bound - master.promise) / gap if gap > 0 and master.idle < 8 else 0
        if unsettled < self._settled:
            if work < _DEAR_ROUND:
                self.merge_share = max(_FINE_MERGING, self.merge_share / 3)
            tightened = gap > 0 and master.tighten(self.merge_share * self._gap, work < _DEAR_ROUND)
            self.converged = not tightened and unsettled < 0.02

    def _gains(self, tariffs: Records) -> Sliced[Floats | None]:
        """Its short ng-memory can make `approach` circle a tight cluster. Then it is given up."""
        if self._approach:
            with suppress(OutOfRoomError):
                return (yield from self._approach.gains(tariffs, 3 * self._unpruned))
        self._approach = None
        return None

    @property
    def _gap(self) -> float:
        bound = min(self.best.bound, self._goal.search.upper_bound or math.inf)
        return max(0.0, bound - self._goal.cutoff) if bound < math.inf else 0.0
