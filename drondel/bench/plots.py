"""The paper's Figure 4, the certified gaps and a scatter plot, for a two-column page."""

import io
import math
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from string import ascii_lowercase
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator, PercentFormatter

from drondel.bench.anytime import (
    SAMPLES,
    Panel,
    lowest_opening,
    opening_time,
    panels_of,
    sample_times,
)
from drondel.bench.scores import ALTERED, Scores
from drondel.plotting import drawing
from drondel_dp.jit.arrays import Floats

# Okabe and Ito's colours, which stay apart for colour-blind readers; markers do so in grey.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#8C8C8C")
_MARKERS = "os^Dv<>PX*h"
_DASHES = ("-", (0, (4, 1.5)), (0, (1, 1)))
_STYLE: dict[Any, Any] = {
    "font.family": "STIXGeneral",
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.linewidth": 0.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "grid.color": "#E4E4E4",
    "grid.linewidth": 0.4,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "xtick.major.size": 2,
    "ytick.major.size": 2,
    "xtick.major.width": 0.5,
    "ytick.major.width": 0.5,
    "text.parse_math": False,
    "pdf.fonttype": 42,
    "svg.hashsalt": "drondel",
}
_UNDATED: dict[str, dict[str, None]] = {
    "svg": {"Date": None},
    "pdf": {"CreationDate": None},
    "png": {},
}
_PAGE_INCHES, _COLUMN_INCHES, _ROW_INCHES = 7.0, 3.4, 1.6
_MOST_FAMILIES = 9
_MARGIN, _LEAST_SPAN = 0.06, 0.01
_NEAR_ONE, _LEAST_LEAD = 0.95, 1e-4
_VISIBLE_SHARE = 0.05
"""Two curves that are this share of the axis apart can be told apart."""

PLOT_FILES = [f"{name}.{suffix}" for name in ("anytime", "gaps", "scatter") for suffix in _UNDATED]


def draw_plots(scores: Scores, pair: Sequence[str] = ()) -> dict[str, bytes]:
    """The plot files by name, each as SVG, PDF and PNG. The `pair` is by default the first two."""
    files = {}
    with drawing(_STYLE):
        for name, figure in _figures(scores, pair):
            figure.draw_without_rendering()
            figure.set_layout_engine("none")  # Laid out once, for all three files.
            for suffix, metadata in _UNDATED.items():
                stream = io.BytesIO()
                figure.savefig(stream, format=suffix, dpi=250, metadata=metadata)
                files[f"{name}.{suffix}"] = stream.getvalue()
    return files


def _figures(scores: Scores, pair: Sequence[str]) -> Iterator[tuple[str, Figure]]:
    if not scores.by_planner:
        return
    panels, times = panels_of(scores), sample_times(scores)
    if len(panels) > _MOST_FAMILIES + 1:
        panels = panels[-1:]
    kinds = [partial(_draw_scores, scores, times, _close_finish(scores))]
    bounded = any(run.upper_bound for run in scores.runs)
    if bounded:
        kinds.append(partial(_draw_proofs, scores, times))
    yield "anytime", _grid(scores, panels, kinds)
    if bounded:
        yield "gaps", _gaps(scores)
    pair = [planner for planner in pair or scores.by_planner if planner in scores.by_planner]
    if len(pair) > 1:
        yield "scatter", _scatter(scores, *pair[:2])


def _style(scores: Scores, planner: str) -> dict[str, Any]:
    number = list(scores.by_planner).index(planner)
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "marker": _MARKERS[number % len(_MARKERS)],
        "linestyle": _DASHES[number // len(_COLOURS) % len(_DASHES)],
        "linewidth": 1.0,
        "markersize": 3.2,
        "markerfacecolor": "white",
        "markeredgewidth": 0.7,
    }


def _line(
    axes: Axes, scores: Scores, planner: str, x: Floats, y: Floats, clipped: bool = False
) -> None:
    """Markers are staggered, so that planners with the same curve can all be seen."""
    number, step = list(scores.by_planner).index(planner), SAMPLES // 3
    marks = (int(step * (number + 0.5) / len(scores.by_planner)), step)
    style = _style(scores, planner)
    style["zorder"] = 3 + 1 / (number + 1)
    axes.plot(x, y, drawstyle="steps-post", markevery=marks, clip_on=clipped, **style)


