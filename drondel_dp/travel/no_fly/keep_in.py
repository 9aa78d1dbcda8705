"""The ground that keep-in fences leave open."""

from collections.abc import Sequence

import numpy as np

from drondel_dp.errors import InputError
from drondel_dp.extras import import_extra
from drondel_dp.jit.arrays import Flags, Floats
from drondel_dp.travel.settings import Travel
from drondel_dp.travel.surface import wrapped_longitude
from drondel_dp.travel.zones import Zone

shapely = import_extra("shapely", "geo", "a keep-in fence")

_ROUNDING = 1e-6
"""Degrees by which a zone that follows a fence may overlap it."""


class OpenGround:
    """What lies inside all the keep-in fences of a travel that has some."""

    def __init__(self, travel: Travel) -> None:
        self._meridian = travel.keep_in[0][0][0]
        fences = [shapely.Polygon(self._unwrapped(np.array(fence).T).T) for fence in travel.keep_in]
        for number, fence in enumerate(fences):
            if not fence.is_valid:
                cause = "the polygon crosses itself or has no area"
                raise InputError(cause, f"travel.keep_in[{number}]")
        self._shape = shapely.intersection_all(fences)
        shapely.prepare(self._shape)

    def holds(self, positions: Floats) -> Flags:
        """Whether each position is inside."""
        return np.asarray(shapely.contains_xy(self._shape, *self._unwrapped(positions)))

    def meets(self, zones: Sequence[Zone]) -> Flags:
        """Whether each zone reaches in. The others only close the ground around the fences."""
        polygons = [shapely.Polygon(self._unwrapped(np.array(zone).T).T) for zone in zones]
        return np.asarray(shapely.intersects(self._shape.buffer(-_ROUNDING), polygons), bool)

    def _unwrapped(self, positions: Floats) -> Floats:
        return np.array([wrapped_longitude(positions[0], self._meridian), positions[1]])
