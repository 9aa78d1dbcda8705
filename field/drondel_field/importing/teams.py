"""Teams: equal ones at one base, or each with its own base, kits and endurance from a file."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from typing import NamedTuple

from drondel_dp.errors import InputError, reading, warn_of_input
from drondel_dp.io.files import PathLike
from drondel_dp.model.instance import MAX_AGENTS
from drondel_dp.text import shown, suggestion
from drondel_dp.travel.surface import Point
from drondel_field.formats.layers import AS_IT_IS, Content, Reading
from drondel_field.formats.opening import open_layers
from drondel_field.formats.places import Locating, Places, joined, parse_places
from drondel_field.formats.table import Table, bare_name, unit_of
from drondel_field.quantities import (
    SECONDS,
    Value,
    parse_duration,
    parse_probability,
    parse_whole,
)
from drondel_field.spelling import Names, as_typed

_COLUMNS = {
    "id": ("id", "team", "name", "team id", "team name"),
    "kits": ("kits", "drones"),
    "endurance": ("endurance", "fuel", "flight time"),
    "return": ("return", "returns"),
}
_FIELDS = (*_COLUMNS, "lat", "lon", "position")
_HINTS = {
    **dict.fromkeys(("batter", "endur", "time", "minut", "fuel"), "endurance"),
    **dict.fromkeys(("kit", "drone", "payload"), "kits"),
    **dict.fromkeys(("return", "rtl", "rth"), "return"),
    **{"lat": "lat", "lon": "lon", "base": "position", "launch": "position", "call": "id"},
}
"""A part of a column's name, and the field that it suggests."""
_SHARED = ("speed", "drop time", "reserve", "altitude")
_ANSWERS = {"yes": True, "y": True, "true": True, "1": True}
_ANSWERS |= {"no": False, "n": False, "false": False, "0": False}


class Team(NamedTuple):
    """Drones that fly together. `endurance` is in seconds."""

    id: str
    base: Point
    kits: int
    endurance: Fraction
    returns: bool = True


class Reserve(NamedTuple):
    """Battery that a plan leaves unused: a share of the endurance, plus some seconds."""

    share: Fraction = Fraction(0)
    seconds: Fraction = Fraction(0)

    def fuel(self, team: Team) -> Fraction:
        """The seconds that remain for the plan."""
        fuel = team.endurance * (1 - self.share) - self.seconds
        if fuel <= 0:
            raise InputError(f"it leaves {shown(team.id)} no time to fly", "`reserve`")
        return Fraction(int(fuel * 10**6), 10**6)


@dataclass(frozen=True)
class TeamDefaults:
    """What holds for every team that has no value of its own."""

    base: Point | None = None
    kits: int | None = None
    endurance: Fraction | None = None
    returns: bool = True
    columns: Mapping[str, str] = field(default_factory=dict)
    """A team file's column for each field, where it has an unusual name."""
    known: Mapping[str, Team] = field(default_factory=dict)
    """By id. Such a team keeps what it had."""
    unit: str = ""
    """Of an endurance that has none."""


def parse_team_columns(settings: Sequence[str]) -> dict[str, str]:
    """Read ``FIELD=COLUMN`` settings."""
    parts = [setting.partition("=") for setting in settings]
    for name, _, column in parts:
        if name.strip().lower() not in _FIELDS or not column:
            raise InputError(f"write FIELD=COLUMN, where the field is one of {', '.join(_FIELDS)}")
    return {name.strip().lower(): column.strip() for name, _, column in parts}


def parse_reserve(text: str) -> Reserve:
    """Read ``20%``, ``0.2`` or ``3min``."""
    if text.strip()[-1:].isalpha():
        return Reserve(seconds=parse_duration(text))
    try:
        return Reserve(share=Fraction(str(parse_probability(text))))
    except InputError:
        raise InputError(
            f"{shown(text)} is neither a share, such as 20%, nor a time, such as 3min"
        ) from None


def parse_endurance(text: str, unit: str = "") -> Fraction:
    """A duration over 0."""
    if not (endurance := parse_duration(text, unit)):
        raise InputError("a team needs some time to fly, but this is 0")
    return endurance


def equal_teams(number: int, defaults: TeamDefaults) -> list[Team]:
    """Teams named ``team-1``, ``team-2`` and so on."""
    base, kits, endurance = defaults.base, defaults.kits, defaults.endurance
    if base is None or kits is None or endurance is None:
        given = {"`base` LAT,LON": base, "`kits`": kits, "`endurance`": endurance}
        missing = " and ".join(flag for flag, value in given.items() if value is None)
        raise InputError(f"give {missing}, or a `team_file`")
    if not 1 <= number <= MAX_AGENTS:
        raise InputError(f"expected 1 to {MAX_AGENTS:,} teams, not {number}", "`teams`")
    return [Team(f"team-{n + 1}", base, kits, endurance, defaults.returns) for n in range(number)]


