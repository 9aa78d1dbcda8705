"""An instance as the files of another language."""

from collections.abc import Iterable, Mapping
from contextlib import nullcontext
from fractions import Fraction
from os import PathLike
from typing import Unpack

from drondel_dp.base.numbers import to_time
from drondel_dp.base.options import Given, declared_in, documented
from drondel_dp.errors import InputError, at, collect_warnings, reading
from drondel_dp.io.instance_json import format_instance
from drondel_dp.model.instance import Instance
from drondel_dp.text import shown
from drondel_translator.coarsening import coarsen
from drondel_translator.loading import load
from drondel_translator.options import LANGUAGES, TranslateOptions


class Translation(dict[str, str]):
    """The text of each file, by its name. `warnings` says what was assumed or left out."""

    def __init__(self, files: Mapping[str, str], warnings: Iterable[str] = ()) -> None:
        super().__init__(files)
        self.warnings = tuple(warnings)


@documented(TranslateOptions)
def translate(
    instance: Instance | str | PathLike[str], to: str, **options: Unpack[TranslateOptions]
) -> Translation:
    """Translate an instance, or its file, `to` "rddl", "pddl" or "json".

    Nothing is written or printed, and no warning is issued: read the result's `warnings`.
    """
    language = to.lower() if isinstance(to, str) else to
    if language not in LANGUAGES:
        raise InputError(f"choose from {', '.join(LANGUAGES)}, not {shown(to)}", "`to`")
    given = Given(TranslateOptions, options)
    for name, (option, kind) in declared_in(TranslateOptions).items():
        chosen = given.switch(name) if kind is bool else given[name] is not None
        if chosen and option.section.lower() not in ("", language):
            raise InputError(f"applies only to `to` {option.section.lower()}", f"`{name}`")
    step, threshold = _exact(given, "time_step"), _exact(given, "threshold")
    if step == 0:
        raise InputError("must be more than 0", "`time_step`")
    is_file = isinstance(instance, str | PathLike)
    with collect_warnings() as told, reading(instance) if is_file else nullcontext():
        files = _files(_opened(instance), language, given, step, threshold)
    return Translation(files, told)


def _opened(instance: object) -> Instance:
    if isinstance(instance, str | PathLike):
        return load(instance)
    if not isinstance(instance, Instance):
        raise InputError(f"expected an Instance or a file, not {shown(instance)}", "`instance`")
    return instance


def _exact(given: Given, name: str) -> Fraction | None:
    value, text = given[name], given.text(name)
    if text is None:
        return None
    with at(f"`{name}`"):
        if text.lstrip().startswith("-"):
            raise InputError("cannot be negative")
        return to_time(value if isinstance(value, Fraction) else text)


def _files(
    instance: Instance,
    language: str,
    given: Given,
    step: Fraction | None,
    threshold: Fraction | None,
) -> dict[str, str]:
    if language == "rddl":
        from drondel_translator.rddl.writer import rddl_files

        form = {name: given.switch(name) for name in ("turns", "determinized", "no_communication")}
        return rddl_files(instance, time_step=step, **form)
    if given.switch("classical"):
        from drondel_translator.pddl.classical import to_classical_with_warnings
        from drondel_translator.pddl.writer import classical_files

        return classical_files(instance, to_classical_with_warnings(instance, threshold, step))
    rounded = instance if step is None else coarsen(instance, step)
    if language == "pddl":
        from drondel_translator.pddl.writer import pddl_files

        return pddl_files(rounded, threshold)
    return {"instance.json": format_instance(rounded)}
