"""What a file is, by its first bytes."""

import re
from pathlib import Path
from typing import NamedTuple

from drondel_dp.io.files import PathLike

HEAD = 16_384
"""The bytes that are enough to tell."""

_LIST = "save it as CSV, GeoJSON or a GeoPackage"
_UNPACK = "unpack it, or pack it as a zip"
_TIFF = "convert it to a GeoTIFF, as with gdal_translate"
_VECTOR = "convert it to a GeoPackage, as with ogr2ogr or QGIS"
_PICTURE = "a picture holds no positions: use the data that it was made from, or a GeoTIFF"
_SHP = "give the .shp file beside it"


class Kind(NamedTuple):
    """A format. One that `import` can't read has a `cure`."""

    name: str
    cure: str = ""

    def refusal(self, wanted: str = "") -> str:
        """The cause for a message. `wanted` says what would do, if not any file of sites."""
        return f"this is {self.name}; {wanted or self.cure}"


TIFF, ZIP = Kind("a GeoTIFF"), Kind("a zip archive")
SHAPEFILE, GEOPACKAGE = Kind("a shapefile"), Kind("a GeoPackage")
FLATGEOBUF, KML, GPX = Kind("a FlatGeobuf file"), Kind("a KML file"), Kind("a GPX file")
OLD_WORKBOOK = Kind("an old or encrypted Office file")
OURS = Kind("an instance or a plan", "give it to drondel solve, export or report")
MBTILES = Kind("an MBTiles map", "it holds pictures, for a report's `basemap`")

_BINARY = {
    rb"II[*+]\0|MM\0[*+]": TIFF,
    rb"(<.{0,1000})?PK\x03\x04|PK\x05\x06": ZIP,
    rb"\0\0\x27\x0a\0{20}": SHAPEFILE,
    rb"SQLite format 3\0.{52}GP": GEOPACKAGE,
    rb"SQLite format 3\0(.{52}MPBX|.*\b(tiles|zoom_level)\b)": MBTILES,
    rb"SQLite format 3\0": Kind("an SQLite database", _VECTOR),
    rb"fgb\x03": FLATGEOBUF,
    rb"\xd0\xcf\x11\xe0": OLD_WORKBOOK,
    rb"[\x03\x30\x83\x8b].[\x01-\x0c][\x01-\x1f].{8}\0\0": Kind("a dBASE table", _SHP),
    rb"%PDF-": Kind("a PDF", "ask its publisher for the vector data or the table"),
    rb"\x89PNG|GIF8[79]a|RIFF.{4}WEBP|\xff\xd8\xff": Kind("a picture", _PICTURE),
    rb"\0\0\0\x0cjP  ": Kind("a JPEG 2000 image", _TIFF),
    rb"\x1f\x8b": Kind("a gzip archive", _UNPACK),
    rb"7z\xbc\xaf": Kind("a 7z archive", _UNPACK),
    rb"Rar!\x1a": Kind("a RAR archive", _UNPACK),
    rb"BZh\d1AY|\xfd7zXZ|\x28\xb5\x2f\xfd|.{257}ustar": Kind("a packed archive", _UNPACK),
    rb"PAR1\x15": Kind("a Parquet file", _LIST),
    rb"CDF[\x01\x02\x05]|\x89HDF": Kind("a NetCDF or HDF file", _TIFF),
    rb"EHFA_HEADER": Kind("an ERDAS image", _TIFF),
    rb"LASF\0": Kind("a point cloud", "make a GeoTIFF of it"),
    rb"PMTiles[\x02\x03]": Kind("a PMTiles map", "convert it to MBTiles, for a report's `basemap`"),
    rb".{6}OSMHeader": Kind("an OpenStreetMap extract", _VECTOR),
    rb"[\x0c\x0e].{7}\.FIT|MsRcf\0": Kind("a Garmin file", "save it as GPX"),
}
_ROOT = r"(?:(?:<\?[^>]*>|<!--.*?-->|<!DOCTYPE[^\[>]*(?:\[.*?\]\s*)?>)\s*)*+<(?:\w+:)?"
_TEXT = {
    rf"{_ROOT}kml\b": KML,
    rf"{_ROOT}gpx\b": GPX,
    rf"{_ROOT}osm\b": Kind("OpenStreetMap XML", _VECTOR),
    rf"{_ROOT}(OGR)?VRT": Kind("a VRT, which only points to other files", "give those"),
    rf"{_ROOT}Workbook\b": Kind("an Excel 2003 XML workbook", "save it as .xlsx"),
    rf"{_ROOT}AIXM": Kind("AIXM", "use its ED-318, OpenAir or KML edition"),
    rf"{_ROOT}(html|table)\b|<!doctype html": Kind("a web page", "download the file itself"),
    r"<.*opengis\.net/gml": Kind("GML", _VECTOR),
    r"<\?xml": Kind("XML, but neither KML nor GPX", _LIST),
    r"\{\\rtf": Kind("a text document", "copy its table into a spreadsheet"),
    r"ncols\s+\d+\s+nrows": Kind("an Esri ASCII grid", _TIFF),
    r"(GEOGCS|PROJCS|GEOGCRS|PROJCRS)\[": Kind("a shapefile's coordinate system", _SHP),
    r"version https://git-lfs": Kind("a Git LFS pointer", "download the file itself"),
    r"QGC WPL": Kind("a mission file", "it holds no sites or zones"),
    r'\{(?!.*"FeatureCollection").*"esriGeometry': Kind(
        "Esri JSON", "ask the service for GeoJSON, with f=geojson"
    ),
    r'\{.{0,200}"type"\s*:\s*"Topology"': Kind("TopoJSON", "convert it to GeoJSON"),
    r'\{.{0,200}"drondel-(instance|plan)/': OURS,
}


def kind_of(data: bytes) -> Kind | None:
    """None for CSV, JSON and whatever else is not known."""
    head = data[:HEAD]
    for signature, kind in _BINARY.items():
        if re.match(signature, head, re.DOTALL):
            return kind
    text = head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n").decode("latin-1")
    found = (kind for mark, kind in _TEXT.items() if re.match(mark, text, re.DOTALL | re.I))
    return next(found, None)


def kind_of_file(path: PathLike) -> Kind | None:
    """Also None for a pipe, which can be read only once."""
    try:
        if not Path(path).is_file():
            return None
        with open(path, "rb") as stream:
            return kind_of(stream.read(HEAD))
    except OSError:
        return None
