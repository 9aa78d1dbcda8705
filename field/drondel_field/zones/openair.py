"""OpenAir, with the liberties that national files take. A bad line spoils its own zone alone."""

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from drondel_dp.base.numbers import to_float
from drondel_dp.errors import InputError
from drondel_dp.extras import import_extra
from drondel_dp.jit.arrays import Floats
from drondel_dp.text import shown
from drondel_dp.travel.surface import Point, wrapped_longitude
from drondel_field.formats import shapes
from drondel_field.positions import on_earth, parse_position
from drondel_field.zones.area import Area
from drondel_field.zones.drawing import CABLE, CABLE_WIDTH, strip_along
from drondel_field.zones.limits import Stated, with_limits

_NAUTICAL_MILE = 1852
_VAST = 0.3
"""Square degrees: about 2,500 km²."""
_LONGEST_LINE, _MOST_CHORDS = 200, 360
_PIECE_METRES, _MOST_PIECES = 5000, 200

_DRAWING = re.compile(r"(D[ABCPY]|V)(?![A-Z]{2}) ?(.*)")
_STYLE = re.compile(r"[AS#;]|//")
"""What is neither drawn nor a fault: descriptions, pens, and other programs' comments."""
_NUMBERS = re.compile(r"\d\d")
_SIXTY_ONE = re.compile(r":(?:6[1-9]|[7-9]\d|\d{3})")
_TWO_POSITIONS = re.compile(r"(.+?[EW]|.+?[EW][^,]+) ?, ?(.+)")

_STRAY_TEXT = "text that is not OpenAir was passed over in"
_OLD_CENTRE = "drawn around the centre of the zone before, since they give none"


class _Line(NamedTuple):
    number: int
    text: str

    @property
    def key(self) -> str:
        return self.text.partition(" ")[0].upper()


def parse_openair(text: str) -> Iterator[Area]:
    """Zones start at their class, or at their name in a file that gives that first."""
    parser = import_extra("aerofiles.openair.reader", "geo", "an OpenAir file").LowLevelReader(())
    texts = (" ".join(line.partition("*")[0].split()) for line in re.split(r"\r\n?|\n", text))
    lines = [_Line(number, line) for number, line in enumerate(texts, start=1) if line]
    keys = [line.key for line in lines]
    opening = next((key for key in keys if key in ("AC", "AN")), "AC")
    starts = [index for index, key in enumerate(keys) if key in (opening, "TO", "TC")]
    centre = None
    for start, end in pairwise([*starts, len(lines)]):
        if keys[start] == opening:  # The others start a drawing of the terrain.
            pen = _Pen(parser, centre)
            yield _airspace(lines[start:end], pen)
            centre = pen.centre


def _airspace(lines: list[_Line], pen: "_Pen") -> Area:
    heads = [(line.key, line.text[3:]) for line in lines if line.text[0] in "Aa"]
    facts, faults = dict(heads), []
    area = Area(f"line {lines[0].number}", facts.get("AN", ""), timed="AA" in facts)
    if any(sum(key == single for key, _ in heads) > 1 for single in ("AC", "AN", "AL")):
        faults.append("it has two names or floors; is an AC line missing?")
    for number, text in lines:
        line = text[:_LONGEST_LINE].upper()
        try:
            if drawing := _DRAWING.fullmatch(line):
                pen.follow(drawing[1], drawing[2])
            elif _STYLE.match(line):
                continue
            elif _NUMBERS.search(line):
                raise InputError("")
            else:
                area = area.remarked(_STRAY_TEXT)
        except InputError as error:
            cause = error.cause or "it is not valid OpenAir"
            faults.append(f"line {number}, {shown(text)}: {cause}")
    if len(set(pen.corners)) == 1 or len(pen.airway) == 1:
        faults.append("it has only one point")
    if faults:
        return area.broken(faults[0], pen.whereabouts())
    area = area._replace(shape=pen.shape(), remarks=(*area.remarks, *pen.remarks))
    floor, ceiling = Stated(facts.get("AL", "")), Stated(facts.get("AH", ""))
    area = with_limits(area, floor, ceiling, is_openair=True)
    return area._replace(free=_is_free(facts, area.shape))


def _is_free(facts: dict[str, str], shape: Any) -> bool:
    """Class G is uncontrolled airspace, but also what some files call a small restricted one."""
    kind = facts.get("AY", facts.get("AC", "")).upper()
    if kind == "G" and "AY" not in facts:
        return shape is not None and bool(shape.area > _VAST)
    return kind in ("FIR", "FIS")


