"""A zone's outline may grow, and never shrinks."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drondel_dp.travel.no_fly.outlines import GREATEST_GROWTH, coarsened, grown, narrowed

shapely = pytest.importorskip("shapely")

COORDINATES = st.integers(0, 10_000).map(lambda tenths: tenths / 10)
SCRIBBLES = st.lists(st.tuples(COORDINATES, COORDINATES), min_size=3, max_size=25)


@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(SCRIBBLES, st.floats(0.5, 300))
def test_a_changed_outline_covers_the_zone_and_stays_near_it(corners, distance):
    """Mended scribbles have spikes, holes, slivers and several parts."""
    mended = shapely.make_valid(shapely.Polygon(corners), method="structure", keep_collapsed=False)
    zone = mended | shapely.box(0, 0, 1, 1)
    assert grown(zone, distance).covers(zone.buffer(0.98 * distance))
    coarse = coarsened(zone, distance)
    assert coarse.is_valid and coarse.covers(zone)
    assert zone.buffer(GREATEST_GROWTH * distance).covers(coarse)


def test_detail_below_the_distance_goes():
    angles = np.linspace(0, 2 * np.pi, 400, endpoint=False)
    radii = 500 + np.random.default_rng(0).uniform(0, 3, 400)
    zone = shapely.Polygon(np.column_stack([radii * np.cos(angles), radii * np.sin(angles)]))
    assert shapely.get_num_coordinates(coarsened(zone, 20)) < 20


@settings(max_examples=50, deadline=None, derandomize=True, database=None)
@given(SCRIBBLES, st.floats(0.5, 300))
def test_a_narrowed_fence_stays_inside(corners, distance):
    fence = shapely.MultiPoint(corners).buffer(200, 3)
    assert fence.buffer(1e-9).covers(narrowed(fence, distance) | fence.representative_point())
