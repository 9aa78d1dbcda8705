"""An instance with other teams: the same map, measured again for their bases and heights."""

from collections.abc import Sequence
from dataclasses import fields, replace
from fractions import Fraction
from typing import Any

from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.io.files import PathLike
from drondel_dp.model.instance import Agent, Instance, LeftOut, Vertex
from drondel_dp.text import counted, shown
from drondel_dp.travel.settings import Travel
from drondel_dp.travel.surface import metres_from
from drondel_field import pads
from drondel_field.formats.elevation import DemFiles
from drondel_field.formats.layers import Reading
from drondel_field.geography import as_array, in_range
from drondel_field.importing import reach, zoning
from drondel_field.importing.sortie import Sortie
from drondel_field.importing.teams import Reserve, Team, TeamDefaults, load_teams
from drondel_field.missions.mission import position_of
from drondel_field.sites.ledger import OUT_OF_RANGE, Site, SiteLedger
from drondel_field.sites.survivors import Survivors
from drondel_field.spelling import Names
from drondel_field.zones.loading import Zones
from drondel_field.zones.selection import ZoneFiles

_SAME_BASE = 1.0
"""Metres."""


def with_teams(
    instance: Instance,
    path: PathLike,
    how: Reading,
    reserve: Reserve | None,
    zones: ZoneFiles,
    dem: DemFiles | None,
    elevation: float | None = None,
) -> Instance:
    """The teams of a file. What it leaves out is as the team had it, or as all teams had it."""
    travel = instance.travel
    if not travel or travel.metric != "geodesic":
        if reserve or zones.paths or dem:
            raise InputError("`reserve`, `no_fly` and `dem` need an instance with geodesic travel")
        return _off_the_earth(instance, path, how)
    before = _sortie_of(instance, travel)
    teams = [_snapped(own, before) for own in load_teams(path, _defaults(before.teams), how)]
    names = Names(own.id for own in (*instance.vertices, *instance.left_out))
    sortie = replace(before, teams=teams, reserve=reserve or before.reserve, no_fly=zones, dem=dem)
    sortie = replace(sortie, bases=sortie.base_names(names))
    found, stored = Zones(), travel
    if travel.flight:
        travel = replace(
            travel, flight=replace(travel.flight, elevation=_elevation(sortie, before))
        )
    if zones.paths:
        clearance = travel.clearance or Sortie.clearance
        elevation = _elevation(sortie, before) if elevation is None else elevation
        sortie = replace(sortie, clearance=clearance, elevation=elevation)
        found = zoning.zones_in_reach(sortie)
        travel = zoning.zoned(replace(travel, clearance=clearance), sortie, found)
    else:
        _check_zones(stored, sortie, before)
    if dem and not travel.flight:
        raise InputError("the instance was imported with no flight times; import it again", "`dem`")
    if not dem:
        _check_ground(sortie)
    return _sorted_by_range(instance, sortie, travel, found)


def _sortie_of(instance: Instance, travel: Travel) -> Sortie:
    teams, bases, shares = [], {}, {Fraction(0)}
    for agent in instance.agents:
        if agent.end not in (None, agent.start):
            raise InputError(f"a team file can't say that {shown(agent.id)} ends at another base")
        base = position_of(instance.vertices[instance.index[agent.start]])
        landing = travel.flight.landing_away if travel.flight and not agent.end else 0
        endurance, bases[base] = agent.fuel + agent.reserve + Fraction(landing), agent.start
        teams.append(Team(agent.id, base, agent.kits, endurance, bool(agent.end)))
        shares.add((agent.reserve / (endurance or 1)).limit_denominator(10**4))
    spares = {agent.reserve for agent in instance.agents}
    fixed = len(spares) == 1 and len(shares) > 2
    reserve = Reserve(seconds=max(spares)) if fixed else Reserve(max(shares))
    return Sortie(
        teams, travel.speed, instance.drop_time, reserve, flight=travel.flight, bases=bases
    )


def _defaults(teams: Sequence[Team], unit: str = "") -> TeamDefaults:
    shared = [{getattr(team, name) for team in teams} for name in ("base", "kits", "endurance")]
    base, kits, endurance = (own.pop() if len(own) == 1 else None for own in shared)
    returns = not teams or any(team.returns for team in teams)
    known = {team.id: team for team in teams}
    return TeamDefaults(base, kits, endurance, returns, known=known, unit=unit)


def _snapped(team: Team, before: Sortie) -> Team:
    near = (b for b in before.bases if metres_from(b, as_array([team.base]))[0] < _SAME_BASE)
    return team._replace(base=next(near, team.base))


def _elevation(sortie: Sortie, before: Sortie) -> float | None:
    """That which the instance holds, unless a team has moved or a DEM replaces it."""
    has_moved = any(team.base not in before.bases for team in sortie.teams)
    return None if has_moved or sortie.dem or not sortie.flight else sortie.flight.elevation


