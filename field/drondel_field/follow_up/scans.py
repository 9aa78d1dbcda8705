"""What the crews report after a sortie, a scan a row."""

from collections.abc import Iterable, Mapping
from typing import Any

from drondel_dp.base.numbers import parse_decimal, to_float
from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.io.files import PathLike
from drondel_dp.model.instance import Instance
from drondel_dp.text import counted, shown, suggestion
from drondel_dp.value.posterior import OUTCOMES, Scan
from drondel_field.formats.layers import Features, Reading
from drondel_field.formats.opening import open_layers
from drondel_field.formats.places import joined
from drondel_field.formats.rows import Heading, Sheet, parse_csv, parse_sheet
from drondel_field.formats.table import Table, bare_name, table_of
from drondel_field.sites.ledger import MAX_PEOPLE
from drondel_field.spelling import fold
from drondel_field.writers.outcomes import as_cell

_CHOICES = f"{', '.join(OUTCOMES[:-1])} or {OUTCOMES[-1]}"
_ON_THE_FORM = "team", "drop", "time", "lat", "lon"
_MOST_NAMED = 20
_COLUMNS = "site", "outcome", "count"


def load_reports(path: PathLike, how: Reading) -> Table:
    """A list, a sheet or a layer."""
    content, heading = joined(open_layers(path, how)), Heading(_COLUMNS)
    if isinstance(content, Features):
        return content.table
    return (
        parse_sheet(content, heading) if isinstance(content, Sheet) else parse_csv(content, heading)
    )


def table_of_reports(rows: Iterable[Any]) -> Table:
    """From mappings, or from tuples of site, outcome and count."""
    records = [
        dict(zip(_COLUMNS, row, strict=False))
        if isinstance(row, tuple | list)
        else dict(row)
        if isinstance(row, Mapping)
        else row
        for row in rows
    ]
    table = table_of(records, [f"row {number}" for number in range(1, len(records) + 1)])
    return table if records else Table({"site": [], "outcome": []}, [])


def parse_scans(table: Table, instance: Instance, empty: str | None = None) -> list[Scan]:
    """An empty outcome counts as `empty`, if that is given. One error names all bad rows."""
    if empty not in (None, "nothing", "skipped"):
        raise InputError(f"expected nothing or skipped, not {shown(empty)}", "`empty`")
    site, outcome, count = (table.find([name]) for name in _COLUMNS)
    if not site or not outcome:
        cause = f"it needs the columns 'site' and 'outcome', but has {table.listing()}"
        raise InputError(cause, "header")
    sites = [
        own for own in (*instance.left_out, *instance.vertices) if getattr(own, "sites", 1) == 1
    ]
    ids = {form(own.id).strip(): own.id for form in (as_cell, str) for own in sites}
    owners = {member: own.id for own in sites for member in own.members}
    rows = zip(table.cells[site], table.cells[outcome], table.texts(count), strict=True)
    scans, faults = [], list[str]()
    for place, (name, word, number) in zip(table.places, rows, strict=True):
        try:
            known = _site(name or "", ids, owners, len(faults) < _MOST_NAMED)
            scans.append(_scan(known, word or (None if number else empty), number))
        except InputError as error:
            faults.append(f"{place}: {error.cause}")
    if faults:
        raise InputError(_refusal(faults, not empty and not all(table.cells[outcome])))
    for column in table.cells:
        ours = column in (site, outcome, count) or bare_name(column) in _ON_THE_FORM
        if not ours and any(table.texts(column)):
            warn_of_input(f"the column {shown(column)} was not used; head counts go under 'count'")
    if blank := sum(not word for word in table.cells[outcome]):
        warn_of_input(f"{counted(blank, 'empty row')} counted as {empty}")
    if not scans:
        warn_of_input("no scan is listed, so no site has changed")
    return scans


def _site(name: str, ids: Mapping[str, str], owners: Mapping[str, str], hinted: bool) -> str:
    if name in ids:
        return ids[name]
    if name in owners:
        raise InputError(f"{shown(name)} was merged into {shown(owners[name])}; name that site")
    if not name:
        raise InputError("no site")
    raise InputError(f"unknown site {shown(name)}{suggestion(name, ids) if hinted else ''}")


def _scan(site: str, word: str | None, number: str) -> Scan:
    if not word:
        raise InputError(f"no outcome for {shown(site)}")
    if (outcome := fold(word)) not in OUTCOMES:
        hint = suggestion(outcome, OUTCOMES) or f"; write {_CHOICES}"
        raise InputError(f"unknown outcome {shown(word)} for {shown(site)}{hint}")
    if not number:
        return Scan(site, outcome)
    count = to_float(parse_decimal(number))
    if "%" in number or not 0 <= count <= MAX_PEOPLE:
        raise InputError(f"a head count is from 0 to {MAX_PEOPLE:,}, not {shown(number)}")
    if bool(count) != (outcome in ("served", "seen")):
        raise InputError(f"a count of {count:g} contradicts {shown(word)} for {shown(site)}")
    return Scan(site, outcome, count)


def _refusal(faults: list[str], blank: bool) -> str:
    lines = [f"{counted(len(faults), 'row')} can't be used:", *faults[:_MOST_NAMED]]
    if len(faults) > _MOST_NAMED:
        lines.append(f"and {len(faults) - _MOST_NAMED:,} more")
    cure = f"write {_CHOICES} in each row, or say what an empty one means with `empty`"
    return "\n  ".join([*lines, cure] if blank else lines)
