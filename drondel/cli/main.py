"""Pick the command, and turn errors, warnings and signals into messages and exit codes."""

import atexit
import gc
import importlib
import logging
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from typing import Annotated, NoReturn

import typer

from drondel import __version__
from drondel.cli.options import SectionedCommand
from drondel.cli.output import show_warning
from drondel_dp.errors import DrondelError, InputError
from drondel_dp.text import with_flags

COMMANDS = {
    "solve": "solve",
    "evaluate": "evaluate",
    "translate": "translate",
    "generate": "generate",
    "bench": "bench",
    "import": "import_sites",
    "export": "export",
    "report": "report",
    "update": "update",
    "compile": "compile_kernels",
}
"""Each is the function `command` of a module here, which imports what is heavy when it runs."""

FAILED, BAD_INPUT, INTERRUPTED = 1, 2, 130


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"drondel {__version__}")
        raise typer.Exit


def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Show the version.")
    ] = False,
) -> None:
    """Plan search-and-rescue flights for drone teams that cannot communicate after launch."""


def _application(names: Sequence[str], grouped: bool) -> typer.Typer:
    application = typer.Typer(
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
        no_args_is_help=True,
        context_settings={"help_option_names": ["-h", "--help"]},
    )
    if grouped:
        application.callback()(_options)
    for name in names:
        module = importlib.import_module(f"drondel.cli.{COMMANDS[name]}")
        application.command(name, cls=SectionedCommand)(module.command)
    return application


def _run(application: typer.Typer, program: str) -> NoReturn:
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # Idle BLAS threads spin on our cores.
    gc.set_threshold(200_000)  # Imports and large maps make many objects and little garbage.
    atexit.register(gc.freeze)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    logging.getLogger("drondel").addHandler(logging.StreamHandler())
    if sys.stderr.isatty():
        logging.getLogger("drondel").setLevel(logging.INFO)
    warnings.showwarning = lambda message, *_, **__: show_warning(str(message))
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        application(prog_name=program)
    except DrondelError as error:
        for warning in error.warnings:
            show_warning(warning)
        message = with_flags(str(error)) if isinstance(error, InputError) else str(error)
        print(f"{getattr(error, 'trace', '')}error: {message}", file=sys.stderr)
        sys.exit(BAD_INPUT if isinstance(error, InputError) else FAILED)
    except MemoryError:
        print("error: out of memory", file=sys.stderr)
        sys.exit(FAILED)
    except KeyboardInterrupt:
        sys.exit(INTERRUPTED)
    sys.exit(0)


def main() -> NoReturn:
    """The `drondel` command."""
    chosen = [name for name in sys.argv[1:2] if name in COMMANDS]
    _run(_application(chosen or list(COMMANDS), grouped=True), "drondel")


def translate() -> NoReturn:
    """The `translate` command."""
    _run(_application(["translate"], grouped=False), "translate")
