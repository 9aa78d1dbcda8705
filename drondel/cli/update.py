"""``drondel update``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from drondel.cli.options import with_options
from drondel_dp.base.options import Given
from drondel_field.options import UpdateOptions


@with_options(UpdateOptions)
def command(
    instance: Annotated[Path, typer.Argument(help="The instance that was flown.")],
    outcomes: Annotated[
        Path, typer.Argument(help="A scan a row: its site, and served, seen, nothing or skipped.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The next instance.")
    ],
    **options: Any,
) -> None:
    """Make the next sortie's instance from what this one found."""
    from drondel.summary.terminal import describe_history, describe_teams
    from drondel_dp.io.files import check_output
    from drondel_dp.io.instance_json import save_instance
    from drondel_field.follow_up.updating import update
    from drondel_translator.loading import load

    check_output(output, instance, outcomes, *Given(UpdateOptions, options).files())
    after = update(load(instance), outcomes, **options)
    save_instance(after, output)
    print("\n".join([*describe_history(after), f"wrote    {output}", "", describe_teams(after)]))
