"""``drondel generate``."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from drondel.bench.options import SuiteOptions
from drondel.cli.options import with_options
from drondel.cli.output import show_warning
from drondel_dp.errors import InputError

_FAMILY_HELP = (
    "mountain-top, full-random, sanity-check or anti-greedy; "
    "or a suite to write to a folder: smoke, anytime or optimal."
)


@with_options(SuiteOptions)
def command(
    family: Annotated[str, typer.Argument(help=_FAMILY_HELP)],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", help="A file, by default standard output; or a suite's folder."
        ),
    ] = None,
    **options: Any,
) -> None:
    """Make an instance of one of the paper's families, or a whole suite."""
    from drondel.bench.generating import known_name
    from drondel_domains.suites import SUITES

    if known_name(family) in SUITES or "seeds" in options:
        _write_suite(family, output, options)
    else:
        _write_instance(family, output, options)


def _write_instance(family: str, output: Path | None, options: dict[str, Any]) -> None:
    from drondel.bench.api import generate
    from drondel_dp.io.files import check_output
    from drondel_dp.io.instance_json import format_instance, save_instance

    if output is None:
        print(format_instance(generate(family, **options)), end="")
        return
    check_output(output, options.get("map"))
    instance = generate(family, **options)
    save_instance(instance, output)
    sites = sum(bool(vertex.survivors) for vertex in instance.vertices)
    counts = f"vertices {len(instance.vertices):,}, sites {sites:,}, teams {len(instance.agents)}"
    print(f"wrote {output}: {counts}", file=sys.stderr)


def _write_suite(family: str, output: Path | None, options: dict[str, Any]) -> None:
    from drondel.bench.api import generate_suite

    if output is None:
        raise InputError("a suite needs a folder", "--output")
    suite = generate_suite(family, folder=output, **options)
    for warning in suite.warnings:
        show_warning(warning)
    print(f"wrote {len(suite)} instances to {output}", file=sys.stderr)
