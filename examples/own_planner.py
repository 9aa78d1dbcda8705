"""A planner of one's own: randomised nearest-neighbour routes, again and again.

From the repository's root::

    drondel bench smoke --planners examples.own_planner:plan,greedy -o results
"""

import numpy as np

from drondel import Problem, Search


def plan(problem: Problem, search: Search) -> None:
    """Offer plans until the search ends. It scores each one and keeps the best."""
    random = np.random.default_rng(search.budget.seed)
    while search.running():
        search.offer(_random_drops(problem, random))
        search.count(1)


def _random_drops(problem: Problem, random: np.random.Generator) -> list[tuple[int, int]]:
    """Each agent in turn flies on to a rich, near site that nobody has taken."""
    arrays = problem.arrays
    sites = len(arrays.chance)
    appeal = arrays.chance * arrays.reward * random.exponential(size=sites)
    drops = []
    for agent in random.permutation(len(arrays.start)):
        here, now = arrays.start[agent], 0
        homeward = arrays.travel[:sites, arrays.end[agent]]
        while True:
            arrival = np.maximum(now + arrays.travel[here, :sites], arrays.earliest_drop)
            done = arrival + arrays.drop_time
            rate = appeal * (done + homeward <= arrays.fuel[agent]) / (done - now + 1.0) ** 2
            if not rate.any():
                break
            here = rate.argmax()
            now, appeal[here] = done[here], 0
            drops.append((agent, here))
    return drops
