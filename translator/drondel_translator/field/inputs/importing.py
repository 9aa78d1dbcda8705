"""From a site list or a raster, and some teams, to an instance in metres and seconds."""

import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drondel_dp.base.numbers import show_share
from drondel_dp.errors import InputError, InputWarning, reading, shown
from drondel_dp.io.files import PathLike, read_text
from drondel_dp.io.json_text import bulk_allocation
from drondel_dp.jit.arrays import Floats
from drondel_dp.model.instance import Agent, Instance, Vertex, straight_network
from drondel_dp.travel.flight.terrain import unpack
from drondel_dp.travel.network import MICROS
from drondel_dp.travel.settings import Flight, Travel
from drondel_dp.travel.surface import Point, metres_from
from drondel_translator.field.geography import Circle, as_array
from drondel_translator.field.inputs.raster import RasterOptions, is_tiff, load_raster
from drondel_translator.field.inputs.site_list import ListOptions, parse_site_list
from drondel_translator.field.inputs.survey import MAX_PEOPLE, NOBODY, OUT_OF_RANGE, Survey
from drondel_translator.field.inputs.survivors import MAX_OUTCOMES
from drondel_translator.field.inputs.table import writable
from drondel_translator.field.inputs.teams import Reserve, Team
from drondel_translator.field.inputs.zones import load_zones
from drondel_translator.field.launch import with_ground_times, with_terrain
from drondel_translator.field.naming import Names
from drondel_translator.field.quantities import counted

MAX_SITES = 100_000
_OUTCOMES_IN_ALL = 500_000
"""With MAX_SITES, this keeps the instance file within what can be read back."""


@dataclass(frozen=True)
class Sortie:
    """Who flies, and how. Units are metres and seconds."""

    teams: Sequence[Team]
    speed: float
    drop_time: Fraction = Fraction(0)
    reserve: Reserve = field(default_factory=Reserve)
    no_fly: Sequence[PathLike] = ()
    clearance: float = 15.0
    merge: float = 0.0
    flight: Flight | None = None
    """Without one, the speed is constant and the ground flat."""
    dem: PathLike | None = None
    changes: Sequence[str] = ()
    """Where this differs from what was asked for. A successful import warns of each."""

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


def import_sites(
    path: PathLike,
    sortie: Sortie,
    options: ListOptions | RasterOptions | None = None,
    *,
    crs: str | None = None,
    name: str | None = None,
) -> tuple[Instance, Survey]:
    """The instance, and a survey of the sites that it holds and those that it leaves out."""
    ranges = sortie.ranges()
    with reading(path), bulk_allocation():
        survey = _read(path, ranges, options, crs)
        _drop_distant(survey, ranges)
    zones = load_zones(sortie.no_fly, [Circle(c, r + 3 * sortie.clearance) for c, r in ranges])
    travel = Travel(
        "geodesic", sortie.speed, zones, sortie.clearance if zones else 0, sortie.flight
    )
    with reading(path), bulk_allocation():
        if zones:
            _drop_forbidden(survey, sortie, travel)
        travel = _drop_unreachable(survey, sortie, travel)
        if sortie.dem and survey.sites:  # It need cover only what is in range on flat ground.
            travel = _drop_unreachable(survey, sortie, _over_terrain(survey, sortie, travel))
        if not survey.sites:
            losses = ", ".join(f"{loss.sites:,} {why}" for why, loss in survey.dropped.items())
            raise InputError(f"nothing to serve is in range ({losses}); {_base_as_read(ranges)}")
        if sortie.merge:
            _merge(survey, sortie.merge)
        if len(survey.sites) > MAX_SITES:
            raise InputError(f"over {MAX_SITES:,} sites are in range; use --merge or --cell")
        title = writable(Path(path).stem if name is None else name)
        instance = _assemble(survey, sortie, travel, title)
    for change in sortie.changes:
        warnings.warn(change, InputWarning, stacklevel=2)
    return instance, survey


def _read(
    path: PathLike,
    ranges: Sequence[Circle],
    options: ListOptions | RasterOptions | None,
    crs: str | None,
) -> Survey:
    if is_tiff(path):
        if isinstance(options, ListOptions):
            raise InputError("a raster has no columns or categories; see --scale instead")
        return load_raster(path, ranges, options or RasterOptions(), crs)
    text = read_text(path)
    if isinstance(options, RasterOptions):
        raise InputError("--scale, --as-probability, --cell and --band are for a GeoTIFF")
    return parse_site_list(text, options or ListOptions(), crs)


def _in_range(positions: Floats, ranges: Sequence[Circle]) -> NDArray[np.bool_]:
    near = np.zeros(positions.shape[1], bool)
    for centre, radius in ranges:
        near |= metres_from(centre, positions) <= radius
    return near


def _base_as_read(ranges: Sequence[Circle]) -> str:
    lon, lat = ranges[0].centre
    return f"the base was read as latitude {lat:g}, longitude {lon:g}"


