"""Who flies, how, and how far."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction

from drondel_dp.errors import InputError
from drondel_dp.model.instance import Agent
from drondel_dp.travel.settings import Flight
from drondel_dp.travel.surface import Point
from drondel_field.formats.elevation import DemFiles
from drondel_field.geography import Circle
from drondel_field.importing.teams import Reserve, Team
from drondel_field.spelling import Names
from drondel_field.zones.selection import ZoneFiles


@dataclass(frozen=True)
class Sortie:
    """Who flies, and how. Units are metres and seconds."""

    teams: Sequence[Team]
    speed: float
    drop_time: Fraction = Fraction(0)
    reserve: Reserve = field(default_factory=Reserve)
    no_fly: ZoneFiles = field(default_factory=ZoneFiles)
    clearance: float = 15.0
    merge: float = 0.0
    flight: Flight | None = None
    """Without one, the speed is constant and the ground flat."""
    dem: DemFiles | None = None
    elevation: float | None = None
    """Of the base, if there is no DEM."""
    changes: Sequence[str] = ()
    """What was changed or ignored of what was asked for. A successful import warns of each."""
    scan_radius: float = 0.0
    bases: Mapping[Point, str] = field(default_factory=dict)
    """The ids of all bases, if they have them already."""

    def agents(self, names: Mapping[Point, str], flight: Flight | None) -> list[Agent]:
        """The teams, given the ids of their bases."""
        agents = []
        for team in self.teams:
            base, fuel = names[team.base], self.reserve.fuel(team)
            end, spare = base if team.returns else None, team.endurance - fuel
            landing = 0 if end or not flight else Fraction(flight.landing_away)
            reserve = spare if spare > Fraction(1, 1000) else Fraction(0)
            agents.append(
                Agent(team.id, base, team.kits, max(fuel - landing, Fraction(0)), end, reserve)
            )
        return agents

    def flying_time(self, team: Team) -> Fraction:
        """The longest flight to a site that leaves time for the drop and any way home."""
        return (self.reserve.fuel(team) - self.drop_time) / (2 if team.returns else 1)

    def ranges(self) -> list[Circle]:
        """How far the teams of each base can serve at most."""
        radii: dict[Point, float] = {}
        for team in self.teams:
            if team.kits and (time := self.flying_time(team)) >= 0:
                wind = self.flight and self.flight.wind
                speed = self.speed + (wind.speed if wind and not team.returns else 0)
                radii[team.base] = max(radii.get(team.base, 0), float(time) * speed + 1e-3)
        if not radii:
            raise InputError("no team has both a kit and the time for one drop")
        return [Circle(base, radius) for base, radius in radii.items()]

    def base_names(self, names: Names | None = None) -> dict[Point, str]:
        """An id for each base, other than these `names`."""
        names, bases = names or Names(), dict.fromkeys(team.base for team in self.teams)
        return {base: self.bases.get(base) or names.fresh("base") for base in bases}
