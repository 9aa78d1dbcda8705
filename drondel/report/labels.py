"""Room on the paper for numbers and names, so that none covers another."""

import numpy as np

from drondel.report.layout import Points

_ANGLES = np.radians([45, 135, -45, -135, 90, -90, 0, 180, 22, 68, 112, 158, -22, -68, -112, -158])
_DIRECTIONS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES)])
_MOST_MARKS = 5000


class Room:
    """The boxes that are taken on a panel, each as its centre and half its size."""

    def __init__(self, width: float, height: float) -> None:
        self._size = np.array([width, height])
        self._taken = np.empty((0, 4))
        self._inked = np.empty((0, 2))

    def prefer_clear(self, line: Points) -> None:
        """Keep boxes off this line where another is as near."""
        along = np.append(0, np.linalg.norm(np.diff(line, axis=0), axis=1).cumsum())
        marks = np.linspace(0, along[-1], min(_MOST_MARKS, int(along[-1] / 3)))
        dots = np.column_stack([np.interp(marks, along, axis) for axis in line.T])
        self._inked = np.vstack([self._inked, dots[((dots > 0) & (dots < self._size)).all(axis=1)]])

    def reserve(self, centres: Points, halves: Points) -> None:
        boxes = np.hstack(np.broadcast_arrays(np.atleast_2d(centres), halves))
        self._taken = np.vstack([self._taken, boxes])

    def claim(self, anchor: Points, gap: float, half: Points, reach: float) -> Points | None:
        """Take the nearest free box that is `gap` to `gap + reach` away from `anchor`."""
        beside = np.clip(_DIRECTIONS * 1.42, -1, 1) * half
        distances = np.arange(gap, gap + reach + 1, 5)[:, None, None]
        spots = (anchor + beside + distances * _DIRECTIONS).reshape(-1, 2)
        inside = ((spots >= half + 1) & (spots <= self._size - half - 1)).all(axis=1)
        around = gap + reach + 2 * half + self._taken[:, 2:]
        near = self._taken[(np.abs(self._taken[:, :2] - anchor) < around).all(axis=1)]
        overlaps = (np.abs(spots[:, None] - near[:, :2]) < near[:, 2:] + half).all(axis=2)
        free = np.flatnonzero(inside & ~overlaps.any(axis=1))
        if not len(free):
            return None
        nearest = spots[free[free // len(_ANGLES) == free[0] // len(_ANGLES)]]
        dots = self._inked[(np.abs(self._inked - anchor) < gap + reach + 2 * half).all(axis=1)]
        covered = (np.abs(nearest[:, None] - dots) < half).all(axis=2).sum(axis=1)
        spot: Points = nearest[covered.argmin()]
        self.reserve(spot, half)
        return spot

    def claim_around(self, anchor: Points, half: Points) -> Points | None:
        """Take the box around `anchor` if it is free, and else one near it."""
        overlaps = np.abs(anchor - self._taken[:, :2]) < self._taken[:, 2:] + half
        if (
            overlaps.all(axis=1).any()
            or (anchor < half).any()
            or (anchor > self._size - half).any()
        ):
            return self.claim(anchor, 0, half, 20)
        self.reserve(anchor, half)
        return anchor
