"""From an instance and what a sortie found to the next sortie's instance."""

import os
from collections.abc import Iterable, Sequence
from typing import Any

from drondel_dp.errors import InputError, reading, warn_of_input
from drondel_dp.io.files import PathLike
from drondel_dp.io.json_text import bulk_allocation
from drondel_dp.model.instance import Instance
from drondel_dp.value.posterior import after_scans


def update(
    instance: Instance,
    outcomes: PathLike | Iterable[Any],
    *,
    empty: str | None = None,
    team_file: PathLike | None = None,
    reserve: str | None = None,
    no_fly: Sequence[PathLike] = (),
    ignore_zone: Sequence[str] = (),
    dem: PathLike | None = None,
    encoding: str | None = None,
) -> Instance:
    """Apply Bayes' rule. The keywords are the flags of ``drondel update``.

    `outcomes` is a file, or its rows: mappings, or (site, outcome) and (site, outcome, count).
    """
    from drondel_field.follow_up import scans
    from drondel_field.formats.layers import Reading, parse_encoding

    if not team_file and (reserve or no_fly or dem):
        raise InputError("`reserve`, `no_fly` and `dem` go with `team_file`")
    if ignore_zone and not no_fly:
        raise InputError("it goes with `no_fly`", "`ignore_zone`")
    how = Reading(fallback=encoding and parse_encoding(encoding))
    with bulk_allocation():
        if isinstance(outcomes, str | os.PathLike):
            with reading(outcomes):
                found = scans.parse_scans(scans.load_reports(outcomes, how), instance, empty)
        else:
            found = scans.parse_scans(scans.table_of_reports(outcomes), instance, empty)
        instance = after_scans(instance, found)
        if not team_file:
            if any(scan.outcome == "served" for scan in found):
                message = "each team is taken to have all its kits again; if not, give `team_file`"
                warn_of_input(message)
            return instance
        from drondel_field.follow_up.regrouping import with_teams
        from drondel_field.importing.teams import parse_reserve
        from drondel_field.quantities import parse_flag
        from drondel_field.zones.selection import ZoneFiles

        spare = parse_flag("`reserve`", parse_reserve, reserve) if reserve else None
        return with_teams(instance, team_file, how, spare, ZoneFiles(no_fly, how, ignore_zone), dem)
