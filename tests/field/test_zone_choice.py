"""Which zones bind: cables, markers, waivers, and the quirks and the size of national files."""

import pytest
import shapely

from drondel import InputError
from tests.zone_files import (
    collection,
    degrees,
    feature,
    in_metres,
    openair,
    openair_points,
    sexagesimal,
    square,
    zones_of,
)

A, B, C = (500, 100), (900, 400), (1400, 400)
CENTRE = f"V X={sexagesimal(*degrees((1000, 0))[0])}"


def ground_of(zones):
    return in_metres(piece.outline for piece in zones.closed)


def line(*points):
    return {"type": "LineString", "coordinates": degrees(*points)}


def marker(east, **properties):
    return feature({"type": "Point", "coordinates": degrees((east, 0))[0]}, **properties)


@pytest.mark.parametrize(
    ("content", "points", "width"),
    [
        (openair("Wire", openair_points(A, B)), [A, B], 20),
        (openair("Wire", openair_points(A, B, A)), [A, B], 20),
        (openair("Wire", openair_points(A, B, C, B, A)), [A, B, C], 20),
        (openair("Wire", openair_points(A, (700, 250), B)), [A, B], 20),
        (openair("Wire", "V W=0.1\n" + openair_points(A, B, C, key="DY")), [A, B, C], 185.2),
        (feature(line(A, B, C), name="Wire"), [A, B, C], 20),
        (feature(line(A, C, B), name="Wire", buffer=50), [A, C, B], 100),
        ("name,lon,lat\n" + "".join(f"Wire,{x},{y}\n" for x, y in degrees(A, B)), [A, B], 20),
    ],
)
def test_a_line_is_a_strip_to_fly_around(tmp_path, content, points, width):
    found, cable = ground_of(zones_of(tmp_path, content)[0]), shapely.LineString(points)
    assert found.covers(cable.buffer(0.49 * width)) and cable.buffer(width).covers(found)


@pytest.mark.parametrize(
    "text",
    [
        f"AN Pit\rAC R\rAL GND\r{CENTRE}\rDC 0.1",
        f"# made by hand\nac\tR\nan Pit\nSP 0,1,0,0,255\nv z=100\n{CENTRE.lower()}\ndc0,1 nm\nEND",
        f"AC R\nAN Empty\n\nAC R\nAN Pit\n{CENTRE.replace(' N ', 'N, ')}\nDC 0.1\nTO Lake\nDP x",
        f"AC FIR\nAN All\n{CENTRE}\nDC 100\nAC R\nAN Pit\nDC 0.1",
        f"AC R\nAN Far\nDP 46:22:00 N 008:00:00 E\nAC R\nAN Pit\n{CENTRE}\nDC 0.1",
        "AC R\nAN Far\nDB 50:00:00 N 9:00:00 E, 50:10:00 N 9:00:00 E\n"
        f"AC R\nAN Pit\n{CENTRE}\nDC .1",
    ],
)
def test_the_liberties_of_openair_files(tmp_path, text):
    zones, _ = zones_of(tmp_path, text)
    assert [piece.name for piece in zones.closed] == ["Pit"]
    assert ground_of(zones).hausdorff_distance(shapely.Point(1000, 0).buffer(185.2)) < 1.5


@pytest.mark.parametrize("bad", ["DP 46:72:00 N 008:01:00 E", "DO 46:12:00 N 008:01:00 E", "DP"])
def test_a_bad_corner_in_range_is_refused_with_its_line(tmp_path, bad):
    text = openair("Pit", f"{openair_points(A, B, C)}\n{bad}")
    with pytest.raises(InputError, match=r"line 8, .*`ignore_zone` 'Pit'"):
        zones_of(tmp_path, text)
    assert not zones_of(tmp_path, text, waived=["Pit"])[0].closed


def test_a_marker_never_lifts_its_zone(tmp_path):
    strip = feature(square(), name="Strip")
    labelled = collection(strip, marker(1000, name="Strip"), marker(1050))
    for waived in [], ["Strip"]:
        assert len(zones_of(tmp_path, labelled, waived=waived)[0].closed) == 1
    assert not zones_of(tmp_path, labelled, waived=["features[0]"])[0].closed
    apart = collection(strip, marker(2000, name="Strip"))
    with pytest.raises(InputError, match=r"have a radius; .*`ignore_zone` 'features\[1\]'"):
        zones_of(tmp_path, apart)
    assert len(zones_of(tmp_path, apart, waived=["features[1]"])[0].closed) == 1
    with pytest.raises(InputError, match="'Mast'"):
        high = feature(square(), name="Lane", floor="300 m AGL")
        zones_of(tmp_path, collection(high, marker(1000, name="Mast")))


def test_a_name_lifts_no_more_than_it_names(tmp_path):
    names = "Pit", "PIT", "Pit 2", "Wire", "Wire"
    zones = collection(*(feature(square(500 * n + 500), name=name) for n, name in enumerate(names)))

    def kept(*waived, files=(zones,)):
        found, told = zones_of(tmp_path, *files, waived=waived)
        return [piece.name for piece in found.closed], told

    assert kept("Pit")[0] == ["PIT", "Pit 2", "Wire", "Wire"]
    assert kept("features[3]")[0] == ["Pit", "PIT", "Pit 2", "Wire"]
    assert "all 2 zones of the name; to lift only one, give one of 'features[3]'" in kept("Wire")[1]
    with pytest.raises(InputError, match="fits several; give one of 'Pit', 'PIT'"):
        kept("pit")
    both = zones, collection(feature(square(-900), name="West"))
    with pytest.raises(InputError, match="fits several"):
        kept("features[0]", files=both)
    assert kept("zones-2, features[0]", files=both)[0] == [*names]


def test_thousands_of_zones_get_one_warning_of_a_kind_or_one_refusal(tmp_path, monkeypatch):
    specks = [square(500 + n % 20, n // 20, half=2) for n in range(300)]
    zones = collection(*(feature(speck, floor="?") for speck in specks))
    assert len(zones_of(tmp_path, zones)[1].splitlines()) == 3
    monkeypatch.setattr("drondel_field.zones.selection.MAX_ZONES", 299)
    parts = {"type": "MultiPolygon", "coordinates": [speck["coordinates"] for speck in specks]}
    for content in zones, parts:
        with pytest.raises(InputError, match="limit of 299 zones"):
            zones_of(tmp_path, content)
