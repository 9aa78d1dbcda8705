"""Whole imports: range, zones and rasters."""

import math
from fractions import Fraction

import numpy as np
import pytest

from drondel_dp.errors import InputError, InputWarning
from drondel_dp.space.reduction import reduce
from drondel_field.formats.layers import Reading
from drondel_field.importing.importer import import_sites
from drondel_field.importing.sortie import Sortie
from drondel_field.importing.teams import Team, parse_reserve
from drondel_field.sites.raster import RasterOptions
from drondel_field.zones.selection import ZoneFiles

pyproj = pytest.importorskip("pyproj")
rasterio = pytest.importorskip("rasterio")
shapely = pytest.importorskip("shapely")

BASE = (13.0, 42.0)
EARTH = pyproj.Geod(ellps="WGS84")
LOCAL = pyproj.Proj(proj="aeqd", lon_0=BASE[0], lat_0=BASE[1], ellps="WGS84")


def sortie(base=BASE, returns=True, **options):
    """It reaches 3 km out and back."""
    return Sortie([Team("a", base, 2, Fraction(630), returns)], 10, Fraction(30), **options)


@pytest.fixture
def listed(tmp_path):
    """Writes sites that are given in metres east and north of the base."""

    def write(**sites):
        rows = ["{},{},{},0.5".format(n, *LOCAL(*spot, inverse=True)) for n, spot in sites.items()]
        (tmp_path / "sites.csv").write_text("\n".join(["id,lon,lat,p", *rows]))
        return tmp_path / "sites.csv"

    return write


@pytest.fixture
def zoned(tmp_path):
    def write(shape, order=1):
        degrees = shapely.transform(
            shape, lambda x, y: LOCAL(x, y, inverse=True)[::order], interleaved=False
        )
        (tmp_path / "zones.geojson").write_text(shapely.to_geojson(degrees))
        return ZoneFiles([tmp_path / "zones.geojson"])

    return write


def kept(ledger):
    return [site.id for site in ledger.sites]


def test_range_allows_for_the_drop_the_way_home_and_the_reserve(listed):
    path = listed(base=(2000, 0), edge=(0, 2999.9), past=(-3000.1, 0), far=(0, -6001))
    instance, ledger = import_sites(path, sortie())
    assert kept(ledger) == ["base", "edge"]
    assert len(reduce(instance).arrays.chance) == 2
    assert (instance.agents[0].start, instance.agents[0].end) == ("base-2", "base-2")
    instance, ledger = import_sites(path, sortie(returns=False))
    assert (kept(ledger), instance.agents[0].end) == (["base", "edge", "past"], None)
    instance, ledger = import_sites(path, sortie(reserve=parse_reserve("10%")))
    assert (kept(ledger), instance.agents[0].fuel) == (["base"], 567)


@pytest.mark.parametrize(
    ("base", "message"), [(BASE[::-1], "swapped"), ((13, 42.1), "nearest site is 11.11 km away")]
)
def test_a_misplaced_base_is_explained(listed, base, message):
    with pytest.raises(InputError, match=message):
        import_sites(listed(a=(0, 0)), sortie(base))


def test_zones_drop_sites_with_the_reason(listed, zoned):
    ring = shapely.box(500, -900, 1500, 900).difference(shapely.box(800, -200, 1200, 200))
    path = listed(free=(0, 900), inside=(600, 0), near=(490, 0), pocket=(1000, 0), behind=(2800, 0))
    _, ledger = import_sites(path, sortie(no_fly=zoned(ring)))
    assert kept(ledger) == ["free"]
    assert {reason: loss.examples for reason, loss in ledger.dropped.items()} == {
        "in a no-fly zone or within 15 m of one": ["inside", "near"],
        "cut off by no-fly zones": ["pocket"],
        "out of range on the way around no-fly zones": ["behind"],
    }


