"""Fitting fences into an autopilot's storage, at the least cost in area."""

import heapq
from collections.abc import Callable, Sequence
from functools import cached_property
from itertools import compress, islice
from typing import NamedTuple

from scipy.spatial import KDTree

from drondel_dp.travel.surface import Point
from drondel_field.geography import Zone
from drondel_field.missions import fence_shapes as shapes
from drondel_field.missions.fence_shapes import Fence, Plane, Ways, shapely

ARDUPILOT_BYTES = 560 - 5
"""StorageManager's fence areas for a copter, less the header and the mark of the end."""
_CIRCLE_BYTES, _POLYGON_BYTES, _CORNER_BYTES = 13, 2, 8
PX4_POINTS = 63
"""Corners and circles. Older releases keep one of their 64 places for a count."""
_KEEP_IN_SHARE = 0.5
"""Of the storage, unless an exclusion would be left out for that."""
_STUBBORN_CORNERS, _NEIGHBOURS = 8, 4


def storage_share(autopilot: str, fence: Fence) -> float:
    """Where the autopilot is not known, a fence counts for the one that it fills more."""
    size = _CIRCLE_BYTES if fence.radius else _POLYGON_BYTES + _CORNER_BYTES * fence.corners
    shares = {"ardupilot": size / ARDUPILOT_BYTES, "px4": fence.corners / PX4_POINTS}
    return shares.get(autopilot, max(shares.values()))


class Fitted(NamedTuple):
    """A fence, and the numbers of the zones that it stands for."""

    fence: Fence
    zones: tuple[int, ...]


