"""Pictures and printable pages of one plan."""

import datetime
from pathlib import Path
from typing import Unpack

from drondel_dp.base.options import Given, documented
from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.io.files import PathLike, write_file
from drondel_dp.model.instance import Instance
from drondel_dp.model.plan import Plan
from drondel_dp.model.solution import Solution
from drondel_field.options import FlightOptions

__all__ = ["write_report"]

_FORMATS = {".html": "html", ".htm": "html", ".png": "png", ".svg": "svg"}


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
    result: Plan | Solution,
    path: PathLike,
    *,
    title: str = "",
    seed: int = 0,
    date: datetime.date | None = None,
    basemap: PathLike | None = None,
    **options: Unpack[FlightOptions],
) -> None:
    """Write a page or a picture, as the suffix of `path` says. The plan is evaluated afresh.

    The teams' sheets bear the `date`, by default today's. `basemap` is a GeoTIFF or MBTiles. Give
    the options as they were given to `export`.
    """
    from drondel.report.basemap import open_basemap
    from drondel.report.briefing import make_briefing
    from drondel.report.content import make_content
    from drondel.report.geometry import make_geometry
    from drondel.report.page import render_page
    from drondel.report.picture import render_picture
    from drondel.report.style import report_style

    kind, given = report_format(path), Given(FlightOptions, options)
    content = make_content(instance, result, title, seed)
    plan = result.plan if isinstance(result, Solution) else result
    briefing = kind == "html" and make_briefing(instance, plan, date, given)
    with open_basemap(basemap) as ground:
        geometry = make_geometry(instance, ground)
        with report_style(warn_of_glyphs=kind == "png"):
            if briefing:
                drawn: str | bytes = render_page(content, geometry, briefing)
            else:
                drawn = render_picture(content, geometry, kind)
    if ground and not ground.drawn:
        warn_of_input(f"{basemap} covers no part of the map")
    write_file(path, drawn)
