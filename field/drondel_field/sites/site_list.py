"""Sites from a list: each has its head count with its probability, and nobody otherwise."""

import re
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from typing import Any

from drondel_dp.base.numbers import parse_decimal, to_float
from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.text import counted, listing, shown, suggestion
from drondel_dp.travel.surface import Point
from drondel_field.formats.layers import AS_IT_IS, Content, Reading
from drondel_field.formats.places import Locating, Places, parse_places
from drondel_field.formats.table import Table, bare_name, unit_of
from drondel_field.positions import without_grouping
from drondel_field.quantities import parse_probability
from drondel_field.sites import unused
from drondel_field.sites.detection import parse_detection
from drondel_field.sites.ledger import MAX_PEOPLE, NOBODY, LostSite, Site, SiteLedger
from drondel_field.sites.survivors import Survivors
from drondel_field.spelling import Names, fold

_SERIALS = ("fid", "objectid", "osm id")
_IDS = ("id", "site id", "building id", *_SERIALS)
_NAMES = ("name", "site", "label", "building", "site name", "title")
_PROBABILITIES = ("probability", "prob", "p", "chance", "likelihood", "probabilita", "probabilite")
_COUNTS = (
    *("count", "people", "persons", "survivors", "occupants", "occupancy", "residents"),
    *("inhabitants", "population", "pop", "head count", "headcount"),
)
_DETECTIONS = ("detection", "pod", "probability of detection", "detection probability")
_CATEGORIES = ("grading", "grade", "damage", "damage grade", "damage gra", "category")
_GRADES = ("main dmg", "main damag", "main damage site class", "damage grading")

DAMAGE_GRADES = {
    "completely destroyed": 0.5,
    "destroyed": 0.5,
    "highly damaged": 0.25,
    "severe damage": 0.25,
    "damaged": 0.15,
    "moderately damaged": 0.1,
    "moderate damage": 0.1,
    "possibly damaged": 0.05,
    "possible damage": 0.05,
    "negligible to slight damage": 0.02,
    "no visible damage": 0.0,
    "not affected": 0.0,
}
"""Copernicus EMS's and UNOSAT's. The probabilities rank them, and are no casualty statistics."""

_OTHERS = "*"
_UUID = re.compile(r"\{?[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}\}?", re.IGNORECASE)
_GROUPED = re.compile(r"[1-9]\d{0,2}\.\d{3}")


@dataclass(frozen=True)
class ListOptions:
    """How to read a list. Columns that are not named here are found by their usual names."""

    id_column: str | None = None
    lat_column: str | None = None
    lon_column: str | None = None
    probability_column: str | None = None
    count_column: str | None = None
    category_column: str | None = None
    categories: Mapping[str, float] = field(default_factory=dict)
    """The probability for each category; ``*`` stands for all others."""
    probability: float | None = None
    """For sites that have none."""
    count: float | None = None
    """For sites that have none."""
    position_column: str | None = None
    detection_column: str | None = None


def parse_categories(settings: Sequence[str]) -> dict[str, float]:
    """Read ``NAME=PROBABILITY`` settings, one to a text or parted by commas or semicolons."""
    categories: dict[str, float] = {}
    for setting in settings:
        name, *rest = setting.split("=")
        if not rest:
            raise InputError(f"expected NAME=PROBABILITY, but this is {shown(setting)}")
        for number, part in enumerate(rest, start=1):
            cut = max(part.rfind(";"), part.rfind(",")) if number < len(rest) else len(part)
            if cut < 0 or not fold(name) or fold(name) in categories:
                raise InputError(f"expected NAME=PROBABILITY once a name, not {shown(setting)}")
            categories[fold(name)] = parse_probability(part[:cut])
            name = part[cut + 1 :]
    return categories


