"""The flight simulator, against times worked out by hand."""

import json
import zipfile

import numpy as np
import pytest

from tests.flight_files import DJI_STOP, GEOD
from tests.flight_simulator import STEP, fly

HOME = (8.5, 47.4)
TAKEOFF, RETURN = (22, 0, 0, 0, 0, 0, 40), (20, 0, 0, 0, 0, 0, 0)


def place(east, north):
    return GEOD.fwd(*HOME, np.degrees(np.arctan2(east, north)), np.hypot(east, north))[:2]


def waypoint(east, north=0, hold=0, height=40, command=16):
    lon, lat = place(east, north)
    return (command, hold, 0, 0, lat, lon, height)


def speed(value):
    return (178, 1, value, -1, 0, 0, 0)


def mavlink(folder, autopilot, rows):
    if autopilot == "px4":
        items = [{"command": r[0], "frame": 3, "params": [*r[1:4], None, *r[4:]]} for r in rows]
        mission = {"plannedHomePosition": [HOME[1], HOME[0], 0], "items": items}
        path, text = folder / "m.plan", json.dumps({"mission": mission})
    else:
        rows = [(i, 0, 3, *r[:4], 0, *r[4:], 1) for i, r in enumerate([waypoint(0), *rows])]
        lines = ["QGC WPL 110", *("\t".join(map(str, row)) for row in rows)]
        path, text = folder / "m.waypoints", "\n".join(lines)
    path.write_text(text)
    return path


def out_and_back(folder, autopilot, metres, hold=10, **options):
    """Hold over home, hold `metres` to the east, and come back, all at 12 m/s."""
    stops = [waypoint(0, hold=hold), waypoint(metres, hold=hold), waypoint(0)]
    if autopilot != "dji":
        rows = [TAKEOFF, stops[0], speed(12), *stops[1:], RETURN]
        return fly(mavlink(folder, autopilot, rows), autopilot, **options)
    marks = "".join(
        f"<Placemark><Point><coordinates>{lon},{lat}</coordinates></Point>"
        f"<w:executeHeight>40</w:executeHeight><w:waypointTurnMode>{DJI_STOP}</w:waypointTurnMode>"
        "<w:action><w:actionActuatorFunc>hover</w:actionActuatorFunc>"
        f"<w:hoverTime>{seconds}</w:hoverTime></w:action></Placemark>"
        for _, seconds, _, _, lat, lon, _ in stops
    )
    with zipfile.ZipFile(folder / "m.kmz", "w") as archive:
        archive.writestr(
            "wpmz/waylines.wpml",
            '<kml xmlns="urn:kml" xmlns:w="urn:wpml"><w:finishAction>goHome</w:finishAction>'
            "<w:takeOffSecurityHeight>20</w:takeOffSecurityHeight>"
            "<w:globalTransitionalSpeed>12</w:globalTransitionalSpeed>"
            "<w:executeHeightMode>relativeToStartPoint</w:executeHeightMode>"
            f"<w:autoFlightSpeed>12</w:autoFlightSpeed>{marks}</kml>",
        )
    return fly(folder / "m.kmz", "dji", **options)


def first_leg(flight):
    (start, seconds, *_), (end, *_) = flight.holds
    return end - start - seconds


@pytest.mark.parametrize(
    ("autopilot", "metres", "seconds"),
    [
        ("ardupilot", 500, 500 / 12 + 12 / 2.5 + 2.5),
        ("ardupilot", 30, 4 * 15 ** (1 / 3)),
        ("dji", 500, 500 / 12 + 12 / 2),
        ("dji", 30, 2 * 15**0.5),
    ],
)
def test_a_leg_takes_the_textbook_time(tmp_path, autopilot, metres, seconds):
    assert first_leg(out_and_back(tmp_path, autopilot, metres)) == pytest.approx(seconds, abs=0.1)


@pytest.mark.parametrize(("autopilot", "accel"), [("px4", 3), ("ardupilot", 2.5), ("dji", 2)])
def test_the_track_keeps_to_the_limits_and_ends_at_home(tmp_path, autopilot, accel):
    flight = out_and_back(tmp_path, autopilot, 500)
    _, lon, lat, height = flight.track.T
    speeds = GEOD.inv(lon[:-1], lat[:-1], lon[1:], lat[1:])[2] / STEP
    assert speeds.max() == pytest.approx(12, abs=0.05)
    assert np.abs(speeds[10:] - speeds[:-10]).max() / (10 * STEP) < 1.02 * accel
    assert height.max() == pytest.approx(40, abs=0.1)
    assert flight.track[-1] == pytest.approx([flight.seconds, *HOME, 0], abs=1e-6)


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot", "dji"])
def test_only_a_headwind_beyond_the_airspeed_slows_a_leg(tmp_path, autopilot):
    def seconds(**options):
        return first_leg(out_and_back(tmp_path, autopilot, 500, **options))

    assert seconds(wind=(6, 90)) == seconds(wind=(6, 270), airspeed=12) == seconds()
    assert 500 / 6 < seconds(wind=(6, 90), airspeed=12) < 500 / 6 + 6


def test_arducopter_cuts_holds_and_ignores_a_speed_straight_after_take_off(tmp_path):
    rows = [TAKEOFF, speed(5), waypoint(500, hold=2.9), waypoint(0), RETURN]
    flight = fly(mavlink(tmp_path, "ardupilot", rows), "ardupilot")
    [(start, seconds, *_)] = flight.holds
    assert seconds == 2
    assert start - flight.cruise[0] == pytest.approx(500 / 10 + 10 / 2.5 + 2.5, abs=0.1)


@pytest.mark.parametrize("autopilot", ["px4", "ardupilot"])
def test_corners_slopes_and_a_landing_away_from_home(tmp_path, autopilot):
    corners = [
        (100, 0, 0, 40),
        (100, 0, 0, 40),
        (100, 0, 0, 60),
        (200, 10, 0, 45),
        (200, 90, 0, 45),
    ]
    rows = [TAKEOFF, *(waypoint(*c) for c in corners), waypoint(50, 90, command=21)]
    flight = fly(mavlink(tmp_path, autopilot, rows), autopilot, landing_ground=lambda *_: 7)
    _, lon, lat, height = flight.track.T
    for east, north, _, up in corners:
        aside = GEOD.inv(lon, lat, *(np.full_like(lon, x) for x in place(east, north)))[2]
        assert np.hypot(aside, height - up).min() < 2.2
    assert flight.track[-1, 1:] == pytest.approx([*place(50, 90), 7], abs=1e-6)


def test_an_unknown_command_is_refused(tmp_path):
    with pytest.raises(ValueError, match="unsupported command 82"):
        fly(mavlink(tmp_path, "px4", [TAKEOFF, waypoint(9, command=82), RETURN]), "px4")
