"""Which zones of some files bind a sortie. Nothing far out of range can be an error."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from drondel_dp.errors import InputError, reading, warn_of_input
from drondel_dp.io.files import PathLike
from drondel_dp.io.json_text import bulk_allocation
from drondel_dp.text import counted, listing, shown, suggestion
from drondel_field.formats.layers import AS_IT_IS, Reading
from drondel_field.formats.shapes import parts_of, shapely_module
from drondel_field.spelling import fold
from drondel_field.zones.area import GROUND, Area, names_of
from drondel_field.zones.files import load_areas
from drondel_field.zones.surroundings import Surroundings

MAX_ZONES = 5000
"""In range. Each polygon of a zone counts."""
_CLOSE, _UNKNOWN_RADIUS = 2.0, 0.25
"""Degrees within which a broken zone is named, and within which a lone centre is an error."""
_FREE = "routes may cross {}, which the file calls unrestricted"
_LABELS = "markers inside zones were taken as their labels: {}"


class ZoneFiles(NamedTuple):
    """The files of zones, and what the user said of them."""

    paths: Sequence[PathLike] = ()
    reading: Reading = AS_IT_IS
    waived: Sequence[str] = ()
    """The names or places of zones that the teams may enter."""


class Selection:
    """`areas` are those that bind, with their shapes in range. A keep-in fence stays whole."""

    def __init__(self, files: ZoneFiles, surroundings: Surroundings) -> None:
        self._surroundings, self._lenient = surroundings, files.reading.lenient
        self._names: set[str] = set()
        """All that `ignore_zone` may give."""
        self._parts = 0
        self._near: list[Area] = []
        """In range, or broken so that they may be."""
        self.notes: list[str] = []
        for path in dict.fromkeys(files.paths):
            with reading(path), bulk_allocation():
                self._read(path, files.reading)
        self._places_by_name: dict[str, set[tuple[str, str]]] = defaultdict(set)
        for area in self._near:
            for name in area.name, area.place:
                self._places_by_name[name].add((area.file, area.place))
        waived = {id(area) for name in dict.fromkeys(files.waived) for area in self._waived(name)}
        areas = [area for area in self._near if id(area) not in waived]
        areas = _without(areas, lambda area: area.free, _FREE)
        areas = _without(areas, self._label_test(), _LABELS)
        checked = (self._checked(area) for area in areas)
        self.areas = [area for area in checked if area.shape.area]

    def name_for(self, area: Area) -> str:
        """What `ignore_zone` takes for this zone and no other."""
        for name in area.name, area.place:
            if name and len(self._places_by_name[name]) == 1:
                return name
        return _full_place(area)

    def _read(self, path: PathLike, how: Reading) -> None:
        places, near, far, nowhere = set(), [], [], []
        for area in load_areas(path, how):
            places.add(area.place)
            self._names |= {area.name, area.place, _full_place(area)}
            if area.shape is None:
                nowhere.append(area)
            elif parts := area.keep_in or self._surroundings.parts_in_range(area.shape):
                near.append(area)
                self._count(parts)
            else:
                far.append(area)
        refused = [area for area in nowhere if area.fault and not self._lenient]
        if not (near or far or refused):
            raise InputError("it holds no zones")
        if nowhere and not refused:
            cause = "left out, since they have no outline that can be read"
            warn_of_input(f"{path}: {cause}: {names_of(nowhere)}")
        self._near += [*near, *refused, *self._doubtful(path, far)]
        if far and not near:
            self._check_axes(far)
            warn_of_input(f"{path}: no zone lies within the teams' range")
        in_range = len({area.place for area in near})
        total = counted(len(places), "zone")
        self.notes.append(f"{total} in {Path(path).name}, {in_range:,} within range")

    def _count(self, parts: int) -> None:
        self._parts += parts
        if self._parts > MAX_ZONES:
            raise InputError(
                f"more than the limit of {MAX_ZONES:,} zones are within the teams' range; "
                "join them into larger ones, or choose a layer with `no_fly_layer`"
            )

    def _doubtful(self, path: PathLike, far: Sequence[Area]) -> list[Area]:
        """Broken circles near the range, whose size is not known. Other broken zones are named."""
        doubtful, close = [], []
        for area in (area for area in far if area.fault):
            distance = self._surroundings.shape.distance(area.shape)
            if area.shape.geom_type == "Point" and distance < _UNKNOWN_RADIUS:
                fault = f"{area.fault}; it is not known how far {names_of([area])} may reach"
                doubtful.append(area._replace(fault=fault))
            elif distance < _CLOSE:
                close.append(area)
        if close:
            warn_of_input(
                f"{path}: left out as broken, and seemingly out of range: {names_of(close)} "
                f"({close[0].place}: {close[0].fault})"
            )
        return doubtful

    def _check_axes(self, far: Sequence[Area]) -> None:
        parts = [part for area in far for part in parts_of(area.shape)]
        swapped = shapely_module().transform(parts, lambda xy: xy[:, ::-1])
        if any(map(self._surroundings.parts_in_range, swapped)):
            raise InputError("latitude and longitude seem swapped: GeoJSON has [lon, lat]")

    def _waived(self, name: str) -> list[Area]:
        """Those that the name lifts. Where it is not clear which are meant, the fewest."""
        spellings = {name} & self._names or {n for n in self._names if n and fold(n) == fold(name)}
        if not name or not spellings:
            cause = f"no zone is named {shown(name)}{suggestion(name, self._names)}"
            raise InputError(cause, "`ignore_zone`")
        by_place = [area for area in self._near if spellings & {area.place, _full_place(area)}]
        areas = by_place or [area for area in self._near if area.name in spellings]
        choices = listing(dict.fromkeys(shown(self.name_for(area)) for area in areas))
        is_numbered = by_place or any(area.keep_in for area in areas)
        if len({area.file if is_numbered else area.name for area in areas}) > 1:
            raise InputError(f"{shown(name)} fits several; give one of {choices}", "`ignore_zone`")
        markers = [area for area in areas if area.is_marker]
        if markers and not by_place and (zones := [a for a in areas if not a.is_marker]):
            warn_of_input(
                f"{shown(name)} names a marker and a zone, so only the marker is left out; "
                f"to enter the zone, give `ignore_zone` {shown(self.name_for(zones[0]))}"
            )
            return markers
        if (count := len({(area.file, area.place) for area in areas})) > 1:
            warn_of_input(
                f"routes may cross {shown(name)}, as `ignore_zone` allows: that is all {count:,} "
                f"zones of the name; to lift only one, give one of {choices}"
            )
        elif areas:
            warn_of_input(f"routes may cross {names_of(areas)}, as `ignore_zone` allows")
        return areas

    def _label_test(self) -> Callable[[Area], bool]:
        """A label lies in a zone of its name, or on ground that is closed in any case."""
        zones = [a for a in self._near if not (a.is_marker or a.fault or a.keep_in or a.free)]
        outlines = [(zone, part) for zone in zones for part in parts_of(zone.shape)]
        tree = shapely_module().STRtree([part for _, part in outlines])

        def is_label(area: Area) -> bool:
            return area.is_marker and all(
                any(
                    outlines[number][0].name == area.name or outlines[number][0].floor == GROUND
                    for number in tree.query(part, "intersects")
                    if outlines[number][1].envelope.covers(part)
                )
                for part in parts_of(area.shape)
            )

        return is_label

    def _checked(self, area: Area) -> Area:
        """What is broken, or no area, is refused and never skipped."""
        with self._blaming(area):
            if area.shape is None:
                cure = (
                    "it is not known where this zone lies, and `skip_bad_rows` would leave it out"
                )
                raise InputError(f"{area.fault}; {cure}")
            if area.fault:
                raise InputError(area.fault)
            return area if area.keep_in else self._surroundings.forbidden(area)

    @contextmanager
    def _blaming(self, area: Area) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            place = f"{area.place} ({shown(area.name)})" if area.name else area.place
            cure = f"if it binds nobody, give `ignore_zone` {shown(self.name_for(area))}"
            raise InputError(f"{error.cause}; {cure}", place, area.file) from None


def _full_place(area: Area) -> str:
    return f"{Path(area.file).name}, {area.place}"


def _without(areas: Sequence[Area], unwanted: Callable[[Area], bool], why: str) -> list[Area]:
    marks = [unwanted(area) for area in areas]
    if gone := [area for area, mark in zip(areas, marks, strict=True) if mark]:
        warn_of_input(why.format(names_of(gone)))
    return [area for area, mark in zip(areas, marks, strict=True) if not mark]
