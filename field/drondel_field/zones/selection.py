"""No-fly zones, from files of any format to the plain polygons of an instance."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NamedTuple

from drondel_dp.errors import InputError, at, reading, warn_of_input
from drondel_dp.io.files import PathLike
from drondel_dp.text import counted, shown, suggestion
from drondel_dp.travel.no_fly.outlines import GREATEST_GROWTH, coarsened
from drondel_field.formats.aviation import Area, Floor
from drondel_field.formats.layers import AS_IT_IS, Reading
from drondel_field.formats.shapes import areas_of, parts_of, shapely_module, unwrapped
from drondel_field.geography import Circle, Zone
from drondel_field.spelling import fold
from drondel_field.zones.files import load_areas

_DETAIL = 1000
"""Corners in all, past which outlines are simplified."""
_DEGREE = 111_700
"""Metres, at most."""
_CLOSE, _TINY = 2.0, (10 / _DEGREE) ** 2
"""Degrees within which a broken zone is named; square degrees under which one is doubted."""


class ZoneFiles(NamedTuple):
    """The files of zones, and what the user said of them."""

    paths: Sequence[PathLike] = ()
    reading: Reading = AS_IT_IS
    waived: Sequence[str] = ()
    """The names of zones that the teams may enter."""


class Zones(NamedTuple):
    """Outlines with a name each if any has one, and the `areas` in reach that they stand for."""

    outlines: tuple[Zone, ...] = ()
    names: tuple[str, ...] = ()
    areas: Sequence[Area] = ()
    overhead: Sequence[Area] = ()
    """Those that are left out, since they start above the flights."""
    notes: Sequence[str] = ()


def load_zones(files: ZoneFiles, ranges: Sequence[Circle], above: Callable[[Floor], bool]) -> Zones:
    """The parts of the zones that a team could come near. Nothing beyond them can be an error."""
    if not files.paths:
        return Zones()
    shapely, waived = shapely_module(), {fold(name): name for name in files.waived}
    reach, areas, overhead, notes, names = _surroundings(shapely, ranges), [], [], [], set[str]()
    for path in files.paths:
        with reading(path):
            listed = load_areas(path, files.reading)
            names |= {area.name or area.place for area in listed}
            near = _near(shapely, listed, reach, path, files.reading.lenient)
            binding = _without(near, lambda a: a.free, "which the file calls unrestricted")
            binding = _without(
                binding, lambda a: fold(a.name or a.place) in waived, "as `ignore_zone` allows"
            )
            overhead += [area for area in binding if above(area.floor)]
            binding = [area for area in binding if not above(area.floor)]
            areas += [area._replace(shape=_forbidden(shapely, area, reach)) for area in binding]
        total, inside = (len({area.place for area in own}) for own in (listed, near))
        notes.append(f"{counted(total, 'zone')} in {Path(path).name}, {inside:,} within range")
    for name in sorted(waived.keys() - map(fold, names)):
        cause = f"no zone is named {shown(waived[name])}{suggestion(name, names)}"
        raise InputError(cause, "`ignore_zone`")
    areas = [area for area in areas if area.shape.area]
    if timed := [area for area in areas if area.timed]:
        notes.append(f"taken as always active: {listing(timed)}")
    polygons = _simplified(shapely, [part for area in areas for part in parts_of(area.shape)])
    pieces = [piece for polygon in polygons for piece in _solid(shapely, polygon)]
    outlines = tuple(tuple(piece.exterior.coords[:-1]) for piece in pieces)
    titles = tuple(_name(piece, areas) for piece in pieces)
    return Zones(outlines, titles if any(titles) else (), areas, overhead, notes)


def listing(areas: Sequence[Area]) -> str:
    """Their names, for a message."""
    names = list(dict.fromkeys(shown(area.name) if area.name else area.place for area in areas))
    return ", ".join(names[:5]) + f" and {len(names) - 5:,} more" * (len(names) > 5)


def _without(areas: Sequence[Area], unwanted: Callable[[Area], bool], why: str) -> list[Area]:
    if gone := [area for area in areas if unwanted(area)]:
        warn_of_input(f"routes may cross {listing(gone)}, {why}")
    return [area for area in areas if not unwanted(area)]


def _surroundings(shapely: Any, ranges: Sequence[Circle]) -> Any:
    boxes = []
    for circle in ranges:
        outline = circle.outline()
        (west, south), (east, north) = outline.min(axis=1), outline.max(axis=1)
        boxes += [shapely.box(west + turn, south, east + turn, north) for turn in (-360, 0, 360)]
    reach = shapely.union_all(boxes)
    shapely.prepare(reach)
    return reach


def _near(shapely: Any, areas: list[Area], reach: Any, path: PathLike, lenient: bool) -> list[Area]:
    def meets(shape: Any) -> bool:
        parts = map(unwrapped, parts_of(shape))
        return any(
            reach.intersects(own.envelope) and (not own.is_valid or reach.intersects(own))
            for own in parts
        )

    nowhere = [area for area in areas if area.shape is None]
    if lost := [area for area in nowhere if area.fault and not lenient]:
        cure = "it is not known where this zone lies, and `skip_bad_rows` would leave it out"
        raise InputError(f"{lost[0].fault}; {cure}", lost[0].place)
    if len(nowhere) == len(areas):
        raise InputError("it holds no zones")
    if nowhere:
        warn_of_input(
            f"{path}: left out, since they have no outline that can be read: {listing(nowhere)}"
        )
    near = [a for a in areas if a.shape is not None and (a.outside or meets(a.shape))]
    broken = (a for a in areas if a.fault and a.shape is not None and not meets(a.shape))
    if close := [area for area in broken if reach.distance(area.shape) < _CLOSE]:
        cause = f"{close[0].place}: {close[0].fault}"
        if any(
            area.shape.geom_type == "Point" and reach.distance(area.shape) < _CLOSE / 8
            for area in close
        ):
            raise InputError(f"{cause}; it is not known how far {listing(close)} may reach")
        warn_of_input(
            f"{path}: left out as broken, and seemingly out of range: {listing(close)} ({cause})"
        )
    if not near:
        shapes = (part for area in areas for part in parts_of(area.shape))
        if any(meets(shapely.transform(own, lambda xy: xy[:, ::-1])) for own in shapes):
            raise InputError("latitude and longitude seem swapped: GeoJSON has [lon, lat]")
        warn_of_input(f"{path}: no zone lies within the teams' range")
    return near


def _forbidden(shapely: Any, area: Area, reach: Any) -> Any:
    """Within reach, and cut at the antimeridian. What is no area is refused, never skipped."""
    with at(area.place + f" ({shown(area.name)})" * bool(area.name)):
        if area.fault:
            raise InputError(area.fault)
        parts = parts_of(area.shape)
        own = [piece for part in parts if part.geom_type == "Polygon" for piece in areas_of(part)]
        whole = shapely.union_all(own)
        marks = (part for part in parts if part.geom_type != "Polygon")
        if not own or not all(whole.envelope.covers(mark) for mark in marks):
            cause = "a no-fly zone must be a polygon with an area, or have a radius"
            raise InputError(f"{cause}; if this is no zone, name it with `ignore_zone`")
    if whole.area < _TINY:
        warn_of_input(
            f"the no-fly zone {listing([area])} is only a few metres wide; is its unit right?"
        )
    world = shapely.box(-180, -90, 180, 90)
    if not world.covers(whole):
        turned = (shapely.transform(whole, lambda xy, t=t: xy + [t, 0]) for t in (-360, 0, 360))  # noqa: RUF005
        whole = shapely.union_all([world.intersection(own) for own in turned])
    if area.outside:
        whole = world.difference(whole)
    inside = whole if reach.covers(whole) else whole.intersection(reach)
    return shapely.MultiPolygon([part for part in parts_of(inside) if part.area])


def _name(piece: Any, areas: Sequence[Area]) -> str:
    """That of the zone that it is part of, or those of the zones that were joined in it."""
    point = piece.representative_point()
    owners = [a for a in areas if a.shape.intersects(point) and a.shape.covers(piece)]
    owners = sorted(owners, key=lambda area: area.shape.area)[:1]
    owners = owners or [area for area in areas if area.shape.intersects(piece)]
    return ", ".join(dict.fromkeys(area.name for area in owners if area.name))[:200]


def _areas(shapes: list[Any]) -> list[Any]:
    return [part for shape in shapes for part in parts_of(shape) if part.area]


def _simplified(shapely: Any, polygons: list[Any]) -> list[Any]:
    """Trade detail for area until the outlines are short. No forbidden ground is given up."""
    simple, metres = polygons, 0
    while sum(map(shapely.get_num_coordinates, simple)) > _DETAIL:
        metres = 2 * metres or 1
        if metres > 256:
            raise InputError(f"the zones in range need over {_DETAIL:,} corners", "`no_fly`")
        simple = _areas([coarsened(shapely.union_all(simple), metres / _DEGREE)])
    if metres:
        message = (
            f"the no-fly zones were simplified, and grew by up to {GREATEST_GROWTH * 2 * metres} m"
        )
        warn_of_input(message)
    return simple


def _solid(shapely: Any, polygon: Any) -> list[Any]:
    """Cut a polygon into strips, through each of its holes, so that no piece has one."""
    if not polygon.interiors:
        return [polygon]
    west, south, east, north = polygon.bounds
    cuts = sorted({(hole.bounds[0] + hole.bounds[2]) / 2 for hole in polygon.interiors})
    sides = zip([west - 1, *cuts], [*cuts, east + 1], strict=True)
    strips = [shapely.box(left, south - 1, right, north + 1) for left, right in sides]
    return _areas([polygon.intersection(strip) for strip in strips])
