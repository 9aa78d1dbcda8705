"""Which of some points are near each other."""

import numpy as np

from drondel_dp.jit.arrays import Floats, Ints

_CELLS = 1024


def nearest_points(points: Floats, count: int, threads: int = 1) -> tuple[Floats, Ints]:
    """For each row of `points`, the distances to the `count` nearest rows, and their numbers.

    A point is among its own nearest. Where there are too few, the rest are inf and ``len(points)``.
    """
    from scipy.spatial import KDTree

    ranks, first_axis = range(1, count + 1), np.sort(points[:, 0])
    if not (first_axis[count:] == first_axis[:-count]).any():
        distances, found = KDTree(points).query(points, ranks, workers=threads)
        return distances, found
    # A tree cannot split points that coincide, so it gets only a few of each crowd.
    order = np.lexsort(points.T)
    starts = np.flatnonzero(np.diff(points[order], axis=0, prepend=np.inf).any(axis=1))
    sizes = np.diff(starts, append=len(points))
    start, size = np.repeat(starts, sizes), np.repeat(sizes, sizes)
    place = np.arange(len(points)) - start
    kept = np.sort(order[place < count])
    distances, found = KDTree(points[kept]).query(points, ranks, workers=threads)
    found, crowded = np.append(kept, len(points))[found], size > count
    following = (place[crowded, None] + np.arange(count)) % size[crowded, None]
    found[order[crowded]] = order[start[crowded, None] + following]
    return distances, found


def z_order(points: Floats) -> Ints:
    """An order of the rows in which near points are mostly close, and so share the CPU's cache."""
    offsets = points - points.min(axis=0)
    cells = (offsets * (_CELLS - 1) / max(offsets.max(), 1e-300)).astype(np.int64)
    axes, bits = points.shape[1], np.arange(_CELLS.bit_length())
    spread = ((np.arange(_CELLS)[:, None] >> bits & 1) << axes * bits).sum(axis=1)
    return np.argsort((spread[cells] << np.arange(axes)).sum(axis=1), kind="stable")
