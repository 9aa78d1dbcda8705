"""Each aircraft's mission files, in memory, and what flying them on paper shows."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from drondel_dp.text import listing
from drondel_field.checking.check import Verdict, check_missions
from drondel_field.missions.failsafe import Returns
from drondel_field.missions.fences import Fences, fit_fences, unfenced
from drondel_field.missions.hazards import hazards
from drondel_field.missions.mission import Mission
from drondel_field.missions.operation import Operation
from drondel_field.writers import dji, mavlink
from drondel_field.writers.briefing import Aircraft, brief

SUFFIXES = {"qgc": ".plan", "wpl": ".waypoints", "dji": ".kmz"}
"""The formats with a file for each aircraft."""
USUAL_DJI_WAYPOINTS = 99
"""Some controllers are reported to fail at not many more."""


class MissionFiles(NamedTuple):
    """The files must not be flown if the `verdict` has faults."""

    operation: Operation
    contents: dict[str, bytes]
    verdict: Verdict
    aircraft: list[Aircraft]
    cautions: list[str]


def usual_formats(operation: Operation) -> list[str]:
    """Those that suit the autopilot."""
    return ["dji"] if operation.flight.vehicle.autopilot == "dji" else ["qgc", "wpl"]


def make_mission_files(
    operation: Operation,
    formats: Collection[str],
    model: dji.Model = dji.MODELS["m30t"],
    max_items: int | None = None,
) -> MissionFiles:
    """`formats` are keys of `SUFFIXES`."""
    operation, cautions = _for_files(operation), list(hazards(operation))
    travel = operation.instance.travel
    assert travel
    fences = fit_fences(travel, operation.teams if "qgc" in formats else ())
    fenced = {team for team, own in fences.items() if own.inclusions or own.exclusions}
    cautions += unfenced(travel, fences)
    contents, missions = {}, {}
    for mission in (mission for mission in operation.missions if mission.waypoints):
        own = fences.get(mission.team.id, Fences())
        for kind in formats:
            name = mission.name + SUFFIXES[kind]
            contents[name], missions[name] = _formatted(mission, kind, own, model), mission
    verdict = check_missions(
        contents,
        {name: mission.team.id for name, mission in missions.items()},
        operation.instance,
        operation.flight,
        return_heights={name: mission.return_height for name, mission in missions.items()},
        max_items=max_items,
    )
    aircraft = []
    for mission in operation.missions:
        names = (mission.name + SUFFIXES[kind] for kind in formats)
        if measures := {name: verdict.measures[name] for name in names if name in verdict.measures}:
            aircraft.append(brief(mission, measures, mission.team.id in fenced))
    cautions += [*verdict.cautions, *_long_files(verdict, max_items)]
    cautions += _format_cautions(operation, formats, aircraft)
    return MissionFiles(operation, contents, verdict, aircraft, cautions)


def _for_files(operation: Operation) -> Operation:
    """Each mission gets its return height, and the sortie in its name."""
    instance = operation.instance
    if not operation.missions:
        return operation
    assert instance.travel
    returns = Returns(instance.travel, operation.flight, operation.missions[0].line[:, :1])

    def completed(team: Sequence[Mission]) -> list[Mission]:
        return [
            replace(mission, name=f"{mission.name}-sortie-{instance.sorties + 1}", return_height=h)
            for mission, h in zip(team, returns.heights(team), strict=True)
        ]

    teams = [completed(team) if team[0].waypoints else team for team in operation.teams]
    return replace(operation, teams=teams)


def _formatted(mission: Mission, kind: str, fences: Fences, model: dji.Model) -> bytes:
    if kind == "qgc":
        return mavlink.format_qgc_plan(mission, fences).encode()
    if kind == "wpl":
        return mavlink.format_waypoints(mission).encode()
    return dji.format_kmz(mission, model)


def _long_files(verdict: Verdict, max_items: int | None) -> Iterator[str]:
    """Those that fit the autopilot's storage. The check refuses the others."""
    counts = {name: measures.items for name, measures in verdict.measures.items()}
    if not max_items:
        counts = {name: count for name, count in counts.items() if name.endswith(".kmz")}
    limit = max_items or USUAL_DJI_WAYPOINTS
    if long := {name: count for name, count in counts.items() if count > limit}:
        why = "of `max_items`" if max_items else "past which some DJI controllers fail"
        yield (
            f"up to {max(long.values()):,} mission items, over the {limit:,} {why}, are in "
            f"{listing(long, 3)}; import with a larger `merge` or `scan_radius`, or a shorter "
            "`endurance`"
        )


def _format_cautions(
    operation: Operation, formats: Collection[str], aircraft: Sequence[Aircraft]
) -> Iterator[str]:
    autopilot, travel = operation.flight.vehicle.autopilot, operation.instance.travel
    if autopilot != "ideal" and (foreign := sorted({*formats} - {*usual_formats(operation)})):
        yield f"the times are for the {autopilot} autopilot, not for the {foreign[0]} files"
    if travel and (travel.no_fly or travel.keep_in):
        if "dji" in formats:
            yield "DJI's files hold no fences: routes avoid the zones, but a return home may not"
        if "wpl" in formats and "qgc" not in formats:
            yield "waypoint files hold no fences; to have those too, add qgc to `to`"
    if names := dict.fromkeys(setting.name for each in aircraft for setting in each.settings):
        caution = f"before the flight, set {', '.join(names)} as the briefing lists"
        if {*formats} != {"dji"}:
            caution += "; by default a drone turns straight home when it loses the radio link"
        yield caution
