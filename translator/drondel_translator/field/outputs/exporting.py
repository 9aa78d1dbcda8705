"""Writing a folder of mission files."""

import re
import warnings
from collections.abc import Collection, Sequence
from pathlib import Path

from drondel_dp.errors import InputError, InputWarning, shown, suggestion
from drondel_dp.io.files import PathLike, check_output, make_folder, write_file
from drondel_dp.model.instance import Instance
from drondel_translator.field.naming import Names, fold
from drondel_translator.field.outputs.mission_files import (
    format_geojson,
    format_qgc_plan,
    format_waypoints,
    mission_items,
)
from drondel_translator.field.outputs.missions import Mission
from drondel_translator.field.quantities import show_duration

FORMATS = ("qgc", "wpl", "geojson")
MAX_ITEMS = 700
USUAL_CEILING = 120
"""Metres; many countries allow drones no higher without a permit."""

_DEVICES = re.compile(r"con|prn|aux|nul|com\d|lpt\d")


def parse_formats(names: Sequence[str]) -> list[str]:
    """Read names of formats, one to a text or parted by commas. None at all means every one."""
    formats = [name.strip().lower() for text in names for name in text.split(",")]
    for name in formats:
        if name not in FORMATS:
            hint = suggestion(name, FORMATS) or f"; choose from {', '.join(FORMATS)}"
            raise InputError(f"unknown format {shown(name)}{hint}")
    return formats or list(FORMATS)


def export_missions(
    instance: Instance,
    missions: Sequence[Mission],
    folder: PathLike,
    formats: Collection[str] = FORMATS,
    *,
    max_items: int = MAX_ITEMS,
    inputs: Sequence[PathLike] = (),
) -> list[Path]:
    """Write the files, and return their paths. None is written over one of the `inputs`."""
    zones = instance.travel.no_fly if instance.travel else ()
    texts = {}
    for mission, stem in zip(missions, file_stems(missions), strict=True):
        if "qgc" in formats:
            texts[f"{stem}.plan"] = format_qgc_plan(mission, zones)
        if "wpl" in formats:
            texts[f"{stem}.waypoints"] = format_waypoints(mission)
    if texts:
        _warn_of_limits(missions, max_items)
    if "geojson" in formats:
        texts["missions.geojson"] = format_geojson(instance, missions)
    target = make_folder(folder)
    for name in texts:
        check_output(target / name, *inputs)
    for name, text in texts.items():
        write_file(target / name, text)
    _warn_of_leftovers(target, texts)
    return [target / name for name in texts]


def file_stems(missions: Sequence[Mission]) -> list[str]:
    """A name for each team's files that is safe and distinct on every file system."""
    names, stems = Names(), []
    for mission in missions:
        stem = "-".join(re.findall(r"\w+", fold(mission.team.id)))[:50] or "team"
        stems.append(names.fresh(f"team-{stem}" if _DEVICES.fullmatch(stem) else stem))
    return stems


def mission_rows(missions: Sequence[Mission]) -> list[list[str]]:
    """A header, and a row of facts for each team."""
    rows = [["team", "altitude", "drops", "distance", "time", "items"]]
    for mission in missions:
        time = show_duration(round(mission.duration)) if mission.waypoints else "need not launch"
        facts = [
            f"{mission.altitude:g} m",
            str(len(mission.drops)),
            f"{mission.metres / 1000:,.1f} km",
        ]
        rows.append([mission.team.id, *facts, time, str(_stored_items(mission))])
    return rows


def _stored_items(mission: Mission) -> int:
    """An autopilot may store the home position as an item too."""
    return len(mission_items(mission)) + 1


def _warn(message: str) -> None:
    warnings.warn(message, InputWarning, stacklevel=4)


def _warn_of_limits(missions: Sequence[Mission], max_items: int) -> None:
    for mission in missions:
        if (items := _stored_items(mission)) > max_items:
            _warn(
                f"{shown(mission.team.id)} has {items:,} mission items with its home row, over "
                f"the autopilot's limit of {max_items:,} (--max-items); try a larger --merge"
            )
    if (top := max((mission.altitude for mission in missions), default=0)) > USUAL_CEILING:
        _warn(
            f"the highest team flies {top:g} m above home, over the usual {USUAL_CEILING} m limit"
        )


def _warn_of_leftovers(folder: Path, written: Collection[str]) -> None:
    """A mission of an earlier plan must not be flown with the new ones."""
    kinds = {Path(name).suffix for name in written} - {".geojson"}
    old = sorted(p.name for p in folder.iterdir() if p.suffix in kinds and p.name not in written)
    if old:
        _warn(f"{folder} also holds missions that are not of this plan: {', '.join(old[:10])}")
