"""DJI's waypoint KMZ, as the aircraft reads it: ``waylines.wpml`` alone."""

import io
import zipfile
import zlib
from xml.etree.ElementTree import Element, ParseError, fromstring

from drondel_field.checking.route import (
    Route,
    Stop,
    UnreadableError,
    parse_number,
    parse_position,
    way_home,
)

_STRAIGHT_TURN = "toPointAndStopWithDiscontinuityCurvature"
_CAMERA_ACTIONS = frozenset(
    {"takePhoto", "startRecord", "stopRecord", "focus", "zoom", "customDirName"}
    | {"gimbalRotate", "gimbalEvenlyRotate"}
)
"""They are taken to fit in the time that the aircraft needs to settle at a stop."""
_TOP_SPEED = 15.0
_LEAST_HEIGHT, _GREATEST_HEIGHT = 2.0, 1500.0
"""WPML's range for the take-off and for the return."""


def read_kmz(content: bytes) -> Route:
    """The file names no home, so the aircraft is taken to stand under its first waypoint."""
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            fromstring(archive.read("wpmz/template.kml"))
            root = fromstring(archive.read("wpmz/waylines.wpml"))
    except (zipfile.BadZipFile, zlib.error, KeyError, ParseError, EOFError):
        raise UnreadableError("it is no KMZ with a template and a wayline") from None
    marks = root.findall(".//{*}Placemark")
    if len(root.findall(".//{*}Folder")) != 1 or len(marks) < 2:
        raise UnreadableError("it does not hold one wayline of two waypoints or more")
    _expect(root, "executeHeightMode", "relativeToStartPoint")
    _expect(root, "flyToWaylineMode", "safely")
    _expect(root, "exitOnRCLost", "goContinue")
    speed, stops = _speed(root, "globalTransitionalSpeed"), []
    for index, mark in enumerate(marks):
        stops.append(_stop(mark, index, speed))
        has_speed = mark.find("{*}waypointSpeed") is not None
        speed = _speed(mark, "waypointSpeed") if has_speed else _speed(root, "autoFlightSpeed")
    home, return_height = stops[0].position, _height(root, "globalRTHHeight")
    top = max(stops[0].height, _height(root, "takeOffSecurityHeight"))
    hold = sum(map(_action_seconds, root.iterfind(".//{*}startActionGroup")))
    stops.insert(0, Stop(home, top, hold, speed, "the take-off"))
    if _expect(root, "finishAction", "autoLand", "goHome") == "goHome":
        stops += way_home(stops[-1], home, return_height, "the return")
    return Route(home, stops, len(marks), (), return_height, always_stops=True)


def _stop(mark: Element, index: int, speed: float) -> Stop:
    _expect(mark, "index", str(index))
    _expect(mark, "waypointTurnMode", _STRAIGHT_TURN)
    label = f"waypoint {index}"
    lon, _, rest = _text(mark, "coordinates").partition(",")
    position = parse_position(lon, rest.partition(",")[0], label)
    height = parse_number(_text(mark, "executeHeight"), f"{label}'s height")
    return Stop(position, height, _action_seconds(mark), speed, label)


def _action_seconds(element: Element) -> float:
    seconds = 0.0
    for action in element.iterfind(".//{*}action"):
        if _expect(action, "actionActuatorFunc", "hover", *_CAMERA_ACTIONS) == "hover":
            seconds += _positive(action, "hoverTime")
        elif action.findtext(".//{*}gimbalRotateTimeEnable") == "1":
            seconds += _positive(action, "gimbalRotateTime")
    for group in element.iterfind(".//{*}actionGroup"):
        if group.find(".//{*}hoverTime") is not None:  # Else it might hover more than once.
            _expect(group, "actionTriggerType", "reachPoint")
            _expect(group, "actionGroupEndIndex", _text(group, "actionGroupStartIndex"))
    return seconds


def _text(element: Element, name: str) -> str:
    text = element.findtext(f".//{{*}}{name}")
    if text is None:
        raise UnreadableError(f"it lacks a {name}")
    return text.strip()


def _expect(element: Element, name: str, *known: str) -> str:
    if (text := _text(element, name)) not in known:
        raise UnreadableError(f"its {name} is {text[:60]!r}")
    return text


def _positive(element: Element, name: str) -> float:
    if (number := parse_number(_text(element, name), f"its {name}")) <= 0:
        raise UnreadableError(f"its {name} is not positive")
    return number


def _speed(element: Element, name: str) -> float:
    if (speed := _positive(element, name)) > _TOP_SPEED:
        raise UnreadableError(f"its {name} is over DJI's {_TOP_SPEED:g} m/s")
    return speed


def _height(element: Element, name: str) -> float:
    if not _LEAST_HEIGHT <= (height := _positive(element, name)) <= _GREATEST_HEIGHT:
        raise UnreadableError(f"its {name} is not from {_LEAST_HEIGHT:g} to {_GREATEST_HEIGHT:g} m")
    return height
