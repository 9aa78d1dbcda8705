"""The form on which crews report each drop."""

import csv
import io
from itertools import count
from pathlib import Path

from drondel_field.missions.mission import rounded
from drondel_field.missions.operation import Operation

NAME = "outcomes.csv"
_HEADER = "team", "drop", "time (s)", "site", "lat", "lon", "outcome", "count"


def as_cell(text: str) -> str:
    """A spreadsheet would run a cell that begins like a formula."""
    return f"'{text}" if text.lstrip().startswith(("=", "+", "-", "@")) else text


def format_outcomes(operation: Operation) -> str:
    """A row for each drop. Excel needs the byte order mark to read UTF-8."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(_HEADER)
    for mission in operation.leaders:
        for number, drop in enumerate(mission.drops, start=1):
            team, (lon, lat) = as_cell(mission.team.id), rounded(drop.position)
            writer.writerow([team, number, round(drop.time), as_cell(drop.site), lat, lon, "", ""])
    form = text.getvalue()
    return form if form.isascii() else "\ufeff" + form


def free_name(folder: Path) -> str:
    """The first name for the form that would replace nothing that a crew has written."""
    names = (NAME if number == 1 else f"outcomes-{number}.csv" for number in count(1))
    return next(name for name in names if _is_blank(folder / name))


def _is_blank(path: Path) -> bool:
    if not path.exists():
        return True
    try:
        header, *rows = csv.reader(io.StringIO(path.read_text("utf-8-sig")))
    except (OSError, ValueError, csv.Error):
        return False
    return tuple(header) == _HEADER and not any(any(row[len(_HEADER) - 2 :]) for row in rows)
