"""From a fleet and the options of an import to what each of its steps needs."""

from typing import Any

from drondel_dp.base.options import Given
from drondel_dp.errors import InputError
from drondel_field import quantities
from drondel_field.formats.elevation import dem_files
from drondel_field.formats.layers import Reading, parse_encoding
from drondel_field.importing.fleet import Fleet
from drondel_field.importing.flying import with_flight
from drondel_field.importing.sortie import Sortie
from drondel_field.importing.teams import Team, TeamDefaults, equal_teams, load_teams
from drondel_field.sites.detection import Detection, parse_detection
from drondel_field.sites.lattice import parse_scan_radius
from drondel_field.sites.lists import ListOptions, parse_categories
from drondel_field.sites.raster import RasterOptions
from drondel_field.zones.ground import parse_elevation
from drondel_field.zones.selection import ZoneFiles

_COLUMNS = "id", "lat", "lon", "position", "probability", "count", "detection", "category"


def reading_of(given: Given) -> Reading:
    """How to read the file of sites."""
    encoding = given.optional("encoding", parse_encoding)
    layers = tuple(given.texts("layer"))
    return Reading(layers, encoding, given.text("crs"), given.switch("skip_bad_rows"))


def detection_of(given: Given) -> Detection:
    """For the sites that state none."""
    return Detection(given.optional("detection", parse_detection), given.text("detection_raster"))


def site_options_of(given: Given) -> ListOptions | RasterOptions | None:
    """Those for a list or those for a raster, if any were given."""
    columns: dict[str, Any] = {f"{role}_column": given.text(f"{role}_column") for role in _COLUMNS}
    for_list = ListOptions(
        categories=given.parsed_all("category", parse_categories),
        probability=given.optional("probability", quantities.parse_probability),
        count=given.optional("count", quantities.parse_amount),
        **columns,
    )
    for_raster = RasterOptions(
        given.optional("scale", quantities.parse_amount),
        given.switch("as_probability"),
        given.optional("cell", quantities.parse_length),
        given.optional("band", quantities.parse_whole),
    )
    if for_raster == RasterOptions():
        return None if for_list == ListOptions() else for_list
    if for_list != ListOptions():
        raise InputError("options for lists and options for rasters do not go together")
    return for_raster


def sortie_of(fleet: Fleet, given: Given) -> Sortie:
    """Who flies, and through what."""
    values, sites = fleet.parsed(), reading_of(given)
    if values["speed"] is None:
        raise InputError("give `speed`, such as 15 (m/s) or 54km/h")
    other_files = Reading(fallback=sites.encoding, lenient=sites.lenient)
    zones = ZoneFiles(
        given.texts("no_fly"),
        other_files._replace(layer=given.text("no_fly_layer")),
        given.texts("ignore_zone"),
    )
    sortie = Sortie(
        _teams(values, other_files),
        speed=values["speed"],
        drop_time=values["drop_time"],
        reserve=values["reserve"],
        no_fly=zones,
        clearance=given.parsed("clearance", quantities.parse_length),
        merge=given.optional("merge", quantities.parse_length) or 0.0,
        dem=dem_files(given),
        elevation=given.optional("elevation", parse_elevation),
        scan_radius=given.optional("scan_radius", parse_scan_radius) or 0,
    )
    return with_flight(sortie, values | {"wind": given.optional("wind", quantities.parse_wind)})


def _teams(values: dict[str, Any], how: Reading) -> list[Team]:
    defaults = TeamDefaults(
        *(values[name] for name in ("base", "kits", "endurance", "returns", "team_column"))
    )
    if values["team_file"]:
        return load_teams(values["team_file"], defaults, how._replace(layer=values["team_layer"]))
    return equal_teams(1 if values["teams"] is None else values["teams"], defaults)
