"""From files of sites, and some teams, to an instance in metres and seconds."""

import heapq
import math
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from drondel_dp.errors import InputError, collect_warnings, reading, warn_of_input
from drondel_dp.io.files import PathLike
from drondel_dp.io.json_text import bulk_allocation
from drondel_dp.io.signatures import TIFF, kind_of_file
from drondel_dp.model.instance import LEAST_DETECTION, Instance, LeftOut, Outcome, Vertex
from drondel_dp.text import counted, listing, shown
from drondel_dp.travel.settings import Travel
from drondel_field.formats.layers import AS_IT_IS, Reading
from drondel_field.formats.sampling import sample_of
from drondel_field.formats.table import RowError, writable
from drondel_field.geography import Circle
from drondel_field.importing import reach, zoning
from drondel_field.importing.flying import LEAST_HOLD
from drondel_field.importing.sortie import Sortie
from drondel_field.importing.spiral import Spiral, spiral_suits
from drondel_field.sites.detection import Detection, set_detection
from drondel_field.sites.gathering import open_site_layers
from drondel_field.sites.lattice import TOO_MANY, Lattice
from drondel_field.sites.ledger import MAX_PEOPLE, NO_DATA, NOBODY, SiteLedger, worth
from drondel_field.sites.lists import ListOptions, SiteLayer
from drondel_field.sites.raster import RasterOptions, load_raster
from drondel_field.sites.site_list import parse_site_layers
from drondel_field.sites.survivors import MAX_OUTCOMES
from drondel_field.sites.sweeping import sweep_areas, warn_of_areas, warn_of_width
from drondel_field.spelling import Names

MAX_SITES = 100_000
MAX_LEFT_OUT = 100_000
"""Past this many, the smallest are pooled."""
_OUTCOMES_IN_ALL = 500_000
"""With those, this keeps the instance file within what can be read back."""


def import_sites(
    files: PathLike | Sequence[PathLike],
    sortie: Sortie,
    options: ListOptions | RasterOptions | None = None,
    *,
    how: Reading = AS_IT_IS,
    name: str | None = None,
    detection: Detection | None = None,
) -> tuple[Instance, SiteLedger]:
    """The instance, and a ledger of the sites that it holds and those that it leaves out."""
    paths = list(files) if isinstance(files, Sequence) and not isinstance(files, str) else [files]
    ranges = sortie.ranges()
    try:
        with collect_warnings() as told, reading(listing(map(str, paths))), bulk_allocation():
            ledger, sortie = _sites(paths, sortie, options, how, detection or Detection())
            zones = zoning.zones_in_reach(sortie)
            clearance = sortie.clearance if sortie.no_fly.paths else 0
            travel = Travel("geodesic", sortie.speed, (), clearance, sortie.flight)
            travel = zoning.zoned(replace(travel, scan_radius=sortie.scan_radius), sortie, zones)
            ledger.zones = zones.notes
            zoning.drop_forbidden(ledger, sortie, travel, zones)
            travel = _in_reach(ledger, sortie, travel, ranges)
            told += sortie.changes
            title = writable(Path(paths[0]).stem if name is None else name)
            return _assemble(ledger, sortie, travel, title, told), ledger
    finally:
        for message in dict.fromkeys(told):
            warn_of_input(message)


def _sites(
    paths: Sequence[PathLike],
    sortie: Sortie,
    options: ListOptions | RasterOptions | None,
    how: Reading,
    detection: Detection,
) -> tuple[SiteLedger, Sortie]:
    """Those within range in a straight line, and the sortie with any lanes through them."""
    ranges, lattice = sortie.ranges(), None
    if sortie.scan_radius:
        if sortie.merge:
            raise InputError("give `merge` or `scan_radius`, not both")
        lattice = Lattice(sortie.scan_radius, not sortie.drop_time, ranges)
    ledger = _read(paths, sortie, options, how, lattice)
    if lattice and ledger.swept and spiral_suits(ledger, sortie, lattice):
        ledger = _read(paths, sortie, options, how, Spiral(sortie))
        ledger.notes.append("the lanes wind out from the base, since the best ground is around it")
    if not detection.raster:
        set_detection(ledger, detection)
    if lattice and not ledger.swept:
        sweep_areas(ledger, lattice)
    reach.drop_distant(ledger, ranges)
    if detection.raster:  # It need cover only the cells and sites in range.
        set_detection(ledger, detection)
    if not lattice:
        warn_of_areas(ledger)
        warn_of_width("a circle of merged sites", 2 * sortie.merge)
    if len(ledger.sites) > MAX_SITES and not (sortie.merge or sortie.no_fly.paths):
        raise InputError(_too_many(sortie))
    if lattice and lattice.in_flight and (flight := sortie.flight) and flight.vehicle.stops:
        if ledger.swept:
            return ledger, replace(sortie, flight=replace(flight, lanes=lattice.lanes))
        change = f"a drop takes {LEAST_HOLD} s, since a drone must stop over a single site"
        sortie = replace(sortie, drop_time=LEAST_HOLD, changes=[*sortie.changes, change])
    return ledger, sortie


def _too_many(sortie: Sortie) -> str:
    if sortie.scan_radius:
        return TOO_MANY
    return f"over {MAX_SITES:,} sites are in range; use `merge` or `cell`"


