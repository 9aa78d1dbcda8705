"""A search of your own on DRONDELDP: every state once, the highest reward first.

Usage: python examples/own_search.py [INSTANCE]
It is exhaustive, so keep the instance tiny. Without one, it plans for a convoy of two agents.
"""

import heapq
import itertools
import sys

import drondel


def best_path(space):
    """The highest total reward of any path to a goal, and its actions."""
    order = itertools.count()
    frontier = [(0.0, next(order), space.initial_state(), ())]
    seen = {space.initial_state()}  # A state's belief fixes the reward collected on the way there.
    best = (-1.0, ())
    while frontier:
        cost, _, state, path = heapq.heappop(frontier)
        if space.is_goal(state) and -cost > best[0]:
            best = (abs(cost), path)
        for action in space.actions(state):
            after = space.successor(state, action)
            if after not in seen:
                seen.add(after)
                onward = cost - space.reward(state, action)
                heapq.heappush(frontier, (onward, next(order), after, (*path, action)))
    return best


def convoy():
    """Two one-kit agents, and three sites in a row that each hold a survivor half of the time."""
    sites = [drondel.Vertex(name, [drondel.Outcome(1, 0.5)]) for name in "xyz"]
    edges = [drondel.Edge(u, v, 1) for u, v in itertools.pairwise(["base", *"xyz"])]
    agents = [drondel.Agent(name, "base", kits=1, fuel=3) for name in ("red", "blue")]
    return drondel.Instance([drondel.Vertex("base"), *sites], agents, edges)


if __name__ == "__main__":
    instance = drondel.load(sys.argv[1]) if len(sys.argv) > 1 else convoy()
    for belief in ("exact", "recurrence"):
        space = drondel.StateSpace(instance, belief)
        reward, actions = best_path(space)
        value = drondel.evaluate(instance, space.to_plan(actions)).value
        print(f"{belief}: reward {reward:g}, true value {value:g}")
