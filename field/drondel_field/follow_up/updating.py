"""From an instance and what a sortie found to the next sortie's instance."""

import os
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, Unpack

from drondel_dp.base.options import Given, documented
from drondel_dp.errors import reading, warn_of_input
from drondel_dp.io.files import PathLike
from drondel_dp.io.json_text import bulk_allocation
from drondel_dp.model.instance import Instance
from drondel_dp.value.posterior import after_scans
from drondel_field.options import UpdateOptions

if TYPE_CHECKING:
    from drondel_field.formats.layers import Reading


@documented(UpdateOptions)
def update(
    instance: Instance, outcomes: PathLike | Iterable[Any], **options: Unpack[UpdateOptions]
) -> Instance:
    """Apply Bayes' rule to what a sortie found.

    `outcomes` is a file, or its rows: mappings, or (site, outcome) and (site, outcome, count).
    """
    from drondel_field.follow_up import scans
    from drondel_field.formats.layers import Reading, parse_encoding

    given = Given(UpdateOptions, {name: value for name, value in options.items() if value != ""})
    how, empty = Reading(fallback=given.optional("encoding", parse_encoding)), given.text("empty")
    with bulk_allocation():
        if isinstance(outcomes, str | os.PathLike):
            with reading(outcomes):
                found = scans.parse_scans(scans.load_reports(outcomes, how), instance, empty)
        else:
            found = scans.parse_scans(scans.table_of_reports(outcomes), instance, empty)
        instance = after_scans(instance, found)
        if team_file := given.text("team_file"):
            return _regrouped(instance, team_file, how, given)
    if any(scan.outcome == "served" for scan in found):
        warn_of_input("each team is taken to have all its kits again; if not, give `team_file`")
    return instance


def _regrouped(instance: Instance, team_file: str, how: "Reading", given: Given) -> Instance:
    from drondel_field.follow_up.regrouping import with_teams
    from drondel_field.formats.elevation import dem_files
    from drondel_field.importing.teams import parse_reserve
    from drondel_field.zones.ground import parse_elevation
    from drondel_field.zones.selection import ZoneFiles

    reserve = given.optional("reserve", parse_reserve)
    zones = ZoneFiles(given.texts("no_fly"), how, given.texts("ignore_zone"))
    elevation = given.optional("elevation", parse_elevation)
    return with_teams(instance, team_file, how, reserve, zones, dem_files(given), elevation)
