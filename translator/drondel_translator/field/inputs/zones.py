"""No-fly zones, from a GeoJSON file to the plain polygons of an instance."""

import warnings
from collections.abc import Sequence
from typing import Any

from drondel_dp.errors import InputError, InputWarning, reading
from drondel_dp.extras import import_extra
from drondel_dp.io.files import PathLike, read_text
from drondel_dp.io.json_text import parse_json
from drondel_translator.field.geography import Circle, Zone
from drondel_translator.field.inputs.geojson import features_of, polygons_of
from drondel_translator.field.quantities import at

_DETAIL = 1000
"""Corners in all, past which outlines are simplified."""
_DEGREE = 111_700
"""Metres, at most."""


def parse_zones(text: str) -> list[Any]:
    """The shapely polygons in GeoJSON text. Whatever is no area is refused, never skipped."""
    features, locate = features_of(parse_json(text))
    polygons = []
    for feature in features:
        with at(feature.place):
            own = polygons_of(feature, locate)
            if not own or any(kind != "polygon" for kind, _ in feature.parts):
                raise InputError("a no-fly zone must be a polygon with an area")
            if any(polygon.bounds[2] - polygon.bounds[0] > 180 for polygon in own):
                raise InputError("a zone spans over 180° of longitude; cut it at the antimeridian")
        polygons += own
    return polygons


def load_zones(paths: Sequence[PathLike], ranges: Sequence[Circle]) -> tuple[Zone, ...]:
    """The parts of the files' zones that a team could come near."""
    if not paths:
        return ()
    shapely = import_extra("shapely", "geo", "a no-fly zone")
    area = _surroundings(shapely, ranges)
    polygons = []
    for path in paths:
        text = read_text(path)
        with reading(path):
            polygons += _within(shapely, parse_zones(text), area, path)
    pieces = [
        piece for polygon in _simplified(shapely, polygons) for piece in _solid(shapely, polygon)
    ]
    return tuple(tuple(piece.exterior.coords[:-1]) for piece in pieces)


def _surroundings(shapely: Any, ranges: Sequence[Circle]) -> Any:
    boxes = []
    for circle in ranges:
        outline = circle.outline()
        (west, south), (east, north) = outline.min(axis=1), outline.max(axis=1)
        boxes += [shapely.box(west + turn, south, east + turn, north) for turn in (-360, 0, 360)]
    return shapely.union_all(boxes)


def _within(shapely: Any, polygons: list[Any], area: Any, path: PathLike) -> list[Any]:
    near = [polygon for polygon in polygons if area.intersects(polygon)]
    if not near:
        if any(area.intersects(shapely.transform(p, lambda xy: xy[:, ::-1])) for p in polygons):
            raise InputError("latitude and longitude seem swapped: GeoJSON has [lon, lat]")
        warnings.warn(f"{path}: no zone lies within the teams' range", InputWarning, stacklevel=2)
    return _areas(shapely, [p if area.covers(p) else p.intersection(area) for p in near])


def _areas(shapely: Any, shapes: list[Any]) -> list[Any]:
    return [part for shape in shapes for part in shapely.get_parts(shape) if part.area]


def _simplified(shapely: Any, polygons: list[Any]) -> list[Any]:
    """Trade detail for area until the outlines are short. No forbidden ground is given up."""
    simple, metres = polygons, 0
    while sum(map(shapely.get_num_coordinates, simple)) > _DETAIL:
        metres = 2 * metres or 1
        if metres > 256:
            raise InputError(f"the zones in range need over {_DETAIL:,} corners", "--no-fly")
        step = metres / _DEGREE
        grown = shapely.buffer(
            shapely.simplify(polygons, step), 2 * step, join_style="mitre", mitre_limit=1.5
        )
        smooth = shapely.simplify(shapely.union_all(grown), step / 2)
        simple = _areas(shapely, [shapely.union_all([smooth, *polygons])])
    if metres:
        message = f"the no-fly zones were simplified, and grew by up to {6 * metres} m"
        warnings.warn(message, InputWarning, stacklevel=2)
    return simple


def _solid(shapely: Any, polygon: Any) -> list[Any]:
    """Cut a polygon into strips, through each of its holes, so that no piece has one."""
    if not polygon.interiors:
        return [polygon]
    west, south, east, north = polygon.bounds
    cuts = sorted({(hole.bounds[0] + hole.bounds[2]) / 2 for hole in polygon.interiors})
    sides = zip([west - 1, *cuts], [*cuts, east + 1], strict=True)
    strips = [shapely.box(left, south - 1, right, north + 1) for left, right in sides]
    return _areas(shapely, [polygon.intersection(strip) for strip in strips])
