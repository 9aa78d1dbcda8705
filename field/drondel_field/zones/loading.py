"""From files of zones to the zones of an instance."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from drondel_dp.errors import warn_of_input
from drondel_dp.travel.settings import Travel
from drondel_dp.travel.zones import MAX_OTHER_CORNERS, OverheadZone
from drondel_field.formats.shapes import shapely_module
from drondel_field.geography import Circle, Zone
from drondel_field.zones.area import Area, names_of
from drondel_field.zones.heights import Heights
from drondel_field.zones.polygons import Piece, fence_of, fence_outline, outlines_of, pieces_of
from drondel_field.zones.selection import Selection, ZoneFiles
from drondel_field.zones.surroundings import DEGREE, Surroundings

_BORDER = 100 / DEGREE
"""How far past the bounds of a keep-in fence the ground is closed."""


class Zones(NamedTuple):
    """What an instance holds of some files, and what its messages need."""

    closed: Sequence[Piece] = ()
    overhead: Sequence[OverheadZone] = ()
    keep_in: Sequence[Zone] = ()
    selection: Selection | None = None
    notes: Sequence[str] = ()

    def replacing_those_of(self, travel: Travel) -> Travel:
        """The travel with these zones."""
        names = tuple(piece.name for piece in self.closed)
        ceilings = tuple(piece.ceiling for piece in self.closed)
        return replace(
            travel,
            no_fly=tuple(piece.outline for piece in self.closed),
            zone_names=names if any(names) else (),
            zone_ceilings=ceilings if any(ceilings) else (),
            overhead=tuple(self.overhead),
            keep_in=tuple(self.keep_in),
        )


def load_zones(files: ZoneFiles, ranges: Sequence[Circle], heights: Heights) -> Zones:
    """The parts of the zones that lie in these ranges, the first of which is around a base."""
    if not files.paths:
        return Zones()
    from drondel_dp.travel.no_fly.obstacles import MAX_CORNERS

    surroundings = Surroundings(ranges)
    selection = Selection(files, surroundings)
    fences = [area for area in selection.areas if area.keep_in]
    closed, overhead, buried = heights.sort(area for area in selection.areas if not area.keep_in)
    _tell_remarks([*closed, *overhead, *buried, *fences])
    _tell_floors(overhead)
    notes = selection.notes
    if timed := [area for area in (*closed, *overhead) if area.timed]:
        notes = [*notes, f"taken as always active: {names_of(timed)}"]
    keep_in, border = _keep_in(fences, ranges[0], surroundings)
    room = MAX_CORNERS - sum(len(piece.outline) for piece in border)
    pieces = [*pieces_of([closed], room, "no-fly zones"), *border]
    return Zones(pieces, _overhead_zones(overhead), keep_in, selection, notes)


def _keep_in(
    fences: Sequence[Area], first_range: Circle, surroundings: Surroundings
) -> tuple[list[Zone], list[Piece]]:
    """The fences' outlines, and the closed ground around what lies inside them all."""
    shapes = [fence_of(area, first_range.centre) for area in fences]
    inside, border = shapely_module().intersection_all(shapes), []
    if shapes and inside.area:
        around = inside.envelope.buffer(_BORDER, join_style="mitre").difference(inside)
        border = [Piece(outline, fences) for outline in outlines_of(surroundings.clipped(around))]
    return [fence_outline(shape) for shape in shapes], border


def _overhead_zones(areas: Sequence[Area]) -> list[OverheadZone]:
    by_floor = defaultdict(list)
    for area in areas:
        by_floor[area.floor].append(area)
    pieces = pieces_of([*by_floor.values()], MAX_OTHER_CORNERS, "overhead zones")
    return [OverheadZone(p.outline, p.areas[0].floor, p.ceiling, p.name) for p in pieces]


def _tell_remarks(areas: Sequence[Area]) -> None:
    by_remark = defaultdict(list)
    for area in areas:
        for remark in area.remarks:
            by_remark[remark].append(area)
    for remark, remarked in by_remark.items():
        warn_of_input(f"{names_of(remarked)}: {remark}")


def _tell_floors(overhead: Sequence[Area]) -> None:
    for above, words in ("ground", "the ground"), ("sea", "sea level"):
        areas = [area for area in overhead if area.floor.above == above]
        if areas:
            areas.sort(key=lambda area: area.floor.metres)
            lowest = f"{math.floor(areas[0].floor.metres):,} m above {words}"
            warn_of_input(f"routes pass under {names_of(areas)}; the lowest floor is {lowest}")
