"""A time-stepped multirotor that flies an exported mission at its autopilot's default rates.

It checks the planner's time model, so it shares no code with the planner. The vehicle follows its
setpoints exactly; motor spool-up, yaw and landing detection take no time.
Horizontal vectors are complex numbers: metres east + 1j * metres north of home.
"""

import cmath
import math
from dataclasses import dataclass

import numpy as np

from tests import flight_files as files
from tests.flight_files import Point, heading, locate, lon_lat

STEP = 0.05
NO_LIMIT = 1e6
LONGEST_LEG = 4 * 3600


@dataclass(frozen=True)
class Rates:
    speed: float
    top_speed: float
    accel: float
    jerk: float
    climb: float
    descent: float
    accel_up: float
    accel_down: float
    ground_jerk: float  # in take-off and landing
    land_speed: float
    slowing: tuple[float, float]  # heights between which the descent slows to land_speed
    radius: float
    return_pause: float


RATES = {
    "ardupilot": Rates(
        speed=10.0,  # WPNAV_SPEED
        top_speed=NO_LIMIT,
        accel=2.5,  # WPNAV_ACCEL
        jerk=1.0,  # WPNAV_JERK
        climb=2.5,  # WPNAV_SPEED_UP
        descent=1.5,  # WPNAV_SPEED_DN
        accel_up=1.0,  # WPNAV_ACCEL_Z
        accel_down=1.0,  # WPNAV_ACCEL_Z
        ground_jerk=5.0,  # PSC_JERK_Z
        land_speed=0.5,  # LAND_SPEED
        slowing=(11.6, 10.5),  # a straight-line fit of the approach to LAND_ALT_LOW, 10 m
        radius=2.0,  # WPNAV_RADIUS
        return_pause=5.0,  # RTL_LOIT_TIME
    ),
    "px4": Rates(
        speed=5.0,  # MPC_XY_CRUISE
        top_speed=12.0,  # MPC_XY_VEL_MAX
        accel=3.0,  # MPC_ACC_HOR
        jerk=4.0,  # MPC_JERK_AUTO
        climb=3.0,  # MPC_Z_V_AUTO_UP
        descent=1.5,  # MPC_Z_V_AUTO_DN
        accel_up=4.0,  # MPC_ACC_UP_MAX
        accel_down=3.0,  # MPC_ACC_DOWN_MAX
        ground_jerk=4.0,  # MPC_JERK_AUTO
        land_speed=0.7,  # MPC_LAND_SPEED
        slowing=(10.0, 5.0),  # MPC_LAND_ALT1, MPC_LAND_ALT2
        radius=2.0,  # NAV_ACC_RAD, as set for multicopters
        return_pause=0.0,  # RTL_LAND_DELAY
    ),
    # All assumptions: the WPML reference gives no rates.
    "dji": Rates(
        speed=10.0,
        top_speed=15.0,
        accel=2.0,
        jerk=NO_LIMIT,
        climb=3.0,
        descent=2.0,
        accel_up=1.0,
        accel_down=1.0,
        ground_jerk=NO_LIMIT,
        land_speed=0.5,
        slowing=(12.5, 10.0),
        radius=0.0,
        return_pause=0.0,
    ),
}
PX4_TAKEOFF_SPEED = 1.5  # MPC_TKO_SPEED, below MPC_LAND_ALT1
PX4_TAKEOFF_RAMP = 3.0  # MPC_TKO_RAMP_T
PX4_HEIGHT_RADIUS = 0.8  # NAV_MC_ALT_RAD
PX4_TURN_GAIN = 0.5  # MPC_XY_TRAJ_P


@dataclass(frozen=True)
class Flight:
    seconds: float
    home: tuple[float, float]
    track: np.ndarray  # rows of t, lon, lat, height above home
    cruise: tuple[float, float]
    holds: list[tuple[float, float, float, float]]  # start, seconds, lon, lat


