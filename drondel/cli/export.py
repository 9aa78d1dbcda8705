"""``drondel export``."""

from pathlib import Path
from typing import Annotated

import typer

from drondel.cli.flight_options import Altitude, Dem, Separation, parse_heights

_FORMAT_HELP = (
    "qgc (.plan), wpl (.waypoints), dji (.kmz), geojson, kml or gpx. Repeatable; "
    "by default the maps, and the missions that suit the autopilot."
)


def command(
    instance: Annotated[Path, typer.Argument(help="An instance with geodesic travel.")],
    plan: Annotated[Path, typer.Argument(help="A plan for it.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the files.")
    ],
    to: Annotated[list[str] | None, typer.Option(metavar="FORMAT", help=_FORMAT_HELP)] = None,
    altitude: Altitude = None,
    separation: Separation = None,
    dem: Dem = None,
    autopilot: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="px4, ardupilot or dji. By default, as imported."),
    ] = None,
    dji_model: Annotated[
        str, typer.Option(metavar="NAME", help="m30t, m30, m3t, m3e, m300 or m350.")
    ] = "m30t",
    max_items: Annotated[
        int | None,
        typer.Option(min=1, help="Warn of longer missions: 700; 500 for PX4; 99 for DJI."),
    ] = None,
) -> None:
    """Write a plan as mission files, for each team and each of its drones."""
    from drondel.cli.summary import format_table
    from drondel_dp.errors import InputError, reading
    from drondel_dp.text import counted, shown
    from drondel_field.autopilots import parse_autopilot
    from drondel_field.missions.hazards import overrun
    from drondel_field.missions.mission import check_geographic
    from drondel_field.missions.operation import plan_operation
    from drondel_field.quantities import parse_flag, show_duration
    from drondel_field.writers import exporting
    from drondel_field.writers.dji import MODELS
    from drondel_translator.loading import load, load_plan

    formats = parse_flag("--to", exporting.parse_formats, to or [])
    heights = parse_heights(altitude, separation)
    if dji_model.lower() not in MODELS:
        raise InputError(f"choose from {', '.join(MODELS)}, not {shown(dji_model)}", "--dji-model")
    problem = load(instance)
    with reading(instance):
        check_geographic(problem)
    planned = problem.travel and problem.travel.flight
    imported = planned.vehicle.autopilot if planned else "ideal"
    if imported == "generic" and {*formats} & {*exporting.SUFFIXES} == {"dji"}:
        autopilot = autopilot or "dji"
    vehicle = parse_flag("--autopilot", parse_autopilot, autopilot) if autopilot else None
    vehicle = None if vehicle and vehicle.autopilot == imported else vehicle
    operation = plan_operation(
        problem, load_plan(plan, problem), *heights, dem=dem, vehicle=vehicle
    )
    for mission in operation.missions if dem or vehicle else ():
        if (late := overrun(operation, mission) - float(mission.team.reserve)) > 0.5:
            flag, name = "--dem" if dem else "--autopilot", shown(mission.team.id)
            raise InputError(
                f"{name} would fly {show_duration(round(late))} past its whole endurance; "
                f"give {flag} to import, and plan again"
            )
    written = exporting.export_missions(
        operation,
        output,
        formats,
        max_items=max_items,
        dji_model=dji_model.lower(),
        inputs=(instance, plan, dem or plan),
    )
    print(format_table(exporting.mission_rows(operation.missions)))
    print(exporting.describe_separation(operation))
    print(f"wrote {counted(len(written), 'file')} to {output}")
