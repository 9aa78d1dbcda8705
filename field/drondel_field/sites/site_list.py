"""Sites from a list: each has its head count with its probability, and nobody otherwise."""

import re
from collections import defaultdict
from collections.abc import Sequence
from functools import cache, partial

from drondel_dp.base.numbers import parse_decimal, to_float
from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.text import counted, listing, shown
from drondel_field.formats.layers import AS_IT_IS, Content, Reading
from drondel_field.formats.places import Places
from drondel_field.formats.table import Table, bare_name, unit_of
from drondel_field.positions import without_grouping
from drondel_field.sites import unused
from drondel_field.sites.chances import Source, is_in_percent, read_chances, sources_of
from drondel_field.sites.detection import parse_detection
from drondel_field.sites.grades import is_unosat
from drondel_field.sites.ledger import MAX_PEOPLE, NOBODY, LostSite, Site, SiteLedger
from drondel_field.sites.lists import (
    COUNTS,
    DETECTIONS,
    IDS,
    NAMES,
    SERIALS,
    ListOptions,
    SiteLayer,
    SiteList,
    count_repeats,
    parse_lists,
)
from drondel_field.sites.survivors import Survivors
from drondel_field.spelling import Names, fold

_UUID = re.compile(r"\{?[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}\}?", re.IGNORECASE)
_GROUPED = re.compile(r"[1-9]\d{0,2}\.\d{3}")


def parse_site_list(content: Content, options: ListOptions, how: Reading = AS_IT_IS) -> SiteLedger:
    """Read one list."""
    return parse_site_layers([SiteLayer("", content)], options, how)


def parse_site_layers(
    layers: Sequence[SiteLayer], options: ListOptions, how: Reading = AS_IT_IS
) -> SiteLedger:
    """Read several as one, each by its columns and its name."""
    lists = parse_lists(layers, options, how)
    sources = sources_of(lists)
    any_source = any(map(any, sources))
    ledger, names = SiteLedger(), Names()
    notes, idle = defaultdict(list), defaultdict(list)
    for sites, source in zip(lists, sources, strict=True):
        with sites.layer.blamed():
            _add_list(sites, source, any_source, names, ledger)
        for note in ledger.notes:
            notes[note].append(sites.layer.name)
        for line in ledger.unused:
            idle[line].append(sites.layer.name)
    ledger.notes, ledger.unused = _with_layers(notes, len(lists)), _with_layers(idle, len(lists))
    if named := [shown(sites.layer.name) for sites in lists if sites.layer.name]:
        ledger.notes.insert(0, f"from {listing(named, 10)}")
    _report_losses(lists, ledger)
    _warn_of_mixing(lists)
    return ledger


def _with_layers(lines: dict[str, list[str]], layers: int) -> list[str]:
    """Each line, and where it holds if not in every layer."""
    return [
        line if len(names) == layers else f"in {listing(map(shown, names), 3)}: {line}"
        for line, names in lines.items()
    ]


def _add_list(
    sites: SiteList, source: Source, any_source: bool, names: Names, ledger: SiteLedger
) -> None:
    """Its sites join the ledger's. Its notes and unused columns replace the ledger's."""
    places, options, count_column = sites.places, sites.options, sites.count_column
    table, position_columns = places.table, places.position_columns or []
    position = " and ".join(map(shown, position_columns)) or "the geometry"
    ledger.notes = [*table.notes, f"position from {position}"]
    id_column = _id_column(places, options.id_column)
    table.used |= {id_column or "", count_column or ""}
    detections = _read_detections(table, options.detection_column, ledger)
    chances = read_chances(sites, source, any_source, ledger)
    counts = _read_counts(places, count_column, options.count, ledger)
    if id_column and (options.id_column or bare_name(id_column) in IDS):
        table.check_unique(id_column)
    _name_unused(table, ledger, has_counts=bool(count_column) or options.count is not None)
    stated = [table.texts(name) for name in table.used - {"", id_column, *position_columns}]
    for row in table.excused:  # A note or a folder is nobody, whatever the options would assume.
        if not any(texts[row] for texts in stated):
            chances[row] = None
    titles = table.cells[id_column] if id_column else [""] * len(table)
    _list_sites(sites, list(zip(titles, chances, counts, detections, strict=True)), names, ledger)


def _read_detections(table: Table, chosen: str | None, ledger: SiteLedger) -> list[float | None]:
    column = table.find(DETECTIONS, chosen, "`detection_column`")
    if not chosen and not any(re.match(r"[\d.,]", text) for text in table.texts(column)):
        column = None  # It may say how a site was detected.
    if column:
        ledger.notes.append(f"detection from {shown(column)}")
    percent = bool(column and is_in_percent(table, column))
    return table.read(column, partial(parse_detection, percent=percent))


