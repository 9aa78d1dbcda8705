"""How an instance asks for straight-line travel."""

from typing import Annotated, Literal

from pydantic import BeforeValidator, Field
from pydantic.dataclasses import dataclass

from drondel_dp.base.fields import RECORD, Amount, Number, Positive, to_keyword
from drondel_dp.base.validation import checked

Zone = Annotated[tuple[tuple[Number, Number], ...], Field(min_length=3, fail_fast=True)]


@checked
@dataclass(frozen=True, slots=True, config=RECORD)
class Travel:
    """Straight-line travel between all vertices: distance / `speed`, rounded to 1e-6.

    `euclidean` uses the vertices' x and y. `geodesic` uses lat and lon, in metres on WGS 84.
    Legs take the shortest way that stays `clearance` away from the `no_fly` polygons, whose
    corners are (x, y) or (lon, lat).
    """

    metric: Annotated[Literal["euclidean", "geodesic"], BeforeValidator(to_keyword)]
    speed: Positive = 1.0
    no_fly: Annotated[tuple[Zone, ...], Field(fail_fast=True)] = ()
    clearance: Amount = 0.0
