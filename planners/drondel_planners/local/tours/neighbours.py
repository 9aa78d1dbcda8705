"""Each node's neighbours: the only sites that a move joins it to.

The nearest sites alone would keep a route inside its cluster, and on a faint map would hold few
that are worth a visit. So a site also gets the nearest in each other direction, and, as in a skip
list, the most promising quarter of the sites get neighbours among themselves, and so on.
"""

import numpy as np

from drondel_dp.jit.arrays import Flags, Floats, Ints
from drondel_dp.jit.compiling import kernel
from drondel_dp.space.reduction import Arrays, Problem
from drondel_planners.local.ruin_recreate.routes import list_nearest
from drondel_planners.local.tours.legs import Area, LegCache, leg

_THINNING = 4
_AT_BASES = 12
_OCCLUSION = 0.9
"""A site lies behind a nearer one if the way on from there is at most this share of its own."""


def promise(arrays: Arrays) -> Floats:
    """What each site adds beyond what its kit would have served elsewhere."""
    order = np.argsort(-arrays.reward, kind="stable")
    last = np.searchsorted(np.cumsum(arrays.chance[order]), arrays.kits.sum())
    kit_price = 0.8 * arrays.reward[order[last]] if last < len(order) else 0.0
    return np.asarray(arrays.chance * (arrays.reward - kit_price))


def with_neighbours(problem: Problem, cache: LegCache, threads: int) -> Area:
    """The cache's area, with its lists of neighbours filled in, nearest first."""
    area, sites = cache.area, cache.area.sites
    shuffled = np.random.default_rng(0).permutation(sites)
    ranked = shuffled[np.argsort(-promise(problem.arrays)[shuffled], kind="stable")]
    arcs, size = [], sites
    while size > 1:
        pool, near = _list_sizes(problem, size)
        level = np.sort(ranked[:size])
        arcs.append(_arcs_among(problem, cache, level, min(pool, size), near, threads))
        size //= _THINNING
    for number, row in enumerate(area.bases[:, :sites]):
        nodes = sites + np.flatnonzero(area.places["row"][sites:] == number)
        for among in (ranked, ranked[: sites // 16]) if row.any() else ():  # An open end has none.
            targets = among[np.argsort(row[among], kind="stable")[:_AT_BASES]]
            pairs = np.repeat(nodes, len(targets)), np.tile(targets, len(nodes))
            arcs.append(np.array([*pairs, row[pairs[1]]]))
    sources, targets, steps = np.hstack([np.zeros((3, 0), np.int64), *arcs])
    _, unique = np.unique(sources << 32 | targets, return_index=True)
    order = unique[np.lexsort((steps[unique], sources[unique]))]
    first = np.searchsorted(sources[order], np.arange(len(area.places) + 1))
    area.places["first"], area.places["count"] = first[:-1], np.diff(first)
    return area._replace(neighbours=targets[order].astype(np.int32))


def _list_sizes(problem: Problem, size: int) -> tuple[int, int]:
    """On a level of so many sites: how many of the nearest to consider, and to keep regardless."""
    quick = problem.tabulated or problem.instance.travel  # Searching edges takes far longer.
    if size == len(problem.arrays.chance):
        return (48 if quick and size <= 20_000 else 20), 8
    return (16 if quick and size <= 5000 else 7), 4


def _arcs_among(
    problem: Problem, cache: LegCache, sites: Ints, pool: int, near: int, threads: int
) -> Ints:
    """Rows of sources, targets and steps: of the `pool` nearest, `near` ones and all unoccluded."""
    if problem.tabulated:
        found, steps = np.empty((len(sites), pool), np.int32), np.empty((len(sites), pool), int)
        table = problem.arrays.travel
        if len(sites) < cache.area.sites:
            table = table[np.ix_(sites, sites)]
        list_nearest(table, table, len(sites), found, steps)
    else:
        found, steps = problem.travel_steps.nearest(problem.vertices[sites], pool, threads)
    sources, targets = np.repeat(sites[:, None], pool, axis=1), sites[found]
    kept = (steps < cache.area.too_far) & (sources != targets)
    cache.store(sources[kept], targets[kept], steps[kept])
    if len(sites) == cache.area.sites:
        cache.area.places["known"][sites] = np.where(kept, steps, 0).max(axis=1)
    _drop_occluded(cache.area, targets, steps, kept, near)
    return np.array([sources[kept], targets[kept], steps[kept]])


@kernel
def _drop_occluded(area: Area, targets: Ints, steps: Ints, kept: Flags, near: int) -> None:
    """Past the nearest, keep only the sites that lie in a direction of their own."""
    for row in range(len(targets)):
        for column in range(near + 1, targets.shape[1]):
            for closer in range(column):
                if kept[row, closer] and kept[row, column]:
                    onward = leg(area, targets[row, closer], targets[row, column])
                    kept[row, column] = onward >= steps[row, column] * _OCCLUSION
