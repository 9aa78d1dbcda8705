"""No-fly zones from every format, and national files of which little is in reach."""

import json

import numpy as np
import pyproj
import pytest
import shapely

from drondel import InputError
from tests.field_files import gpx, imported, kml, write_layer, write_workbook, written, zipped
from tests.sorties import EARTH
from tests.zone_files import collection, feature, openair, sexagesimal, zones_of

CENTRE = 8.01, 46.2
LOCAL = pyproj.Proj(proj="aeqd", lon_0=CENTRE[0], lat_0=CENTRE[1], ellps="WGS84")
SQUARE = [
    LOCAL(150 * x, 150 * y, inverse=True) for x, y in [(-1, -1), (1, -1), (1, 1), (-1, 1), (-1, -1)]
]
CIRCLE, BOX = shapely.Point(0, 0).buffer(150, 64), shapely.box(-150, -150, 150, 150)
FAR = [[20, 50], [21, 50], [21, 51], [20, 50]]


def ed269(name, outline, **more):
    volume = {"uomDimensions": "M", "lowerLimit": 0, "lowerVerticalReference": "AGL"} | more
    return {
        "name": name,
        "restriction": "PROHIBITED",
        "geometry": [volume | {"horizontalProjection": outline}],
    }


ROUND = f"V X={sexagesimal(*CENTRE)}\nDC {150 / 1852}"
ROUND_269 = {"type": "Circle", "center": CENTRE, "radius": 150}
ROUND_318 = {"type": "Point", "coordinates": CENTRE, "extent": {"subType": "Circle", "radius": 150}}
RING = (
    "<LinearRing><coordinates>"
    + " ".join(f"{x},{y}" for x, y in SQUARE)
    + "</coordinates></LinearRing>"
)
AREA = f"<Polygon><outerBoundaryIs>{RING}</outerBoundaryIs></Polygon>"
LABEL = "<Point><coordinates>8.01,46.2</coordinates></Point>"
TEXTS = {
    "ed318": (
        CIRCLE,
        collection(
            feature(ROUND_318, name=[{"text": "Pit", "lang": "en"}]),
            feature({"type": "Point", "coordinates": FAR[0]}),
            feature({"type": "Polygon", "coordinates": [[*FAR[:2], [None, 1]]]}),
        ),
    ),
    "ed269": (
        CIRCLE,
        {
            "UASZoneList": [
                ed269("Pit", ROUND_269),
                ed269("Far", {"type": "Circle", "center": FAR[0], "radius": "?"}),
            ]
        },
    ),
    "ed269-polygon": (
        BOX,
        {"title": "x", "features": [ed269("Pit", {"type": "Polygon", "coordinates": [SQUARE]})]},
    ),
    "openair": (
        CIRCLE,
        "* Notes\n" + openair("Far", "DP 50:00:00 N 020:00:00 E\nDP 50:xx") + openair("Pit", ROUND),
    ),
    "openair-polygon": (
        BOX,
        openair("Pit", "\n".join(f"DP {sexagesimal(*own)} * a" for own in SQUARE)),
    ),
    "kmz": (
        BOX,
        zipped(
            {
                "doc.kml": kml(
                    f"<Folder><name>a</name><Placemark><name>Pit</name><MultiGeometry>{LABEL}{AREA}</MultiGeometry></Placemark></Folder><Folder><name>b</name><Placemark>{LABEL}</Placemark></Folder>"
                )
            }
        ),
    ),
    "gpx": (
        BOX,
        gpx(
            "<rte><name>Pit</name>"
            + "".join(f'<rtept lon="{x}" lat="{y}"/>' for x, y in SQUARE)
            + "</rte>"
        ),
    ),
    "corners": (BOX, "name,lon,lat\n" + "\n".join(f"Pit,{x},{y}" for x, y in SQUARE)),
    "radius": (CIRCLE, "name,lon,lat,radius (km)\nPit,8.01,46.2,0.15"),
}


@pytest.fixture
def zoned(tmp_path):
    sites = written(tmp_path / "sites.csv", "id,lon,lat,p\nin,8.01,46.2,.5\nout,8.02,46.2,.5")

    def load(content, *flags):
        path = content if hasattr(content, "name") else written(tmp_path / "zones", content)
        return imported(sites, "--autopilot", "ideal", "--no-fly", path, *flags)

    return load


def in_metres(instance):
    return shapely.union_all(
        [shapely.Polygon([LOCAL(*own) for own in zone]) for zone in instance.travel.no_fly]
    )


def check(instance, expected, name="Pit"):
    found = in_metres(instance)
    assert found.buffer(0.05).covers(expected) and expected.buffer(1.1).covers(found)
    assert instance.travel.zone_names == (name,)
    assert [(own.id, name in own.reason) for own in instance.left_out] == [("in", True)]


@pytest.mark.parametrize("kind", TEXTS)
def test_every_format_gives_the_zone_with_its_name(zoned, kind):
    check(zoned(TEXTS[kind][1])[0], TEXTS[kind][0])


def test_layers_and_workbooks(zoned, tmp_path):
    path = write_layer(
        tmp_path / "a.gpkg",
        [shapely.Polygon(SQUARE)],
        {"NAME": ["Pit"]},
        "EPSG:2056",
        layer="zones",
    )
    write_layer(path, [shapely.box(7, 46, 9, 47)], {"name": ["Canton"]}, layer="borders")
    with pytest.raises(InputError, match=r"lies in a no-fly zone.*'Canton'.*--ignore-zone"):
        zoned(path)
    check(zoned(path, "--no-fly-layer", "zones")[0], BOX)
    rows = [["name", "lon", "lat", "radius"], ["Pit", *CENTRE, 150]]
    check(zoned(write_workbook(tmp_path / "a.xlsx", a=rows))[0], CIRCLE)


