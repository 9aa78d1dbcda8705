"""The open nodes of a search tree, best bound first."""

import heapq
import itertools
import threading
from typing import Generic, TypeVar

Node = TypeVar("Node")


class OpenList(Generic[Node]):
    """Every plan that matters lies under an open node, or under one that a thread has taken."""

    def __init__(self, root: Node, bound: float, size: int) -> None:
        self.root_bound = bound
        self.size = size
        """About how many bytes the open nodes take."""
        self._lock, self._tickets = threading.Lock(), itertools.count(-1, -1)
        self._open = [(-bound, 0, size, root)]
        self._taken: dict[int, float] = {}

    @property
    def bound(self) -> float:
        """The highest bound of any node left, or 0 if there is none."""
        with self._lock:
            return max([-self._open[0][0] if self._open else 0.0, *self._taken.values()])

    def take(self) -> tuple[int, Node, float] | None:
        """A ticket for the open node with the highest bound, which counts until it is replaced."""
        with self._lock:
            if not self._open:
                return None
            negated, ticket, size, node = heapq.heappop(self._open)
            self._taken[ticket] = -negated
            self.size -= size
            return ticket, node, -negated

    def replace(self, ticket: int, children: list[tuple[Node, float, int]]) -> None:
        """Exchange a taken node for its unsolved children, each with its bound and its size."""
        with self._lock:
            bound = self._taken.pop(ticket)
            for node, child_bound, size in children:
                heapq.heappush(
                    self._open, (-min(bound, child_bound), next(self._tickets), size, node)
                )
                self.size += size
