"""Damage grades as Copernicus EMS, UNOSAT and xBD word them, and the columns that hold them."""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

from drondel_dp.text import shown
from drondel_field.formats.table import Table
from drondel_field.spelling import fold, words_of

_WORDINGS = {
    0.5: "destroyed, completely destroyed, totally destroyed, collapsed, totally collapsed",
    0.25: "highly damaged, severe damage, major damage, heavy damage, very heavy damage, "
    "partially destroyed, partially collapsed",
    0.15: "damaged, visible damage, partially damaged, substantial to heavy damage",
    0.1: "moderate damage",
    0.05: "possible damage, potential damage, minor damage",
    0.02: "negligible to slight damage, negligible damage, slight damage",
    0.0: "no visible damage, no damage, not damaged, undamaged, not affected, unaffected",
}
"""The probabilities rank the grades, and are no casualty statistics."""
_UNOSAT_CLASSES = {
    "destroyed (demolition zone)": 0.5,
    "possible damage from adjacent impact, debris": 0.05,
    "impact crater (damage to road)": 0.0,
    "impact crater (damage to field)": 0.0,
    "road damage from tank passage": 0.0,
}
_UNGRADED = re.compile(
    r"un ?classified|unknown|not (analy[sz]ed|applicable|assessed|available|classified)|no data"
    r"|to be evaluated|clouds?( cover(ed)?| obstruction)?"
)
_FILLERS = {"to", "building", "buildings", "structure", "structures"}
_STEMS = {"damaged": "damage", "damages": "damage", "destruction": "destroyed", "none": "no"}
_STEMS |= {"possibly": "possible", "heavily": "heavy", "collapse": "collapsed"}
_CODE = re.compile(r"\d{1,2}")
_LEADING_CODE = re.compile(r"^\d{1,2}\W+")


def _stems(text: str) -> list[str]:
    words = (word for word in words_of(text) if word not in _FILLERS)
    return [_STEMS.get(word, word.removesuffix("ly")) for word in words]


_PLAIN_GRADES = {
    frozenset(_stems(wording)): chance
    for chance, wordings in _WORDINGS.items()
    for wording in wordings.split(",")
}
_GRADES = _PLAIN_GRADES | {frozenset(_stems(text)): p for text, p in _UNOSAT_CLASSES.items()}
_QUALIFIERS = {"non", "un", "never", "without", "part", "near", "almost", "less", "like", "probab"}
_GRADE_WORDS = _QUALIFIERS.union(*_PLAIN_GRADES)

_SUFFIX = r" ?(?P<order>\d{1,2}|(19|20)\d\d([ ./-]?\d\d){0,2})?(?P<label> label)?"
_UNOSAT = re.compile(rf"(main ?(dmg|da(m(a(ge?)?)?)?( site class)?)|dmg ?cls){_SUFFIX}")
"""A shapefile cuts names to ten letters: Main_Damag, Main_Dam_1, Main_Da_10."""
_DAMAGE = re.compile(rf"(damage( g| gr| gra| grade| grading| class| level)?|grading){_SUFFIX}")
_DATE = re.compile(rf"(sensor ?d(a(te?)?)?|sens ?dt|date){_SUFFIX}")
_ISO_DATE = re.compile(r"(\d{4})[-/](\d\d?)[-/](\d\d?)")


class Categories(NamedTuple):
    """Each row's category, and the columns that they come from, the latest date last."""

    texts: Sequence[str]
    columns: Sequence[str]
    date_columns: Sequence[str] = ()

    def source(self) -> str:
        """For a message."""
        first, last = shown(self.columns[0]), shown(self.columns[-1])
        if len(self.columns) == 1:
            return first
        return f"{first} to {last}, each site's latest of {len(self.columns)} dates"


def chance_of_grade(text: str, column: str = "") -> float | None:
    """None if it is no grade. Under a `column` on damage, "Severe" will do."""
    stems = frozenset(_stems(_LEADING_CODE.sub("", text[:200])))
    if stems and stems not in _GRADES and re.search("dam|dmg", fold(column)):
        stems |= {"damage"}
    return _GRADES.get(stems)