def fly(path, autopilot, *, wind=(0, 0), airspeed=None, landing_ground=None, home=None) -> Flight:
    """Fly the mission in `path` from launch to touchdown."""
    rates = RATES[autopilot]
    home, items = files.read(path, home)
    commands = [item.command for item in items if item.command != files.CHANGE_SPEED]
    if commands[:1] != [files.TAKEOFF] or commands[-1] not in (files.LAND, files.RETURN):
        raise ValueError("a mission must start with a take-off and end with a landing or a return")
    if {files.TAKEOFF, files.LAND, files.RETURN} & set(commands[1:-1]):
        raise ValueError("a take-off, landing or return in mid-mission")
    if airspeed is not None and wind[0] >= airspeed:
        raise ValueError("the vehicle cannot hover in this wind")
    air = -wind[0] * heading(wind[1])
    vehicle = (_Chaser if autopilot == "px4" else _LegFlyer)(rates, air, airspeed)
    ardupilot = autopilot == "ardupilot"

    points = locate(items, home)
    speed, under_way, holds = rates.speed, False, []
    for index, (item, point) in enumerate(zip(items, points, strict=True)):
        if item.command == files.CHANGE_SPEED:
            if item.value > 0 and (under_way or not ardupilot):  # ardupilot issue 21080
                speed = item.value
        elif item.command == files.TAKEOFF:
            vehicle.take_off(point.z)
            start = vehicle.time
        elif item.command == files.DELAY:
            vehicle.wait(item.value)
        elif item.command in (files.WAYPOINT, files.LOITER_TIME):
            under_way = True
            hold = math.floor(item.value) if ardupilot else item.value
            stops = hold > 0 or autopilot == "dji" or (ardupilot and item.command != files.WAYPOINT)
            onward = None if stops else _onward(items, points, index, ardupilot)
            vehicle.go(point, speed, onward)
            if hold > 0:
                holds.append((vehicle.time, hold, *lon_lat(home, point.xy)))
                vehicle.wait(hold)
        else:
            ground = 0.0
            if item.command == files.RETURN:
                if abs(point.xy) > 5:
                    raise ValueError("a return is simulated only over home")
                vehicle.wait(rates.return_pause)
            else:
                vehicle.go(point, speed, None)
                if landing_ground:
                    ground = float(landing_ground(*lon_lat(home, point.xy)))
            end = vehicle.time
            vehicle.land(ground)

    xy, z = np.array(vehicle.xys), np.array(vehicle.zs)
    track = np.column_stack([np.arange(len(z)) * STEP, *lon_lat(home, xy), z])
    return Flight(vehicle.time, home, track, (start, end), holds)


def _onward(items, points, index, ardupilot):
    """The point that the autopilot corners towards after a waypoint without a hold, if any."""
    # PX4 looks past a delay to the next position, so it brakes only once the delay has begun.
    unseen = (files.CHANGE_SPEED,) if ardupilot else (files.CHANGE_SPEED, files.DELAY)
    after = next(i for i in range(index + 1, len(items)) if items[i].command not in unseen)
    flown_through = (files.WAYPOINT, files.LOITER_TIME, *(() if ardupilot else (files.LAND,)))
    return points[after] if items[after].command in flown_through else None


def _steer(velocity, accel, wanted, most_accel, jerk, step=STEP):
    """The next step's acceleration, to reach the wanted velocity soonest without overshoot."""
    error = wanted - velocity
    size = abs(error)
    change = -accel
    if size > 1e-9:
        half = jerk * step / 2
        best = min(most_accel, math.sqrt(half * half + 2 * jerk * size) - half, size / step)
        change += error * best / size
    if abs(change) > jerk * step:
        change *= jerk * step / abs(change)
    return accel + change


def _stopping_distance(speed, accel, most_accel, jerk):
    easing = max(accel, 0.0) / jerk
    peak = speed + jerk * easing**2 / 2
    braking = min(most_accel, math.sqrt(peak * jerk))
    if braking == 0:
        return 0.0
    return speed * easing + jerk * easing**3 / 3 + peak * (peak / braking + braking / jerk) / 2


