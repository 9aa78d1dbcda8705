"""``drondel export``."""

from pathlib import Path
from typing import Annotated

import typer

_FORMAT_HELP = "qgc (.plan), wpl (.waypoints) or geojson. Repeatable; by default all three."


def command(
    instance: Annotated[Path, typer.Argument(help="An instance with geodesic travel.")],
    plan: Annotated[Path, typer.Argument(help="A plan for it.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the files.")
    ],
    to: Annotated[list[str] | None, typer.Option(metavar="FORMAT", help=_FORMAT_HELP)] = None,
    altitude: Annotated[
        str, typer.Option(metavar="METRES", help="The first team's height above its base.")
    ] = "40",
    separation: Annotated[
        str, typer.Option(metavar="METRES", help="How much higher each next team flies.")
    ] = "5",
    max_items: Annotated[int, typer.Option(min=1, help="Warn of longer missions.")] = 700,
) -> None:
    """Write a plan as mission files, one for each team."""
    from drondel.cli.summary import format_table
    from drondel_dp.errors import reading
    from drondel_translator.field.outputs.exporting import (
        export_missions,
        mission_rows,
        parse_formats,
    )
    from drondel_translator.field.outputs.missions import check_geographic, plan_missions
    from drondel_translator.field.quantities import counted, parse_flag, parse_length
    from drondel_translator.loading import load, load_plan

    formats = parse_flag("--to", parse_formats, to or [])
    lowest = parse_flag("--altitude", parse_length, altitude)
    step = parse_flag("--separation", parse_length, separation)
    problem = load(instance)
    with reading(instance):
        check_geographic(problem)
    missions = plan_missions(problem, load_plan(plan, problem), lowest, step)
    written = export_missions(
        problem, missions, output, formats, max_items=max_items, inputs=(instance, plan)
    )
    print(
        f"{format_table(mission_rows(missions))}\nwrote {counted(len(written), 'file')} to {output}"
    )
