"""The autopilot settings that a mission depends on, where they differ from the defaults.

The names and defaults are from ArduCopter's and PX4's parameter definitions, and DJI's WPML.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from drondel_field.autopilots import AUTOPILOTS
from drondel_field.missions.mission import Mission

NAMES = {"ardupilot": "ArduCopter", "px4": "PX4", "dji": "DJI"}

_RATES = {
    "ardupilot": {
        "acceleration": ("WPNAV_ACCEL", 100, "cm/s²"),
        "jerk": ("WPNAV_JERK", 1, "m/s³"),
        "climb": ("WPNAV_SPEED_UP", 100, "cm/s"),
        "descent": ("WPNAV_SPEED_DN", 100, "cm/s"),
        "landing_speed": ("LAND_SPEED", 100, "cm/s"),
    },
    "px4": {
        "acceleration": ("MPC_ACC_HOR", 1, "m/s²"),
        "jerk": ("MPC_JERK_AUTO", 1, "m/s³"),
        "climb": ("MPC_Z_V_AUTO_UP", 1, "m/s"),
        "descent": ("MPC_Z_V_AUTO_DN", 1, "m/s"),
        "landing_speed": ("MPC_LAND_SPEED", 1, "m/s"),
    },
}
"""For each rate of a `Vehicle`: the parameter, its units in one of ours, and that unit."""
_PX4_LONGEST_LEG, _DJI_HIGHEST = 900, 120


class Setting(NamedTuple):
    """What to set before the flight, and why."""

    autopilot: str
    name: str
    value: float
    reason: str

    def __str__(self) -> str:
        return f"{self.name} = {self.value:g}: {self.reason}"


def settings_for(mission: Mission, autopilot: str, has_fences: bool) -> list[Setting]:
    """`autopilot` is one of `NAMES`."""
    if autopilot == "ardupilot":
        rows = [*_arducopter(mission, has_fences), *_rates(mission, autopilot)]
    elif autopilot == "px4":
        rows = [*_px4(mission), *_rates(mission, autopilot)]
    else:
        rows = list(_dji(mission))
    return [Setting(NAMES[autopilot], *row) for row in rows]


def on_link_loss(autopilots: list[str]) -> str:
    """What the aircraft does when the radio link is lost."""
    needs = {"ardupilot": "FS_OPTIONS", "px4": "COM_RCL_EXCEPT"}
    if names := [needs[name] for name in autopilots if name in needs]:
        return (
            f"by default it turns straight home; with {' or '.join(names)} set as listed, it "
            "continues the mission and lands at its end"
        )
    return "it continues the mission, as its file tells it to, and lands at its end"


def _arducopter(mission: Mission, has_fences: bool) -> Iterator[tuple[str, float, str]]:
    yield "FS_OPTIONS", 19, "continue the mission when the radio or ground station link is lost"
    metres = f"{mission.return_height:g}"
    reason = f"the return height in cm; where the name is RTL_ALT_M, {metres}"
    yield "RTL_ALT", math.ceil(100 * mission.return_height), reason
    if mission.return_height > mission.altitude:
        yield "RTL_CONE_SLOPE", 0, "climb to that height near home too"
    if has_fences:
        yield "FENCE_ENABLE", 1, "obey the fences of the .plan file"
        yield "FENCE_TYPE", 4, "those alone; the default adds a 100 m ceiling and a 300 m circle"
        # The return height clears the terrain on the straight way home, and not on a detour.
        if not mission.flight.terrain:
            yield "OA_TYPE", 2, "steer a failsafe return around them, on boards that can"


def _px4(mission: Mission) -> Iterator[tuple[str, float, str]]:
    yield "COM_RCL_EXCEPT", 1, "continue the mission when the radio link is lost"
    yield "RTL_RETURN_ALT", mission.return_height, "the return height in m"
    if mission.return_height > mission.altitude:
        yield "RTL_CONE_ANG", 0, "climb to that height near home too"
    fastest = max(point.speed for point in mission.waypoints)
    if fastest > (AUTOPILOTS["px4"].top_speed or math.inf):
        yield "MPC_XY_VEL_MAX", math.ceil(fastest), "allow the mission's speed, in m/s"
    if (longest := float(np.diff(mission.distances).max())) > _PX4_LONGEST_LEG:
        reason = "accept the longest leg, in m, if your release has this parameter"
        yield "MIS_DIST_WPS", 100 * math.ceil(longest / 100 + 0.1), reason


def _dji(mission: Mission) -> Iterator[tuple[str, float, str]]:
    highest = max(mission.return_height, *(point.height for point in mission.waypoints))
    if highest > _DJI_HIGHEST:
        reason = "in m above the pad, or more; a lower limit would hold it under the ground ahead"
        yield "Max Altitude", math.ceil(highest), reason


def _rates(mission: Mission, autopilot: str) -> Iterator[tuple[str, float, str]]:
    """Those that the import changed."""
    vehicle = mission.flight.vehicle
    for rate, (name, factor, unit) in _RATES[autopilot].items():
        planned = getattr(vehicle, rate)
        usual = (getattr(AUTOPILOTS[key], rate) for key in (autopilot, vehicle.autopilot))
        if planned not in usual:
            yield name, round(planned * factor, 3), f"in {unit}, as the plan's times assume"
