"""Zones in JSON: GeoJSON, ED-318 and ED-269."""

from collections.abc import Iterator
from typing import Any

from drondel_dp.base.fields import to_keyword
from drondel_dp.base.numbers import to_float
from drondel_dp.errors import InputError
from drondel_field.formats import geojson, shapes
from drondel_field.formats.table import bare_name, cell_text
from drondel_field.geography import Locate
from drondel_field.positions import on_earth
from drondel_field.zones.area import ID_KEYS, NAME_KEYS, Area
from drondel_field.zones.drawing import RADIUS_KEYS, parse_radius, with_ground
from drondel_field.zones.limits import with_properties

_VOLUME_KEYS = ("geometry", "layer", "limits", "verticallimits")
"""The properties in which converters nest a zone's floor and ceiling."""
_RADIUS_IN_METRES = "the radius was read in metres, the larger reading, though heights are in feet"


def member(record: Any, key: str) -> Any:
    """A value of what should be a JSON object, or None."""
    return record.get(key) if isinstance(record, dict) else None


def parse_geozones(document: Any) -> Iterator[Area]:
    """In ED-269, a zone's geometry is a list of volumes."""
    listed = document
    if isinstance(document, dict):
        listed = document.get("uaszonelist", document.get("features"))
    if isinstance(listed, list) and any(isinstance(member(z, "geometry"), list) for z in listed):
        for number, zone in enumerate(listed, start=1):
            yield from _ed269_volumes(zone, f"zone {number}")
    else:
        items, places, locate = geojson.items_of(document, None)
        for item, place in zip(items, places, strict=True):
            yield from _feature_volumes(item, place, locate)


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) and value else [value]


def _as_object(value: Any) -> dict[str, Any]:
    return value if isinstance(value, dict) else {}


def _area_of(place: str, facts: dict[str, Any]) -> Area:
    free = "no_restriction" in (to_keyword(facts.get(key)) for key in ("restriction", "type"))
    periods = facts.get("limitedapplicability") or facts.get("applicability")
    timed = bool(periods) and any(
        to_keyword(member(period, "permanent")) != "yes" for period in _as_list(periods)
    )
    return Area(place, _name_of(facts), free=free, timed=timed)


def _name_of(facts: dict[str, Any]) -> str:
    for key in (*NAME_KEYS, *ID_KEYS):
        name = facts.get(key)
        if isinstance(name, list) and name:  # Its translations.
            name = member(name[0], "text")
        if name and isinstance(name, str | int):
            return cell_text(name)
    return ""


def _feature_volumes(item: Any, place: str, locate: Locate) -> Iterator[Area]:
    facts, geometry = _as_object(geojson.properties_of(item)), member(item, "geometry")
    area, members = _area_of(place, facts), member(geometry, "geometries")
    is_layered = isinstance(members, list) and any(member(part, "layer") for part in members)
    for part in members if is_layered else [geometry]:
        try:
            geojson.geometry_of(item)
            shape = geojson.shape_of(part, locate)
            drawn = with_ground(area, shape, _radius_of(facts, shape))
        except InputError as error:
            yield area.broken(error.cause, geojson.whereabouts(part, locate))
            continue
        if layer := member(part, "layer"):
            yield with_properties(drawn, {"uom": "m"} | _as_object(layer))
            continue
        nested = [volume for key in _VOLUME_KEYS for volume in _as_list(facts.get(key))]
        for volume in [volume for volume in nested if isinstance(volume, dict)] or [{}]:
            yield with_properties(drawn, facts | volume)


def _radius_of(facts: dict[str, Any], shape: Any) -> float | None:
    if all(part.geom_type == "Polygon" for part in shapes.parts_of(shape)):
        return None
    for key, value in facts.items():
        if bare_name(key) in RADIUS_KEYS and (text := cell_text(value)):
            return shapes.checked_radius(parse_radius(text, key))
    return None


def _ed269_volumes(zone: Any, place: str) -> Iterator[Area]:
    whole = _area_of(place, _as_object(zone))
    for volume in _as_list(member(zone, "geometry")):
        outline, area = member(volume, "horizontalprojection"), whole
        try:
            if to_keyword(member(outline, "type")) == "circle":
                centre = geojson.position_of(outline.get("center"), on_earth)
                shape = shapes.circle(centre, to_float(outline.get("radius")))
                if to_keyword(member(volume, "uomdimensions")) == "ft":
                    area = area.remarked(_RADIUS_IN_METRES)
            else:
                shape = geojson.shape_of(outline or {}, on_earth)
            yield with_properties(with_ground(area, shape), volume)
        except InputError as error:
            yield area.broken(error.cause, geojson.whereabouts(outline, on_earth))
