"""``drondel import``."""

from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, TypeVar

import typer

Value = TypeVar("Value")


def _option(metavar: str, text: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=text)


def _column(holding: str) -> Any:
    return _option("NAME", f"Lists: the column with {holding}, by name or number.")


def _rate(unit: str, name: str) -> Any:
    return _option(unit, f"Overrides the autopilot's {name}.")


def command(
    file: Annotated[
        Path,
        typer.Argument(
            help="A list, workbook, GeoJSON, shapefile, GeoPackage, KML, GPX, zip or GeoTIFF."
        ),
    ],
    output: Annotated[Path, _option("FILE", "The instance file.", "--output", "-o")],
    speed: Annotated[str, _option("M/S", "Cruising speed in still air, such as 15 or 54km/h.")],
    base: Annotated[
        str | None, _option("LAT,LON", "Where the teams start; also UTM or MGRS.")
    ] = None,
    teams: Annotated[int | None, _option("K", "How many equal teams; by default 1.")] = None,
    kits: Annotated[str | None, _option("U", "The kits of each team.")] = None,
    endurance: Annotated[str | None, _option("TIME", "Time in the air, such as 25min.")] = None,
    team_file: Annotated[
        Path | None, _option("FILE", "A team a row: id, lat, lon, kits, endurance, return.")
    ] = None,
    team_column: Annotated[
        list[str] | None, _option("FIELD=NAME", "The team file's column for a field. Repeatable.")
    ] = None,
    team_layer: Annotated[str | None, _option("NAME", "The team file's layer or sheet.")] = None,
    drop_time: Annotated[str, _option("TIME", "The hold over a site, such as 30s.")] = "0s",
    reserve: Annotated[str, _option("SHARE|TIME", "Battery left unused: 20% or 3min.")] = "0%",
    returns: Annotated[
        bool, typer.Option("--return/--no-return", help="Whether teams must end at their base.")
    ] = True,
    autopilot: Annotated[
        str,
        _option(
            "NAME", "px4, ardupilot, dji, or ideal for constant speed. generic suits the first two."
        ),
    ] = "generic",
    wind: Annotated[str | None, _option("SPEED@FROM", "Such as 5@270 or '18km/h from NW'.")] = None,
    dem: Annotated[
        Path | None, _option("FILE", "An elevation GeoTIFF. By default, flat ground.")
    ] = None,
    altitude: Annotated[
        str | None, _option("METRES", "The first team's height over the ground: 40.")
    ] = None,
    separation: Annotated[
        str | None, _option("METRES", "How much higher each next team flies: 5; 10 with --dem.")
    ] = None,
    spacing: Annotated[str | None, _option("METRES", "Between the drones of a team: 5.")] = None,
    drones: Annotated[str | None, _option("N", "In each team. By default, one a kit.")] = None,
    top_speed: Annotated[str | None, _rate("M/S", "top speed over the ground")] = None,
    acceleration: Annotated[str | None, _rate("M/S²", "acceleration")] = None,
    jerk: Annotated[str | None, _rate("M/S³", "jerk")] = None,
    climb: Annotated[str | None, _rate("M/S", "rate of climb")] = None,
    descent: Annotated[str | None, _rate("M/S", "rate of descent")] = None,
    landing_speed: Annotated[str | None, _rate("M/S", "descent in the last 10 m")] = None,
    no_fly: Annotated[
        list[Path] | None,
        _option(
            "FILE",
            "Zones to fly around: as FILE, or ED-269, ED-318, OpenAir or a .plan. Repeatable.",
        ),
    ] = None,
    no_fly_layer: Annotated[str | None, _option("NAME", "By default, all with areas.")] = None,
    ignore_zone: Annotated[
        list[str] | None, _option("NAME", "A zone that you have leave to enter. Repeatable.")
    ] = None,
    elevation: Annotated[
        str | None,
        _option("METRES", "The highest ground in range, for zones' floors, if no --dem."),
    ] = None,
    clearance: Annotated[str, _option("METRES", "How far legs stay from no-fly zones.")] = "15",
    merge: Annotated[str, _option("METRES", "Join the sites within this radius of a scan.")] = "0",
    scan_radius: Annotated[
        str | None,
        _option("METRES", "Cut rasters and polygons into cells that a scan of this radius covers."),
    ] = None,
    detection: Annotated[
        str | None, _option("P", "The chance that a scan finds who is there; by default 1.")
    ] = None,
    detection_raster: Annotated[
        Path | None, _option("FILE", "A GeoTIFF of that chance, from 0 to 1.")
    ] = None,
    crs: Annotated[
        str | None, _option("CODE", "FILE's coordinate system, such as EPSG:32633.", "--crs")
    ] = None,
    layer: Annotated[
        str | None, _option("NAME", "FILE's layer or sheet; '*' joins all layers.")
    ] = None,
    encoding: Annotated[str | None, _option("NAME", "A code page, such as cp1251.")] = None,
    skip_bad_rows: Annotated[
        bool, typer.Option("--skip-bad-rows", help="Carry on past broken rows, and list them.")
    ] = False,
    name: Annotated[str | None, _option("TEXT", "The instance's name; by default FILE's.")] = None,
    id_column: Annotated[str | None, _column("ids")] = None,
    lat_column: Annotated[str | None, _column("latitudes or northings")] = None,
    lon_column: Annotated[str | None, _column("longitudes or eastings")] = None,
    position_column: Annotated[
        str | None, _column("whole positions: LAT,LON, UTM, MGRS or WKT")
    ] = None,
    probability_column: Annotated[str | None, _column("the chance that anybody is there")] = None,
    count_column: Annotated[str | None, _column("head counts")] = None,
    detection_column: Annotated[str | None, _column("detections")] = None,
    category_column: Annotated[str | None, _column("categories, such as damage grades")] = None,
    category: Annotated[
        list[str] | None,
        _option("NAME=P", "Lists: a category's probability; * is all others. Repeatable."),
    ] = None,
    probability: Annotated[str | None, _option("P", "Lists: for sites that have none.")] = None,
    count: Annotated[str | None, _option("N", "Lists: for sites with no head count.")] = None,
    scale: Annotated[
        str | None, _option("FACTOR", "Rasters: a value times this is the expected survivors.")
    ] = None,
    as_probability: Annotated[
        bool, typer.Option("--as-probability", help="Rasters: it is a probability instead.")
    ] = False,
    cell: Annotated[
        str | None, _option("METRES", "Rasters: join pixels into larger cells.")
    ] = None,
    band: Annotated[int | None, _option("N", "Rasters: the band, if there are several.")] = None,
) -> None:
    """Make an instance from a list of sites or a population raster."""
    from drondel_dp.errors import InputError, collect_warnings
    from drondel_dp.io.files import check_output
    from drondel_dp.io.instance_json import save_instance
    from drondel_field import quantities as typed
    from drondel_field.formats.layers import Reading, parse_encoding
    from drondel_field.importing import teams as team_list
    from drondel_field.importing.flying import with_flight
    from drondel_field.importing.importer import import_sites
    from drondel_field.importing.sortie import Sortie
    from drondel_field.importing.summary import describe_import
    from drondel_field.positions import parse_position
    from drondel_field.sites.detection import Detection, parse_detection
    from drondel_field.sites.lattice import parse_scan_radius
    from drondel_field.sites.raster import RasterOptions
    from drondel_field.sites.site_list import ListOptions, parse_categories
    from drondel_field.zones.selection import ZoneFiles

    check_output(output, file, team_file, dem, detection_raster, *(no_fly or ()))
    if team_file and teams is not None:
        raise InputError("give --teams or --team-file, not both")
    for flag, value, owner, present in (
        ("--team-column", team_column, "--team-file", team_file),
        ("--team-layer", team_layer, "--team-file", team_file),
        ("--no-fly-layer", no_fly_layer, "--no-fly", no_fly),
        ("--ignore-zone", ignore_zone, "--no-fly", no_fly),
    ):
        if value and not present:
            raise InputError(f"it goes with {owner}", flag)
    how = Reading(layer, _optional("--encoding", parse_encoding, encoding), crs, skip_bad_rows)
    other = Reading(fallback=how.encoding, lenient=skip_bad_rows)
    with collect_warnings() as told:
        defaults = team_list.TeamDefaults(
            _optional("--base", parse_position, base),
            _optional("--kits", typed.parse_whole, kits),
            _optional("--endurance", team_list.parse_endurance, endurance),
            returns,
            typed.parse_flag("--team-column", team_list.parse_team_columns, team_column or []),
        )
        flying = (
            team_list.load_teams(team_file, defaults, other._replace(layer=team_layer))
            if team_file
            else team_list.equal_teams(1 if teams is None else teams, defaults)
        )
    sortie = Sortie(
        flying,
        speed=typed.parse_flag("--speed", typed.parse_speed, speed),
        drop_time=typed.parse_flag("--drop-time", typed.parse_duration, drop_time),
        reserve=typed.parse_flag("--reserve", team_list.parse_reserve, reserve),
        no_fly=ZoneFiles(no_fly or (), other._replace(layer=no_fly_layer), ignore_zone or ()),
        clearance=typed.parse_flag("--clearance", typed.parse_length, clearance),
        merge=typed.parse_flag("--merge", typed.parse_length, merge),
        dem=dem,
        elevation=_optional("--elevation", typed.parse_length, elevation),
        changes=told,
        scan_radius=_optional("--scan-radius", parse_scan_radius, scan_radius) or 0,
    )
    layout = {"altitude": altitude, "separation": separation, "spacing": spacing, "drones": drones}
    level = {"top_speed": top_speed, "acceleration": acceleration, "jerk": jerk, "wind": wind}
    vertical = {"landing_speed": landing_speed, "climb": climb, "descent": descent}
    sortie = with_flight(sortie, autopilot, layout | level | vertical)
    for_list = ListOptions(
        *(id_column, lat_column, lon_column, probability_column, count_column, category_column),
        categories=typed.parse_flag("--category", parse_categories, category or []),
        probability=_optional("--probability", typed.parse_probability, probability),
        count=_optional("--count", typed.parse_amount, count),
        position_column=position_column,
        detection_column=detection_column,
    )
    for_raster = RasterOptions(
        _optional("--scale", typed.parse_amount, scale),
        as_probability,
        _optional("--cell", typed.parse_length, cell),
        band,
    )
    given: list[ListOptions | RasterOptions] = [for_list, for_raster]
    given = [options for options in given if options != type(options)()]
    if len(given) > 1:
        raise InputError("flags for lists and flags for rasters do not go together; see --help")
    source = Detection(_optional("--detection", parse_detection, detection), detection_raster)
    instance, ledger = import_sites(file, sortie, *given, how=how, name=name, detection=source)
    save_instance(instance, output)
    print(f"{describe_import(instance, ledger, sortie)}\nwrote     {output}")


def _optional(flag: str, parse: Callable[[str], Value], text: str | None) -> Value | None:
    from drondel_field.quantities import parse_flag

    return None if text is None else parse_flag(flag, parse, text)
