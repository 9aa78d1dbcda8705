"""What a crew must know before it flies an operation."""

import math
from collections.abc import Iterator, Sequence
from itertools import pairwise

from drondel_dp.text import counted, listing, shown
from drondel_field.autopilots import AUTOPILOTS
from drondel_field.layers import USUAL_CEILING
from drondel_field.missions.heights import height_range
from drondel_field.missions.mission import Mission
from drondel_field.missions.operation import Operation
from drondel_field.pads import MAX_DRONES
from drondel_field.quantities import show_duration

CLOSE_SECONDS, DRIFT = 15, 0.08
"""Real flights keep no order that rests on less than this, or than this share of the time flown."""
LEAST_SEPARATION = 3.0
"""Metres; satellite positions and barometers are no more exact."""


def hazards(operation: Operation) -> Iterator[str]:
    """Each as a sentence."""
    flying = [mission for mission in operation.leaders if mission.waypoints]
    if not flying:
        return
    for check in _endurance, _ground, _timing, _crowding, _scanning:
        yield from check(operation, flying)


def _names(missions: Sequence[Mission]) -> str:
    return listing((shown(mission.team.id) for mission in missions), 3)


def _endurance(operation: Operation, flying: Sequence[Mission]) -> Iterator[str]:
    if bare := [mission for mission in flying if not mission.team.reserve]:
        yield (
            f"the instance has no battery reserve for {_names(bare)}, so a flight may use all of "
            "its endurance; import with `reserve`, such as 20%"
        )
    if late := [mission for mission in flying if mission.spare < -0.5]:
        most = show_duration(round(max(-mission.spare for mission in late)))
        empty = any(-mission.spare > mission.team.reserve for mission in late)
        cause, cure = "with these settings", "give the settings to import"
        if all(mission.waiting >= -mission.spare for mission in late):
            cause, cure = "to wait for other teams", "import with a longer `waiting`"
        yield (
            f"{cause}, {_names(late)} will fly up to {most} longer than the fuel "
            f"allows, {'past the whole endurance' if empty else 'out of the reserve'}; "
            f"{cure}, and plan again"
        )
    if not operation.flight.vehicle.stops:
        flights = zip(operation.real_durations, operation.leaders, strict=True)
        seconds, worst = max(flights, key=lambda pair: pair[0] / float(pair[1].team.fuel or 1))
        needs, has = (show_duration(round(t)) for t in (seconds, worst.team.fuel))
        if worst.speed > (top := AUTOPILOTS["px4"].top_speed or 0):
            needs += f" (more on PX4, which flies at most {top:g} m/s)"
        yield (
            "the plan assumes a constant speed, with no time to climb, stop or land: at the "
            f"autopilots' default rates {shown(worst.team.id)} needs {needs}, and has fuel for "
            f"{has}; import with `autopilot` to plan for that"
        )


def _ground(operation: Operation, flying: Sequence[Mission]) -> Iterator[str]:
    instance, terrain = operation.instance, operation.flight.terrain
    if not terrain:
        yield "the ground was assumed flat, and level with each base; in hills, import with `dem`"
    top, team = max((height_range(each)[1], each.team.id) for each in operation.missions)
    if top > USUAL_CEILING:
        above = "the ground in places" if terrain else "home"
        limit = f"over the usual {USUAL_CEILING:g} m limit"
        yield f"{shown(team)} flies {top:.0f} m above {above}, {limit}"
    for mission in flying:
        site = mission.waypoints[-1].site
        if site and instance.vertices[instance.index[site]].chance:
            yield (
                f"{shown(mission.team.id)} lands on {shown(site)}, where survivors may be; "
                "move its landing to a clear spot, or import with `returns`"
            )


def _timing(operation: Operation, flying: Sequence[Mission]) -> Iterator[str]:
    drops = sorted((drop.site, drop.time) for mission in flying for drop in mission.drops)
    close = {
        site: later - time
        for (site, time), (other, later) in pairwise(drops)
        if site == other and later - time < max(CLOSE_SECONDS, DRIFT * later)
    }
    for site, seconds in list(close.items())[:1]:
        yield (
            f"at {counted(len(close), 'site')}, two teams start their drops so close together that "
            f"their order may change in flight: at {shown(site)}, within {math.ceil(seconds)} s"
        )


def _crowding(operation: Operation, flying: Sequence[Mission]) -> Iterator[str]:
    metres, time, (one, other) = operation.adrift
    if metres < LEAST_SEPARATION:
        pair = f"two drones of {shown(one)}" if one == other else f"{shown(one)} and {shown(other)}"
        when, flag = show_duration(round(time)), "`spacing`" if one == other else "`separation`"
        yield (
            f"risk of collision: {pair} may come within {metres:.1f} m, {when} after launch; "
            f"import with a larger {flag}"
        )
    if len(operation.missions) > len(flying):
        yield (
            f"a team's drones fly {operation.flight.spacing:g} m apart at one height, so they must "
            "start together, each from its own pad"
        )
    if not operation.flight.drones and (big := [m for m in flying if m.team.kits > MAX_DRONES]):
        yield f"{_names(big)}: one drone is taken to carry all kits; else import with `drones`"


def _scanning(operation: Operation, flying: Sequence[Mission]) -> Iterator[str]:
    travel = operation.instance.travel
    if travel and travel.scan_radius and not operation.instance.drop_time:
        caution = f"the drones scan {travel.scan_radius:g} m to either side as they fly"
        if operation.flight.vehicle.autopilot != "dji":
            caution += ", so start the cameras before launch"
        yield f"{caution}; the plan has no time for stopping to leave a kit"