def chance_of_name(name: str) -> float | None:
    """For the one grade in a name such as ``Possibly damaged, east``. "Damage map" has none."""
    stems = _stems(name)
    places = [place for place, stem in enumerate(stems) if stem in _GRADE_WORDS]
    grade = frozenset(stems[places[0] : places[-1] + 1] if places else ())
    if grade == {"damage"} and "damaged" not in words_of(name) and len(stems) > 1:
        return None
    return _PLAIN_GRADES.get(grade)


def is_ungraded(text: str) -> bool:
    """Whether it says that there is no grade."""
    return not text or bool(_UNGRADED.fullmatch(fold(text)))


def are_grades(texts: Sequence[str]) -> bool:
    """Whether most of the different texts are."""
    distinct = set(texts)
    if len(distinct) > 2 * len(_GRADES):
        return False
    known = [chance_of_grade(text) is not None for text in distinct if not is_ungraded(text)]
    return 2 * sum(known) > len(known)


def are_codes(texts: Sequence[str]) -> bool:
    """Whether all are small numbers."""
    return any(texts) and all(_CODE.fullmatch(text) for text in set(texts) - {""})


def is_unosat(column: str) -> bool:
    """Whether it has a name that UNOSAT gives its grades."""
    return bool(_UNOSAT.fullmatch(fold(column)))


def latest_grades(table: Table) -> Categories | None:
    """From UNOSAT's columns, one for each date, or from others that are numbered or dated."""
    if unosat := _in_order(table, _UNOSAT):
        columns = unosat
    else:
        columns = [
            column
            for column in _in_order(table, _DAMAGE)
            if are_grades(table.texts(column)) or are_codes(table.texts(column))
        ]
        if len(columns) < 2:
            return None
    grades = [table.texts(column) for column in columns]
    if len(columns) == 1:
        return Categories(grades[0], columns)
    if len(date_columns := _in_order(table, _DATE)) != len(grades):
        date_columns = []
    dates = [table.texts(column) for column in date_columns] or [table.texts(None)] * len(grades)
    # A shapefile has 0 for a missing code.
    missing = {
        text for text in set().union(*grades) if is_ungraded(text) or (unosat and text == "0")
    }
    days = {text: _day(text) for text in set().union(*dates)}
    rows = zip(zip(*grades, strict=True), zip(*dates, strict=True), strict=True)
    return Categories([_latest(*row, missing, days) for row in rows], columns, date_columns)


def _in_order(table: Table, pattern: re.Pattern[str]) -> list[str]:
    """The columns of this name, by their number or date. Words go before their codes."""
    matches = {name: found for name in table.cells if (found := pattern.fullmatch(fold(name)))}
    by_order: dict[int, str] = {}
    for column, found in matches.items():
        digits = re.sub(r"\D", "", found["order"] or "0")
        order = int(digits.ljust(len("YYYYMMDD"), "0") if len(digits) > 2 else digits)
        if order not in by_order or found["label"]:
            by_order[order] = column
    return [by_order[order] for order in sorted(by_order)]


def _day(text: str) -> tuple[int, ...]:
    """Nothing unless the year comes first, since 01/02/2024 has two readings."""
    found = _ISO_DATE.match(text)
    return tuple(map(int, found.groups())) if found else ()


def _latest(
    grades: Sequence[str],
    dates: Sequence[str],
    missing: set[str],
    days: Mapping[str, tuple[int, ...]],
) -> str:
    """One site's last grade: by its dates if it has them all, and else by the columns' order."""
    graded = [number for number, text in enumerate(grades) if text not in missing]
    if not graded:
        return next(filter(None, reversed(grades)), "")
    if all(days[dates[number]] for number in graded):
        graded.sort(key=lambda number: days[dates[number]])
    return grades[graded[-1]]
