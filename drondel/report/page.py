"""The report as one HTML page that needs no network and no script."""

import base64
from functools import partial
from typing import NamedTuple

import jinja2
import numpy as np
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from drondel import __version__
from drondel.report.briefing import Briefing
from drondel.report.geometry import Geometry
from drondel.report.layout import Points
from drondel.report.maps import Pin, Scene, draw_map, flights
from drondel.report.spread import draw_spread
from drondel.report.style import (
    CHANCE,
    INK,
    LEFT_OUT,
    add_panel,
    encode,
    new_figure,
)
from drondel.report.views import close_ups, crowds, fit
from drondel.summary import wording
from drondel.summary.plans import PlanSummary, TeamFlight
from drondel_dp.model.history import head_count
from drondel_dp.model.instance import LeftOut
from drondel_dp.text import counted

MOST_TEAM_MAPS = 24
MOST_UNSERVED = 15

_WIDTH, _HALF = 530.0, 261.0
_LARGE_CROWD = 22


class Image(NamedTuple):
    """A map as a data URI. `letter` names a close-up; `complete` if every number found room."""

    source: str
    letter: str
    wide: bool
    complete: bool


def render_page(title: str, summary: PlanSummary, geometry: Geometry, briefing: Briefing) -> str:
    """The text of the page."""
    instance = summary.instance
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("drondel.report", "."),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        plain=wording.plain,
        amount=wording.amount,
        percent=wording.percent,
        counted=counted,
        position=wording.position,
        sentence=wording.sentence,
        head_count=head_count,
        clock=partial(wording.clock, instance),
    )
    flying = summary.flying
    unserved = summary.unserved[:MOST_UNSERVED]
    pins = [Pin(site.vertex, rank, INK) for rank, site in enumerate(unserved, start=1)]
    largest = summary.left_out.largest(MOST_UNSERVED)
    extent = np.concatenate([geometry.extent, *(geometry.track(team.path) for team in flying)])
    return environment.get_template("page.html.jinja").render(
        title=title,
        summary=summary,
        geometry=geometry,
        vertices=instance.vertices,
        history=summary.history,
        overview=wording.overview(summary),
        headlines=wording.headlines(summary),
        in_seconds=wording.in_seconds(instance),
        spread=_spread(summary),
        maps=_maps(flights(geometry, summary.teams), extent, height=400, most=4),
        flying=flying,
        team_maps={team.number: _team_maps(geometry, team) for team in flying[:MOST_TEAM_MAPS]},
        briefing=briefing,
        profiles={
            team.number: _data_uri(figure)
            for team in flying[:MOST_TEAM_MAPS]
            if (figure := briefing.profile(team.number, geometry.pens[team.number].colour, _WIDTH))
        },
        unserved=unserved,
        visited={drop.vertex for team in flying for drop in team.drops},
        tied=sum(site.left == unserved[-1].left for site in summary.unserved[MOST_UNSERVED:]),
        unserved_maps=_maps(Scene(geometry, (), pins), geometry.extent, 250, most=2)
        if pins
        else [],
        left_out=wording.left_out(summary),
        largest=largest,
        left_out_maps=_left_out_maps(geometry, largest),
        zone_names=[
            *filter(None, dict.fromkeys(instance.travel.zone_names if instance.travel else ()))
        ],
        ramp=[to_hex(CHANCE(step / 9)) for step in range(10)],
        version=__version__,
    )


def _left_out_maps(geometry: Geometry, largest: list[LeftOut]) -> list[Image]:
    if not geometry.is_left_out.any():
        return []
    ranks = {id(site): rank for rank, site in enumerate(largest, start=1)}
    found = ((n, ranks.get(id(place))) for n, place in enumerate(geometry.places))
    pins = [Pin(number, rank, LEFT_OUT) for number, rank in found if rank]
    return _maps(Scene(geometry, (), pins, focused=True), geometry.points, 250, most=2)


def _team_maps(geometry: Geometry, team: TeamFlight) -> list[Image]:
    track = geometry.track(team.path)
    extent = track if np.ptp(track, axis=0).any() else geometry.extent
    return _maps(flights(geometry, [team])._replace(focused=True), extent, height=260, most=4)


def _maps(scene: Scene, extent: Points, height: float, most: int) -> list[Image]:
    """A map of the `extent`, then at most `most` close-ups, the small ones two to a row."""
    groups = crowds(fit(extent, _WIDTH, height), scene.pin_points, most)
    paired = len(groups) == 1 and len(groups[0]) <= _LARGE_CROWD and len(scene.teams) <= 1
    whole = fit(extent, _WIDTH, height, least_height=130)
    sizes = [(_WIDTH, 360.0) if len(group) > _LARGE_CROWD else (_HALF, 180.0) for group in groups]
    closer = close_ups(whole, groups, sizes)
    if paired and closer:  # One row, which leaves the rest of the sheet to the table.
        whole = fit(extent, _HALF, height)
        closer = close_ups(whole, groups, [(_HALF, height)])
    images = []
    for view in (whole, *closer):
        figure = new_figure(view.width, view.height)
        panel = add_panel(figure, 0, 0, view.width, view.height)
        complete = draw_map(panel, scene, view, closer)
        images.append(Image(_data_uri(figure), view.letter, view.width == _WIDTH, complete))
    return images


def _spread(summary: PlanSummary) -> str:
    figure = new_figure(150, 70)
    draw_spread(add_panel(figure, 0, 0, 150, 70), summary)
    return _data_uri(figure)


def _data_uri(figure: Figure) -> str:
    return "data:image/svg+xml;base64," + base64.b64encode(encode(figure, "svg")).decode()
