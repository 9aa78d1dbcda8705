"""Room on the paper for numbers and names, so that none covers another."""

import numpy as np

from drondel.report.layout import Points

_ANGLES = np.radians([45, 135, -45, -135, 90, -90, 0, 180, 22, 68, 112, 158, -22, -68, -112, -158])
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])


class Room:
    """The boxes that are taken on a panel, each as its centre and half its size."""

    def __init__(self, width: float, height: float) -> None:
        self._size = np.array([width, height])
        self._taken = np.empty((0, 4))

    def reserve(self, centres: Points, halves: Points) -> None:
        boxes = np.hstack(np.broadcast_arrays(np.atleast_2d(centres), halves))
        self._taken = np.vstack([self._taken, boxes])

    def claim(self, anchor: Points, gap: float, half: Points, reach: float) -> Points | None:
        """Take the nearest free box that is `gap` to `gap + reach` away from `anchor`."""
        beside = np.clip(_DIRECTIONS * 1.42, -1, 1) * half
        distances = np.arange(gap, gap + reach + 1, 5)[:, None, None]
        spots = (anchor + beside + distances * _DIRECTIONS).reshape(-1, 2)
        spots = spots[((spots >= half + 1) & (spots <= self._size - half - 1)).all(axis=1)]
        around = gap + reach + 2 * half + self._taken[:, 2:]
        near = self._taken[(np.abs(self._taken[:, :2] - anchor) < around).all(axis=1)]
        overlaps = (np.abs(spots[:, None] - near[:, :2]) < near[:, 2:] + half).all(axis=2)
        free = spots[~overlaps.any(axis=1)]
        if not len(free):
            return None
        self.reserve(free[0], half)
        return np.array(free[0])
