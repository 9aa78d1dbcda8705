"""``drondel translate``, also installed as ``translate``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from drondel.cli.options import with_options
from drondel.cli.output import show_warning
from drondel_dp.errors import InputError
from drondel_translator.options import LANGUAGES, TranslateOptions


@with_options(TranslateOptions)
def command(
    instance: Annotated[Path, typer.Argument(help="An instance in any supported format.")],
    to: Annotated[str, typer.Option(metavar="|".join(LANGUAGES), help="The language to write.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="DIR",
            help="The folder for the files: by default this one. With -, print them as one text.",
        ),
    ] = None,
    **options: Any,
) -> None:
    """Write an instance as RDDL, PDDL or JSON."""
    from drondel_translator.translating import translate

    files = translate(instance, to, **options)
    for warning in files.warnings:
        show_warning(warning)
    _write(files, output, instance)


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
