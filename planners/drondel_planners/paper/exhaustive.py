"""Drive a search that can exhaust DRONDELDP, and turn what it leaves open into a proven bound."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Halt, Ints
from drondel_dp.space.reduction import Arrays, Problem
from drondel_planners.paper.batches import Batches, allocate
from drondel_planners.paper.belief import Belief, new_belief
from drondel_planners.paper.flight import Flight, Record, new_flight, new_record
from drondel_planners.paper.frontier import (
    FULL,
    JUDGED,
    NODE_BYTES,
    NODES,
    QUEUED,
    Frontier,
    new_frontier,
)
from drondel_planners.running.search import Search

ROUNDING = 1 + 1e-12
"""A node is pruned if its bound is within this factor of the best value, so proofs allow for it."""


class Workspace(NamedTuple):
    """All that a search's kernel works on."""

    arrays: Arrays
    flight: Flight
    belief: Belief
    frontier: Frontier
    record: Record
    by_reward: Ints
    queue: Ints
    halt: Halt


Kernel = Callable[[Workspace, int], int]


def new_workspace(arrays: Arrays, search: Search) -> Workspace:
    """Tables within the search's memory limit."""
    return Workspace(
        arrays,
        new_flight(arrays),
        new_belief(arrays),
        allocate(partial(new_frontier, arrays), NODE_BYTES, search.budget.memory_limit),
        new_record(arrays),
        np.argsort(-arrays.reward, kind="stable"),
        np.empty_like(arrays.start),
        search.halt,
    )


def exhaust(problem: Problem, search: Search, kernel: Kernel) -> None:
    """Run the kernel until no node is left or the budget ends.

    Where times were rounded, the first pass finds legal plans but proves nothing. If it finishes,
    a second pass on the relaxed arrays gives the bound.
    """
    search.prove(float(problem.reach.findable @ problem.reach.reward))
    batches, rounded = Batches(search), problem.travel_steps.slack > 0
    finished = _explore(problem.arrays, search, kernel, batches, problem.complete and not rounded)
    if finished and rounded and problem.complete:
        finished = _explore(problem.relaxed(), search, kernel, batches, True)
    if finished:
        search.stop("finished without a proof")


def _explore(
    arrays: Arrays, search: Search, kernel: Kernel, batches: Batches, proves: bool
) -> bool:
    space = new_workspace(arrays, search)
    tally, next_proof = space.frontier.tally, 0
    for batch, _ in enumerate(batches.run(partial(kernel, space), space.record)):
        if proves and batch >= next_proof:  # Each proof reads every node, so they thin out.
            next_proof = batch + 1 + batch // 2
            search.prove(_bound(space))
    if proves:
        search.prove(_bound(space))
    if tally[FULL]:
        search.stop("memory limit")
    return bool(not tally[FULL] and not tally[QUEUED] and tally[JUDGED] == tally[NODES])


def _bound(space: Workspace) -> float:
    """Every plan is either no better than the record, or lies under a node that is still open."""
    still_open = space.frontier.bound[: space.frontier.tally[NODES]].max()
    return float(max(still_open, space.record.value[0] * ROUNDING))
