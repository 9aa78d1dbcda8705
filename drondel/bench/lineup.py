"""The planners of a benchmark, as users write them: ``Ours=mine:plan(width in [1, 2]),greedy``."""

import sys
from collections.abc import Iterable, Iterator, Mapping

from drondel.bench.records import Manifest
from drondel_dp.base.options import Given
from drondel_dp.errors import InputError
from drondel_dp.text import shown, suggestion
from drondel_planners.registry import PLANNERS, check_name
from drondel_planners.running.options import expand_grid, label_of, split_list

FAILED = "failed"
"""In `redo`, this stands for every failed run."""

Lineup = dict[str, str]
"""Planners, spelt as `check_name` does, each with its label or an empty text."""


def lineup_of(given: Given, option: str, stored: Manifest | None = None) -> Lineup:
    """The planners that an option lists, in order. Those in `stored` may go by their labels."""
    known = {FAILED: FAILED} if option == "redo" else {}
    if stored:
        known = {p: p for p in stored.planners} | {v: p for p, v in stored.labels.items()} | known
    lineup: Lineup = {}
    for label, text in _items(given[option], option):
        for variant, choices in [(text, {})] if text in known else expand_grid(text):
            planner = known.get(variant) or _checked(variant, stored)
            chosen = _variant_label(label, choices)
            if chosen and lineup.get(planner) not in (None, "", chosen):
                raise InputError(f"{planner} is given two labels", f"`{option}`")
            lineup[planner] = chosen or lineup.get(planner, "")
    return lineup


def relabelled(manifest: Manifest, lineup: Lineup) -> dict[str, str]:
    """The stored labels, and the lineup's. A label that is given again moves to its new planner."""
    new = {planner: label for planner, label in lineup.items() if label}
    holders = {planner: planner for planner in (*manifest.planners, *lineup)}
    for planner, label in new.items():
        if holders.setdefault(label, planner) != planner:
            raise InputError(f"{shown(label)} would stand for both {holders[label]} and {planner}")
    kept = {planner: label for planner, label in manifest.labels.items() if label not in holders}
    return kept | new


def _checked(planner: str, stored: Manifest | None) -> str:
    if stored and ":" not in planner and planner.partition("(")[0].strip() not in PLANNERS:
        hint = suggestion(planner, [*stored.planners, *stored.labels.values()])
        raise InputError(f"{shown(planner)} is not in this benchmark{hint}")
    return check_name(planner)


def _items(value: object, option: str) -> Iterator[tuple[str, str]]:
    """Each label, and the planner or grid that it stands for."""
    if isinstance(value, Mapping):
        yield from ((str(label), _text(planner, option)) for label, planner in value.items())
    elif isinstance(value, Iterable) and not isinstance(value, str | bytes):
        for part in value:
            yield from _items(part, option)
    elif value is not None:
        for item in split_list(_text(value, option)):
            planner = (split_list(item, "=") or [item])[-1]
            label = item[: item.rindex(planner)].rstrip().removesuffix("=").rstrip()
            is_quoted = len(label) > 1 and label[0] == label[-1] and label[0] in "'\""
            yield (label[1:-1] if is_quoted else label), planner


def _text(planner: object, option: str) -> str:
    """A function goes by its name, since each run imports it in a process of its own."""
    if isinstance(planner, str):
        return planner.strip()
    if not callable(planner):
        raise InputError(f"expected a name or a function, not {shown(planner)}", f"`{option}`")
    module, name = getattr(planner, "__module__", ""), getattr(planner, "__name__", "")
    if module == "__main__" or getattr(sys.modules.get(module), name, None) is not planner:
        cause = f"a run could not import {shown(name or planner)}"
        cure = "put the function in a file, such as mine.py, and name it as 'mine:plan'"
        raise InputError(f"{cause}; {cure}", f"`{option}`")
    return f"{module}:{name}"


def _variant_label(label: str, choices: Mapping[str, object]) -> str:
    """In a grid, ``{width}`` stands for that option's value. Other choices follow in brackets."""
    label, rest = " ".join(label.split()), {}
    for key, value in choices.items():
        if f"{{{key}}}" in label:
            label = label.replace(f"{{{key}}}", str(value))
        else:
            rest[key] = value
    return label_of(f"{label} ", rest) if label and rest else label
