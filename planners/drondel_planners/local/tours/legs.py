"""Travel times for kernels, without a table of all pairs.

Nodes ``0 .. sites - 1`` are the sites. Then come each agent's start and its end, in pairs. A leg
between sites comes from the problem's table if it has one, from coordinates if no zone is near, or
else from a cache. A leg that the cache lacks is estimated. TravelSteps measures only the legs that
stay in a route, and routes count as a plan only once all of theirs are measured.
"""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Ints, Numbers, Records, record
from drondel_dp.jit.compiling import inlined, kernel, subkernel
from drondel_dp.space.reduction import Problem
from drondel_dp.travel.network import MICROS, StraightNetwork
from drondel_dp.travel.shortest_paths import LANDMARKS
from drondel_dp.travel.surface import POLAR_CURVATURE_RADIUS

TABLE, STRAIGHT, CACHED = range(3)

PLACE = record(
    [
        ("x", np.float64),  # Coordinates, for STRAIGHT legs.
        ("y", np.float64),
        ("z", np.float64),
        ("free", np.float64),  # No zone lies within so many steps.
        ("known", np.int64),  # Shorter legs from here were all measured at first.
        ("worth", np.float64),  # The expected survivors.
        ("chance", np.float64),
        ("first", np.int32),  # Its neighbours start here in `Area.neighbours`.
        ("count", np.int32),
        ("row", np.int64),  # For a start or an end: its row of `Area.bases`.
    ]
)

_KEY_BITS, _PROBES = 17, 4
_KEY_MASK = 2**_KEY_BITS - 1
_CACHE_CELLS, _LEAST_SLOTS = 2**23, 128
_LONGEST_CHORD = 300_000
"""Metres up to which three terms give the arc over a chord."""


class Area(NamedTuple):
    """The sites, their neighbours and the legs between them, as kernels take them."""

    places: Records
    neighbours: Numbers
    bases: Ints
    """The legs from each start and to each end, by node. They include the wait for a first drop."""
    table: Ints
    """The problem's table, or the cache: a row for each site, with a key and a leg in each cell."""
    landmarks: Ints
    """By site: its steps from a few distant places, which give the estimates."""
    kind: int
    sites: int
    drop_time: int
    too_far: int
    """Stands for any leg that is out of range."""
    directed: bool
    scale: float
    """Steps for each unit of the coordinates."""
    curvature: float
    slot_bits: int
    shift: int
    """The cache rounds legs up to 2 to this power."""


@inlined
def leg(area: Area, source: int, target: int) -> int:
    """The steps from one node to another. With a start or an end, the order doesn't matter."""
    steps = known_leg(area, source, target)
    if steps < 0:
        least = _landmark_bound(area.landmarks, source, target, area.directed)
        steps = min(max(least + (least >> 4), area.places[np.uint64(source)].known), area.too_far)
    return steps


@inlined
def known_leg(area: Area, source: int, target: int) -> int:
    """The same, or -1 if it has not been measured."""
    if max(source, target) >= area.sites:
        row = area.places[np.uint64(max(source, target))].row
        return int(area.bases[np.uint64(row), np.uint64(min(source, target))])
    if area.kind == TABLE:
        return int(min(area.table[np.uint64(source), np.uint64(target)], area.too_far))
    if area.kind == STRAIGHT:
        one, two = area.places[np.uint64(source)], area.places[np.uint64(target)]
        squares = (one.x - two.x) ** 2 + (one.y - two.y) ** 2 + (one.z - two.z) ** 2
        steps = math.sqrt(squares) * area.scale
        if area.curvature:
            bend = squares * area.curvature
            steps *= 1 + bend * (1 / 6 + bend * (3 / 40 + bend * 15 / 336))
        if steps <= one.free + two.free:
            return min(int(steps + 0.5), area.too_far)
    row, bits = area.table[np.uint64(source)], area.slot_bits
    cell = row[np.uint64(_slot(bits, target, 0))]
    if cell & _KEY_MASK != _key(bits, target, 0):
        cell = _probe(row, bits, target)
    return int(cell >> _KEY_BITS << area.shift) if cell else -1


@subkernel
def _probe(row: Ints, bits: int, target: int) -> int:
    for probe in range(_PROBES):
        cell = row[np.uint64(_slot(bits, target, probe))]
        if not cell or cell & _KEY_MASK == _key(bits, target, probe):
            return int(cell)
    return 0


@subkernel
def _landmark_bound(landmarks: Ints, source: int, target: int, directed: bool) -> int:
    least = 0
    for column in range(LANDMARKS):
        ahead = landmarks[np.uint64(target), column] - landmarks[np.uint64(source), column]
        least = max(least, ahead if directed else abs(ahead))
    return least


@inlined
def _slot(bits: int, target: int, probe: int) -> int:
    return (target + (target >> bits) * 37 + probe) & ((1 << bits) - 1)


@inlined
def _key(bits: int, target: int, probe: int) -> int:
    """With the slot, this tells the target. It is never 0."""
    return ((target >> bits) + 1) * _PROBES + probe