def _drop_distant(survey: Survey, ranges: Sequence[Circle]) -> None:
    positions = survey.positions
    if survey.sites and not _in_range(positions, ranges).any():
        swapped = [Circle(centre[::-1], radius) for centre, radius in ranges]
        if _in_range(positions, swapped).any() or _in_range(positions[::-1], ranges).any():
            raise InputError(
                "nothing is in range, but would be if latitude and longitude were swapped in the "
                f"base or in the file; {_base_as_read(ranges)}"
            )
        nearest, radius = min((metres_from(c, positions).min(), r) for c, r in ranges)
        raise InputError(
            f"nothing is in range of the base: the nearest site is {nearest / 1000:,.2f} km away, "
            f"and its teams reach {radius / 1000:,.2f} km"
        )
    survey.drop([not site.survivors.expected for site in survey.sites], NOBODY)
    survey.drop(~_in_range(survey.positions, ranges), OUT_OF_RANGE)


def _drop_forbidden(survey: Survey, sortie: Sortie, travel: Travel) -> None:
    from drondel_dp.travel.no_fly.obstacles import INSIDE, Obstacles

    try:
        obstacles = Obstacles(travel)
        bases = as_array([team.base for team in sortie.teams])
        obstacles.check_connected(bases, [f"the base of {team.id}" for team in sortie.teams])
        home, regions = obstacles.regions(bases)[0], obstacles.regions(survey.positions)
    except InputError as error:
        raise InputError(error.cause, file=", ".join(map(str, sortie.no_fly))) from None
    survey.drop(regions == INSIDE, f"in a no-fly zone or within {obstacles.clearance:g} m of one")
    survey.drop(regions[regions != INSIDE] != home, "cut off by no-fly zones")


def _base_names(sortie: Sortie) -> dict[Point, str]:
    names = Names()
    return {base: names.fresh("base") for base in dict.fromkeys(t.base for t in sortie.teams)}


def _over_terrain(survey: Survey, sortie: Sortie, travel: Travel) -> Travel:
    assert sortie.dem
    names = _base_names(sortie)
    bases, sites = {name: base for base, name in names.items()}, survey.positions
    flight = with_terrain(travel, sortie.agents(names, None), bases, sites, sortie.dem)
    assert flight.terrain
    if unknown := float(np.isinf(unpack(flight.terrain)[4:-4, 4:-4]).mean()):
        message = f"{sortie.dem} has no height for {show_share(unknown)} of the area"
        warnings.warn(f"{message}; no leg will cross that", InputWarning, stacklevel=2)
    return replace(travel, flight=flight)


def _drop_unreachable(survey: Survey, sortie: Sortie, travel: Travel) -> Travel:
    """Judge by the very times that the planners will see. Gives the travel that has those."""
    names = _base_names(sortie)
    bases = {name: base for base, name in names.items()}
    if travel.flight:
        flight = with_ground_times(travel, sortie.agents(names, None), bases, survey.positions)
        travel = replace(travel, flight=flight)
    # The blank keeps a site's id apart from those of the bases.
    places = [*bases.items(), *((f"site {site.id[:900]}", site.position) for site in survey.sites)]
    try:
        network = straight_network(
            [Vertex(n, lon=lon, lat=lat) for n, (lon, lat) in places], travel
        )
    except InputError as error:
        raise InputError(error.cause, file=str(sortie.dem or "")) from None
    sites, reachable = np.arange(len(bases), len(places)), np.zeros(len(survey.sites), bool)
    for base, end, fuel in {
        (a.start, a.end, a.fuel) for a in sortie.agents(names, travel.flight) if a.kits
    }:
        number = list(bases).index(base)
        back = network.micros(sites, np.full(len(sites), number)) if end else 0
        reachable |= network.micros(number, sites) + back <= float(
            (fuel - sortie.drop_time) * MICROS
        )
    around = travel.no_fly and not travel.flight
    survey.drop(
        ~reachable, "out of range on the way around no-fly zones" if around else OUT_OF_RANGE
    )
    return travel


def _merge(survey: Survey, radius: float) -> None:
    from drondel_translator.field.inputs.merging import merge_sites

    before = counted(len(survey.sites), survey.noun)
    survey.sites = merge_sites(survey.sites, radius)
    survey.merged = f"{before} into {len(survey.sites):,}, each scanning {radius:g} m around it"


def _assemble(survey: Survey, sortie: Sortie, travel: Travel, name: str) -> Instance:
    names, limit = Names(), min(MAX_OUTCOMES, _OUTCOMES_IN_ALL // len(survey.sites))
    sites = []
    for site in survey.sites:
        lon, lat = site.position
        if site.survivors.expected > 100 * MAX_PEOPLE:
            raise InputError(f"{shown(site.id)} holds more people than the Earth does")
        sites.append(Vertex(names.fresh(site.id), site.survivors.outcomes(limit), lat=lat, lon=lon))
    bases = {position: names.fresh("base") for position in _base_names(sortie)}
    agents = sortie.agents(bases, travel.flight)
    if flight := travel.flight:
        named = zip(flight.bases, bases.values(), strict=True)
        renamed = tuple(replace(base, vertex=name) for base, name in named)
        travel = replace(travel, flight=replace(flight, bases=renamed))
    vertices = (*(Vertex(base, lat=lat, lon=lon) for (lon, lat), base in bases.items()), *sites)
    return Instance(vertices, tuple(agents), travel=travel, name=name, drop_time=sortie.drop_time)
