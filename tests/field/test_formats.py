"""Sites from every format, and the files that are refused."""

import datetime
import gzip
import socket
import sqlite3
import zipfile

import openpyxl
import pytest
import shapely

import drondel
from drondel import InputError
from drondel.cli import import_sites
from tests.field_files import (
    BAKERY,
    COLUMNS,
    MILL,
    ROWS,
    SITES,
    gpx,
    imported,
    kml,
    placemark,
    sites_of,
    write_layer,
    write_workbook,
    written,
    zipped,
)
from tests.sorties import call

CSV = "\n".join(",".join(map(str, row)) for row in ROWS)


def data(**values):
    fields = (f'<Data name="{key}"><value>{own}</value></Data>' for key, own in values.items())
    return f"<ExtendedData>{''.join(fields)}</ExtendedData>"


def html_table(**values):
    cells = "".join(f"<tr><td>{key}</td>\n<td>{own}</td></tr>" for key, own in values.items())
    return f"<description><![CDATA[<table>{cells}</table>]]></description>"


def marks(fields=data):
    mill = placemark("Mühle", MILL, fields(prob=0.5, people=12))
    return mill, placemark("Bakery", BAKERY, fields(prob=0.1, people=3))


@pytest.mark.parametrize(
    ("name", "crs"), [("a.shp", "EPSG:32632"), ("a.gpkg", "EPSG:3035"), ("a.fgb", "EPSG:4326")]
)
def test_a_layer_in_its_own_coordinate_system(tmp_path, name, crs):
    houses = shapely.buffer(shapely.points([MILL, BAKERY]), 1e-4, cap_style="square")
    instance, told = imported(
        write_layer(tmp_path / name, houses, {"FID_": [1, 2], **COLUMNS}, crs)
    )
    assert sites_of(instance) == SITES
    assert not told


def test_a_zip_as_damage_maps_come(tmp_path):
    grades = {
        "objectid": [1, 2],
        "name": ["Unknown"] * 2,
        "Main_Dmg": ["Destroyed", "Severe Damage"],
    }
    write_layer(tmp_path / "X01_builtUpP_v1.shp", columns=grades, crs="EPSG:32632")
    write_layer(tmp_path / "X01_areaOfInterestA_v1.shp", [shapely.box(8, 46, 9, 47)], {"a": [1]})
    members = {f"maps/{own.name}": own.read_bytes() for own in tmp_path.iterdir()}
    members |= {"maps/X01_builtUpP_v1.json": "{}", "a.pdf": "%PDF-", "__MACOSX/._a.shp": ""}
    path = written(tmp_path / "a.zip", zipped(members))
    with pytest.raises(InputError, match=r"no layer 'roads'.* 'X01_builtUpP_v1'$"):
        imported(path, "--layer", "roads")
    instance, told = imported(path)
    assert sites_of(instance) == {"1": (*MILL, 0.5), "2": (*BAKERY, 0.25)}
    assert "no buildings: 'X01_areaOfInterestA_v1'" in told


def test_a_zipped_geodatabase(tmp_path):
    folder = write_layer(tmp_path / "a.gdb", driver="OpenFileGDB")
    members = {f"x/a.gdb/{own.name}": own.read_bytes() for own in folder.iterdir()}
    assert sites_of(imported(written(tmp_path / "a.zip", zipped(members)))[0]) == SITES


def test_a_shapefile_that_lacks_parts(tmp_path):
    path = write_layer(
        tmp_path / "a.shp",
        columns=COLUMNS | {"name": ["Мельница", "b"]},
        crs="EPSG:32632",
        encoding="cp1251",
    )
    for suffix in ".prj", ".cpg", ".shx":
        path.with_suffix(suffix).unlink(missing_ok=True)
    with pytest.raises(InputError, match=r"no coordinate system.*--crs"):
        imported(path)
    instance, _ = imported(path, "--crs", "EPSG:32632", "--encoding", "windows-1251")
    assert sites_of(instance)["Мельница"] == SITES["Mühle"]
    assert not path.with_suffix(".shx").exists()
    with pytest.raises(InputError, match="cut short"):
        imported(written(path, path.read_bytes()[:-9]))


def test_layers_are_listed_chosen_or_joined(tmp_path):
    folders = (
        f"<Folder><name>{n}</name>{own}</Folder>" for n, own in zip("AB", marks(), strict=True)
    )
    path = written(tmp_path / "a.kml", kml("".join(folders)))
    with pytest.raises(InputError, match="2 layers; choose one or more with --layer: 'A', 'B'"):
        imported(path)
    assert list(sites_of(imported(path, "--layer", "b")[0])) == ["Bakery"]
    assert sites_of(imported(path, "--layer", "*")[0]) == SITES