def parse_site_list(content: Content, options: ListOptions, how: Reading = AS_IT_IS) -> SiteLedger:
    """Read a list or a layer."""
    words = (*_IDS, *_NAMES, *_PROBABILITIES, *_COUNTS, *_CATEGORIES)
    where = Locating(options.lat_column, options.lon_column, options.position_column, how.crs)
    places = parse_places(content, where, words, how.lenient)
    table = places.table
    if places.position_columns is None:
        raise InputError(
            f"no latitude and longitude among the columns {table.listing()}; name them with "
            "`lat_column` and `lon_column`, or `position_column`, by number if there is no header",
            "header",
        )
    if not len(table):
        raise InputError("the file lists no sites")
    positions = places.positions()
    table.excused = {row for row, position in enumerate(positions) if position is None}
    source = " and ".join(map(shown, places.position_columns)) or "the geometry"
    ledger = SiteLedger(read=len(table), notes=[*table.notes, f"position from {source}"])
    id_column = _id_column(places, options.id_column)
    count_column = table.find(_COUNTS, options.count_column, "`count_column`")
    table.used |= {id_column or "", count_column or ""}
    detections = _read_detections(table, options.detection_column, ledger)
    chances = _read_chances(places, options, count_column, ledger)
    counts = _read_counts(places, count_column, options.count, ledger)
    if id_column and (options.id_column or bare_name(id_column) in _IDS):
        table.check_unique(id_column)
    _name_unused(table, ledger, has_counts=bool(count_column) or options.count is not None)
    stated = [table.texts(name) for name in table.used - {"", id_column, *places.position_columns}]
    for row in table.excused:  # A note or a folder is nobody, whatever the options would assume.
        chances[row] = chances[row] if any(texts[row] for texts in stated) else None
    _list_sites(
        ledger,
        table,
        id_column,
        list(zip(positions, chances, counts, detections, places.shapes, strict=True)),
    )
    return ledger


def _read_detections(table: Table, chosen: str | None, ledger: SiteLedger) -> list[float | None]:
    column = table.find(_DETECTIONS, chosen, "`detection_column`")
    if not chosen and not any(re.match(r"[\d.,]", text) for text in table.texts(column)):
        column = None  # It may say how a site was detected.
    if column:
        ledger.notes.append(f"detection from {shown(column)}")
    percent = bool(column and _is_in_percent(table, column))
    return table.read(column, partial(parse_detection, percent=percent))


def _list_sites(
    ledger: SiteLedger,
    table: Table,
    id_column: str | None,
    rows: Sequence[tuple[Point | None, float | None, float | None, float | None, Any]],
) -> None:
    """Names need not differ, and are numbered where they repeat."""
    names, titles = Names(), table.cells[id_column] if id_column else [""] * len(table)
    people = cache(lambda count, chance: Survivors(((count or 0, chance),)))
    for row, (title, (position, chance, count, detection, shape)) in enumerate(
        zip(titles, rows, strict=True)
    ):
        known = None if chance is None or (count is None and chance) else people(count, chance)
        if position and known and row not in table.faults:
            area = None if type(shape) is tuple or not shape.area else shape
            name = names.fresh(title or f"site-{row + 1}")
            ledger.sites.append(Site(name, position, known, (), detection, area))
            continue
        if fault := table.faults.get(row):
            reason = f"in a bad row ({fault})"
        elif known:
            reason = "with no position" if known.expected else NOBODY
        else:
            lacking = (
                "position" if not position else "probability" if chance is None else "head count"
            )
            reason = f"with no {lacking}"
        ledger.lose(reason, [LostSite(names.fresh(title or table.places[row]), position, known)])
    if table.faults and not ledger.sites:
        fault = table.faults[min(table.faults)]
        raise InputError(f"{fault.cause}; no row can be used", fault.place)
    if table.faults:
        warn_of_input(
            f"{counted(len(table.faults), 'bad row')} could not be used, and may hold survivors"
        )
    for lacking, cure in ("probability", "`probability`"), ("head count", "`count`"):
        if loss := ledger.dropped.get(f"with no {lacking}"):
            warn_of_input(
                f"left out for an empty {lacking}: {counted(loss.sites, 'site')}; see {cure}"
            )


def _id_column(places: Places, chosen: str | None) -> str | None:
    """An id that a program made up gives way to names, if most of those differ."""
    table = places.table
    if chosen:
        return table.find((), chosen, "`id_column`")
    ids, names = table.first(_IDS, "`id_column`"), None
    serial = ids and places.serial and bare_name(ids) in _SERIALS
    if not ids or serial or _UUID.fullmatch(table.cells[ids][0] or ""):
        names = table.first(_NAMES)
    if not ids:
        return names
    return names if 2 * len(set(table.texts(names)) - {""}) > len(table) else ids


def _name_unused(table: Table, ledger: SiteLedger, has_counts: bool) -> None:
    idle = list(unused.unused_columns(table))
    ledger.unused = list(map(str, idle))
    numbers = [column for column in idle if column.parameter == unused.COUNT]
    if numbers and not has_counts:
        more = f", as are {len(numbers) - 1} more with numbers" if len(numbers) > 1 else ""
        hints = (*_COUNTS, "trapped", "missing", "affected", "victims", "casualties")
        likely = max(numbers, key=lambda idle: any(word in fold(idle.column) for word in hints))
        warn_of_input(f"each site counts as one person, and a column is unused{more}: {likely}")


