"""Site lists and team files, as people save them."""

import json
from fractions import Fraction

import pytest

from drondel_dp.errors import InputError, InputWarning
from drondel_dp.io.files import read_text
from drondel_field.formats.layers import Reading
from drondel_field.importing.teams import Team, TeamDefaults, parse_reserve, parse_teams
from drondel_field.positions import parse_position
from drondel_field.quantities import (
    parse_duration,
    parse_length,
    parse_speed,
)
from drondel_field.sites.lists import ListOptions, parse_categories
from drondel_field.sites.site_list import parse_site_list

CLEAN = "id,lat,lon,probability,count\ncafé 1,42.625,13.25,0.5,4\n7,-0.5,-13.125,0.125,1.5\n"
SITES = [("café 1", (13.25, 42.625), ((4, 0.5),)), ("7", (-13.125, -0.5), ((1.5, 0.125),))]


def sites(text, crs=None, **options):
    ledger = parse_site_list(text, ListOptions(**options), Reading(crs=crs))
    return [(site.id, site.position, site.survivors.groups) for site in ledger.sites]


def collection(*features):
    items = [{"type": "Feature", "properties": p, "geometry": g} for p, g in features]
    return json.dumps({"type": "FeatureCollection", "features": items})


def point(lon, lat):
    return {"type": "Point", "coordinates": [lon, lat]}


GEOJSON = collection(
    ({"ID": "café 1", "Probability": "50%", "count": 4}, point(13.25, 42.625)),
    ({"ID": 7, "Probability": 0.125, "count": "1,5"}, point(-13.125, -0.5)),
)


@pytest.mark.parametrize(
    "text",
    [
        CLEAN,
        GEOJSON,
        CLEAN.replace(",", ";").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        CLEAN.replace(",", "\t"),
        CLEAN.replace(",", " , ").replace("\n", " \n\n,,,,\n"),
        CLEAN.replace("\n", ",,\n"),
        'Survey of 3 May, sector "B; east\n\n' + CLEAN + "Source: own survey\n",
        CLEAN.replace("id,lat,lon,probability,count", "ID,Latitude (°),LONG,Prob.,Head_Count"),
        CLEAN.replace(",0.5,", ",50 %,").replace("0.125", "12.5%"),
        CLEAN.replace("probability", "chance [%]")
        .replace(",0.5,", ",50,")
        .replace("0.125", "12.5"),
        CLEAN.replace("42.625,13.25", '"42,625","13,25"'),
        CLEAN.replace("42.625,13.25", "42°37'30\"N,E 13° 15'").replace("-0.5,", "0.5 S,"),
        CLEAN.replace("-13.125", "346.875"),
        'name,position,p,people\ncafé 1,"42.625, 13.25",.5,4\n7,-0.5 -13.125,.125,1.5',
    ],
)
def test_every_spelling_gives_the_same_sites(text):
    assert sites(text) == SITES


@pytest.mark.filterwarnings("ignore:.*Windows-1252")
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_encodings(tmp_path, encoding):
    (tmp_path / "a.csv").write_bytes(CLEAN.replace("\n", "\r\n").encode(encoding))
    assert sites(read_text(tmp_path / "a.csv")) == SITES


def test_flags_name_other_columns():
    text = "title\n" + CLEAN.replace("id,lat,lon,probability,count", "Nr,Nord,Est,Rischio,Età")
    columns = {"id": "nr", "lat": "nord", "lon": "EST", "probability": "Rischio", "count": "eta"}
    assert sites(text, **{f"{key}_column": name for key, name in columns.items()}) == SITES


def test_projected_coordinates():
    pytest.importorskip("pyproj")
    [(_, position, _)] = sites("easting,northing,p\n500000,0,1", crs="EPSG:32633")
    assert position == pytest.approx((15, 0))
    document = json.loads(collection(({"p": 1}, point(500000, 0))))
    document["crs"] = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::32633"}}
    assert sites(json.dumps(document))[0][1] == position


