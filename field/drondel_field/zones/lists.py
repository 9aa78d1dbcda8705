"""Zones in a list or a layer: a geometry, a position with a radius, or corners under one name."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial

from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.text import listing, shown
from drondel_field.formats.layers import Content
from drondel_field.formats.places import Locating, parse_places
from drondel_field.formats.shapes import parts_of, shapely_module
from drondel_field.formats.table import Table
from drondel_field.zones.area import GROUND, ID_KEYS, NAME_KEYS, Area
from drondel_field.zones.drawing import RADIUS_KEYS, parse_radius, with_ground
from drondel_field.zones.limits import is_limit_key, is_unit_key, with_properties

_NAMES = (*NAME_KEYS, "zone", "area", *ID_KEYS)


def parse_zone_list(content: Content, needed: bool) -> Iterator[Area]:
    """One with no positions is an error if it is `needed`."""
    table, shapes, columns, _ = parse_places(content, Locating(), (*_NAMES, *RADIUS_KEYS), True)
    if columns is None:
        if needed:
            raise InputError(f"no zones: no position among the columns {table.listing()}")
        return
    title, radius_column = table.first(_NAMES), table.find(RADIUS_KEYS)
    names = table.texts(title)
    radii = table.read(radius_column, partial(parse_radius, column=radius_column or ""))
    has_limits = any(map(is_limit_key, table.cells))
    facts = {column: table.texts(column) for column in table.cells if has_limits}
    if columns:
        _warn_of_unused(table, title, has_limits and not radius_column)
    corners = defaultdict(list)
    for row, (name, shape, radius) in enumerate(zip(names, shapes, radii, strict=True)):
        area = Area(table.places[row], name, shape)
        properties = {column: texts[row] for column, texts in facts.items()}
        try:
            if columns and not radius and (shape is None or type(shape) is tuple):
                corner = area._replace(fault=str(table.faults.get(row, "")))
                corners[name].append(with_properties(corner, properties))
            elif row in table.faults:
                raise table.faults[row]
            else:
                yield with_properties(with_ground(area, shape, radius), properties)
        except InputError as error:
            yield area._replace(shape=next(iter(parts_of(shape)), None), fault=error.cause)
    yield from map(_from_corners, corners.values())


def _warn_of_unused(table: Table, title: str | None, reads_unit: bool) -> None:
    unused = [
        shown(column)
        for column, cells in table.cells.items()
        if column not in {*table.used, title} and any(cells)
        if not is_limit_key(column) and not (reads_unit and is_unit_key(column))
    ]
    if unused:
        warn_of_input(
            f"of a list of zones, these columns were not used: {listing(unused, 10)}; "
            "it reads name, radius, floor, ceiling and the position"
        )


def _from_corners(corners: list[Area]) -> Area:
    """Without one of its corners, a zone would be smaller than it is."""
    shapely, area = shapely_module(), corners[0]
    ring = [corner.shape for corner in corners if corner.shape]
    fault = next((corner.fault for corner in corners if corner.fault), "")
    if ring and len(ring) < len(corners):
        fault = fault or "one of its corners has no position"
    if fault or not ring:
        return area.broken(fault, ring)
    if len({(corner.floor, corner.ceiling) for corner in corners} - {(GROUND, None)}) > 1:
        area = area._replace(floor=GROUND, ceiling=None)
        area = area.remarked("closed at every height, since their corners differ in their limits")
    if len(set(ring)) > 2:
        return area._replace(shape=shapely.Polygon(ring))
    if area.name:
        return with_ground(area, shapely.MultiPoint(ring).convex_hull)
    return area._replace(shape=shapely.MultiPoint(ring))
