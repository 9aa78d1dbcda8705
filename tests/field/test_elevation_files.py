"""Elevation files as they are downloaded."""

import gzip

import numpy as np
import pytest
import rasterio

from drondel import InputError
from drondel.field import Fleet, import_sites
from drondel_field.formats.elevation import FOOT, DemFiles, open_tiles
from drondel_field.formats.mosaic import joined
from tests.field_files import written, zipped


def slope(east, north):
    """Metres, from degrees past a corner."""
    return 1200 * east + 2400 * north


def hgt(east=0, north=0, side=1201):
    steps = np.linspace(0, 1, side)
    return slope(east + steps, north + steps[::-1, None]).round().astype(">i2").tobytes()


def geotiff(path, heights, west, north, pixel, crs="EPSG:32632", unit=None):
    shape = dict(zip(("height", "width"), heights.shape, strict=True), count=1, dtype="float32")
    placed = rasterio.Affine(pixel, 0, west, 0, -pixel, north)
    with rasterio.open(path, "w", "GTiff", crs=crs, transform=placed, **shape) as dataset:
        dataset.write(heights.astype("float32"), 1)
        if unit:
            dataset.set_band_unit(1, unit)
    return path


def everything(*paths, unit=None):
    """The x and y of the middles of the pixels, and the elevations there."""
    with open_tiles(DemFiles(paths, unit)) as tiles:
        tile = joined(tiles)
        across, _, x, _, down, y = tile.transform
        columns, rows = np.arange(tile.width) + 0.5, np.arange(tile.height)[:, None] + 0.5
        return x + across * columns, y + down * rows, tile.read(((0, tile.height), (0, tile.width)))


@pytest.mark.parametrize(
    ("name", "pack", "west", "south"),
    [
        ("N45E010.hgt", bytes, 10, 45),
        ("s34w071.hgt.gz", gzip.compress, -71, -34),
        ("N45E010.SRTMGL3.hgt.zip", lambda data: zipped({"N45E010.hgt": data}), 10, 45),
        ("download.zip", lambda data: zipped({"L32/N45W001.hgt": data, "a.txt": ""}), -1, 45),
    ],
)
def test_an_srtm_tile_lies_where_its_name_says(tmp_path, name, pack, west, south):
    x, y, heights = everything(written(tmp_path / name, pack(hgt())))
    assert np.allclose(heights, slope(x - west, y - south))


def test_a_base_on_the_corner_of_a_tile_serves_the_sites_on_the_tile(tmp_path):
    sites = written(tmp_path / "sites.csv", "id,lat,lon\non,45.004,10.006\noff,45.001,9.994\n")
    fleet = Fleet(base=(45, 10), kits=1, speed=10, endurance="25min", drop_time="10s")
    instance = import_sites(sites, fleet, dem=written(tmp_path / "N45E010.hgt", hgt()))
    assert [vertex.id for vertex in instance.vertices] == ["base", "on"]
    assert any("for the next tiles" in warning for warning in instance.warnings)
    with pytest.raises(InputError, match="for each tile around that place"):
        import_sites(sites, fleet.replace(base=(45, 9.999)), dem=tmp_path / "N45E010.hgt")


def test_gdal_reads_a_tile_in_the_same_way(tmp_path):
    data = bytearray(hgt())
    data[:2] = b"\x80\x00"
    path = written(tmp_path / "S12W077.hgt", bytes(data))
    with rasterio.open(path) as dataset, open_tiles(DemFiles([path])) as (tile,):
        assert tile.transform == pytest.approx(dataset.transform[:6])
        theirs = dataset.read(1, masked=True).astype(float).filled(np.nan)
        assert np.array_equal(tile.read(((0, 1201), (0, 1201))), theirs, equal_nan=True)


def test_tiles_join_across_the_antimeridian_and_a_missing_one_is_a_hole(tmp_path):
    names = {"S17E179": (0, 0), "S17W180": (1, 0), "S16E179": (0, 1)}
    paths = [written(tmp_path / f"{name}.hgt", hgt(*shift)) for name, shift in names.items()]
    x, y, heights = everything(*paths)
    hole = (x > 180.0001) & (y > -15.9999)
    assert heights.shape == (2401, 2401) and np.array_equal(np.isnan(heights), hole)
    assert np.allclose(heights[~hole], slope(x - 179, y + 17)[~hole])


def test_tiles_of_unlike_pixels_join_and_keep_their_peaks(tmp_path):
    fine, coarse = np.full((30, 30), 100.0), np.full((10, 10), 200.0)
    fine[7, 7], coarse[5, 5] = 150, 300
    west = geotiff(tmp_path / "west.tif", fine, 500_000, 5_000_300, 10)
    east = geotiff(tmp_path / "east.tif", coarse, 500_290, 5_000_300, 30)
    x, _, heights = everything(east, west)
    assert np.isfinite(heights).all()
    assert [heights[:, x < 500_300].max(), heights.max()] == pytest.approx([150, 300])


@pytest.mark.parametrize(
    ("crs", "stated", "given", "metres"),
    [
        ("EPSG:32632", None, None, 1),
        ("EPSG:32632", "ft", None, FOOT),
        ("EPSG:32632", None, FOOT, FOOT),
        ("EPSG:2230", None, FOOT, FOOT),
        ("EPSG:2230", None, 1, 1),
        ("EPSG:2230", "metre", None, 1),
        ("EPSG:2230+6360", None, None, FOOT),
        ("EPSG:2230+5703", None, None, 1),
        ("EPSG:2230", None, None, "grid is in feet.*`dem_unit`"),
        ("EPSG:32632", "fathom", None, "no known unit"),
        ("EPSG:32632", "ft", 1, "says that its unit is 0.3048 m"),
    ],
)
def test_the_unit_of_the_heights_is_never_guessed_on_a_grid_in_feet(
    tmp_path, crs, stated, given, metres
):
    path = geotiff(tmp_path / "a.tif", np.full((2, 2), 1000), 500_000, 2_000_000, 30, crs, stated)
    if isinstance(metres, str):
        with pytest.raises(InputError, match=metres):
            everything(path, unit=given)
    else:
        assert everything(path, unit=given)[2] == pytest.approx(1000 * metres, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("N45E010.hgt", lambda: hgt()[:-2], "cut short"),
        ("N45E010.hgt.gz", lambda: gzip.compress(hgt(), 1)[:-99], "cut short"),
        ("valley.hgt", hgt, "only its name says"),
        ("a.zip", lambda: zipped({"dem.tif": ""}), "no .hgt tile, but 'dem.tif'"),
    ],
)
def test_a_bad_tile_is_named(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message) as caught:
        everything(written(tmp_path / name, content()))
    assert caught.value.file.endswith(name)


def test_tiles_in_two_systems_are_refused(tmp_path):
    paths = [
        geotiff(tmp_path / f"{zone}.tif", np.ones((2, 2)), 500_000, 5e6, 30, f"EPSG:326{zone}")
        for zone in (32, 33)
    ]
    with pytest.raises(InputError, match="another coordinate system"):
        everything(*paths)
