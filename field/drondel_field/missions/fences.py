"""An instance's zones as an autopilot's fences: few enough, never smaller, and off the route."""

from collections.abc import Iterator, Mapping, Sequence
from itertools import compress
from typing import NamedTuple

from drondel_dp.text import counted, listing, shown
from drondel_dp.travel.settings import Travel
from drondel_field.geography import Circle, Zone
from drondel_field.missions.mission import Mission


class Fences(NamedTuple):
    """An aircraft stays inside all `inclusions`, and out of each of the `exclusions`."""

    inclusions: Sequence[Zone | Circle] = ()
    exclusions: Sequence[Zone | Circle] = ()
    left_out: Sequence[str] = ()
    """What there was no room for, in words."""


def fit_fences(travel: Travel | None, teams: Sequence[Sequence[Mission]]) -> dict[str, Fences]:
    """By the id of each team that flies. A fence has no floor, so an overhead zone gets none."""
    flying = [team for team in teams if team[0].waypoints]
    if not travel or not (travel.no_fly or travel.keep_in):
        return {team[0].team.id: Fences() for team in flying}
    from drondel_dp.travel.no_fly.keep_in import OpenGround
    from drondel_field.missions.fence_fitting import Fitter
    from drondel_field.missions.fence_shapes import Ways

    zones, names = [*travel.no_fly], [*travel.zone_names] or [""] * len(travel.no_fly)
    names = [shown(name) if name else f"zone {n}" for n, name in enumerate(names, start=1)]
    if travel.keep_in:
        reaches_in = OpenGround(travel).meets(zones)
        zones, names = [*compress(zones, reaches_in)], [*compress(names, reaches_in)]
    fitters, found = dict[str, Fitter](), {}
    for team in flying:
        lead = team[0]
        if (base := lead.team.start) not in fitters:
            fitters[base] = Fitter(lead.home, zones, travel.keep_in, lead.flight.vehicle.autopilot)
        plane = fitters[base].plane
        ways = Ways(plane, [mission.line for mission in team])
        inclusions, exclusions = fitters[base].fit(ways)
        fenced = {number for fitted in exclusions for number in fitted.zones}
        left_out = [name for number, name in enumerate(names) if number not in fenced]
        if len(inclusions) < len(travel.keep_in):
            left_out.insert(0, "the keep-in fence")
        found[lead.team.id] = Fences(
            [plane.written(fitted.fence) for fitted in inclusions],
            [plane.written(fitted.fence) for fitted in exclusions],
            left_out,
        )
    return found


def unfenced(travel: Travel | None, fences: Mapping[str, Fences]) -> Iterator[str]:
    """What no fence in these teams' files guards."""
    if short := {team: found.left_out for team, found in fences.items() if found.left_out}:
        names = dict.fromkeys(name for left_out in short.values() for name in left_out)
        most = counted(max(map(len, short.values())), "fence")
        yield (
            f"the autopilot has no room for up to {most} of {listing(map(shown, short))}; the "
            f"routes respect them all, but nothing holds a stray drone to {listing(names)}"
        )
    if fences and travel and travel.overhead:
        yield "the zones that routes pass under have no fences, since a fence has no floor"
