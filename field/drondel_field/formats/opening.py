"""Open a file of sites, teams or zones, in any format, and give the chosen layers."""

import re
from collections.abc import Callable, Mapping
from pathlib import Path, PurePosixPath

from drondel_dp.errors import InputError, at, warn_of_input
from drondel_dp.io import signatures as known
from drondel_dp.io.files import PathLike, decode_text, read_bytes
from drondel_dp.text import listing, shown
from drondel_field.formats import gdal
from drondel_field.formats.aviation import holds_zones, is_waypoint_file
from drondel_field.formats.caltopo import read_caltopo
from drondel_field.formats.containers import MAX_UNPACKED, Archive, check_xml
from drondel_field.formats.kml_folders import with_folder_paths
from drondel_field.formats.layers import EVERY, Layer, Reading, choose, fitting, is_utf8
from drondel_field.formats.table import MAX_CELLS, MAX_ROWS, check_size

_SIDECARS = ".dbf", ".shx", ".prj", ".cpg"
_SHP_WORDS, _DBF_HEADER_SIZE, _DBF_CODE_PAGE = slice(24, 28), slice(8, 10), slice(29, 30)
"""Fields of the headers."""
_SUFFIXES = [
    *(".shp", ".gpkg", ".gdb", ".fgb", ".geojson", ".json", ".plan", ".kml", ".kmz", ".gpx"),
    *(".xlsx", ".xlsm", ".xlsb", ".xls", ".ods", ".csv", ".tsv", ".openair", ".zip"),
]
"""Of the members that may be layers. Where several share a name, the earliest counts."""
_ZONE_TEXTS = [".txt", ".air", ".fen", ".waypoints"]
_START_BYTES = 2**20
_DECLARED = re.compile(rb"""\s*<\?xml[^>]{0,60}encoding\s*=\s*["']([\w.-]{1,40})""")
_NUMBER = r"[-+]?(?:\d++\.?\d*+|\.\d++)(?:[eE][-+]?\d++)?"
_TUPLES = re.compile(rf"\s*+(?:{_NUMBER}(?:\s*+,\s*+{_NUMBER}){{1,2}},?(?:\s++|$))++")
_POSITION = re.compile(r"<(?P<tag>wpt|rtept|trkpt)\b[^<>]*|<coordinates>(?P<tuples>[^<]*)(?=</)")
_PERCENT = re.compile(rb'<xf [^>]*numFmtId="(9|10)"|formatCode="[^"]*%')
_ODD_RANGE = re.compile(
    rb"""(<(?:\w+:)?(?:dimension|mergeCell)\s+ref\s*=\s*["'])"""
    rb"""(?![A-Z]{1,3}[1-9]\d{0,6}(?::[A-Z]{1,3}[1-9]\d{0,6})?["'])[^"'<]*"""
)

Beside = Callable[[str], bytes | None]
"""The file of the same name with another suffix, if there is one."""


def open_layers(path: PathLike, reading: Reading) -> list[Layer]:
    """One layer, unless the reading asks for several."""
    if Path(path).is_dir():
        raise InputError("this is a folder; give a file in it, or pack it as a zip")

    def beside(suffix: str) -> bytes | None:
        for spelling in suffix, suffix.upper():
            if (other := Path(path).with_suffix(spelling)).is_file():
                return read_bytes(other, MAX_UNPACKED)
        return None

    return _open(str(path), read_bytes(path, MAX_UNPACKED), beside, reading, 0)


def _open(name: str, data: bytes, beside: Beside, reading: Reading, depth: int) -> list[Layer]:
    match kind := known.kind_of(data):
        case known.ZIP:
            return _open_archive(data, reading, depth)
        case known.SHAPEFILE:
            return _open_shapefile(name, data, beside, reading)
        case known.GEOPACKAGE | known.FLATGEOBUF:
            main = "data.gpkg" if kind == known.GEOPACKAGE else "data.fgb"
            return gdal.read_features({main: data}, main, reading)
        case known.KML | known.GPX:
            main = "data.kml" if kind == known.KML else "data.gpx"
            return gdal.read_features({main: _checked_xml(name, data, reading)}, main, reading)
        case known.OLD_WORKBOOK if "WordDocument".encode("utf-16-le") in data:
            raise InputError("this is a Word document; copy its table into a spreadsheet")
        case known.OLD_WORKBOOK:
            return gdal.read_workbook(data, reading)
        case known.Kind() if not (reading.zones and is_waypoint_file(_start_of(data))):
            raise InputError(kind.refusal("" if kind.cure else "it can only hold sites, unpacked"))
    text = decode_text(data, name, reading.encoding_of(data))
    if reading.sites and (layers := read_caltopo(text, reading)) is not None:
        return layers
    if set(reading.wanted) - {EVERY} and not reading.shared:
        raise InputError("the file has no layers to choose from", reading.parameter)
    return [Layer("", text)]