def _list_sites(
    sites: SiteList,
    rows: Sequence[tuple[str | None, float | None, float | None, float | None]],
    names: Names,
    ledger: SiteLedger,
) -> None:
    """Names need not differ, and are numbered where they repeat."""
    table, layer = sites.places.table, f"{sites.layer.name}, " if sites.layer.name else ""
    people = cache(lambda count, chance: Survivors(((count or 0, chance),)))
    for row, (title, chance, count, detection) in enumerate(rows):
        position, shape = sites.positions[row], sites.places.shapes[row]
        ledger.read += 1
        known = None if chance is None or (count is None and chance) else people(count, chance)
        if position and known and row not in table.faults:
            area = None if type(shape) is tuple or not shape.area else shape
            name = names.fresh(title or f"site-{ledger.read}")
            ledger.sites.append(Site(name, position, known, (), detection, area))
            continue
        if fault := table.faults.get(row):
            reason = f"in a bad row ({layer}{fault})"
        elif known and not known.expected:
            reason = NOBODY
        elif not position:
            reason = "with no position"
        else:
            reason = "with no probability" if chance is None else "with no head count"
        name = names.fresh(title or layer + table.places[row])
        ledger.lose(reason, [LostSite(name, position, known)])


def _report_losses(lists: Sequence[SiteList], ledger: SiteLedger) -> None:
    faulty = [sites for sites in lists if sites.places.table.faults]
    if faulty and not ledger.sites:
        faults = faulty[0].places.table.faults
        fault = faults[min(faults)]
        with faulty[0].layer.blamed():
            raise InputError(f"{fault.cause}; no row can be used", fault.place)
    if bad := sum(len(sites.places.table.faults) for sites in faulty):
        warn_of_input(f"{counted(bad, 'bad row')} could not be used, and may hold survivors")
    for lacking, cure in ("probability", "`probability`"), ("head count", "`count`"):
        if loss := ledger.dropped.get(f"with no {lacking}"):
            warn_of_input(
                f"left out for an empty {lacking}: {counted(loss.sites, 'site')}; see {cure}"
            )


def _warn_of_mixing(lists: Sequence[SiteList]) -> None:
    if repeats := count_repeats(lists):
        cause = f"several layers have a site at the same place, {counted(repeats, 'time')}"
        warn_of_input(f"{cause}; each counts, so leave out any layer that repeats another")
    uncounted = [shown(sites.layer.name) for sites in lists if not sites.count_column]
    if 0 < len(uncounted) < len(lists) and lists[0].options.count is None:
        cause = f"{listing(uncounted)}: no head counts, so each site there is one person"
        warn_of_input(f"{cause}; see `count`")


def _id_column(places: Places, chosen: str | None) -> str | None:
    """An id that a program made up gives way to names, if most of those differ."""
    table = places.table
    if chosen:
        return table.find((), chosen, "`id_column`")
    ids, names = table.first(IDS, "`id_column`"), None
    repeats = len(set(table.texts(ids))) < len(table)
    if ids and bare_name(ids) == "site id" and repeats and any(map(is_unosat, table.cells)):
        ids = table.first(SERIALS)  # UNOSAT's is the kind of building.
    serial = ids and places.serial and bare_name(ids) in SERIALS
    if not ids or serial or _UUID.fullmatch(table.cells[ids][0] or ""):
        names = table.first(NAMES)
    if not ids:
        return names
    return names if 2 * len(set(table.texts(names)) - {""}) > len(table) else ids


def _name_unused(table: Table, ledger: SiteLedger, has_counts: bool) -> None:
    idle = list(unused.unused_columns(table))
    ledger.unused = list(map(str, idle))
    numbers = [column for column in idle if column.parameter == unused.COUNT]
    if numbers and not has_counts:
        more = f", as are {len(numbers) - 1} more with numbers" if len(numbers) > 1 else ""
        hints = (*COUNTS, "trapped", "missing", "affected", "victims", "casualties")
        likely = max(numbers, key=lambda idle: any(word in fold(idle.column) for word in hints))
        warn_of_input(f"each site counts as one person, and a column is unused{more}: {likely}")


def _read_counts(
    places: Places, column: str | None, default: float | None, ledger: SiteLedger
) -> list[float | None]:
    if column is None:
        default = 1.0 if default is None else default
        ledger.notes.append(f"head count {default:g} at every site")
        return [default] * len(places.table)
    ledger.notes.append(f"head count from {shown(column)}")
    if re.search(r"thousand|million|000|^k$", unit_of(column)):
        raise InputError(f"write {shown(column)} as a number of people, with no factor", "header")
    columns = places.position_columns or []
    commas = len(columns) == 2 and "," in "".join(filter(None, places.table.cells[columns[0]]))

    @cache
    def parse(text: str) -> float:
        if commas and _GROUPED.fullmatch(text):
            choices = f"{text.replace('.', '')} or {text.replace('.', ',')}"
            raise InputError(f"{shown(text)} is ambiguous beside decimal commas; write {choices}")
        count = to_float(parse_decimal(without_grouping(text), decimal_comma=commas))
        if "%" in text or not 0 <= count <= MAX_PEOPLE:
            raise InputError(f"a head count is from 0 to {MAX_PEOPLE:,}, not {shown(text)}")
        return count

    return places.table.read_whole(column, parse, default)
