"""Small files of zones, and the zones that a sortie from `BASE` makes of them."""

import pyproj
import shapely

from drondel_dp.errors import collect_warnings
from drondel_field.geography import Circle
from drondel_field.zones.ground import FlatGround
from drondel_field.zones.heights import Heights
from drondel_field.zones.loading import load_zones
from drondel_field.zones.selection import ZoneFiles
from tests.field_files import written

BASE = 8.0, 46.2
LOCAL = pyproj.Proj(proj="aeqd", lon_0=BASE[0], lat_0=BASE[1], ellps="WGS84")


def degrees(*points):
    """From metres east and north of the base."""
    return [list(LOCAL(*point, inverse=True)) for point in points]


def in_metres(outlines):
    polygons = [shapely.Polygon([LOCAL(*corner) for corner in outline]) for outline in outlines]
    return shapely.union_all(polygons)


def square(east=1000, north=0, half=200):
    """A GeoJSON polygon whose sides run along meridians and parallels."""
    (west, south), (right, top) = degrees((east - half, north - half), (east + half, north + half))
    ring = [[west, south], [right, south], [right, top], [west, top], [west, south]]
    return {"type": "Polygon", "coordinates": [ring]}


def feature(geometry, /, **properties):
    return {"type": "Feature", "properties": properties, "geometry": geometry}


def collection(*features):
    return {"type": "FeatureCollection", "features": list(features)}


def sexagesimal(lon, lat):
    return f"{int(lat)}:{lat % 1 * 60:.5f} N {int(lon):03}:{lon % 1 * 60:.5f} E"


def openair(name, body, floor="GND", ceiling="FL195"):
    return f"AC R\nAN {name}\nAL {floor}\nAH {ceiling}\n{body}\n\n"


def openair_points(*points, key="DP"):
    return "\n".join(f"{key} {sexagesimal(*position)}" for position in degrees(*points))


def zones_of(folder, *contents, ground=None, waived=()):
    """For teams up to 40 m high that reach 3 km. Also gives the warnings."""
    paths = [written(folder / f"zones-{n}", content) for n, content in enumerate(contents, start=1)]
    heights = Heights(40, ground or FlatGround())
    with collect_warnings() as told:
        zones = load_zones(ZoneFiles(paths, waived=waived), [Circle(BASE, 3000)], heights)
    return zones, "\n".join(told)
