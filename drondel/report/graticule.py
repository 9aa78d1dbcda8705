"""Lines of latitude and longitude on a map."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from drondel.report.geometry import Geometry
from drondel.report.labels import Room
from drondel.report.style import BACKING, MUTED
from drondel.report.views import View, round_length
from drondel_dp.travel.surface import wrapped_longitude

_MOST_APART = 170, 130
"""Points of paper between meridians, and between parallels."""


def draw_graticule(axes: Axes, geometry: Geometry, view: View, room: Room) -> None:
    """Meridians are named at the top, and parallels on the right."""
    low, high = geometry.degrees(view.corners)
    size = view.width, view.height
    for axis, letters in enumerate(("EW", "NS")):
        for share, text in _lines(low[axis], high[axis], _MOST_APART[axis] / size[axis], letters):
            at = share * size[axis]
            ends = ([at, at], [0, view.height]) if not axis else ([0, view.width], [at, at])
            axes.plot(*ends, color=MUTED, lw=0.3, alpha=0.45, zorder=0.8)
            half = np.array([1.7 * len(text) + 1, 3.5])
            corner = np.array([view.width, view.height]) - half - 2
            spot = np.array([corner[0], at + 4] if axis else [at + half[0] + 1, corner[1]])
            if at > 24 and spot[axis] < corner[axis] - (10 if axis else 0):
                x, y = spot
                axes.text(
                    x,
                    y,
                    text,
                    size=5.5,
                    color=MUTED,
                    ha="center",
                    va="center",
                    zorder=8,
                    bbox=BACKING,
                )
                room.reserve(spot, half)


def _lines(low: float, high: float, most: float, letters: str) -> Iterator[tuple[float, str]]:
    """Round degrees at most a share apart, each as its share of the way and its name."""
    step = round_length(max((high - low) * most, 1e-7))
    decimals = max(0, -math.floor(math.log10(step) + 1e-9))
    for count in range(math.ceil(low / step), math.floor(high / step) + 1):
        degrees = wrapped_longitude(count * step)
        if letters == "EW" or abs(count * step) <= 90:
            name = f"{abs(degrees):.{decimals}f}°{letters[degrees < 0]}"
            yield (count * step - low) / (high - low), name