@pytest.mark.parametrize(
    "content",
    [
        zipped({"doc.kml": kml("".join(marks(html_table))), "files/icon.png": "x"}),
        kml("".join(marks())).replace("UTF-8", "ISO-8859-1").encode("latin-1"),
        kml("".join(marks())).encode("utf-16"),
        zipped({"list.csv": CSV, "README.txt": "notes"}),
    ],
    ids=["kmz", "latin-1", "utf-16", "zipped-csv"],
)
def test_the_content_tells_the_format(tmp_path, content):
    assert sites_of(imported(written(tmp_path / "download", content))[0]) == SITES


def test_gpx_gives_its_waypoints_and_says_what_else_it_holds(tmp_path):
    point = 'lat="46.2051" lon="8.0162"'
    body = f"<wpt {point}><ele>900</ele><name>Mill</name></wpt>"
    body += f"<rte><rtept {point}/><rtept {point}/></rte>"
    instance, told = imported(written(tmp_path / "a.gpx", gpx(body)))
    assert sites_of(instance) == {"Mill": (*MILL, 1)}
    assert "routes were not used" in told and "somebody is taken to be at every site" in told


def test_a_title_beats_an_id_that_a_program_made_up(tmp_path):
    feature = {"type": "Feature", "id": "00000000-0000-4000-8000-000000000001"}
    feature |= {
        "properties": {"title": "Hut", "p": 0.5},
        "geometry": shapely.Point(MILL).__geo_interface__,
    }
    assert list(sites_of(imported(written(tmp_path / "a.json", feature))[0])) == ["Hut"]


def test_workbooks(tmp_path):
    rows = [["Survey of 3 May"], [], *([None, *row] for row in ROWS)]
    teams = [["team", "endurance"], ["red", datetime.time(0, 12)]]
    path = write_workbook(tmp_path / "a.xlsx", Teams=teams, Sites=rows)
    with pytest.raises(
        InputError, match="2 sheets; choose one or more with --layer: 'Teams', 'Sites'"
    ):
        imported(path)
    instance, _ = imported(path, "--layer", "sites", "--team-file", path, "--team-layer", "Teams")
    assert sites_of(instance) == SITES
    assert (instance.agents[0].id, instance.agents[0].fuel) == ("red", 720)
    with pytest.raises(InputError, match="row 3, column 'prob'"):
        imported(write_workbook(path, a=[*ROWS[:2], ["x", 1, 1, "high", 1]]))


@pytest.mark.parametrize(("style", "expected"), [("0%", 6), ("0.0", 0.06)])
def test_a_cell_counts_as_the_percentage_that_it_shows(tmp_path, style, expected):
    path = write_workbook(
        tmp_path / "a.xlsx", a=[["name", "lat", "lon", "chance (%)", "people"], ROWS[1]]
    )
    book = openpyxl.load_workbook(path)
    book["a"]["D2"].number_format = style
    book.save(path)
    assert sites_of(imported(path)[0])["Mühle"][2] == expected


def test_a_sheet_with_a_cell_at_its_far_corner_is_refused(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1048576"] = "x"
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match="limit"):
        imported(tmp_path / "a.xlsx")


def test_a_code_page_holds_for_the_other_files_unless_they_are_utf8(tmp_path):
    path = written(tmp_path / "a.csv", CSV.replace("Mühle", "Мельница").encode("cp1251"))
    for encoding in "cp1251", "utf-8":
        teams = written(tmp_path / "teams.csv", "team,kits\nЮг,1".encode(encoding))
        instance, told = imported(path, "--encoding", "cp1251", "--team-file", teams)
        assert "Мельница" in instance.index and instance.agents[0].id == "Юг" and not told
    with pytest.raises(InputError, match="--encoding: 'hex' is no code page"):
        imported(path, "--encoding", "hex")


def declared_size(archive, size):
    at = archive.rindex(b"PK\x01\x02") + 24
    return archive[:at] + size.to_bytes(4, "little") + archive[at + 4 :]


