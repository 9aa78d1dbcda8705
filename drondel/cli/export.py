"""``drondel export``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from drondel.cli.options import with_options
from drondel.cli.output import show_warning
from drondel_dp.text import counted
from drondel_field.options import ExportOptions


@with_options(ExportOptions)
def command(
    instance: Annotated[Path, typer.Argument(help="An instance with geodesic travel.")],
    plan: Annotated[Path, typer.Argument(help="A plan for it.")],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="DIR", help="The folder for the files.")
    ],
    **options: Any,
) -> None:
    """Write a plan as mission files, one for each aircraft."""
    from drondel.field import export
    from drondel.summary.terminal import format_table

    summary = export(instance, plan, output, **options)
    for warning in summary.warnings:
        show_warning(warning)
    print(format_table(summary.rows()))
    print("\n".join(summary.notes()))
    print(f"wrote {counted(len(summary.files), 'file')} to {output}")
