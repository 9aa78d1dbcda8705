"""The options of import, export and update, each declared once. A `Fleet` holds the others.

A quantity is a text with its unit, as on the command line, or a number in metres and seconds.
"""

from collections.abc import Mapping, Sequence
from datetime import timedelta
from os import PathLike
from typing import Annotated, TypedDict

from drondel_dp.base.options import Option

File = str | PathLike[str]
Files = File | Sequence[File]
Quantity = str | float
Duration = str | timedelta
Column = str | int

DAY, ZONES, SCANS, FILE = "Ground and wind", "No-fly zones", "Scans", "Reading the file"
LISTS, RASTERS = "Lists of sites", "Rasters"

Encoding = Annotated[str | None, Option("NAME", "A code page, such as cp1251.", section=FILE)]
DemUnit = Annotated[
    str | None,
    Option("UNIT", "m or ft, for a DEM that does not say.", section=DAY, goes_with="dem"),
]
IgnoreZone = Annotated[
    str | Sequence[str] | None,
    Option("NAME", "A zone that you have leave to enter.", section=ZONES, goes_with="no_fly"),
]


def _column(holding: str) -> Option:
    return Option("NAME", f"The column with {holding}, by name or number.", section=LISTS)


class ImportOptions(TypedDict, total=False):
    """What an import is told of the day, the zones and the file of sites."""

    dem: Annotated[
        Files | None,
        Option("FILE", "Elevations: a GeoTIFF, .hgt or .hgt.zip. By default, flat ground."),
    ]
    no_fly: Annotated[
        Files | None,
        Option("FILE", "Zones to fly around: any map file, ED-269, ED-318, OpenAir or a fence."),
    ]
    wind: Annotated[
        str | tuple[float, float] | None,
        Option("SPEED@FROM", "Such as 5@270 or '18km/h from NW'.", section=DAY),
    ]
    dem_unit: DemUnit
    elevation: Annotated[
        Quantity | None,
        Option("METRES", "The base's height, for zones' floors, if no `dem`.", section=DAY),
    ]

    no_fly_layer: Annotated[
        str | None, Option("NAME", "By default, all with areas.", section=ZONES, goes_with="no_fly")
    ]
    ignore_zone: IgnoreZone
    clearance: Annotated[
        Quantity | None, Option("METRES", "How far legs stay from no-fly zones.", 15, ZONES)
    ]

    merge: Annotated[
        Quantity | None,
        Option("METRES", "Join the sites within this radius of a scan.", section=SCANS),
    ]
    scan_radius: Annotated[
        Quantity | None,
        Option("METRES", "Cut areas into cells that a scan of this radius covers.", section=SCANS),
    ]
    detection: Annotated[
        Quantity | None,
        Option("P", "The chance that a scan finds who is there; by default 1.", section=SCANS),
    ]
    detection_raster: Annotated[
        File | None, Option("FILE", "A GeoTIFF of that chance, from 0 to 1.", section=SCANS)
    ]

    crs: Annotated[
        str | int | None, Option("CODE", "Its coordinate system, such as EPSG:32633.", section=FILE)
    ]
    layer: Annotated[
        str | Sequence[str] | None,
        Option("NAME", "A layer, folder or sheet; * stands for any text.", section=FILE),
    ]
    encoding: Encoding
    skip_bad_rows: Annotated[
        bool | None, Option("", "Carry on past broken rows, and list them.", section=FILE)
    ]
    name: Annotated[
        str | None, Option("TEXT", "The instance's name; by default the file's.", section=FILE)
    ]

    id_column: Annotated[Column | None, _column("ids")]
    lat_column: Annotated[Column | None, _column("latitudes or northings")]
    lon_column: Annotated[Column | None, _column("longitudes or eastings")]
    position_column: Annotated[Column | None, _column("whole positions: LAT,LON, UTM, MGRS or WKT")]
    probability_column: Annotated[Column | None, _column("the chance that anybody is there")]
    count_column: Annotated[Column | None, _column("head counts")]
    detection_column: Annotated[Column | None, _column("detections")]
    category_column: Annotated[Column | None, _column("categories, such as damage grades")]
    category: Annotated[
        Mapping[str, Quantity] | Sequence[str] | None,
        Option(
            "NAME=P", "A category's, layer's or file's probability; * is all others.", section=LISTS
        ),
    ]
    probability: Annotated[Quantity | None, Option("P", "For sites that have none.", section=LISTS)]
    count: Annotated[Quantity | None, Option("N", "For sites with no head count.", section=LISTS)]

    scale: Annotated[
        Quantity | None,
        Option("FACTOR", "A value times this is the expected survivors.", section=RASTERS),
    ]
    as_probability: Annotated[
        bool | None, Option("", "That product is a probability instead.", section=RASTERS)
    ]
    cell: Annotated[
        Quantity | None, Option("METRES", "Join pixels into larger cells.", section=RASTERS)
    ]
    band: Annotated[int | None, Option("N", "The band, if there are several.", section=RASTERS)]


class FlightOptions(TypedDict, total=False):
    """What an export and its report may change of the flight that was imported."""

    altitude: Annotated[
        Quantity | None,
        Option("METRES", "The least height over the ground: as imported, or 40."),
    ]
    ceiling: Annotated[
        Quantity | None,
        Option("METRES", "The greatest height over the ground: as imported, or 120."),
    ]
    separation: Annotated[
        Quantity | None,
        Option("METRES", "How much higher each next team flies: as imported, or 5."),
    ]
    dem: Annotated[Files | None, Option("FILE", "Elevations. By default, as imported.")]
    dem_unit: DemUnit
    autopilot: Annotated[
        str | None, Option("NAME", "px4, ardupilot or dji. By default, as imported.")
    ]


class ExportOptions(FlightOptions, total=False):
    """Which files an export writes."""

    to: Annotated[
        str | Sequence[str] | None,
        Option(
            "FORMAT",
            "qgc (.plan), wpl (.waypoints), dji (.kmz), geojson, kml or gpx. "
            "By default the maps, and the missions that suit the autopilot.",
        ),
    ]
    dji_model: Annotated[str | None, Option("NAME", "Such as m4t, m3t, m30t or m350.", "m30t")]
    max_items: Annotated[
        int | None, Option("N", "Warn of longer missions, or allow more than small boards hold.")
    ]


class UpdateOptions(TypedDict, total=False):
    """What has changed since the last sortie, beside what it found."""

    empty: Annotated[
        str | None,
        Option("OUTCOME", "What an empty outcome means: nothing or skipped."),
    ]
    team_file: Annotated[
        File | None, Option("FILE", "The teams that are left. Each keeps what it omits.")
    ]
    reserve: Annotated[
        Quantity | timedelta | None,
        Option("SHARE|TIME", "Theirs; by default as before.", goes_with="team_file"),
    ]
    dem: Annotated[
        Files | None, Option("FILE", "The terrain again, for a new base.", goes_with="team_file")
    ]
    dem_unit: DemUnit
    no_fly: Annotated[
        Files | None,
        Option(
            "FILE", "All zones again, if they reach farther.", section=ZONES, goes_with="team_file"
        ),
    ]
    elevation: Annotated[
        Quantity | None,
        Option("METRES", "The height of a new base.", section=ZONES, goes_with="no_fly"),
    ]
    ignore_zone: IgnoreZone
    encoding: Encoding
