"""From the flags that describe the vehicle and the day to a sortie's flight."""

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from drondel_dp.errors import InputError
from drondel_dp.travel.flight.dynamics import TURN_SECONDS
from drondel_dp.travel.settings import Flight, Travel, Vehicle
from drondel_field.autopilots import parse_autopilot, with_rates
from drondel_field.importing.sortie import Sortie
from drondel_field.quantities import (
    at,
    parse_amount,
    parse_flag,
    parse_length,
    parse_speed,
    parse_whole,
    parse_wind,
)

LEAST_HOLD = Fraction(2 * TURN_SECONDS)
"""So that a drop can be told from a turn."""
_HILL_SEPARATION = 10
"""Over terrain, the teams' heights don't stay parallel."""

_RATES = {
    **dict.fromkeys(("top_speed", "climb", "descent", "landing_speed"), parse_speed),
    **dict.fromkeys(("acceleration", "jerk"), parse_amount),
}
_SETTINGS = {
    **dict.fromkeys(("altitude", "separation", "spacing"), parse_length),
    "drones": parse_whole,
    "wind": parse_wind,
}


def with_flight(sortie: Sortie, autopilot: str, flags: Mapping[str, str | None]) -> Sortie:
    """The sortie at a speed and with a drop time that the vehicle will keep."""
    vehicle = parse_flag("`autopilot`", parse_autopilot, autopilot)
    settings: dict[str, Any] = {}
    for name, text in flags.items():
        flag = f"`{name}`"
        try:
            if text is not None and name in _RATES:
                vehicle = with_rates(vehicle, {name: _RATES[name](text)})
            elif text is not None:
                settings[name] = _SETTINGS[name](text)
                Flight(**settings)
        except InputError as error:
            raise InputError(error.cause, flag) from None
    if vehicle == Vehicle() and not settings and not sortie.dem:
        return sortie
    if sortie.dem:
        settings.setdefault("separation", _HILL_SEPARATION)
    flight, speed = Flight(vehicle, **settings), min(sortie.speed, vehicle.top_speed or math.inf)
    changes = [*sortie.changes]
    if speed < sortie.speed:
        owner = "PX4" if vehicle.autopilot == "generic" else "the autopilot"
        changes.append(
            f"{owner} flies at most {speed:g} m/s, so that is the planned speed; "
            "if yours flies faster, give `autopilot` or `top_speed`"
        )
    with at("`wind`"):
        Travel("geodesic", speed, flight=flight)
    in_flight = sortie.scan_radius and not sortie.drop_time and not sortie.dem
    drop_time = max(sortie.drop_time, LEAST_HOLD * (vehicle.stops and not in_flight))
    if vehicle.autopilot in ("generic", "ardupilot"):
        drop_time = Fraction(math.ceil(drop_time))
    if drop_time != sortie.drop_time:
        why = "a drone must stop for it" if sortie.drop_time <= 1 else "holds last whole seconds"
        why += " over terrain" * bool(sortie.scan_radius and not sortie.drop_time)
        changes.append(f"a drop takes {float(drop_time):g} s, since {why}; see `drop_time`")
    return replace(sortie, speed=speed, drop_time=drop_time, flight=flight, changes=changes)