class Fitter:
    """For the teams of one base. What does not depend on their ways is worked out once."""

    def __init__(
        self, base: Point, zones: Sequence[Zone], keep_in: Sequence[Zone], autopilot: str
    ) -> None:
        self.plane, self._keep_in = Plane(base), keep_in
        self._share: Callable[[Fence], float] = lambda fence: storage_share(autopilot, fence)
        self._polygons = [self.plane.polygon(zone) for zone in zones]
        self._circles = [shapes.enclosing_circle(polygon) for polygon in self._polygons]

    def fit(self, ways: Ways) -> tuple[list[Fitted], list[Fitted]]:
        """The inclusions and the exclusions for which there is room."""
        truest = [
            circle if is_clear and shapes.is_round(polygon, circle) else polygon
            for polygon, circle, is_clear in zip(
                self._polygons, self._circles, ways.miss(self._circles), strict=True
            )
        ]
        for room in max(_KEEP_IN_SHARE, 1 - sum(map(self._share, truest))), 0:
            inclusions = self._inclusions(ways, room)
            exclusions = self._exclusions(truest, ways, 1 - self._filled(inclusions))
            if not inclusions or sum(len(fitted.zones) for fitted in exclusions) == len(truest):
                break
        return inclusions, exclusions

    def _exclusions(self, truest: Sequence[Fence], ways: Ways, room: float) -> list[Fitted]:
        fences = [Fitted(fence, (number,)) for number, fence in enumerate(truest)]
        if self._filled(fences) <= room:
            return fences
        fences = self._simplified(self._exclusion_ladders(truest, ways), room)
        fences = [fitted for fitted in fences if self._share(fitted.fence) <= room]
        return self._nearest(self._joined(fences, ways, room), ways, room)

    def _filled(self, fences: Sequence[Fitted]) -> float:
        return sum(self._share(fitted.fence) for fitted in fences) - 1e-9

    def _inclusions(self, ways: Ways, room: float) -> list[Fitted]:
        """They take more than their `room` if they must."""
        ladders = []
        for outline in self._keep_in:
            circle = shapes.circle_within(self.plane, outline)
            ladders.append(
                [circle if circle and ways.stay_in(circle) else self.plane.polygon(outline)]
            )
        if sum(self._share(fence) for [fence] in ladders) > room:
            for ladder in (ladder for ladder in ladders if not ladder[0].radius):
                ladder += filter(ways.stay_in, shapes.narrower_polygons(ladder[0]))
                starts = ladder[0], min(ladder, key=self._share)
                pared = [fence for start in starts for fence in shapes.pared(start, ways, True)]
                ladder += filter(ways.stay_in, pared)
        return self._nearest(self._simplified(ladders, room), ways, 1)

    @cached_property
    def _wider(self) -> list[list[Fence]]:
        return [
            [*shapes.wider_polygons(polygon), circle]
            for polygon, circle in zip(self._polygons, self._circles, strict=True)
        ]

    def _exclusion_ladders(self, truest: Sequence[Fence], ways: Ways) -> list[list[Fence]]:
        clear = iter(ways.miss([fence for options in self._wider for fence in options]))
        ladders = []
        for first, options in zip(truest, self._wider, strict=True):
            ladder = [first, *compress(options, list(islice(clear, len(options))))]
            simplest = min(ladder, key=self._share)
            if simplest.corners > _STUBBORN_CORNERS:
                pared = [*shapes.pared(simplest, ways, keeps_in=False)]
                ladder += compress(pared, ways.miss(pared))
            ladders.append(ladder)
        return ladders

    def _simplified(self, ladders: Sequence[Sequence[Fence]], room: float) -> list[Fitted]:
        """Each ladder has the shapes that a fence may take, the truest first."""
        chosen = [ladder[0] for ladder in ladders]
        steps: list[tuple[float, int, int]] = []

        def offer_step(number: int) -> None:
            fence = chosen[number]
            options = [
                (abs(rung.area - fence.area) / saved, number, index)
                for index, rung in enumerate(ladders[number])
                if (saved := self._share(fence) - self._share(rung)) > 0
            ]
            if options:
                heapq.heappush(steps, min(options))

        for number in range(len(ladders)):
            offer_step(number)
        excess = sum(map(self._share, chosen)) - room
        while excess > 1e-9 and steps:
            _, number, index = heapq.heappop(steps)
            excess -= self._share(chosen[number]) - self._share(ladders[number][index])
            chosen[number] = ladders[number][index]
            offer_step(number)
        return [Fitted(fence, (number,)) for number, fence in enumerate(chosen)]

    def _joined(self, fences: list[Fitted], ways: Ways, room: float) -> list[Fitted]:
        """Round by round, neighbouring circles become one, those that add the least area first."""
        while (excess := self._filled(fences) - room) > 0:
            joins, gone, joined = _joins(fences, ways), set[int](), []
            for circle, one, other in joins[: 1 + len(joins) // 2]:
                if excess > 0 and not gone & {one, other}:
                    gone |= {one, other}
                    joined.append(Fitted(circle, fences[one].zones + fences[other].zones))
                    excess -= self._share(circle)
            if not joined:
                break
            fences = [fitted for index, fitted in enumerate(fences) if index not in gone] + joined
        return fences

    def _nearest(self, fences: list[Fitted], ways: Ways, room: float) -> list[Fitted]:
        """Those nearest to the ways, as many as fit."""
        if self._filled(fences) <= room:
            return fences
        kept: list[Fitted] = []
        for fitted in sorted(
            fences, key=lambda f: ways.shape.distance(f.fence.core) - f.fence.radius
        ):
            if self._filled([*kept, fitted]) <= room:
                kept.append(fitted)
        return kept


def _joins(fences: Sequence[Fitted], ways: Ways) -> list[tuple[Fence, int, int]]:
    """The circles around two neighbours that are off the ways, by the area that they add."""
    circles = [index for index, fitted in enumerate(fences) if fitted.fence.radius]
    if len(circles) < 2:
        return []
    centres = shapely.get_coordinates([fences[index].fence.core for index in circles])
    _, nearest = KDTree(centres).query(centres, min(1 + _NEIGHBOURS, len(circles)))
    pairs = {
        (circles[min(one, other)], circles[max(one, other)])
        for one, others in enumerate(nearest.tolist())
        for other in others
        if one != other
    }
    joins = [
        (shapes.joint_circle(fences[one].fence, fences[other].fence), one, other)
        for one, other in sorted(pairs)
    ]

    def added_area(join: tuple[Fence, int, int]) -> float:
        circle, one, other = join
        return circle.area - fences[one].fence.area - fences[other].fence.area

    return sorted(compress(joins, ways.miss([circle for circle, _, _ in joins])), key=added_area)
