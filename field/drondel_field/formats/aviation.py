"""Telling the text formats of zones by their content. The readers are in `zones`."""

import re

_OPENAIR = re.compile(r"^[ \t]*AC[ \t]+\S", re.MULTILINE | re.IGNORECASE)
_WAYPOINTS = re.compile(r"\s*QGC\s+WPL\b", re.IGNORECASE)
_DEGREES = r"[-+]?\d{1,3}(?:[.,]\d*)?"
_POINTS = re.compile(rf"(?:\s*+#.*+)*+(?:\s*+{_DEGREES}[ \t]+{_DEGREES}[ \t\r]*(?:\n|$)){{2}}")


def is_openair(text: str) -> bool:
    """Whether it has an airspace's first line."""
    return bool(_OPENAIR.search(text))


def is_waypoint_file(text: str) -> bool:
    """Whether it is MAVLink's ``QGC WPL``, in which ArduPilot's ground stations save fences."""
    return bool(_WAYPOINTS.match(text))


def is_legacy_fence(text: str) -> bool:
    """Whether it starts as ArduPilot's older fence file, with a bare position on each line."""
    return bool(_POINTS.match(text))


def holds_zones(text: str) -> bool:
    """Whether it is any of these."""
    return is_openair(text) or is_waypoint_file(text) or is_legacy_fence(text)
