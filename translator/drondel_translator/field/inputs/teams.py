"""Teams: equal ones at one base, or each with its own base, kits and endurance from a file."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from typing import NamedTuple

from drondel_dp.errors import InputError, reading, shown, suggestion
from drondel_dp.io.files import PathLike, read_text
from drondel_dp.model.instance import MAX_AGENTS
from drondel_dp.travel.surface import Point
from drondel_translator.field.inputs.places import Places, check_unique, parse_places
from drondel_translator.field.inputs.table import Row, bare_name, unit_of
from drondel_translator.field.naming import Names
from drondel_translator.field.quantities import (
    SECONDS,
    Value,
    parse_duration,
    parse_probability,
    parse_whole,
)

_COLUMNS = {
    "id": ("id", "team", "name", "team id", "team name"),
    "kits": ("kits", "drones"),
    "endurance": ("endurance", "fuel", "flight time"),
    "return": ("return", "returns"),
}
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
            raise InputError(f"it leaves {shown(team.id)} no time to fly", "--reserve")
        return Fraction(int(fuel * 10**6), 10**6)


@dataclass(frozen=True)
class TeamDefaults:
    """What holds for every team that has no value of its own."""

    base: Point | None = None
    kits: int | None = None
    endurance: Fraction | None = None
    returns: bool = True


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
        given = {"--base LAT,LON": base, "--kits": kits, "--endurance": endurance}
        missing = " and ".join(flag for flag, value in given.items() if value is None)
        raise InputError(f"give {missing}, or a --team-file")
    if not 1 <= number <= MAX_AGENTS:
        raise InputError(f"expected 1 to {MAX_AGENTS:,} teams, not {number}", "--teams")
    return [Team(f"team-{n + 1}", base, kits, endurance, defaults.returns) for n in range(number)]


def load_teams(path: PathLike, defaults: TeamDefaults) -> list[Team]:
    """Read a team file."""
    text = read_text(path)
    with reading(path):
        return parse_teams(text, defaults)


def parse_teams(text: str, defaults: TeamDefaults) -> list[Team]:
    """Read CSV, GeoJSON or a JSON list, with one team a row."""
    places = parse_places(text, header_words=[name for own in _COLUMNS.values() for name in own])
    rows = places.table.rows
    if not 1 <= len(rows) <= MAX_AGENTS:
        raise InputError(f"expected 1 to {MAX_AGENTS:,} teams, but the file lists {len(rows):,}")
    columns = _find_columns(places)
    check_unique(rows, columns["id"])
    unit = unit_of(columns["endurance"])
    if unit and unit not in SECONDS:
        raise InputError(f"{shown(unit)} is no unit of time; write s, min or h", "header")

    def cell(row: Row, key: str, parse: Callable[[str], Value], default: Value | None) -> Value:
        if row.text(columns[key]):
            return row.read(columns[key], parse)
        if default is None:
            raise InputError(f"no {key}; fill in the column {key!r}, or give --{key}", row.place)
        return default

    teams, names = [], Names()
    for number, (row, position) in enumerate(zip(rows, places.positions, strict=True), start=1):
        if len(row.cells) == 1 < len(places.table.columns):
            raise InputError("only one cell; complete the line, or remove it if a note", row.place)
        base = position or defaults.base
        if base is None:
            raise InputError("no base; fill in the columns lat and lon, or give --base", row.place)
        kits = cell(row, "kits", parse_whole, defaults.kits)
        endurance = cell(row, "endurance", lambda t: parse_endurance(t, unit), defaults.endurance)
        returns = cell(row, "return", _parse_answer, defaults.returns)
        name = names.fresh(row.cells.get(columns["id"]) or f"team-{number}")
        teams.append(Team(name, base, kits, endurance, returns))
    return teams


def _find_columns(places: Places) -> dict[str, str]:
    """Each field's column, or nothing. A misspelt one would silently give way to a flag."""
    table = places.table
    columns = {key: table.find(usual) or "" for key, usual in _COLUMNS.items() if key != "id"}
    columns["id"] = next(filter(None, (table.find([name]) for name in _COLUMNS["id"])), "")
    absent = [key for key, column in columns.items() if not column]
    absent += ["latitude", "longitude", "base"] if places.position_columns is None else []
    for column in table.columns:
        name = bare_name(column)
        if column in (*columns.values(), *(places.position_columns or ())):
            continue
        if name in ("speed", "drop time", "reserve"):
            cause = f"all teams share one {name}: give --{name.replace(' ', '-')}"
            raise InputError(f"{cause} and remove the column", "header")
        if hint := suggestion(name, [key for key in absent if abs(len(key) - len(name)) < 2]):
            raise InputError(f"unknown column {shown(column)}{hint}", "header")
    return columns


def _parse_answer(text: str) -> bool:
    if text.casefold() not in _ANSWERS:
        raise InputError(f"expected yes or no, not {shown(text)}")
    return _ANSWERS[text.casefold()]
