"""Find a benchmark's instances in files, folders, built-in suites and the caller's hands."""

import hashlib
import os
import re
import unicodedata
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from drondel.bench.records import InstanceFacts
from drondel.bench.store import MANIFEST_FILE
from drondel_domains.suites import SUITES
from drondel_dp.errors import InputError, collect_warnings, warn_of_input
from drondel_dp.io.files import read_text
from drondel_dp.io.instance_json import format_instance
from drondel_dp.io.json_text import parse_json
from drondel_dp.model.instance import Instance
from drondel_dp.text import listing, shown, suggestion
from drondel_translator.loading import UnknownFormatError, load
from drondel_translator.orienteering import is_orienteering_format

FAMILY_MARKS = {
    "mountain-top": re.compile(r"(?i:mountain.?top)|_MT_"),
    "full-random": re.compile(r"(?i:full.?random)|_FR_"),
    "sanity-check": re.compile(r"(?i:sanity.?check)|_SC_"),
    "anti-greedy": re.compile(r"(?i:anti.?greedy)|_AG\d*_"),
}
"""The report groups instances by these marks in their names, and the others by their folder."""

_INSTANCE_SUFFIXES = (".json", ".txt", ".rddl")
_PLAIN_STEM = "instance"
"""A file of this name, as `translate` writes it, goes by the name of its folder."""


class Entry(NamedTuple):
    """An instance as text, which is how it reaches its runs."""

    facts: InstanceFacts
    text: str
    origin: str
    """Its file or suite. Empty for one that was given as an Instance."""


def sources_of(instances: object) -> list[Instance | str]:
    """What a caller gave, as a list of instances and paths."""
    several = isinstance(instances, Iterable) and not isinstance(instances, str | Instance)
    sources: list[Instance | str] = []
    for source in instances if several else [instances]:  # type: ignore[attr-defined]
        if not isinstance(source, Instance | str | os.PathLike):
            raise InputError(f"expected an Instance or a path, not {shown(source)}")
        sources.append(source if isinstance(source, Instance) else os.fsdecode(source))
    if not sources:
        raise InputError("name the instances to run: files, folders or a suite such as smoke")
    return sources


def gather(sources: Sequence[Instance | str], output: Path) -> list[Entry]:
    """Read and check every instance. Two with one name must be the same."""
    entries: dict[str, Entry] = {}
    for source in sources:
        for entry in [_given(source)] if isinstance(source, Instance) else _entries(source, output):
            first = entries.setdefault(entry.facts.name, entry)
            if first.facts.digest == entry.facts.digest:
                continue
            if first.origin and entry.origin:
                cause = f"results go by file name, and {first.origin} has this one too; rename one"
                raise InputError(cause, file=entry.origin)
            cause = f"results go by name, and two instances are named {shown(entry.facts.name)}"
            raise InputError(f"{cause}; rename one", file=first.origin or entry.origin)
    return list(entries.values())


def by_name(entries: Sequence[Entry], stored: Sequence[InstanceFacts]) -> dict[str, Entry]:
    """An instance that stored results call just "instance" keeps that name."""
    plain = {facts.digest: facts for facts in stored if facts.name == _PLAIN_STEM}
    names = {facts.name for facts in stored}
    kept = (
        entry._replace(facts=plain[entry.facts.digest])
        if entry.facts.digest in plain
        and entry.facts.name not in names
        and Path(entry.origin).stem == _PLAIN_STEM
        else entry
        for entry in entries
    )
    return {entry.facts.name: entry for entry in kept}


def _given(instance: Instance) -> Entry:
    """One with no name goes by its content, so that it keeps its name from call to call."""
    text = format_instance(instance)
    name = instance.name or f"unnamed-{hashlib.sha256(text.encode()).hexdigest()[:8]}"
    return _entry(name, "other", instance, text, "")


def _entries(path: str, output: Path) -> list[Entry]:
    place = Path(path)
    holds_results = place.resolve() == output.resolve() or (place / MANIFEST_FILE).exists()
    if path in SUITES and (holds_results or not place.exists()):
        return [_entry(i.name, path, i, format_instance(i), path) for i in SUITES[path]()]
    if not place.exists():
        raise InputError(f"no such file, folder or suite{suggestion(path, SUITES)}", file=path)
    return _folder(place) if place.is_dir() else [_file(place)]


def _folder(folder: Path) -> list[Entry]:
    entries, skipped = [], []
    for path in _files(folder):
        if path.name == "domain.rddl" and path.with_name("instance.rddl").is_file():
            continue
        try:
            entries.append(_file(path))
        except InputError as error:
            if not isinstance(error, UnknownFormatError) and _meant_as_instance(path):
                raise
            skipped.append(str(path.relative_to(folder)))
    if skipped:
        warn_of_input(f"{folder}: skipped, as not instances: {listing(skipped)}")
    if not entries:
        raise InputError("the folder holds no instance", file=str(folder))
    return entries


def _files(folder: Path) -> Iterator[Path]:
    """In and below `folder`, but for hidden files and folders of results."""
    for parent, folders, files in os.walk(folder):
        folders[:] = sorted(
            name
            for name in folders
            if not name.startswith(".") and not Path(parent, name, MANIFEST_FILE).exists()
        )
        paths = (Path(parent, name) for name in sorted(files) if not name.startswith("."))
        yield from filter(Path.is_file, paths)


def _meant_as_instance(path: Path) -> bool:
    """Whether a file that failed to load is a broken instance, rather than something else."""
    suffix = path.suffix.lower()
    try:
        text = _text_again(path)
    except InputError:
        return suffix in _INSTANCE_SUFFIXES
    if suffix == ".rddl":
        return bool(re.search(r"^\s*(instance|non-fluents)\s+\S+\s*\{", text, re.MULTILINE))
    if not text.lstrip().startswith(("{", "[")):
        return is_orienteering_format(text) or suffix in (*_INSTANCE_SUFFIXES, "")
    try:
        document = parse_json(text)
    except InputError:
        return suffix == ".json" and "drondel-plan" not in text[:200]
    if not isinstance(document, dict):
        return False
    stated = str(document.get("format", "")).lower()
    return "instance" in stated or any(key in document for key in ("vertices", "edges", "travel"))


def _file(path: Path) -> Entry:
    instance = load(path)
    text = _text_again(path)
    place = Path(os.path.abspath(path))
    name = place.stem
    if name == _PLAIN_STEM and place.parent.name:
        place, name = place.parent, place.parent.name
    return _entry(_as_text(name), _as_text(place.parent.name) or "other", instance, text, str(path))


def _text_again(path: Path) -> str:
    """Loading has already warned of its encoding."""
    with collect_warnings():
        return read_text(path)


def _as_text(file_name: str) -> str:
    return unicodedata.normalize("NFC", os.fsencode(file_name).decode(errors="replace")).strip()


def _entry(name: str, folder: str, instance: Instance, text: str, origin: str) -> Entry:
    family = next((family for family, mark in FAMILY_MARKS.items() if mark.search(name)), folder)
    sites = sum(vertex.expected > 0 for vertex in instance.vertices)
    digest = hashlib.sha256(text.encode()).hexdigest()
    facts = InstanceFacts(name, family, digest, len(instance.vertices), sites, len(instance.agents))
    return Entry(facts, text, origin)