def test_a_polygon_gives_a_point_inside_it():
    shapely = pytest.importorskip("shapely")
    courtyard = shapely.box(0, 0, 3, 3).difference(shapely.box(1, 1, 2, 2))
    shed = shapely.box(5, 5, 6, 6)
    text = collection(({"p": 1}, shapely.MultiPolygon([shed, courtyard]).__geo_interface__))
    assert courtyard.contains(shapely.Point(sites(text)[0][1]))


def test_categories_become_probabilities():
    text = "lat,lon,state\n1,1,Very bad\n1,2,very  BAD\n1,3,fine\n1,4,other\n"
    categories = parse_categories(["very bad=0,5;fine=1%", "*=0.25"])
    assert [groups[0][1] for *_, groups in sites(text, categories=categories)] == [
        0.5,
        0.5,
        0.01,
        0.25,
    ]
    with pytest.raises(InputError, match=r"line 4.*no probability is set for 'fine', 'other'"):
        sites(text, categories={"very bad": 1})
    with pytest.warns(InputWarning, match="no site is 'fin'; did you mean 'fine'"):
        sites(text, category_column="state", categories={"fin": 1, "*": 0})


def test_assumptions_are_announced():
    with pytest.warns(InputWarning, match="illustrative"):
        assert sites("lat,lon,grading\n1,1,Highly Damaged")[0][2] == ((1, 0.25),)
    with pytest.warns(InputWarning, match="certain"):
        assert sites("lat,lon,people\n1,1,3")[0][2] == ((3, 1),)


def test_blank_cells_are_accounted_for_or_filled():
    text = "name,lat,lon,p,count\na,,,1,1\nb,1,1,n/a,1\nb,1,1,1,\n"
    with pytest.warns(InputWarning, match="an empty (probability|head count): 1 site; see `"):
        ledger = parse_site_list(text, ListOptions())
    assert [loss.examples for loss in ledger.dropped.values()] == [["a"], ["b"], ["b-2"]]
    filled = [("b", (1, 1), ((1, 0.5),)), ("b-2", (1, 1), ((2, 1),))]
    assert sites(text, probability=0.5, count=2) == filled


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN.replace(",0.5,", ",50,"), "line 2, column 'probability'.*add a % sign"),
        (CLEAN.replace(",0.5,", ",NaN,"), "line 2.*not a number"),
        (CLEAN.replace(",4\n", ",-4\n"), "line 2, column 'count'"),
        (CLEAN.replace(",4\n", ',"1,234"\n'), "ambiguous; write 1234 or 1.234"),
        ("lat;lon;p;count\n1,5;2,5;1;1.234", "ambiguous"),
        (CLEAN.replace(".", ","), "line 2: 8 cells under 5 columns"),
        (CLEAN.replace("café 1", "7"), "line 3: duplicate id '7', also at line 2"),
        (CLEAN.replace("42.625", "120"), "line 2.*swapped"),
        (CLEAN.replace("42.625", "42.6 E"), "line 2.*swapped"),
        (CLEAN.replace("42.625", "4720000"), "line 2.*`crs`"),
        (CLEAN.replace("42.625", ""), "line 2: half a position"),
        (CLEAN.replace("café", '"café'), "line 2: a quotation mark is never closed"),
        (CLEAN[:-5], "line 3.*cut short"),
        (CLEAN.replace("count", "chance"), "both 'probability' and 'chance'.*`probability_column`"),
        (CLEAN.replace("count", "LAT"), "two columns are named 'lat'"),
        (CLEAN.replace("lat,lon", "a,b"), "`lat_column` and `lon_column`"),
        ("lat,lon,risk\n1,1,1", "no probability among the columns 'lat', 'lon', 'risk'"),
        ("lat,lon,p\n", "lists no sites"),
        ("lat,lon" + ",x" * 2000, "limit"),
        (GEOJSON[:-9], "cut short"),
        ("// a note\n" + GEOJSON, "line 1.*not valid JSON"),
        (collection(({"p": 1}, point(float("nan"), 0))), r"features\[0\].*finite"),
        ('{"vertices": []}', "not GeoJSON"),
    ],
)
def test_broken_lists_name_the_place_and_cause(text, message):
    with pytest.raises(InputError, match=message):
        sites(text)


