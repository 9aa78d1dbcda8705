"""The zones of one file, whatever its format, before it is known which of them matter."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import Any

from drondel_dp.errors import InputError, at, warn_of_input
from drondel_dp.io.files import PathLike
from drondel_dp.io.json_text import MAX_JSON_ITEMS, bulk_allocation, parse_json
from drondel_dp.text import shown
from drondel_field.formats import aviation
from drondel_field.formats.aviation import Area
from drondel_field.formats.layers import EVERY, Content, Reading
from drondel_field.formats.opening import open_layers
from drondel_field.formats.places import Locating, is_json, parse_places
from drondel_field.formats.shapes import circle, parts_of, shapely_module

_NAMES = (*aviation.NAMES[:3], "zone", "area", *aviation.NAMES[3:])


def load_areas(path: PathLike, reading: Reading) -> list[Area]:
    """From all its layers that have an area, unless one is chosen."""
    asked = reading._replace(layer=reading.layer or EVERY, zones=True, parameter="`no_fly_layer`")
    layers, areas, idle = open_layers(path, asked), [], []
    for name, content in layers:
        with at(shown(name) if name else ""):
            own = parse_zones(content, needed=len(layers) == 1)
        if layers[1:] and not any(p.area for area in own for p in parts_of(area.shape)):
            idle.append(name)
        else:
            areas += [a._replace(place=f"{name}, {a.place}") for a in own] if name else own
    if idle:
        message = f"{path}: left out, since they hold no area: {', '.join(map(shown, idle[:10]))}"
        warn_of_input(message)
    return areas


def parse_zones(content: Content, needed: bool = True) -> list[Area]:
    """A list gives a zone as a geometry, a position with a radius, or corners under one name."""
    with bulk_allocation():
        if isinstance(content, str) and is_json(content):
            return list(aviation.parse_json_zones(parse_json(content, 4 * MAX_JSON_ITEMS)))
        if isinstance(content, str) and aviation.is_openair(content):
            return list(aviation.parse_openair(content))
        return list(_listed(content, needed))


def _listed(content: Content, needed: bool) -> Iterator[Area]:
    table, shapes, columns, _ = parse_places(content, Locating(), (*_NAMES, *aviation.RADII), True)
    if columns is None:
        if needed:
            raise InputError(f"no zones: no position among the columns {table.listing()}")
        return
    title, column = table.first(_NAMES), table.find(aviation.RADII)
    names = table.texts(title)
    radii = table.read(column, partial(aviation.parse_radius, column=column or ""))
    idle = [
        shown(own)
        for own in table.cells
        if own not in {*table.used, title} and any(table.cells[own])
    ]
    if columns and idle:
        message = f"of a list of zones, these columns were not used: {', '.join(idle[:10])}"
        warn_of_input(f"{message}; it reads name, radius and the position")
    corners = defaultdict(list)
    for row, (name, shape, radius) in enumerate(zip(names, shapes, radii, strict=True)):
        area = Area(table.places[row], name, shape)
        try:
            if columns and not radius and (shape is None or type(shape) is tuple):
                corners[name].append(area._replace(fault=str(table.faults.get(row, ""))))
            elif row in table.faults:
                raise table.faults[row]
            else:
                yield area._replace(shape=_enclosing(shape, radius))
        except InputError as error:
            yield area._replace(shape=next(iter(parts_of(shape)), None), fault=error.cause)
    yield from map(_from_corners, corners.values())


def _from_corners(corners: list[Area]) -> Area:
    """Without one of its corners, a zone would be smaller than it is."""
    ring, shapely = [area.shape for area in corners if area.shape], shapely_module()
    fault = next((area.fault for area in corners if area.fault), "")
    if ring and len(ring) < len(corners):
        fault = fault or "one of its corners has no position"
    shape = shapely.Polygon(ring) if len(set(ring)) > 2 else shapely.MultiPoint(ring).convex_hull
    return corners[0]._replace(shape=shape if ring else None, fault=fault)


def _enclosing(shape: Any, radius: float | None) -> Any:
    """A point with a radius is a circle. GPX has no polygons, so a line that closes is one."""
    shapely, parts = shapely_module(), parts_of(shape)
    for number, part in enumerate(parts):
        if part.geom_type == "Point" and radius:
            parts[number] = circle(part.coords[0], radius)
        elif part.geom_type in ("LineString", "LinearRing") and len(set(part.coords)) > 2:
            gap = shapely.LineString([part.coords[0], part.coords[-1]]).length
            parts[number] = shapely.Polygon(part.coords) if gap < part.length / 20 else part
    return shapely.GeometryCollection(parts) if parts else None
