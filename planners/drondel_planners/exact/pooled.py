"""A bound for maps with few kits: in each world, the best sites that all kits together can serve.

Given that somebody is at a site, their number affects nothing else, so it may be replaced by its
mean, the site's reward. In any world, no more sites are served than there are kits. So a plan
serves at most the highest rewards among the sites that hold somebody, one for each kit. A site is
among those if fewer better ones hold somebody than there are kits, and that is independent of it.
Where scans miss, a site counts only if the scan of some agent that can reach it would not.
"""

import math

import numpy as np

from drondel_dp.space.reduction import Problem

_MOST_SITES = 2000
"""With more, the worlds are so alike that the fluid bound is as good."""


def pooled_bound(problem: Problem) -> float:
    """Bound every plan's value, whatever the fuel."""
    reach, kits = problem.reach, int(problem.arrays.kits[problem.serving].sum())
    if not kits < len(reach.chance) <= _MOST_SITES:
        return math.inf
    order, bound = np.argsort(-reach.reward), 0.0
    used = np.zeros(kits + 1)
    used[0] = 1
    for chance, reward in zip(reach.findable[order], reach.reward[order], strict=True):
        spent = chance * used[:-1]
        bound += reward * spent.sum()
        used[:-1] -= spent
        used[1:] += spent
    return float(bound)
