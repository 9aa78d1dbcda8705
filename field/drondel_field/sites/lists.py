"""Lists of sites with their positions found, and the options that say how to read the rest."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, NamedTuple

from drondel_dp.errors import InputError, at, warn_of_input
from drondel_dp.text import shown
from drondel_dp.travel.surface import Point
from drondel_field.formats.layers import FOLDER_MARK, Content, Reading, without_number
from drondel_field.formats.places import Locating, Places, parse_places
from drondel_field.formats.table import ColumnError, Table, check_size
from drondel_field.quantities import parse_probability
from drondel_field.spelling import fold

SERIALS = ("fid", "objectid", "osm id")
IDS = ("id", "site id", "building id", *SERIALS)
NAMES = ("name", "site", "label", "building", "site name", "title")
PROBABILITIES = ("probability", "prob", "p", "chance", "likelihood", "probabilita", "probabilite")
COUNTS = (
    *("count", "people", "persons", "survivors", "occupants", "occupancy", "residents"),
    *("inhabitants", "population", "pop", "head count", "headcount"),
)
DETECTIONS = ("detection", "pod", "probability of detection", "detection probability")
CATEGORIES = ("grading", "grade", "damage", "damage grade", "damage gra", "category")
_HEADER_WORDS = (*IDS, *NAMES, *PROBABILITIES, *COUNTS, *CATEGORIES)
_NAMED_COLUMNS = [
    f"{role}_column" for role in ("id", "probability", "count", "category", "detection")
]
_SAME_PLACE = 5
"""Decimals of a degree: about a metre."""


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


class SiteLayer(NamedTuple):
    """A layer, and the file that it is from."""

    name: str
    content: Content
    file: str = ""

    def name_parts(self) -> list[str]:
        """Its name, then those of the folders, the archive's member and the file around it."""
        parts = re.split(f":|{FOLDER_MARK}", self.name)[::-1]
        names = [*map(without_number, parts), self.name, Path(self.file).stem, Path(self.file).name]
        return list(dict.fromkeys(filter(None, names)))

    @contextmanager
    def blamed(self) -> Iterator[None]:
        """Name it in any InputError."""
        try:
            with at("" if self.name in ("", Path(self.file).stem) else shown(self.name)):
                yield
        except InputError as error:
            raise type(error)(error.cause, error.place, error.file or self.file) from None


class SiteList(NamedTuple):
    """A layer as a table, with the options that apply to it."""

    layer: SiteLayer
    places: Places
    positions: list[Point | None]
    options: ListOptions
    count_column: str | None
    one_file: bool
    """Whether all that is read with it comes from the same file."""


def parse_lists(layers: Sequence[SiteLayer], options: ListOptions, how: Reading) -> list[SiteList]:
    """A column that the options name must be in one layer at least. The others use their usual."""
    found = _find_places(layers, options, how)
    check_size(sum(len(places.table) for places in found), 0)
    if not any(len(places.table) for places in found):
        raise InputError("the file lists no sites")
    tables = [places.table for places in found]
    one_file = len({layer.file for layer in layers}) == 1
    lists = []
    for layer, places in zip(layers, found, strict=True):
        table = places.table
        if not len(table):
            warn_of_input(f"{shown(layer.name)} lists no sites")
            continue
        with layer.blamed():
            positions = places.positions()
            table.excused = {row for row, position in enumerate(positions) if position is None}
            applying = _options_for(table, tables, options)
            count_column = table.find(COUNTS, applying.count_column, "`count_column`")
        lists.append(SiteList(layer, places, positions, applying, count_column, one_file))
    return lists


def _find_places(layers: Sequence[SiteLayer], options: ListOptions, how: Reading) -> list[Places]:
    where = Locating(options.lat_column, options.lon_column, options.position_column, how.crs)
    found: dict[int, Places] = {}
    for number, layer in enumerate(layers):
        try:
            found[number] = _places_of(layer, where, how)
        except ColumnError:
            if not found and layer is layers[-1]:
                raise
    return [
        found.get(number) or _places_of(layer, Locating(crs=how.crs), how)
        for number, layer in enumerate(layers)
    ]


def _places_of(layer: SiteLayer, where: Locating, how: Reading) -> Places:
    with layer.blamed():
        places = parse_places(layer.content, where, _HEADER_WORDS, how.lenient)
        if places.position_columns is None:
            raise InputError(
                f"no latitude and longitude among the columns {places.table.listing()}; name them "
                "with `lat_column` and `lon_column`, or `position_column`, by number if there is "
                "no header",
                "header",
            )
    return places


def _options_for(table: Table, tables: Sequence[Table], options: ListOptions) -> ListOptions:
    """Without the columns that only other tables have."""
    lacking: dict[str, Any] = {}
    for option in _NAMED_COLUMNS:
        column = getattr(options, option)
        missing = column and not table.columns_named(column)
        if missing and any(other.columns_named(column) for other in tables):
            lacking[option] = None
    return replace(options, **lacking)


def count_repeats(lists: Sequence[SiteList]) -> int:
    """The positions that an earlier list has too."""
    if len(lists) == 1:
        return 0
    spots = [
        {
            (round(lon, _SAME_PLACE), round(lat, _SAME_PLACE))
            for lon, lat in filter(None, sites.positions)
        }
        for sites in lists
    ]
    return sum(map(len, spots)) - len(set().union(*spots))