def _draw_scores(
    scores: Scores, times: Floats, finish: float | None, axes: Axes, panel: Panel
) -> str:
    lowest = highest = lowest_opening(scores, panel.instances)
    for planner in scores.by_planner:
        if (curve := scores.score_curve(planner, panel.instances, times)) is None:
            continue
        _line(axes, scores, planner, times, curve, clipped=True)
        highest = max(highest, curve[-1])
        if (band := scores.score_band(planner, panel.instances, times)) is not None:
            colour = _style(scores, planner)["color"]
            edges = curve - band, np.minimum(curve + band, 1)
            opened = times >= opening_time(scores, planner, panel.instances)
            axes.fill_between(
                times, *edges, opened.tolist(), step="post", color=colour, alpha=0.15, lw=0
            )
    _time_axis(axes, times)
    if finish:
        _stretch_near_one(axes, min(lowest, 1 - 10 * finish), finish)
        return "normalised value (log. near 1)"
    span = max(highest - lowest, _LEAST_SPAN)
    axes.set_ylim(max(0, highest - (1 + _MARGIN) * span), highest + _MARGIN * span)
    axes.yaxis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_formatter("{x:g}")
    return "normalised value"


def _close_finish(scores: Scores) -> float | None:
    """If the leaders end too close together for a linear axis, the power of 10 that parts them."""
    rows = scores.standings(scores.instances)[: len(scores.by_planner)]
    best = max(row.mean_score for row in rows)
    leads = [lead for row in rows if (lead := best - row.mean_score) >= _LEAST_LEAD]
    lowest = lowest_opening(scores, scores.instances)
    if not leads or best < _NEAR_ONE or min(leads) > _VISIBLE_SHARE * (best - lowest):
        return None
    return float(10.0 ** math.floor(math.log10(min(leads))))


def _stretch_near_one(axes: Axes, lowest: float, unit: float) -> None:
    """Each further 9 of 0.9, 0.99, ... takes the same room, down to a shortfall of `unit`."""

    def height(score: Any) -> Any:
        return -np.arcsinh((1 - np.asarray(score)) / unit * 2)

    def score_at(level: Any) -> Any:
        return 1 + np.sinh(level) * unit / 2

    axes.set_yscale("function", functions=(height, score_at))
    ticks = [*(1 - 10.0**-nines for nines in range(1 - round(math.log10(unit)))), 1]
    axes.set_yticks(ticks, [f"{tick:g}" for tick in ticks])
    bottom = float(height(lowest))
    axes.set_ylim(max(0, score_at((1 + _MARGIN) * bottom)), score_at(-_MARGIN * bottom))


def _draw_proofs(scores: Scores, times: Floats, axes: Axes, panel: Panel) -> str:
    for planner in scores.by_planner:
        if (curve := scores.proof_curve(planner, panel.instances, times)) is not None:
            _line(axes, scores, planner, times, curve)
    axes.set_ylim(0, 1.03 * len(panel.instances))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    _time_axis(axes, times)
    return "instances proved"


def _time_axis(axes: Axes, times: Floats) -> None:
    axes.set_xscale("log")
    first, last = round(math.log10(times[0])), math.floor(math.log10(times[-1]))
    ticks = [10.0**power for power in range(first, last + 1)]
    stride = 1 if len(ticks) <= 4 else 2
    labels = [f"{t:g}" if (len(ticks) - 1 - n) % stride == 0 else "" for n, t in enumerate(ticks)]
    if times[-1] >= 3 * ticks[-1] and stride == 1:
        ticks, labels = [*ticks, times[-1]], [*labels, f"{times[-1]:.3g}"]
    axes.set_xticks(ticks, labels)
    axes.xaxis.set_minor_locator(NullLocator())
    axes.set_xlim(times[0], times[-1])
    axes.set_xlabel("time (s)", labelpad=1)