def test_a_base_may_lie_in_the_hole_of_a_vast_zone(listed, zoned):
    outside = shapely.Point(0, 0).buffer(2e6).difference(shapely.box(-900, -900, 900, 900))
    _, ledger = import_sites(listed(a=(500, 500), b=(2000, 0)), sortie(no_fly=zoned(outside)))
    assert kept(ledger) == ["a"]


def test_detailed_zones_are_simplified_outwards(listed, zoned):
    angles = np.linspace(0, 2 * np.pi, 5000, endpoint=False)
    radii = 500 + np.random.default_rng(0).uniform(0, 3, 5000)
    zone = shapely.Polygon(np.array([1000 + radii * np.cos(angles), radii * np.sin(angles)]).T)
    with pytest.warns(InputWarning, match="simplified"):
        instance, _ = import_sites(listed(a=(2000, 0)), sortie(no_fly=zoned(zone)))
    [corners] = instance.travel.no_fly
    simple = shapely.Polygon([LOCAL(*corner) for corner in corners])
    assert simple.covers(zone) and simple.area < 1.1 * zone.area


def test_a_zone_that_crosses_itself_forbids_all_that_it_surrounds(listed, zoned):
    pentagram = [
        (1500 + 900 * math.sin(n * 0.8 * math.pi), 900 * math.cos(n * 0.8 * math.pi))
        for n in range(5)
    ]
    path = listed(heart=(1500, 0), tip=(1500, 700), free=(0, 100))
    _, ledger = import_sites(path, sortie(no_fly=zoned(shapely.Polygon(pentagram))))
    assert [loss.examples for loss in ledger.dropped.values()] == [["heart", "tip"]]


@pytest.mark.parametrize(
    ("shape", "order", "message"),
    [
        (shapely.box(-9, -9, 9, 9), 1, "zones.geojson: 'the base of a' lies in a no-fly zone"),
        (shapely.box(90, 90, 200, 200), -1, "swapped"),
        (shapely.Point(90, 90), 1, "must be a polygon"),
    ],
)
def test_wrong_zones_are_never_ignored(listed, zoned, shape, order, message):
    with pytest.raises(InputError, match=message):
        import_sites(listed(a=(500, 0)), sortie(no_fly=zoned(shape, order)))


def test_far_zones_get_a_warning(listed, zoned):
    zones = zoned(shapely.box(9000, 0, 9900, 900))
    with pytest.warns(InputWarning, match="no zone lies within"):
        instance, _ = import_sites(listed(a=(500, 0)), sortie(no_fly=zones))
    assert instance.travel.no_fly == ()


def write_raster(path, values, crs, transform, **profile):
    height, width = values.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, 1, crs, transform, values.dtype, **profile
    ) as raster:
        raster.write(values, 1)
    return path


def grid(crs, base, step, turn=0, size=60):
    x, y = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform(*base)
    a, b = step * math.cos(turn), step * math.sin(turn)
    return rasterio.Affine(a, b, x - (a + b) * size / 2, b, -a, y - (b - a) * size / 2)


