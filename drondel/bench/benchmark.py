"""A benchmark from start to end: decide what is left to run, run it, and write the report."""

import logging
import os
import re
import secrets
import shlex
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path

from drondel.bench.cluster import connect, module_source, run_on_cluster
from drondel.bench.instances import Entry, by_name, gather
from drondel.bench.jobs import Job, Result, Setup
from drondel.bench.launcher import load_error, release
from drondel.bench.local import run_locally, usable_cores
from drondel.bench.progress import run_progress
from drondel.bench.records import RunKey, Settings
from drondel.bench.reference import load_references
from drondel.bench.scores import Scores
from drondel.bench.store import Store, exclusive
from drondel.bench.tables import format_comparisons, format_csv, format_latex
from drondel_dp.errors import InputError
from drondel_dp.io.files import check_output, make_folder, write_file
from drondel_dp.text import shown, suggestion
from drondel_planners.registry import entry_of
from drondel_planners.running.user_planners import code_digest

MAX_SEEDS = 1000
FAILED = "failed"

_CSV_FILE, _PAGE_FILE, _PLOT_FOLDER = "results.csv", "report.html", "plots"
_PAIRS_FILE, _LATEX_FILE = "comparisons.csv", "table.tex"

log = logging.getLogger("drondel")


def parse_seeds(text: str) -> list[int]:
    """``3`` means 0, 1 and 2. ``4,7`` and ``1-5`` name the seeds."""
    spans = [re.fullmatch(r"([0-9]{1,9})(?:-([0-9]{1,9}))?", p.strip()) for p in text.split(",")]
    ranges = [range(int(span[1]), int(span[2] or span[1]) + 1) for span in spans if span]
    if len(ranges) == 1 and text.strip().isdecimal():
        ranges = [range(int(text))]
    if len(ranges) < len(spans) or not all(ranges) or sum(map(len, ranges)) > MAX_SEEDS:
        forms = f"a count from 1 to {MAX_SEEDS}, a list such as 4,7 or a range such as 1-5"
        raise InputError(f"expected {forms}, not {shown(text)}", "`seeds`")
    return sorted({seed for span in ranges for seed in span})


