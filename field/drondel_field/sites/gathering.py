"""The layers of sites in some files. A damage map needs no choice among its layers."""

import re
from collections.abc import Sequence
from pathlib import Path

from drondel_dp.errors import InputError, collect_warnings, reading, warn_of_input
from drondel_dp.io.files import PathLike
from drondel_dp.text import listing, shown, suggestion
from drondel_field.formats.layers import EVERY, ChoiceError, Layer, Reading, fitting
from drondel_field.formats.opening import open_layers
from drondel_field.formats.table import writable
from drondel_field.sites.chances import is_graded, source_of
from drondel_field.sites.lists import ListOptions, SiteLayer, count_repeats, parse_lists

_NOT_BUILDINGS = re.compile(
    r"^(?!.*\b(build|built|structure|house))"
    r".*\b(roads?\b|bridges?\b|transportation|landslide|hydrography|physiography|land ?use"
    r"|area of interest|(analysis|flood|water) ?extent|image ?footprint|sensor ?metadata"
    r"|observed ?event|not ?analy|clouds?\b|ancillary|summary ?table|pre disaster)"
)
"""The other layers that Copernicus EMS, UNOSAT and xBD deliver, by the words of their names."""
_MOST_REPEATED = 0.05
"""With a larger share of repeated positions, layers show the same buildings, as on two dates."""


def open_site_layers(
    paths: Sequence[PathLike], options: ListOptions, how: Reading
) -> list[SiteLayer]:
    """With several files, a layer's name starts with its file's."""
    if len({Path(path).resolve() for path in paths}) < len(paths):
        raise InputError("a file is given twice")
    how = how._replace(sites=True, shared=len(paths) > 1 and bool(how.wanted))
    stems = [Path(path).stem for path in paths]
    layers = []
    for path, stem in zip(paths, stems, strict=True):
        title = stem if stems.count(stem) == 1 else Path(path).as_posix()
        with reading(path):
            opened = _open_file(path, options, how)
        for name, content in opened:
            parts = [writable(title), name] if len(paths) > 1 else [name]
            layers.append(SiteLayer(":".join(filter(None, parts)), content, str(path)))
    if how.shared:
        _check_all_found(how.wanted, layers)
    return layers


def _open_file(path: PathLike, options: ListOptions, how: Reading) -> list[Layer]:
    try:
        return open_layers(path, how)
    except ChoiceError:
        if layers := _graded_layers(path, options, how):
            return layers
        raise


def _graded_layers(path: PathLike, options: ListOptions, how: Reading) -> list[Layer]:
    """All that may show buildings, if each has grades and they show different ones."""
    try:
        with collect_warnings() as told:
            layers = open_layers(path, how._replace(layer=EVERY, passed_over=_NOT_BUILDINGS))
        with collect_warnings():
            plain = ListOptions(categories=options.categories)
            lists = parse_lists([SiteLayer(*layer) for layer in layers], plain, how)
            if not all(is_graded(source_of(sites, alone=False), plain) for sites in lists):
                return []
    except InputError:
        return []
    if count_repeats(lists) > _MOST_REPEATED * sum(len(sites.positions) for sites in lists):
        return []
    names = listing((shown(layer.name) for layer in layers), 10)
    for message in f"no `layer` was chosen, so those with grades were read: {names}", *told:
        warn_of_input(message)
    return layers


def _check_all_found(wanted: Sequence[str], layers: Sequence[SiteLayer]) -> None:
    names = [part for layer in layers for part in layer.name.split(":")]
    for name in wanted:
        if not all(fitting(names, part) for part in name.split(":")):
            raise InputError(
                f"no file has a layer {shown(name)}{suggestion(name, names)}", "`layer`"
            )
