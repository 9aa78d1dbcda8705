"""Missions for PX4 and ArduCopter: QGroundControl plans, and QGC WPL 110."""

import json
from enum import IntEnum
from typing import Any, NamedTuple

from drondel_dp.travel.surface import Point
from drondel_field.geography import Circle
from drondel_field.missions.fences import Fences
from drondel_field.missions.mission import DECIMALS, Mission, Waypoint, rounded

_FIRMWARE = {"ardupilot": 3, "px4": 12}
"""MAV_AUTOPILOT. 0 is any."""
_SLACK = 0.05
"""Metres."""


class Command(IntEnum):
    """MAVLink's MAV_CMD. There is no release here: over a site, the drones decide."""

    WAYPOINT = 16
    LOITER = 19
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
        lon, lat = rounded(self.position)
        return [*self.parameters, lat, lon, self.altitude]


def mission_items(mission: Mission) -> list[Item]:
    """Take off, set the speed, fly every waypoint, and come down.

    A wait is a loiter. A turn is a waypoint with a hold of 1 s at most; a drop holds longer.
    """
    autopilot = mission.flight.vehicle.autopilot

    def aloft(command: Command, point: Waypoint, hold: float = 0) -> Item:
        # PX4 takes a yaw of 0 for north. ArduPilot ignores it, but refuses a loiter without one.
        yaw = (
            0
            if autopilot == "ardupilot" or (command == Command.LOITER and autopilot != "px4")
            else None
        )
        height = round(point.height + 0.004, 2)
        return Item(command, Frame.ABOVE_HOME, (hold, 0, 0, yaw), point.position, height)

    items, speed = [aloft(Command.TAKEOFF, mission.take_off)], 0.0
    over_the_ground, keep_throttle = 1, -1
    for number, point in enumerate(mission.waypoints):
        # ArduCopter may ignore a speed that comes straight after the take-off.
        if point.speed != speed or number == 1:
            speed = point.speed
            parameters = over_the_ground, speed, keep_throttle, 0
            items.append(Item(Command.CHANGE_SPEED, Frame.NO_POSITION, parameters))
        command = Command.LOITER if point.purpose == "wait" else Command.WAYPOINT
        items.append(aloft(command, point, float(point.hold)))
    # A return flies straight, through any zone, so it is given only once the team is over home.
    # It first climbs to the return height, so from under that the aircraft lands instead.
    is_low = mission.waypoints[-1].height < mission.return_height - _SLACK
    if mission.last_position == mission.home and not is_low:
        return [*items, Item(Command.RETURN, Frame.NO_POSITION, (0, 0, 0, 0))]
    return [*items, aloft(Command.LAND, mission.waypoints[-1])._replace(altitude=0)]


def format_waypoints(mission: Mission) -> str:
    """QGC WPL 110. Readers take row 0 for the home position."""
    home = Item(Command.WAYPOINT, Frame.ABOVE_SEA, (0, 0, 0, 0), mission.home, mission.ground)
    lines = ["QGC WPL 110"]
    # The format is ArduPilot's, and not all of its readers take NaN.
    unset = "nan" if mission.flight.vehicle.autopilot == "px4" else f"{0:.{DECIMALS}f}"
    for number, item in enumerate([home, *mission_items(mission)]):
        values = [unset if value is None else f"{value:.{DECIMALS}f}" for value in item.values]
        cells = [number, int(number == 0), item.frame.value, item.command.value, *values, 1]
        lines.append("\t".join(map(str, cells)))
    return "\n".join(lines) + "\n"


def format_qgc_plan(mission: Mission, fences: Fences) -> str:
    """A QGroundControl plan, with its fences."""
    quadrotor, relative = 2, 1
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
    document = {
        "fileType": "Plan",
        "version": 1,
        "groundStation": "drondel",
        "mission": {
            "version": 2,
            "firmwareType": _FIRMWARE.get(mission.flight.vehicle.autopilot, 0),
            "vehicleType": quadrotor,
            "globalPlanAltitudeMode": relative,
            "cruiseSpeed": mission.speed,
            "hoverSpeed": mission.speed,
            "plannedHomePosition": [*rounded(mission.home)[::-1], mission.ground],
            "items": items,
        },
        "geoFence": _geofence(fences),
        "rallyPoints": {"version": 2, "points": []},
    }
    return json.dumps(document, indent=1) + "\n"


def _geofence(fences: Fences) -> dict[str, Any]:
    """Positions are [lat, lon]."""
    circles, polygons = [], []
    for inclusion, shapes in (True, fences.inclusions), (False, fences.exclusions):
        for shape in shapes:
            entry: dict[str, Any] = {"version": 1, "inclusion": inclusion}
            if isinstance(shape, Circle):
                circle = {"center": rounded(shape.centre)[::-1], "radius": shape.radius}
                circles.append(entry | {"circle": circle})
            else:
                polygons.append(entry | {"polygon": [rounded(corner)[::-1] for corner in shape]})
    return {"version": 2, "circles": circles, "polygons": polygons}
