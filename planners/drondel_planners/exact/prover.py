"""The proof: a fluid bound, then ever better prices at the root, and a tree of dives under it."""

import math
import threading
from functools import cached_property

import numpy as np

from drondel_dp.space.reduction import Problem
from drondel_dp.travel.shortest_paths import close_paths
from drondel_planners.exact.fluid import QUICK_WORK, fluid_bound
from drondel_planners.exact.master import Master
from drondel_planners.exact.preprocessing import Preprocessed, preprocess, value_grain
from drondel_planners.exact.relaxation import Decisions, OutOfRoomError, Relaxation
from drondel_planners.exact.tree import OpenList
from drondel_planners.search import TOLERANCE, Search
from drondel_planners.warm_up import tiny_search

MAX_PRICED_SITES = 512
"""Larger maps get the fluid bound alone: one round of labelling would take seconds."""

_FLUID_TARGETS = 0.85, 0.7, 0.0, 0.5
"""Shares of the first plan's value. The fluid bound's steps settle elsewhere for each."""

_COARSE_MERGING, _FINE_MERGING = 0.005, 0.0005
"""What merging two labels may add to the bound, as shares of the gap."""

_CHEAP_ROUND = 1_500_000
"""Merging gets finer while a round of labelling takes less work than this."""

_DIVE_EFFORT = 2.0
"""The work that a dive may spend on one child, in rounds of labelling."""

_CLOSABLE_GAP = 2.0
"""The tree grows exponentially with the gap. Past this many average drops it rarely ends."""


def warm_up() -> None:
    """Run each kernel once."""
    search = tiny_search()
    Prover(search.problem, search).warm_up()