def _start_of(data: bytes) -> str:
    """Enough to tell a text's format, in UTF-16 too."""
    return data[:_START_BYTES].replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").decode("latin-1")


def _open_shapefile(name: str, data: bytes, beside: Beside, reading: Reading) -> list[Layer]:
    if name.lower().endswith(".shx"):
        raise InputError("this is a shapefile's index; give the .shp file beside it")
    if len(data) < 2 * int.from_bytes(data[_SHP_WORDS]):
        raise InputError("the shapefile is cut short")
    files = {f"data{suffix}": found for suffix in _SIDECARS if (found := beside(suffix))}
    if "data.dbf" not in files:
        warn_of_input(f"{name} has no .dbf file, and so no columns")
    elif not reading.encoding and not _states_encoding(files):
        table = files["data.dbf"]
        cells = table[int.from_bytes(table[_DBF_HEADER_SIZE], "little") :]
        if is_utf8(cells) or reading.fallback:
            reading = reading._replace(encoding=reading.encoding_of(cells) or "utf-8")
        else:
            message = f"{name} states no encoding, so it was read as Latin-1; see `encoding`"
            warn_of_input(message)
    if not choose([Path(name).stem], reading):
        return []
    whole = reading._replace(layer=None)
    return gdal.read_features(files | {"data.shp": data}, "data.shp", whole)


def _states_encoding(files: Mapping[str, bytes]) -> bool:
    return "data.cpg" in files or any(files["data.dbf"][_DBF_CODE_PAGE])


def _checked_xml(name: str, data: bytes, reading: Reading) -> bytes:
    """In UTF-8, whatever it was in."""
    declared = _DECLARED.match(data)
    stated = declared[1].decode() if declared else ""
    encoding = reading.encoding_of(data) or (
        None if stated.lower().startswith("utf") else stated or None
    )
    text = re.sub(r"\A\s*(<\?xml[^>]*>)?", "", decode_text(data, name, encoding))
    elements = check_xml(text)
    text = _with_sound_positions(text, reading.lenient and not reading.zones)
    if reading.sites and "kml" in elements:
        text = with_folder_paths(text)
    if "NetworkLink" in elements:
        cause = "its links to other files are not followed; download those and give them instead"
        if "Placemark" not in elements:
            raise InputError(cause)
        warn_of_input(f"{name}: {cause}")
    return f'<?xml version="1.0" encoding="UTF-8"?>{text}'.encode(errors="replace")


def _with_sound_positions(text: str, lenient: bool) -> str:
    """GDAL would drop a broken position, or read a part of it. 0,0 stands for none."""

    def checked(found: re.Match[str]) -> str:
        if found["tag"]:
            sound = all(
                re.search(rf"""\b{axis}\s*=\s*(["'])\s*{_NUMBER}\s*\1""", found[0])
                for axis in ("lat", "lon")
            )
            blank = f'<{found["tag"]} lat="0" lon="0"'
            if found[0].endswith("/"):
                blank += "/"
        else:
            sound, blank = bool(_TUPLES.fullmatch(found["tuples"])), "<coordinates>0,0"
        if not sound and not lenient and (found["tag"] or found["tuples"].strip()):
            line = text.count("\n", 0, found.start()) + 1
            raise InputError(
                f"{shown(' '.join(found[0].split()))} holds a broken position", f"line {line}"
            )
        return found[0] if sound else blank

    return _POSITION.sub(checked, text)


def _open_archive(data: bytes, reading: Reading, depth: int) -> list[Layer]:
    archive = Archive(data, depth)
    if any(name.startswith(("word/", "ppt/")) for name in archive.members):
        raise InputError("this is a Word or PowerPoint file; copy its table into a spreadsheet")
    if {"xl/workbook.xml", "xl/workbook.bin", "content.xml"} & archive.members.keys():
        _check_workbook(archive)
        data = _without_odd_ranges(archive) or data
        return gdal.read_workbook(data, reading, _may_hold_percentages(archive))
    members = _candidates(archive, reading.zones)
    layers = []
    for title, inner in _chosen_members(list(members), reading).items():
        with at(shown(PurePosixPath(members[title]).name)):
            for layer in _open_member(archive, members[title], inner, depth + 1):
                parts = [title, layer.name] if len(members) > 1 or reading.shared else [layer.name]
                layers.append(layer._replace(name=":".join(filter(None, parts))))
    return layers


