"""The options of `generate` and `benchmark`, for the functions and their flags."""

import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from itertools import islice
from os import PathLike
from typing import Annotated, TypedDict

from drondel_dp.base.numbers import as_whole
from drondel_dp.base.options import Option
from drondel_dp.errors import InputError
from drondel_dp.text import shown

MAX_SEEDS = 1000

File = str | PathLike[str]
Time = float | Fraction | str
Seeds = int | str | Iterable[int]
Planner = str | Callable[..., object]
Planners = Planner | Sequence[Planner] | Mapping[str, Planner]
"""A mapping goes from label to planner."""

_REPORT = "The report"
_SEEDS_METAVAR = "N|A,B|A-B"
_SEED_SPAN = re.compile(r"\s*([0-9]{1,9})(?:-([0-9]{1,9}))?\s*")


class GenerateOptions(TypedDict, total=False):
    """In Python, a pair stands for ``WxH``, ``LOW-HIGH`` or ``X,Y``."""

    size: Annotated[
        int | tuple[int, int] | str | None,
        Option("W[xH]", "An open grid: 10, or just large enough for `sites`."),
    ]
    map: Annotated[
        File | None,
        Option("FILE", "A Moving AI .map file; for a built-in suite, a folder of them."),
    ]
    neighbours: Annotated[int | None, Option("N", "4, or 8 with diagonals of √2.", 4)]
    coarsen: Annotated[int | None, Option("K", "Merge K × K cells of `map`.", 1)]
    sites: Annotated[int | None, Option("N", "Cells that may hold survivors.")]
    teams: Annotated[int | None, Option("N", "By default, to suit the map.")]
    fuel: Annotated[
        Time | tuple[Time, Time] | None,
        Option("T|LOW-HIGH", "Each team's fuel, or the range that it is drawn from."),
    ]
    kits: Annotated[
        int | tuple[int, int] | str | None, Option("N|LOW-HIGH", "Each team's kits, likewise.")
    ]
    start: Annotated[
        tuple[int, int] | str | None, Option("X,Y|centre", "By default, the first open cell.")
    ]
    round_trip: Annotated[bool | None, Option("", "Teams must end at the start.", False)]
    drop_time: Annotated[Time | None, Option("T", "The time that a drop takes.", 0)]
    detection: Annotated[float | None, Option("P", "The chance that a scan finds who is there.", 1)]
    radius: Annotated[int | None, Option("N", "mountain-top: steps from a peak to its foot.", 4)]
    chance: Annotated[float | None, Option("P", "anti-greedy: the far site's chance.", 0.1)]
    seed: Annotated[int | None, Option("N", "Seeds every random choice.", 0)]
    name: Annotated[str | None, Option("TEXT", "The instance's name.")]


class SuiteOptions(GenerateOptions, total=False):
    """A family makes a suite with several seeds."""

    seeds: Annotated[
        Seeds | None,
        Option(_SEEDS_METAVAR, "Make a suite, with an instance a seed: how many from 0, or which."),
    ]


class RunOptions(TypedDict, total=False):
    """What to run, and under which limits."""

    planners: Annotated[
        Planners | None,
        Option(
            "A,B",
            "Names, up:<engine> or module:function, each with any options in brackets. "
            "'uct(exploration in [0, 1])' is a grid, and 'Ours=mine:plan' gives a label. "
            "By default, all built in.",
        ),
    ]
    time_limit: Annotated[
        float | None, Option("S", "Seconds a run: 10, or 2 for the smoke suite alone.")
    ]
    iterations: Annotated[
        int | None, Option("N", "Limit the work instead: the results then repeat exactly.")
    ]
    seeds: Annotated[
        Seeds | None, Option(_SEEDS_METAVAR, "How many seeds from 0, or which ones.", 1)
    ]
    threads: Annotated[int | None, Option("N", "Threads for a run of a parallel planner.", 1)]
    jobs: Annotated[
        int | None, Option("N", "Runs at once. By default, as many as the cores allow.")
    ]
    memory_limit: Annotated[float | None, Option("MIB", "For all processes of a run.", 4096)]
    grace: Annotated[
        float | None,
        Option("S", "Seconds past the limit until a run is killed: 5, plus 10% of the time limit."),
    ]
    scheduler: Annotated[str | None, Option("ADDRESS", "Run on this Dask scheduler's workers.")]
    redo: Annotated[
        Planners | None,
        Option("A,B", "Run these planners again, or the runs that 'failed'."),
    ]


class ReportOptions(TypedDict, total=False):
    """What the report shows. None of these needs a new run."""

    reference: Annotated[
        File | Sequence[File] | None,
        Option("FILE", "A CSV table of best-known values.", section=_REPORT),
    ]
    pair: Annotated[
        Planners | None,
        Option("A,B", "For the scatter plot. By default, the first two.", section=_REPORT),
    ]
    only: Annotated[
        Planners | None,
        Option("A,B", "Report on these planners alone, in this order.", section=_REPORT),
    ]
    only_instances: Annotated[
        str | Sequence[str] | None,
        Option("A,B", "On these instances or families; * stands for any text.", section=_REPORT),
    ]
    only_seeds: Annotated[Seeds | None, Option(_SEEDS_METAVAR, "On these seeds.", section=_REPORT)]
    report_folder: Annotated[
        File | None,
        Option(
            "FOLDER",
            "By default `folder` itself, or for a part of the runs, subset/ in it.",
            section=_REPORT,
        ),
    ]


class BenchmarkOptions(RunOptions, ReportOptions, total=False):
    """Both."""


def parse_seeds(seeds: Seeds, place: str = "`seeds`") -> list[int]:
    """``3`` means 0, 1 and 2. ``"4,7"``, ``"1-5"`` and ``[4, 7]`` name the seeds."""
    if isinstance(seeds, str):
        text = seeds
    elif isinstance(seeds, Iterable):
        numbers = (as_whole(seed, place) for seed in islice(seeds, MAX_SEEDS + 1))
        text = ",".join(f"{number}-{number}" for number in numbers)
    else:
        text = str(as_whole(seeds, place))
    spans = [_SEED_SPAN.fullmatch(part) for part in text.split(",")]
    ranges = [range(int(span[1]), int(span[2] or span[1]) + 1) for span in spans if span]
    if len(ranges) == 1 and text.strip().isdecimal():
        ranges = [range(int(text))]
    if len(ranges) < len(spans) or not all(ranges) or sum(map(len, ranges)) > MAX_SEEDS:
        forms = f"a count from 1 to {MAX_SEEDS}, a list such as 4,7 or a range such as 1-5"
        raise InputError(f"expected {forms}, not {shown(seeds)}", place)
    return sorted({seed for span in ranges for seed in span})
