"""Files as UNOSAT, Copernicus EMS, xBD, ExifTool and CalTopo write them, and several at once."""

import json
import zipfile

import pytest
import shapely

from drondel import InputError
from drondel.field import Fleet, import_sites
from drondel_dp.errors import collect_warnings
from drondel_field.formats.layers import Reading, choose
from drondel_field.sites.grades import chance_of_grade, chance_of_name
from drondel_field.sites.lists import ListOptions
from drondel_field.sites.site_list import parse_site_list
from tests.field_files import (
    BAKERY,
    MILL,
    ROWS,
    SITES,
    imported,
    kml,
    placemark,
    sites_of,
    write_workbook,
    written,
    zipped,
)

FLEET = Fleet(base=(46.2, 8.0), kits=2, endurance="25min", speed=12, drop_time="30s")


def chances(header, *rows, **options):
    """Each row's expected survivors, and the warnings."""
    lines = [f"lat,lon,{header}", *(f"-8.{n},-70,{row}" for n, row in enumerate(rows))]
    with collect_warnings() as told:
        ledger = parse_site_list("\n".join(lines), ListOptions(**options))
    return [site.survivors.expected for site in ledger.sites], "\n".join(told)


def feature(position, key=None, **properties):
    geometry = position and shapely.Point(position).__geo_interface__
    item = {"type": "Feature", "geometry": geometry, "properties": properties}
    return item | {"id": key} if key else item


def collection(*features):
    return json.dumps({"type": "FeatureCollection", "features": features})


def spot(number):
    return 8.001, 46.2 + number / 1000


def worths(files, **options):
    """The expected survivors at each numbered spot, and the warnings."""
    instance = import_sites(files, FLEET, **options)
    found = {round(1000 * (lat - 46.2)): worth for _, lat, worth in sites_of(instance).values()}
    return found, "\n".join(instance.warnings)


@pytest.mark.parametrize(
    "header",
    [
        "Main_Damage_Site_Class,Main_Damage_Site_Class_2,Main_Damage_Site_Class_10",
        "Main_Damag,Main_Dam_9,Main_Da_10",
        "Main_Dmg,Main_Dmg_2,Main_Dmg_3",
        "DmgCls,DmgCls_2,DmgCls_3",
        "damage 2023-12-30,damage 2024-01-02,damage 2024-01-10",
    ],
)
def test_each_site_has_its_latest_grade(header):
    rows = ["Destroyed,Moderate Damage,", ",,Destroyed", "Damage,Destroyed,No Visible Damage"]
    rows.append("Possible Damage,Severe Damage,Not Analysed")
    assert chances(header, *rows)[0] == [0.1, 0.5, 0, 0.25]
    backwards = (",".join(line.split(",")[::-1]) for line in (header, *rows))
    assert chances(*backwards)[0] == [0.1, 0.5, 0, 0.25]


def test_dates_go_before_the_order_of_columns():
    header = "SensorDate,Main_Dmg,SensorDate_2,Main_Dmg_2"
    rows = "2024/02/01,Destroyed,2024/01/09,Damage", "01/02/2024,Destroyed,09/01/2024,Damage"
    assert chances(header, *rows)[0] == [0.5, 0.15]
    with collect_warnings():
        assert not parse_site_list(f"lat,lon,{header}\n1,2,{rows[0]}", ListOptions()).unused


def test_codes_are_asked_for_unless_their_words_stand_beside_them():
    header, rows = "SensorID,Main_Damag,Main_Dam_1", ("7,3,1", "7,2,0", "7,6,2")
    with pytest.raises(InputError, match=r"'Main_Dam_1': no probability is set for '1', '2' in"):
        chances(header, *rows)
    assert chances(header, *rows, categories={"1": 0.6, "2": 0.3})[0] == [0.6, 0.3, 0.3]
    assert chances(header, *rows, categories={"7": 0, "6": 0, "*": 0.2})[0] == [0.2] * 3
    assert chances("Site ID,Main_Dmg,Main_Dmg_label", *["Hut,1,Destroyed"] * 2)[0] == [0.5, 0.5]


def test_grades_that_are_not_used_are_named():
    rows = "Damaged,Destroyed", "Damaged,Damaged"
    found, told = chances("Main_Dmg,Main_Dmg_2", *rows, category_column="Main_Dmg")
    assert found == [0.15, 0.15] and "grades in 'Main_Dmg_2' were not used" in told
    assert "grades in 'after' were not used" in chances("damage,after", *rows)[1]
    with pytest.raises(InputError, match="several columns hold damage grades, 'before', 'after'"):
        chances("before,after", *rows)
    assert chances("use,status", "shop,Destroyed", "school,Damaged")[0] == [0.5, 0.15]


