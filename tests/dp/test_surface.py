"""Longitudes and the local plane, against geodesics."""

import numpy as np
import pytest

from drondel_dp.travel.surface import metres_around, metres_from, shifted, wrapped_longitude


@pytest.mark.parametrize(
    ("lon", "around", "wrapped"), [(190, 0, -170), (-541, 0, 179), (8, 0, 8), (-179, 170, 181)]
)
def test_a_longitude_is_wrapped(lon, around, wrapped):
    assert wrapped_longitude(lon, around) == wrapped


@pytest.mark.parametrize("origin", [(8.0, 46.0), (179.999, -17.0), (-70.0, 0.0), (20.0, 78.0)])
def test_the_local_plane_keeps_lengths_and_crosses_the_antimeridian(origin):
    there = shifted(origin, 300 + 400j)
    assert -180 <= there[0] <= 180
    assert metres_around(origin, np.array(there)) == pytest.approx([300, 400])
    assert metres_from(origin, np.array(there)) == pytest.approx(500, abs=0.05)
