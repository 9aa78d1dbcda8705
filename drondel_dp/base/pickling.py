"""Pickles of records that outlive a release.

A pickle holds a record's fields by name, and nothing that is computed from them. A field that it
lacks takes its default. What an older one holds beyond the fields is dropped, and computed anew.
"""

from typing import Any

_VERTEX = "id survivors x y lat lon members detection"
_LISTED_FIELDS = {
    "Agent": "id start kits fuel end reserve",
    "Base": "vertex take_off landing radius ground pads",
    "Drop": "do",
    "Edge": "source target cost",
    "Finding": "site outcome count estimated",
    "Flight": "vehicle wind terrain bases corridor altitude separation spacing drones "
    "landing_away lanes",
    "Lanes": "lat lon heading spacing",
    "LeftOut": f"{_VERTEX} reason sites",
    "Move": "to do",
    "Outcome": "count probability",
    "Plan": "agents",
    "Route": "id actions",
    "Terrain": "lat lon west south cell columns heights",
    "Travel": "metric speed no_fly clearance flight zone_names scan_radius",
    "Vehicle": "autopilot top_speed acceleration jerk climb descent vertical_acceleration "
    "take_off_speed landing_speed settling take_off_pause landing_pause",
    "Vertex": _VERTEX,
    "Wait": "duration do",
    "Wind": "speed direction",
}
"""Version 0.1.0 stored these records as lists of values: of all these fields, or of the first few.

The table describes old files, so it stays as it is when a record changes.
"""


def pickle_by_name(record: Any) -> None:
    """Give a frozen pydantic dataclass such pickles."""
    fields = dict(record.__pydantic_fields__)
    listed = _LISTED_FIELDS.get(record.__name__, "").split()

    def get_state(self: object) -> dict[str, object]:
        return {name: getattr(self, name) for name in fields}

    def set_state(self: object, state: dict[str, object] | list[object]) -> None:
        stored = state if isinstance(state, dict) else dict(zip(listed, state, strict=False))
        for name, field in fields.items():
            if name in stored or field.is_required():
                value = stored[name]
            else:
                value = field.get_default(call_default_factory=True)
            object.__setattr__(self, name, value)

    record.__getstate__, record.__setstate__ = get_state, set_state
