"""A benchmark from start to end: decide what is left to run, run it, and write the report."""

import os
import secrets
import shlex
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from dataclasses import asdict
from functools import partial
from itertools import product
from pathlib import Path

from drondel.bench.cluster import connect, module_source, run_on_cluster
from drondel.bench.instances import Entry, by_name, gather, sources_of
from drondel.bench.jobs import Job, Result, Setup
from drondel.bench.launcher import Launchers
from drondel.bench.lineup import FAILED, planners_in
from drondel.bench.local import run_locally, usable_cores
from drondel.bench.options import parse_seeds
from drondel.bench.records import MAX_SECONDS, Run, RunKey, Settings
from drondel.bench.reference import load_references
from drondel.bench.reporting import Report
from drondel.bench.results import BenchmarkInterrupted, BenchmarkProgress, BenchmarkResults
from drondel.bench.store import Store, exclusive
from drondel_dp.base.numbers import as_real, as_whole
from drondel_dp.base.options import Given
from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.text import shown
from drondel_planners.registry import built_in, entry_of
from drondel_planners.running.user_planners import code_digest

_DEFAULT_SECONDS, _SMOKE_SECONDS = 10.0, 2.0

Runner = Callable[[list[Job], int | None, Callable[[Result], None]], None]
"""It takes the jobs, how many may run at once, and what to call with each result."""


class Benchmark:
    """Instances × planners × seeds."""

    def __init__(
        self,
        instances: object,
        folder: Path,
        given: Given,
        warnings: list[str],
        on_progress: Callable[[BenchmarkProgress], None] | None,
    ) -> None:
        """`warnings` is the list that collects those of this call."""
        self._sources, self._folder, self._given = sources_of(instances), folder, given
        self._warnings, self._on_progress = warnings, on_progress
        self._planners = built_in() if given["planners"] is None else planners_in(given, "planners")
        self._seeds, self._redo = parse_seeds(given["seeds"]), planners_in(given, "redo")
        self._settings = _settings(given, self._sources == ["smoke"])
        self._at_once = None if given["jobs"] is None else as_whole(given["jobs"], "`jobs`")
        self._scheduler = given.text("scheduler")
        self._done = self._total = 0
        self._check()

    def run(self) -> BenchmarkResults:
        """Make the runs that the folder lacks, and write the report."""
        found = gather(self._sources, self._folder)
        token = secrets.token_hex(8)
        setups = {planner: self._setup(planner, token) for planner in self._planners}
        with ExitStack() as stack:
            stack.enter_context(exclusive(self._folder))
            store = Store(self._folder, self._settings)
            entries = by_name(found, store.manifest.instances)
            report = Report(self._folder, self._given, [*self._planners, *store.manifest.planners])
            names = {*entries, *(facts.name for facts in store.manifest.instances)}
            reference = load_references(self._given.texts("reference"), names)
            for setup in setups.values():
                self._check_code(store, setup, entries)
            run_all = self._runner(stack, setups.values())
            facts = [entry.facts for entry in entries.values()]
            store.extend(facts, self._planners, self._seeds, reference)
            try:
                self._carry_on(store, entries, setups, run_all)
            except KeyboardInterrupt:
                raise BenchmarkInterrupted(report.write(store, self._warnings)) from None
            return report.write(store, self._warnings)

    def _check(self) -> None:
        if os.name != "posix":
            raise InputError("a benchmark isolates runs by forking: use Linux, macOS or WSL")
        if not self._planners:
            raise InputError("name at least one planner", "`planners`")
        for name in self._redo:
            if name not in (FAILED, *self._planners):
                raise InputError(f"{shown(name)} is neither in `planners` nor {FAILED!r}", "`redo`")
        if self._at_once is not None and self._at_once < 1:
            raise InputError("must be 1 or more", "`jobs`")
        if self._scheduler:
            return
        cores = len(usable_cores())
        if self._settings.threads > cores:
            raise InputError(f"more than the {cores} cores here", "`threads`")
        if self._at_once and self._at_once > cores:
            warn_of_input(f"`jobs` {self._at_once} is more than the {cores} cores here")

    def _setup(self, planner: str, token: str) -> Setup:
        if entry := entry_of(planner):
            return Setup(planner, self._settings.threads if entry.parallel else 1, token)
        module = planner.partition(":")[0]
        source = module_source(module) if self._scheduler else None
        return Setup(planner, self._settings.threads, token, source, code_digest(module))

    def _check_code(self, store: Store, setup: Setup, entries: dict[str, Entry]) -> None:
        """Runs of one name must be of one planner."""
        if not setup.code:
            return
        made_with = {
            run.code
            for key, run in store.runs.items()
            if key.planner == setup.planner
            and not (key.instance in entries and key.seed in self._seeds and self._is_stale(run))
        }
        if made_with - {setup.code, ""}:
            raise InputError(
                f"the code of {setup.planner} has changed since its runs; make them again with "
                f"`redo` {shlex.quote(setup.planner)} on all its instances and seeds, "
                "or choose another `folder`",
                file=str(self._folder),
            )
        if "" in made_with:
            warn_of_input(f"whether {setup.planner} has changed since its runs is not on record")

    def _runner(self, stack: ExitStack, setups: Iterable[Setup]) -> Runner:
        if self._scheduler:
            client = stack.enter_context(connect(self._scheduler))
            return partial(run_on_cluster, client, self._warn_at_once)
        launchers = stack.enter_context(closing(Launchers()))
        for setup in setups:
            if not entry_of(setup.planner) and (cause := launchers.load_error(setup)):
                raise InputError(cause, "`planners`")
        return partial(run_locally, launchers)

    def _carry_on(
        self, store: Store, entries: dict[str, Entry], setups: dict[str, Setup], run_all: Runner
    ) -> None:
        keys = [RunKey(i, p, s) for p, s, i in product(self._planners, self._seeds, entries)]
        store.forget([key for key in keys if key in store.runs and self._is_stale(store.runs[key])])
        jobs = [
            Job(key, entries[key.instance].text, self._settings, setups[key.planner])
            for key in keys
            if key not in store.runs
        ]
        self._done, self._total = len(keys) - len(jobs), len(keys)
        self._tell_progress()
        if jobs:
            run_all(jobs, self._at_once, partial(self._keep, store))

    def _keep(self, store: Store, result: Result) -> None:
        store.keep(result)
        self._done += 1
        self._tell_progress(result.run)

    def _warn_at_once(self, message: str) -> None:
        warn_of_input(message)
        self._tell_progress()

    def _tell_progress(self, run: Run | None = None) -> None:
        if self._on_progress:
            row = asdict(run) if run else None
            self._on_progress(BenchmarkProgress(self._done, self._total, row, (*self._warnings,)))

    def _is_stale(self, run: Run) -> bool:
        redone = run.planner in self._redo or (FAILED in self._redo and run.outcome != "ok")
        return redone or run.outcome == "missing"


def _settings(given: Given, smoke_alone: bool) -> Settings:
    iterations, grace = given["iterations"], given["grace"]
    if given["time_limit"] is not None:
        time_limit = as_real(given["time_limit"], "`time_limit`")
    elif iterations is not None:
        time_limit = MAX_SECONDS
    else:
        time_limit = _SMOKE_SECONDS if smoke_alone else _DEFAULT_SECONDS
    return Settings.chosen(
        time_limit,
        as_real(given["memory_limit"], "`memory_limit`"),
        as_whole(given["threads"], "`threads`"),
        None if grace is None else as_real(grace, "`grace`"),
        None if iterations is None else as_whole(iterations, "`iterations`"),
    )
