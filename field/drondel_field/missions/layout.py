"""Each team's layer, pad and waits, chosen to keep the drones apart on the fuel that they have."""

import random
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import cycle, islice, pairwise
from typing import Any, NamedTuple

import numpy as np

from drondel_dp.errors import InputError
from drondel_dp.extras import import_extra
from drondel_dp.jit.arrays import Floats
from drondel_dp.model.instance import Instance
from drondel_dp.model.timetable import Step, visits_in_order
from drondel_dp.text import shown
from drondel_dp.travel.settings import Flight
from drondel_dp.travel.surface import metres_around
from drondel_field import pads
from drondel_field.geography import as_array
from drondel_field.layers import layer_altitude
from drondel_field.missions.mission import Mission, position_of
from drondel_field.missions.piloting import Pilot
from drondel_field.missions.routes import NoWayError
from drondel_field.missions.waiting import Drift, Margins, Traffic
from drondel_field.quantities import show_duration

_WIDE, _NARROW = Drift(10, 0.04), Drift(5, 0.015)
_MARGINS = Margins(_WIDE, _WIDE), Margins(_NARROW, _NARROW), Margins(Drift(5, 0), _NARROW)
"""Each is taken if the fuel is too short for the one before. The last puts at risk only the order
of two drops, of which `hazards` warns."""
_RESERVE_SHARE = 0.5
"""Waits may use so much of the reserve, with a warning."""
_MOST_ARRANGEMENTS = 100
_MOST_TRIES, _TEAM_TRIES = 12, 100
"""Layouts are tried up to the first number, and until they have held the second of teams."""


class Placed(NamedTuple):
    """The mission of a formation's middle, and its drones as `Pilot.drones` gives them."""

    mission: Mission
    drones: Floats


