"""QGroundControl plans and QGC WPL 110, as ArduCopter and PX4 read them."""

import json
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from drondel_dp.travel.surface import Point
from drondel_field.checking.route import (
    Fence,
    Route,
    Stop,
    UnreadableError,
    is_same_place,
    parse_number,
    parse_position,
    way_home,
)

_WAYPOINT, _LOITER_TIME, _RETURN, _LAND, _TAKE_OFF, _CHANGE_SPEED = 16, 19, 20, 21, 22, 178
_CAMERA_COMMANDS = frozenset({203, 205, 206, 530, 1000, 2000, 2001, 2500, 2501})
"""They work the camera or the gimbal, and leave the flight as it is."""
_FRAMES_ABOVE_HOME = 3, 6
_LEVEL_SPEEDS = 0, 1
"""The other kinds of `DO_CHANGE_SPEED` set the climb or the descent."""
_LEAST_ALTITUDE = 0.01
"""ArduCopter keeps whole centimetres, so anything less is 0."""
_LONGEST_HOLD = 65_535
_ARDUCOPTER_SPEED, _PX4_SPEED = 10.0, 5.0
"""WPNAV_SPEED and MPC_XY_CRUISE, which hold until a command changes them."""
_RETURN_HEIGHT = 15.0
"""RTL_ALT. PX4's default is higher."""


class _Item(NamedTuple):
    number: int
    command: int
    frame: int
    values: Sequence[Any]
    """Four parameters, latitude, longitude and altitude."""
    continues: bool

    @property
    def label(self) -> str:
        return f"item {self.number}"


def read_plan(content: bytes, autopilot: str, return_height: float | None) -> Route:
    """The route and the fences of a ``.plan``."""
    try:
        document = json.loads(content)
        mission = document["mission"]
        lat, lon, _ = mission["plannedHomePosition"]
        items = [
            _Item(number, item["command"], item["frame"], item["params"], item["autoContinue"])
            for number, item in enumerate(mission["items"], start=1)
        ]
        if document.get("rallyPoints", {}).get("points"):
            raise UnreadableError("it has rally points, so a return may not lead home")
        route = _follow(parse_position(lon, lat, "home"), items, autopilot, return_height)
        return route._replace(fences=_fences(document.get("geoFence", {})))
    except (ValueError, KeyError, TypeError, AttributeError):
        raise UnreadableError("it is no QGroundControl plan of simple items") from None


def read_waypoints(content: bytes, autopilot: str, return_height: float | None) -> Route:
    """The route of a ``.waypoints`` file, whose first row is home."""
    try:
        header, *lines = content.decode().strip().splitlines()
        home, *items = map(_row, lines)
        _, _, _, _, lat, lon, _ = home.values
        numbers = [item.number for item in (home, *items)]
        if header.strip() != "QGC WPL 110" or numbers != list(range(len(lines))):
            raise ValueError
    except ValueError:
        raise UnreadableError("it is no QGC WPL 110 with its rows in order") from None
    return _follow(parse_position(lon, lat, "home"), items, autopilot, return_height)


def _row(line: str) -> _Item:
    number, _, frame, command, *values, continues = line.split()
    return _Item(int(number), int(command), int(frame), values, bool(int(continues)))


def _fences(section: dict[str, Any]) -> list[Fence]:
    fences = []
    for entry in section.get("polygons", ()):
        corners = tuple(parse_position(lon, lat, "a fence") for lat, lon in entry["polygon"])
        if len(corners) < 3:
            raise UnreadableError("a fence has under three corners")
        fences.append(Fence(bool(entry["inclusion"]), corners))
    for entry in section.get("circles", ()):
        lat, lon = entry["circle"]["center"]
        radius = parse_number(entry["circle"]["radius"], "a fence's radius")
        if radius <= 0:
            raise UnreadableError("a fence's radius is not positive")
        centre = parse_position(lon, lat, "a fence")
        fences.append(Fence(bool(entry["inclusion"]), (centre,), radius))
    return fences


def _follow(home: Point, items: list[_Item], autopilot: str, return_height: float | None) -> Route:
    """A file for no autopilot in particular gets the worse reading of the two."""
    for item in items:
        if len(item.values) != 7 or not item.continues:
            raise UnreadableError(f"{item.label} lacks a parameter, or waits for the pilot")
    flown = [item for item in items if item.command not in _CAMERA_COMMANDS]
    if len(flown) < 2 or flown[0].command != _TAKE_OFF:
        raise UnreadableError("it does not begin with a take-off")
    if flown[-1].command not in (_LAND, _RETURN):
        raise UnreadableError("it does not end with a landing or a return")
    speed = _ARDUCOPTER_SPEED if autopilot == "ardupilot" else _PX4_SPEED
    stops, zero_heights = [_take_off(flown[0], home, speed)], []
    for item in flown[1:-1]:
        if item.command == _CHANGE_SPEED:
            # ArduCopter has ignored a speed that comes straight after the take-off.
            if len(stops) > 1 or autopilot not in ("ardupilot", "generic"):
                speed = _commanded_speed(item, speed)
        elif item.command in (_WAYPOINT, _LOITER_TIME):
            height = _height(item)
            if abs(height) < _LEAST_ALTITUDE:
                zero_heights.append(item.label)
                height = 0.0 if autopilot == "px4" else stops[-1].height
            position = _position(item, stops[-1].position)
            stops.append(Stop(position, height, _hold(item, autopilot), speed, item.label))
        else:
            raise UnreadableError(f"{item.label} has the command {item.command} in mid-flight")
    end, last = flown[-1], stops[-1]._replace(speed=speed)
    if end.command == _RETURN:
        stops += way_home(last, home, return_height or _RETURN_HEIGHT, end.label)
    elif (spot := _position(end, last.position)) != last.position:
        stops.append(Stop(spot, last.height, 0.0, speed, end.label))
    return Route(home, stops, len(items) + 1, (), return_height, zero_heights=zero_heights)


def _take_off(item: _Item, home: Point, speed: float) -> Stop:
    if not is_same_place(_position(item, home), home):
        raise UnreadableError("its take-off is not at its home")
    if (height := _height(item)) < _LEAST_ALTITUDE:
        raise UnreadableError("its take-off does not climb")
    return Stop(home, height, 0.0, speed, item.label)


def _position(item: _Item, last: Point) -> Point:
    """Latitude and longitude 0 mean the last position."""
    position = parse_position(item.values[5], item.values[4], item.label)
    return last if position == (0, 0) else position


def _height(item: _Item) -> float:
    if item.frame not in _FRAMES_ABOVE_HOME:
        raise UnreadableError(f"{item.label}'s altitude is in frame {item.frame}, not above home")
    return parse_number(item.values[6], f"{item.label}'s altitude")


def _hold(item: _Item, autopilot: str) -> float:
    seconds = parse_number(item.values[0], f"{item.label}'s hold")
    if not 0 <= seconds <= _LONGEST_HOLD:
        raise UnreadableError(f"{item.label} holds for {seconds:g} s")
    return math.floor(seconds) if autopilot == "ardupilot" else seconds


def _commanded_speed(item: _Item, last: float) -> float:
    """A speed that is not positive changes nothing."""
    if parse_number(item.values[0], f"{item.label}'s kind of speed") not in _LEVEL_SPEEDS:
        raise UnreadableError(f"{item.label} changes the rate of climb or descent")
    speed = parse_number(item.values[1], f"{item.label}'s speed")
    return speed if speed > 0 else last
