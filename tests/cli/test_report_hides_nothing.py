"""What import left out or assumed reaches the summaries and the report, as does a basemap."""

import base64
import io
import re

import numpy as np
import pytest
import rasterio
import rasterio.shutil
import rasterio.warp
from PIL import Image

import drondel
from drondel.report import write_report
from drondel.summary.terminal import describe_solution
from drondel_field.importing import importer
from tests.cli.test_report import drawings, part, rows, texts
from tests.field_files import imported, written
from tests.sorties import write_hills

SITES = """name,lat,lon,grading,people
Old mill,46.2051,8.0162,Destroyed,1
Shed,46.2052,8.0162,Destroyed,1
Far school,46.40,8.20,Destroyed,60
Office,46.2,8.01,Destroyed,8
Somewhere,,,Destroyed,4
Vague,46.21,8.01,,4
Chapel,46.21,8.02,Not Affected,9
"""


@pytest.fixture
def planned(tmp_path):
    zones = written(tmp_path / "zones.csv", "name,lon,lat,radius\nQuarry,8.01,46.2,150")
    instance, _ = imported(written(tmp_path / "a.csv", SITES), "--no-fly", zones, "--merge", 30)
    return instance, drondel.solve(instance, "greedy")


def test_the_page_counts_draws_and_lists_every_site(tmp_path, planned):
    write_report(*planned, tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    assert "3% of all 37 expected" in page and "37 survivors expected at 5 sites" in page
    assert "only illustrative" in page.partition("</header>")[0]
    assert [(row[1], row[3], row[5]) for row in rows(part(page, "left-out"))] == [
        ("Far school", "out of range", "30"),
        ("Office", "in the no-fly zone 'Quarry' or within 32 m of it", "4"),
        ("Somewhere", "no position", "2"),
        ("Vague", "no probability", "unknown"),
    ]
    assert "Far school" in texts(drawings(part(page, "left-out"))[0])
    assert "covers Old mill, Shed" in rows(part(page, "team-0").rpartition("<table")[2])[1][2]
    assert {"Quarry", "8.005°E", "46.202°N"} <= set(texts(drawings(page)[1]))


def test_the_picture_and_the_summary_say_so_too(tmp_path, planned):
    write_report(*planned, tmp_path / "a.svg")
    picture = " ".join(texts((tmp_path / "a.svg").read_bytes()))
    for text in picture, describe_solution(*planned, None):
        assert re.search("36 of (the )?37 expected", text) and "only illustrative" in text


def test_past_the_limit_the_smallest_are_pooled(tmp_path, monkeypatch):
    monkeypatch.setattr(importer, "MAX_LEFT_OUT", 2)
    far = "".join(f"far-{n},47,9,0.5,{n}\n" for n in range(1, 6))
    instance, _ = imported(
        written(tmp_path / "a.csv", f"id,lat,lon,p,count\na,46.2,8.01,1,1\n{far}")
    )
    found = [(own.id, own.sites, own.expected) for own in instance.left_out]
    assert found == [("far-4", 1, 2), ("far-5", 1, 2.5), ("3 smaller sites", 3, 3)]


def write_image(path, bands, west, north, step, crs="EPSG:32632"):
    placed = rasterio.Affine(step, 0, west, 0, -step, north)
    count, height, width = bands.shape
    with rasterio.open(path, "w", "GTiff", width, height, count, crs, placed, bands.dtype) as file:
        file.write(bands)
    return path


def test_elevations_are_told_from_people(tmp_path):
    hills = write_hills(tmp_path / "hills.tif", (8, 46.2), 1500)
    assert "looks like elevations" in imported(hills, "--scale", 1e-4, "--cell", 300)[1]
    people = np.random.default_rng(0).lognormal(3, 1, (1, 30, 30))
    path = write_image(tmp_path / "people.tif", people, 7.99, 46.21, 0.001, "EPSG:4326")
    assert not imported(path, "--scale", 1e-4)[1]


@pytest.mark.parametrize("driver", ["GTiff", "MBTiles"])
def test_a_basemap_lies_where_it_belongs(tmp_path, planned, driver):
    """It is red to the south-west of the zone's middle, and blue elsewhere."""
    (x,), (y,) = rasterio.warp.transform("EPSG:4326", "EPSG:32632", [8.01], [46.2])
    bands = np.zeros((3, 600, 600), np.uint8)
    bands[0, 300:, :300] = 255
    bands[2] = 255 - bands[0]
    source = write_image(tmp_path / "source.tif", bands, x - 3000, y + 3000, 10)
    rasterio.shutil.copy(source, tmp_path / "map.mbtiles", driver=driver)
    write_report(*planned, tmp_path / "a.html", basemap=tmp_path / "map.mbtiles")
    svg = drawings((tmp_path / "a.html").read_text(encoding="utf-8"))[1].decode()
    stored = base64.b64decode(re.search(r'jpeg;base64,([^"]+)', svg)[1])
    image = np.array(Image.open(io.BytesIO(stored)))
    red = image[..., 0] > image[..., 2]
    meridian, parallel = (
        float(re.search(rf'{axis}="([\d.]+)"[^<]*>{name}', svg)[1])
        for axis, name in ((" x", "8.010°E"), (" y", "46.200°N"))
    )
    assert red[-1].sum() / 2 == pytest.approx(meridian - 14, abs=6)
    assert (~red[:, 0]).sum() / 2 == pytest.approx(parallel + 2, abs=6)


def test_a_basemap_that_is_elsewhere_or_refers_to_another_file(tmp_path, planned):
    path = write_image(tmp_path / "a.tif", np.ones((1, 9, 9), np.uint8), 0, 0, 10)
    with pytest.warns(drondel.InputWarning, match="covers no part of the map"):
        write_report(*planned, tmp_path / "a.svg", basemap=path)
    with rasterio.open(path, "r+") as file:
        file.update_tags(ns="OVERVIEWS", OVERVIEW_FILE=str(tmp_path / "other.tif"))
    with pytest.raises(drondel.InputError, match="refers to another file"):
        write_report(*planned, tmp_path / "a.svg", basemap=path)
