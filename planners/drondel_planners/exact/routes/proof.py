"""The route bound as a proof: ever better prices at the root, and a tree of dives under it."""

import threading
from collections import deque

from drondel_dp.space.reduction import Problem
from drondel_dp.travel.shortest_paths import close_paths
from drondel_planners.exact.proof import Goal, Job, OutOfRoomError, Proof
from drondel_planners.exact.routes.approach import Approach
from drondel_planners.exact.routes.capacity import Capacity
from drondel_planners.exact.routes.master import Master
from drondel_planners.exact.routes.preprocessing import preprocess
from drondel_planners.exact.routes.relaxation import Decisions, Relaxation
from drondel_planners.exact.routes.root import Root
from drondel_planners.exact.tree import OpenList
from drondel_planners.warm_up import tiny_problem

_DIVE_EFFORT = 2.0
"""The work that a dive may spend on one child, in rounds of labelling."""

_CLOSABLE_GAP = 1.0
"""The tree grows exponentially with the gap. Past this many average drops it rarely ends."""

_NODE_BYTES = 250


MOST_SITES, _MOST_PAIRS = 512, 10**7
"""A node costs time for each site and pair of agents, and can't pause."""


def warm_up() -> None:
    """Run each kernel once."""
    arrays = tiny_problem().arrays
    relaxation, prices = Relaxation(preprocess(arrays), arrays.start, 2**24), 0 * arrays.chance
    capacity = Capacity(relaxation.data.expected, arrays.detection, tiny_problem().reach.visitors)
    relaxation.go_to(((0, 0),))
    relaxation.go_to(())
    deque(Approach(arrays, 2**24).gains(capacity.tariffs(prices)), 0)
    deque(relaxation.bound(capacity.tariffs(prices), 0.0), 0)
    Master(relaxation.data, capacity, prices).step(relaxation, prices, 0.0)
    deque(relaxation.dive(0.0, 0.0, 0.0, 1, 1), 0)


def can_label(problem: Problem) -> bool:
    """Whether the problem is small enough for this proof."""
    sites, agents = len(problem.reach.chance), len(problem.arrays.fuel)
    small = sites <= MOST_SITES and sites * agents**2 <= _MOST_PAIRS
    return small and problem.tabulated and problem.complete


class RouteProof(Proof):
    """For small maps, where it sees each agent's fuel and kits, and how agents share."""

    def __init__(self, goal: Goal, memory_limit: int) -> None:
        super().__init__(goal, memory_limit)
        self._workspace = memory_limit * 3 // 4 // (2 + self.threads)
        self._root: Root | None = None
        self._tree: OpenList[Decisions] | None = None
        self._idle: list[Relaxation] = []
        self._root_lead, self._pricing = 0, threading.Lock()
        self.start(self._prepare())

    @property
    def closable(self) -> bool:
        """Whether the gap is small enough for the tree to have a chance."""
        search = self.goal.search
        drop = search.value / max(1, len(search.drops))
        return self.bound - self.goal.cutoff < _CLOSABLE_GAP * drop

    def next_job(self) -> Job | None:
        """Work on the root or a node of the tree, whichever is behind."""
        if not (root := self._root):
            return None
        jobs = [self._price, self._branch]
        return next(
            filter(None, (job(root) for job in (jobs[::-1] if self._root_lead > 0 else jobs))), None
        )

    def _prepare(self) -> Job:
        problem = self.goal.search.problem
        arrays = problem.relaxed()
        if problem.travel_steps.slack:  # The proofs rest on the triangle inequality.
            arrays = arrays._replace(travel=arrays.travel.copy())
            close_paths(arrays.travel)
        self._data = preprocess(arrays)
        if self._data.certain:
            self.goal.find_grain(self._data.expected)
        self._root = Root(self.goal, arrays, self._data, self._workspace)
        yield len(arrays.chance) ** 3 + 10**6

    def _price(self, root: Root) -> Job | None:
        if self.settled or not self._pricing.acquire(blocking=False):
            return None
        return self._round(root)

    def _round(self, root: Root) -> Job:
        """A round at the root, after which it may be time for a tree."""
        try:
            for work in root.round():
                self._root_lead += work if self._tree else 0
                yield work
        except OutOfRoomError:
            if not self._tree:
                raise
            self.settled = True  # The nodes under the root are smaller, and may still fit.
        self.settled |= root.converged
        self.lower(root.best.bound)
        # Rough prices may be enough. If much better ones come, the tree is best begun again.
        bound, cutoff = root.best.bound, self.goal.cutoff
        outgrown = not self._tree or bound - cutoff < 0.7 * (self._tree.root_bound - cutoff)
        if outgrown and (self.settled or (root.master.promise > cutoff and self.closable)):
            self._tree = OpenList((), bound, _NODE_BYTES)
        self._pricing.release()

    def _branch(self, root: Root) -> Job | None:
        tree = self._tree
        taken = tree.take() if tree else None
        return self._search_under(root, tree, *taken) if tree and taken else None

    def _search_under(
        self, root: Root, tree: OpenList[Decisions], ticket: int, decisions: Decisions, bound: float
    ) -> Job:
        """Label afresh, which forgets the sites already served, and dive for about as long."""
        search = self.goal.search
        try:
            relaxation = self._idle.pop()
        except IndexError:
            relaxation = Relaxation(self._data, search.problem.arrays.start, self._workspace)
        children, cutoff, begun, best = [], self.goal.cutoff, relaxation.work, root.best
        clock = relaxation.nanoseconds
        if bound > cutoff:
            relaxation.go_to(decisions)
            least = best.least_gains(cutoff)
            tolerance = root.merge_share * (bound - cutoff)
            bound = min(bound, (yield from relaxation.bound(best.tariffs, tolerance, least)))
        if bound > cutoff:
            each = int(_DIVE_EFFORT * (relaxation.work - begun + 20_000))
            # The dive reports no plan worth `value` or less, so its cutoff must cover those.
            value = search.value
            cutoff = max(cutoff, self.goal.cutoff_for(value))
            result = yield from relaxation.dive(
                value, cutoff, 0.999 * self.goal.grain, each, 4 * each
            )
            if result.drops:
                search.offer(result.drops)
            search.count(result.nodes)
            size = _NODE_BYTES + 8 * len(decisions)
            children = [
                ((*decisions, step), min(bound, child_bound), size)
                for step, child_bound in result.unsolved
            ]
            cutoff = result.cutoff
        self._root_lead -= 2 * (relaxation.nanoseconds - clock)
        self._idle.append(relaxation)
        self.pruned(cutoff)
        tree.replace(ticket, children)
        self.lower(tree.bound)
        if tree.size > self.memory_limit / 4:
            raise OutOfRoomError("memory limit")