@kernel
def _store(area: Area, sources: Ints, targets: Ints, steps: Ints) -> None:
    """One write holds both key and leg, so other threads may read meanwhile."""
    for pair in range(len(sources)):
        source, target = sources[pair], targets[pair]
        rounded = (min(steps[pair], area.too_far) + (1 << area.shift) - 1) >> area.shift
        for _ in range(1 if area.directed else 2):
            chosen = (source + pair) % _PROBES
            for probe in range(_PROBES - 1, -1, -1):
                cell = area.table[source, _slot(area.slot_bits, target, probe)]
                if not cell or cell & _KEY_MASK == _key(area.slot_bits, target, probe):
                    chosen = probe
            cell = rounded << _KEY_BITS | _key(area.slot_bits, target, chosen)
            area.table[source, _slot(area.slot_bits, target, chosen)] = cell
            source, target = target, source


class LegCache:
    """Builds the area, without neighbours, and fills its cache."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        arrays, sites = problem.arrays, len(problem.arrays.chance)
        places = np.zeros(sites + 2 * len(arrays.fuel), PLACE)
        places["chance"][:sites] = arrays.chance
        places["worth"][:sites] = arrays.chance * arrays.reward
        too_far = 1 << (2 * int(arrays.fuel.max()) + 1).bit_length()
        slots = max(_LEAST_SLOTS, _CACHE_CELLS // sites)
        bits = min((sites - 1).bit_length(), slots.bit_length() - 1)
        scale, curvature = (0.0, 0.0) if problem.tabulated else _locate(problem, places)
        self.needed = not problem.tabulated and bool((places["free"][:sites] < np.inf).any())
        """Whether any leg can come from the cache."""
        vertices = problem.vertices[:sites]
        landmarks = (
            problem.travel_steps.landmarks(vertices) if self.needed else np.zeros((0, 0), np.int64)
        )
        table = np.zeros((sites * self.needed, 2**bits), np.int64)
        self.area = Area(
            places,
            neighbours=np.zeros(0, np.int32),
            bases=_base_rows(problem, places, too_far),
            table=arrays.travel if problem.tabulated else table,
            landmarks=np.ascontiguousarray(landmarks),
            kind=TABLE if problem.tabulated else STRAIGHT if scale else CACHED,
            sites=sites,
            drop_time=arrays.drop_time,
            too_far=too_far,
            directed=problem.directed,
            scale=scale,
            curvature=curvature,
            slot_bits=bits,
            shift=max(0, too_far.bit_length() + _KEY_BITS - 63),
        )

    def store(self, sources: Ints, targets: Ints, steps: Ints) -> None:
        """Keep legs between sites."""
        if self.needed:
            _store(self.area, sources, targets, steps)

    def measure(self, sources: Ints, targets: Ints) -> Ints:
        """Measure these legs exactly, and keep them."""
        steps = np.minimum(self._problem.legs(sources, targets), self.area.too_far)
        self.store(sources, targets, steps)
        return steps


def _locate(problem: Problem, places: Records) -> tuple[float, float]:
    """Give the sites coordinates if those tell the legs. Returns the scale and the curvature."""
    network, sites = problem.instance.network, len(problem.arrays.chance)
    if not problem.travel_steps.computed or problem.travel_steps.step != Fraction(1, MICROS):
        return 0.0, 0.0
    assert isinstance(network, StraightNetwork)
    airspace, vertices = network.airspace, problem.vertices[:sites]
    points = airspace.points[:, vertices]
    if airspace.geodesic and np.linalg.norm(np.ptp(points, axis=1)) > _LONGEST_CHORD:
        return 0.0, 0.0
    for axis, coordinates in zip("xyz", points, strict=False):
        places[axis][:sites] = coordinates
    # The margin covers the rounding of floats, so that no leg comes out under its measured steps.
    scale = MICROS / network.speed * (1 + (1e-13 if airspace.geodesic else 2e-15))
    places["free"][:sites] = airspace.free_radii()[vertices] * scale
    return scale, airspace.geodesic / (2 * POLAR_CURVATURE_RADIUS) ** 2


def _base_rows(problem: Problem, places: Records, too_far: int) -> Ints:
    arrays, sites = problem.arrays, len(problem.arrays.chance)
    starts, start_rows = np.unique(arrays.start, return_inverse=True)
    ends, end_rows = np.unique(arrays.end, return_inverse=True)
    places["row"][sites::2], places["row"][sites + 1 :: 2] = start_rows, len(starts) + end_rows
    rows, everyone = np.zeros((len(starts) + len(ends), len(places)), np.int64), np.arange(sites)
    for row, start in zip(rows, starts.tolist(), strict=False):
        outward = problem.legs(np.full(sites, start), everyone)
        row[:sites] = np.maximum(outward, arrays.earliest_drop)
    for row, end in zip(rows[len(starts) :], ends.tolist(), strict=True):
        if problem.tabulated:
            row[:sites] = arrays.travel[:sites, end]
        elif end < len(problem.vertices):
            row[:sites] = problem.travel_steps.back_from(
                problem.vertices[end], problem.vertices[:sites]
            )
    # An instance is valid only if this fits, whatever the rounding of steps makes of it.
    direct = np.minimum(problem.legs(arrays.start, arrays.end), arrays.fuel)
    rows[len(starts) + end_rows, np.arange(sites, len(places), 2)] = direct
    return np.minimum(rows, too_far, out=rows)
