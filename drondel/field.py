"""From a search team's files to an instance, and from its plan to missions.

These print nothing and issue no warnings: what there is to say comes back with the result.
"""

from collections.abc import Mapping
from dataclasses import replace
from os import PathLike
from typing import Any, Unpack

from drondel.summary.exports import ExportSummary, summarize_export
from drondel.summary.imports import ImportSummary, summarize_import
from drondel_dp.base.options import Given, as_text, declared_in, documented
from drondel_dp.errors import InputError, at, collect_warnings, reading
from drondel_dp.model.instance import Instance
from drondel_dp.model.plan import Plan
from drondel_dp.model.solution import Solution
from drondel_dp.text import shown
from drondel_field.importing.fleet import Fleet
from drondel_field.options import ExportOptions, File, Files, ImportOptions

__all__ = [
    "ExportSummary",
    "Fleet",
    "ImportSummary",
    "export",
    "import_sites",
    "import_with_summary",
]


@documented(ImportOptions)
def import_sites(sites: Files, fleet: Fleet | File, **options: Unpack[ImportOptions]) -> Instance:
    """Make an instance from one or more files of sites, for a fleet or a fleet file.

    What was assumed is in the instance's `warnings`, and what was dropped in its `left_out`.
    """
    return import_with_summary(sites, fleet, **options).instance


def import_with_summary(
    sites: Files, fleet: Fleet | File, **options: Unpack[ImportOptions]
) -> ImportSummary:
    """As `import_sites`, with an account of what was read, left out and kept."""
    from drondel_field.importing import arguments, importer

    given = _import_options(options)
    with at("`sites`"):
        paths = [as_text(path) for path in (sites if isinstance(sites, list | tuple) else [sites])]
        if not paths:
            raise InputError("give at least one file")
    with collect_warnings() as told:
        sortie = arguments.sortie_of(_fleet(fleet), given)
        sortie = replace(sortie, changes=[*told, *sortie.changes])
        instance, ledger = importer.import_sites(
            paths,
            sortie,
            arguments.site_options_of(given),
            how=arguments.reading_of(given),
            name=given.text("name"),
            detection=arguments.detection_of(given),
        )
    return summarize_import(instance, ledger, sortie)


@documented(ExportOptions)
def export(
    instance: Instance | File,
    plan: Plan | Solution | File,
    folder: File,
    **options: Unpack[ExportOptions],
) -> ExportSummary:
    """Write a plan as mission files, maps and an outcome form. Read the result's `warnings`.

    A mission that is not safe to fly raises InputError, and nothing is written.
    """
    from drondel_field.missions.mission import check_geographic
    from drondel_field.writers.exporting import export_plan
    from drondel_translator.loading import load, load_plan

    given = Given(ExportOptions, options)
    inputs = [path for path in (instance, plan) if isinstance(path, str | PathLike)]
    with collect_warnings() as told:
        if isinstance(instance, str | PathLike):
            with reading(instance):
                instance = load(instance)
                check_geographic(instance)
        if not isinstance(instance, Instance):
            raise InputError(f"expected an Instance, not {shown(instance)}", "`instance`")
        if isinstance(plan, str | PathLike):
            plan = load_plan(plan, instance)
        elif isinstance(plan, Solution):
            plan = plan.plan
        if not isinstance(plan, Plan):
            raise InputError(f"expected a Plan or a Solution, not {shown(plan)}", "`plan`")
        exported = export_plan(instance, plan, folder, given, inputs)
    return summarize_export(exported, told)


def _import_options(options: Mapping[str, Any]) -> Given:
    for name in options:
        if name in declared_in(Fleet):
            raise InputError("it belongs in the Fleet", f"`{name}`")
    return Given(ImportOptions, options)


def _fleet(fleet: object) -> Fleet:
    if isinstance(fleet, str | PathLike):
        return Fleet.load(fleet)
    if not isinstance(fleet, Fleet):
        raise InputError(f"expected a Fleet or a fleet file, not {shown(fleet)}", "`fleet`")
    return fleet
