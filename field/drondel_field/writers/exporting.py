"""Writing a folder of mission files, once they have passed the check."""

from collections.abc import Collection, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from drondel_dp.base.options import Given
from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.io.files import PathLike, check_output
from drondel_dp.io.folders import write_files
from drondel_dp.model.instance import Instance
from drondel_dp.model.plan import Plan
from drondel_dp.text import listing, shown, suggestion
from drondel_field.checking.track import Fault
from drondel_field.missions.overrides import imported_autopilot, operation_for
from drondel_field.quantities import parse_whole
from drondel_field.writers import briefing, dji, maps, outcomes
from drondel_field.writers.mission_files import (
    SUFFIXES,
    MissionFiles,
    make_mission_files,
    usual_formats,
)

MAPS = {"geojson": maps.format_geojson, "kml": maps.format_kml, "gpx": maps.format_gpx}
FORMATS = (*SUFFIXES, *MAPS)


class Exported(NamedTuple):
    """The missions, and all the files that were written."""

    missions: MissionFiles
    files: list[Path]


def export_plan(
    instance: Instance, plan: Plan, folder: PathLike, given: Given, inputs: Sequence[PathLike]
) -> Exported:
    """`given` holds `ExportOptions`. No file is written over one of the `inputs`."""
    formats = given.parsed_all("to", _parse_formats)
    model = given.parsed("dji_model", dji.parse_model)
    max_items = given.optional("max_items", parse_whole)
    if max_items == 0:
        raise InputError("expected 1 or more", "`max_items`")
    only_dji = {*formats} & {*SUFFIXES} == {"dji"}
    if only_dji and imported_autopilot(instance) == "generic" and not given["autopilot"]:
        given = given.with_value("autopilot", "dji")
    operation = operation_for(instance, plan, given)
    formats = formats or [*usual_formats(operation), *MAPS]
    flown = [kind for kind in SUFFIXES if kind in formats]
    missions = make_mission_files(operation, flown or usual_formats(operation), model, max_items)

    # Maps are not flown, so their routes need only fit the battery.
    faults = missions.verdict.faults
    if fatal := [fault for fault in faults if flown or fault.kind == "battery"]:
        raise InputError(f"nothing was written, since {describe_faults(fatal)}")
    cautions = missions.cautions
    if faults:
        cautions = [f"these routes cannot be flown: {describe_faults(faults)}", *cautions]
    contents = _mission_contents(missions) if flown else {}
    for kind in (kind for kind in MAPS if kind in formats):
        contents[f"missions.{kind}"] = MAPS[kind](missions.operation).encode()
    target = Path(folder)
    form = outcomes.free_name(target)
    contents[form] = outcomes.format_outcomes(missions.operation).encode()
    for path in (target / name for name in contents if (target / name).exists()):
        check_output(path, *inputs, *given.files())
    write_files(folder, contents)
    for message in (*cautions, *_folder_cautions(target, form, contents)):
        warn_of_input(message)
    return Exported(missions, [target / name for name in contents])


def describe_faults(faults: Sequence[Fault]) -> str:
    """The first fault of each kind, and the other files that fail."""
    first = {fault.kind: fault for fault in reversed(faults)}
    text = ". Also, ".join(fault.message for fault in faults if first[fault.kind] is fault)
    named = {Path(fault.file).stem for fault in first.values()}
    stems = dict.fromkeys(Path(fault.file).stem for fault in faults)
    if others := [stem for stem in stems if stem not in named]:
        text += f". The same holds for {listing(others, 3)}"
    return text


def _parse_formats(names: Sequence[str]) -> list[str]:
    """Names of formats, one to a text or parted by commas."""
    formats = [name.strip().lower() for text in names for name in text.split(",")]
    for name in formats:
        if name not in FORMATS:
            hint = suggestion(name, FORMATS) or f"; choose from {', '.join(FORMATS)}"
            raise InputError(f"unknown format {shown(name)}{hint}")
    return formats


def _mission_contents(missions: MissionFiles) -> dict[str, bytes]:
    instance = missions.operation.instance
    text = briefing.format_briefing(instance, missions.aircraft, missions.cautions)
    return missions.contents | {f"briefing-sortie-{instance.sorties + 1}.txt": text.encode()}


def _folder_cautions(folder: Path, form: str, written: Collection[str]) -> Iterator[str]:
    """A mission of an earlier plan must not be flown with the new ones."""
    if form != outcomes.NAME:
        yield f"{outcomes.NAME} has been filled in, so it stays; this plan's form is {form}"
    names = (path.name for path in folder.iterdir() if path.suffix in SUFFIXES.values())
    if old := sorted(name for name in names if name not in written):
        yield f"{folder} also holds missions that are not of this plan: {listing(old, 10)}"