def test_wordings_of_grades():
    cells = {"SEVERELY DAMAGED": 0.25, "major-damage": 0.25, "Damage (moderate)": 0.1}
    cells |= {"1 - Destroyed": 0.5, "NoDamage": 0, "Impact Crater (Damage to Road)": 0}
    cells |= dict.fromkeys(["Damage 3", "Not destroyed", "Severe", "Fire damage", ""])
    assert {text: chance_of_grade(text) for text in cells} == cells
    assert chance_of_grade("Severe", "Main_Dmg") == 0.25
    names = {"possibly_damaged_east": 0.05, "Destroyed buildings (12)": 0.5, "notDamaged": 0}
    names |= dict.fromkeys(["damage_map", "non-damaged", "damaged or destroyed", "No 3 damaged"])
    assert {name: chance_of_name(name) for name in names} == names


def test_xbd_labels(tmp_path):
    def labels(*grades):
        buildings = [
            {
                "properties": {"feature_type": "building", "subtype": grade, "uid": f"b{number}"},
                "wkt": shapely.Point(spot(number)).buffer(1e-4, cap_style="square").wkt,
            }
            for number, grade in enumerate(grades)
        ]
        pixels = [building | {"wkt": "POLYGON ((1 1, 9 1, 9 9, 1 1))"} for building in buildings]
        return json.dumps({"features": {"xy": pixels, "lng_lat": buildings}, "metadata": {}})

    members = {
        "a_post_disaster.json": labels("no-damage", "minor-damage", "destroyed", "un-classified"),
        "a_pre_disaster.json": labels(None),
        "b_post_disaster.json": labels(),
    }
    path = written(tmp_path / "labels.zip", zipped(members))
    instance = import_sites(path, FLEET)
    assert {name: site[2] for name, site in sites_of(instance).items()} == {"b1": 0.05, "b2": 0.5}
    assert [(site.id, site.reason) for site in instance.left_out] == [("b3", "with no probability")]
    assert worths(path, category={"un-classified": 0.2})[0] == {1: 0.05, 2: 0.5, 3: 0.2}
    with pytest.raises(InputError, match="only in pixels"):
        parse_site_list('{"features": {"lng_lat": [], "xy": [{}]}}', ListOptions())


SOUTH, WEST = '33 deg 24\' 3.60""', '70 deg 36\' 7.20""'


@pytest.mark.parametrize(
    "text",
    [
        f'SourceFile,GPSLatitude,GPSLongitude,Model\na.jpg,"{SOUTH} S","{WEST} W",M3T',
        f'SourceFile,GPSPosition\na.jpg,"{SOUTH} S, {WEST} W"',
        "FileName,GPSLatitude,GPSLatitudeRef,GPSLongitude,GPSLongitudeRef\n"
        f'a.jpg,"{SOUTH}",South,"{WEST}",West',
        "SourceFile,EXIF:GPSLatitude,EXIF:GPSLongitude,Composite:GPSLatitude,Composite:GPSLongitude"
        "\na.jpg,33.401,70.602,-33.401,-70.602",
        "SourceFile,XMP:GPSLatitude,XMP:GPSLongitude,Composite:GPSLatitude,Composite:GPSLongitude"
        "\na.jpg,-33.401,-70.602,,",
        '[{"SourceFile": "a.jpg", "GPSLatitude": -33.401, "GPSLongitude": -70.602}]',
        "name,lat,N/S,lon,Longitude direction\na.jpg,33.401,S,70.602,w",
    ],
)
def test_photos_in_the_south_and_west(text):
    with collect_warnings():
        [site] = parse_site_list(text, ListOptions()).sites
    assert (site.id, site.position) == ("a.jpg", pytest.approx((-70.602, -33.401)))


@pytest.mark.parametrize(
    ("row", "cause"),
    [(f'"{SOUTH}",,5', "no hemisphere"), ("-3,North,5", "contradicts"), ("3,Up,5", "N or S")],
)
def test_a_hemisphere_is_not_guessed(row, cause):
    with pytest.raises(InputError, match=cause):
        parse_site_list(f"GPSLatitude,GPSLatitudeRef,GPSLongitude\n{row}", ListOptions())


def test_a_caltopo_map_is_chosen_from_by_folder_or_class(tmp_path):
    def drawn(kind, title, number=None, **more):
        return feature(number and spot(number), title, title=title, **{"class": kind}, **more)

    post, hut = drawn("Marker", "Command post", 1), drawn("Marker", "Hut", 2, folderId="Huts")
    others = drawn("Folder", "Huts"), drawn("OperationalPeriod", "1"), drawn("Clue", "Hat", 3)
    path = written(tmp_path / "map.json", collection(post, hut, *others))
    with pytest.raises(InputError, match=r"3 layers.*: 'Marker', 'Huts / Marker', 'Clue'$"):
        worths(path)
    assert worths(path, layer=["huts", "Clue"], category=["huts=.2", "clue=.4"])[0] == {
        2: 0.2,
        3: 0.4,
    }
    found, told = worths(path, layer="Marker")
    assert found == {1: 1, 2: 1} and "facilities: 'Command post'" in told
    with pytest.raises(InputError, match="facilities: 'Command post'"):
        worths(written(path, collection(post, hut)))


