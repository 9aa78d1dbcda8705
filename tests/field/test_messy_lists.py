"""Positions as teams write them, rows around the header, broken rows, and unused columns."""

import random
import warnings
from fractions import Fraction

import mgrs
import pyproj
import pytest

from drondel import InputError, InputWarning
from drondel_dp.text import with_flags
from drondel_field.formats.layers import Reading
from drondel_field.importing import importer
from drondel_field.importing.teams import Team, TeamDefaults, parse_teams
from drondel_field.positions import parse_coordinate, parse_position
from drondel_field.sites.lists import ListOptions
from drondel_field.sites.site_list import parse_site_list
from tests.field_files import imported, sites_of, written

HERE = pytest.approx((8.0162, 46.2051), abs=2e-5)
EAST, NORTH = (round(own) for own in pyproj.Proj("EPSG:32632")(8.0162, 46.2051))


def sites(text, **options):
    ledger = parse_site_list(text, ListOptions(**options))
    return [(site.id, site.position, site.survivors.expected) for site in ledger.sites]


@pytest.mark.parametrize(
    "text",
    [
        "N46 12.306 E008 00.972",
        "N46° 12.306', E8° 0.972'",
        "46 12,306 N; 8 0,972 E",
        "46 12.306 8 0.972",
        "46 12.306,8 0.972",
        "46:12:18.36N 008:00:58.32E",
        "46-12.306N/008-00.972E",
        "46°12′18.36″N 8°0′58.32″E",
        "4612.306N 00800.972E",
        "461218.36N0080058.32E",
        "E8.0162 N46.2051",
        "46.2051 8.0162 1520.0 4.5",
        f"32T {EAST} {NORTH}",
        f"32 t 0{EAST}E {NORTH}N",
        f"32N {EAST}mE, {NORTH}mN",
        f"32TMS{EAST % 100_000}{NORTH % 100_000}",
        f"32T MS {EAST % 100_000} {NORTH % 100_000}",
    ],
)
def test_one_position_in_every_notation(text):
    assert parse_position(text) == HERE


def test_a_space_parts_degrees_from_minutes():
    assert parse_coordinate("N 6 5.20", "NS") == pytest.approx(6 + 5.2 / 60)
    assert parse_coordinate("-0 30", "EW") == parse_coordinate("0 30 0 W", "EW") == -0.5
    assert parse_coordinate("512 300", "EW", projected=True) == 512_300


def test_grid_references_around_the_world():
    draw, earth = random.Random(0), pyproj.Geod(ellps="WGS84")
    for _ in range(300):
        lon, lat = draw.uniform(-180, 180), draw.uniform(-79, 83)
        square = mgrs.MGRS().toMGRS(lat, lon)
        x, y = pyproj.Proj(proj="utm", zone=int(square[:2]), south=lat < 0, ellps="WGS84")(lon, lat)
        for text in square, f"{square[:3]} {x:.0f} {y:.0f}":
            with warnings.catch_warnings(action="ignore"):
                assert earth.inv(lon, lat, *parse_position(text))[2] < 2, text


def test_an_s_is_the_hemisphere_unless_it_fits_the_band():
    assert parse_position("56S 334000 6250000")[1] == pytest.approx(-33.9, abs=0.1)
    with pytest.warns(InputWarning, match="32° to 40° north"):
        assert parse_position("11S 384000 3768000")[1] == pytest.approx(34.0, abs=0.1)


@pytest.mark.parametrize(
    "text",
    [
        "46 72.3 N 8 E",
        "46.1 12.3 N, 8 E",
        "N46.12.306 E8",
        "32K 424100 5117300",
        "32T 5117300 424100",
        "32TMS123",
        "32TAS1212",
        "46 12 8",
    ],
)
def test_a_doubtful_position_is_refused(text):
    with pytest.raises(InputError):
        parse_position(text)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("name,lat,lon,p\n#loc+name,#geo+lat,#geo+lon,#indicator\na,46.2051,8.0162,.5", {}),
        ("Nom;Nord;Est;p\n#loc +name;#geo +lat;#geo +lon;\na;46,2051;8,0162;0,5", {}),
        ("#loc+name,#geo+lat,#geo+lon\na,46.2051,8.0162", {"probability": 0.5}),
        ("name,lat,lon,p\n,deg N,[°],%\na,46.2051,8.0162,50", {}),
        ("name,lat,lon,p\nUnit,(WGS84),(WGS84),-\na,46.2051,8.0162,0.5", {}),
        (f"name,MGRS,p\na,32T MS {EAST % 100_000} {NORTH % 100_000},.5", {}),
        (f"name,zone,easting,northing,p\na,32T,{EAST},{NORTH},.5", {}),
        ("name,where,p\na,N46 12.306 E8 0.972,.5", {"position_column": "where"}),
        ("WKT,name,p\nPOINT Z (8.0162 46.2051 9),a,.5", {}),
        *(
            (
                f"{head}a;N46 12.306;8.0162;0,5",
                {"id_column": "1", "lat_column": "2", "lon_column": "3", "probability_column": "4"},
            )
            for head in ("", "Survey\n", "Nome;Nord;Est;Rischio\n")
        ),
    ],
)
def test_every_layout_gives_the_same_site(text, options):
    assert sites(text, **options) == [("a", HERE, 0.5)]