def _check_zones(travel: Travel, sortie: Sortie, before: Sortie) -> None:
    """The instance holds the zones as the old teams' range, heights and bases made them."""
    cure = "give the zones again with `no_fly`"
    if (travel.clearance or travel.no_fly) and _reaches_farther(sortie, before):
        raise InputError(
            "these teams reach farther than the old ones, and the instance holds only the "
            f"no-fly zones that those could reach; {cure}"
        )
    elevation = travel.flight.elevation if travel.flight else None
    if travel.clearance and elevation is not None and _elevation(sortie, before) is None:
        raise InputError(f"the zones were judged from the old base's `elevation`; {cure}")
    heights = zoning.heights_of(replace(sortie, elevation=elevation))
    if heights.team > zoning.heights_of(before).team:
        for zone in travel.overhead:
            if heights.is_too_low(zone.floor):
                name = shown(zone.name) if zone.name else "a zone"
                raise InputError(f"with more teams, the highest has no room under {name}; {cure}")


def _reaches_farther(sortie: Sortie, before: Sortie) -> bool:
    return any(
        all(
            metres_from(old.centre, as_array([new.centre]))[0] + new.radius > old.radius + 1
            for old in before.ranges()
        )
        for new in sortie.ranges()
    )


def _check_ground(sortie: Sortie) -> None:
    """The instance knows the ground only around its own pads, and under formations as wide."""
    if (flight := sortie.flight) and flight.terrain:
        teams, known = sortie.agents(sortie.bases, None), {own.vertex: own for own in flight.bases}
        if pads.corridor(flight, teams) > flight.corridor + 0.1 or any(
            name not in known or apron.radius > known[name].radius + 0.1
            for name, apron in pads.aprons(flight, teams).items()
        ):
            raise InputError("a new base, or more drones, needs the terrain again; give `dem`")


def _sorted_by_range(instance: Instance, sortie: Sortie, travel: Travel, zones: Zones) -> Instance:
    """Sites that have come within range become vertices. Those in a new zone are left out."""
    ids = sortie.bases.values()
    sites = [own for own in instance.vertices if own.id not in ids]
    distant = [
        own for own in instance.left_out if _may_return(own) and own.id not in instance.index
    ]
    near = in_range(as_array(list(map(position_of, distant))), sortie.ranges())
    returning = [own for own, mark in zip(distant, near, strict=True) if mark]
    if returning and travel.scan_radius:
        some = counted(len(returning), "site")
        warn_of_input(
            f"{some} left out may now be in range, but only import can cut ground into cells"
        )
        returning = []
    if returning and not sortie.dem and travel.flight and travel.flight.terrain:
        warn_of_input(
            f"{counted(len(returning), 'site')} left out may now be in range; to check, give `dem`"
        )
        returning = []
    ledger = SiteLedger(
        sites=[
            Site(own.id, position_of(own), Survivors(poisson_mean=own.expected))
            for own in (*sites, *returning)
        ]
    )
    zoning.drop_forbidden(ledger, sortie, travel, zones)
    barred = {site.id: why for why, loss in ledger.dropped.items() for site in loss.listed}
    if sortie.dem:
        travel = reach.over_terrain(ledger, sortie, travel)
    travel = reach.drop_unreachable(ledger, sortie, travel)
    reached = {site.id for site in ledger.sites} & {own.id for own in returning}
    if reached:
        warn_of_input(f"now in range, and no longer left out: {counted(len(reached), 'site')}")
    if lost := [own for own in sites if own.id in barred and own.expected]:
        warn_of_input(f"left out for no-fly zones: {counted(len(lost), 'more site')}")
    vertices = (
        *(own for own in instance.vertices if own.id not in barred),
        *(Vertex(**_as_vertex(own)) for own in returning if own.id in reached),
        *(
            Vertex(n, lat=at[1], lon=at[0])
            for at, n in sortie.bases.items()
            if n not in instance.index
        ),
    )
    left_out = (
        *(own for own in instance.left_out if own.id not in reached),
        *(LeftOut(**_as_vertex(own), reason=barred[own.id]) for own in lost),
    )
    agents = tuple(sortie.agents(sortie.bases, travel.flight))
    return replace(instance, vertices=vertices, agents=agents, travel=travel, left_out=left_out)


def _may_return(site: LeftOut) -> bool:
    return site.reason.startswith(OUT_OF_RANGE) and site.lat is not None and bool(site.expected)


def _as_vertex(site: Vertex) -> dict[str, Any]:
    return {field.name: getattr(site, field.name) for field in fields(Vertex)}


def _off_the_earth(instance: Instance, path: PathLike, how: Reading) -> Instance:
    """Only the kits and the fuel can change, which is in the instance's own unit."""
    old: dict[str, Agent] = {agent.id: agent for agent in instance.agents}
    before = [Team(own.id, (0, 0), own.kits, own.fuel, bool(own.end)) for own in old.values()]
    agents = []
    for team in load_teams(path, _defaults(before, "s"), how):
        if team.id not in old or team.base != (0, 0):
            cause = f"only an instance with geodesic travel can give {shown(team.id)} a new base"
            raise InputError(cause, file=str(path))
        end = (old[team.id].end or old[team.id].start) if team.returns else None
        agents.append(replace(old[team.id], kits=team.kits, fuel=team.endurance, end=end))
    return replace(instance, agents=tuple(agents))
