"""Sites from a list: each has its head count with its probability, and nobody otherwise."""

import re
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache

from drondel_dp.base.numbers import parse_decimal, to_float
from drondel_dp.errors import InputError, InputWarning, shown, suggestion
from drondel_translator.field.inputs.places import Places, check_unique, parse_places
from drondel_translator.field.inputs.survey import MAX_PEOPLE, Site, Survey
from drondel_translator.field.inputs.survivors import Survivors
from drondel_translator.field.inputs.table import Row, Table
from drondel_translator.field.naming import Names, fold
from drondel_translator.field.quantities import parse_probability

_IDS = ("id", "site id", "building id", "fid", "objectid", "osm id")
_NAMES = ("name", "site", "label", "building", "site name")
_PROBABILITIES = ("probability", "prob", "p", "chance", "likelihood", "probabilita", "probabilite")
_COUNTS = (
    *("count", "people", "persons", "survivors", "occupants", "occupancy", "residents"),
    *("inhabitants", "population", "pop", "head count", "headcount"),
)
_CATEGORIES = ("grading", "grade", "damage", "damage grade", "damage gra", "category")

DAMAGE_GRADES = {
    "completely destroyed": 0.5,
    "destroyed": 0.5,
    "highly damaged": 0.25,
    "damaged": 0.15,
    "moderately damaged": 0.1,
    "possibly damaged": 0.05,
    "negligible to slight damage": 0.02,
    "no visible damage": 0.0,
    "not affected": 0.0,
}
"""Copernicus EMS grades. The probabilities only rank them; they are not casualty statistics."""

_OTHERS = "*"
_SPACER = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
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


def parse_site_list(text: str, options: ListOptions, crs: str | None = None) -> Survey:
    """Read CSV or GeoJSON."""
    words = (*_IDS, *_NAMES, *_PROBABILITIES, *_COUNTS, *_CATEGORIES)
    places = parse_places(text, options.lat_column, options.lon_column, crs, words)
    table = places.table
    if places.position_columns is None:
        cause = f"no latitude and longitude among the columns {table.listing()}"
        raise InputError(f"{cause}; name them with --lat-column and --lon-column", "header")
    if not table.rows:
        raise InputError("the file lists no sites")
    survey = Survey(read=len(table.rows))
    survey.notes.append(
        f"position from {' and '.join(map(shown, places.position_columns)) or 'the geometry'}"
    )
    ids = _ids(table, options.id_column)
    count_column = table.find(_COUNTS, options.count_column, "--count-column")
    chance_of = _chance_reader(table, options, count_column, survey)
    count_of = _count_reader(places, count_column, options.count, survey)
    for row, name, position in zip(table.rows, ids, places.positions, strict=True):
        if position is None:
            survey.lose("without a position", example=row.place)
        elif (chance := chance_of(row)) is None:
            survey.lose("without a probability (see --probability)", example=row.place)
        elif (count := count_of(row)) is None and chance:
            survey.lose("without a head count (see --count)", example=row.place)
        else:
            survey.sites.append(Site(name, position, Survivors(((count or 0, chance),))))
    return survey


def _ids(table: Table, chosen: str | None) -> list[str]:
    """Ids must differ. Names need not, and are numbered where they repeat."""
    if chosen:
        column = table.find((), chosen, "--id-column")
    else:
        column = next(
            filter(None, (table.find([name], None, "--id-column") for name in _IDS)), None
        )
    if column:
        check_unique(table.rows, column)
    column = column or next(filter(None, (table.find([name]) for name in _NAMES)), "")
    names = Names()
    return [
        names.fresh(row.cells.get(column) or f"site-{number}")
        for number, row in enumerate(table.rows, start=1)
    ]


def _cell_reader(
    column: str | None, parse: Callable[[str], float], default: float | None
) -> Callable[[Row], float | None]:
    def read(row: Row) -> float | None:
        if column and column not in row.cells and default is None:
            raise InputError(f"the line ends before {shown(column)}; is it cut short?", row.place)
        return row.read(column, parse) if column and row.text(column) else default

    return read