BROKEN = """name,lat,lon,p,people
good,46.2051,8.0162,0.5,2
lost,north,8.0162,0.5,40
"quote,46.2,8.01,0.5,1
wide,46.2,8.01,0.5,1,1
vague,46.2,8.01,high,1
last,46.2043,8.0148,0.5,4
"""


def test_bad_rows_are_refused_or_listed(tmp_path, capsys):
    path = written(tmp_path / "a.csv", BROKEN)
    with pytest.raises(InputError, match=r"line 4: .*--skip-bad-rows"):
        imported(path)
    instance, told = imported(path, "--skip-bad-rows")
    assert list(sites_of(instance)) == ["good", "last"] and "4 bad rows" in told
    listed = capsys.readouterr().out
    for line, site in enumerate(instance.left_out, start=3):
        assert f"line {line}" in site.reason and f"line {line}" in listed
    assert [site.expected for site in instance.left_out] == [20, 0, 0, 0]
    with pytest.raises(InputError, match="no row can be used"):
        parse_site_list("lat,lon,p\nx,y,1", ListOptions(), Reading(lenient=True))


def test_two_stray_quotes_do_not_swallow_the_rows_between_them():
    with pytest.raises(InputError, match="line 2: a quotation mark"):
        sites('name,lat,lon,p\n"a,1,1,1\nb,1,1,1\n"c,1,1,1')
    assert sites('name,lat,lon,p\n"a\nb",1,1,1')[0][0] == "a\nb"


def test_unused_columns_are_named_with_their_flags(tmp_path, capsys):
    text = "name,lat,lon,p,floors,people trapped,risk,use\n" + "a,46.2,8.01,.5,2,40,.3,home\n" * 2
    path = written(tmp_path / "a.csv", text)
    instance, told = imported(path)
    assert "--count-column 'people trapped'" in told and told == with_flags(*instance.warnings)
    listed = capsys.readouterr().out
    for flag in "--count-column floors", "--probability-column risk", "--category-column use":
        assert flag in listed
    instance, told = imported(path, "--count-column", "people trapped")
    assert instance.vertices[1].expected == 20 and not told


def test_a_team_file_with_other_names():
    text = (
        "Team,Launch latitude,Launch longitude,Akku (min),Max speed,Return to base\nred,1,2,12,6,no"
    )
    defaults = {"base": (0, 0), "kits": 2, "endurance": Fraction(1500)}
    with pytest.warns(InputWarning) as caught:
        assert parse_teams(text, TeamDefaults(**defaults))[0].endurance == 1500
    assert "`team_column` 'FIELD=Akku (min)'" in str(caught[0].message)
    assert "'Max speed' was not used" in str(caught[1].message)
    for own, columns in (text, {"endurance": "akku"}), (text.replace("Akku", "Battery"), {}):
        with pytest.warns(InputWarning, match="`speed`"):
            teams = parse_teams(own, TeamDefaults(**defaults, columns=columns))
        assert teams == [Team("red", (2, 1), 2, 720, False)]


@pytest.mark.parametrize("near", [5_000, 20_000])
def test_a_sample_refuses_only_a_list_that_is_past_the_limit(tmp_path, monkeypatch, near):
    monkeypatch.setattr(importer, "MAX_SITES", 6000)
    rows = ["46.2,8.01,0.5"] * near + ["47,9,0.5"] * 3000 + ["46.2,8.01,0"] * 3000
    path = written(tmp_path / "a.csv", "\n".join(["lat,lon,p", *rows, "x,y,z" * (near > 6000)]))
    if near > 6000:  # The broken last line is never reached.
        with pytest.raises(InputError, match="sites are in range; use --merge"):
            imported(path)
    else:
        assert len(imported(path)[0].vertices) == near + 1


@pytest.mark.parametrize("first", ["32T 424100mE 5117300mN", "32tms2410017300", ""])
def test_a_list_with_no_header_keeps_its_first_row(first):
    options = ListOptions(position_column="2", count_column="3", probability=1)
    ledger = parse_site_list(f"School,{first},40\nShed,32TMS2410017300,1", options)
    assert ledger.expected + sum(loss.expected for loss in ledger.dropped.values()) == 41


def test_a_unit_in_the_header_is_honoured_or_refused():
    assert sites("Lat (°S),Long (°W),p\n51.5,0.02,1\n-1,2 E,1") == [
        ("site-1", (-0.02, -51.5), 1),
        ("site-2", (2, -1), 1),
    ]
    for header in "lat (DD.MMmmm),lon,p,people", "lat,lon,p,population (thousands)":
        with pytest.raises(InputError, match="header: write"):
            sites(f"{header}\n46.12,8,1,1")


def test_a_note_holds_nobody_whatever_the_flags_assume():
    ledger = parse_site_list(
        "name,lat,lon\na,1,1\nSource: own survey", ListOptions(probability=0.5)
    )
    assert [(loss.sites, loss.expected) for loss in ledger.dropped.values()] == [(1, 0)]
