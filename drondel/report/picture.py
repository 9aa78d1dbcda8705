"""The report as one picture: headline figures, the map with its close-ups, and a key."""

import math
import textwrap

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Rectangle

from drondel.plotting import lacks_letters
from drondel.report.geometry import Geometry
from drondel.report.layout import Points
from drondel.report.maps import draw_map, flights
from drondel.report.palette import Pen
from drondel.report.spread import draw_spread
from drondel.report.style import (
    ALERT,
    CHANCE,
    INK,
    LEFT_OUT,
    MUTED,
    add_panel,
    encode,
    new_figure,
)
from drondel.report.views import View, close_ups, crowds, fit
from drondel.summary.plans import PlanSummary
from drondel.summary.wording import amount, headlines, left_out, overview, plain, sentence
from drondel_dp.errors import warn_of_input
from drondel_dp.text import counted

_WIDTH, _MARGIN, _GUTTER = 760, 16, 8
_INNER = _WIDTH - 2 * _MARGIN
_HEADER, _MAP_HEIGHT, _ROW = 108, 440, 14
_NOTE = 11
_MOST_TEAMS = 40


def render_picture(title: str, summary: PlanSummary, geometry: Geometry, kind: str) -> bytes:
    """The bytes of a PNG or an SVG."""
    scene = flights(geometry, summary.teams)
    extent = np.concatenate(
        [geometry.extent, *(geometry.track(team.path) for team in summary.teams)]
    )
    whole, closer = _arrange(extent, scene.pin_points)
    teams = _team_key(summary, geometry.pens)
    notes = [left_out(summary), *map(sentence, summary.instance.warnings)]
    lines = [line for note in notes for line in textwrap.wrap(note, 170, max_lines=2)]
    key_height = 34 + _ROW * math.ceil(len(teams) / 3) + _NOTE * len(lines)
    figure = new_figure(_WIDTH, _HEADER + whole.height + key_height + _MARGIN / 2)
    _draw_header(add_panel(figure, _MARGIN, 0, _INNER, _HEADER), title, summary)
    draw_spread(add_panel(figure, _WIDTH - _MARGIN - 190, 18, 190, 82), summary)
    panel = add_panel(figure, _MARGIN, _HEADER, whole.width, whole.height)
    complete = draw_map(panel, scene, whole, closer)
    top = float(_HEADER)
    for view in closer:
        panel = add_panel(figure, _WIDTH - _MARGIN - view.width, top, view.width, view.height)
        complete &= draw_map(panel, scene, view, closer)
        top += view.height + _GUTTER
    key = add_panel(figure, _MARGIN, _HEADER + whole.height, _INNER, key_height)
    _draw_symbols(key, geometry, key_height - 18, complete)
    _draw_teams(key, teams, key_height - 38)
    for number, line in enumerate(reversed(lines)):
        key.text(0, 3 + _NOTE * number, line, size=7, color=ALERT)
    if kind == "png" and lacks_letters(figure):  # The viewer of an SVG has fonts of its own.
        message = "the picture's font lacks some letters of the names; .svg and .html show them"
        warn_of_input(message)
    return encode(figure, kind)


def _arrange(extent: Points, pins: Points) -> tuple[View, list[View]]:
    """The whole map across the picture or, if it has crowds, beside a column of close-ups."""
    whole = fit(extent, _INNER, _MAP_HEIGHT, least_height=160)
    if not crowds(whole, pins, most=1):
        return whole, []
    height = _MAP_HEIGHT + min(160, len(pins))
    narrow = fit(extent, 0.4 * _INNER, height)
    width = _INNER - _GUTTER - narrow.width
    groups = crowds(narrow, pins, most=3)
    while groups:  # Until each close-up is worth its share of the column.
        shares = np.sqrt([min(len(group), 150) + 10 for group in groups])
        heights = shares / shares.sum() * (height + _GUTTER) - _GUTTER
        closer = close_ups(narrow, groups, [(width, panel_height) for panel_height in heights])
        if len(closer) == len(groups):
            return narrow, closer
        groups.pop()
    return whole, []


def _draw_header(axes: Axes, title: str, summary: PlanSummary) -> None:
    axes.text(0, 80, plain(title, 48), size=15, weight="bold")
    axes.text(0, 66, overview(summary), color=MUTED)
    for column, (heading, figure, remark) in enumerate(headlines(summary)):
        axes.text(175 * column, 45, heading, size=7.5, color=MUTED)
        axes.text(175 * column, 26, figure, size=16, weight="bold")
        axes.text(175 * column, 13, remark, size=7, color=MUTED)


def _draw_symbols(axes: Axes, geometry: Geometry, y: float, complete: bool) -> None:
    def note(x: float, text: str) -> None:
        axes.text(x, y, text, size=7, color=MUTED)

    note(0, "Somebody there: 0%")
    for step in range(10):
        axes.add_artist(Rectangle((78 + 6 * step, y - 1), 6, 7, fc=CHANCE(step / 9), lw=0))
    note(142, "100%")
    axes.scatter([180, 189], [y + 2.5] * 2, s=[14, 70], color=CHANCE(0.4), linewidths=0)
    note(198, "more survivors expected")
    axes.plot(302, y + 2.5, "^", ms=7, color=INK, mew=0)
    note(310, "base")
    axes.plot(346, y + 2.5, "o", ms=10, color=MUTED, mew=0)
    axes.text(346, y + 0.3, "1", size=6, color="white", weight="bold", ha="center")
    note(355, "drops in order" if complete else "drops in order, where there is room")
    if geometry.zones:
        axes.add_artist(Rectangle((500, y - 1), 14, 8, fill=False, ec=ALERT, hatch="////", lw=0.6))
        note(519, "no-fly zone")
    if geometry.is_left_out.any():
        axes.plot(585, y + 2.5, "x", ms=5, color=LEFT_OUT)
        note(592, "left out")
    if geometry.kind == "schematic":
        note(500, "Schematic: the instance has no coordinates")


def _team_key(summary: PlanSummary, pens: list[Pen]) -> list[tuple[Pen | None, str]]:
    key: list[tuple[Pen | None, str]] = []
    flying = summary.flying
    for team in flying[:_MOST_TEAMS]:
        value = summary.evaluation.by_agent[team.agent.id]
        work = f"{counted(len(team.drops), 'drop')}, serves {amount(value)}"
        key.append((pens[team.number], f"{plain(team.agent.id, 22)}: {work}"))
    if len(flying) > _MOST_TEAMS:
        key.append((None, f"and {len(flying) - _MOST_TEAMS:,} more"))
    if idle := len(summary.teams) - len(flying):
        key.append((None, f"{counted(idle, 'team')} not launched"))
    return key


def _draw_teams(axes: Axes, key: list[tuple[Pen | None, str]], top: float) -> None:
    for number, (pen, text) in enumerate(key):
        row, column = divmod(number, 3)
        x, y = column * _INNER / 3, top - row * _ROW
        if pen:
            axes.plot([x + 1, x + 19], [y + 2.5] * 2, color=pen.colour, ls=pen.dashes, lw=2)
        axes.text(x + 25, y, text, size=7.5)
