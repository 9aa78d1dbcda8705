"""What an export wrote."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING

from drondel_dp.text import listing, shown
from drondel_field.quantities import show_duration

if TYPE_CHECKING:
    from drondel_field.writers.briefing import Aircraft
    from drondel_field.writers.exporting import Exported


@dataclass(frozen=True)
class ExportSummary:
    """The files, each aircraft's flight, and what the crews must know."""

    files: tuple[Path, ...]
    aircraft: tuple[Aircraft, ...]
    idle_teams: tuple[str, ...]
    """Those that need not launch."""
    separation: float
    """The least metres between two aircraft on the timetable; infinite for a lone one."""
    closest: tuple[str, str, float] | None
    """Which two those are, and the seconds after launch."""
    warnings: tuple[str, ...]

    def rows(self) -> list[list[str]]:
        """A header, and the facts of each team that flies, with the greatest of its aircraft's."""
        from drondel_field.writers.briefing import show_heights

        rows = [["team", "drones", "drops", "distance", "time", "heights", "return at", "items"]]
        for team, members in groupby(self.aircraft, lambda aircraft: aircraft.team):
            drones = list(members)
            rows.append(
                [
                    team,
                    str(len(drones)),
                    str(drones[0].drops),
                    f"{drones[0].distance / 1000:,.1f} km",
                    show_duration(round(max(drone.duration for drone in drones))),
                    show_heights(drones),
                    f"{max(drone.return_height for drone in drones):g} m",
                    str(max(drone.items for drone in drones)),
                ]
            )
        return rows

    def notes(self) -> list[str]:
        """What the rows don't say."""
        notes = ["heights are above the ground, and a failsafe return's above the pad"]
        if self.idle_teams:
            notes.append(f"need not launch: {listing(map(shown, self.idle_teams), 20)}")
        if not self.closest:
            return [*notes, "no two drones fly"]
        one, other, time = self.closest
        return [
            *notes,
            f"least separation on the timetable, take-off included: {self.separation:.1f} m, "
            f"between {one} and {other}, {show_duration(round(time))} after launch",
        ]


def summarize_export(exported: Exported, warnings: Sequence[str]) -> ExportSummary:
    """As plain data."""
    missions = exported.missions
    metres, time, (one, other) = missions.verdict.separation
    return ExportSummary(
        tuple(exported.files),
        tuple(missions.aircraft),
        tuple(team.team.id for team in missions.operation.leaders if not team.waypoints),
        metres,
        (Path(one).stem, Path(other).stem, time) if one else None,
        tuple(dict.fromkeys(warnings)),
    )
