"""Small invented files in the formats that rescue teams have."""

import io
import json
import warnings
import zipfile

import numpy as np
import openpyxl
import pyogrio.raw
import pyproj
import shapely

import drondel
from drondel.cli import import_sites
from tests.sorties import call

FLAGS = "--base 46.2,8.0 --kits 2 --endurance 25min --speed 12 --drop-time 30s"
MILL, BAKERY = (8.0162, 46.2051), (8.0148, 46.2043)
COLUMNS = {"name": ["Mühle", "Bakery"], "prob": [0.5, 0.1], "people": [12, 3]}
ROWS = [
    ["name", "lat", "lon", "prob", "people"],
    ["Mühle", *MILL[::-1], 0.5, 12],
    ["Bakery", *BAKERY[::-1], 0.1, 3],
]
SITES = {"Mühle": (*MILL, 6), "Bakery": (*BAKERY, 0.3)}


def imported(path, *flags):
    """The instance and the warnings."""
    output = path.with_name("imported.json")
    told = call(import_sites, path, *FLAGS.split(), *flags, "-o", output)
    return drondel.load(output), told


def sites_of(instance):
    sites = (vertex for vertex in instance.vertices if vertex.survivors)
    return {v.id: (round(v.lon, 5), round(v.lat, 5), round(v.expected, 9)) for v in sites}


def write_layer(path, shapes=None, columns=COLUMNS, crs="EPSG:4326", **options):
    shapes = np.array(shapely.points([MILL, BAKERY]) if shapes is None else shapes)
    move = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform
    encoded = shapely.to_wkb(shapely.transform(shapes, move, interleaved=False))
    fields = [
        np.array(own, object if isinstance(own[0], str) else None) for own in columns.values()
    ]
    kind = shapes[0].geom_type
    with warnings.catch_warnings(action="ignore"):
        pyogrio.raw.write(
            str(path), encoded, fields, list(columns), geometry_type=kind, crs=crs, **options
        )
    return path


def write_workbook(path, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def zipped(members):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return stream.getvalue()


def written(path, content):
    content = json.dumps(content) if isinstance(content, dict | list) else content
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def kml(body):
    head = '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">'
    return f"{head}<Document>{body}</Document></kml>"


def placemark(name, position, extra=""):
    point = "<Point><coordinates>{},{},0</coordinates></Point>".format(*position)
    return f"<Placemark><name>{name}</name>{extra}{point}</Placemark>"


def gpx(body):
    return f'<gpx version="1.1" creator="x" xmlns="http://www.topografix.com/GPX/1/1">{body}</gpx>'
