"""A CalTopo map in GeoJSON, as a layer for each class of object in each folder."""

import re
from collections import defaultdict
from typing import Any

from drondel_dp.errors import InputError, warn_of_input
from drondel_dp.io.json_text import parse_json
from drondel_dp.text import listing, shown
from drondel_field.formats.geojson import features_of, items_of, properties_of
from drondel_field.formats.layers import FOLDER_MARK, Layer, Reading, choose, warn_of_unchosen
from drondel_field.formats.table import cell_text
from drondel_field.spelling import fold

_DRAWN = ("Marker", "Shape", "Assignment", "Clue", "AppTrack", "LiveTrack")
_CLASS = re.compile(rf'(?i:"class")\s*:\s*"({"|".join(_DRAWN)}|Folder|OperationalPeriod)"')
_FACILITY_TITLE = re.compile(
    r"\b(command post|incident (command|base)|i?cp|heli ?(spot|pad|port|base)|lz|landing zone"
    r"|staging|base ?camp|parking|repeater)\b"
)
_FACILITY_SYMBOL = re.compile(r"cp|.*\b(heli\w*|icp|staging|parking|repeater)\b.*")
_MAX_DEPTH = 20


def read_caltopo(text: str, reading: Reading) -> list[Layer] | None:
    """The chosen layers, or None for any other text."""
    if not text.lstrip().startswith("{") or not _CLASS.search(text):
        return None
    document = parse_json(text)
    if "features" not in document:
        return None
    items, _, _ = items_of(document, reading.crs)
    facts = [found if isinstance(found := properties_of(item), dict) else {} for item in items]
    folders = {cell_text(fact["id"]): fact for fact in facts if _is_folder(fact)}
    rows = defaultdict(list)
    for row, (item, fact) in enumerate(zip(items, facts, strict=True)):
        if not fact or fact.get("class") in _DRAWN or item.get("geometry"):
            kind = cell_text(fact.get("class")) or "Feature"
            rows[FOLDER_MARK.join([*_folders_around(fact, folders), kind])].append(row)
    if not (names := list(rows)):
        raise InputError("nothing is drawn on this CalTopo map")
    chosen = [names[number] for number in choose(names, reading)]
    warn_of_unchosen(names, chosen, reading)
    _check_facilities([facts[row] for name in chosen for row in rows[name]], names, reading)
    return [
        Layer(name, features_of(document, reading.crs, reading.lenient, rows[name]))
        for name in chosen
    ]


def _is_folder(fact: dict[str, Any]) -> bool:
    return fact.get("class") == "Folder" and bool(fact.get("id"))


def _folders_around(fact: dict[str, Any], folders: dict[str, dict[str, Any]]) -> list[str]:
    """Their titles, the outermost first."""
    titles: list[str] = []
    while (key := cell_text(fact.get("folderid"))) in folders and len(titles) < _MAX_DEPTH:
        fact = folders[key]
        titles.insert(0, cell_text(fact.get("title")) or "Folder")
    return titles


def _check_facilities(facts: list[dict[str, Any]], names: list[str], reading: Reading) -> None:
    """The rescuers' markers are sites only if the user chose them."""
    titles = [shown(cell_text(fact.get("title"))) for fact in facts if _is_facility(fact)]
    if not titles:
        return
    cause = f"some markers look like the rescuers' facilities: {listing(titles)}"
    cure = "move them to a folder of their own in CalTopo"
    if not reading.wanted or reading.passed_over:
        raise InputError(f"{cause}; {cure}, or take them too with `layer` {shown(names[0])}")
    warn_of_input(f"{cause}; they count as sites, unless you {cure}")


def _is_facility(fact: dict[str, Any]) -> bool:
    title, symbol = (fold(cell_text(fact.get(key))) for key in ("title", "marker-symbol"))
    looks = _FACILITY_TITLE.search(title) or _FACILITY_SYMBOL.fullmatch(symbol)
    return fact.get("class") == "Marker" and bool(looks)
