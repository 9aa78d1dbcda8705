"""Reading GeoJSON: features, their points and their polygons."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from drondel_dp.base.fields import to_keyword
from drondel_dp.base.numbers import to_float
from drondel_dp.errors import InputError, shown
from drondel_dp.extras import import_extra
from drondel_dp.travel.surface import Point
from drondel_translator.field.geography import Locate, locator
from drondel_translator.field.quantities import at

_MAX_NESTING = 8


class Feature(NamedTuple):
    """`parts` holds the (type, coordinates) of each point, line and polygon in its geometry."""

    place: str
    properties: Any
    parts: list[tuple[str, Any]]


def features_of(document: Any, crs: str | None = None) -> tuple[list[Feature], Locate]:
    """The features of a parsed collection, feature or geometry, and how to read their positions."""
    kind = _kind(document)
    if kind == "featurecollection":
        items = _list(document.get("features"), "features")
        features = [_feature(item, f"features[{number}]") for number, item in enumerate(items)]
    else:
        features = [_feature(document if kind == "feature" else {"geometry": document}, "feature")]
    with at("--crs" if crs else "crs"):
        return features, locator(crs or _stated_crs(document.get("crs")))


def _stated_crs(member: Any) -> str | None:
    if member is None:
        return None
    try:
        return str(member["properties"]["name"])
    except (KeyError, TypeError):
        raise InputError("it names no coordinate system; give one with --crs") from None


def _kind(item: Any) -> str:
    kind = to_keyword(item.get("type")) if isinstance(item, dict) else None
    if not isinstance(kind, str):
        raise InputError(
            f'not GeoJSON: expected an object with a "type", but this is {shown(item)}'
        )
    return kind


def _list(value: Any, place: str = "") -> list[Any]:
    if not isinstance(value, list):
        raise InputError(f"expected a list, but this is {shown(value)}", place)
    return value


def _feature(item: Any, place: str) -> Feature:
    if not isinstance(item, dict) or "geometry" not in item:
        raise InputError(f'expected a feature with a "geometry", but this is {shown(item)}', place)
    properties = item.get("properties") or {}
    if isinstance(properties, dict) and "id" in item:
        properties = {"id": item["id"]} | properties
    with at(f"{place}.geometry"):
        return Feature(place, properties, list(_parts(item["geometry"], 0)))


def _parts(geometry: Any, depth: int) -> Iterator[tuple[str, Any]]:
    if geometry is None:
        return
    kind = _kind(geometry)
    if kind == "geometrycollection":
        if depth == _MAX_NESTING:
            raise InputError(f"collections are nested more than {_MAX_NESTING} deep")
        for member in _list(geometry.get("geometries"), "geometries"):
            yield from _parts(member, depth + 1)
    elif (single := kind.removeprefix("multi")) in ("point", "linestring", "polygon"):
        coordinates = _list(geometry.get("coordinates"), "coordinates")
        members = [coordinates] if single == kind else coordinates
        yield from ((single, member) for member in members if _list(member, "coordinates"))
    else:
        raise InputError(f"{shown(geometry['type'])} is no GeoJSON geometry")


def _position(coordinates: Any, locate: Locate) -> Point:
    if len(_list(coordinates)) < 2:
        raise InputError(f"expected [lon, lat], but this is {shown(coordinates)}")
    return locate(to_float(coordinates[0]), to_float(coordinates[1]))


def polygons_of(feature: Feature, locate: Locate) -> list[Any]:
    """A feature's areas as valid shapely polygons. An outline that crosses itself is mended."""
    shapely = import_extra("shapely", "geo", "a polygon")
    polygons = []
    for rings in (rings for kind, rings in feature.parts if kind == "polygon"):
        corners = [[_position(corner, locate) for corner in _list(ring)] for ring in rings]
        if any(len(set(ring)) < 3 for ring in corners):
            raise InputError("a polygon needs at least three corners")
        area = shapely.Polygon(corners[0], corners[1:])
        if not area.is_valid:
            shell, *holes = (_enclosed(shapely, ring) for ring in corners)
            area = shell.difference(shapely.union_all(holes))
        polygons += [part for part in shapely.get_parts(area) if part.area]
    return polygons


def _enclosed(shapely: Any, ring: list[Point]) -> Any:
    """Everything that a ring surrounds, even where it loops twice."""
    if len(ring) > 1000 and not shapely.LinearRing(ring).is_simple:
        raise InputError("an outline of over 1,000 corners crosses itself")
    lines = shapely.get_parts(shapely.node(shapely.LinearRing(ring)))
    return shapely.union_all(shapely.get_parts(shapely.polygonize(lines)))


def inner_point(feature: Feature, locate: Locate) -> Point | None:
    """A feature's point, a point inside its largest polygon, or None if it has neither."""
    points = [coordinates for kind, coordinates in feature.parts if kind == "point"]
    with at(f"{feature.place}.geometry"):
        if any(kind == "polygon" for kind, _ in feature.parts):
            largest = max(polygons_of(feature, locate), key=lambda p: p.area, default=None)
            return None if largest is None else largest.representative_point().coords[0]
        if len(points) > 1:
            raise InputError(f"a site has one position, but this has {len(points)}")
        return _position(points[0], locate) if points else None
