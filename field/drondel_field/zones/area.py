"""A zone as its file gives it."""

from collections.abc import Iterable
from typing import Any, NamedTuple

from drondel_dp.text import listing, shown
from drondel_dp.travel.surface import Point
from drondel_dp.travel.zones import Level
from drondel_field.formats.shapes import parts_of, shapely_module

GROUND = Level(0)
NAME_KEYS, ID_KEYS = ("name", "title", "zone name"), ("identifier", "ident", "label", "id")


class Area(NamedTuple):
    """`shape` is in degrees. With a `fault`, it is only what is known of where the zone lies."""

    place: str
    name: str
    shape: Any = None
    floor: Level = GROUND
    ceiling: Level | None = None
    bare_ceiling: bool = False
    """Whether the ceiling is above the sea only by the format's convention."""
    keep_in: bool = False
    """Whether it is all but the shape that is forbidden."""
    free: bool = False
    """Whether the file says that it restricts nobody."""
    timed: bool = False
    remarks: tuple[str, ...] = ()
    """What was assumed. Each is told once, with the zones in range that have it."""
    fault: str = ""
    file: str = ""

    @property
    def is_marker(self) -> bool:
        """Whether it is only points and lines, which forbid no ground."""
        return not self.fault and all(part.geom_type != "Polygon" for part in parts_of(self.shape))

    def remarked(self, remark: str) -> "Area":
        """The same with one more remark."""
        return self._replace(remarks=(*self.remarks, remark))

    def broken(self, cause: str, known: list[Point]) -> "Area":
        """The same with a fault, and the positions that could be read."""
        rough = shapely_module().MultiPoint(known).convex_hull if known else None
        return self._replace(shape=rough, fault=cause)


def names_of(areas: Iterable[Area]) -> str:
    """For a message."""
    return listing(dict.fromkeys(shown(area.name) if area.name else area.place for area in areas))