@dataclass(frozen=True)
class Benchmark:
    """Instances × planners × seeds."""

    paths: Sequence[str]
    planners: Sequence[str]
    """Their labels, as `check_name` gives them."""
    seeds: Sequence[int]
    settings: Settings
    output: Path
    references: Sequence[Path] = ()
    jobs: int | None = None
    scheduler: str | None = None
    redo: Sequence[str] = ()
    pair: Sequence[str] = ()
    """The planners of the scatter plot."""

    def run(self) -> tuple[Scores, bool]:
        """Make the runs that the output folder lacks. False means that Ctrl-C came first."""
        self._check()
        found = gather(self.paths, self.output)
        token = secrets.token_hex(8)
        setups = {planner: self._setup(planner, token) for planner in self.planners}
        with ExitStack() as stack:
            stack.enter_context(exclusive(self.output))
            store = Store(self.output, self.settings)
            entries = by_name(found, store.manifest.instances)
            _check_pair(self.pair, [*self.planners, *store.manifest.planners])
            names = {*entries, *(facts.name for facts in store.manifest.instances)}
            reference = load_references(self.references, names)
            for name in (_CSV_FILE, _PAGE_FILE, _PAIRS_FILE, _LATEX_FILE):
                check_output(self.output / name, *self.references)
            for setup in setups.values():
                self._check_code(store, setup, entries)
            run_all = self._runner(stack, list(setups.values()))
            facts = [entry.facts for entry in entries.values()]
            store.extend(facts, self.planners, self.seeds, reference)
            try:
                self._carry_on(store, entries, setups, run_all)
            except KeyboardInterrupt:
                return write_report(store, self.pair), False
            return write_report(store, self.pair), True

    def _check(self) -> None:
        if os.name != "posix":
            raise InputError("drondel bench isolates runs by forking: use Linux, macOS or WSL")
        if not self.planners:
            raise InputError("name at least one planner", "`planners`")
        for name in self.redo:
            if name not in (FAILED, *self.planners):
                raise InputError(f"{shown(name)} is neither in `planners` nor {FAILED!r}", "`redo`")
        if self.jobs is not None and self.jobs < 1:
            raise InputError("must be 1 or more", "`jobs`")
        cores = len(usable_cores())
        if not self.scheduler and self.settings.threads > cores:
            raise InputError(f"more than the {cores} cores here", "`threads`")

    def _setup(self, planner: str, token: str) -> Setup:
        if entry := entry_of(planner):
            return Setup(planner, self.settings.threads if entry.parallel else 1, token)
        module = planner.partition(":")[0]
        source = module_source(module) if self.scheduler else None
        return Setup(planner, self.settings.threads, token, source, code_digest(module))

    def _check_code(self, store: Store, setup: Setup, entries: dict[str, Entry]) -> None:
        """Runs of one name must be of one planner."""
        if not setup.code:
            return
        made_with = {
            run.code
            for key, run in store.runs.items()
            if key.planner == setup.planner
            and not (
                key.instance in entries and key.seed in self.seeds and self._is_stale(store, key)
            )
        }
        if made_with - {setup.code, ""}:
            raise InputError(
                f"the code of {setup.planner} has changed since its runs; make them again with "
                f"`redo` {shlex.quote(setup.planner)} on all its instances and seeds, "
                "or choose another `folder` folder",
                file=str(self.output),
            )
        if "" in made_with:
            log.warning(
                "note: whether %s has changed since its runs is not on record", setup.planner
            )

    def _runner(self, stack: ExitStack, setups: Sequence[Setup]) -> Callable[..., None]:
        if self.scheduler:
            return partial(run_on_cluster, stack.enter_context(connect(self.scheduler)))
        stack.callback(release, setups[0].token)
        for setup in setups:
            if not entry_of(setup.planner) and (cause := load_error(setup)):
                raise InputError(cause, "`planners`")
        return run_locally

    def _carry_on(
        self,
        store: Store,
        entries: dict[str, Entry],
        setups: dict[str, Setup],
        run_all: Callable[..., None],
    ) -> None:
        # Planner by planner, so that a fork server is prepared once for many runs.
        keys = [RunKey(i, p, s) for p, s, i in product(self.planners, self.seeds, entries)]
        store.forget([key for key in keys if key in store.runs and self._is_stale(store, key)])
        jobs = [
            Job(key, entries[key.instance].text, self.settings, setups[key.planner])
            for key in keys
            if key not in store.runs
        ]
        done = len(keys) - len(jobs)
        log.warning("%d runs to make%s", len(jobs), f", {done} made earlier" if done else "")
        if not jobs:
            return
        with run_progress(done, len(keys)) as show:

            def keep(result: Result) -> None:
                store.keep(result)
                show(result.run)

            run_all(jobs, self.jobs, keep)

    def _is_stale(self, store: Store, key: RunKey) -> bool:
        outcome = store.runs[key].outcome
        redone = key.planner in self.redo or (FAILED in self.redo and outcome != "ok")
        return redone or outcome == "missing"


def _check_pair(pair: Sequence[str], planners: Sequence[str]) -> None:
    if len(pair) not in (0, 2):
        raise InputError("name two planners, as A,B", "`pair`")
    for name in (name for name in pair if name not in planners):
        raise InputError(
            f"{shown(name)} is not in this benchmark{suggestion(name, planners)}", "`pair`"
        )


def rebuild(folder: Path, references: Sequence[Path] = (), pair: Sequence[str] = ()) -> Scores:
    """Write the report from stored results alone, even while the benchmark still runs."""
    store = Store(folder)
    if references:
        with exclusive(folder):
            names = {facts.name for facts in store.manifest.instances}
            store.extend(reference=load_references(references, names))
    _check_pair(pair, store.manifest.planners)
    return write_report(store, pair)


def write_report(store: Store, pair: Sequence[str] = ()) -> Scores:
    """Write the tables, the plots and ``report.html``."""
    from drondel.bench.page import format_page
    from drondel.bench.plots import draw_plots

    scores = Scores(store.manifest, store.runs.values())
    write_file(store.folder / _CSV_FILE, format_csv(scores))
    if scores.runs:
        plots = draw_plots(scores, pair)
        for name, content in plots.items():
            write_file(make_folder(store.folder / _PLOT_FOLDER) / name, content)
        write_file(store.folder / _PAIRS_FILE, format_comparisons(scores))
        write_file(store.folder / _LATEX_FILE, format_latex(scores))
        write_file(store.folder / _PAGE_FILE, format_page(scores, plots))
    return scores
