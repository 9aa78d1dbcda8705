"""``drondel generate``."""

import math
import re
import sys
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from drondel_dp.errors import InputError
from drondel_dp.text import shown, suggestion

if TYPE_CHECKING:
    from drondel_domains.families import Span
    from drondel_domains.grid import Grid
    from drondel_dp.model.instance import Instance

Value = TypeVar("Value")

_FAMILY_HELP = (
    "mountain-top, full-random, sanity-check or anti-greedy; "
    "or a suite to write to a folder: smoke, anytime or optimal."
)
_SCATTERED = ("mountain-top", "full-random")
_ONLY_FOR = {"sites": _SCATTERED, "radius": ("mountain-top",), "chance": ("anti-greedy",)}


def command(
    context: typer.Context,
    family: Annotated[str, typer.Argument(help=_FAMILY_HELP)],
    output: Annotated[
        Path | None, typer.Option("--output", "-o", help="By default, standard output.")
    ] = None,
    size: Annotated[
        str | None, typer.Option(metavar="W[xH]", help="An open grid: 10, or just fits --sites.")
    ] = None,
    map_file: Annotated[
        Path | None,
        typer.Option("--map", help="A Moving AI .map file; for a suite, a folder of them."),
    ] = None,
    neighbours: Annotated[int, typer.Option(help="4, or 8 with diagonals of √2.")] = 4,
    coarsen: Annotated[int, typer.Option(metavar="K", help="Merge K × K cells of --map.")] = 1,
    sites: Annotated[int | None, typer.Option(help="Cells that may hold survivors.")] = None,
    teams: Annotated[int | None, typer.Option(help="By default, to suit the map.")] = None,
    fuel: Annotated[
        str | None, typer.Option(metavar="T|LOW-HIGH", help="For each team; a range is drawn from.")
    ] = None,
    kits: Annotated[str | None, typer.Option(metavar="N|LOW-HIGH", help="Likewise.")] = None,
    start: Annotated[
        str | None, typer.Option(metavar="X,Y|centre", help="By default, the first open cell.")
    ] = None,
    round_trip: Annotated[
        bool, typer.Option("--round-trip", help="Teams must end at the start.")
    ] = False,
    drop_time: Annotated[str, typer.Option(metavar="T", help="The time that a drop takes.")] = "0",
    detection: Annotated[
        float, typer.Option(help="The chance that a scan finds who is there.")
    ] = 1,
    radius: Annotated[int, typer.Option(help="mountain-top: steps from a peak to its foot.")] = 4,
    chance: Annotated[float, typer.Option(help="anti-greedy: the far site's chance.")] = 0.1,
    seed: Annotated[int, typer.Option(help="Seeds every random choice.")] = 0,
    name: Annotated[str, typer.Option(help="The instance's name.")] = "",
) -> None:
    """Make an instance of one of the paper's families, or a whole suite."""
    from drondel_domains.families import FAMILIES, Recipe, generate
    from drondel_domains.suites import SUITES
    from drondel_dp.base.numbers import to_time
    from drondel_dp.io.files import check_output

    family, known = family.lower().replace("_", "-"), [*FAMILIES, *SUITES]
    if family not in known:
        hint = suggestion(family, known) or f"; choose from {', '.join(known)}"
        raise InputError(f"unknown family {shown(family)}{hint}")
    _refuse_idle_options(context, family, family in SUITES)
    if family in SUITES:
        _write_suite(SUITES[family], map_file, output)
        return
    recipe = Recipe(
        seed, sites, teams, radius=radius, chance=chance, name=name, detection=detection
    )
    recipe = replace(
        recipe,
        fuel=_option("--fuel", fuel, _span),
        kits=_option("--kits", kits, _whole_span),
        drop_time=_option("--drop-time", drop_time, to_time) or recipe.drop_time,
        round_trip=round_trip,
    )
    if map_file and size:
        raise InputError("give either --size or --map, not both")
    if map_file:
        grid = _mapped(map_file, neighbours, coarsen)
    elif coarsen != 1:
        raise InputError("only a --map can be coarsened", "--coarsen")
    else:
        grid = _gridded(family, _option("--size", size, _size), sites, neighbours)
    if output:
        check_output(output, map_file)
    recipe = replace(recipe, start=_option("--start", start, lambda text: _cell(text, grid)))
    _write(generate(family, grid, recipe), output)


