"""Whether a file fits the smallest boards of its autopilot."""

from collections.abc import Iterator

from drondel_field.checking.track import Fault, Track

_ARDUCOPTER_ITEMS, _PX4_ITEMS, _DJI_WAYPOINTS = 650, 500, 65_535
_ARDUCOPTER_FENCE_BYTES, _PX4_FENCE_POINTS = 560, 64
_HEADER_BYTES, _CIRCLE_BYTES, _POLYGON_BYTES, _CORNER_BYTES = 4, 13, 2, 8


def storage_faults(track: Track, autopilot: str, max_items: int | None) -> Iterator[Fault]:
    """A file for no autopilot in particular must fit both ArduCopter and PX4."""
    route = track.route
    usual = _ARDUCOPTER_ITEMS if autopilot in ("ardupilot", "ideal") else _PX4_ITEMS
    limit = max(max_items or 0, _DJI_WAYPOINTS if track.file.endswith(".kmz") else usual)
    if route.items > limit:
        yield track.fault(
            "storage",
            f"has {route.items:,} items, over the {limit:,} that the aircraft is taken to hold; "
            "import with a larger `merge` or a shorter `endurance`, or raise `max_items`",
        )
    points = sum(len(fence.corners) for fence in route.fences)
    size = _HEADER_BYTES + sum(
        _CIRCLE_BYTES if fence.radius else _POLYGON_BYTES + _CORNER_BYTES * len(fence.corners)
        for fence in route.fences
    )
    if autopilot != "px4" and size > _ARDUCOPTER_FENCE_BYTES:
        figure = f"{size:,} bytes, and ArduCopter holds {_ARDUCOPTER_FENCE_BYTES}"
    elif autopilot != "ardupilot" and points > _PX4_FENCE_POINTS:
        figure = f"{points:,} points, and PX4 holds {_PX4_FENCE_POINTS}"
    else:
        return
    yield track.fault("storage", f"has fences of {figure}; import fewer or simpler zones")
