"""Shapes in degrees: circles and arcs, the areas that outlines enclose, and a point in a shape."""

import math
from typing import Any

import numpy as np

from drondel_dp.errors import InputError
from drondel_dp.extras import import_extra
from drondel_dp.jit.arrays import Floats
from drondel_dp.text import shown
from drondel_dp.travel.surface import Point, wrapped_longitude
from drondel_field.positions import on_earth

_MAX_RADIUS = 2_000_000
_MAX_COLLECTIONS = 8


def shapely_module() -> Any:
    """shapely, which a list of points does without."""
    return import_extra("shapely", "geo", "a polygon")


def earth() -> Any:
    """pyproj's geodesics on WGS 84."""
    return import_extra("pyproj", "geo", "a circle").Geod(ellps="WGS84")


def around(centre: Point, bearings: Floats, metres: Any) -> Floats:
    """Rows of (lon, lat). Longitudes run on across the antimeridian."""
    ones = np.ones(len(bearings))
    lon, lat, _ = earth().fwd(centre[0] * ones, centre[1] * ones, bearings, metres * ones)
    return np.column_stack([wrapped_longitude(lon, around=centre[0]), lat])


def checked_radius(metres: float) -> float:
    """A radius that a zone can have."""
    if not 0 < metres <= _MAX_RADIUS:
        raise InputError(f"a radius is over 0 and at most 2,000 km, but this is {metres:g} m")
    return metres


def circle(centre: Point, metres: float) -> Any:
    """A polygon that contains the circle, and is at most 1 m or 0.2% wider."""
    slack = max(1 / checked_radius(metres), 0.002)
    corners = max(24, math.ceil(math.pi / math.acos(1 / (1 + slack))))
    radius = metres / math.cos(math.pi / corners) * 1.0001
    return shapely_module().Polygon(around(centre, np.arange(corners) * 360 / corners, radius))


def parse_wkt(text: str) -> Any:
    """A geometry from well-known text."""
    shapely = shapely_module()
    if text.upper().count("GEOMETRYCOLLECTION") > _MAX_COLLECTIONS:
        raise InputError(f"a geometry has more than the limit of {_MAX_COLLECTIONS} collections")
    try:
        with np.errstate(all="ignore"):
            return shapely.force_2d(shapely.from_wkt(text))
    except (shapely.errors.ShapelyError, NotImplementedError, ValueError):
        raise InputError(f"{shown(text)} is not a geometry in well-known text") from None


def parts_of(shape: Any) -> list[Any]:
    """The single points, lines and polygons of a shape."""
    if isinstance(shape, tuple):
        return [shapely_module().Point(shape)]
    if not hasattr(shape, "geoms"):
        return [] if shape is None or shape.is_empty else [shape]
    return [part for member in shape.geoms for part in parts_of(member)]


def unwrapped(shape: Any) -> Any:
    """A single shape whose sides take the short way across the antimeridian."""
    west, _, east, _ = shape.bounds
    if east - west <= 180:
        return shape
    shapely = shapely_module()
    lines = [shape.exterior, *shape.interiors] if shape.geom_type == "Polygon" else [shape]
    steps = np.abs(np.diff(shapely.get_coordinates(lines[0])[:, 0]))
    if not ((steps > 180) & (steps < 360)).any():
        return shape
    return shapely.transform(shape, lambda xy: np.column_stack([xy[:, 0] % 360, xy[:, 1]]))


def areas_of(polygon: Any) -> list[Any]:
    """As valid polygons. An outline that crosses itself is mended."""
    shapely, area = shapely_module(), unwrapped(polygon)
    if not area.is_valid:
        shell, *holes = (_enclosed_area(shapely, ring) for ring in (area.exterior, *area.interiors))
        area = shell.difference(shapely.union_all(holes))
    return [part for part in parts_of(area) if part.area]


def _enclosed_area(shapely: Any, ring: Any) -> Any:
    """Everything that a ring surrounds, even where it loops twice."""
    if len(ring.coords) > 1000 and ring.length > 30 * ring.envelope.length and not ring.is_simple:
        raise InputError("an outline of over 1,000 corners crosses itself again and again")
    lines = shapely.get_parts(shapely.node(ring))
    return shapely.union_all(shapely.get_parts(shapely.polygonize(lines)))


def inner_point(shape: Any) -> Point | None:
    """A shape's point, a point inside its largest polygon, or None if it has neither."""
    if shape is None or isinstance(shape, tuple):
        return shape
    parts = parts_of(shape)
    areas = [area for part in parts if part.geom_type == "Polygon" for area in areas_of(part)]
    points = [part for part in parts if part.geom_type == "Point"]
    if areas:
        points = [max(areas, key=lambda area: area.area).representative_point()]
    if len(points) > 1:
        raise InputError(f"a site has one position, but this has {len(points)}")
    return on_earth(*points[0].coords[0]) if points else None


def inner_points(shapes: list[Any]) -> list[Any]:
    """The same for the plain ones of many shapes at once. The others stay as they are."""
    if all(shape is None or isinstance(shape, tuple) for shape in shapes):
        return shapes
    shapely, found = shapely_module(), list(shapes)
    array = np.array([None if isinstance(shape, tuple) else shape for shape in shapes], object)
    west, _, east, _ = shapely.bounds(array).T
    single = (shapely.get_num_geometries(array) == 1) & (shapely.get_dimensions(array) != 1)
    collection = shapely.GeometryType.GEOMETRYCOLLECTION
    plain = (
        single & (east - west < 180) & (east <= 180) & (shapely.get_type_id(array) != collection)
    )
    rows = np.flatnonzero(plain)[shapely.is_valid(array[plain])]
    points = shapely.get_coordinates(shapely.point_on_surface(array[rows])).tolist()
    for row, point in zip(rows.tolist(), points, strict=True):
        found[row] = tuple(point)
    return found
