"""Reading GeoJSON, with the circles that ED-318 adds to it."""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any

from drondel_dp.base.fields import to_keyword
from drondel_dp.base.numbers import to_float
from drondel_dp.errors import InputError, at
from drondel_dp.text import shown
from drondel_dp.travel.surface import Point
from drondel_field.formats.layers import Features
from drondel_field.formats.shapes import circle, shapely_module
from drondel_field.formats.table import table_of
from drondel_field.geography import Locate, locator

_MAX_NESTING = 8


def features_of(
    document: Any, crs: str | None = None, lenient: bool = False, rows: Sequence[int] | None = None
) -> Features:
    """The features of a parsed collection, feature or geometry; or only some `rows`."""
    items, places, locate = items_of(document, crs)
    if rows is not None:
        items, places = [items[row] for row in rows], [places[row] for row in rows]
    table, shapes = table_of([properties_of(item) for item in items], places, lenient), []
    for row, item in enumerate(items):
        try:
            shapes.append(shape_of(geometry_of(item), locate))
        except InputError as error:
            table.fail(row, error.cause)
            shapes.append(None)
    return Features(table, shapes)


def items_of(document: Any, crs: str | None) -> tuple[list[Any], list[str], Locate]:
    """The features as they are, their places in the file, and how to read their positions."""
    if (kind := _kind(document)) == "featurecollection":
        items = as_list(document.get("features"), "features")
        places = [f"features[{number}]" for number in range(len(items))]
    else:
        items, places = [document if kind == "feature" else {"geometry": document}], ["feature"]
    with at("`crs`" if crs else "crs"):
        return items, places, locator(crs or _stated_crs(document.get("crs")))


def _stated_crs(member: Any) -> str | None:
    if member is None:
        return None
    try:
        return str(member["properties"]["name"])
    except (KeyError, TypeError):
        raise InputError("it names no coordinate system; give one with `crs`") from None


def _kind(item: Any) -> str:
    kind = to_keyword(item.get("type")) if isinstance(item, dict) else None
    if not isinstance(kind, str):
        raise InputError(
            f'not GeoJSON: expected an object with a "type", but this is {shown(item)}'
        )
    return kind


def as_list(value: Any, place: str = "") -> list[Any]:
    """Refuse any other JSON value."""
    if not isinstance(value, list):
        raise InputError(f"expected a list, but this is {shown(value)}", place)
    return value


def properties_of(item: Any) -> Any:
    """A feature's properties, with its id."""
    properties = (item.get("properties") or {}) if isinstance(item, dict) else {}
    if isinstance(properties, dict) and isinstance(item, dict) and "id" in item:
        return {"id": item["id"]} | properties
    return properties


def geometry_of(item: Any) -> Any:
    """A feature's geometry, as JSON."""
    if not isinstance(item, dict) or "geometry" not in item:
        raise InputError(f'expected a feature with a "geometry", but this is {shown(item)}')
    return item["geometry"]


def shape_of(geometry: Any, locate: Locate, depth: int = 0) -> Any:
    """(lon, lat) for a point, None for no geometry, and else a shapely geometry."""
    if geometry is None:
        return None
    if (kind := _kind(geometry)) == "geometrycollection":
        if depth == _MAX_NESTING:
            raise InputError(f"collections are nested more than {_MAX_NESTING} deep")
        members = as_list(geometry.get("geometries"))
        parts = [shape_of(member, locate, depth + 1) for member in members]
    elif (single := kind.removeprefix("multi")) in ("point", "linestring", "polygon"):
        coordinates = as_list(geometry.get("coordinates"))
        members = [coordinates] if single == kind else coordinates
        parts = [_part(single, member, locate) for member in members if as_list(member)]
        if kind == "point" and parts and isinstance(extent := geometry.get("extent"), dict):
            parts = [circle(parts[0], to_float(extent.get("radius")))]
    else:
        raise InputError(f"{shown(geometry['type'])} is no GeoJSON geometry")
    if len(parts := [part for part in parts if part is not None]) < 2:
        return parts[0] if parts else None
    shapely = shapely_module()
    return shapely.GeometryCollection(
        [shapely.Point(p) if isinstance(p, tuple) else p for p in parts]
    )


def _part(kind: str, coordinates: list[Any], locate: Locate) -> Any:
    if kind == "point":
        return position_of(coordinates, locate)
    rings = coordinates if kind == "polygon" else [coordinates]
    corners = [[position_of(corner, locate) for corner in as_list(ring)] for ring in rings]
    if kind == "linestring":
        return shapely_module().LineString(corners[0]) if corners[0][1:] else None
    if any(len(set(ring)) < 3 for ring in corners):
        raise InputError("a polygon needs at least three corners")
    return shapely_module().Polygon(corners[0], corners[1:])


def position_of(coordinates: Any, locate: Locate) -> Point:
    """From ``[x, y]``."""
    if len(as_list(coordinates)) < 2:
        raise InputError(f"expected [lon, lat], but this is {shown(coordinates)}")
    return locate(to_float(coordinates[0]), to_float(coordinates[1]))


def whereabouts(value: Any, locate: Locate) -> list[Point]:
    """Every position that can be made out in a broken geometry."""
    if isinstance(value, dict):
        value = list(value.values())
    elif isinstance(value, list):
        with suppress(InputError):
            return [position_of(value, locate)]
    else:
        return []
    return [position for member in value for position in whereabouts(member, locate)]