def _run(length, cruise, most_accel, jerk):
    """The share of a leg flown after each step, from rest to rest."""
    times, distances = [0.0], [0.0]
    speed = accel = reach = 0.0
    wanted = cruise
    while wanted or speed > 1e-6:
        step = STEP
        accel = _steer(speed, accel, wanted, most_accel, jerk)
        if wanted:
            faster = speed + accel * step
            ahead = distances[-1] + (speed + faster) / 2 * step
            ahead += _stopping_distance(faster, accel, most_accel, jerk)
            if ahead >= length:  # braking starts within this step
                step *= (length - reach) / (ahead - reach)
                wanted = 0.0
            reach = ahead
        distances.append(distances[-1] + (speed + accel * step / 2) * step)
        times.append(times[-1] + step)
        speed += accel * step
    # Holding each step's acceleration constant brings a jerk-limited stop half a step early.
    count = max(1, round(times[-1] / STEP + (0.5 if jerk < NO_LIMIT else 0)))
    return np.interp(np.linspace(0, times[-1], count + 1), times, distances) / distances[-1]


class _Vehicle:
    def __init__(self, rates, air, airspeed):
        self.rates, self.air, self.airspeed = rates, air, airspeed
        self.xys, self.zs = [0j], [0.0]
        self.target = Point(0j, 0.0)
        self.vz = self.az = 0.0

    @property
    def time(self):
        return (len(self.zs) - 1) * STEP

    def ground_speed(self, commanded, course):
        speed = min(commanded, self.rates.top_speed)
        if self.airspeed is None or not course:
            return speed
        wind = self.air * abs(course) / course
        return min(speed, wind.real + math.sqrt(self.airspeed**2 - wind.imag**2))

    def step_up(self, wanted, accel):
        self.az = _steer(self.vz, self.az, wanted, accel, self.rates.ground_jerk)
        self.zs.append(self.zs[-1] + (self.vz + self.az * STEP / 2) * STEP)
        self.vz += self.az * STEP

    def land(self, ground):
        rates = self.rates
        high, low = rates.slowing
        if self.zs[-1] < ground:
            raise ValueError("the landing starts below the ground")
        while self.zs[-1] > ground:
            share = min(1.0, max(0.0, (self.zs[-1] - ground - low) / (high - low)))
            self.keep_station()
            sink = rates.land_speed + share * (rates.descent - rates.land_speed)
            self.step_up(-sink, rates.accel_down)
        self.zs[-1] = ground


