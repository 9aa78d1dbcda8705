"""The autopilots' default rates, and the flags that choose and change them."""

from collections.abc import Mapping
from dataclasses import fields, replace

from drondel_dp.errors import InputError
from drondel_dp.text import shown, suggestion
from drondel_dp.travel.settings import Vehicle

_PX4 = Vehicle(
    "px4",
    top_speed=12,  # MPC_XY_VEL_MAX
    acceleration=3,  # MPC_ACC_HOR
    jerk=4,  # MPC_JERK_AUTO
    climb=3,  # MPC_Z_V_AUTO_UP
    descent=1.5,  # MPC_Z_V_AUTO_DN
    vertical_acceleration=3,  # MPC_ACC_DOWN_MAX
    take_off_speed=1.5,  # MPC_TKO_SPEED, here for the whole climb
    landing_speed=0.7,  # MPC_LAND_SPEED
    settling=0.4,
    take_off_pause=3,  # MPC_TKO_RAMP_T
    landing_pause=1,
)
_ARDUPILOT = Vehicle(
    "ardupilot",
    top_speed=20,  # The end of WPNAV_SPEED's range.
    acceleration=2.5,  # WPNAV_ACCEL
    jerk=1,  # WPNAV_JERK
    climb=2.5,  # WPNAV_SPEED_UP
    descent=1.5,  # WPNAV_SPEED_DN
    vertical_acceleration=1,  # WPNAV_ACCEL_Z
    take_off_speed=2.5,
    landing_speed=0.5,  # LAND_SPEED
    settling=0.4,
    take_off_pause=2,
    landing_pause=5,  # RTL_LOIT_TIME
)
_DJI = Vehicle(
    "dji",
    top_speed=15,  # The end of WPML's range. The others are assumed.
    acceleration=2,
    climb=3,
    descent=2,
    vertical_acceleration=1,
    take_off_speed=3,
    landing_speed=0.5,
    settling=0.7,
    take_off_pause=3,
    landing_pause=2,
)
_PAUSES = "settling", "take_off_pause", "landing_pause"

AUTOPILOTS = {
    "generic": Vehicle(
        "generic",
        **{
            name: (max if name in _PAUSES else min)(getattr(_PX4, name), getattr(_ARDUPILOT, name))
            for name in (field.name for field in fields(Vehicle)[1:])
        },
    ),
    "px4": _PX4,
    "ardupilot": _ARDUPILOT,
    "dji": _DJI,
    "ideal": Vehicle(),
}
"""`generic` has the slower of PX4's and ArduCopter's rates, each by each."""


def parse_autopilot(text: str) -> Vehicle:
    """The default rates of an autopilot."""
    name = text.strip().lower().replace("arducopter", "ardupilot")
    if name not in AUTOPILOTS:
        hint = suggestion(name, AUTOPILOTS) or f"; choose from {', '.join(AUTOPILOTS)}"
        raise InputError(f"unknown autopilot {shown(text)}{hint}")
    return AUTOPILOTS[name]


def with_rates(vehicle: Vehicle, rates: Mapping[str, float | None]) -> Vehicle:
    """Override the rates that are given. A slower climb or descent holds near the ground too."""
    vehicle = replace(vehicle, **{k: v for k, v in rates.items() if v is not None})  # type: ignore[arg-type]
    near = {"take_off_speed": vehicle.climb, "landing_speed": vehicle.descent}
    slower = {k: v for k, v in near.items() if v and v < (getattr(vehicle, k) or 1e9)}
    return replace(vehicle, **slower)  # type: ignore[arg-type]