class Prover:
    """Lowers the search's bound step by step, and offers the better plans that it meets."""

    def __init__(self, problem: Problem, search: Search, longest_step: float = math.inf) -> None:
        self.search = search
        self._longest_step, self._halt = longest_step, np.zeros(1, np.uint8)
        self.seconds = 0.0
        self.steps = 0
        self.obstacle = ""
        """Why it can't go on, if so."""
        self.pricing = True
        """Whether the prices still improve."""
        begun, self._targets = search.seconds, list[float]()
        self._ceiling, prices = fluid_bound(problem, search.value)
        self._fluid_seconds = search.seconds - begun
        self._prices = prices * (0.7 if len(problem.arrays.fuel) > 1 else 0.0)
        self._floor = 0.0
        """No plan that was pruned is worth more."""
        self._grain, self._merge_share = 0.0, _COARSE_MERGING
        self._pricer, self._lock = threading.Lock(), threading.Lock()
        self._master: Master | None = None
        self._tree: OpenList | None = None
        self._idle: list[Relaxation] = []
        self._pricing_lead = 0
        self._report()
        if len(problem.reach.chance) > MAX_PRICED_SITES or not problem.complete:
            self.obstacle = "the map is too large for more than the fluid bound"
            self._targets = [share * search.value for share in _FLUID_TARGETS]

    @property
    def closable(self) -> bool:
        """Whether the gap is small enough for the tree to have a chance."""
        drop = self.search.value / max(1, len(self.search.drops))
        return self._ceiling - self._cutoff < _CLOSABLE_GAP * drop

    def step(self) -> bool:
        """One round of pricing, which one thread does at a time, or one node of the tree."""
        if self.obstacle:
            return self._descend_again()
        tasks = [self._price, self._branch]
        try:
            with self.search.alarm(self._halt, self._longest_step):
                stepped = any(task() for task in (tasks[::-1] if self._pricing_lead > 0 else tasks))
        except OutOfRoomError as error:
            self.obstacle, stepped = str(error) if self.search.running() else "", True
        if self._halt[0] and self.search.running():
            self.obstacle = "too many routes to price in time"
        if stepped:
            self.steps += 1
            self._report()
        return stepped

    def warm_up(self) -> None:
        """Run each kernel once."""
        relaxation = self._relaxation()
        relaxation.go_to(((0, 0),))
        relaxation.go_to(())
        Master(relaxation, self._prices * 0).step(0.0)
        relaxation.dive(0.0, 0.0, 0.0, 1, 1)

    @property
    def _cutoff(self) -> float:
        return self._cutoff_for(self.search.value)

    def _cutoff_for(self, value: float) -> float:
        return value * (1 + 0.4 * TOLERANCE) + 0.999 * self._grain

    @cached_property
    def _data(self) -> Preprocessed:
        arrays = self.search.problem.relaxed()
        if self.search.problem.ruler.slack:  # The proofs rest on the triangle inequality.
            arrays = arrays._replace(travel=arrays.travel.copy())
            close_paths(arrays.travel)
        data = preprocess(arrays)
        self._grain = value_grain(data)
        return data

    def _descend_again(self) -> bool:
        """Try the fluid bound with another target, if there is time."""
        with self._lock:
            if not self._targets or self.search.remaining < 15 * self._fluid_seconds:
                return False
            target = self._targets.pop()
        bound = fluid_bound(self.search.problem, target, 4 * QUICK_WORK).bound
        with self._lock:
            self._ceiling = min(self._ceiling, bound)
        self._report()
        return True

    def _relaxation(self) -> Relaxation:
        budget, start = self.search.budget, self.search.problem.arrays.start
        workspaces = 1 + (budget.threads if budget.iterations is None else 1)
        memory = budget.memory_limit * 3 // 4 // workspaces
        patience = int(min(5e8, max(5e7, 1e7 * budget.time_limit)))
        return Relaxation(self._data, start, memory, patience, self._halt)

    def _price(self) -> bool:
        if not self.pricing or not self._pricer.acquire(blocking=False):
            return False
        try:
            master = self._master = self._master or Master(self._relaxation(), self._prices)
            self._improve_prices(master)
        except OutOfRoomError:
            if not self._tree:
                raise
            self.pricing = False  # The nodes under the root are smaller, and may still fit.
        finally:
            self._pricer.release()
        return True

    def _improve_prices(self, master: Master) -> None:
        begun = master.relaxation.work
        master.step(self._merge_share * max(0.0, self._ceiling - self._cutoff))
        work, gap = master.relaxation.work - begun, max(1e-300, master.bound - self._cutoff)
        unsettled = (master.bound - master.promise) / gap
        with self._lock:
            self._ceiling, self._prices = min(self._ceiling, master.bound), master.centre
        if unsettled < 0.1:
            if work < _CHEAP_ROUND:
                self._merge_share = max(_FINE_MERGING, self._merge_share / 3)
            merge_tolerance = self._merge_share * max(0.0, self._ceiling - self._cutoff)
            self.pricing = master.tighten(merge_tolerance) or unsettled > 0.02
        # Rough prices may be enough. If much better ones come, the tree is best begun again.
        outgrown = not self._tree or gap < 0.7 * (self._tree.root_bound - self._cutoff)
        if outgrown and (not self.pricing or (unsettled < 1 and self.closable)):
            self._tree = OpenList(master.bound)
        self._pricing_lead += work if self._tree else 0

    def _branch(self) -> bool:
        tree = self._tree
        node = tree.take() if tree else None
        if tree is None or node is None:
            return False
        with self._lock:
            relaxation = self._idle.pop() if self._idle else self._relaxation()
        begun = relaxation.work
        self._search_under(tree, relaxation, *node)
        self._pricing_lead -= 3 * (relaxation.work - begun)
        self._idle.append(relaxation)
        if tree.size > self.search.budget.memory_limit / 4:
            raise OutOfRoomError("memory limit")
        return True

    def _search_under(
        self, tree: OpenList, relaxation: Relaxation, decisions: Decisions, bound: float
    ) -> None:
        """Label afresh, which forgets the sites already served, and dive for about as long."""
        children, cutoff, begun = [], self._cutoff, relaxation.work
        if bound > cutoff:
            relaxation.go_to(decisions)
            bound = min(bound, relaxation.bound(self._prices, self._merge_share * (bound - cutoff)))
        if bound > cutoff:
            each = int(_DIVE_EFFORT * (relaxation.work - begun + 20_000))
            # The dive reports no plan worth `value` or less, so its cutoff must cover those.
            value = self.search.value
            cutoff = self._cutoff_for(value)
            result = relaxation.dive(value, cutoff, 0.999 * self._grain, each, 4 * each)
            if result.drops:
                self.search.offer(result.drops)
            self.search.count(result.nodes)
            children = [(decision, min(bound, own)) for decision, own in result.unsolved]
            cutoff = result.cutoff
        with self._lock:
            self._floor = max(self._floor, cutoff)
        tree.replace(decisions, children)

    def _report(self) -> None:
        with self._lock:
            if self._tree:
                self._ceiling = min(self._ceiling, self._tree.bound)
            bound = max(self._ceiling, self._floor) * (1 + 1e-12)  # For rounding in the sums.
            if self._grain:
                bound = math.floor(bound / self._grain + 1e-4) * self._grain * (1 + 1e-12)
            exhausted = not self._ceiling
        self.search.prove(bound)
        if exhausted:
            self.obstacle = "the proof needs a plan that rounded times or sampling can't confirm"
