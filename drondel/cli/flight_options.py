"""The options with which ``export`` and ``report`` override an instance's flight."""

from pathlib import Path
from typing import Annotated

import typer

Altitude = Annotated[
    str | None,
    typer.Option(
        metavar="METRES", help="The first team's height over the ground: as imported, or 40."
    ),
]
Separation = Annotated[
    str | None,
    typer.Option(metavar="METRES", help="How much higher each next team flies: as imported, or 5."),
]
Dem = Annotated[
    Path | None, typer.Option(metavar="FILE", help="An elevation GeoTIFF. By default, as imported.")
]


def parse_heights(
    altitude: str | None, separation: str | None
) -> tuple[float | None, float | None]:
    """In metres."""
    from drondel_field.quantities import parse_flag, parse_length

    first, second = (
        None if text is None else parse_flag(flag, parse_length, text)
        for flag, text in (("--altitude", altitude), ("--separation", separation))
    )
    return first, second
