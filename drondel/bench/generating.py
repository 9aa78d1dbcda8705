"""From the options of `generate` to a grid, a recipe and their instances."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any

from drondel.bench.options import GenerateOptions, parse_seeds
from drondel_domains.families import FAMILIES, MOUNTAIN_COVER, Recipe, Span, generate
from drondel_domains.grid import MAX_CELLS, Grid, grid_of, open_grid, two_arms
from drondel_domains.suites import SUITES
from drondel_dp.base.numbers import as_real, as_whole, to_time
from drondel_dp.base.options import Given, as_text, declared_in
from drondel_dp.errors import InputError, at, reading, warn_of_input
from drondel_dp.io.files import MAX_FILE_BYTES
from drondel_dp.io.instance_json import format_instance
from drondel_dp.io.json_text import MAX_JSON_ITEMS
from drondel_dp.model.instance import Instance
from drondel_dp.text import listing, shown, suggestion
from drondel_translator.movingai import load_map, load_maps

_ONLY_FOR = {
    "sites": ("mountain-top", "full-random"),
    "radius": ("mountain-top",),
    "chance": ("anti-greedy",),
}
_DEFAULT_CELLS = 100
_ALWAYS_READABLE_CELLS = 20_000


def known_name(text: object) -> str:
    """The name of a family or a built-in suite, in any letter case."""
    name, known = str(text).lower().replace("_", "-"), [*FAMILIES, *SUITES]
    if name not in known:
        hint = suggestion(name, known) or f"; choose from {', '.join(known)}"
        raise InputError(f"unknown family {shown(name)}{hint}")
    return name


def one_instance(family: str, given: Given) -> Instance:
    """An instance of a family."""
    if family in SUITES:
        raise InputError(f"{family} is a suite of many instances: call generate_suite")
    _refuse_idle_options(family, given)
    grid = _grid(family, given)
    return _readable(generate(family, grid, _recipe(given, grid)))


def seeded_suite(family: str, given: Given) -> list[Instance]:
    """An instance of a family for each of the `seeds`."""
    if given["seeds"] is None:
        raise InputError(f"give `seeds` to make a suite of {family}")
    _refuse_idle_options(family, given)
    grid = _grid(family, given)
    recipe, instances = _recipe(given, grid), []
    if recipe.seed:
        raise InputError("give either `seed` or `seeds`, not both")
    for seed in parse_seeds(given["seeds"]):
        name = f"{recipe.name}-seed{seed}" if recipe.name else ""
        instances.append(_readable(generate(family, grid, replace(recipe, seed=seed, name=name))))
    distinct = len({(instance.vertices, instance.agents) for instance in instances})
    if repeats := len(instances) - distinct:
        cause = f"{repeats} of the {len(instances)} instances only repeat another"
        warn_of_input(f"{cause}, which would make a comparison look surer than it is")
    return instances


def built_in_suite(name: str, given: Given) -> list[Instance]:
    """On open grids, or on the given maps."""
    _refuse_idle_options(name, given)
    if given["seeds"] is not None:
        raise InputError(f"does not apply to {name}", "`seeds`")
    place = given.text("map")
    maps = load_maps(Path(place)) if place else {}
    instances = SUITES[name](maps)
    if idle := [stem for stem in maps if not any(f"-{stem}-" in i.name for i in instances)]:
        warn_of_input(f"the suite has no room for the maps {listing(idle)}")
    return instances


def _refuse_idle_options(family: str, given: Given) -> None:
    for name, (option, _) in declared_in(GenerateOptions).items():
        applies = name == "map" if family in SUITES else family in _ONLY_FOR.get(name, [family])
        value = given[name]
        is_default = value == option.default if isinstance(value, Real) else False
        if not (applies or is_default or str(value) in (str(option.default), "")):
            raise InputError(f"does not apply to {family}", f"`{name}`")


def _whole(given: Given, name: str) -> Any:
    return None if given[name] is None else as_whole(given[name], f"`{name}`")


def _recipe(given: Given, grid: Grid) -> Recipe:
    with at("`fuel`"):
        fuel = _span(given["fuel"])
    with at("`kits`"):
        kits = _whole_span(given["kits"])
    with at("`drop_time`"):
        drop_time = to_time(given["drop_time"])
    with at("`start`"):
        start = _cell(given["start"], grid)
    return Recipe(
        seed=_whole(given, "seed"),
        sites=_whole(given, "sites"),
        teams=_whole(given, "teams"),
        fuel=fuel,
        kits=kits,
        start=start,
        radius=_whole(given, "radius"),
        chance=as_real(given["chance"], "`chance`"),
        drop_time=drop_time,
        round_trip=given.switch("round_trip"),
        name=given.text("name") or "",
        detection=as_real(given["detection"], "`detection`"),
    )


def _parts(value: object, separator: str) -> Sequence[object]:
    """The one or two parts of a text, a number or a pair."""
    if isinstance(value, str):
        return re.split(separator, value, maxsplit=1)
    parts = list(value) if isinstance(value, Iterable) else [value]
    if len(parts) not in (1, 2):
        raise InputError(f"expected one value or a pair, not {shown(value)}")
    return parts


def _span(value: object) -> Span | None:
    if value is None:
        return None
    ends = [to_time(end) for end in _parts(value, r"(?<=\d)\s*[-–]")]
    if ends[0] > ends[-1]:
        raise InputError(f"a range goes from low to high, but this is {shown(value)}")
    return Span(ends[0], ends[-1])


def _whole_span(value: object) -> Span | None:
    if value is not None and not _whole_parts(value, "[-–]"):
        raise InputError(f"expected a whole number or a range such as 3-10, not {shown(value)}")
    return _span(value)


def _whole_parts(value: object, separator: str) -> list[int]:
    """Empty unless each part is a whole number, 0 or more."""
    texts = [as_text(part).strip().removesuffix(".0") for part in _parts(value, separator)]
    if all(re.fullmatch("[0-9]{1,18}", text) for text in texts):
        return list(map(int, texts))
    return []


def _cell(value: object, grid: Grid) -> int | None:
    if value is None:
        return None
    if str(value).strip().lower() in ("centre", "center"):
        return grid.centre()
    place = _whole_parts(value, "[,_]")
    if len(place) != 2:
        raise InputError(f"expected X,Y or centre, not {shown(value)}")
    return grid.cell_at(*place)


def _grid(family: str, given: Given) -> Grid:
    neighbours, coarsen = _whole(given, "neighbours"), _whole(given, "coarsen")
    if path := given.text("map"):
        if given["size"] is not None:
            raise InputError("give either `size` or `map`, not both")
        with reading(path):
            return grid_of(load_map(path), Path(path).stem, neighbours, coarsen)
    if coarsen != 1:
        raise InputError("only a `map` can be coarsened", "`coarsen`")
    if given["size"] is None:
        width = height = _side_for(family, _whole(given, "sites"))
    else:
        with at("`size`"):
            width, height = _size(given["size"])
    if family == "anti-greedy":
        return two_arms(width, height)
    return open_grid(width, height, neighbours)


def _size(value: object) -> tuple[int, int]:
    sides = _whole_parts(value, "[xX×]")
    if not sides or not all(sides):
        raise InputError(f"expected a size such as 20 or 30x20, not {shown(value)}")
    return sides[0], sides[-1]


def _side_for(family: str, sites: int | None) -> int:
    cover = MOUNTAIN_COVER if family == "mountain-top" else 1
    cells = min(max(sites, 1), 2 * MAX_CELLS) / cover if sites else _DEFAULT_CELLS
    return math.ceil(math.sqrt(cells))


def _readable(instance: Instance) -> Instance:
    if len(instance.vertices) > _ALWAYS_READABLE_CELLS:
        text = format_instance(instance)
        if len(text) > MAX_FILE_BYTES or sum(map(text.count, ",[{")) > MAX_JSON_ITEMS:
            raise InputError("the instance would be too large to read; use fewer cells or `sites`")
    return instance
