"""From a site list or a raster, and some teams, to an instance in metres and seconds."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from drondel_dp.errors import InputError, reading, shown
from drondel_dp.io.files import PathLike, read_text
from drondel_dp.io.json_text import bulk_allocation
from drondel_dp.jit.arrays import Floats
from drondel_dp.model.instance import Agent, Instance, Vertex
from drondel_dp.travel.network import MICROS, StraightNetwork
from drondel_dp.travel.settings import Travel
from drondel_dp.travel.surface import Point, metres_from
from drondel_translator.field.geography import Circle, as_array
from drondel_translator.field.inputs.raster import RasterOptions, is_tiff, load_raster
from drondel_translator.field.inputs.site_list import ListOptions, parse_site_list
from drondel_translator.field.inputs.survey import MAX_PEOPLE, NOBODY, OUT_OF_RANGE, Survey
from drondel_translator.field.inputs.survivors import MAX_OUTCOMES
from drondel_translator.field.inputs.table import writable
from drondel_translator.field.inputs.teams import Reserve, Team
from drondel_translator.field.inputs.zones import load_zones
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

    def flying_time(self, team: Team) -> Fraction:
        """The longest flight to a site that leaves time for the drop and any way home."""
        return (self.reserve.fuel(team) - self.drop_time) / (2 if team.returns else 1)

    def ranges(self) -> list[Circle]:
        """How far the teams of each base can serve, without zones."""
        radii: dict[Point, float] = {}
        for team in self.teams:
            if team.kits and (time := self.flying_time(team)) >= 0:
                radii[team.base] = max(radii.get(team.base, 0), float(time) * self.speed + 1e-3)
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
    travel = Travel("geodesic", sortie.speed, zones, sortie.clearance if zones else 0)
    with reading(path), bulk_allocation():
        if zones:
            _drop_forbidden(survey, sortie, travel)
        _drop_unreachable(survey, sortie, travel)
        if not survey.sites:
            losses = ", ".join(f"{loss.sites:,} {why}" for why, loss in survey.dropped.items())
            raise InputError(f"nothing to serve is in range ({losses}); {_base_as_read(ranges)}")
        if sortie.merge:
            _merge(survey, sortie.merge)
        if len(survey.sites) > MAX_SITES:
            raise InputError(f"over {MAX_SITES:,} sites are in range; use --merge or --cell")
        title = writable(Path(path).stem if name is None else name)
        return _assemble(survey, sortie, travel, title), survey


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


def _drop_unreachable(survey: Survey, sortie: Sortie, travel: Travel) -> None:
    """Judge by the very times that the planners will see."""
    bases = list(dict.fromkeys(team.base for team in sortie.teams))
    positions = [*bases, *(site.position for site in survey.sites)]
    network = StraightNetwork([Vertex("-", lon=lon, lat=lat) for lon, lat in positions], travel)
    reachable = np.zeros(len(positions), bool)
    for base, time in {(team.base, sortie.flying_time(team)) for team in sortie.teams if team.kits}:
        reachable |= network.micros(bases.index(base)) <= float(time * MICROS)
    reason = "out of range on the way around no-fly zones" if travel.no_fly else OUT_OF_RANGE
    survey.drop(~reachable[len(bases) :], reason)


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
    positions = dict.fromkeys(team.base for team in sortie.teams)
    bases = {position: names.fresh("base") for position in positions}
    agents = []
    for team in sortie.teams:
        base, fuel = bases[team.base], sortie.reserve.fuel(team)
        agents.append(Agent(team.id, base, team.kits, fuel, base if team.returns else None))
    vertices = (*(Vertex(base, lat=lat, lon=lon) for (lon, lat), base in bases.items()), *sites)
    return Instance(vertices, tuple(agents), travel=travel, name=name, drop_time=sortie.drop_time)