def test_quantities():
    assert [parse_duration(t) for t in ("0", "1,5 MIN", "1h 30min", "0.1s")] == [
        0,
        90,
        5400,
        Fraction(1, 10),
    ]
    assert [parse_length(t) for t in ("50", "1,5km", "100 ft")] == [50, 1500, 30.48]
    assert [parse_speed(t) for t in ("15", "15 m/s", "54km/h")] == [15, 15, 15]
    for text in (
        "42.5,-13",
        "42,5; -13",
        "42,5, -13",
        "42.5N 13W",
        "(42.5 , -13)",
        "42°30' N, 13° W",
    ):
        assert parse_position(text) == (-13, 42.5)
    team = Team("a", (0, 0), 1, Fraction(600))
    assert [parse_reserve(t).fuel(team) for t in ("20%", "0.2", "2min")] == [480] * 3


@pytest.mark.parametrize("text", ["25", "-5s", "1h30", "5 days", "", "nan", "1e999s"])
def test_bad_durations(text):
    with pytest.raises(InputError):
        parse_duration(text)


@pytest.mark.parametrize(
    "text",
    [
        "id,lat,lon,kits,endurance,return\nred,1.5,2,3,90s,no\n2,,,,,",
        "Teams\nTeam;Base;Drones;Endurance (min);Returns\nred;1,5 2;3;1,5;No\n2;5 4;1;1;",
        '{"teams": [{"id": "red", "base": [1.5, 2], "kits": 3, "endurance_s": 90, "return": false},'
        ' {"id": 2}]}',
    ],
)
def test_team_files_fall_back_on_flags(text):
    teams = parse_teams(text, TeamDefaults((4, 5), 1, Fraction(60)))
    assert teams == [Team("red", (2, 1.5), 3, 90, False), Team("2", (4, 5), 1, 60, True)]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,lat,lon,kitz,endurance\na,1,1,1,1s", "did you mean 'kits'"),
        ("id,lat,lon,endurance\na,1,1,25", "line 2, column 'endurance'.*needs a unit"),
        ("id,lat,lon,kits,endurance\na,1,1,1.5,1s", "whole number"),
        ("id,lat,lon,endurance\na,1,1,1s\na,1,1,1s", "line 3: duplicate id"),
        ("id,lat,lon\na,1,1", "line 2: no endurance"),
        ("id,endurance\na,1s", "line 2: no base"),
        ("id,lat,lon,endurance\na,1,1,1s\nAs of Monday", "line 3: only one cell"),
        ("id,lat,lon,speed\na,1,1,9", "share one speed"),
    ],
)
def test_broken_team_files(text, message):
    with pytest.raises(InputError, match=message):
        parse_teams(text, TeamDefaults(kits=1))


def test_half_a_character_in_an_id_is_replaced():
    assert sites(collection(({"id": "Caf\ud800", "p": 1}, point(0, 0))))[0][0] == "Caf?"


def test_signs_tell_categories_apart():
    found = sites("lat,lon,grade\n1,1,-1\n1,1,1", categories=parse_categories(["-1=0,1=0.5"]))
    assert [groups for *_, groups in found] == [((1, 0),), ((1, 0.5),)]


def test_a_total_is_no_site():
    with pytest.warns(InputWarning, match="line 4 was skipped"):
        assert sites(CLEAN + "Total,42.125,0.125,0.625,5.5") == SITES


def test_spaces_may_group_thousands():
    assert sites("lat;lon;p;count\n1;1;1;1\u00a0500")[0][2] == ((1500, 1),)
