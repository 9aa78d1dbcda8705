"""The probability at each site of some lists: from a column, a category or the list's name."""

import re
from collections import Counter
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.text import listing, shown, suggestion
from drondel_field.formats.layers import fits_pattern
from drondel_field.formats.table import Table
from drondel_field.quantities import parse_probability
from drondel_field.sites import grades, unused
from drondel_field.sites.grades import Categories
from drondel_field.sites.ledger import SiteLedger
from drondel_field.sites.lists import CATEGORIES, PROBABILITIES, ListOptions, SiteList
from drondel_field.spelling import fold, words_of

_OTHERS = "*"
_USUAL_CODES = "1 destroyed, 2 severe, 3 moderate, 4 possible and 6 no visible damage"


class Source(NamedTuple):
    """Where a list's probabilities come from."""

    probability_column: str | None = None
    categories: Categories | None = None
    named: str | None = None
    """The user's category that the list's name fits."""
    grade: str | None = None
    """The part of the list's name that is a damage grade."""


def sources_of(lists: Sequence[SiteList]) -> list[Source]:
    """One for each list. Warns of each category that nothing has."""
    sources = []
    for sites in lists:
        with sites.layer.blamed():
            sources.append(source_of(sites, alone=len(lists) == 1))
    columns = [source.categories for source in sources if source.categories]
    present = {text for categories in columns for text in categories.texts if text}
    given = {fold(name) for name in lists[0].options.categories}
    if any(map(any, sources)):
        present |= {name for sites in lists for name in sites.layer.name_parts()}
        found = {fold(text) for categories in columns for text in set(categories.texts)}
        for name in sorted(given - found - {source.named for source in sources} - {_OTHERS}):
            warn_of_input(
                f"`category`: no site is {shown(name)}{suggestion(name, sorted(present))}"
            )
    return sources


def source_of(sites: SiteList, alone: bool) -> Source:
    """A list that is not `alone` passes over the options that are meant for the others."""
    table, options = sites.places.table, sites.options
    by_category = options.category_column or options.categories
    if by_category and options.probability_column and alone:
        raise InputError("give a probability column or categories, not both", "`category`")
    find_column = partial(
        table.find, PROBABILITIES, options.probability_column, "`probability_column`"
    )
    if (options.probability_column or not by_category) and (column := find_column()):
        return Source(column)
    if options.probability is not None and not by_category and sites.one_file:
        return Source()
    categories = _find_categories(table, options)
    named = _category_in_name(sites, categories, alone)
    if not (alone or named or _has_given(categories, options)) and (column := find_column()):
        return Source(column)
    # A lone file is not named for its grade as a rule, so that is left to the user to say.
    parts = sites.layer.name_parts() if sites.layer.name else []
    grade = next((part for part in parts if grades.chance_of_name(part) is not None), None)
    return Source(None, categories, named, grade)


def is_graded(source: Source, options: ListOptions) -> bool:
    """Whether it has damage grades, or the user's categories."""
    if source.named or source.grade or _has_given(source.categories, options):
        return True
    if not source.categories:
        return False
    texts, columns, _ = source.categories
    return grades.is_unosat(columns[-1]) or grades.are_grades(texts)


def _has_given(categories: Categories | None, options: ListOptions) -> bool:
    given = set(map(fold, options.categories))
    return bool(given and categories and given.intersection(map(fold, set(categories.texts))))


def _find_categories(table: Table, options: ListOptions) -> Categories | None:
    """The column that was named, holds the user's categories, has a usual name, or holds grades."""
    if chosen := table.find((), options.category_column, "`category_column`"):
        return Categories(table.texts(chosen), [chosen])
    latest = grades.latest_grades(table)
    others = [
        Categories(table.texts(column), [column])
        for column in table.cells
        if not latest or column not in latest.columns
    ]
    holding = [found for found in (*others, latest) if _has_given(found, options)]
    # Sensors and confidence have the same small codes as grades.
    codes = grades.are_codes([name for name in options.categories if name != _OTHERS])
    if len(holding) == 1 and not (codes and latest and grades.are_codes(latest.texts)):
        return holding[0]
    if latest:
        return latest
    if usual := table.find(CATEGORIES, None, "`category_column`") or table.find(["damage grading"]):
        return Categories(table.texts(usual), [usual])
    graded = [found for found in others if grades.are_grades(found.texts)]
    if len(graded) > 1:
        names = listing(shown(found.columns[0]) for found in graded)
        cure = "choose the latest with `category_column`"
        raise InputError(f"several columns hold damage grades, {names}; {cure}", "header")
    return graded[0] if graded else None


def _category_in_name(sites: SiteList, categories: Categories | None, alone: bool) -> str | None:
    """A whole part of the name or a pattern; and some of its words, if no column has categories."""
    given = [name for name in map(fold, sites.options.categories) if name != _OTHERS]
    if categories and given:
        cells = set(map(fold, set(categories.texts)))
        given = [name for name in given if name not in cells]
        if alone:
            given = [name for name in given if grades.chance_of_grade(name) is None]
    given.sort(key=len, reverse=True)
    for part in sites.layer.name_parts():
        whole = [name for name in given if name == fold(part)]
        fitting = whole or [name for name in given if fits_pattern(part, name)]
        if not fitting and not categories:
            fitting = [name for name in given if _is_in_name(name, part)]
        if fitting:
            return fitting[0]
    return None


def _is_in_name(category: str, name: str) -> bool:
    """The grade "damaged" is not in ``possibly_damaged``."""
    if f" {' '.join(words_of(category))} " not in f" {' '.join(words_of(name))} ":
        return False
    return grades.chance_of_grade(category) in (None, grades.chance_of_name(name))


