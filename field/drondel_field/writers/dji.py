"""Missions as DJI's waypoint KMZ, after the WPML reference in its Cloud API documentation."""

import io
import re
import zipfile
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

from drondel_dp.errors import InputError
from drondel_dp.text import shown
from drondel_field.missions.mission import Mission, Waypoint, rounded
from drondel_field.writers.markup import KML, format_xml


class Model(NamedTuple):
    """WPML's numbers for an aircraft and its camera, and its names of the lenses that record."""

    aircraft: int
    variant: int
    camera: int
    lenses: str


MODELS = {
    "m4t": Model(99, 1, 89, "visable,ir"),  # DJI's spelling.
    "m4e": Model(99, 0, 88, "visable"),
    "m4td": Model(100, 1, 99, "visable,ir"),
    "m4d": Model(100, 0, 98, "visable"),
    "m3t": Model(77, 1, 67, "wide,ir"),
    "m3e": Model(77, 0, 66, "wide"),
    "m3td": Model(91, 1, 81, "wide,ir"),
    "m3d": Model(91, 0, 80, "wide"),
    "m30t": Model(67, 1, 53, "wide,ir"),
    "m30": Model(67, 0, 52, "wide"),
    "m300": Model(60, 0, 43, "wide,ir"),
    "m350": Model(89, 0, 43, "wide,ir"),
    "m400": Model(103, 0, 83, "wide,ir"),
}
"""The last three are taken to carry an H20T, an H20T and an H30T."""
TOP_SPEED = 15

_WPML = "http://www.dji.com/wpmz/1.0.2"
_STOPPING = "toPointAndStopWithDiscontinuityCurvature"
_HEADING = {"waypointHeadingMode": "followWayline", "waypointHeadingPathMode": "followBadArc"}
_STRAIGHT_DOWN = -90
_LEAST_HEIGHT, _GREATEST_HEIGHT = 2, 1500
"""Of a take-off and of a return."""
_KML_TAGS = ("Document", "Folder", "Placemark", "Point", "coordinates")


def parse_model(text: str) -> Model:
    """From a name such as ``m4t``, ``Matrice 4T`` or ``DJI M350 RTK``."""
    name = re.sub(r"dji|rtk|[\s_-]", "", text.lower())
    name = re.sub(r"^(matrice|mavic)", "m", name)
    if name not in MODELS:
        raise InputError(f"choose from {', '.join(MODELS)}, not {shown(text)}")
    return MODELS[name]


def dji_stops(mission: Mission) -> list[list[Waypoint]]:
    """The waypoints from the top of the climb on. DJI takes those at one place as one."""
    stops = [[mission.take_off]]
    for point in mission.waypoints:
        if point[:2] == stops[-1][0][:2]:
            stops[-1].append(point)
        else:
            stops.append([point])
    if len(stops) == 1:  # A wayline needs two.
        stops.append([mission.take_off._replace(height=mission.take_off.height + 1)])
    return stops


