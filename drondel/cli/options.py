"""Flags, made from the options that the API declares."""

import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer
from typer.core import TyperCommand

from drondel_dp.base.options import Declared, declared_in
from drondel_dp.text import flag, with_flags

Command = Callable[..., None]


def with_options(*owners: type) -> Callable[[Command], Command]:
    """Give a command a flag for each option. Its ``**options`` gets those that were typed."""
    declared = {name: entry for owner in owners for name, entry in declared_in(owner).items()}

    def decorate(command: Command) -> Command:
        def run(**values: Any) -> None:
            omitted = {name for name in declared if values[name] is None or values[name] == []}
            command(**{name: value for name, value in values.items() if name not in omitted})

        *fixed, _ = inspect.signature(command).parameters.values()
        parameters = [*fixed, *(_parameter(name, entry) for name, entry in declared.items())]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        run.__doc__ = command.__doc__
        return run

    return decorate


def options_for(owner: type, options: dict[str, Any]) -> dict[str, Any]:
    """Those of a command's options that `owner` declares."""
    return {name: value for name, value in options.items() if name in declared_in(owner)}


def _parameter(name: str, declared: Declared) -> inspect.Parameter:
    option, kind = declared
    names, text = flag(name), with_flags(option.help)
    if kind is bool and option.default:
        names += f"/--no-{names.removeprefix('--')}"
    elif option.default is not None and kind is not bool:
        text += f" By default {option.default}."
    if kind is list:
        text += " Repeatable."
    details = typer.Option(
        names,
        metavar=option.metavar or None,
        help=text,
        show_default=False,
        rich_help_panel=option.section or None,
    )
    accepted: Any = list[str] if kind is list else kind
    annotation = Annotated[accepted | None, details]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


class SectionedCommand(TyperCommand):
    """Its help lists the usual options first, and the others under their headings."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], "Options": []}
        for parameter in self.get_params(ctx):
            usual = "Arguments" if parameter.param_type_name == "argument" else "Options"
            heading = getattr(parameter, "rich_help_panel", None) or usual
            if record := parameter.get_help_record(ctx):
                sections.setdefault(heading, []).append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)