class _LegFlyer(_Vehicle):
    """ArduCopter and DJI: straight legs from rest to rest, overlapped in time to cut a corner."""

    tail = None

    def keep_station(self):
        self.xys.append(self.xys[-1])

    def take_off(self, height):
        self.go(Point(0j, height), self.rates.speed, None, self.rates.ground_jerk)

    def wait(self, seconds):
        self.xys += [self.target.xy] * round(seconds / STEP)
        self.zs += [self.target.z] * round(seconds / STEP)

    def go(self, point, speed, onward, jerk=None):
        rates = self.rates
        course, rise = point.xy - self.target.xy, point.z - self.target.z
        length = math.hypot(abs(course), rise)
        if length < 0.01:
            self.tail = None
            return
        level, steep = max(abs(course) / length, 1e-9), max(abs(rise) / length, 1e-9)
        vertical = (rates.climb, rates.accel_up) if rise > 0 else (rates.descent, rates.accel_down)
        cruise = min(self.ground_speed(speed, course) / level, vertical[0] / steep)
        accel = min(rates.accel / level, vertical[1] / steep)
        shares = _run(length, cruise, accel, jerk or rates.jerk)
        xys, zs = shares * course, shares * rise
        pace = np.diff(shares)
        ramp = int(np.argmax(pace >= 0.9995 * pace.max()))

        shared = self.overlap(xys, zs, ramp)
        for step in range(1, shared + 1):
            self.xys[step - shared - 1] += complex(xys[step])
            self.zs[step - shared - 1] += float(zs[step])
        self.xys += (self.target.xy + xys[shared + 1 :]).tolist()
        self.zs += (self.target.z + zs[shared + 1 :]).tolist()
        self.target, self.tail = point, ramp if onward else None

    def overlap(self, xys, zs, ramp):
        """The most steps by which a leg can start early and still pass close to the corner."""
        for half in range(min(self.tail or 0, ramp) // 2, 0, -1):
            aside = self.xys[-1 - half] + xys[half] - self.target.xy
            above = self.zs[-1 - half] + zs[half] - self.target.z
            if math.hypot(abs(aside), above) <= self.rates.radius:
                return 2 * half
        return 0


class _Chaser(_Vehicle):
    """PX4: chases a velocity that shrinks with the distance left, and moves on once it is near."""

    velocity = accel = 0j
    speed = RATES["px4"].speed

    def approach(self, distance, accel, final=0.0):
        """The speed from which braking, begun 2 accel / jerk seconds late, ends at `final`."""
        lag = 2 * accel * accel / self.rates.jerk
        return max(final, math.sqrt(lag * lag + 2 * accel * distance + final * final) - lag)

    def step_along(self, wanted):
        self.accel = _steer(self.velocity, self.accel, wanted, self.rates.accel, self.rates.jerk)
        self.xys.append(self.xys[-1] + (self.velocity + self.accel * STEP / 2) * STEP)
        self.velocity += self.accel * STEP

    def keep_station(self):
        course = self.target.xy - self.xys[-1]
        speed = min(self.speed, self.approach(abs(course), self.rates.accel))
        self.step_along(course * speed / (abs(course) or 1))

    def chase(self, final=0.0, final_vertical=0.0):
        rates = self.rates
        course, rise = self.target.xy - self.xys[-1], self.target.z - self.zs[-1]
        away, height = abs(course), abs(rise)
        most, accel = (
            (rates.climb, rates.accel_up) if rise > 0 else (rates.descent, rates.accel_down)
        )
        most_level = min(self.speed, self.approach(away, rates.accel, final))
        most_steep = min(most, self.approach(height, accel, final_vertical))
        scale = math.hypot(most_level, most_steep) / (math.hypot(away, height) or 1)
        level, steep = away * scale, height * scale
        # The slower axis holds back the other, unless it has next to nothing left to do.
        if level > most_level:
            level, steep = most_level, steep * (most_level / level if level >= 0.5 else 1)
        if steep > most_steep:
            level, steep = level * (most_steep / steep if steep >= 0.5 else 1), most_steep
        self.step_along(course * level / (away or 1))
        self.step_up(math.copysign(steep, rise), accel)

    def take_off(self, height):
        self.target = Point(0j, height)
        accel = PX4_TAKEOFF_SPEED / PX4_TAKEOFF_RAMP
        while self.zs[-1] < min(self.rates.slowing[0], height - PX4_HEIGHT_RADIUS):
            wanted = min(PX4_TAKEOFF_SPEED, self.approach(height - self.zs[-1], accel))
            self.keep_station()
            self.step_up(wanted, accel)
        self.go(self.target, self.speed, None)

    def wait(self, seconds):
        for _ in range(round(seconds / STEP)):
            self.chase()

    def go(self, point, speed, onward):
        rates = self.rates
        course, rise = point.xy - self.target.xy, point.z - self.target.z
        self.target, self.speed = point, self.ground_speed(speed, course)
        final = vertical = 0.0
        if onward:
            beyond, further = onward.xy - point.xy, onward.z - point.z
            if abs(beyond) >= rates.radius:
                final = _turn_speed(course, beyond, PX4_TURN_GAIN * rates.accel, rates.radius)
                final = min(final, self.approach(abs(beyond), rates.accel))
            if abs(further) > 1e-3:
                profile = complex(abs(course), rise), complex(abs(beyond), further)
                vertical = _turn_speed(*profile, rates.accel_down, PX4_HEIGHT_RADIUS)
        for _ in range(round(LONGEST_LEG / STEP)):
            left, above = point.xy - self.xys[-1], point.z - self.zs[-1]
            if abs(left) <= rates.radius and abs(above) <= PX4_HEIGHT_RADIUS:
                return
            if (left * course.conjugate()).real < 0:
                final = vertical = 0.0
            self.chase(final, vertical)
        raise RuntimeError("the vehicle never reached a waypoint")


def _turn_speed(before, after, accel, radius):
    """The speed on the arc that touches both legs at `radius` from their corner."""
    inside = math.pi - abs(cmath.phase(after * before.conjugate())) if before else 0.0
    return min(NO_LIMIT, math.sqrt(accel * radius * math.tan(inside / 2)))
