"""From a folder's runs to its tables, plots and page."""

from collections.abc import Sequence
from pathlib import Path

from drondel.bench.inference import Paired
from drondel.bench.lineup import planners_in
from drondel.bench.reference import load_references
from drondel.bench.results import BenchmarkResults
from drondel.bench.scores import Scores
from drondel.bench.store import Store, exclusive
from drondel.bench.tables import (
    COLUMNS,
    format_csv,
    format_latex,
    format_summary,
    result_rows,
)
from drondel_dp.base.options import Given
from drondel_dp.errors import InputError
from drondel_dp.io.files import check_output, make_folder, write_file
from drondel_dp.text import shown, suggestion

_CSV_FILE, _PAGE_FILE, _PLOT_FOLDER = "results.csv", "report.html", "plots"
_PAIRS_FILE, _LATEX_FILE = "comparisons.csv", "table.tex"


class Report:
    """The choices for a report. They are checked before any run is made."""

    def __init__(self, folder: Path, given: Given, planners: Sequence[str]) -> None:
        self._folder, self._pair = folder, planners_in(given, "pair")
        if len(self._pair) not in (0, 2):
            raise InputError("name two planners, as A,B", "`pair`")
        for name in self._pair:
            if name not in planners:
                cause = f"{shown(name)} is not in this benchmark{suggestion(name, planners)}"
                raise InputError(cause, "`pair`")
        for name in (_CSV_FILE, _PAGE_FILE, _PAIRS_FILE, _LATEX_FILE):
            check_output(folder / name, *given.files())

    def write(self, store: Store, warnings: Sequence[str]) -> BenchmarkResults:
        """Write the files. The results have these `warnings`, and then the report's cautions."""
        scores = Scores(store.manifest, store.runs.values())
        results = BenchmarkResults(result_rows(scores))
        write_file(self._folder / _CSV_FILE, format_csv(COLUMNS, (row.values() for row in results)))
        if scores.runs:
            self._write_figures(scores)
        results.folder, results.summary = self._folder, format_summary(scores)
        results.warnings = tuple(dict.fromkeys([*warnings, *scores.cautions()]))
        results.standings = [row._asdict() for row in scores.standings(scores.instances)]
        results.comparisons = [row._asdict() for row in scores.comparisons]
        return results

    def _write_figures(self, scores: Scores) -> None:
        from drondel.bench.page import format_page
        from drondel.bench.plots import draw_plots

        plots = draw_plots(scores, self._pair)
        for name, content in plots.items():
            write_file(make_folder(self._folder / _PLOT_FOLDER) / name, content)
        write_file(self._folder / _PAIRS_FILE, format_csv(Paired._fields, scores.comparisons))
        write_file(self._folder / _LATEX_FILE, format_latex(scores))
        write_file(self._folder / _PAGE_FILE, format_page(scores, plots))


def rebuild(folder: Path, given: Given, warnings: Sequence[str]) -> BenchmarkResults:
    """Write the report from stored results alone, even while the benchmark still runs."""
    store = Store(folder)
    report = Report(folder, given, store.manifest.planners)
    if references := given.texts("reference"):
        with exclusive(folder):
            names = {facts.name for facts in store.manifest.instances}
            store.extend(reference=load_references(references, names))
    return report.write(store, warnings)
