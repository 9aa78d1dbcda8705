"""``drondel update``."""

from pathlib import Path
from typing import Annotated

import typer


def command(
    instance: Annotated[Path, typer.Argument(help="The instance that was flown.")],
    outcomes: Annotated[
        Path, typer.Argument(help="A scan a row: its site, and served, seen, nothing or skipped.")
    ],
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FILE", help="The next instance.")
    ],
    empty: Annotated[
        str | None,
        typer.Option(metavar="OUTCOME", help="What an empty outcome means: nothing or skipped."),
    ] = None,
    team_file: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="The teams that are left. Each keeps what it omits."),
    ] = None,
    reserve: Annotated[
        str | None, typer.Option(metavar="SHARE|TIME", help="Theirs; by default as before.")
    ] = None,
    no_fly: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="All zones again, if they reach farther. Repeatable."),
    ] = None,
    ignore_zone: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A zone that you have leave to enter. Repeatable."),
    ] = None,
    dem: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The terrain again, for a new base.")
    ] = None,
    encoding: Annotated[
        str | None, typer.Option(metavar="NAME", help="A code page, such as cp1251.")
    ] = None,
) -> None:
    """Make the next sortie's instance from what this one found."""
    from drondel.cli.summary import describe_history, describe_teams
    from drondel_dp.io.files import check_output
    from drondel_dp.io.instance_json import save_instance
    from drondel_field.follow_up.updating import update
    from drondel_translator.loading import load

    check_output(output, instance, outcomes, team_file, dem, *(no_fly or ()))
    after = update(
        load(instance),
        outcomes,
        empty=empty,
        team_file=team_file,
        reserve=reserve,
        no_fly=no_fly or (),
        ignore_zone=ignore_zone or (),
        dem=dem,
        encoding=encoding,
    )
    save_instance(after, output)
    print("\n".join([*describe_history(after), f"wrote    {output}", "", describe_teams(after)]))
