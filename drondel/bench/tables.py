"""``results.csv``, and the table of standings that the command and the page both show."""

import csv
import io
from collections.abc import Sequence

from drondel.bench.scores import Scores, Standing
from drondel_dp.base.numbers import show_share

COLUMNS = (
    *("instance", "planner", "value", "seed", "family", "outcome", "status", "value_error"),
    *("upper_bound", "gap", "score", "best_known", "reference", "seconds", "wall_seconds"),
    *("cpu_seconds", "states", "peak_memory", "threads", "time_limit", "memory_limit"),
    *("stopped", "cause", "plan", "machine", "versions"),
)

_NOTHING = "–"


def format_csv(scores: Scores) -> str:
    """One row a run."""
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(COLUMNS)
    for run in scores.runs:
        row = vars(scores.settings) | vars(run)
        row |= {
            "family": scores.facts[run.instance].family,
            "gap": run.gap,
            "score": scores.score(run),
            "best_known": scores.best[run.instance],
            "reference": scores.reference.get(run.instance),
            "plan": f"plans/{run.key.file_stem}.json" if run.outcome == "ok" else "",
        }
        writer.writerow(_inert(row[column]) for column in COLUMNS)
    return text.getvalue()


def _inert(cell: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell


def standings_table(scores: Scores, instances: Sequence[str]) -> list[list[str]]:
    """The headings, then a row for each planner and published column."""
    rows = [_cells(standing) for standing in scores.standings(instances)]
    headings = [key for key in rows[0] if key != "of reference" or scores.reference]
    return [headings, *([row[key] for key in headings] for row in rows)]


def _cells(standing: Standing) -> dict[str, str]:
    gap = shown_as(standing.mean_gap, ".2%")
    if 0 < standing.bounded < standing.runs:
        gap += f" ({standing.bounded} of {standing.runs})"
    return {
        "planner": standing.planner,
        "instances": str(standing.instances),
        "mean score": f"{standing.mean_score:.4f}",
        "least score": f"{standing.least_score:.4f}",
        "of reference": shown_as(standing.of_reference, ".4f"),
        "proved": _NOTHING if standing.proved is None else f"{round(standing.proved, 1):g}",
        "mean gap": gap,
        "failed": str(standing.failed) if standing.runs else _NOTHING,
    }


def shown_as(number: float | None, layout: str) -> str:
    """A number for a table, or a dash."""
    if number is None:
        return _NOTHING
    return show_share(number) if layout == ".2%" else format(number, layout)