def test_a_fence_keeps_out_or_keeps_in(zoned):
    circles = [{"inclusion": False, "circle": {"center": CENTRE[::-1], "radius": 150}}]
    check(
        zoned({"fileType": "Plan", "geoFence": {"circles": circles, "polygons": []}})[0],
        CIRCLE,
        "fence 1",
    )
    ring = [[46.19, 7.99], [46.19, 8.015], [46.21, 8.015], [46.21, 7.99]]
    instance, _ = zoned({"geoFence": {"polygons": [{"inclusion": True, "polygon": ring}]}})
    assert [own.id for own in instance.left_out] == ["out"]


@pytest.mark.parametrize(("direction", "side"), [("+", 1), ("-", -1)])
def test_openair_arcs_turn_the_stated_way(zoned, direction, side):
    north, south = (sexagesimal(*EARTH.fwd(*CENTRE, own, 500)[:2]) for own in (0, 180))
    half = shapely.Point(0, 0).buffer(500, 64) & shapely.box(0, -600, 600 * side, 600)
    for arc in f"DB {north}, {south}", f"DA {500 / 1852},0,180":
        instance, _ = zoned(openair("Pit", f"V D={direction}\nV X={sexagesimal(*CENTRE)}\n{arc}"))
        assert in_metres(instance).hausdorff_distance(half) < 1.1


def test_zones_that_are_waived_or_free_are_named(zoned):
    zones = [ed269("Pit", ROUND_269), ed269("Park", ROUND_269) | {"restriction": "NO_RESTRICTION"}]
    instance, told = zoned(zones, "--ignore-zone", "pit")
    assert not instance.travel.no_fly and "may cross 'Pit'" in told and "may cross 'Park'" in told
    with pytest.raises(InputError, match="--ignore-zone: no zone is named 'Pitt'; did you mean"):
        zoned(zones, "--ignore-zone", "Pitt")


@pytest.mark.parametrize("flags", [[], ["--skip-bad-rows"]])
@pytest.mark.parametrize(
    "content",
    [
        openair("Pit", ROUND.replace("DC", "DC x")),
        [ed269("Pit", ROUND_269 | {"radius": -1})],
        TEXTS["corners"][1] + "\nPit,x,46",
        feature({"type": "Polygon", "coordinates": [[*SQUARE, ["?", 1]]]}, name="Pit"),
        feature({"type": "LineString", "coordinates": SQUARE[:3]}, name="Pit"),
    ],
)
def test_a_broken_zone_in_reach_is_never_skipped(zoned, content, flags):
    with pytest.raises(InputError, match="'Pit'"):
        zoned(content, *flags)


def test_a_national_file_is_cut_to_what_is_in_reach(zoned):
    draw = np.random.default_rng(0)
    far = [
        feature(ROUND_318 | {"coordinates": list(own)})
        for own in draw.uniform((9, 47), (12, 50), (500, 2))
    ]
    scribble = draw.uniform((20, 50), (21, 51), (3000, 2)).tolist()
    pacific = [[179, 46], [-179, 46], [-179, 47], [179, 47], [179, 46]]
    far += [feature({"type": "Polygon", "coordinates": [own]}) for own in (scribble, pacific)]
    check(zoned(collection(*far, feature(ROUND_318, name="Pit")))[0], CIRCLE)


def test_a_circle_on_the_antimeridian(tmp_path):
    sites = written(tmp_path / "a.csv", "id,lon,lat,p\nin,-179.9995,-17,.5\nout,-179.99,-17,.5")
    zone = written(tmp_path / "zone", feature(ROUND_318 | {"coordinates": [179.9999, -17]}))
    instance, _ = imported(sites, "--base=-17,179.99", "--no-fly", zone)
    assert [own.id for own in instance.left_out] == ["in"]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (openair("Pit", "V X=46:12:00 N 008:14:00 E\nDC twelve"), "how far 'Pit' may reach"),
        ("name;lon;lat;radius\nPit;8,01;46,2;1.200", "ambiguous"),
        (openair("Pit", ROUND) + openair("Pit", ROUND, "FL150")[5:], "is an AC line missing"),
    ],
)
def test_a_zone_of_doubtful_size_is_refused(zoned, content, message):
    with pytest.raises(InputError, match=message):
        zoned(content)


def test_what_a_list_of_zones_does_not_use_is_named(zoned):
    told = zoned("name,lon,lat,radius,unit\nPit,8.01,46.2,0.3,NM")[1]
    assert "not used: 'unit'" in told and "only a few metres wide" in told


def test_every_file_of_zones_in_an_archive_counts(zoned):
    members = {f"a.{suffix}": feature(ROUND_318, name=suffix) for suffix in ("json", "geojson")}
    members = {name: json.dumps(own) for name, own in members.items()}
    members |= {"b.txt": openair("Pit", "V X=461200N 0080036E\nDC 0,2 NM"), "README.txt": "Notes"}
    assert len(zoned(zipped(members))[0].travel.no_fly) == 3


def test_a_radius_beside_heights_in_feet_is_read_in_metres_with_a_warning(tmp_path):
    zones, told = zones_of(tmp_path, {"features": [ed269("Pit", ROUND_269, uomDimensions="FT")]})
    [piece] = zones.closed
    assert shapely.Polygon([LOCAL(*corner) for corner in piece.outline]).covers(CIRCLE)
    assert "'Pit': the radius was read in metres" in told
