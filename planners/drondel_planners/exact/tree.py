"""The open nodes of the exact search, best bound first."""

import heapq
import threading

from drondel_planners.exact.relaxation import Move, Moves

_NODE_BYTES = 250


class Tree:
    """Every plan that matters lies under an open node, or under one that a thread has taken."""

    def __init__(self, root_bound: float) -> None:
        self.root_bound = root_bound
        self._lock = threading.Lock()
        self._open: list[tuple[float, Moves]] = [(-root_bound, ())]
        self._taken: dict[Moves, float] = {}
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

    def take(self) -> tuple[Moves, float] | None:
        """The open node with the highest bound. It counts until it is replaced."""
        with self._lock:
            if not self._open:
                return None
            negated, moves = heapq.heappop(self._open)
            self._taken[moves] = -negated
            return moves, -negated

    def replace(self, moves: Moves, children: list[tuple[Move, float]]) -> None:
        """Exchange a taken node for those of its children that are still unsolved."""
        with self._lock:
            bound = self._taken.pop(moves)
            self._deepest = max(self._deepest, len(moves) + 1)
            for move, own in children:
                heapq.heappush(self._open, (-min(bound, own), (*moves, move)))