def read_chances(
    sites: SiteList, source: Source, others_have: bool, ledger: SiteLedger
) -> list[float | None]:
    """None for a row that has none. `others_have` is whether any other list has a source."""
    table, options = sites.places.table, sites.options
    if column := source.probability_column:
        ledger.notes.append(f"probability from {shown(column)}")
        parse = partial(parse_probability, percent=is_in_percent(table, column))
        return table.read_whole(column, parse, options.probability)
    if any(source):
        chances = _read_categories(table, source, options, ledger)
    else:
        chance = _common_chance(sites, others_have)
        if chance is not None:
            ledger.notes.append(f"probability {chance:g} at every site")
        chances = [chance] * len(table)
    idle = [name for name in table.cells if name not in table.used]
    if graded := [shown(name) for name in idle if grades.are_grades(table.texts(name))]:
        warn_of_input(
            f"the damage grades in {listing(graded)} were not used; see `category_column`"
        )
    return chances


def _common_chance(sites: SiteList, others_have: bool) -> float | None:
    """For a list that states none. Certainty beside graded lists would outrank them all."""
    options, name = sites.options, sites.layer.name
    if _OTHERS in options.categories and name:
        return options.categories[_OTHERS]
    if others_have:
        if options.probability is None:
            cure = f"give `category` {shown(sites.layer.name_parts()[0] + '=P')}"
            if not sites.one_file:
                raise InputError(f"it has no probability or grade, unlike the others; {cure}")
            warn_of_input(f"{shown(name)} has no probability or grade, so it was left out; {cure}")
        return options.probability
    if options.probability is not None and not options.categories:
        return options.probability
    table = sites.places.table
    idle = [spare for spare in unused.unused_columns(table) if spare.parameter != unused.ID]
    # The columns of a list were meant to count, unlike those that a program adds.
    doubt = idle and not table.by_program and not sites.count_column
    if options.categories or doubt:
        raise InputError(
            f"no probability among the columns {table.listing()}; give `probability_column`, "
            "`category_column` with `category`, or one `probability` for all sites",
            "header",
        )
    if sites.count_column:
        certain = "every head count is taken as certain"
    else:
        certain = "somebody is taken to be at every site"
    likely = [str(spare) for spare in idle if spare.parameter == unused.PROBABILITY]
    cure = likely[0] if likely else "see `probability` and `probability_column`"
    warn_of_input(f"the file has no probability column, so {certain}; {cure}")
    return 1.0


def is_in_percent(table: Table, column: str) -> bool:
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


class _Meaning(NamedTuple):
    """What a cell stands for. A `category` with no `chance` is not known."""

    category: str
    chance: float | None
    built_in: bool = False


def _meaning_of(text: str, column: str, source: Source, options: ListOptions) -> _Meaning:
    """The user's categories go before the built-in ones, and a cell before the list's name."""
    given = {fold(name): chance for name, chance in options.categories.items()}
    if fold(text) in given:
        return _Meaning(text, given[fold(text)])
    if source.named:
        return _Meaning(source.named, given[source.named])
    if _OTHERS in given:
        return _Meaning(text or source.grade or "", given[_OTHERS])
    if not grades.is_ungraded(text):
        return _Meaning(text, grades.chance_of_grade(text, column), True)
    if source.grade and not text:
        return _Meaning(source.grade, grades.chance_of_name(source.grade), True)
    return _Meaning("", options.probability)


def _read_categories(
    table: Table, source: Source, options: ListOptions, ledger: SiteLedger
) -> list[float | None]:
    texts, columns, date_columns = source.categories or Categories(table.texts(None), [])
    column = columns[-1] if columns else ""
    table.used.update(columns, date_columns)
    tally = Counter(text for row, text in enumerate(texts) if row not in table.excused)
    meanings = {text: _meaning_of(text, column, source, options) for text in dict.fromkeys(texts)}
    if column and meanings.get("", _Meaning("", 0)).chance is None:
        table.check_not_cut(columns[0])
    unknown = [text for text in tally if meanings[text].category and meanings[text].chance is None]
    if unknown and source.categories:
        cause, wrong = _ask_for(unknown, source.categories), set(unknown)
        for row in (row for row, text in enumerate(texts) if text in wrong):
            table.fail(row, cause, column)
    if source.categories and not source.named:
        ledger.notes.append(f"probability from the categories in {source.categories.source()}")
    else:
        ledger.notes.append("probability from the name of the layer")
    spelled = {fold(meaning.category): meaning.category for meaning in meanings.values()}
    for text, count in tally.items():
        category, chance, built_in = meanings[text]
        if category and chance is not None:
            ledger.categories[spelled[fold(category)], chance] += count
            if built_in:
                warn_of_input(
                    "the built-in probabilities of damage grades are only illustrative; "
                    "set yours with `category`"
                )
        elif text and not category and chance is None:
            warn_of_input(f"{shown(text)} is no grade; to search those sites, see `category`")
    return [meanings[text].chance for text in texts]


def _ask_for(unknown: Sequence[str], categories: Categories) -> str:
    cause = f"no probability is set for {listing(map(shown, unknown), 10)}"
    if len(categories.columns) > 1:
        cause += f" in {categories.source()}"
    if grades.is_unosat(categories.columns[-1]) and grades.are_codes(unknown):
        cause += f" (UNOSAT's codes vary by map, but are usually {_USUAL_CODES})"
    return (
        f"{cause}; give `category` NAME=PROBABILITY for each, or `category` '*=0' for all the rest"
    )