@pytest.mark.parametrize(
    ("crs", "base", "step", "turn"),
    [
        ("EPSG:4326", BASE, 0.003, 0),
        ("EPSG:32633", BASE, 250, 0.5),
        ("EPSG:3035", BASE, 250, 0),
        ("ESRI:54009", BASE, 250, 0),
        ("EPSG:2263", (-74, 40.7), 800, 0),
        ("EPSG:4326", (-179.999, -17), 0.003, 0),
        ("EPSG:3460", (179.999, -17), 250, 0),
        ("EPSG:3031", (40, -89.99), 250, 0),
    ],
)
def test_a_raster_gives_exactly_its_cells_in_range(tmp_path, crs, base, step, turn):
    values = np.random.default_rng(0).choice([-99, np.nan, 0, 2, 30], (60, 60))
    transform = grid(crs, base, step, turn)
    path = write_raster(tmp_path / "a.tif", values, crs, transform, nodata=-99)
    instance, ledger = import_sites(path, sortie(base), RasterOptions(scale=0.1))
    rows, columns = np.nonzero(values > 0)
    centres = rasterio.transform.xy(transform, rows, columns)
    lon, lat = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform(*centres)
    near = EARTH.inv(lon, lat, lon * 0 + base[0], lat * 0 + base[1])[2] <= 3000
    means = {f"r{r}c{c}": values[r, c] / 10 for r, c in zip(rows[near], columns[near], strict=True)}
    sites = instance.vertices[1:]
    assert {site.id: site.expected for site in sites} == pytest.approx(means)
    assert [site.chance for site in sites] == pytest.approx(
        [1 - math.exp(-means[s.id]) for s in sites]
    )
    assert sum(v.expected for v in (*sites, *instance.left_out)) == pytest.approx(
        values[values > 0].sum() / 10
    )
    assert ledger.read == len(sites) + sum(loss.sites for loss in ledger.dropped.values())


@pytest.mark.parametrize(("cell", "cells", "pixels"), [(None, 100, 1), (200, 25, 4), (500, 4, 25)])
def test_coarser_cells_add_up_their_pixels(tmp_path, cell, cells, pixels):
    values = np.full((10, 10), 20, np.uint8)
    path = write_raster(tmp_path / "a.tif", values, "EPSG:32633", grid(32633, BASE, 100, size=10))
    for as_probability, chance in [(False, 1 - math.exp(-0.2 * pixels)), (True, 1 - 0.8**pixels)]:
        instance, _ = import_sites(path, sortie(), RasterOptions(0.01, as_probability, cell))
        sites = np.array([(v.chance, v.expected, v.lon, v.lat) for v in instance.vertices[1:]])
        assert len(sites) == cells
        assert sites.mean(axis=0) == pytest.approx([chance, 0.2 * pixels, *BASE])


def test_only_the_windows_of_the_bases_are_read(tmp_path):
    size = 100_000
    place = {"crs": "EPSG:32633", "transform": grid(32633, BASE, 20, size=size)}
    with rasterio.open(
        tmp_path / "a.tif",
        "w",
        "GTiff",
        size,
        size,
        1,
        dtype="int16",
        tiled=True,
        sparse_ok=True,
        **place,
    ) as raster:
        raster.write(np.full((2, 2), 6, np.int16), 1, window=((50_000, 50_002), (50_000, 50_002)))
        raster.scales = [0.5]
    teams = [Team(str(lon), (lon, 42), 1, Fraction(600)) for lon in (13, 13.01, 16)]
    _, ledger = import_sites(tmp_path / "a.tif", Sortie(teams, 10), RasterOptions(scale=1))
    assert (len(ledger.sites), ledger.expected) == (4, 12)
    assert ledger.read < 250_000


def test_broken_rasters(tmp_path):
    place = grid(32633, BASE, 100)
    path = write_raster(tmp_path / "a.tif", np.full((60, 60), 7.0), "EPSG:32633", place)
    with pytest.raises(InputError, match="swapped"):
        import_sites(path, sortie(BASE[::-1]))
    with pytest.raises(InputError, match=r"middle is at 42\.0000,13\.0000"):
        import_sites(path, sortie((14, 42)))
    with pytest.raises(InputError, match="row 0, column 0: 7 × 1 is no probability"):
        import_sites(path, sortie(), RasterOptions(as_probability=True))
    path.write_bytes(path.read_bytes()[:5000])
    with pytest.raises(InputError, match="cut short"):
        import_sites(path, sortie())
    path = write_raster(tmp_path / "b.tif", np.full((60, 60), -9999.0), None, place)
    with pytest.raises(InputError, match="`crs`"):
        import_sites(path, sortie())
    with pytest.raises(InputError, match="nodata"):
        import_sites(path, sortie(), how=Reading(crs="EPSG:32633"))