def _read(
    paths: Sequence[PathLike],
    sortie: Sortie,
    options: ListOptions | RasterOptions | None,
    how: Reading,
    lattice: Lattice | None,
) -> SiteLedger:
    if rasters := [path for path in paths if kind_of_file(path) == TIFF]:
        if len(paths) > 1:
            raise InputError("a raster can't be joined with other files", file=str(rasters[0]))
        if isinstance(options, ListOptions) or how.layer:
            raise InputError(
                "a raster has no layers, columns or categories; see `band` and `scale`"
            )
        return load_raster(paths[0], sortie.ranges(), options or RasterOptions(), how.crs, lattice)
    for_lists = options if isinstance(options, ListOptions) else ListOptions()
    try:
        layers = open_site_layers(paths, for_lists, how)
        if isinstance(options, RasterOptions):
            raise InputError("`scale`, `as_probability`, `cell` and `band` are for a GeoTIFF")
        if not (sortie.merge or lattice) and _surely_too_many(layers, for_lists, how, sortie):
            raise InputError(_too_many(sortie))
        return parse_site_layers(layers, for_lists, how)
    except RowError as error:
        cure = "or pass over such rows with `skip_bad_rows`"
        raise InputError(f"{error.cause}; {cure}", error.place, error.file) from None


def _surely_too_many(
    layers: Sequence[SiteLayer], options: ListOptions, how: Reading, sortie: Sortie
) -> bool:
    """By a lone layer's sample, with six deviations to spare. Zones may rule out half."""
    limit = MAX_SITES * (2 if sortie.no_fly.paths else 1)
    if len(layers) == 1 and (sample := sample_of(layers[0].content, limit)):
        with collect_warnings(), suppress(InputError):
            part = layers[0]._replace(content=sample[0])
            ledger = parse_site_layers([part], options, how._replace(lenient=True))
            reach.drop_distant(ledger, sortie.ranges())
            return (len(ledger.sites) - 6 * math.sqrt(len(ledger.sites))) * sample[1] > limit
    return False


def _in_reach(
    ledger: SiteLedger, sortie: Sortie, travel: Travel, ranges: Sequence[Circle]
) -> Travel:
    travel = reach.drop_unreachable(ledger, sortie, travel)
    if sortie.dem and ledger.sites:  # It need cover only what is in range on flat ground.
        travel = reach.drop_unreachable(ledger, sortie, reach.over_terrain(ledger, sortie, travel))
    if not ledger.sites:
        losses = listing(f"{loss.sites:,} {why}" for why, loss in ledger.dropped.items())
        raise InputError(f"nothing to serve is in range ({losses}); {reach.base_as_read(ranges)}")
    if radius := sortie.merge:
        from drondel_field.sites.merging import merge_sites

        before = counted(len(ledger.sites), ledger.noun)
        ledger.sites = merge_sites(ledger.sites, radius)
        ledger.merged = f"{before} into {len(ledger.sites):,}, each scanning {radius:g} m around it"
    if len(ledger.sites) > MAX_SITES:
        raise InputError(_too_many(sortie))
    return travel


def _assemble(
    ledger: SiteLedger, sortie: Sortie, travel: Travel, name: str, told: Sequence[str]
) -> Instance:
    names, limit = Names(), min(MAX_OUTCOMES, _OUTCOMES_IN_ALL // len(ledger.sites))
    sites = []
    for site in ledger.sites:
        lon, lat = site.position
        if site.survivors.expected > 100 * MAX_PEOPLE:
            raise InputError(f"{shown(site.id)} holds more people than the Earth does")
        outcomes = site.survivors.outcomes(limit)
        rest = lat, lon, site.members, site.detection or 1
        sites.append(Vertex(names.fresh(site.id), outcomes, None, None, *rest))
    left_out = tuple(_left_out(ledger, names))
    bases = sortie.base_names(names)
    agents = sortie.agents(bases, travel.flight)
    if flight := travel.flight:
        named = zip(flight.bases, bases.values(), strict=True)
        renamed = tuple(replace(base, vertex=name) for base, name in named)
        travel = replace(travel, flight=replace(flight, bases=renamed))
    vertices = (*(Vertex(base, lat=lat, lon=lon) for (lon, lat), base in bases.items()), *sites)
    return Instance(
        vertices,
        tuple(agents),
        travel=travel,
        name=name,
        drop_time=sortie.drop_time,
        left_out=left_out,
        warnings=tuple(map(writable, dict.fromkeys(told))),
    )


def _left_out(ledger: SiteLedger, names: Names) -> Iterator[LeftOut]:
    """Each that may hold somebody."""
    losses = {why: loss for why, loss in ledger.dropped.items() if why not in (NOBODY, NO_DATA)}
    listed = [site for loss in losses.values() for site in loss.listed]
    kept = set(map(id, heapq.nlargest(MAX_LEFT_OUT, listed, key=worth)))
    limit = max(1, min(MAX_OUTCOMES, _OUTCOMES_IN_ALL // 10 // max(1, len(kept))))
    for reason, loss in losses.items():
        for site in (site for site in loss.listed if id(site) in kept):
            lon, lat = site.position or (None, None)
            outcomes = site.survivors.outcomes(limit) if site.survivors else ()
            seen = 1.0 if site.detection is None else max(site.detection, LEAST_DETECTION)
            yield LeftOut(
                names.fresh(site.id), outcomes, None, None, lat, lon, site.members, seen, reason
            )
        rest = [site for site in loss.listed if id(site) not in kept]
        if count := loss.more + len(rest):
            expected = loss.more_expected + math.fsum(map(worth, rest))
            pooled = (Outcome(expected, 1),) if expected else ()
            own = names.fresh(counted(count, f"smaller {ledger.noun}"))
            yield LeftOut(own, pooled, reason=reason, sites=count)