def format_kmz(mission: Mission, model: Model) -> bytes:
    """``template.kml`` is for DJI's editors, and ``waylines.wpml`` for the aircraft."""
    stops, speed = dji_stops(mission), min(mission.speed, TOP_SPEED)
    template = {
        "templateType": "waypoint",
        "templateId": 0,
        "waylineCoordinateSysParam": {
            "coordinateMode": "WGS84",
            "heightMode": "relativeToStartPoint",
        },
        "autoFlightSpeed": speed,
        "globalHeight": _height(mission.take_off),
        "gimbalPitchMode": "usePointSetting",
        "globalWaypointHeadingParam": _HEADING,
        "globalWaypointTurnMode": _STOPPING,
        "globalUseStraightLine": 1,
        "Placemark": [_placemark(stops, n, model, editable=True) for n in range(len(stops))],
        "payloadParam": {"payloadPositionIndex": 0, "imageFormat": model.lenses},
    }
    wayline = {
        "templateId": 0,
        "executeHeightMode": "relativeToStartPoint",
        "waylineId": 0,
        "autoFlightSpeed": speed,
        "Placemark": [_placemark(stops, n, model, editable=False) for n in range(len(stops))],
    }
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, folder in ("template.kml", template), ("waylines.wpml", wayline):
            document = {"Document": {"missionConfig": _config(mission, model), "Folder": folder}}
            text = format_xml("kml", {"@xmlns": KML, "@xmlns:wpml": _WPML, **_prefixed(document)})
            archive.writestr(zipfile.ZipInfo(f"wpmz/{name}"), text, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def _config(mission: Mission, model: Model) -> dict[str, Any]:
    return {
        "flyToWaylineMode": "safely",
        "finishAction": "autoLand",  # Going home would first climb to the height for a return.
        "exitOnRCLost": "goContinue",  # The teams fly out of reach of their controllers.
        "executeRCLostAction": "goBack",
        "takeOffSecurityHeight": _in_range(_height(mission.take_off)),
        "globalTransitionalSpeed": min(mission.speed, TOP_SPEED),
        "globalRTHHeight": _in_range(mission.return_height),
        "droneInfo": {"droneEnumValue": model.aircraft, "droneSubEnumValue": model.variant},
        "payloadInfo": {"payloadEnumValue": model.camera, "payloadPositionIndex": 0},
    }


def _placemark(
    stops: list[list[Waypoint]], index: int, model: Model, editable: bool
) -> dict[str, Any]:
    point, onward = stops[index][0], stops[min(index + 1, len(stops) - 1)][0]
    heights = ("ellipsoidHeight", "height") if editable else ("executeHeight",)
    fields: dict[str, Any] = {
        "Point": {"coordinates": "{:.7f},{:.7f}".format(*rounded(point.position))},
        "index": index,
        **dict.fromkeys(heights, _height(point)),
        "waypointSpeed": min(onward.speed, TOP_SPEED),
    }
    if editable:
        fields |= {"useGlobalHeight": 0, "useGlobalSpeed": 0}
        fields |= {"useGlobalHeadingParam": 1, "useGlobalTurnParam": 1}
        fields["gimbalPitchAngle"] = _STRAIGHT_DOWN
    else:
        turn = {"waypointTurnMode": _STOPPING, "waypointTurnDampingDist": 0}
        fields |= {"waypointHeadingParam": _HEADING, "waypointTurnParam": turn}
    fields["useStraightLine"] = 1
    if actions := list(_actions(stops, index, model)):
        fields["actionGroup"] = {
            "actionGroupId": index,
            "actionGroupStartIndex": index,
            "actionGroupEndIndex": index,
            "actionGroupMode": "sequence",
            "actionTrigger": {"actionTriggerType": "reachPoint"},
            "action": [
                {"actionId": number, "actionActuatorFunc": name, "actionActuatorFuncParam": values}
                for number, (name, values) in enumerate(actions)
            ],
        }
    return fields


def _actions(
    stops: list[list[Waypoint]], index: int, model: Model
) -> Iterator[tuple[str, dict[str, Any]]]:
    """One recording spans the flight, so that the camera adds no time at any site."""
    camera = {"payloadPositionIndex": 0, "payloadLensIndex": model.lenses}
    if index == 0:
        yield "gimbalRotate", _looking_down()
        yield "startRecord", camera | {"fileSuffix": "search", "useGlobalPayloadLensIndex": 0}
    for point in stops[index]:
        if point.hold and point.purpose != "turn":
            yield "hover", {"hoverTime": float(point.hold)}
    if index == len(stops) - 1:
        yield "stopRecord", camera


def _looking_down() -> dict[str, Any]:
    return {
        "gimbalHeadingYawBase": "north",
        "gimbalRotateMode": "absoluteAngle",
        "gimbalPitchRotateEnable": 1,
        "gimbalPitchRotateAngle": _STRAIGHT_DOWN,
        "gimbalRollRotateEnable": 0,
        "gimbalRollRotateAngle": 0,
        "gimbalYawRotateEnable": 0,
        "gimbalYawRotateAngle": 0,
        "gimbalRotateTimeEnable": 0,
        "gimbalRotateTime": 0,
        "payloadPositionIndex": 0,
    }


def _in_range(height: float) -> float:
    """The check of the files refuses a return that this leaves too low."""
    return min(max(_LEAST_HEIGHT, height), _GREATEST_HEIGHT)


def _height(point: Waypoint) -> float:
    return round(point.height + 0.004, 2)


def _prefixed(content: Any) -> Any:
    if isinstance(content, list):
        return list(map(_prefixed, content))
    if not isinstance(content, Mapping):
        return content
    return {key if key in _KML_TAGS else f"wpml:{key}": _prefixed(v) for key, v in content.items()}
