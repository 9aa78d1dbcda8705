"""A random part of a long list, which tells in a moment whether the whole is past a limit."""

import json
import random
import re
from contextlib import suppress
from dataclasses import replace

from drondel_field.formats.layers import Content, Features
from drondel_field.formats.rows import Sheet

_SIZE = 5000
_HEAD = 60
"""Lines that are always kept, since the header is among them."""
_FEATURE = re.compile(r'\{\s*"type"\s*:\s*"Feature"')
_CRS = re.compile(r'"crs"\s*:\s*')


def sample_of(content: Content, least: int) -> tuple[Content, float] | None:
    """The part, and the rows that each of its own stands for. None for under `least` rows."""
    draw = random.Random(0)
    if isinstance(content, Features):
        table = content.table
        if len(table) <= least:
            return None
        rows = draw.sample(range(len(table)), _SIZE)
        cells = {name: [own[row] for row in rows] for name, own in table.cells.items()}
        part = replace(table, cells=cells, places=[""] * _SIZE, lenient=True, faults={}, used=set())
        return Features(part, [content.shapes[row] for row in rows]), len(table) / _SIZE
    if isinstance(content, Sheet):
        if len(content.rows) <= least:
            return None
        lines = [*content.rows[:_HEAD], *draw.sample(content.rows[_HEAD:], _SIZE)]
        return content._replace(rows=[[*own] for own in lines]), len(content.rows) / len(lines)
    if content.lstrip().startswith(("{", "[")):
        starts = [found.start() for found in _FEATURE.finditer(content)]
        with suppress(ValueError, RecursionError):
            if len(starts) > least:
                decode = json.JSONDecoder().raw_decode
                features = [decode(content, start)[0] for start in draw.sample(starts, _SIZE)]
                crs = _CRS.search(content)
                stated = {"crs": decode(content, crs.end())[0]} if crs else {}
                text = json.dumps({"type": "FeatureCollection", "features": features, **stated})
                return text, len(starts) / _SIZE
        return None
    if content.count("\n") <= least:
        return None
    texts = content.split("\n")
    chosen = [*texts[:_HEAD], *draw.sample(texts[_HEAD:], _SIZE)]
    return "\n".join(chosen), len(texts) / len(chosen)
