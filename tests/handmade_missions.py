"""Mission files and instances made by hand, in metres east and north of one base."""

import io
import json
import zipfile
from dataclasses import replace

import numpy as np

from drondel_dp.model.instance import Agent, Instance, Outcome, Vertex
from drondel_dp.travel.flight.terrain import pack
from drondel_dp.travel.settings import Flight, Terrain, Travel
from drondel_dp.travel.surface import Projection
from drondel_field.autopilots import AUTOPILOTS
from drondel_field.checking.check import check_missions

BASE = 8.0, 46.2
PLANE = Projection(np.array([BASE]).T)
CELL, HALF_WIDTH = 25, 1000


def lon_lat(east, north):
    return tuple(PLANE.degrees(np.array([[east], [north]], float))[:, 0].tolist())


def lat_lon(east, north):
    return list(lon_lat(east, north)[::-1])


def box(west, south, east, north):
    corners = (west, south), (east, south), (east, north), (west, north)
    return tuple(lon_lat(*corner) for corner in corners)


def terrain_of(highest, lowest=None):
    """Of grids that reach `HALF_WIDTH` to each side of the base."""
    low = "" if lowest is None else pack(lowest)
    return Terrain(*BASE[::-1], -HALF_WIDTH, -HALF_WIDTH, CELL, len(highest), pack(highest), low)


def level_ground(elevation=500.0):
    return np.full((2 * HALF_WIDTH // CELL,) * 2, elevation)


def cell_of(east, north):
    return tuple(((np.array([north, east]) + HALF_WIDTH) // CELL).astype(int))


def plan_of(stops, home=(0, 0), speed=10, end=20):
    """A QGroundControl plan, as data. A stop is east, north, height and perhaps a hold."""

    def item(command, first=0, second=0, place=(0, 0), height=0, frame=3):
        values = [first, second, 0, None, *place, height]
        return {"command": command, "frame": frame, "params": values, "autoContinue": True}

    waypoints = [item(16, sum(hold), 0, lat_lon(x, y), height) for x, y, height, *hold in stops]
    top = item(22, 0, 0, lat_lon(*home), stops[0][2])
    items = [top, waypoints[0], item(178, 1, speed, frame=2), *waypoints[1:], item(end)]
    mission = {"plannedHomePosition": [*lat_lon(*home), 0], "items": items}
    return {"mission": mission, "geoFence": {"polygons": [], "circles": []}}


def encoded(plan, suffix=".plan"):
    if suffix == ".plan":
        return json.dumps(plan).encode()
    rows = [[0, 16, 0, 0, 0, 0, *plan["mission"]["plannedHomePosition"]]]
    rows += [[item["frame"], item["command"], *item["params"]] for item in plan["mission"]["items"]]
    lines = ["\t".join(str(cell or 0) for cell in (n, 0, *row, 1)) for n, row in enumerate(rows)]
    return "\n".join(["QGC WPL 110", *lines]).encode()


def wayline_of(stops, speed=10, return_height=100):
    """The text of DJI's ``waylines.wpml``."""

    def tags(**fields):
        return "".join(f"<{name}>{value}</{name}>" for name, value in fields.items())

    marks = "".join(
        tags(
            Placemark=tags(
                coordinates="{},{}".format(*lon_lat(east, north)),
                index=index,
                executeHeight=height,
                waypointTurnMode="toPointAndStopWithDiscontinuityCurvature",
            )
            + "".join(tags(action=tags(actionActuatorFunc="hover", hoverTime=s)) for s in hold)
        )
        for index, (east, north, height, *hold) in enumerate(stops)
    )
    settings = tags(
        flyToWaylineMode="safely",
        finishAction="autoLand",
        exitOnRCLost="goContinue",
        takeOffSecurityHeight=20,
        globalTransitionalSpeed=speed,
        globalRTHHeight=return_height,
    )
    folder = tags(executeHeightMode="relativeToStartPoint", autoFlightSpeed=speed) + marks
    return tags(kml=settings + tags(Folder=folder))


def zipped(wayline):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("wpmz/template.kml", "<kml/>")
        archive.writestr("wpmz/waylines.wpml", wayline)
    return stream.getvalue()


def verdict_on(files, autopilot="ardupilot", fuel=3600, return_height=None, travel=(), **settings):
    """A file's team is the first letter of its name. There is a site 500 m east of the base."""
    flight = replace(Flight(AUTOPILOTS[autopilot]), **settings)
    places = {"base": lon_lat(0, 0), "farm": lon_lat(500, 0)}
    vertices = [
        Vertex(name, [Outcome(1, 0.5)] * (name == "farm"), lon=lon, lat=lat)
        for name, (lon, lat) in places.items()
    ]
    teams = {name: name[0] for name in files}
    agents = [Agent(team, "base", 1, fuel, "base") for team in sorted({*teams.values()})]
    instance = Instance(vertices, agents, travel=Travel("geodesic", 12, **dict(travel)))
    files = {name: encoded(f) if isinstance(f, dict) else f for name, f in files.items()}
    heights = dict.fromkeys(files, return_height) if return_height else {}
    return check_missions(files, teams, instance, flight, return_heights=heights)
