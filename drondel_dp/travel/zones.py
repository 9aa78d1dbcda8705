"""Zones as an instance holds them, with their vertical limits."""

from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field
from pydantic.dataclasses import dataclass

from drondel_dp.base.fields import RECORD, Name, Number, to_keyword
from drondel_dp.base.validation import checked
from drondel_dp.errors import InputError

Zone = Annotated[tuple[tuple[Number, Number], ...], Field(min_length=3, fail_fast=True)]

MAX_OTHER_CORNERS = 10_000
"""Of the overhead zones together, and of the keep-in fences."""


@checked
@dataclass(frozen=True, slots=True, config=RECORD)
class Level:
    """A zone's floor or ceiling: `metres` above the ground under it, or above the sea."""

    metres: Number
    above: Annotated[Literal["ground", "sea"], BeforeValidator(to_keyword)] = "ground"


@checked
@dataclass(frozen=True, slots=True, config=RECORD)
class OverheadZone:
    """A zone that routes pass under. Without a `ceiling` it has no upper end."""

    outline: Zone
    floor: Level
    ceiling: Level | None = None
    name: Name = ""

    def __post_init__(self) -> None:
        floor, ceiling = self.floor, self.ceiling
        if ceiling and ceiling.above == floor.above and ceiling.metres <= floor.metres:
            raise InputError("a zone's ceiling must be above its floor")


def check_outlines(outlines: Sequence[Zone], place: str) -> None:
    """Raise an InputError unless these are in degrees, and within the limit."""
    if sum(map(len, outlines)) > MAX_OTHER_CORNERS:
        raise InputError(f"more than the limit of {MAX_OTHER_CORNERS:,} corners", place)
    for number, outline in enumerate(outlines):
        if any(abs(lon) > 180 or abs(lat) > 90 for lon, lat in outline):
            raise InputError("corners are [lon, lat] in degrees", f"{place}[{number}]")
        if len(set(outline)) < 3:
            raise InputError("a polygon needs three different corners", f"{place}[{number}]")
