"""The paper's best-first branch and bound on DRONDELDP.

An iteration either bounds one new node or expands one, so that even a huge expansion can pause.
"""

from drondel_dp.jit.compiling import kernel, subkernel
from drondel_dp.space.reduction import Problem
from drondel_planners.paper.batches import BATCH_EFFORT, effort
from drondel_planners.paper.belief import assess, collected_value
from drondel_planners.paper.bounds import lower_bound, upper_bound
from drondel_planners.paper.exhaustive import ROUNDING, Workspace, exhaust
from drondel_planners.paper.flight import keep_if_better
from drondel_planners.paper.frontier import (
    CLOSED,
    FULL,
    JUDGED,
    NODES,
    QUEUED,
    expand,
    load,
    pop,
    push,
)
from drondel_planners.running.search import Search
from drondel_planners.warm_up import tiny_problem, tiny_search


def plan(problem: Problem, search: Search) -> None:
    """Expand the node with the best lower bound; a finished search proves its plan optimal."""
    exhaust(problem, search, _search)


def warm_up() -> None:
    """Compile or load the kernel."""
    plan(tiny_problem(), tiny_search())


@kernel
def _search(space: Workspace, iterations: int) -> int:
    arrays, flight, belief, frontier = space.arrays, space.flight, space.belief, space.frontier
    tally, done, spent = frontier.tally, 0, 0
    while done < iterations and spent < BATCH_EFFORT:
        new = tally[JUDGED] < tally[NODES]
        if not new and (tally[FULL] or not tally[QUEUED]):
            break
        node = tally[JUDGED] if new else pop(frontier)
        tally[JUDGED] += new
        if frontier.bound[node] <= space.record.value[0] * ROUNDING:
            frontier.bound[node] = CLOSED
        else:
            load(arrays, flight, frontier, node)
            # A node whose true belief is too large stays open, under its parent's bound.
            if assess(arrays, flight, belief):
                if new:
                    _judge(space, node)
                else:
                    expand(arrays, flight, belief, frontier, node)
        done, spent = done + 1, spent + effort(flight, belief)
        if space.halt[0]:
            break
    return done


@subkernel
def _judge(space: Workspace, node: int) -> None:
    """Bound the loaded node from both sides, and queue it by its lower bound."""
    arrays, flight, belief, frontier = space.arrays, space.flight, space.belief, space.frontier
    value = collected_value(flight, belief)
    bound = min(frontier.bound[node], value + upper_bound(arrays, flight, belief, space.by_reward))
    if bound <= space.record.value[0] * ROUNDING:
        frontier.bound[node] = CLOSED
        return
    value += lower_bound(arrays, flight, belief, space.queue)
    keep_if_better(space.record, flight, value)
    frontier.bound[node] = bound
    push(frontier, node, value)
