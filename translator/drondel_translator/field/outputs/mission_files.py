"""Missions as ground stations read them: QGroundControl plans, QGC WPL 110, and GeoJSON."""

import json
from collections.abc import Iterator, Sequence
from enum import IntEnum
from itertools import pairwise
from typing import Any, NamedTuple

from drondel_dp.io.json_text import format_json
from drondel_dp.model.instance import Instance
from drondel_dp.travel.surface import Point
from drondel_translator.field.geography import Zone
from drondel_translator.field.outputs.missions import Mission

_DECIMALS = 7
"""Of a degree, as MAVLink carries them."""


class Command(IntEnum):
    """MAVLink's MAV_CMD. There is no release here: over a site, the drones decide."""

    WAYPOINT = 16
    RETURN = 20
    LAND = 21
    TAKEOFF = 22
    CHANGE_SPEED = 178


class Frame(IntEnum):
    """MAVLink's MAV_FRAME."""

    ABOVE_SEA = 0
    NO_POSITION = 2
    ABOVE_HOME = 3


class Item(NamedTuple):
    """A mission item. A parameter of None leaves the heading to the autopilot."""

    command: Command
    frame: Frame
    parameters: tuple[float | None, ...]
    position: Point = (0, 0)
    altitude: float = 0

    @property
    def values(self) -> list[float | None]:
        """All seven parameters."""
        lon, lat = _rounded(self.position)
        return [*self.parameters, lat, lon, self.altitude]


def mission_items(mission: Mission) -> list[Item]:
    """Take off, set the speed, fly every waypoint, and come down."""

    def aloft(command: Command, position: Point, hold: float = 0) -> Item:
        return Item(command, Frame.ABOVE_HOME, (hold, 0, 0, None), position, mission.altitude)

    ground_speed, keep_throttle = 1, -1
    items = [
        aloft(Command.TAKEOFF, mission.home),
        Item(
            Command.CHANGE_SPEED, Frame.NO_POSITION, (ground_speed, mission.speed, keep_throttle, 0)
        ),
        *(
            aloft(Command.WAYPOINT, point.position, float(point.hold))
            for point in mission.waypoints
        ),
    ]
    # A return flies straight, through any zone, so it is given only once the team is over home.
    if mission.last_position == mission.home:
        return [*items, Item(Command.RETURN, Frame.NO_POSITION, (0, 0, 0, 0))]
    return [*items, aloft(Command.LAND, mission.last_position)._replace(altitude=0)]


def format_waypoints(mission: Mission) -> str:
    """QGC WPL 110. Readers take row 0 for the home position."""
    home = Item(Command.WAYPOINT, Frame.ABOVE_SEA, (0, 0, 0, 0), mission.home)
    lines = ["QGC WPL 110"]
    for number, item in enumerate([home, *mission_items(mission)]):
        values = [f"{value or 0:.{_DECIMALS}f}" for value in item.values]
        cells = [number, int(number == 0), item.frame.value, item.command.value, *values, 1]
        lines.append("\t".join(map(str, cells)))
    return "\n".join(lines) + "\n"


def format_qgc_plan(mission: Mission, zones: Sequence[Zone] = ()) -> str:
    """A QGroundControl plan, with the no-fly zones as its exclusion fences."""
    generic_autopilot, quadrotor, relative = 0, 2, 1
    items = []
    for number, item in enumerate(mission_items(mission), start=1):
        entry: dict[str, Any] = {
            "type": "SimpleItem",
            "doJumpId": number,
            "command": item.command,
            "frame": item.frame,
            "params": item.values,
            "autoContinue": True,
        }
        if item.frame == Frame.ABOVE_HOME:
            entry |= {
                "Altitude": item.altitude,
                "AltitudeMode": relative,
                "AMSLAltAboveTerrain": None,
            }
        items.append(entry)
    fences = [
        {"version": 1, "inclusion": False, "polygon": [_rounded(corner)[::-1] for corner in zone]}
        for zone in zones
    ]
    document = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "drondel",
        "mission": {
            "version": 2,
            "firmwareType": generic_autopilot,
            "vehicleType": quadrotor,
            "globalPlanAltitudeMode": relative,
            "cruiseSpeed": mission.speed,
            "hoverSpeed": mission.speed,
            "plannedHomePosition": [*_rounded(mission.home)[::-1], 0],
            "items": items,
        },
        "geoFence": {"version": 2, "circles": [], "polygons": fences},
        "rallyPoints": {"version": 2, "points": []},
    }
    return json.dumps(document, indent=1) + "\n"


def format_geojson(instance: Instance, missions: Sequence[Mission]) -> str:
    """Every team's base, route, drops and waits, and the no-fly zones."""
    features = [feature for mission in missions for feature in _team_features(instance, mission)]
    for zone in instance.travel.no_fly if instance.travel else ():
        ring = [*zone, zone[0]]
        area = sum(a[0] * b[1] - a[1] * b[0] for a, b in pairwise(ring))
        features.append(_feature("Polygon", [ring if area > 0 else ring[::-1]], kind="no-fly"))
    return format_json({"type": "FeatureCollection", "features": features})


def _team_features(instance: Instance, mission: Mission) -> Iterator[dict[str, Any]]:
    team = mission.team.id
    yield _feature("Point", _rounded(mission.home), kind="base", team=team)
    if mission.waypoints:
        line = [mission.home, *(point.position for point in mission.waypoints)]
        yield _feature(
            "LineString",
            [_rounded(position) for position in line],
            kind="route",
            team=team,
            altitude_m=mission.altitude,
            speed_m_s=mission.speed,
            length_m=round(mission.metres, 1),
            duration_s=float(mission.duration),
        )
    drops = 0
    for point in (point for point in mission.waypoints if point.purpose != "pass"):
        facts: dict[str, Any] = {
            "site": point.site,
            "start_s": point.time,
            "hold_s": float(point.hold),
        }
        if point.purpose == "drop":
            drops += 1
            site = instance.vertices[instance.index[point.site]]
            facts |= {"order": drops, "probability": site.chance, "expected": site.expected}
        yield _feature("Point", _rounded(point.position), kind=point.purpose, team=team, **facts)


def _feature(geometry: str, coordinates: object, **properties: object) -> dict[str, Any]:
    shape = {"type": geometry, "coordinates": coordinates}
    return {"type": "Feature", "properties": properties, "geometry": shape}


def _rounded(position: Point) -> Point:
    return round(position[0], _DECIMALS), round(position[1], _DECIMALS)