class Layout:
    """The planned times hold for any order of a base's teams, and for any turn of its apron."""

    def __init__(
        self, instance: Instance, flight: Flight, pilot: Pilot, steps: Sequence[list[Step]]
    ) -> None:
        self._instance, self._flight, self._pilot, self._steps = instance, flight, pilot, steps
        self._origin = position_of(instance.vertices[instance.index[instance.agents[0].start]])
        visits = [] if pilot.router.scans_in_flight else visits_in_order(list(steps))
        self._visits = [(number, instance.vertices[vertex].id) for number, vertex in visits]
        counts = Counter(site for _, site in self._visits)
        self._shared = {site for site, count in counts.items() if count > 1}
        self._routes = [pilot.router.route(n, own, self._shared) for n, own in enumerate(steps)]
        self._draw = random.Random(0)

    def best(self) -> list[Placed]:
        """The first layout whose waits fit in the fuel, or else the one that comes nearest."""
        found: list[list[Placed]] = []
        for layout in self._layouts():
            if not any(_lack(team.mission) for team in layout):
                return layout
            found.append(layout)
        if self._flight.terrain and self._mirror_opposed_legs():
            for layout in self._layouts():
                if all(team.mission.spare >= 0 for team in layout):
                    return layout
                if all(team.mission.spare + team.mission.waiting >= 0 for team in layout):
                    found.append(layout)
        return _least_lacking(found)

    def _layouts(self) -> Iterator[list[Placed]]:
        """Some that keep the teams apart, whatever fuel that takes."""
        flying = [number for number, route in enumerate(self._routes) if route]
        tries = max(1, min(_MOST_TRIES, _TEAM_TRIES // max(1, len(flying))))
        aprons = [cycle(self._arrangements(apron)) for apron in self._pilot.aprons.values()]
        for attempt, parts in enumerate(islice(zip(*aprons, strict=False), tries)):
            placed = {number: team for part in parts for number, team in part.items()}
            missions, drones = zip(*(placed[n] for n in range(len(placed))), strict=True)
            traffic = Traffic(self._pilot, missions, drones, self._origin)
            ranking = sorted(flying, key=lambda number: missions[number].spare)
            if attempt % 2:
                self._draw.shuffle(ranking)
            for margins in _MARGINS[-1:] if attempt else _MARGINS:
                if spaced := traffic.spaced(self._visits, ranking, margins):
                    yield list(map(Placed, spaced, drones))

    def _mirror_opposed_legs(self) -> bool:
        """Give a leg that is flown both ways one profile, so that two layers can pass on it.

        No wait helps two teams that swap sites. The leg may now take longer than planned.
        """
        legs = {(a.vertex, b.vertex) for steps in self._steps for a, b in pairwise(steps)}
        mirrored = {(one, other) for one, other in legs if one > other and (other, one) in legs}
        router, numbered = self._pilot.router, enumerate(self._steps)
        try:
            self._routes = [router.route(n, steps, self._shared, mirrored) for n, steps in numbered]
        except NoWayError:
            return False
        return bool(mirrored)

    def _arrangements(self, apron: pads.Apron) -> Iterator[dict[int, Placed]]:
        """Ways to place a base's teams that keep to the band and out of the zones. One at least."""
        turn, layers, spots = pads.TURNS[0], list(apron.teams), list(apron.pads)
        faults, has_choice = [], len(spots) > 1 or any(self._asides.values())
        tries = _MOST_ARRANGEMENTS if has_choice else 1
        for _ in range(tries):
            try:
                yield {
                    number: self._placed(number, layer, pad, turn)
                    for number, layer, pad in zip(apron.teams, layers, spots, strict=True)
                }
            except NoWayError as fault:
                faults.append(fault)
            turn = self._draw.choice(pads.TURNS)
            self._draw.shuffle(spots)
            if self._flight.terrain or len(layers) > (self._flight.layers or 1):
                self._draw.shuffle(layers)
        if len(faults) == tries:
            raise faults[0]

    @cached_property
    def _asides(self) -> dict[int, complex]:
        """Teams that end at one site land around it."""
        teams, ending = self._instance.agents, defaultdict(list)
        for number, route in enumerate(self._routes):
            if route and route[-1].site != teams[number].start:
                ending[route[-1].site].append(number)
        return {
            number: spot
            for numbers in ending.values()
            for number, spot in zip(
                numbers, pads.spots(self._flight, [teams[n] for n in numbers]), strict=True
            )
        }

    def _placed(self, number: int, layer: int, pad: complex, turn: complex) -> Placed:
        team, aside = self._instance.agents[number], self._asides.get(number, 0j)
        if len(self._pilot.aprons) == 1:  # Else two bases' turns might put two teams on one spot.
            aside *= turn
        altitude = layer_altitude(self._flight, layer)
        mission = self._pilot.fly(number, self._routes[number], altitude, pad * turn, aside)
        placed = Placed(self._with_spare(number, mission), self._pilot.drones(number, pad * turn))
        if mission.waypoints and self._enters_zone(placed):
            raise NoWayError(
                f"the drones of {shown(team.id)} would enter a no-fly zone; "
                "import with a larger `clearance`, a smaller `spacing`, or a base farther from it"
            )
        return placed

    def _with_spare(self, number: int, mission: Mission) -> Mission:
        """A vehicle that needs no time to stop is judged by its plan, and not by its mission."""
        travel, steps, fuel = self._instance.travel, self._steps[number], float(mission.team.fuel)
        planned, flown = travel.flight if travel else None, mission.duration
        if not self._flight.vehicle.stops and mission.flight.vehicle.stops and steps:
            flown = float(steps[-1].end)
            bases = planned.bases if planned else ()
            flown -= sum(base.waiting for base in bases if base.vertex == mission.team.end)
        if planned and mission.team.end is None:
            fuel += planned.landing_away
        return replace(mission, spare=fuel - flown)

    @cached_property
    def _zones(self) -> Any:
        assert self._instance.travel
        shapely = import_extra("shapely", "geo", "a no-fly zone")
        outlines = (metres_around(self._origin, as_array(z)) for z in self._instance.travel.no_fly)
        return shapely.STRtree([shapely.Polygon(outline.T) for outline in outlines])

    def _enters_zone(self, placed: Placed) -> bool:
        if not self._instance.travel or not self._instance.travel.no_fly:
            return False
        shapely = import_extra("shapely", "geo", "a no-fly zone")
        line = metres_around(self._origin, placed.mission.line).T
        lines = shapely.linestrings(np.add(line, placed.drones[:, None, :2]))
        return bool(self._zones.query(lines, predicate="intersects").size)


def _lack(mission: Mission) -> float:
    """The seconds of its waits that its fuel doesn't cover."""
    return max(0.0, min(mission.waiting, -mission.spare))


def _excess(mission: Mission) -> float:
    return _lack(mission) - _RESERVE_SHARE * float(mission.team.reserve)


def _least_lacking(layouts: Sequence[list[Placed]]) -> list[Placed]:
    if not layouts:
        raise InputError(
            "no waits keep the teams apart; import with fewer `teams` at each base, bases that "
            "are farther apart, or a higher `ceiling`, and plan again"
        )
    best = min(layouts, key=lambda layout: max(_excess(team.mission) for team in layout))
    worst = max((team.mission for team in best), key=_excess)
    if _excess(worst) > 0:
        longest = round(max(team.mission.waiting for team in best)) + 1
        raise InputError(
            f"{shown(worst.team.id)} must wait {show_duration(round(worst.waiting))} to keep clear "
            f"of other teams, and lacks the fuel; import with a `waiting` of {longest}s or more, "
            "and plan again"
        )
    return best
