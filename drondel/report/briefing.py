"""What a team's sheet tells its crew of the flight: the settings, the files and the heights."""

import datetime
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from drondel.report.style import INK, MUTED, RULE, new_figure
from drondel_dp.base.options import Given
from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.model.instance import Instance
from drondel_dp.model.plan import Plan
from drondel_field.missions.heights import height_profile
from drondel_field.missions.operation import Operation
from drondel_field.missions.overrides import operation_for
from drondel_field.quantities import show_duration, show_wind
from drondel_field.writers.briefing import Aircraft, show_heights, show_pad, show_return
from drondel_field.writers.exporting import describe_faults
from drondel_field.writers.mission_files import make_mission_files, usual_formats
from drondel_field.writers.parameters import Setting

MOST_TEAMS = 100


class Briefing(NamedTuple):
    """The flights of a plan on Earth. Other plans have no `operation`."""

    date: datetime.date
    operation: Operation | None = None
    cautions: Sequence[str] = ()
    aircraft: Sequence[Aircraft] = ()

    def facts(self, number: int) -> list[tuple[str, str]]:
        """Headings and texts for a team's sheet."""
        facts = [("Date", self.date.isoformat())]
        if not self.operation or not (mission := self.operation.leaders[number]).waypoints:
            return facts
        flight, reserve = self.operation.flight, mission.team.reserve
        drones = self._drones(number)
        over = "the ground" if flight.terrain else "the base; ground assumed flat"
        facts += [
            ("Sortie", str(self.operation.instance.sorties + 1)),
            ("Speed", f"{mission.speed:g} m/s"),
            ("Reserve", show_duration(reserve) if reserve else "none"),
            ("Wind", show_wind(flight.wind).removeprefix("wind ")),
            ("Autopilot", flight.vehicle.autopilot),
        ]
        if not drones:
            return facts
        return [
            *facts,
            ("Heights", f"{show_heights(drones)} above {over}"),
            ("If the link is lost", drones[0].on_link_loss),
        ]

    def pads(self, number: int) -> list[tuple[str, str, str]]:
        """The files, the pad and the return height of each of a team's aircraft."""
        return [
            (" or ".join(drone.files), show_pad(drone), show_return(drone))
            for drone in self._drones(number)
        ]

    def settings(self, number: int) -> list[Setting]:
        """Those that suit all of a team's aircraft, since the greater value of each is safe."""
        greatest: dict[tuple[str, str], Setting] = {}
        for setting in (setting for drone in self._drones(number) for setting in drone.settings):
            key = setting.autopilot, setting.name
            greatest[key] = max(greatest.get(key, setting), setting)
        return sorted(greatest.values(), key=lambda setting: setting.autopilot)

    def _drones(self, number: int) -> list[Aircraft]:
        team = self.operation.instance.agents[number].id if self.operation else None
        return [aircraft for aircraft in self.aircraft if aircraft.team == team]

    def profile(self, number: int, colour: str, width: float) -> Figure | None:
        """A team's height and the ground, along its route."""
        if not self.operation or not (mission := self.operation.leaders[number]).metres:
            return None
        along, flown, ground, _ = height_profile(mission)
        figure = new_figure(width, 95)
        axes = figure.add_axes((0.075, 0.27, 0.915, 0.69))
        floor = ground.min() - 0.1 * (flown.max() - ground.min())
        axes.fill_between(along / 1000, floor, ground, color=RULE, lw=0)
        axes.plot(
            np.r_[0, along, along[-1]] / 1000, np.r_[ground[0], flown, ground[-1]], color=colour
        )
        drops = [n for n, point in enumerate(mission.waypoints, start=1) if point.purpose == "drop"]
        at = mission.distances[drops]
        axes.plot(at / 1000, np.interp(at, along, flown), "o", color=INK, ms=2.5)
        axes.set_ylim(bottom=floor)
        axes.margins(x=0.005)
        axes.set_xlabel("km flown; dots are drops", size=6.5, color=MUTED, labelpad=1)
        unit = "elevation (m)" if self.operation.flight.terrain else "m above base"
        axes.set_ylabel(unit, size=6.5, color=MUTED, labelpad=2)
        axes.tick_params(labelsize=6.5, length=2, colors=MUTED)
        axes.spines[:].set_visible(False)
        return figure


def make_briefing(
    instance: Instance,
    plan: Plan,
    date: datetime.date | None,
    given: Given,
) -> Briefing:
    """Lay out the flights as `export` does."""
    briefing = Briefing(date or datetime.date.today())
    on_earth = instance.travel and instance.travel.metric == "geodesic"
    if not given and not (on_earth and len(instance.agents) <= MOST_TEAMS):
        return briefing
    try:
        operation = operation_for(instance, plan, given)
    except InputError as error:
        if given:
            raise
        return briefing._replace(cautions=[_refusal(str(error))])
    missions = make_mission_files(operation, usual_formats(operation))
    cautions = missions.cautions
    if faults := missions.verdict.faults:
        cautions = [_refusal(describe_faults(faults)), *cautions]
    return Briefing(briefing.date, missions.operation, cautions, missions.aircraft)


def _refusal(cause: str) -> str:
    message = f"the plan cannot be exported: {cause}"
    warn_of_input(message)
    return message
