"""How the paper's planners spend their budget: in short batches, on tables of a fixed size."""

from collections.abc import Callable, Iterator
from typing import TypeVar

from drondel_dp.jit.compiling import subkernel
from drondel_planners.paper.belief import Belief
from drondel_planners.paper.flight import Flight, Record
from drondel_planners.running.search import Search

Tables = TypeVar("Tables")

BATCH_EFFORT = 4_000_000
"""A kernel returns after about this many basic operations. Batches never depend on the clock, so
the same seed always offers the same plans."""

_FEWEST_NODES, _MOST_NODES = 16, 2**31 - 1


def allocate(build: Callable[[int], Tables], node_bytes: int, memory_limit: int) -> Tables:
    """Build tables for as many nodes as fit. The system backs their pages only once written to."""
    nodes = max(_FEWEST_NODES, min(_MOST_NODES, memory_limit // node_bytes))
    while nodes > _FEWEST_NODES:
        try:
            return build(nodes)
        except MemoryError:
            nodes //= 2
    return build(_FEWEST_NODES)


class Batches:
    """Runs a kernel again and again, and offers the plan in its record whenever that improves."""

    def __init__(self, search: Search) -> None:
        self._search = search
        self._left = search.budget.iterations or 2**62

    def run(self, kernel: Callable[[int], int], record: Record) -> Iterator[None]:
        """Yield after each batch, until the budget ends or the kernel has nothing left to do.

        The kernel is told the most iterations that it may do, and returns how many it did.
        """
        offered = record.value[0]
        while done := kernel(self._left):
            self._left -= done
            self._search.count(done)
            if record.value[0] > offered:
                offered = record.value[0]
                self._search.offer(record.drops())
            yield
            if not (self._left and self._search.running()):
                return


@subkernel
def effort(flight: Flight, belief: Belief) -> int:
    """Roughly the operations that it took to build and judge this flight."""
    width = len(flight.visitor) + 8 * belief.joint_size[0] + 20
    return int((flight.length[0] + len(flight.clock)) * width)
