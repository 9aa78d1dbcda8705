"""A benchmark from start to end: decide what is left to run, run it, and write the report."""

import os
import secrets
import shlex
from collections.abc import Callable, Iterable
from contextlib import ExitStack, closing
from dataclasses import asdict, replace
from functools import partial
from pathlib import Path

from drondel.bench.cluster import connect, module_source, run_on_cluster
from drondel.bench.fairness import interleaved
from drondel.bench.instances import Entry, by_name, gather, sources_of
from drondel.bench.jobs import Job, Result, Setup
from drondel.bench.launcher import Launchers
from drondel.bench.lineup import FAILED, Lineup, lineup_of
from drondel.bench.local import run_locally, usable_cores
from drondel.bench.options import parse_seeds
from drondel.bench.records import MAX_SECONDS, Run, Settings
from drondel.bench.reference import load_references
from drondel.bench.reporting import Report
from drondel.bench.results import BenchmarkInterrupted, BenchmarkProgress, BenchmarkResults
from drondel.bench.store import Store, exclusive
from drondel.bench.watching import Watcher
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
        self._lineup = lineup_of(given, "planners")
        if given["planners"] is None:
            self._lineup = dict.fromkeys(built_in(), "")
        self._seeds, self._watcher = parse_seeds(given["seeds"]), Watcher()
        self._redo: Lineup = {}
        self._settings = _settings(given, self._sources == ["smoke"])
        self._at_once = None if given["jobs"] is None else as_whole(given["jobs"], "`jobs`")
        self._scheduler = given.text("scheduler")
        self._done = self._total = 0
        self._check()

    def run(self) -> BenchmarkResults:
        """Make the runs that the folder lacks, and write the report."""
        found = gather(self._sources, self._folder)
        setups = self._setups()
        with ExitStack() as stack:
            stack.enter_context(exclusive(self._folder))
            store = Store(self._folder, self._settings)
            entries = by_name(found, store.manifest.instances)
            names = {*entries, *(facts.name for facts in store.manifest.instances)}
            reference = load_references(self._given.texts("reference"), names)
            facts = [entry.facts for entry in entries.values()]
            store.extend(facts, self._lineup, self._seeds, reference)
            self._read_redo(store)
            report = Report(store, self._given, with_whole=True)
            for planner, setup in setups.items():
                self._check_unchanged(planner, setup.code, self._kept_runs(store, planner, entries))
            run_all = self._runner(stack, setups.values())
            store.save_manifest()
            try:
                self._carry_on(store, entries, setups, run_all)
            except KeyboardInterrupt:
                raise BenchmarkInterrupted(report.write(self._warnings)) from None
            return report.write(self._warnings)

    def _check(self) -> None:
        if os.name != "posix":
            raise InputError("a benchmark isolates runs by forking: use Linux, macOS or WSL")
        if not self._lineup:
            raise InputError("name at least one planner", "`planners`")
        if self._at_once is not None and self._at_once < 1:
            raise InputError("must be 1 or more", "`jobs`")
        if self._scheduler:
            return
        cores = len(usable_cores())
        if self._settings.threads > cores:
            raise InputError(f"more than the {cores} cores here", "`threads`")
        if self._at_once and self._at_once > cores:
            warn_of_input(f"`jobs` {self._at_once} is more than the {cores} cores here")

    def _read_redo(self, store: Store) -> None:
        self._redo = lineup_of(self._given, "redo", store.manifest)
        for name in self._redo:
            if name not in (FAILED, *self._lineup):
                raise InputError(f"{shown(name)} is neither in `planners` nor {FAILED!r}", "`redo`")

    def _setups(self) -> dict[str, Setup]:
        """By planner. Those that differ only in their options have the same one."""
        names = {planner: planner.partition("(")[0] for planner in self._lineup}
        token, setups = secrets.token_hex(8), {}
        for name in set(names.values()):
            variants = tuple(planner for planner in names if names[planner] == name)
            entry, module = entry_of(name), name.partition(":")[0]
            threads = 1 if entry and not entry.parallel else self._settings.threads
            source = module_source(module) if self._scheduler and not entry else None
            code = "" if entry else code_digest(module)
            setups[name] = Setup(name, variants, threads, token, source, code)
        return {planner: setups[name] for planner, name in names.items()}

    def _kept_runs(self, store: Store, planner: str, entries: dict[str, Entry]) -> list[Run]:
        """Those of a planner's stored runs that this call won't make again."""
        return [
            run
            for run in store.runs.values()
            if run.planner == planner
            and not (run.instance in entries and run.seed in self._seeds and self._is_stale(run))
        ]

    def _check_unchanged(self, planner: str, code: str, runs: list[Run]) -> None:
        """Runs of one name must be of one planner."""
        changed = [
            f"the file {shown(path)}"
            for run in runs
            for path, digest in run.files.items()
            if digest != self._watcher.digest(path)
        ]
        if code and any(run.code not in (code, "") for run in runs):
            changed.insert(0, "the code")
        if changed:
            raise InputError(
                f"{changed[0]} of {planner} has changed since its runs; make them again with "
                f"`redo` {shlex.quote(planner)} on all its instances and seeds, "
                "or choose another `folder`",
                file=str(self._folder),
            )
        if code and not all(run.code for run in runs):
            warn_of_input(f"whether {planner} has changed since its runs is not on record")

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
        threads = {planner: setup.threads for planner, setup in setups.items()}
        keys = interleaved(list(entries), threads, self._seeds)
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
        run = replace(result.run, files=self._watcher.record(result.run.files))
        store.keep(result._replace(run=run))
        self._done += 1
        self._tell_progress(run)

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
