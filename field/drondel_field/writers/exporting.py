"""Writing a folder of mission files."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from drondel_dp.base.options import Given
from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.io.files import PathLike, check_output, make_folder, write_file
from drondel_dp.model.instance import Instance
from drondel_dp.model.plan import Plan
from drondel_dp.text import counted, shown, suggestion
from drondel_field.missions.fences import fit_fences
from drondel_field.missions.hazards import hazards, overrun
from drondel_field.missions.mission import Mission
from drondel_field.missions.operation import Operation
from drondel_field.missions.overrides import imported_autopilot, operation_for
from drondel_field.quantities import parse_whole, show_duration
from drondel_field.writers import dji, maps, mavlink, outcomes

SUFFIXES = {"qgc": ".plan", "wpl": ".waypoints", "dji": ".kmz"}
"""The formats with a file for each aircraft."""
MAPS = {"geojson": maps.format_geojson, "kml": maps.format_kml, "gpx": maps.format_gpx}
FORMATS = (*SUFFIXES, *MAPS)
MAX_ITEMS, MAX_PX4_ITEMS, MAX_DJI_WAYPOINTS = 700, 500, 99


def parse_formats(names: Sequence[str]) -> list[str]:
    """Read names of formats, one to a text or parted by commas."""
    formats = [name.strip().lower() for text in names for name in text.split(",")]
    for name in formats:
        if name not in FORMATS:
            hint = suggestion(name, FORMATS) or f"; choose from {', '.join(FORMATS)}"
            raise InputError(f"unknown format {shown(name)}{hint}")
    return formats


def usual_formats(operation: Operation) -> list[str]:
    """Those that suit the autopilot, and the maps."""
    return [*(["dji"] if operation.flight.vehicle.autopilot == "dji" else ["qgc", "wpl"]), *MAPS]


class Exported(NamedTuple):
    """An operation, and the files that hold it."""

    operation: Operation
    files: list[Path]


def export_plan(
    instance: Instance, plan: Plan, folder: PathLike, given: Given, inputs: Sequence[PathLike]
) -> Exported:
    """`given` holds `ExportOptions`. No file is written over one of the `inputs`."""
    formats = given.parsed_all("to", parse_formats)
    model = given.parsed("dji_model", dji.parse_model)
    max_items = given.optional("max_items", parse_whole)
    if max_items == 0:
        raise InputError("expected 1 or more", "`max_items`")
    only_dji = {*formats} & {*SUFFIXES} == {"dji"}
    if only_dji and imported_autopilot(instance) == "generic" and not given["autopilot"]:
        given = given.with_value("autopilot", "dji")
    operation = operation_for(instance, plan, given)
    for mission in operation.missions:
        if (late := overrun(operation, mission) - float(mission.team.reserve)) > 0.5:
            raise InputError(
                f"{shown(mission.team.id)} would fly {show_duration(round(late))} past its whole "
                "endurance; give these settings to import, and plan again"
            )
    inputs = [*inputs, *given.files()]
    files = export_missions(
        operation, folder, formats, max_items=max_items, dji_model=model, inputs=inputs
    )
    return Exported(operation, files)


def export_missions(
    operation: Operation,
    folder: PathLike,
    formats: Collection[str] = (),
    *,
    max_items: int | None = None,
    dji_model: str = "m30t",
    inputs: Sequence[PathLike] = (),
) -> list[Path]:
    """Write the files, and return their paths. None is written over one of the `inputs`."""
    formats, travel = formats or usual_formats(operation), operation.instance.travel
    notes = [*hazards(operation), *_limits(operation, formats, max_items)]
    contents: dict[str, str | bytes] = {}
    for team in (team for team in operation.teams if team[0].waypoints):
        fences = fit_fences(travel.no_fly if travel and "qgc" in formats else (), team)
        if fences.left_out:
            zones = counted(fences.left_out, "zone")
            notes.append(
                f"{team[0].name}.plan has no room for the fences of {zones}, the farthest ones"
            )
        for mission in team:
            if "qgc" in formats:
                contents[f"{mission.name}.plan"] = mavlink.format_qgc_plan(mission, fences)
            if "wpl" in formats:
                contents[f"{mission.name}.waypoints"] = mavlink.format_waypoints(mission)
            if "dji" in formats:
                contents[f"{mission.name}.kmz"] = dji.format_kmz(mission, dji_model)
    contents |= {f"missions.{name}": MAPS[name](operation) for name in MAPS if name in formats}
    target = make_folder(folder)
    contents[form := outcomes.free_name(target)] = outcomes.format_outcomes(operation)
    if form != outcomes.NAME:
        notes.append(f"{outcomes.NAME} has been filled in, so it stays; this plan's form is {form}")
    for name in contents:
        check_output(target / name, *inputs)
    for name, content in contents.items():
        write_file(target / name, content)
    for note in (*notes, *_leftovers(target, formats, contents)):
        warn_of_input(note)
    return [target / name for name in contents]


def mission_rows(teams: Sequence[Sequence[Mission]]) -> list[list[str]]:
    """A header, and a row of facts for each team."""
    rows = [["team", "altitude", "drops", "distance", "time", "items", "drones"]]
    for mission, *others in teams:
        facts = [
            f"{mission.altitude:g} m",
            str(len(mission.drops)),
            f"{mission.metres / 1000:,.1f} km",
        ]
        flown = [
            show_duration(round(mission.duration)),
            str(_items(mission)),
            str(1 + len(others)),
        ]
        rows.append(
            [
                mission.team.id,
                *facts,
                *(flown if mission.waypoints else ["need not launch", "0", "0"]),
            ]
        )
    return rows


def describe_separation(operation: Operation) -> str:
    """How near two drones come."""
    metres, time, (one, other) = operation.closest
    if not one:
        return "no two drones fly"
    who = f"within {shown(one)}" if one == other else f"between {shown(one)} and {shown(other)}"
    when = "" if one == other else f", {show_duration(round(time))} after launch"
    return f"least separation on the timetable, take-off included: {metres:.1f} m, {who}{when}"


def _items(mission: Mission) -> int:
    """An autopilot may store the home position as an item too."""
    return len(mavlink.mission_items(mission)) + 1 if mission.waypoints else 0


def _limits(operation: Operation, formats: Collection[str], most: int | None) -> Iterator[str]:
    autopilot, travel = operation.flight.vehicle.autopilot, operation.instance.travel
    items = most or (MAX_PX4_ITEMS if autopilot in ("px4", "generic") else MAX_ITEMS)
    stops = most or MAX_DJI_WAYPOINTS
    wider = "`scan_radius`" if travel and travel.scan_radius else "`merge`"
    cure = f"import with a larger {wider} or a shorter `endurance`, or raise `max_items`"
    for team in (mission for mission in operation.leaders if mission.waypoints):
        name = shown(team.team.id)
        if {"qgc", "wpl"} & {*formats} and (count := _items(team)) > items:
            limit = f"the autopilot's limit of {items:,}"
            yield f"{name} has {count:,} mission items with its home row, over {limit}; {cure}"
        count = len(dji.dji_stops(team))
        if "dji" in formats and count > stops:
            limit = f"the {stops:,} past which some DJI controllers fail"
            yield f"{name} has {count:,} waypoints, over {limit}; {cure}"
    foreign = {"qgc", "wpl"} if autopilot == "dji" else set() if autopilot == "ideal" else {"dji"}
    if named := sorted(foreign & {*formats}):
        yield f"the times are for the {autopilot} autopilot, not for the {named[0]} files"
    if "dji" in formats and travel and travel.no_fly:
        yield "DJI's files hold no fences: the routes avoid the zones, but a return home may not"


def _leftovers(folder: Path, formats: Collection[str], written: Collection[str]) -> Iterator[str]:
    """A mission of an earlier plan must not be flown with the new ones."""
    kinds = {SUFFIXES[name] for name in formats if name in SUFFIXES}
    old = sorted(p.name for p in folder.iterdir() if p.suffix in kinds and p.name not in written)
    if old:
        yield f"{folder} also holds missions that are not of this plan: {', '.join(old[:10])}"