class _Pen:
    """Draws one zone, line by line."""

    def __init__(self, parser: Any, centre: Point | None) -> None:
        self._parser, self.centre, self._has_centre = parser, centre, False
        self._clockwise, self._width = True, 0.0
        self._circles: list[Any] = []
        self._loose: list[Point] = []
        """The ends of arcs, for the case that those can't be drawn."""
        self.corners: list[Point] = []
        self.airway: list[Point] = []
        self.remarks: list[str] = []

    def follow(self, key: str, value: str) -> None:
        """Raises an InputError, which has no cause if the line is just malformed."""
        if key == "V":
            name, _, value = (part.strip() for part in value.partition("="))
            self._set(name, value)
        elif key == "DP":
            self.corners.append(self._position(value))
        elif key == "DY":
            self.airway.append(self._position(value))
            if not self._width:
                raise InputError("an airway needs a width, as V W=...")
        elif key == "DC":
            radius = _miles(value)
            self._circles.append(shapes.circle(self._centre(), radius))
        elif key == "DA":
            if len(parts := value.split(",")) != 3:
                raise InputError("expected a radius and two bearings")
            radius = _miles(parts[0])
            self._arc([(to_float(bearing.strip()), radius) for bearing in parts[1:]])
        elif pair := _TWO_POSITIONS.fullmatch(value):
            self._loose += (ends := [self._position(end) for end in pair.groups()])
            self._arc([shapes.earth().inv(*self._centre(), *end)[::2] for end in ends])
        else:
            raise InputError("expected two positions")

    def _set(self, name: str, value: str) -> None:
        if name == "X":
            self.centre, self._has_centre = None, True
            self.centre = self._position(value)
        elif name == "D" and value[:1] in ("+", "-"):
            self._clockwise = value[0] == "+"
        elif name == "W":
            self._width = _miles(value)
        elif name != "Z":  # The zoom at which a map shows the zone.
            raise InputError("")

    def _position(self, text: str) -> Point:
        if _SIXTY_ONE.search(text):
            raise InputError("it has more than 60 minutes or seconds")
        with suppress(ValueError, TypeError):
            lat, lon = self._parser.parse_line(f"DP {text}")["value"]
            return on_earth(lon, lat)
        try:
            return parse_position(text)
        except InputError:
            raise InputError("expected a position such as 46:12:18 N 008:00:58 E") from None

    def _centre(self) -> Point:
        if not self.centre:
            raise InputError("it needs a centre, as V X=...")
        if not self._has_centre:
            self.remarks.append(_OLD_CENTRE)
        return self.centre

    def _arc(self, ends: list[tuple[float, float]]) -> None:
        """From one bearing and radius to another. Its chords stray at most 1 m from it."""
        (first, near), (last, far) = ends
        radius, turn = shapes.checked_radius(max(near, far)), 1 if self._clockwise else -1
        sweep = (turn * (last - first)) % 360 or 360
        count = 2 + min(_MOST_CHORDS, math.ceil(math.radians(sweep) * math.sqrt(radius / 8)))
        bearings = first + turn * np.linspace(0, sweep, count)
        points = shapes.around(self._centre(), bearings, np.linspace(near, far, count))
        self.corners += map(tuple, points.tolist())

    def whereabouts(self) -> list[Point]:
        """Every position that could be read. A lone centre says nothing of the zone's size."""
        known = [*self.corners, *self.airway, *self._loose]
        if len(set(known)) == 1:
            known = [*shapes.circle(known[0], CABLE_WIDTH).exterior.coords]
        for circle in self._circles:
            known += circle.exterior.coords
        return [*known, self.centre] if self.centre and self._has_centre else known

    def shape(self) -> Any:
        """Two points are a cable."""
        shapely, parts = shapes.shapely_module(), [*self._circles]
        if len(set(self.corners)) > 2:
            parts.append(shapely.Polygon(_along_geodesics([*self.corners, self.corners[0]])))
        elif self.corners:
            ends = list(dict.fromkeys(self.corners))
            parts.append(strip_along(shapely.LineString(_along_geodesics(ends))))
            self.remarks.append(CABLE)
        if self.airway:
            line = shapely.LineString(_along_geodesics(self.airway))
            parts.append(strip_along(line, self._width))
        return shapely.GeometryCollection(parts) if parts else None


def _miles(text: str) -> float:
    """In metres."""
    number = to_float(text.removesuffix("NM").strip().replace(",", "."))
    return shapes.checked_radius(number * _NAUTICAL_MILE)


def _along_geodesics(line: list[Point]) -> Floats:
    """Borders are geodesics, which a line that is straight in degrees leaves when it is long."""
    earth, ends, points = shapes.earth(), np.array(line).T, []
    lengths = earth.inv(*ends[:, :-1].tolist(), *ends[:, 1:].tolist())[2]
    for (start, end), metres in zip(pairwise(line), lengths, strict=True):
        points.append(start)
        if between := min(_MOST_PIECES, int(metres / _PIECE_METRES)):
            points += earth.npts(*start, *end, between)
    lon, lat = np.array([*points, line[-1]]).T
    return np.column_stack([np.where(abs(lon) > 180, wrapped_longitude(lon), lon), lat])
