"""From a folder's runs to its tables, plots and page."""

import fnmatch
import os
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from drondel.bench.anytime import ANYTIME_COLUMNS, anytime_rows
from drondel.bench.inference import Paired
from drondel.bench.lineup import Lineup, lineup_of, relabelled
from drondel.bench.options import parse_seeds
from drondel.bench.records import InstanceFacts, Manifest
from drondel.bench.reference import load_references
from drondel.bench.results import BenchmarkResults, Row
from drondel.bench.scores import Scores
from drondel.bench.store import MANIFEST_FILE, Store, exclusive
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
from drondel_dp.text import listing, shown, suggestion

_CSV_FILE, _PAGE_FILE, _PLOT_FOLDER = "results.csv", "report.html", "plots"
_PAIRS_FILE, _LATEX_FILE = "comparisons.csv", "table.tex"
_ANYTIME_FILE, _SUBSET_FOLDER = "anytime.csv", "subset"


class Report:
    """The choices for a report. They are checked before any run is made."""

    def __init__(self, store: Store, given: Given, with_whole: bool = False) -> None:
        """If the report goes to another folder, `with_whole` also renews the store's own."""
        self._store, self._with_whole = store, with_whole
        self._subset = _subset(store.manifest, given)
        reported = self._subset or store.manifest
        self._pair = list(_stored_lineup(given, "pair", reported))
        if len(self._pair) not in (0, 2):
            raise InputError("name two planners, as A,B", "`pair`")
        usual = store.folder / _SUBSET_FOLDER if self._subset else store.folder
        self._folder = make_folder(given.text("report_folder") or usual)
        self._elsewhere = not self._folder.samefile(store.folder)
        if self._elsewhere and (self._folder / MANIFEST_FILE).exists():
            raise InputError("it holds another benchmark", "`report_folder`")
        for name in (_CSV_FILE, _PAGE_FILE, _PAIRS_FILE, _LATEX_FILE):
            for folder in (self._folder, store.folder) if with_whole else (self._folder,):
                check_output(folder / name, *given.files())

    def write(self, warnings: Sequence[str]) -> BenchmarkResults:
        """Write the files. The results have these `warnings`, and then the report's cautions."""
        manifest, runs = self._store.manifest, self._store.runs.values()
        if self._elsewhere and self._with_whole:
            self._write_files(Scores(manifest, runs), self._store.folder)
        scores = Scores(manifest, runs, self._subset)
        results = BenchmarkResults(self._write_files(scores, self._folder))
        results.folder, results.summary = self._folder, format_summary(scores)
        results.warnings = tuple(dict.fromkeys([*warnings, *scores.cautions()]))
        results.standings = [row._asdict() for row in scores.standings(scores.instances)]
        results.comparisons = [row._asdict() for row in scores.comparisons]
        return results

    def _write_files(self, scores: Scores, folder: Path) -> list[Row]:
        plans = Path(os.path.relpath(self._store.folder.resolve(), folder.resolve()), "plans")
        rows = result_rows(scores, plans)
        write_file(folder / _CSV_FILE, format_csv(COLUMNS, (row.values() for row in rows)))
        if scores.runs:
            self._write_figures(scores, folder)
        return rows

    def _write_figures(self, scores: Scores, folder: Path) -> None:
        from drondel.bench.page import format_page
        from drondel.bench.plots import PLOT_FILES, draw_plots

        plots, place = draw_plots(scores, self._pair), make_folder(folder / _PLOT_FOLDER)
        for name in PLOT_FILES:
            if name in plots:
                write_file(place / name, plots[name])
            else:  # It would be of other runs.
                (place / name).unlink(missing_ok=True)
        write_file(place / _ANYTIME_FILE, format_csv(ANYTIME_COLUMNS, anytime_rows(scores)))
        write_file(folder / _PAIRS_FILE, format_csv(Paired._fields, scores.comparisons))
        write_file(folder / _LATEX_FILE, format_latex(scores))
        write_file(folder / _PAGE_FILE, format_page(scores, plots))


def rebuild(folder: Path, given: Given, warnings: Sequence[str]) -> BenchmarkResults:
    """Write the report from stored results alone, even while the benchmark still runs."""
    if not (references := given.texts("reference")):
        return Report(Store(folder), given).write(warnings)
    store = Store(folder)
    with exclusive(folder):
        names = {facts.name for facts in store.manifest.instances}
        store.extend(reference=load_references(references, names))
        report = Report(store, given, with_whole=True)
        store.save_manifest()
    return report.write(warnings)


def _subset(manifest: Manifest, given: Given) -> Manifest | None:
    """The manifest of the part that was asked for, if one was."""
    subset = manifest
    if lineup := _stored_lineup(given, "only", manifest):
        subset = replace(subset, planners=tuple(lineup), labels=relabelled(manifest, lineup))
    if texts := given.texts("only_instances"):
        subset = replace(subset, instances=_matching(manifest.instances, texts))
    if given["only_seeds"] is not None:
        seeds = parse_seeds(given["only_seeds"], "`only_seeds`")
        if absent := [str(seed) for seed in seeds if seed not in manifest.seeds]:
            raise InputError(f"this benchmark lacks the seeds {listing(absent)}", "`only_seeds`")
        subset = replace(subset, seeds=tuple(seeds))
    return None if subset is manifest else subset


def _stored_lineup(given: Given, option: str, manifest: Manifest) -> Lineup:
    lineup = lineup_of(given, option, manifest)
    for planner in lineup:
        if planner not in manifest.planners:
            hint = suggestion(planner, manifest.planners)
            raise InputError(f"{shown(planner)} is not in this benchmark{hint}", f"`{option}`")
    return lineup


def _matching(instances: Sequence[InstanceFacts], texts: list[str]) -> tuple[InstanceFacts, ...]:
    names = {name for facts in instances for name in (facts.name, facts.family)}
    chosen: set[str] = set()
    for text in texts:
        for pattern in [text] if text in names else map(str.strip, text.split(",")):
            found = [pattern] if pattern in names else fnmatch.filter(names, pattern)
            if not found:
                cause = f"no instance or family is {shown(pattern)}{suggestion(pattern, names)}"
                raise InputError(cause, "`only_instances`")
            chosen.update(found)
    return tuple(facts for facts in instances if chosen & {facts.name, facts.family})