def _grid(
    scores: Scores, panels: Sequence[Panel], kinds: Sequence[Callable[[Axes, Panel], str]]
) -> Figure:
    """Each kind of plot gets its own rows, with a panel for each family."""
    alone = len(panels) == 1
    columns = len(kinds) if alone else math.ceil(len(panels) / math.ceil(len(panels) / 5))
    stride = 1 if alone else columns * math.ceil(len(panels) / columns)
    rows = stride * len(kinds) // columns
    width = _PAGE_INCHES if columns > 1 else _COLUMN_INCHES
    figure = _figure(scores, list(scores.by_planner), width, rows * _ROW_INCHES + 0.6 * alone)
    letters = iter(ascii_lowercase)
    for number, draw in enumerate(kinds):
        for place, panel in enumerate(panels):
            axes = figure.add_subplot(rows, columns, number * stride + place + 1)
            measure = draw(axes, panel)
            title = f"({next(letters)}) {_shortened(panel.title)}, n = {len(panel.instances)}"
            axes.set_title(title, pad=4)
            if place % columns == 0:
                axes.set_ylabel(measure)
    figure.align_ylabels()
    return figure


def _gaps(scores: Scores) -> Figure:
    """For each planner with bounds, the share of its runs that certify each gap or less."""
    gaps = {
        planner: np.array([run.gap for runs in groups.values() for run in runs], float)
        for planner, groups in scores.by_planner.items()
        if any(run.upper_bound for runs in groups.values() for run in runs)
    }
    figure = _figure(scores, list(gaps), _COLUMN_INCHES, 2.1)
    axes = figure.add_subplot()
    edges = np.concatenate([np.linspace(1e-9, 1e-3, 60), np.geomspace(1e-3, 1, SAMPLES - 60)])
    for planner, certified in gaps.items():
        _line(axes, scores, planner, edges, (certified[:, None] <= edges).mean(axis=0))
    axes.set_xscale("symlog", linthresh=1e-3, linscale=0.5)
    axes.set_xticks([0, 1e-3, 1e-2, 1e-1, 1], ["0", "0.1%", "1%", "10%", "100%"])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.yaxis.set_major_formatter(PercentFormatter(1))
    axes.set(xlim=(0, 1), ylim=(0, 1.03), xlabel="certified gap", ylabel="runs within the gap")
    return figure


def _scatter(scores: Scores, one: str, other: str) -> Figure:
    """A point for each instance. Over the diagonal, the first planner is the better."""
    up, across = scores.instance_scores(one), scores.instance_scores(other)
    figure = Figure(figsize=(_COLUMN_INCHES, _COLUMN_INCHES), layout="constrained")
    axes, least = figure.add_subplot(), 0.99
    families = scores.families if len(scores.families) <= len(_COLOURS) else {"": scores.instances}
    for (family, names), colour, marker in zip(families.items(), _COLOURS, _MARKERS, strict=False):
        if points := [(across[n][0], up[n][0]) for n in names if n in up and n in across]:
            least = min(least, *map(min, points))
            x, y = np.transpose(points)
            axes.scatter(
                x, y, 14, "none", marker=marker, ec=colour, lw=0.7, label=_shortened(family)
            )
    margin = 0.04 * (1 - least)
    span = least - margin, 1 + margin
    axes.plot(span, span, color="#8C8C8C", linewidth=0.5)
    x_label, y_label = (f"normalised value of {_legend(scores, name)}" for name in (other, one))
    axes.set(xlim=span, ylim=span, aspect="equal", xlabel=x_label, ylabel=y_label)
    if len(axes.collections) > 1:
        figure.legend(loc="outside upper center", ncols=2, frameon=False, handletextpad=0)
    return figure


def _legend(scores: Scores, planner: str) -> str:
    label = _shortened(scores.label(planner))
    return f"{label} {ALTERED}" if scores.is_altered(planner, scores.instances) else label


def _figure(scores: Scores, planners: Sequence[str], width: float, height: float) -> Figure:
    """An empty figure under its legend."""
    labels = [_legend(scores, planner) for planner in planners]
    most = max(1, int(width / (0.4 + 0.047 * max(map(len, labels)))))
    rows = math.ceil(len(labels) / most)
    figure = Figure(figsize=(width, height + 0.1 + 0.15 * rows), layout="constrained")
    handles = [Line2D([], [], **_style(scores, planner)) for planner in planners]
    figure.legend(
        handles,
        labels,
        loc="outside upper center",
        ncols=math.ceil(len(labels) / rows),
        frameon=False,
        columnspacing=1.2,
        handletextpad=0.4,
    )
    return figure


def _shortened(name: str) -> str:
    printable = re.sub(r"[\x00-\x1f]", " ", name)
    return printable if len(printable) <= 44 else f"{printable[:15]}…{printable[-28:]}"