def _read_numbers(
    table: Table, column: str | None, parse: Callable[[str], float], default: float | None
) -> list[float | None]:
    if column and default is None and None in (cells := table.cells[column]):
        for row in (row for row, cell in enumerate(cells) if cell is None):
            table.fail(row, f"the line ends before {shown(column)}; is it cut short?")
    return table.read(column, parse, default)


def _read_chances(
    places: Places, options: ListOptions, count_column: str | None, ledger: SiteLedger
) -> list[float | None]:
    table = places.table
    by_category = options.category_column or options.categories
    if by_category and options.probability_column:
        raise InputError("give a probability column or categories, not both", "`category`")
    if not by_category and (
        column := table.find(_PROBABILITIES, options.probability_column, "`probability_column`")
    ):
        ledger.notes.append(f"probability from {shown(column)}")
        parse = partial(parse_probability, percent=_is_in_percent(table, column))
        return _read_numbers(table, column, parse, options.probability)
    if by_category or options.probability is None:
        if column := _category_column(table, options):
            return _read_categories(table, column, options, ledger)
        idle = [spare for spare in unused.unused_columns(table) if spare.parameter != unused.ID]
        others = [spare for spare in idle if spare.parameter == unused.PROBABILITY]
        # A layer has columns that its program adds, but those of a list were meant to count.
        doubt = idle and places.position_columns
        if options.categories or (doubt and not count_column):
            raise InputError(
                f"no probability among the columns {table.listing()}; give `probability_column`, "
                "`category_column` with `category`, or one `probability` for all sites",
                "header",
            )
        certain = (
            "every head count is taken as certain"
            if count_column
            else "somebody is taken to be at every site"
        )
        cure = f"{others[0]}" if others else "see `probability` and `probability_column`"
        warn_of_input(f"the file has no probability column, so {certain}; {cure}")
    chance = 1.0 if options.probability is None else options.probability
    ledger.notes.append(f"probability {chance:g} at every site")
    return [chance] * len(table)


def _is_in_percent(table: Table, column: str) -> bool:
    """A workbook stores a cell that shows 50% as 0.5, whatever its header says."""
    if not re.search(r"%|\b(percent|percentage|pct)\b", fold(column)):
        return False
    numbers = [text for text in table.texts(column) if re.fullmatch(r"[\d.e-]+", text)]
    shares = [bool(re.fullmatch(r"1|0\..*|.*e-.*", text)) for text in numbers if text != "0"]
    if not table.percent_formats or not any(shares):
        return True
    if not all(shares):
        cause = "may mix cells that are formatted as percentages with plain ones"
        raise InputError(f"{shown(column)} {cause}; give them all one format", "header")
    warn_of_input(f"no cell of {shown(column)} is over 1, so 0.5 there was read as 50%")
    return False


def _category_column(table: Table, options: ListOptions) -> str | None:
    if options.category_column is None:
        wanted = {fold(name) for name in options.categories}
        holding = [
            column
            for column in (table.cells if wanted else ())
            if wanted & set(map(fold, set(table.texts(column))))
        ]
        if len(holding) == 1:
            return holding[0]
    usual = table.find(_CATEGORIES, options.category_column, "`category_column`")
    return usual or table.first(_GRADES)


def _read_categories(
    table: Table, column: str, options: ListOptions, ledger: SiteLedger
) -> list[float | None]:
    tally = Counter(
        text for row, text in enumerate(table.texts(column)) if row not in table.excused
    )
    present = {fold(text): text for text in tally if text}
    given = {fold(name): chance for name, chance in options.categories.items()}
    for name in sorted(given.keys() - present.keys() - {_OTHERS}):
        warn_of_input(f"`category`: no site is {shown(name)}{suggestion(name, present.values())}")

    @cache
    def chance_of(text: str) -> float | None:
        return given.get(fold(text), given.get(_OTHERS, DAMAGE_GRADES.get(fold(text))))

    unknown = listing((shown(text) for text in present.values() if chance_of(text) is None), 10)
    if _OTHERS not in given and (present.keys() - given.keys()) & DAMAGE_GRADES.keys():
        warn_of_input(
            "the built-in probabilities of damage grades are only illustrative; "
            "set yours with `category`"
        )
    ledger.notes.append(f"probability from the categories in {shown(column)}")
    for text, sites in tally.items():
        if text and (chance := chance_of(text)) is not None:
            ledger.categories[present[fold(text)], chance] += sites

    def parse(text: str) -> float:
        if (chance := chance_of(text)) is None:
            raise InputError(
                f"no probability is set for {unknown or shown(text)}; give `category` "
                "NAME=PROBABILITY for each, or `category` '*=0' for all the rest"
            )
        return chance

    return _read_numbers(table, column, parse, given.get(_OTHERS, options.probability))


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

    return _read_numbers(places.table, column, parse, default)
