"""Floors and ceilings: how files give them, and which zones are flown under."""

import numpy as np
import pytest
import shapely

import drondel
from drondel import InputError, update
from drondel.field import Fleet, import_sites
from drondel_dp.travel.flight.terrain import pack
from drondel_dp.travel.settings import Terrain
from drondel_dp.travel.zones import Level
from drondel_field.zones.ground import FlatGround, Hills
from tests.field_files import write_layer, written
from tests.sorties import write_hills
from tests.zone_files import (
    BASE,
    collection,
    feature,
    in_metres,
    openair,
    openair_points,
    square,
    zones_of,
)

pytestmark = pytest.mark.filterwarnings("ignore::drondel_dp.errors.InputWarning")

TRIANGLE = openair_points((800, 0), (1200, 0), (1000, 300))
ALL_OVER = openair_points((-9000, -9000), (9000, -9000), (9000, 9000), (-9000, 9000))
AT_900 = FlatGround(900, 900)


def sea(metres):
    return Level(metres, "sea")


def limits(zones):
    """The floor, or None for a closed zone, and the ceiling."""
    [found] = [(None, piece.ceiling) for piece in zones.closed] + [
        (zone.floor, zone.ceiling) for zone in zones.overhead
    ]
    return found


@pytest.mark.parametrize(
    ("floor", "ceiling", "expected"),
    [
        ("SFC", "500ft AGL", (None, Level(152.4))),
        ("0", "UNLIM", (None, None)),
        ("54m AGL", "2000m", (None, sea(2000))),
        ("55 M GND", "UNL FT", (Level(55), None)),
        ("969m MSL", "6000AMSL FT", (None, sea(1828.8))),
        ("970m amsl", "", (sea(970), None)),
        ("4500", "FL 95", (sea(1371.6), sea(3195.6))),
        ("FL40", "FL100", (None, sea(3348))),
        ("FL100", "10500 STD", (sea(2748), sea(3500.4))),
        ("by NOTAM", "NOTAM", (None, None)),
        ("1.500 ft AGL", "2.000 m MSL", (None, None)),
        ("2000m MSL", "1500m MSL", (None, None)),
        ("GND", "1500 ft", (None, Level(457.2))),
    ],
)
def test_openair_limits_over_ground_at_900_m(tmp_path, floor, ceiling, expected):
    zones, _ = zones_of(tmp_path, openair("Pit", TRIANGLE, floor, ceiling), ground=AT_900)
    assert limits(zones) == expected


ED269 = {"uomDimensions": "FT", "lowerLimit": 500, "lowerVerticalReference": "AGL"}


@pytest.mark.parametrize(
    ("properties", "expected"),
    [
        (ED269, (Level(152.4), None)),
        ({"geometry": ED269 | {"upperLimit": 1000}}, (Level(152.4), Level(304.8))),
        ({"geometry": [ED269]}, (Level(152.4), None)),
        ({"layer": {"lower": 1200, "uom": "m", "lowerReference": "WGS84"}}, (sea(1090), None)),
        ({"LOWER_VAL": 40, "LOWER_UOM": "FL", "UPPER_VAL": -9998}, (None, None)),
        ({"LOWER_VAL": 1200, "LOWER_UOM": "FT", "LOWER_CODE": "SFC"}, (Level(365.76), None)),
        ({"lowerLimit": {"value": 5000, "unit": 1, "referenceDatum": 1}}, (sea(1524), None)),
        ({"floor": "150 m AGL", "ceiling": "FL65"}, (Level(150), sea(2281.2))),
        ({"Floor (m AGL)": 80}, (Level(80), None)),
        ({"floor": 1000}, (None, None)),
        ({"floor": 200, "uom": "yards", "lower_ref": "AGL"}, (None, None)),
        ({"CEILING": 300}, (Level(91.44), None)),
        ({"CEILING": 100, "UNIT": "Meters", "APT1_NAME": "x", "name": "y"}, (Level(100), None)),
        ({"CEILING": 100}, (None, None)),
        ({"CEILING": 0}, (None, None)),
        ({"ceiling": 300, "name": "Prison"}, (None, Level(300))),
        ({"ceiling": 300, "restriction": "PROHIBITED"}, (None, Level(300))),
        ({"ceiling": 3000}, (None, Level(3000))),
    ],
)
def test_limits_in_properties(tmp_path, properties, expected):
    zones, _ = zones_of(tmp_path, feature(square(), **properties), ground=AT_900)
    assert limits(zones) == expected


def test_lists_and_layers_have_limits_too(tmp_path):
    rows = "name,lon,lat,radius,floor,ceiling\nPit,8.01,46.2,100,400 ft AGL,900 m AGL"
    zones, told = zones_of(tmp_path, rows)
    assert limits(zones) == (Level(121.92), Level(900)) and "not used" not in told
    cells = [shapely.geometry.shape(square(east)) for east in (1000, 1400)]
    layer = write_layer(tmp_path / "grid.gpkg", cells, {"OBJECTID": [7, 8], "CEILING": [400, 0]})
    zones, _ = zones_of(tmp_path, layer.read_bytes())
    assert [zone.name for zone in (*zones.overhead, *zones.closed)] == [
        "cell 7 (400 ft)",
        "cell 8 (0 ft)",
    ]


