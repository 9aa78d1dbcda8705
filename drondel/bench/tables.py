"""A benchmark's tables: as CSV and LaTeX, and as the command and the page both show them."""

import csv
import io
from collections.abc import Iterable, Sequence
from pathlib import Path

from drondel.bench.results import Row
from drondel.bench.scores import ALTERED, Scores, Standing
from drondel.summary.terminal import format_table
from drondel_dp.base.numbers import show_share

COLUMNS = (
    *("instance", "planner", "value", "seed", "family", "outcome", "status", "value_error"),
    *("upper_bound", "gap", "score", "best_known", "reference", "seconds", "wall_seconds"),
    *("cpu_seconds", "states", "peak_memory", "threads", "time_limit", "memory_limit"),
    *("stopped", "cause", "plan", "machine", "versions"),
    *("options", "iterations", "primal_integral", "altered", "code", "source", "label"),
)

_PAIRS_SHOWN = 10
_NOTHING = "–"
_LATEX = {
    **{ord(sign): f"\\{sign}" for sign in "&%$#_{}"},
    **str.maketrans(
        {
            "\\": r"\textbackslash{}",
            "~": r"\textasciitilde{}",
            "^": r"\textasciicircum{}",
            "<": "$<$",
            ">": "$>$",
            "|": "$|$",
            "±": r"$\pm$",
            ALTERED: r"$^\dagger$",
            _NOTHING: "--",
        }
    ),
}


def result_rows(scores: Scores, plans: Path = Path("plans")) -> list[Row]:
    """One row a run. `plans` is the way from the table to the plan files."""
    rows = []
    for run in scores.runs:
        row, counts = vars(scores.settings) | vars(run), run.outcome != "missing"
        row |= {
            "family": scores.facts[run.instance].family,
            "gap": run.gap,
            "label": scores.label(run.planner),
            "score": scores.score(run) if counts else None,
            "primal_integral": scores.primal_integral(run) if counts else None,
            "time_limit": scores.settings.time_limit if scores.settings.timed else None,
            "best_known": scores.best[run.instance],
            "reference": scores.reference.get(run.instance),
            "plan": f"{plans}/{run.key.file_stem}.json" if run.outcome == "ok" else "",
        }
        rows.append({column: row[column] for column in COLUMNS})
    return rows


def format_csv(columns: Sequence[str], rows: Iterable[Iterable[object]]) -> str:
    """A table that is safe to open in a spreadsheet."""
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows(map(_inert, row) for row in (columns, *rows))
    return text.getvalue()


def format_summary(scores: Scores) -> str:
    """The standings, and the pairs of planners if there are few."""
    tables = [standings_table(scores, scores.instances)]
    if 0 < len(scores.comparisons) <= _PAIRS_SHOWN:
        tables.append(comparisons_table(scores))
    return "\n\n".join(map(format_table, tables))


def format_latex(scores: Scores) -> str:
    """The standings as a ``tabular``, with the highest mean score in bold."""
    table = standings_table(scores, scores.instances)
    cells = [[cell.translate(_LATEX) for cell in row] for row in table]
    column = table[0].index("mean score")
    means = [row[column].split()[0] for row in table[1:]]
    for row, mean in zip(cells[1:], means, strict=True):
        if mean == max(means, key=float):
            row[column] = rf"\textbf{{{row[column]}}}"
    head, *body = (" & ".join(row) + r" \\" for row in cells)
    # After the end of a row, LaTeX would take these signs for its own.
    body = [f"{{}}{row}" if row.startswith(("[", "*")) else row for row in body]
    notes = (f"% {' '.join(note.split())}" for note in [*scores.remarks(), *scores.cautions()])
    begin = rf"\begin{{tabular}}{{l{'r' * (len(table[0]) - 1)}}}"
    lines = [r"% Needs \usepackage{booktabs}.", *notes, begin, r"\toprule", head, r"\midrule"]
    return "\n".join([*lines, *body, r"\bottomrule", r"\end{tabular}", ""])


def comparisons_table(scores: Scores) -> list[list[str]]:
    """The headings, then a row for each pair of planners."""
    headings = [
        "planner",
        "against",
        "wins",
        "ties",
        "losses",
        "mean difference",
        "p",
        "corrected p",
    ]
    return [headings] + [
        [
            *map(str, row[:5]),
            f"{row.mean_difference:+.4f}",
            f"{row.p:.2g}",
            f"{row.corrected_p:.2g}",
        ]
        for row in scores.comparisons
    ]


def _inert(cell: object) -> object:
    """A spreadsheet would run text that starts like a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{cell}"
    return cell


def standings_table(scores: Scores, instances: Sequence[str]) -> list[list[str]]:
    """The headings, then a row for each planner and published column."""
    rows = [_cells(standing) for standing in scores.standings(instances)]
    idle = {"of reference": not scores.reference, "primal integral": scores.settings.iterations}
    headings = [key for key in _cells(Standing("", 0, 0, 0, None)) if not idle.get(key)]
    return [headings, *([row[key] for key in headings] for row in rows)]


def _cells(standing: Standing) -> dict[str, str]:
    gap = shown_as(standing.mean_gap, ".2%")
    if 0 < standing.bounded < standing.runs:
        gap += f" ({standing.bounded} of {standing.runs})"
    interval = "" if standing.interval is None else f" ± {standing.interval:.4f}"
    return {
        "planner": f"{standing.planner} {ALTERED}" if standing.altered else standing.planner,
        "instances": str(standing.instances),
        "mean score": f"{standing.mean_score:.4f}{interval}",
        "least score": f"{standing.least_score:.4f}",
        "of reference": shown_as(standing.of_reference, ".4f"),
        "proved": _NOTHING if standing.proved is None else f"{round(standing.proved, 1):g}",
        "mean gap": gap,
        "failed": str(standing.failed) if standing.runs else _NOTHING,
        "primal integral": shown_as(standing.primal_integral, ".3g"),
    }


def shown_as(number: float | None, layout: str) -> str:
    """A number for a table, or a dash."""
    if number is None:
        return _NOTHING
    return show_share(number) if layout == ".2%" else format(number, layout)
