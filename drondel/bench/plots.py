"""The paper's Figure 4, the certified gaps and a scatter plot, for a two-column page."""

import io
import math
import re
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from string import ascii_lowercase
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator, PercentFormatter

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
_SAMPLES = 240


class Panel(NamedTuple):
    title: str
    instances: Sequence[str]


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
    panels = [Panel(family, names) for family, names in scores.families.items()]
    if len(panels) > 1:
        panels = panels if len(panels) <= _MOST_FAMILIES else []
        panels.append(Panel("all", scores.instances))
    times = _times(scores)
    kinds = [partial(_draw_scores, scores, times)]
    bounded = any(run.upper_bound for run in scores.runs)
    if bounded:
        kinds.append(partial(_draw_proofs, scores, times))
    yield "anytime", _grid(scores, panels, kinds)
    if bounded:
        yield "gaps", _gaps(scores)
    pair = [planner for planner in pair or scores.by_planner if planner in scores.by_planner]
    if len(pair) > 1:
        yield "scatter", _scatter(scores, *pair[:2])


def _times(scores: Scores) -> Floats:
    """A logarithmic axis of up to about six decades, from about when the first plans came."""
    limit = scores.horizon
    firsts = [run.curve[0][0] for run in scores.runs if run.curve]
    early = float(np.quantile(firsts, 0.25)) if firsts else limit
    start = min(max(early, 1e-3, limit / 1e6), limit / 10)
    return np.geomspace(10.0 ** math.floor(math.log10(start)), limit, _SAMPLES)


def _look(scores: Scores, planner: str) -> dict[str, Any]:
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


def _line(axes: Axes, scores: Scores, planner: str, x: Floats, y: Floats) -> None:
    """Markers are staggered, so that planners with the same curve can all be seen."""
    number, step = list(scores.by_planner).index(planner), _SAMPLES // 3
    marks = (int(step * (number + 0.5) / len(scores.by_planner)), step)
    look = _look(scores, planner)
    look["zorder"] = 3 + 1 / (number + 1)
    axes.plot(x, y, drawstyle="steps-post", markevery=marks, clip_on=False, **look)


def _draw_scores(scores: Scores, times: Floats, axes: Axes, panel: Panel) -> str:
    for planner in scores.by_planner:
        if (curve := scores.score_curve(planner, panel.instances, times)) is not None:
            _line(axes, scores, planner, times, curve)
            if (band := scores.score_band(planner, panel.instances, times)) is not None:
                colour, edges = _look(scores, planner)["color"], (curve - band, curve + band)
                axes.fill_between(times, *edges, step="post", color=colour, alpha=0.15, lw=0)
    axes.set_ylim(0, 1.03)
    axes.set_yticks([0, 0.25, 0.5, 0.75, 1], ["0", "", "0.5", "", "1"])
    _time_axis(axes, times)
    return "normalised value"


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
            title = f"({next(letters)}) {_label(panel.title)}, n = {len(panel.instances)}"
            axes.set_title(title, pad=4)
            if place % columns == 0:
                axes.set_ylabel(measure)
    figure.align_ylabels()
    return figure


def _gaps(scores: Scores) -> Figure:
    """For each planner with bounds, the share of its runs that certify each gap or less."""
    gaps = {
        planner: np.array([run.gap for runs in own.values() for run in runs], float)
        for planner, own in scores.by_planner.items()
        if any(run.upper_bound for runs in own.values() for run in runs)
    }
    figure = _figure(scores, list(gaps), _COLUMN_INCHES, 2.1)
    axes = figure.add_subplot()
    edges = np.concatenate([np.linspace(1e-9, 1e-3, 60), np.geomspace(1e-3, 1, _SAMPLES - 60)])
    for planner, own in gaps.items():
        _line(axes, scores, planner, edges, (own[:, None] <= edges).mean(axis=0))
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
            axes.scatter(x, y, 14, "none", marker=marker, ec=colour, lw=0.7, label=_label(family))
    margin = 0.04 * (1 - least)
    span = least - margin, 1 + margin
    axes.plot(span, span, color="#8C8C8C", linewidth=0.5)
    x_label, y_label = (f"normalised value of {_legend(scores, name)}" for name in (other, one))
    axes.set(xlim=span, ylim=span, aspect="equal", xlabel=x_label, ylabel=y_label)
    if len(axes.collections) > 1:
        figure.legend(loc="outside upper center", ncols=2, frameon=False, handletextpad=0)
    return figure


def _legend(scores: Scores, planner: str) -> str:
    return _label(planner) + f" {ALTERED}" * scores.is_altered(planner, scores.instances)


def _figure(scores: Scores, planners: Sequence[str], width: float, height: float) -> Figure:
    """An empty figure under its legend."""
    labels = [_legend(scores, planner) for planner in planners]
    most = max(1, int(width / (0.4 + 0.047 * max(map(len, labels)))))
    rows = math.ceil(len(labels) / most)
    figure = Figure(figsize=(width, height + 0.1 + 0.15 * rows), layout="constrained")
    handles = [Line2D([], [], **_look(scores, planner)) for planner in planners]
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


def _label(name: str) -> str:
    printable = re.sub(r"[\x00-\x1f]", " ", name)
    return printable if len(printable) <= 44 else f"{printable[:15]}…{printable[-28:]}"
