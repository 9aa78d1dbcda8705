"""The folder of results. Each run is one file, written whole, so none is ever there twice."""

import dataclasses
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TypeVar

from filelock import FileLock, Timeout
from pydantic import TypeAdapter

from drondel.bench.jobs import Result
from drondel.bench.lineup import Lineup, relabelled
from drondel.bench.records import (
    BENCH_FORMAT,
    Figure,
    InstanceFacts,
    Manifest,
    Run,
    RunKey,
    Settings,
)
from drondel_dp.base.validation import validate
from drondel_dp.errors import InputError, reading
from drondel_dp.io.files import make_folder, read_text, write_file
from drondel_dp.io.instance_json import body_of
from drondel_dp.io.json_text import format_json, parse_json
from drondel_dp.text import shown

MANIFEST_FILE = "bench.json"

Record = TypeVar("Record", Manifest, Run)

_MANIFEST, _RUN = TypeAdapter(Manifest), TypeAdapter(Run)
_PARTS = {"runs": ".json", "plans": ".json", "logs": ".log"}


def _read(path: Path, adapter: TypeAdapter[Record]) -> Record:
    with reading(path):
        return validate(adapter, body_of(parse_json(read_text(path)), BENCH_FORMAT), {})


def _write(path: Path, adapter: TypeAdapter[Record], record: Record) -> None:
    body = adapter.dump_python(record, mode="json")
    write_file(path, format_json({"format": BENCH_FORMAT, **body}))


class Store:
    """A benchmark's manifest and its finished runs."""

    def __init__(self, folder: Path, settings: Settings | None = None) -> None:
        """Read a folder. With `settings`, it may be new, and must otherwise have the same ones."""
        self.folder = folder
        files = sorted(folder.glob("runs/[!.]*.json"))
        if (folder / MANIFEST_FILE).exists():
            self.manifest = _read(folder / MANIFEST_FILE, _MANIFEST)
        elif settings and not files:
            self.manifest = Manifest(settings)
        else:
            cause = f"no {MANIFEST_FILE} here" + (", though there are runs" if files else "")
            raise InputError(f"not a folder of results: {cause}", file=str(folder))
        if settings:
            self._check_settings(settings)
        self.runs: dict[RunKey, Run] = {}
        names = {facts.name for facts in self.manifest.instances}
        for path in files:
            run = _read(path, _RUN)
            if run.instance not in names or run.planner not in self.manifest.planners:
                raise InputError(f"{MANIFEST_FILE} does not list this run", file=str(path))
            if path.stem != run.key.file_stem:
                raise InputError("a copied or renamed run; remove it", file=str(path))
            self.runs[run.key] = run

    def extend(
        self,
        instances: Sequence[InstanceFacts] = (),
        lineup: Lineup | None = None,
        seeds: Sequence[int] = (),
        reference: Sequence[Figure] = (),
    ) -> None:
        """Add to the manifest, in memory. An instance that has runs must be as it was then."""
        old, measured = self.manifest, {key.instance for key in self.runs}
        known = {facts.name: facts for facts in old.instances}
        for facts in instances:
            if facts.name in measured and known[facts.name].digest != facts.digest:
                raise self._refusal(f"the instance {shown(facts.name)} has changed since its runs")
            known[facts.name] = facts
        self.manifest = Manifest(
            old.settings,
            tuple(dict.fromkeys([*old.planners, *(lineup or ())])),
            tuple(sorted({*old.seeds, *seeds})),
            tuple(known.values()),
            tuple(reference) or old.reference,
            relabelled(old, lineup or {}),
        )

    def save_manifest(self) -> None:
        """Write what `extend` has added."""
        _write(self.folder / MANIFEST_FILE, _MANIFEST, self.manifest)

    def path(self, part: str, key: RunKey) -> Path:
        """A run's file in `runs`, `plans` or `logs`."""
        return self.folder / part / (key.file_stem + _PARTS[part])

    def keep(self, result: Result) -> None:
        """Store a run. Its record is written last, and only that marks it as done."""
        key = result.run.key
        for part, text in (("plans", result.plan), ("logs", result.log)):
            if text:
                make_folder(self.folder / part)
                write_file(self.path(part, key), text)
            else:
                self.path(part, key).unlink(missing_ok=True)
        make_folder(self.folder / "runs")
        _write(self.path("runs", key), _RUN, result.run)
        self.runs[key] = result.run

    def forget(self, keys: Iterable[RunKey]) -> None:
        """Remove runs, so that they are made again."""
        for key in keys:
            for part in _PARTS:
                self.path(part, key).unlink(missing_ok=True)
            del self.runs[key]

    def _check_settings(self, settings: Settings) -> None:
        stored = dataclasses.asdict(self.manifest.settings)
        differences = [
            f"{name.replace('_', ' ')} {stored[name]}, not {wanted}"
            for name, wanted in dataclasses.asdict(settings).items()
            if stored[name] != wanted
        ]
        if not differences:
            return
        if not any(self.folder.glob("runs/*.json")):
            self.manifest = Manifest(settings)
        elif stored["version"] != settings.version:
            raise self._refusal(
                f"its runs were made by drondel {stored['version']}, and this is {settings.version}"
                ", which can rebuild their report but not add to them"
            )
        else:
            raise self._refusal(f"its results were made with {' and '.join(differences)}")

    def _refusal(self, cause: str) -> InputError:
        return InputError(f"{cause}; choose another `folder`", file=str(self.folder))


@contextmanager
def exclusive(folder: Path) -> Iterator[None]:
    """Keep other benchmarks out of `folder`. The lock ends with this process, however it dies."""
    try:
        held = FileLock(make_folder(folder) / ".lock").acquire(timeout=0)
    except Timeout:
        raise InputError("another benchmark is running in it", file=str(folder)) from None
    with held:
        for part in (".", *_PARTS):
            for unfinished in (folder / part).glob(".drondel-*.part"):
                unfinished.unlink(missing_ok=True)
        yield
