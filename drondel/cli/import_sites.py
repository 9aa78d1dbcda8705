"""``drondel import``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from drondel.cli.options import options_for, with_options
from drondel.cli.output import show_warning
from drondel_dp.base.options import Given
from drondel_dp.errors import InputError
from drondel_dp.text import with_flags
from drondel_field.importing.fleet import Fleet
from drondel_field.options import ImportOptions


@with_options(Fleet, ImportOptions)
def command(
    files: Annotated[
        list[Path],
        typer.Argument(
            help="Lists, workbooks, GeoJSON, shapefiles, GeoPackages, KML, GPX, zips; or a GeoTIFF."
        ),
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The instance file.")
    ],
    fleet: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A saved fleet. Flags override it.")
    ] = None,
    save_fleet: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the fleet for next time.")
    ] = None,
    **options: Any,
) -> None:
    """Make an instance from lists of sites or a population raster."""
    from drondel.field import import_with_summary
    from drondel_dp.io.files import check_output
    from drondel_dp.io.instance_json import save_instance

    flying = (Fleet.load(fleet) if fleet else Fleet()).replace(**options_for(Fleet, options))
    others = options_for(ImportOptions, options)
    inputs = [*files, flying.team_file, *Given(ImportOptions, others).files()]
    check_output(output, fleet, *inputs)
    if save_fleet:
        check_output(save_fleet, *inputs)
        if save_fleet.resolve() == output.resolve():
            raise InputError("the instance goes to the same file", "`save_fleet`")
    summary = import_with_summary(files, flying, **others)
    for warning in summary.warnings:
        show_warning(warning)
    save_instance(summary.instance, output)
    print(f"{with_flags(str(summary))}\nwrote     {output}")
    if save_fleet:
        flying.save(save_fleet)
        print(f"wrote     {save_fleet}")
