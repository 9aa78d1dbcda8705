"""All teams' routes for a map: GeoJSON, KML and GPX."""

import html
import math
from collections.abc import Iterator, Sequence
from itertools import groupby, pairwise, zip_longest
from typing import Any, NamedTuple

from drondel_dp.io.json_text import format_json
from drondel_dp.model.instance import Instance
from drondel_dp.travel.surface import Point
from drondel_field.missions.mission import Mission, position_of, rounded
from drondel_field.missions.operation import Operation
from drondel_field.writers.markup import KML, format_xml

_COLOURS = ("ffb27200", "ff005ed5", "ff739e00", "ffa779cc", "ff009fe6", "ffe9b456")
"""As KML writes them: opacity, blue, green, red."""


class _Feature(NamedTuple):
    """A point, a line in one or more parts, or a ring."""

    geometry: str
    parts: list[list[Point]]
    title: str
    facts: dict[str, Any]


def format_geojson(operation: Operation) -> str:
    """Every team's base, pads, route, drops and waits, and the no-fly zones."""
    features = []
    for geometry, parts, _, facts in _features(operation):
        shape: dict[str, Any] = {"type": geometry, "coordinates": parts}
        if geometry == "Point":
            shape["coordinates"] = parts[0][0]
        elif geometry == "LineString":
            shape |= {"type": "MultiLineString"} if parts[1:] else {"coordinates": parts[0]}
        features.append({"type": "Feature", "properties": facts, "geometry": shape})
    return format_json({"type": "FeatureCollection", "features": features})


def format_kml(operation: Operation) -> str:
    """The same, with a folder for each team."""
    folders = []
    for number, (team, features) in enumerate(
        groupby(_features(operation), lambda f: f.facts.get("team"))
    ):
        colour = "ff1e26b3" if team is None else _COLOURS[number % len(_COLOURS)]
        style = {
            "LineStyle": {"color": colour, "width": 3},
            "PolyStyle": {"color": f"55{colour[2:]}"},
        }
        marks = [
            {"name": f.title, "description": _as_html(f), "Style": style, **_kml_shape(f)}
            for f in features
        ]
        folders.append({"name": team or "No-fly zones", "Placemark": marks})
    document = {"name": operation.instance.name or "Missions", "Folder": folders}
    return format_xml("kml", {"@xmlns": KML, "Document": document})


def format_gpx(operation: Operation) -> str:
    """GPX 1.1: a waypoint for each point, and a track for each route and each zone's outline."""

    def at(position: Point) -> dict[str, str]:
        return {"@lat": f"{position[1]:.7f}", "@lon": f"{min(position[0], 179.9999999):.7f}"}

    points, tracks = [], []
    for feature in _features(operation):
        text = {"name": feature.title, "desc": _described(feature), "type": feature.facts["kind"]}
        if feature.geometry == "Point":
            points.append(at(feature.parts[0][0]) | text)
        else:
            tracks.append(
                text | {"trkseg": [{"trkpt": list(map(at, part))} for part in feature.parts]}
            )
    head = {"@xmlns": "http://www.topografix.com/GPX/1/1", "@version": "1.1", "@creator": "drondel"}
    return format_xml("gpx", {**head, "wpt": points, "trk": tracks})


def _as_html(feature: _Feature) -> str:
    """Viewers render KML's description as HTML, so users' text in it is escaped."""
    return html.escape(_described(feature), quote=False)


def _described(feature: _Feature) -> str:
    return ", ".join(
        f"{key} {value:.6g}" if isinstance(value, float) else f"{key} {value}"
        for key, value in feature.facts.items()
    )


def _kml_shape(feature: _Feature) -> dict[str, Any]:
    parts = [
        {"coordinates": " ".join(f"{x:.7f},{y:.7f}" for x, y in part)} for part in feature.parts
    ]
    if feature.geometry == "Point":
        return {"Point": parts[0]}
    if feature.geometry == "Polygon":
        return {"Polygon": {"outerBoundaryIs": {"LinearRing": parts[0]}}}
    lines = {"LineString": [{"tessellate": 1, **part} for part in parts]}
    return {"MultiGeometry": lines} if parts[1:] else lines


def _features(operation: Operation) -> Iterator[_Feature]:
    instance = operation.instance
    for aircraft in operation.teams:
        yield from _team_features(instance, aircraft)
    travel = instance.travel
    for zone, name in zip_longest(travel.no_fly, travel.zone_names) if travel else ():
        ring = [*zone, zone[0]]
        area = sum(a[0] * b[1] - a[1] * b[0] for a, b in pairwise(ring))
        facts = {"kind": "no-fly"} | ({"name": name} if name else {})
        yield _Feature("Polygon", [ring if area > 0 else ring[::-1]], name or "no-fly", facts)


def _team_features(instance: Instance, aircraft: Sequence[Mission]) -> Iterator[_Feature]:
    mission, team = aircraft[0], aircraft[0].team.id

    def point(position: Point, kind: str, title: str, **facts: object) -> _Feature:
        return _Feature(
            "Point", [[rounded(position)]], title, {"kind": kind, "team": team, **facts}
        )

    yield point(
        position_of(instance.vertices[instance.index[mission.team.start]]), "base", f"{team} base"
    )
    if mission.waypoints:
        line = [rounded(own.position) for own in (mission.take_off, *mission.waypoints)]
        line = [position for position, _ in groupby(line)]
        facts = {
            "kind": "route",
            "team": team,
            "altitude_m": mission.altitude,
            "speed_m_s": mission.speed,
            "length_m": round(mission.metres, 1),
            "duration_s": round(mission.duration, 3),
        }
        yield _Feature(
            "LineString", _cut_at_the_antimeridian(line if line[1:] else 2 * line), team, facts
        )
    drops = 0
    for own in (own for own in mission.timetable if own.site and own.purpose in ("wait", "drop")):
        facts = {"site": own.site, "start_s": round(own.time, 3), "hold_s": float(own.hold)}
        title = f"{team} waits at {own.site}"
        if own.purpose == "drop":
            drops += 1
            site, title = instance.vertices[instance.index[own.site]], f"{team} {drops}: {own.site}"
            facts |= {"order": drops, "probability": site.chance, "expected": site.expected}
        yield point(own.position, own.purpose, title, **facts)
    for drone in aircraft if mission.waypoints else ():
        yield point(drone.home, "pad", f"{drone.name} pad", drone=drone.name)


def _cut_at_the_antimeridian(line: list[Point]) -> list[list[Point]]:
    """As RFC 7946 asks."""
    parts = [[line[0]]]
    for (lon, lat), end in pairwise(line):
        if abs(end[0] - lon) > 180:
            edge = math.copysign(180, lon)
            share = (edge - lon) / ((end[0] + 2 * edge - lon) or 1)
            crossing = round(lat + share * (end[1] - lat), 7)
            parts[-1].append((edge, crossing))
            parts.append([(-edge, crossing)])
        parts[-1].append(end)
    return parts