def _chosen_members(titles: list[str], reading: Reading) -> dict[str, Reading]:
    """How to read each. ``FILE:NAME`` chooses a layer inside one."""
    if len(titles) == 1:
        rest = tuple(name for name in reading.wanted if name != titles[0])
        return {titles[0]: reading._replace(layer=rest)}
    if EVERY in reading.wanted:
        return {titles[number]: reading for number in choose(titles, reading)}
    wanted = [name.partition(":") for name in reading.wanted]
    outers = tuple(outer for outer, _, _ in wanted if outer)
    chosen = {}
    for number in choose(titles, reading._replace(layer=outers)):
        inners = [inner for outer, _, inner in wanted if inner and number in fitting(titles, outer)]
        parameter = f"{reading.parameter} {titles[number]}:NAME"
        chosen[titles[number]] = reading._replace(
            layer=tuple(inners), parameter=parameter, shared=False
        )
    return chosen


def _open_member(archive: Archive, name: str, reading: Reading, depth: int) -> list[Layer]:
    if name not in archive.members:  # A geodatabase is a folder.
        files = {
            f"data.gdb/{part}": archive.read(member)
            for member in archive.members
            if re.fullmatch(r"\w[\w.-]{0,99}", part := member.removeprefix(f"{name}/"), re.ASCII)
        }
        return gdal.read_features(files, "data.gdb", reading)
    by_folded = {member.lower(): member for member in archive.members}
    stem = name.rpartition(".")[0]

    def beside(suffix: str) -> bytes | None:
        member = by_folded.get(f"{stem}{suffix}".lower())
        return archive.read(member) if member else None

    try:
        return _open(PurePosixPath(name).name, archive.read(name), beside, reading, depth)
    except InputError as error:
        raise type(error)(error.cause, error.place) from None


def _candidates(archive: Archive, zones: bool) -> Mapping[str, str]:
    """The members that may be layers, by the shortest names that tell them apart.

    Two files of one name are taken to hold the same sites, but perhaps not the same zones.
    """
    names = [re.sub(r"(?i)(\.gdb)/[^/]*$", r"\1", name) for name in archive.members]
    paths = [PurePosixPath(name) for name in dict.fromkeys(names)]
    usable = [path for path in paths if path.suffix.lower() in _SUFFIXES]
    plain = _ZONE_TEXTS if zones else [".txt"]
    texts = [path for path in paths if path.suffix.lower() in plain]
    spelled = {PurePosixPath(name): name for name in names}
    if zones:
        usable += [txt for txt in texts if holds_zones(_start_of(archive.read(spelled[txt])))]
    usable = usable or texts
    if not usable:
        suffixes = listing(sorted({path.suffix[:10] for path in paths if path.suffix}), 10)
        raise InputError(
            f"the archive holds no list or layer, only {suffixes or 'nothing of use'}; "
            "unpack a raster before you give it"
        )
    by_stem: dict[str, PurePosixPath] = {}
    for path in sorted(usable, key=lambda path: [*_SUFFIXES, *plain].index(path.suffix.lower())):
        by_stem.setdefault(str(path if zones else path.with_suffix("")), path)
    short = len({path.stem for path in by_stem.values()}) == len(by_stem)
    return {path.stem if short else stem: spelled[path] for stem, path in sorted(by_stem.items())}


def _check_workbook(archive: Archive) -> None:
    """Refuse a sheet past the limits, unparsed."""
    for name in archive.members:
        if name.endswith((".xml", ".rels")):
            data = archive.read(name)
            if b"<!DOCTYPE" in data:
                check_xml(data[: known.HEAD].decode(errors="replace"))
            cells = data.count(b"</c>")
            if name.startswith("xl/worksheets/") and cells > MAX_ROWS:
                check_size(data.count(b"</row>"), 0)
            if cells > MAX_CELLS:
                check_size(MAX_CELLS, MAX_CELLS)


def _without_odd_ranges(archive: Archive) -> bytes | None:
    """The workbook anew, if a size or a merged range is one that calamine refuses, as ``1:3``."""
    changed = {}
    for name in archive.members:
        if name.startswith("xl/worksheets/") and name.endswith(".xml"):
            sheet, odd = _ODD_RANGE.subn(rb"\1A1", archive.read(name))
            if odd:
                changed[name] = sheet
    return archive.with_members(changed) if changed else None


def _may_hold_percentages(archive: Archive) -> bool:
    styles = "xl/styles.xml"
    return styles not in archive.members or bool(_PERCENT.search(archive.read(styles)))
