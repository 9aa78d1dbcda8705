"""`auto`: local search and the proof together, each with the time that it can use."""

from drondel_dp.space.reduction import Problem
from drondel_planners.exact.bnb import improve_and_prove, warm_ups
from drondel_planners.exact.prover import Prover
from drondel_planners.lns import Improver
from drondel_planners.local.tours.epochs import TourSearch
from drondel_planners.running.search import Search

__all__ = ["plan", "warm_ups"]


def plan(problem: Problem, search: Search) -> None:
    """Search until the gap closes or the budget ends."""
    improve_and_prove(problem, search, _local_share, persist=True)


def _local_share(local: Improver, prover: Prover) -> float:
    """Most of the time while local search still improves; little once it has long stopped."""
    if isinstance(local, TourSearch):
        return 0.5 if prover.closable else 0.72 if prover.hopeful else 0.95
    deserved = 4 * local.improved_at + 5e-4 * local.drops**2
    least = 0.1 if prover.closable else 0.3 if prover.hopeful else 0.7
    return max(least, min(0.7, deserved / (local.seconds + prover.seconds + 1e-9)))
