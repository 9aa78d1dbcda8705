"""The teams and their drones, which are the same from one search to the next."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import timedelta
from numbers import Integral
from pathlib import Path
from typing import Annotated, Any

from drondel_dp.base.options import Given, Option, declared_in, documented
from drondel_dp.errors import InputError, collect_warnings, reading
from drondel_dp.text import reworded
from drondel_field.options import Duration, File, Quantity

FLEET_FORMAT = "drondel-fleet/1"

_TEAMS, _HEIGHTS, _RATES = "Teams", "Heights and formation", "In place of the autopilot's rates"


def _rate(unit: str, name: str) -> Option:
    return Option(unit, name, section=_RATES)


@dataclass(frozen=True, kw_only=True)
class Fleet:
    """Who flies, and with which drones. Each value is checked at once, and kept as it was given.

    An import needs `speed`, and either `base`, `kits` and `endurance` or a `team_file`.
    """

    base: Annotated[
        str | tuple[float, float] | None,
        Option("LAT,LON", "Where the teams start; also UTM or MGRS."),
    ] = None
    teams: Annotated[int | None, Option("K", "How many equal teams; by default 1.")] = None
    kits: Annotated[int | str | None, Option("U", "The kits of each team.")] = None
    endurance: Annotated[Duration | None, Option("TIME", "Time in the air, such as 25min.")] = None
    reserve: Annotated[
        Quantity | timedelta | None, Option("SHARE|TIME", "Battery left unused: 20% or 3min.", "0%")
    ] = None
    speed: Annotated[
        Quantity | None, Option("M/S", "Cruising speed in still air, such as 15 or 54km/h.")
    ] = None
    drop_time: Annotated[Duration | None, Option("TIME", "The hold over a site.", "0s")] = None
    autopilot: Annotated[
        str | None,
        Option(
            "NAME",
            "px4, ardupilot, generic for either, dji, or ideal for constant speed.",
            "generic",
        ),
    ] = None

    team_file: Annotated[
        File | None,
        Option("FILE", "A team a row: id, lat, lon, kits, endurance, return.", section=_TEAMS),
    ] = None
    team_column: Annotated[
        Mapping[str, str] | Sequence[str] | None,
        Option("FIELD=NAME", "Its column for a field.", section=_TEAMS, goes_with="team_file"),
    ] = None
    team_layer: Annotated[
        str | None, Option("NAME", "Its layer or sheet.", section=_TEAMS, goes_with="team_file")
    ] = None
    returns: Annotated[
        bool | None,
        Option("", "Whether teams end at their base, as by default.", True, _TEAMS),
    ] = None
    drones: Annotated[
        int | str | None, Option("N", "In each team. By default, one a kit.", section=_TEAMS)
    ] = None

    altitude: Annotated[
        Quantity | None,
        Option("METRES", "The least height over the ground: 40; 30 with `dem`.", section=_HEIGHTS),
    ] = None
    ceiling: Annotated[
        Quantity | None,
        Option("METRES", "The greatest height over the ground: 120.", section=_HEIGHTS),
    ] = None
    separation: Annotated[
        Quantity | None,
        Option("METRES", "Between the teams' heights: 5; 10 with `dem`.", section=_HEIGHTS),
    ] = None
    spacing: Annotated[
        Quantity | None, Option("METRES", "Between the drones of a team: 5.", section=_HEIGHTS)
    ] = None
    waiting: Annotated[
        Duration | None,
        Option("TIME", "Fuel kept for waits that keep teams apart.", section=_HEIGHTS),
    ] = None

    top_speed: Annotated[Quantity | None, _rate("M/S", "The top speed over the ground.")] = None
    acceleration: Annotated[Quantity | None, _rate("M/S²", "The acceleration.")] = None
    jerk: Annotated[Quantity | None, _rate("M/S³", "The jerk.")] = None
    climb: Annotated[Quantity | None, _rate("M/S", "The rate of climb.")] = None
    descent: Annotated[Quantity | None, _rate("M/S", "The rate of descent.")] = None
    landing_speed: Annotated[Quantity | None, _rate("M/S", "The descent in the last 10 m.")] = None

    def __post_init__(self) -> None:
        with collect_warnings():  # The import reads the values again, and keeps their warnings.
            self.parsed()

    def parsed(self) -> dict[str, Any]:
        """The values in metres and seconds, with the defaults. None is for one that has none."""
        from drondel_field.importing.teams import parse_team_columns

        given = Given(Fleet, vars(self))
        if self.team_file and self.teams is not None:
            raise InputError("give `teams` or `team_file`, not both")
        return {
            **{name: given.optional(name, parse) for name, parse in _parsers().items()},
            "team_column": given.parsed_all("team_column", parse_team_columns),
            "returns": given.switch("returns"),
        }

    def replace(self, **changes: Any) -> "Fleet":
        """A copy with other values. `teams` takes the place of a `team_file`, and the reverse."""
        if changes.get("team_file"):
            changes = {"teams": None} | changes
        elif changes.get("teams") is not None:
            changes = dict.fromkeys(("team_file", "team_column", "team_layer")) | changes
        return replace(self, **changes)

    def save(self, path: File) -> None:
        """Write a fleet file. It names a `team_file` by its path from there."""
        from drondel_dp.io.files import check_output, write_file
        from drondel_dp.io.json_text import format_json

        check_output(path, self.team_file)
        given, document = Given(Fleet, vars(self)), dict[str, Any](format=FLEET_FORMAT)
        for name, value in vars(self).items():
            if isinstance(value, str | bool | int | float):
                document[name] = value
            elif value is not None:
                document[name] = _as_json(given, name)
        if self.team_file:
            document["team_file"] = os.path.relpath(self.team_file, Path(path).parent)
        write_file(path, format_json(document))

    @classmethod
    def load(cls, path: File) -> "Fleet":
        """Read a fleet file."""
        from drondel_dp.io.files import read_text
        from drondel_dp.io.instance_json import body_of
        from drondel_dp.io.json_text import parse_json

        text = read_text(path)
        with reading(path):
            body = body_of(parse_json(text), FLEET_FORMAT)
            values = {_key(key): _from_json(value) for key, value in body.items()}
            if len(values) < len(body):
                raise InputError("a key is given twice, in two spellings")
            try:
                given = Given(Fleet, values)
                if team_file := given.text("team_file"):
                    values["team_file"] = str(Path(path).parent / team_file)
                return cls(**values)
            except InputError as error:  # In a file, a parameter is a key, whatever the face.
                raise InputError(reworded(error.cause, repr), reworded(error.place, str)) from None


documented(Fleet)(Fleet)


def _parsers() -> dict[str, Callable[[str], Any]]:
    from drondel_field import quantities
    from drondel_field.autopilots import parse_autopilot
    from drondel_field.importing.teams import parse_endurance, parse_reserve
    from drondel_field.positions import parse_position

    return {
        "base": parse_position,
        "endurance": parse_endurance,
        "reserve": parse_reserve,
        "drop_time": quantities.parse_duration,
        "autopilot": parse_autopilot,
        **dict.fromkeys(("team_file", "team_layer"), str),
        **dict.fromkeys(("teams", "kits", "drones"), quantities.parse_whole),
        **dict.fromkeys(("altitude", "separation", "spacing", "ceiling"), quantities.parse_length),
        "waiting": lambda text: float(quantities.parse_duration(text)),
        **dict.fromkeys(("acceleration", "jerk"), quantities.parse_amount),
        **dict.fromkeys(
            ("speed", "top_speed", "climb", "descent", "landing_speed"), quantities.parse_speed
        ),
    }


def _as_json(given: Given, name: str) -> Any:
    value = given[name]
    if declared_in(Fleet)[name].kind is list:
        return dict(value) if isinstance(value, Mapping) else given.texts(name)
    if name == "base" and not any(isinstance(part, str) for part in value):
        return [float(part) for part in value]
    return int(value) if isinstance(value, Integral) else given.text(name)


def _key(key: str) -> str:
    """A key may be spelt as its flag is."""
    name = key.strip().lower().removeprefix("--").replace("-", "_").replace(" ", "_")
    return "returns" if name == "return" else name


def _from_json(value: Any) -> Any:
    from decimal import Decimal

    if isinstance(value, list):
        return tuple(map(_from_json, value))
    return float(value) if isinstance(value, Decimal) else value
