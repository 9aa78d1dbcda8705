"""Zones as an instance holds them, with their vertical limits."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field
from pydantic.dataclasses import dataclass

from drondel_dp.base.fields import RECORD, Name, Number, to_keyword
from drondel_dp.base.validation import checked

Zone = Annotated[tuple[tuple[Number, Number], ...], Field(min_length=3, fail_fast=True)]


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
