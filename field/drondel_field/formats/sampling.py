"""A random part of a long list, which tells in a moment whether the whole is past a limit."""

import json
import random
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

from drondel_field.formats.layers import Content, Features
from drondel_field.formats.rows import Sheet

Item = TypeVar("Item")

_SIZE = 5000
_HEAD = 60
"""Lines that are always kept, since the header is among them."""
_FEATURE = re.compile(r'\{\s*"type"\s*:\s*"Feature"')
_CRS = re.compile(r'"crs"\s*:\s*')


def sample_of(content: Content, least: int) -> tuple[Content, float] | None:
    """The part, and the rows that each of its rows stands for. None for under `least` rows."""
    if isinstance(content, Features):
        return _sample_of_features(content) if len(content.table) > least else None
    if isinstance(content, Sheet):
        if len(content.rows) <= least:
            return None
        rows = [list(row) for row in _head_and_sample(content.rows)]
        return content._replace(rows=rows), len(content.rows) / len(rows)
    if content.lstrip().startswith(("{", "[")):
        return _sample_of_geojson(content, least)
    if content.count("\n") <= least:
        return None
    lines = content.split("\n")
    chosen = _head_and_sample(lines)
    return "\n".join(chosen), len(lines) / len(chosen)


def _draw(items: Sequence[Item]) -> list[Item]:
    return random.Random(0).sample(items, _SIZE)


def _head_and_sample(lines: Sequence[Item]) -> list[Item]:
    return [*lines[:_HEAD], *_draw(lines[_HEAD:])]


def _sample_of_features(features: Features) -> tuple[Content, float]:
    table = features.table
    rows = _draw(range(len(table)))
    cells = {name: [texts[row] for row in rows] for name, texts in table.cells.items()}
    part = replace(table, cells=cells, places=[""] * _SIZE, lenient=True, faults={}, used=set())
    return Features(part, [features.shapes[row] for row in rows]), len(table) / _SIZE


def _sample_of_geojson(text: str, least: int) -> tuple[Content, float] | None:
    starts = [found.start() for found in _FEATURE.finditer(text)]
    if len(starts) <= least:
        return None
    decode = json.JSONDecoder().raw_decode
    try:
        features = [decode(text, start)[0] for start in _draw(starts)]
        collection = {"type": "FeatureCollection", "features": features}
        if crs := _CRS.search(text):
            collection["crs"] = decode(text, crs.end())[0]
        return json.dumps(collection), len(starts) / _SIZE
    except (ValueError, RecursionError):
        return None