def _refuse_idle_options(context: typer.Context, family: str, is_suite: bool) -> None:
    for option in context.command.params:
        key = option.name or ""
        idle = is_suite or family not in _ONLY_FOR.get(key, (family,))
        if (
            idle
            and key not in ("family", "output", "map_file")
            and context.params[key] != option.default
        ):
            raise InputError(f"does not apply to {family}", option.opts[0])


def _option(flag: str, text: str | None, parse: Callable[[str], Value]) -> Value | None:
    try:
        return None if text is None else parse(text)
    except InputError as error:
        raise InputError(error.cause, flag) from None


def _span(text: str) -> "Span":
    from drondel_domains.families import Span
    from drondel_dp.base.numbers import to_time

    ends = [to_time(end) for end in re.split(r"(?<=\d)\s*[-–]", text, maxsplit=1)]
    if ends[0] > ends[-1]:
        raise InputError(f"a range goes from low to high, but this is {shown(text)}")
    return Span(ends[0], ends[-1])


def _whole_span(text: str) -> "Span":
    if not re.fullmatch(r"\s*[0-9]+\s*([-–]\s*[0-9]+\s*)?", text):
        raise InputError(f"expected a whole number or a range such as 3-10, not {shown(text)}")
    return _span(text)


def _size(text: str) -> tuple[int, int]:
    sides = re.fullmatch(r"\s*([1-9][0-9]{0,8})\s*(?:[xX×]\s*([1-9][0-9]{0,8})\s*)?", text)
    if not sides:
        raise InputError(f"expected a size such as 20 or 30x20, not {shown(text)}")
    return int(sides[1]), int(sides[2] or sides[1])


def _cell(text: str, grid: "Grid") -> int:
    if text.strip().lower() in ("centre", "center"):
        return grid.centre()
    place = re.fullmatch(r"\s*([0-9]{1,9})\s*[,_]\s*([0-9]{1,9})\s*", text)
    if not place:
        raise InputError(f"expected X,Y or centre, not {shown(text)}")
    return grid.cell_at(int(place[1]), int(place[2]))


def _mapped(path: Path, neighbours: int, coarsen: int) -> "Grid":
    from drondel_domains.grid import grid_of
    from drondel_dp.errors import reading
    from drondel_translator.movingai import load_map

    with reading(path):
        return grid_of(load_map(path), path.stem, neighbours, coarsen)


def _gridded(
    family: str, size: tuple[int, int] | None, sites: int | None, neighbours: int
) -> "Grid":
    from drondel_domains.families import MOUNTAIN_COVER
    from drondel_domains.grid import MAX_CELLS, open_grid, two_arms

    if size is None:
        cover = MOUNTAIN_COVER if family == "mountain-top" else 1
        cells = min(max(sites, 1), 2 * MAX_CELLS) / cover if sites else 100
        size = (math.ceil(math.sqrt(cells)),) * 2
    return two_arms(*size) if family == "anti-greedy" else open_grid(*size, neighbours)


def _write(instance: "Instance", output: Path | None) -> None:
    from drondel_dp.io.files import MAX_FILE_BYTES, write_file
    from drondel_dp.io.instance_json import format_instance
    from drondel_dp.io.json_text import MAX_JSON_ITEMS

    text = format_instance(instance)
    if len(text) > MAX_FILE_BYTES or sum(map(text.count, ",[{")) > MAX_JSON_ITEMS:
        raise InputError("the instance would be too large to read; use fewer cells or --sites")
    if output is None:
        print(text, end="")
        return
    write_file(output, text)
    sites = sum(bool(vertex.survivors) for vertex in instance.vertices)
    counts = f"vertices {len(instance.vertices):,}, sites {sites:,}, teams {len(instance.agents)}"
    print(f"wrote {output}: {counts}", file=sys.stderr)


def _write_suite(
    suite: "Callable[..., list[Instance]]", place: Path | None, output: Path | None
) -> None:
    from drondel_dp.io.files import make_folder
    from drondel_dp.io.instance_json import save_instance
    from drondel_translator.movingai import load_maps

    if output is None:
        raise InputError("a suite needs a folder", "--output")
    maps = load_maps(place) if place else {}
    instances, folder = suite(maps), make_folder(output)
    for instance in instances:
        save_instance(instance, folder / f"{instance.name}.json")
    if idle := [name for name in maps if not any(f"-{name}-" in i.name for i in instances)]:
        print(f"note: the suite has no room for the maps {', '.join(idle)}", file=sys.stderr)
    print(f"wrote {len(instances)} instances to {folder}", file=sys.stderr)
