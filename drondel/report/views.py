"""Which part of the plane each map shows: the whole, then close-ups of what is crowded."""

import math
import string
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import KDTree

from drondel.report.layout import Points

_MARGIN = 26
_NEIGHBOURLY = 14
_LEAST_CROWD = 5
_LEAST_ZOOM = 2
_MOST_PINS = 1500


class View(NamedTuple):
    """A window on the plane, `width` by `height` points of paper. A close-up has a `letter`."""

    centre: Points
    scale: float
    width: float
    height: float
    letter: str = ""

    def to_paper(self, points: Points) -> Points:
        middle: Points = np.array([self.width, self.height]) / 2
        return (points - self.centre) * self.scale + middle

    def holds(self, points: Points) -> NDArray[np.bool_]:
        reach = np.array([self.width, self.height]) / 2
        return np.asarray((np.abs(points - self.centre) * self.scale <= reach).all(axis=1))

    @property
    def corners(self) -> Points:
        """The lower left and the upper right, on the plane."""
        half = np.array([self.width, self.height]) / 2 / self.scale
        return np.array([self.centre - half, self.centre + half])


def fit(points: Points, width: float, height: float, least_height: float | None = None) -> View:
    """The closest view of all the points. It gives up height that it doesn't need."""
    if not len(points):
        points = np.zeros((1, 2))
    low, high = points.min(axis=0), points.max(axis=0)
    span = high - low if (high - low).max() > 1e-9 else np.ones(2)
    scale = 1 / float((span / (np.array([width, height]) - 2 * _MARGIN)).max())
    needed = max(least_height or height, span[1] * scale + 2 * _MARGIN + 20)
    return View((low + high) / 2, scale, width, min(height, needed))


def crowds(view: View, pins: Points, most: int) -> list[Points]:
    """The largest groups of pins that lie too close together to number in this view."""
    if not _LEAST_CROWD <= len(pins) <= _MOST_PINS:
        return []
    near = KDTree(view.to_paper(pins)).query_pairs(_NEIGHBOURLY, output_type="ndarray")
    links = coo_array((np.ones(len(near)), tuple(near.T)), shape=(len(pins), len(pins)))
    count, group_of = connected_components(links, directed=False)
    groups = [pins[group_of == group] for group in range(count)]
    crowded = [group for group in groups if len(np.unique(group, axis=0)) >= _LEAST_CROWD]
    return [_core(group) for group in sorted(crowded, key=len, reverse=True)[:most]]


def _core(group: Points) -> Points:
    """A crowd without its few stragglers, if they would cost its close-up much of its scale."""
    distances = np.linalg.norm(group - np.median(group, axis=0), axis=1)
    core = group[distances <= 1.3 * np.quantile(distances, 0.85, method="higher")]
    worthwhile = 0 < 1.3 * np.ptp(core, axis=0).max() < np.ptp(group, axis=0).max()
    return core if worthwhile else group


def close_ups(view: View, groups: list[Points], sizes: list[tuple[float, float]]) -> list[View]:
    """A lettered view of each group, in the size given for it, if that is a real enlargement."""
    views: list[View] = []
    for group, size in zip(groups, sizes, strict=True):
        closer = fit(group, *size)
        shown = any(other.holds(group).all() for other in views)
        if closer.scale >= _LEAST_ZOOM * view.scale and not shown:
            views.append(closer._replace(letter=string.ascii_uppercase[len(views)]))
    return views


def round_length(most: float) -> float:
    """The largest of 1, 2 or 5 times a power of ten."""
    power = 10.0 ** math.floor(math.log10(most))
    return max(step * power for step in (0.5, 1, 2, 5) if step * power <= most)
