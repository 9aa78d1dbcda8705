"""``drondel report``."""

from datetime import datetime
from pathlib import Path
from typing import Annotated, Any

import typer

from drondel.cli.options import with_options
from drondel_dp.errors import DrondelError, IllegalPlanError
from drondel_field.options import FlightOptions


@with_options(FlightOptions)
def command(
    instance: Annotated[Path, typer.Argument(help="An instance in any supported format.")],
    plan: Annotated[Path, typer.Argument(help="A plan file, in JSON or PDDL.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", help="A page (.html) or a picture (.png, .svg).")
    ],
    title: Annotated[str | None, typer.Option(help="By default, the instance's name.")] = None,
    seed: Annotated[int, typer.Option(help="Seeds the sampling of the spread.")] = 0,
    date: Annotated[
        datetime | None, typer.Option(formats=["%Y-%m-%d"], help="Of the sortie; by default today.")
    ] = None,
    basemap: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A GeoTIFF or MBTiles file to draw on.")
    ] = None,
    **options: Any,
) -> None:
    """Draw a plan: a picture, or an offline page to print."""
    from drondel.report import report_format, write_report
    from drondel_dp.io.files import check_output
    from drondel_translator.loading import load

    report_format(output)
    check_output(output, instance)
    problem = load(instance)
    try:
        write_report(
            problem,
            plan,
            output,
            title=title or problem.name or instance.stem,
            seed=seed,
            date=date.date() if date else None,
            basemap=basemap,
            **options,
        )
    except IllegalPlanError as error:
        raise DrondelError(f"{plan}: illegal plan: {error}") from None
    print(f"wrote {output}")