def test_on_unknown_ground_limits_above_the_sea_prove_nothing(tmp_path):
    zones, told = zones_of(tmp_path, openair("Pit", TRIANGLE, "FL100"))
    assert zones.closed and not zones.overhead and "give `dem` or `elevation`" in told
    low = openair("Pit", TRIANGLE, "GND", "500m MSL")
    assert zones_of(tmp_path, low)[0].closed
    zones, told = zones_of(tmp_path, low, ground=AT_900)
    assert not zones.closed and "'Pit': routes may cross" in told


def test_over_hills_a_zone_is_closed_only_where_the_ground_is_high(tmp_path):
    """The ground rises eastwards by 1 m in 10, and is at 1,000 m at the base."""
    edges = 1000 + np.arange(-3500, 3501, 10) / 10
    highest, lowest = (pack(np.tile(row, (700, 1))) for row in (edges[1:], edges[:-1]))
    hills = Hills(lambda: Terrain(*BASE[::-1], -3500, -3500, 10, 700, highest, lowest))
    zones, _ = zones_of(tmp_path, openair("TMA", ALL_OVER, "1200m MSL"), ground=hills)
    closed = in_metres(piece.outline for piece in zones.closed)
    assert closed.covers(shapely.box(1300, -2900, 2900, 2900)) and closed.bounds[0] > 1200
    assert in_metres(zone.outline for zone in zones.overhead).covers(shapely.Point(0, 0))
    for top, binds in (1085, True), (1070, False):
        zones, _ = zones_of(tmp_path, openair("Pit", TRIANGLE, "GND", f"{top}m MSL"), ground=hills)
        assert bool(zones.closed) == binds


def test_joined_zones_keep_the_highest_ceiling(tmp_path):
    ring = shapely.Point(8.01, 46.2).buffer(0.002, 300).__geo_interface__
    both = (feature(ring, name=str(top), ceiling=f"{top} m AGL") for top in (200, 90))
    [piece] = zones_of(tmp_path, collection(*both))[0].closed
    assert (piece.name, piece.ceiling) == ("200, 90", Level(200))


def imported(folder, zones, teams=1, **options):
    sites = written(folder / "sites.csv", "id,lon,lat,p\nunder,8.013,46.2,.5\nfree,8.0,46.205,.5")
    fleet = Fleet(base=BASE[::-1], teams=teams, kits=1, endurance="10min", speed=10, drop_time="5s")
    return import_sites(sites, fleet, no_fly=written(folder / "zones", zones), **options)


def test_the_base_needs_its_elevation_under_a_flight_level(tmp_path):
    zones = openair("Upper", ALL_OVER, "FL100")
    with pytest.raises(InputError, match=r"'Upper'; to fly under .* give `dem` or `elevation`$"):
        imported(tmp_path, zones)
    with pytest.raises(InputError, match="`ignore_zone` 'Upper'"):
        imported(tmp_path, zones, elevation="9000ft")
    instance = imported(tmp_path, zones, elevation="-28m")
    assert instance.travel.flight.elevation == -28 and instance.travel.overhead[0].name == "Upper"
    drondel.save_instance(instance, tmp_path / "instance.json")
    assert drondel.load(tmp_path / "instance.json").travel == instance.travel
    travel = imported(tmp_path, zones, dem=write_hills(tmp_path / "dem.tif", BASE, 1500)).travel
    assert travel.overhead and not travel.no_fly


def test_more_teams_need_a_higher_floor(tmp_path):
    zones = feature(square(), name="Lane", floor="58 m AGL")
    assert [site.id for site in imported(tmp_path, zones, teams=2).left_out] == ["under"]
    instance, teams = imported(tmp_path, zones), written(tmp_path / "t.csv", "id,kits\na,1\nb,1")
    assert not instance.left_out
    with pytest.raises(InputError, match=r"no room under 'Lane'.*`no_fly`"):
        update(instance, [("free", "nothing")], team_file=teams)
    after = update(instance, [("free", "nothing")], team_file=teams, no_fly=tmp_path / "zones")
    assert after.travel.zone_names == ("Lane",) and not after.travel.overhead
    assert [site.id for site in after.left_out] == ["under"]


def test_a_new_base_needs_its_own_elevation(tmp_path):
    instance = imported(tmp_path, openair("Upper", ALL_OVER, "2000m MSL"), elevation=900)
    options = {"no_fly": tmp_path / "zones", "team_file": tmp_path / "teams.csv"}
    written(options["team_file"], "id,kits\na,1")
    assert update(instance, [("free", "nothing")], **options).travel.flight.elevation == 900
    written(options["team_file"], "id,lat,lon\na,46.201,8")
    with pytest.raises(InputError, match="`elevation`"):
        update(instance, [("free", "nothing")], **options)
    moved = update(instance, [("free", "nothing")], **options, elevation=950)
    assert moved.travel.flight.elevation == 950
