"""Pictures and printable pages of one plan."""

import datetime
import os
from pathlib import Path
from typing import Unpack

from drondel_dp.base.options import Given, documented
from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.io.files import PathLike, check_output, write_file
from drondel_dp.model.instance import Instance
from drondel_dp.model.plan import Plan
from drondel_dp.model.solution import Solution
from drondel_field.options import FlightOptions

__all__ = ["write_report"]

_FORMATS = {".html": "html", ".htm": "html", ".png": "png", ".svg": "svg"}
_RUNS = 20_000


def report_format(path: PathLike) -> str:
    """The kind of report that a file name asks for."""
    suffix = Path(path).suffix.lower()
    if suffix not in _FORMATS:
        advice = "; for a PDF, print the .html page" if suffix == ".pdf" else ""
        raise InputError(f"a report's name ends in .html, .png or .svg{advice}", file=str(path))
    return _FORMATS[suffix]


@documented(FlightOptions)
def write_report(
    instance: Instance,
    result: Plan | Solution | PathLike,
    path: PathLike,
    *,
    title: str = "",
    seed: int = 0,
    date: datetime.date | None = None,
    basemap: PathLike | None = None,
    **options: Unpack[FlightOptions],
) -> None:
    """Write a page or a picture, as the suffix of `path` says. The plan is evaluated afresh.

    The `result` is a plan, a solution or a plan file, as for `summarize`. The teams' sheets bear
    the `date`, by default today's. `basemap` is a GeoTIFF or MBTiles. Give the options as they
    were given to `export`.
    """
    from drondel.plotting import drawing
    from drondel.report.basemap import open_basemap
    from drondel.report.briefing import make_briefing
    from drondel.report.geometry import make_geometry
    from drondel.report.page import render_page
    from drondel.report.picture import render_picture
    from drondel.report.style import SETTINGS
    from drondel.summary.plans import summarize

    kind, given = report_format(path), Given(FlightOptions, options)
    plan_file = result if isinstance(result, str | os.PathLike) else None
    check_output(path, plan_file, basemap, *given.files())
    summary = summarize(instance, result, runs=_RUNS, seed=seed)
    if summary.certificate.doubt:
        warn_of_input(f"no gap is certified: {summary.certificate.doubt}")
    title = title or instance.name or "Mission plan"
    briefing = kind == "html" and make_briefing(instance, summary.plan, date, given)
    with open_basemap(basemap) as ground:
        geometry = make_geometry(instance, ground)
        with drawing(SETTINGS):
            if briefing:
                drawn: str | bytes = render_page(title, summary, geometry, briefing)
            else:
                drawn = render_picture(title, summary, geometry, kind)
    if ground and not ground.drawn:
        warn_of_input(f"{basemap} covers no part of the map")
    write_file(path, drawn)
