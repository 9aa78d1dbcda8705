"""The histogram of how many survivors one sortie serves."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from drondel.report.style import INK, MUTED, RULE
from drondel.summary.plans import PlanSummary

_BARS = 40


def draw_spread(axes: Axes, summary: PlanSummary) -> None:
    """Dark bars hold the middle 90% of the simulated sorties; the line is the expected value."""
    width, height = axes.get_xlim()[1], axes.get_ylim()[1]
    runs, value = summary.simulation, summary.value
    assert runs
    low, high = min(runs.quantile(0.001), value), max(runs.quantile(0.999), value)
    whole = bool((runs.outcomes % 1 == 0).all())
    step = max(1, math.ceil((high - low) / _BARS)) if whole else (high - low) / _BARS
    step = max(step, 1e-9 * high) if high - low > 1e-9 * high else max(1, high / _BARS)
    first = math.floor(low) - 0.5 if whole else low - step / 2
    edges = first + step * np.arange(math.floor((high - first) / step) + 2)
    counts, _ = np.histogram(runs.outcomes, edges)
    left, right = edges[0] - step, edges[-1] + step

    def x_of(outcome: float) -> float:
        return float((outcome - left) / (right - left) * width)

    floor, bar = 22, x_of(left + step)
    least, most = runs.quantile(0.05), runs.quantile(0.95)
    for edge, share in zip(edges, counts / max(1, counts.max()), strict=False):
        colour = "#6f8fb3" if least < edge + step and edge <= most else RULE
        size = 0.88 * bar, share * (height - floor - 12)
        axes.add_artist(Rectangle((x_of(edge) + 0.06 * bar, floor), *size, fc=colour, lw=0))
    axes.plot([0, width], [floor, floor], color=MUTED, lw=0.6)
    axes.plot([x_of(value)] * 2, [floor, height - 9], color=INK, lw=1)
    axes.text(x_of(value), height - 7, "expected", size=6.5, ha="center")
    for tick in MaxNLocator(5, integer=whole).tick_values(left, right):
        if tick >= 0 and 8 < x_of(tick) < width - 8:
            axes.text(x_of(tick), floor - 9, f"{tick:,.8g}", size=6.5, color=MUTED, ha="center")
    axes.text(width / 2, 2, "survivors served in one sortie", size=6.5, color=MUTED, ha="center")