def test_folders_are_grades_at_any_depth(tmp_path):
    def folder(name, *inner):
        return f"<Folder>{''.join(inner)}<name>{name}</name></Folder>"

    marks = [placemark(number, spot(number)) for number in range(5)]
    body = folder("A &amp; B", folder("Destroyed", marks[1]), folder("Damaged", marks[2]))
    body += folder("Barns", folder("<![CDATA[Destroyed]]>", marks[3]))
    body += folder("Possibly damaged", "<!-- <Folder> -->", folder("Shops", marks[4]))
    path = written(tmp_path / "a.kml", kml(body))
    found, told = worths(path)
    assert found == {1: 0.5, 2: 0.15, 3: 0.5, 4: 0.05} and "'A & B / Damaged'" in told
    found, _ = worths(path, layer=["Destroyed", "possibly"], category={"destroyed": 0.9})
    assert found == {1: 0.9, 3: 0.9, 4: 0.05}


def test_choosing_layers():
    names = ["damaged_east", "damaged_west", "A / X", "B / X (#2)", "X (#3)", "C", "C / D"]
    expected = {"damaged*": [0, 1], "x": [2, 3, 4], "X (#2)": [3], "B": [3], "C": [5], "west": [1]}
    assert {name: choose(names, Reading(name)) for name in expected} == expected
    assert choose(names, Reading(("D", "A / X", "d"))) == [2, 6]
    assert choose(["Damage map / Roads", "Damage map / Damaged"], Reading("damag")) == [1]
    with pytest.raises(InputError, match="several fit 'damaged'"):
        choose(names, Reading("damaged"))


@pytest.fixture
def damage_zip(tmp_path):
    members = {
        "east.geojson": collection(feature(spot(1), Main_Dmg="Severe Damage")),
        "west.csv": "lon,lat,Main_Damag\n{},{},Destroyed".format(*spot(2)),
        "landslides.geojson": collection(feature(spot(3), Main_Dmg="Damage")),
    }
    return written(tmp_path / "damage.zip", zipped(members))


def test_the_graded_layers_of_buildings_need_no_choice(damage_zip):
    found, told = worths(damage_zip)
    assert found == {1: 0.25, 2: 0.5} and "no buildings: 'landslides'" in told
    assert worths(damage_zip, layer="*", category={"e*": 0.4})[0] == {1: 0.4, 2: 0.5, 3: 0.15}


@pytest.mark.parametrize("other", [feature(spot(1), grading="Damaged"), feature(spot(2))])
def test_layers_that_repeat_or_lack_grades_need_one(tmp_path, other):
    members = {"a.json": collection(feature(spot(1), grading="Destroyed"))}
    path = written(tmp_path / "a.zip", zipped(members | {"b.json": collection(other)}))
    with pytest.raises(InputError, match="choose one or more with `layer`: 'a', 'b'"):
        worths(path)
    found, told = worths(path, layer=["a", "b"])
    assert 2 not in found and ("at the same place" in told or "'b' has no probability" in told)


def test_several_files_each_with_its_probability(tmp_path, damage_zip):
    calls = written(tmp_path / "calls.csv", "N,E,p,trapped\n46.204,8.001,0.9,2")
    huts = written(tmp_path / "huts.json", collection(feature(spot(5))))
    files = [damage_zip, calls, huts]
    options = {"layer": "west", "lat_column": "N", "lon_column": "E", "count_column": "trapped"}
    with pytest.raises(InputError, match=r"huts.json: it has no probability.*'huts=P'"):
        worths(files, **options)
    for given in {"category": {"huts": 0.3}}, {"probability": 0.3}:
        found, told = worths(files, **options, **given)
        assert found == {2: 0.5, 4: 1.8, 5: 0.3} and "'huts': no head counts" in told
    for wrong, cause in [
        ({"layer": ["west", "north"]}, "no file has a layer 'north'"),
        ({"count_column": "people"}, "no column is named 'people'"),
        ({"count_column": "p", "probability_column": "trapped"}, r"^\S*calls.csv: line 2"),
    ]:
        with pytest.raises(InputError, match=cause):
            worths(files, **(options | wrong), probability=0.3)
    with pytest.raises(InputError, match="given twice"):
        worths([huts, huts])


def test_the_command_takes_several_files_and_spares_each(tmp_path):
    first = written(tmp_path / "destroyed.json", collection(feature(MILL, name="a")))
    second = written(tmp_path / "damaged.json", collection(feature(BAKERY, name="a")))
    assert sites_of(imported(first, second)[0]) == {"a": (*MILL, 0.5), "a-2": (*BAKERY, 0.15)}
    with pytest.raises(InputError, match=r"imported\.json"):
        imported(first, written(tmp_path / "imported.json", second.read_bytes()))


def test_a_workbook_with_ranges_of_whole_rows(tmp_path):
    with zipfile.ZipFile(write_workbook(tmp_path / "a.xlsx", a=ROWS)) as book:
        members = {name: book.read(name) for name in book.namelist()}
    merged = b'</sheetData><mergeCells><mergeCell ref="G:H"/></mergeCells>'
    sheet = members["xl/worksheets/sheet2.xml"].replace(b"</sheetData>", merged)
    members["xl/worksheets/sheet2.xml"] = sheet.replace(b'"A1:E3"', b'"1:3"')
    assert sites_of(import_sites(written(tmp_path / "a.xlsx", zipped(members)), FLEET)) == SITES