def _chance_reader(
    table: Table, options: ListOptions, count_column: str | None, survey: Survey
) -> Callable[[Row], float | None]:
    by_category = options.category_column or options.categories
    if by_category and options.probability_column:
        raise InputError("give a probability column or categories, not both", "--category")
    if not by_category and (
        column := table.find(_PROBABILITIES, options.probability_column, "--probability-column")
    ):
        percent = bool(re.search(r"%|\b(percent|percentage|pct)\b", fold(column)))
        survey.notes.append(f"probability from {shown(column)}")
        parse = cache(lambda text: parse_probability(text, percent=percent))
        return _cell_reader(column, parse, options.probability)
    if by_category or options.probability is None:
        if column := _category_column(table, options):
            return _category_reader(table, column, options, survey)
        if options.categories or not count_column:
            raise InputError(
                f"no probability among the columns {table.listing()}; give --probability-column, "
                "--category-column with --category, or one --probability for all sites",
                "header",
            )
        message = "the file has no probability column, so every head count is taken as certain"
        warnings.warn(f"{message}; see --probability-column", InputWarning, stacklevel=2)
    chance = 1.0 if options.probability is None else options.probability
    survey.notes.append(f"probability {chance:g} at every site")
    return lambda _: chance


def _category_column(table: Table, options: ListOptions) -> str | None:
    if options.category_column is None:
        wanted = {fold(name) for name in options.categories}
        holding = [
            column
            for column in (table.columns if wanted else ())
            if wanted & set(map(fold, {row.cells.get(column, "") for row in table.rows}))
        ]
        if len(holding) == 1:
            return holding[0]
    return table.find(_CATEGORIES, options.category_column, "--category-column")


def _category_reader(
    table: Table, column: str, options: ListOptions, survey: Survey
) -> Callable[[Row], float | None]:
    present = {fold(text): text for text in dict.fromkeys(row.text(column) for row in table.rows)}
    present.pop("", None)
    given = {fold(name): chance for name, chance in options.categories.items()}
    for name in sorted(given.keys() - present.keys() - {_OTHERS}):
        hint = suggestion(name, present.values())
        warnings.warn(f"--category: no site is {shown(name)}{hint}", InputWarning, stacklevel=2)
    chances = {
        name: given.get(name, given.get(_OTHERS, DAMAGE_GRADES.get(name))) for name in present
    }
    unknown = ", ".join([shown(present[name]) for name in present if chances[name] is None][:10])
    if _OTHERS not in given and (present.keys() - given.keys()) & DAMAGE_GRADES.keys():
        message = "the built-in probabilities of damage grades are only illustrative"
        warnings.warn(f"{message}; set yours with --category", InputWarning, stacklevel=2)
    survey.notes.append(f"probability from the categories in {shown(column)}")

    def parse(text: str) -> float:
        name = folded(text)
        if (chance := chances.get(name)) is None:
            raise InputError(
                f"no probability is set for {unknown or shown(text)}; give --category "
                "NAME=PROBABILITY for each, or --category '*=0' for all the rest"
            )
        survey.categories[present[name], chance] += 1
        return chance

    folded = cache(fold)
    return _cell_reader(column, parse, given.get(_OTHERS, options.probability))


def _count_reader(
    places: Places, column: str | None, default: float | None, survey: Survey
) -> Callable[[Row], float | None]:
    if column is None:
        default = 1.0 if default is None else default
        survey.notes.append(f"head count {default:g} at every site")
    else:
        survey.notes.append(f"head count from {shown(column)}")
    columns = places.position_columns or []
    commas = len(columns) == 2 and any("," in r.text(columns[0]) for r in places.table.rows)

    @cache
    def parse(text: str) -> float:
        if commas and _GROUPED.fullmatch(text):
            choices = f"{text.replace('.', '')} or {text.replace('.', ',')}"
            raise InputError(f"{shown(text)} is ambiguous beside decimal commas; write {choices}")
        count = to_float(parse_decimal(_SPACER.sub("", text), decimal_comma=commas))
        if "%" in text or not 0 <= count <= MAX_PEOPLE:
            raise InputError(f"a head count is from 0 to {MAX_PEOPLE:,}, not {shown(text)}")
        return count

    return _cell_reader(column, parse, default)
