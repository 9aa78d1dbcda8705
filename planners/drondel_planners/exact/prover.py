"""The proof: a fluid bound, then prices at the root, then a best-first tree of dives."""

import heapq
import math
import threading
from collections.abc import Iterator

from drondel_dp.reduction import Floats, Problem
from drondel_planners.exact.fluid import fluid_bound
from drondel_planners.exact.master import Master
from drondel_planners.exact.relaxation import Move, Moves, OutOfRoomError, Relaxation
from drondel_planners.exact.setting import make_setting, value_grain
from drondel_planners.rehearsal import tiny_search
from drondel_planners.search import TOLERANCE, Search

MAX_PRICED_SITES = 512
"""Larger maps get the fluid bound alone: one round of labelling would take seconds."""

_NODE_BYTES = 400
_DIVE_EFFORT = 1.0

Q = dict(rbl=0.01, bl=0.02, eff=1, conv=0.05, cg=0, every=4, tot=4, rootdive=0.5, start=0.7, base=20000)


def warm_up() -> None:
    """Run each kernel once."""
    search = tiny_search()
    Prover(search.problem, search).rehearse()


class Prover:
    """Lowers the search's bound step by step, and offers the better plans that it meets."""

    def __init__(self, problem: Problem, search: Search) -> None:
        self.search = search
        self.seconds = 0.0
        self.steps = 0
        self.obstacle = ""
        """Why it can't go on, if so."""
        self.branching = False
        self._arrays = problem.relaxed() if problem.complete else problem.arrays
        self._fluid = fluid_bound(problem, search.value)
        self._ceiling = self._fluid.bound
        self._floor = 0.0
        """No plan that was pruned or given up on is worth more."""
        self._grain = 0.0
        self._lock = threading.Lock()
        self._idle: list[Relaxation] = []
        self._open: list[tuple[float, Moves, Floats]] = []
        self._taken: dict[Moves, float] = {}
        self._root: Iterator[None] | None = self._price_root()
        self._prices: Floats = self._fluid.prices
        self._report()
        if len(problem.reach.chance) > MAX_PRICED_SITES or not problem.complete:
            self.obstacle = f"over {MAX_PRICED_SITES} sites, so only the fluid bound applies"

    def step(self) -> bool:
        """One round of pricing, which a single thread does, or one node of the tree."""
        if self.obstacle:
            return False
        with self._lock:
            root, self._root = self._root, None
            node = heapq.heappop(self._open) if self._open else None
            if node:
                self._taken[node[1]] = -node[0]
                relaxation = self._idle.pop() if self._idle else self._relaxation()
        try:
            if root:
                self._root = root if next(root, True) is None else None
            elif node:
                self._branch(relaxation, node[1], -node[0], node[2])
            else:
                return False
        except OutOfRoomError as error:
            self.obstacle = str(error) if self.search.running() else ""
        self.steps += 1
        self._report()
        return True

    def rehearse(self) -> None:
        """Run each kernel once."""
        self._setting = make_setting(self._arrays)
        relaxation = self._relaxation()
        relaxation.go_to(((0, 0),))
        relaxation.go_to(())
        Master(relaxation, self._prices * 0, True).step(0.0)
        self._dive(relaxation, 1, 1)

    @property
    def _cutoff(self) -> float:
        return self.search.value * (1 + 0.4 * TOLERANCE) + 0.999 * self._grain

    def _relaxation(self) -> Relaxation:
        budget = self.search.budget
        threads = budget.threads if budget.iterations is None else 1
        memory = budget.memory_limit * 3 // 4 // threads
        patience = int(min(5e8, max(5e7, 2e7 * budget.time_limit)))
        return Relaxation(self._setting, self._arrays.start, memory, patience, self.search.halt)

    def _price_root(self) -> Iterator[None]:
        self._setting = make_setting(self._arrays)
        self._grain = value_grain(self._setting)
        relaxation = self._relaxation()
        alone = len(self._arrays.fuel) == 1
        master = Master(relaxation, self._fluid.prices * (0 if alone else Q["start"]), True)
        dived_at = 0
        while True:
            blur = Q["rbl"] * max(0.0, self._ceiling - self._cutoff)
            master.step(blur)
            self._ceiling, self._prices = min(self._ceiling, master.bound), master.centre
            yield
            unsettled = (master.bound - master.promise) / max(1e-300, master.bound - self._cutoff)
            if unsettled < Q["conv"] and not master.forbid_cycles():
                break
            if unsettled < 1 and relaxation.work > 2 * dived_at:  # Rough prices may be enough.
                relaxation.bound(master.centre, blur)
                effort = int(Q["rootdive"] * _DIVE_EFFORT * (relaxation.work - dived_at))
                left = self._dive(relaxation, effort, effort)
                self._ceiling = min(self._ceiling, max((bound for _, bound in left), default=0.0))
                dived_at = relaxation.work
        with self._lock:
            self._idle.append(relaxation)
            self._open.append((-self._ceiling, (), self._prices))
            self.branching = True

    def _branch(self, relaxation: Relaxation, moves: Moves, bound: float, prices: Floats) -> None:
        """Label afresh, which forgets the sites already served, and dive for about as long."""
        left, cutoff, begun = [], self._cutoff, relaxation.work
        if bound > cutoff:
            relaxation.go_to(moves)
            blur = Q["bl"] * (bound - cutoff)
            if Q["cg"] and len(moves) % Q["every"] == Q["every"] - 1:
                master = Master(relaxation, prices, False)
                for _ in range(int(Q["cg"])):
                    master.step(blur)
                    if master.bound <= cutoff or master.bound - master.promise < 0.15 * (master.bound - cutoff):
                        break
                prices, bound = master.centre, min(bound, master.bound)
                begun = relaxation.work - (relaxation.work - begun) // 3
            if bound > cutoff and (relaxation.work == begun or relaxation.prices is not prices):
                bound = min(bound, relaxation.bound(prices, blur))
        if bound > cutoff:
            effort = int(Q["eff"] * _DIVE_EFFORT * (relaxation.work - begun + Q["base"]))
            left = self._dive(relaxation, effort, int(Q["tot"] * effort))
        with self._lock:
            self._floor = max(self._floor, cutoff)
            for move, child_bound in left:
                heapq.heappush(self._open, (-min(bound, child_bound), (*moves, move), prices))
            del self._taken[moves]
            self._idle.append(relaxation)
            if (
                len(self._open) * (_NODE_BYTES + 8 * len(moves))
                > self.search.budget.memory_limit / 4
            ):
                raise OutOfRoomError("memory limit")

    def _dive(self, relaxation: Relaxation, each: int, total: int) -> list[tuple[Move, float]]:
        outcome = relaxation.dive(self.search.value, self._cutoff, 0.999 * self._grain, each, total)
        if outcome.drops:
            self.search.offer(outcome.drops)
        self.search.count(outcome.nodes)
        with self._lock:
            self._floor = max(self._floor, outcome.cutoff)
        return outcome.unsolved

    def _report(self) -> None:
        with self._lock:
            if self.branching:
                waiting = [-self._open[0][0]] if self._open else []
                self._ceiling = max([*waiting, *self._taken.values()], default=0.0)
                if not (self._open or self._taken):
                    self.obstacle = "search exhausted"
            bound = max(self._ceiling, self._floor) * (1 + 1e-12)  # For rounding in the sums.
            if self._grain:
                bound = math.floor(bound / self._grain + 1e-4) * self._grain * (1 + 1e-12)
        self.search.prove(bound)
