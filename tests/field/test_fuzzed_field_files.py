"""A damaged file of sites, teams or zones is read or refused. DRONDEL_FUZZ sets the rounds."""

import json
import random

import pytest

from drondel import InputError
from drondel_field.formats.layers import Reading
from drondel_field.geography import Circle
from drondel_field.importing.teams import TeamDefaults, load_teams
from drondel_field.sites.gathering import open_site_layers
from drondel_field.sites.lists import ListOptions
from drondel_field.sites.site_list import parse_site_layers
from drondel_field.zones.ground import FlatGround
from drondel_field.zones.heights import Heights
from drondel_field.zones.loading import load_zones
from drondel_field.zones.selection import ZoneFiles
from tests.field import test_zone_files as zones
from tests.field.test_site_list import CLEAN, GEOJSON
from tests.field_files import zipped
from tests.helpers import EXAMPLES
from tests.translator.test_fuzzed_files import ROUNDS, check_message, damaged

pytestmark = [
    pytest.mark.filterwarnings("ignore::drondel_dp.errors.InputWarning"),
    pytest.mark.filterwarnings("error::RuntimeWarning"),
]

ARCS = "V X=46:12:00 N 008:00:36 E\nV D=-\nDA 0.2,10,90\nDB 46:12:09N 8:00:36E, 46:12:00N 8:00:50E"
FENCE = {
    "polygons": [{"inclusion": True, "polygon": [[46, 7], [46, 9], [47, 8]]}],
    "circles": [{"inclusion": False, "circle": {"center": [46.2, 8.01], "radius": 50}}],
}
LAYERED = zones.ROUND_318 | {"layer": {"lower": 5, "uom": "ft", "lowerReference": "AGL"}}
ZONES = {
    **{kind: own for kind, (_, own) in zones.TEXTS.items() if kind not in ("kmz", "gpx")},
    "arcs": zones.openair("a", ARCS, "100ft AGL"),
    "fence": {"geoFence": FENCE},
    "legacy": "46.2 8\n46.19 7.99\n46.21 7.99\n46.21 8.02\n46.19 7.99",
    "waypoints": "QGC WPL 110\n0 0 0 5003 900 0 0 0 46.2 8 0 1\n"
    + "".join(f"1 0 0 5002 3 0 0 0 {at} 0 1\n" for at in ("46.2 8.01", "46.2 8.02", "46.21 8.02")),
    "airway": zones.openair("a", "V W=0.1\nDY 46:12:00 N 008:00:36 E\nDY 46:13 N 008:01 E", "FL5"),
    "limits": zones.feature(zones.ROUND_318, floor_ft=400, upperLimit={"value": 9, "unit": 6}),
    "layers": zones.feature({"type": "GeometryCollection", "geometries": [LAYERED]}, name="a"),
    "wkt": 'name,wkt\na,"POLYGON ((8 46.2, 8.01 46.2, 8.01 46.21, 8 46.2))"',
}
SITES = {
    "csv": CLEAN,
    "geojson": GEOJSON,
    "tags": "a;b;c;p\n#loc+name;#geo+lat;#geo+lon;\n;deg;deg;%\nx;N46 12.306;8°0'58\"E;50\ny;1;2;3",
    "grids": "name,position,p\na,32T 424100 5117300,.5\nb,32TMS2410017300,1\nc,4612.3N 00800.9E,1",
    "zones": "zone,easting,northing,grading\n32T,424100,5117300,Destroyed\n56S,334000,6250000,",
    "wkt": 'wkt,p\n"POLYGON ((8 46, 9 46, 9 47, 8 46))",1\nPOINT (1 2),.5',
}


def read_sites(path, lenient):
    how = Reading(lenient=lenient)
    ledger = parse_site_layers(open_site_layers([path], ListOptions(), how), ListOptions(), how)
    assert ledger.read == len(ledger.sites) + sum(loss.sites for loss in ledger.dropped.values())
    assert all(abs(lon) <= 180 and abs(lat) <= 90 for lon, lat in ledger.positions.T)


def read_zones(path, lenient):
    files = ZoneFiles([path], Reading(lenient=lenient))
    found = load_zones(files, [Circle((8, 46.2), 5000)], Heights(40, FlatGround()))
    assert all(abs(lat - 46.2) < 0.1 for piece in found.closed for _, lat in piece.outline)


def read_teams(path, _):
    assert all(team.endurance > 0 for team in load_teams(path, TeamDefaults()))


CASES = {
    **{f"sites-{kind}": (text, read_sites) for kind, text in SITES.items()},
    **{f"zones-{kind}": (text, read_zones) for kind, text in ZONES.items()},
    "teams": ((EXAMPLES / "field/teams.csv").read_text(), read_teams),
}


@pytest.mark.parametrize("case", CASES)
def test_a_damaged_file_is_read_or_refused(tmp_path, case):
    (content, reader), path, read = CASES[case], tmp_path / "damaged", 0
    text = content if isinstance(content, str) else json.dumps(content)
    for seed in range(ROUNDS // 2):
        path.write_bytes(damaged(text, random.Random(seed)))
        try:
            reader(path, seed % 2)
            read += 1
        except InputError as error:
            check_message(InputError(error.cause, error.place, str(path)), path)
    assert 0 < read < ROUNDS // 2


def test_a_damaged_archive_is_read_or_refused(tmp_path):
    whole, path, read = (
        zipped({"a/b.zip": zipped({"c.csv": CLEAN}), "d.pdf": "x"}),
        tmp_path / "a",
        0,
    )
    for seed in range(ROUNDS):
        draw, data = random.Random(seed), bytearray(whole)
        for _ in range(draw.randint(1, 3)):
            data[draw.randrange(len(data))] = draw.choice([0, 1, 255, draw.randrange(256)])
        path.write_bytes(data)
        try:
            read_sites(path, False)
            read += 1
        except InputError:
            pass
    assert 0 < read < ROUNDS
