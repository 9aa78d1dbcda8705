"""The paper's breadth-first search on DRONDELDP, with duplicate detection.

Layer n holds the plans of n drops. An iteration takes one state from the queue.
"""

from drondel_dp.jit.compiling import kernel, subkernel
from drondel_dp.space.reduction import Problem
from drondel_planners.paper.batches import BATCH_EFFORT, effort
from drondel_planners.paper.belief import assess, collected_value
from drondel_planners.paper.exhaustive import Workspace, exhaust
from drondel_planners.paper.flight import NEVER, NOBODY, keep_if_better, start_time, take
from drondel_planners.paper.frontier import FULL, JUDGED, NODES, QUEUED, expand, load, pop, push
from drondel_planners.running.search import Search
from drondel_planners.warm_up import tiny_problem, tiny_search


def plan(problem: Problem, search: Search) -> None:
    """Search layer by layer; a finished search proves its plan optimal."""
    exhaust(problem, search, _search)


def warm_up() -> None:
    """Compile or load the kernel."""
    plan(tiny_problem(), tiny_search())


@kernel
def _search(space: Workspace, iterations: int) -> int:
    arrays, flight, belief, frontier = space.arrays, space.flight, space.belief, space.frontier
    tally, done, spent = frontier.tally, 0, 0
    if not tally[JUDGED]:
        push(frontier, tally[JUDGED], 0.0)
        tally[JUDGED] = 1
    while tally[QUEUED] and not tally[FULL] and done < iterations and spent < BATCH_EFFORT:
        node = pop(frontier)
        load(arrays, flight, frontier, node)
        if assess(arrays, flight, belief):  # Otherwise the node stays open, and prevents a proof.
            expand(arrays, flight, belief, frontier, node)
            _queue_children(space, collected_value(flight, belief))
        done, spent = done + 1, spent + effort(flight, belief)
        if space.halt[0]:
            break
    return done


@subkernel
def _queue_children(space: Workspace, value: float) -> None:
    """Queue the new nodes behind all shallower ones, and record the best of them.

    Within a layer the best plans come first, which helps only a search that is cut short.
    """
    arrays, frontier = space.arrays, space.frontier
    ceiling = 2 * len(arrays.reward) * arrays.reward[space.by_reward[0]]
    best, best_gain = 0, 0.0
    for child in range(frontier.tally[JUDGED], frontier.tally[NODES]):
        gain = frontier.priority[child]
        if gain > best_gain:
            best, best_gain = child, gain
        push(frontier, child, (value + gain) / ceiling - (space.flight.length[0] + 1))
    frontier.tally[JUDGED] = frontier.tally[NODES]
    if best:
        take(arrays, space.flight, int(frontier.action[best]))
        value += best_gain + _move_the_others(space)
        keep_if_better(space.record, space.flight, value)


@subkernel
def _move_the_others(space: Workspace) -> float:
    """Give each agent but the last to drop its best unvisited site, and return their true worth.

    A step of the paper's search moves all agents at once, so its plans leave none idle.
    """
    arrays, flight = space.arrays, space.flight
    moved, total = flight.agents[flight.length[0] - 1], 0.0
    for agent in range(len(arrays.kits)):
        best, best_gain = 0, 0.0
        for site in range(len(arrays.chance) if agent != moved else 0):
            gain = space.belief.armed[agent] * arrays.chance[site] * arrays.reward[site]
            better = gain > best_gain and flight.visitor[site] == NOBODY
            if better and start_time(arrays, flight, agent, site) != NEVER:
                best, best_gain = site, gain
        if best_gain:
            take(arrays, flight, agent * len(arrays.chance) + best)
            total += best_gain
    return total
