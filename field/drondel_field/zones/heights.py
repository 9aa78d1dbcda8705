"""Whether the teams fly around a zone, under it, or over ground that is higher than its top."""

from collections.abc import Iterable
from typing import NamedTuple

from drondel_dp.travel.zones import Level
from drondel_field.zones.area import GROUND, Area
from drondel_field.zones.ground import LOWEST, FlatGround, Hills

HEADROOM = 15
"""Metres between the highest team and a floor, where the flight is level and both are heights
over the ground."""
WIDE_HEADROOM = 30
"""Elsewhere."""

UNKNOWN_GROUND = (
    "closed down to the ground, since their floors are above the sea; to fly under them, "
    "give `dem` or `elevation`"
)
_HIGH_GROUND = "closed where the ground comes too near their floors"
_BURIED = "routes may cross zones whose tops are below the ground there"
_BARE_CEILING = "ceilings with no reference were read as above the ground, which is higher there"


class Sorted(NamedTuple):
    """A zone is in both of the first two if it is closed only over high ground."""

    closed: list[Area]
    overhead: list[Area]
    buried: list[Area]


class Heights(NamedTuple):
    """The metres at which the highest team flies over the `ground`."""

    team: float
    ground: FlatGround | Hills

    def _least_floor(self, floor: Level) -> float:
        """The height over the ground from which such a floor leaves room."""
        is_level = isinstance(self.ground, FlatGround) and floor.above == "ground"
        return self.team + (HEADROOM if is_level else WIDE_HEADROOM)

    def is_too_low(self, floor: Level) -> bool:
        """Whatever the place. Over hills, each leg is held to a floor above the sea."""
        if floor.above == "ground":
            return floor.metres < self._least_floor(floor)
        flat = self.ground.highest if isinstance(self.ground, FlatGround) else LOWEST
        return floor.metres < flat + self._least_floor(floor)

    def sort(self, areas: Iterable[Area]) -> Sorted:
        """Their shapes are valid and in range."""
        found = Sorted([], [], [])
        for area in map(self._with_sure_ceiling, areas):
            if self._is_buried(area):
                found.buried.append(area._replace(remarks=(_BURIED,)))
                continue
            if closed := self._closed_part(area):
                found.closed.append(closed)
            if not closed or _HIGH_GROUND in closed.remarks:
                found.overhead.append(area)
        return found

    def _with_sure_ceiling(self, area: Area) -> Area:
        if not area.ceiling or not area.bare_ceiling or self.ground == FlatGround():
            return area
        if area.floor.above == "ground" and area.ceiling.metres <= area.floor.metres:
            return area
        if self.ground.extremes(area.shape)[1] < area.ceiling.metres:
            return area
        return area._replace(ceiling=Level(area.ceiling.metres)).remarked(_BARE_CEILING)

    def _is_buried(self, area: Area) -> bool:
        if not area.ceiling or area.ceiling.above == "ground":
            return False
        return area.ceiling.metres <= self.ground.extremes(area.shape)[0]

    def _closed_part(self, area: Area) -> Area | None:
        floor, needed = area.floor, self._least_floor(area.floor)
        if floor == GROUND:
            return area
        lowest, highest = self.ground.extremes(area.shape) if floor.above == "sea" else (0, 0)
        if highest + needed <= floor.metres:
            return None
        if floor.above == "sea" and self.ground == FlatGround():
            return area.remarked(UNKNOWN_GROUND)
        if isinstance(self.ground, Hills) and lowest + needed <= floor.metres:
            high = self.ground.part_above(area.shape, floor.metres - needed)
            return area._replace(shape=high).remarked(_HIGH_GROUND)
        return area.remarked(f"closed, since the teams need a floor {needed:g} m above the ground")
