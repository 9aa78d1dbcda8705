"""``drondel translate``, also installed as ``translate``."""

from enum import StrEnum
from fractions import Fraction
from pathlib import Path
from typing import Annotated

import typer

from drondel_dp.errors import InputError, reading


class Language(StrEnum):
    """What an instance can be translated to."""

    RDDL = "rddl"
    PDDL = "pddl"
    JSON = "json"


def command(
    instance: Annotated[Path, typer.Argument(help="An instance in any supported format.")],
    to: Annotated[Language, typer.Option(case_sensitive=False, help="The language to write.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="DIR",
            help="The folder for the files: by default this one. With -, print them as one text.",
        ),
    ] = None,
    turns: Annotated[
        bool, typer.Option("--turns", help="RDDL: one agent acts in each step, which suits PROST.")
    ] = False,
    determinized: Annotated[
        bool, typer.Option("--determinized", help="RDDL: write DRONDELDP, with real fluents.")
    ] = False,
    time_step: Annotated[
        str | None,
        typer.Option(metavar="TIME", help="Round durations up to this; plans stay legal."),
    ] = None,
    threshold: Annotated[
        str | None,
        typer.Option(metavar="VALUE", help="PDDL: make this value the goal, with no metric."),
    ] = None,
) -> None:
    """Write an instance as RDDL, PDDL or JSON."""
    from drondel_translator.loading import load

    for option, given, language in (
        ("--turns", turns, Language.RDDL),
        ("--determinized", determinized, Language.RDDL),
        ("--threshold", threshold is not None, Language.PDDL),
    ):
        if given and to != language:
            raise InputError(f"applies only to --to {language}", option)
    step, goal = _exact(time_step, "--time-step"), _exact(threshold, "--threshold")
    problem = load(instance)
    with reading(instance):
        if to == Language.RDDL:
            from drondel_translator.rddl.writer import rddl_files

            files = rddl_files(problem, turns=turns, determinized=determinized, time_step=step)
        else:
            from drondel_translator.coarsening import coarsen

            problem = problem if step is None else coarsen(problem, step)
            if to == Language.PDDL:
                from drondel_translator.pddl.writer import pddl_files

                files = pddl_files(problem, goal)
            else:
                from drondel_dp.io.instance_json import format_instance

                files = {"instance.json": format_instance(problem)}
    _write(files, output, instance)


def _exact(text: str | None, option: str) -> Fraction | None:
    from drondel_dp.base.numbers import to_time

    if text is not None and text.lstrip().startswith("-"):
        raise InputError("cannot be negative", option)
    try:
        return None if text is None else to_time(text)
    except InputError as error:
        raise InputError(error.cause, option) from None


def _write(files: dict[str, str], output: Path | None, source: Path) -> None:
    from drondel_dp.io.files import check_output, make_folder, write_file

    if output == Path("-"):
        print("\n".join(files.values()), end="")
        return
    folder = make_folder(output or ".")
    for name in files:
        check_output(folder / name, source)
        if output is None and name.endswith(".json") and (folder / name).exists():
            raise InputError("it exists already; pass -o . to replace it", file=name)
    for name, text in files.items():
        write_file(folder / name, text)
        print(folder / name)
