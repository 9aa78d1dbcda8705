"""The open nodes of the exact search, best bound first."""

import heapq
import threading

from drondel_planners.exact.relaxation import Decision, Decisions

_NODE_BYTES = 250


class OpenList:
    """Every plan that matters lies under an open node, or under one that a thread has taken."""

    def __init__(self, root_bound: float) -> None:
        self.root_bound = root_bound
        self._lock = threading.Lock()
        self._open: list[tuple[float, Decisions]] = [(-root_bound, ())]
        self._taken: dict[Decisions, float] = {}
        self._deepest = 0

    @property
    def bound(self) -> float:
        """The highest bound of any node left, or 0 if there is none."""
        with self._lock:
            return max([-self._open[0][0] if self._open else 0.0, *self._taken.values()])

    @property
    def size(self) -> int:
        """About how many bytes the nodes take."""
        return len(self._open) * (_NODE_BYTES + 8 * self._deepest)

    def take(self) -> tuple[Decisions, float] | None:
        """The open node with the highest bound. It counts until it is replaced."""
        with self._lock:
            if not self._open:
                return None
            negated, decisions = heapq.heappop(self._open)
            self._taken[decisions] = -negated
            return decisions, -negated

    def replace(self, decisions: Decisions, children: list[tuple[Decision, float]]) -> None:
        """Exchange a taken node for those of its children that are still unsolved."""
        with self._lock:
            bound = self._taken.pop(decisions)
            self._deepest = max(self._deepest, len(decisions) + 1)
            for decision, own in children:
                heapq.heappush(self._open, (-min(bound, own), (*decisions, decision)))
