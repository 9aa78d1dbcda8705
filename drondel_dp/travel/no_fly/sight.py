"""Compiled tests of whether a straight leg meets a wall. A point is a complex number."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from drondel_dp.jit.arrays import Floats, Ints
from drondel_dp.jit.compiling import kernel, subkernel

Spots = NDArray[np.complex128]

_RUN = 12


class Walls(NamedTuple):
    """Outlines cut into short runs. Run r joins ``posts[first[r]:first[r + 1]]`` in order."""

    posts: Spots
    first: Ints
    centre: Spots
    half: Spots
    """With `centre`, each run's bounding box: half its width, and half its height."""


class Hops(NamedTuple):
    """Point p sees the corners ``corner[first[p]:first[p + 1]]``, at these lengths."""

    first: Ints
    corner: Ints
    length: Floats


def build_walls(rings: Sequence[Spots], tolerance: float) -> Walls:
    """Cut up closed rings. Boxes are `tolerance` too large, so that rounding hides no wall."""
    runs = [ring[i : i + _RUN + 1] for ring in rings for i in range(0, len(ring) - 1, _RUN)]
    low = np.array([complex(run.real.min(), run.imag.min()) for run in runs], complex)
    high = np.array([complex(run.real.max(), run.imag.max()) for run in runs], complex)
    first = np.cumsum([0, *map(len, runs)])
    posts = np.concatenate([np.empty(0, complex), *runs])
    return Walls(posts, first, (low + high) / 2, (high - low) / 2 + tolerance * (1 + 1j))


@kernel
def mark_blocked(walls: Walls, starts: Spots, ends: Spots, blocked: NDArray[np.bool_]) -> None:
    """Set `blocked` for each leg that crosses a wall. A leg and its reverse get one answer."""
    for leg in range(len(starts)):
        start, end = starts[leg], ends[leg]
        if end.real < start.real or (end.real == start.real and end.imag < start.imag):
            start, end = end, start
        middle, half = (start + end) * 0.5, (end - start) * 0.5
        blocked[leg] = False
        for run in range(len(walls.centre)):
            if _meets_box(walls.centre[run] - middle, walls.half[run], half) and _crosses_run(
                walls.posts, walls.first[run], walls.first[run + 1], start, end
            ):
                blocked[leg] = True
                break


@kernel
def take_detours(
    hops: Hops, between: Floats, sources: Ints, targets: Ints, lengths: Floats, ends: Ints
) -> None:
    """Set `lengths` to the shortest way by corners that each source and its target see.

    The two rows of `ends` get those corners.
    """
    for leg in range(len(targets)):
        best = np.inf
        for out in range(hops.first[sources[leg]], hops.first[sources[leg] + 1]):
            onward = between[hops.corner[out]]
            for back in range(hops.first[targets[leg]], hops.first[targets[leg] + 1]):
                length = hops.length[out] + onward[hops.corner[back]] + hops.length[back]
                if length < best:
                    best, ends[0, leg], ends[1, leg] = length, hops.corner[out], hops.corner[back]
        lengths[leg] = best


@subkernel
def _cross(first: complex, second: complex) -> float:
    return first.real * second.imag - first.imag * second.real


@subkernel
def _meets_box(offset: complex, box: complex, leg: complex) -> bool:
    """No axis separates a box and a leg, given as halves whose centres are `offset` apart."""
    wide, high = abs(leg.real), abs(leg.imag)
    return (
        (abs(offset.real) <= box.real + wide)
        & (abs(offset.imag) <= box.imag + high)
        & (abs(_cross(leg, offset)) <= box.real * high + box.imag * wide)
    )


@subkernel
def _crosses_run(posts: Spots, first: int, last: int, start: complex, end: complex) -> bool:
    leg = end - start
    before = _cross(leg, posts[first] - start)
    for post in range(first + 1, last):
        side = _cross(leg, posts[post] - start)
        if (side > 0) != (before > 0):
            # Interpolating keeps the crossing on the wall, even one almost in line with the leg.
            share = before / (before - side)
            crossing = posts[post - 1] + (posts[post] - posts[post - 1]) * share - start
            along = crossing.real * leg.real + crossing.imag * leg.imag
            if 0 <= along <= leg.real * leg.real + leg.imag * leg.imag:
                return True
        before = side
    return False
