"""GDAL makes a layer of each KML folder and forgets what it lay in, so its name must tell."""

import html
import re
from collections import Counter
from dataclasses import dataclass

from drondel_dp.errors import InputError
from drondel_field.formats.layers import FOLDER_MARK

_TOKEN = re.compile(
    r"<!--.*?-->|<!\[CDATA\[.*?\]\]>|<\?.*?\?>"
    r"""|<(?P<end>/?)(?P<prefix>[\w.-]+:|)(?P<tag>[^\s/>]+)(?:[^>"']|"[^"]*"|'[^']*')*+>""",
    re.DOTALL,
)
_TEXT = re.compile(r"<!\[CDATA\[(.*?)\]\]>|<!--.*?-->|<[^>]*>|([^<]+)", re.DOTALL)
_MAX_FOLDERS, _LONGEST_NAME = 5000, 200


@dataclass
class _Folder:
    """Its name element is at `span` of the text, or would go there."""

    parent: "_Folder | None"
    prefix: str
    span: tuple[int, int]
    name: str = ""


def with_folder_paths(text: str) -> str:
    """Well-formed KML with each inner folder named as ``Houses / Destroyed``.

    A name that repeats is numbered as GDAL does, so ``Destroyed (#2)`` chooses the same folder.
    """
    folders = _find_folders(text)
    if len(folders) > _MAX_FOLDERS:
        raise InputError(f"more than the limit of {_MAX_FOLDERS:,} folders")
    if not any(_names_around(folder) for folder in folders):
        return text
    pieces, done, uses = [], 0, Counter[str]()
    renamed = []
    for folder in folders:
        uses[folder.name] += 1
        repeated = folder.name and uses[folder.name] > 1
        name = f"{folder.name} (#{uses[folder.name]})" if repeated else folder.name
        path = FOLDER_MARK.join(filter(None, (*_names_around(folder), name)))
        tag = f"{folder.prefix}name"
        renamed.append((folder.span, f"<{tag}>{html.escape(path)}</{tag}>"))
    for (start, end), element in sorted(renamed):
        pieces += [text[done:start], element]
        done = end
    return "".join([*pieces, text[done:]])


def _names_around(folder: _Folder) -> list[str]:
    """The outermost first, without the document itself."""
    names = []
    while folder.parent and folder.parent.parent:
        folder = folder.parent
        names.append(folder.name[:_LONGEST_NAME])
    return list(filter(None, reversed(names)))


def _find_folders(text: str) -> list[_Folder]:
    folders: list[_Folder] = []
    opened: list[tuple[int, _Folder | None]] = []  # Each open element's start, and its folder.
    for token in _TOKEN.finditer(text):
        if not token["tag"] or token[0].endswith("/>"):
            continue
        if not token["end"]:
            folder = None
            if token["tag"] in ("Folder", "Document"):
                parent = opened[-1][1] if opened else None
                folder = _Folder(parent, token["prefix"], (token.end(), token.end()))
                folders.append(folder)
            opened.append((token.start(), folder))
            continue
        start, _ = opened.pop()
        if token["tag"] == "name" and opened and (folder := opened[-1][1]):
            parts = _TEXT.findall(text[start : token.start()])
            folder.name = "".join(raw + html.unescape(coded) for raw, coded in parts).strip()
            folder.span = start, token.end()
    return folders
