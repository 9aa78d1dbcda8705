"""Missions as DJI's waypoint KMZ, after the WPML reference in its Cloud API documentation."""

import io
import zipfile
from collections.abc import Mapping
from typing import Any

from drondel_dp.errors import InputError
from drondel_dp.text import shown
from drondel_field.missions.mission import Mission, Waypoint, rounded
from drondel_field.writers.markup import KML, format_xml

MODELS = {
    "m30t": (67, 1, 53),
    "m30": (67, 0, 52),
    "m3t": (77, 1, 67),
    "m3e": (77, 0, 66),
    "m300": (60, 0, 43),
    "m350": (89, 0, 43),
}
"""WPML's numbers for the aircraft, its variant and its camera."""
TOP_SPEED = 15

_WPML = "http://www.dji.com/wpmz/1.0.2"
_STOPPING = "toPointAndStopWithDiscontinuityCurvature"
_HEADING = {"waypointHeadingMode": "followWayline", "waypointHeadingPathMode": "followBadArc"}
_KML_TAGS = ("Document", "Folder", "Placemark", "Point", "coordinates")


def parse_model(text: str) -> str:
    """The name of an aircraft in `MODELS`."""
    if (name := text.strip().lower()) not in MODELS:
        raise InputError(f"choose from {', '.join(MODELS)}, not {shown(text)}")
    return name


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


def format_kmz(mission: Mission, model: str) -> bytes:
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
        "gimbalPitchMode": "manual",
        "globalWaypointHeadingParam": _HEADING,
        "globalWaypointTurnMode": _STOPPING,
        "globalUseStraightLine": 1,
        "Placemark": [_placemark(stops, n, editable=True) for n in range(len(stops))],
    }
    wayline = {
        "templateId": 0,
        "executeHeightMode": "relativeToStartPoint",
        "waylineId": 0,
        "autoFlightSpeed": speed,
        "Placemark": [_placemark(stops, n, editable=False) for n in range(len(stops))],
    }
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        for name, folder in ("template.kml", template), ("waylines.wpml", wayline):
            document = {"Document": {"missionConfig": _config(mission, model), "Folder": folder}}
            text = format_xml("kml", {"@xmlns": KML, "@xmlns:wpml": _WPML, **_prefixed(document)})
            archive.writestr(zipfile.ZipInfo(f"wpmz/{name}"), text, zipfile.ZIP_DEFLATED)
    return stream.getvalue()


def _config(mission: Mission, model: str) -> dict[str, Any]:
    aircraft, variant, camera = MODELS[model]
    highest = max(map(_height, (mission.take_off, *mission.waypoints)))
    return {
        "flyToWaylineMode": "safely",
        "finishAction": "autoLand",  # Going home would first climb to the height for a return.
        "exitOnRCLost": "goContinue",  # The teams fly out of reach of their controllers.
        "executeRCLostAction": "goBack",
        "takeOffSecurityHeight": min(max(2, _height(mission.take_off)), 1500),
        "globalTransitionalSpeed": min(mission.speed, TOP_SPEED),
        "globalRTHHeight": min(max(2, highest), 1500),
        "droneInfo": {"droneEnumValue": aircraft, "droneSubEnumValue": variant},
        "payloadInfo": {"payloadEnumValue": camera, "payloadPositionIndex": 0},
    }


def _placemark(stops: list[list[Waypoint]], index: int, editable: bool) -> dict[str, Any]:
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
    else:
        turn = {"waypointTurnMode": _STOPPING, "waypointTurnDampingDist": 0}
        fields |= {"waypointHeadingParam": _HEADING, "waypointTurnParam": turn}
    fields["useStraightLine"] = 1
    actions: list[tuple[str, dict[str, Any]]] = []
    for own in stops[index]:
        if own.hold and own.purpose != "turn":
            actions.append(("hover", {"hoverTime": float(own.hold)}))
        if own.purpose == "drop":  # The photo tells it from a wait.
            photo = {"payloadPositionIndex": 0, "fileSuffix": f"drop{index}"}
            actions.append(("takePhoto", photo | {"useGlobalPayloadLensIndex": 1}))
    if actions:
        fields["actionGroup"] = {
            "actionGroupId": index,
            "actionGroupStartIndex": index,
            "actionGroupEndIndex": index,
            "actionGroupMode": "sequence",
            "actionTrigger": {"actionTriggerType": "reachPoint"},
            "action": [
                {"actionId": number, "actionActuatorFunc": name, "actionActuatorFuncParam": own}
                for number, (name, own) in enumerate(actions)
            ],
        }
    return fields


def _height(point: Waypoint) -> float:
    return round(point.height + 0.004, 2)


def _prefixed(content: Any) -> Any:
    if isinstance(content, list):
        return list(map(_prefixed, content))
    if not isinstance(content, Mapping):
        return content
    return {key if key in _KML_TAGS else f"wpml:{key}": _prefixed(v) for key, v in content.items()}