REFUSED = {
    "a PDF; ask": b"%PDF-1.7\n\xe2\xe3",
    "a picture": b"\x89PNG\r\n\x1a\n\0\0",
    "gzip archive; unpack": gzip.compress(CSV.encode()),
    "Word or PowerPoint": zipped({"word/document.xml": "<a/>"}),
    r"only \.tif; unpack": zipped({"a.tif": "x"}),
    "a web page": "<!DOCTYPE html><html><body>Sign in</body></html>",
    "OpenStreetMap XML; convert": '<?xml version="1.0"?>\n<!-- a <b> -->\n<osm version="0.6"/>',
    "Esri JSON.*f=geojson": '{"geometryType": "esriGeometryPoint", "features": []}',
    "Git LFS": "version https://git-lfs.github.com/spec/v1\n",
    "a VRT": "<OGRVRTDataSource><OGRVRTLayer name='a'/></OGRVRTDataSource>",
    "not a readable zip archive; is it cut short": zipped({"a.csv": CSV})[:60],
    "unpacks to more than the limit of 512 MiB": declared_size(zipped({"a.csv": CSV}), 2**30),
    "'a.csv' is damaged": declared_size(zipped({"a.csv": CSV}), 10),
    "limit of 5,000 members": zipped(dict.fromkeys(map(str, range(5001)), "")),
    "nested past the limit of 2": zipped({"a.zip": zipped({"b.zip": zipped({"c.csv": CSV})})}),
    "nested past the limit of 100 levels": kml("<Folder>" * 200 + "</Folder>" * 200),
    "not valid XML.*cut short": kml(marks()[0])[:-30],
    "DOCTYPE": '<!DOCTYPE kml [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]><kml>&b;</kml>',
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_refusal_names_the_cause(tmp_path, message):
    with pytest.raises(InputError, match=f"^[^:]*download: .*{message}"):
        imported(written(tmp_path / "download", REFUSED[message]))


def test_other_commands_name_the_format_too(tmp_path):
    path = write_layer(tmp_path / "a.shp")
    with pytest.raises(InputError, match="this is a shapefile; drondel import makes"):
        drondel.load(path)
    with pytest.raises(InputError, match=r"a.shp: this is a shapefile; give a GeoTIFF"):
        imported(written(tmp_path / "a.csv", CSV), "--dem", path)
    with pytest.raises(InputError, match=r"dBASE table; give the \.shp"):
        call(
            import_sites,
            path.with_suffix(".dbf"),
            *["--base", "1,1", "--kits", 1, "--speed", 9],
            "--endurance",
            "9min",
            "-o",
            tmp_path / "x",
        )


def test_no_reference_in_a_file_is_followed(tmp_path):
    other = written(tmp_path / "other.kml", kml(marks()[1]))
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.setblocking(False)
        address = f"http://127.0.0.1:{server.getsockname()[1]}/a.kml"
        links = "".join(
            f"<NetworkLink><Link><href>{own}</href></Link></NetworkLink>"
            for own in (address, other)
        )
        styled = placemark(
            "Mühle",
            MILL,
            f"<styleUrl>{address}#s</styleUrl>"
            f"<ExtendedData><SchemaData schemaUrl='{address}#t'/></ExtendedData>",
        )
        instance, told = imported(written(tmp_path / "a.kml", kml(links + styled)))
        assert (
            list(sites_of(instance)) == ["Mühle"]
            and "links to other files are not followed" in told
        )
        with pytest.raises(BlockingIOError):
            server.accept()
    link = zipfile.ZipInfo("a.kml")
    link.external_attr = 0o120777 << 16
    with pytest.raises(InputError, match="no list or layer"):
        imported(written(tmp_path / "a.zip", zipped({link: str(other)})))
    package = write_layer(tmp_path / "a.gpkg")
    with sqlite3.connect(package) as database:
        database.execute("pragma writable_schema = on")
        table = f"CREATE VIRTUAL TABLE b USING VirtualOGR('{other}')"
        database.execute("insert into sqlite_master values ('table', 'b', 'b', 0, ?)", [table])
    with pytest.raises(InputError, match="virtual table"):
        imported(package)


@pytest.mark.parametrize(
    "content",
    [
        gpx(
            '<wpt lat="46.2051" lon="8.0162"/>\n<wpt lat="46,2" lon="8,01"/>'
            '<wpt lat=""><name>a</name></wpt>'
        ),
        kml(placemark("a", MILL) + placemark("b", ("8,01", "46,2")) + placemark("c", ("8 46", ""))),
    ],
    ids=["gpx", "kml"],
)
def test_a_broken_position_is_neither_dropped_nor_guessed(tmp_path, content):
    path = written(tmp_path / "a", content)
    with pytest.raises(InputError, match=r"line 2: .*broken position"):
        imported(path)
    instance, _ = imported(path, "--skip-bad-rows")
    assert [site.reason for site in instance.left_out] == ["with no position"] * 2
