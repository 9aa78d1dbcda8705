"""From the options that describe the vehicle and the day to a sortie's flight."""

import math
from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction
from typing import Any

from drondel_dp.errors import InputError, at, collect_warnings
from drondel_dp.travel.flight.dynamics import TURN_SECONDS
from drondel_dp.travel.settings import Flight, Travel, Vehicle
from drondel_field.autopilots import with_rates
from drondel_field.importing.sortie import Sortie
from drondel_field.layers import LEAST_ALTITUDE, warn_of_low_altitude
from drondel_field.pads import with_safe_spacing

LEAST_HOLD = Fraction(2 * TURN_SECONDS)
"""So that a drop can be told from a turn."""
_HILL_SEPARATION = 10
"""Over terrain, the teams' heights don't stay parallel."""

_RATES = "top_speed", "acceleration", "jerk", "landing_speed", "climb", "descent"
_SETTINGS = "altitude", "separation", "spacing", "drones", "wind", "ceiling", "waiting"


def with_flight(sortie: Sortie, values: Mapping[str, Any]) -> Sortie:
    """The sortie at a speed and with a drop time that the vehicle will keep."""
    vehicle = values["autopilot"]
    settings = {name: values[name] for name in _SETTINGS if values[name] is not None}
    for name in (*_RATES, *settings):
        try:
            if name in settings:
                Flight(**{name: settings[name]})
            elif values[name] is not None:
                vehicle = with_rates(vehicle, {name: values[name]})
        except InputError as error:
            raise InputError(error.cause, f"`{name}`") from None
    if vehicle == Vehicle() and not settings and not sortie.dem:
        return sortie
    if sortie.dem:
        settings = {"altitude": LEAST_ALTITUDE, "separation": _HILL_SEPARATION} | settings
    with collect_warnings() as told:
        flight = with_safe_spacing(Flight(vehicle, **settings))
        warn_of_low_altitude(flight)
    speed, changes = min(sortie.speed, vehicle.top_speed or math.inf), [*sortie.changes, *told]
    if speed < sortie.speed:
        owner = "PX4" if vehicle.autopilot == "generic" else "the autopilot"
        changes.append(
            f"{owner} flies at most {speed:g} m/s, so that is the planned speed; "
            "if yours flies faster, give `autopilot` or `top_speed`"
        )
    with at("`wind`"):
        Travel("geodesic", speed, flight=flight)
    in_flight = sortie.scan_radius and not sortie.drop_time and not sortie.dem
    drop_time = sortie.drop_time
    if vehicle.stops and not in_flight:
        drop_time = max(drop_time, LEAST_HOLD)
    if vehicle.autopilot in ("generic", "ardupilot"):
        drop_time = Fraction(math.ceil(drop_time))
    if drop_time != sortie.drop_time:
        why = "a drone must stop for it" if sortie.drop_time <= 1 else "holds last whole seconds"
        if sortie.scan_radius and not sortie.drop_time:
            why += " over terrain"
        changes.append(f"a drop takes {float(drop_time):g} s, since {why}; see `drop_time`")
    return replace(sortie, speed=speed, drop_time=drop_time, flight=flight, changes=changes)