def load_teams(path: PathLike, defaults: TeamDefaults, how: Reading = AS_IT_IS) -> list[Team]:
    """Read a team file."""
    with reading(path):
        return parse_teams(
            joined(open_layers(path, how._replace(parameter="`team_layer`", lenient=False))),
            defaults,
        )


def parse_teams(content: Content, defaults: TeamDefaults) -> list[Team]:
    """Read a list or a layer, with one team a row."""
    chosen = defaults.columns
    words = [*(name for own in _COLUMNS.values() for name in own), *map(bare_name, chosen.values())]
    where = Locating(*map(chosen.get, ("lat", "lon", "position")))
    places = parse_places(content, where, words)
    table = places.table
    if not 1 <= len(table) <= MAX_AGENTS:
        raise InputError(f"expected 1 to {MAX_AGENTS:,} teams, but the file lists {len(table):,}")
    columns = _find_columns(places, chosen)
    table.check_unique(columns["id"])
    unit = unit_of(columns["endurance"] or "") or defaults.unit
    if unit and unit not in SECONDS:
        raise InputError(f"{shown(unit)} is no unit of time; write s, min or h", "header")
    for row, cells in enumerate(zip(*table.cells.values(), strict=True)):
        if len(cells) - cells.count(None) == 1 < len(cells):
            table.fail(row, "only one cell; complete the line, or remove it if a note")

    names, titles = Names(), table.read(columns["id"], str)
    ids = [names.fresh(title or f"team-{number}") for number, title in enumerate(titles, start=1)]

    def filled(name: str, values: Sequence[Value | None], cause: str) -> list[Value]:
        usual = (getattr(defaults.known.get(own, defaults), name) for own in ids)
        values = [other if own is None else own for own, other in zip(values, usual, strict=True)]
        if None in values:
            table.fail(values.index(None), cause)
        return [value for value in values if value is not None]

    def read(key: str, parse: Callable[[str], Value], name: str = "") -> list[Value]:
        cure = "" if defaults.known else f", or give `{key}` or `team_column`"
        cause = f"no {key}; fill in the column {key!r}{cure}"
        return filled(name or key, table.read(columns[key], parse), cause)

    cure = "" if defaults.known else ", or give `base`"
    fields = (
        ids,
        filled("base", places.positions(), f"no base; fill in the columns lat and lon{cure}"),
        read("kits", parse_whole),
        read("endurance", lambda text: parse_endurance(text, unit)),
        read("return", _parse_answer, "returns"),
    )
    _warn_of_unused(table)
    return list(map(Team, *fields))


def _find_columns(places: Places, chosen: Mapping[str, str]) -> dict[str, str | None]:
    """Each field's column, if any. A misspelt one would silently give way to a flag."""
    table = places.table
    columns = {
        key: table.first(usual)
        if key == "id" and key not in chosen
        else table.find(usual, chosen.get(key), f"`team_column` {key}=NAME")
        for key, usual in _COLUMNS.items()
    }
    columns["return"] = columns["return"] or table.first(("return to base", "return home", "rtl"))
    batteries = (own for own in table.cells if bare_name(own) in ("battery", "battery life"))
    timed = (column for column in batteries if unit_of(column) in SECONDS)
    columns["endurance"] = columns["endurance"] or next(timed, None)
    absent = [key for key, column in columns.items() if not column]
    absent += ["latitude", "longitude", "base"] if places.position_columns is None else []
    for column in table.cells:
        name = bare_name(column)
        if column in (*columns.values(), *(places.position_columns or ())):
            continue
        if name in _SHARED[:3]:
            cause = f"all teams share one {name}: give `{name.replace(' ', '_')}`"
            raise InputError(f"{cause} and remove the column", "header")
        if hint := suggestion(name, [key for key in absent if abs(len(key) - len(name)) < 2]):
            raise InputError(f"unknown column {shown(column)}{hint}", "header")
    return columns


def _warn_of_unused(table: Table) -> None:
    for column in [own for own in table.cells if own not in table.used and any(table.texts(own))][
        :20
    ]:
        name = bare_name(column)
        key = next((key for part, key in _HINTS.items() if part in name), "FIELD")
        cure = f"to use it, give `team_column` {as_typed(f'{key}={column[:100]}')}"
        if shared := next((own for own in _SHARED if own in name), None):
            cure = f"one {shared} is set for all teams, with `{shared.replace(' ', '_')}`"
        message = f"the team file's column {shown(column)} was not used; {cure}"
        warn_of_input(message)


def _parse_answer(text: str) -> bool:
    if text.casefold() not in _ANSWERS:
        raise InputError(f"expected yes or no, not {shown(text)}")
    return _ANSWERS[text.casefold()]
