"""Many short lists of numbers in two arrays, as kernels need them."""

from typing import NamedTuple

import numpy as np

from drondel_dp.jit.arrays import Ints
from drondel_dp.jit.compiling import kernel


class Lists(NamedTuple):
    """The items of list i are those from ``first[i]`` up to ``first[i + 1]``."""

    first: Ints
    items: Ints


def lists_of(owners: Ints, items: Ints, count: int) -> Lists:
    """For each of so many owners, its items in their order."""
    first, listed = np.zeros(count + 2, np.int64), np.empty(len(items), np.int64)
    np.cumsum(np.bincount(owners, minlength=count), out=first[2:])
    _distribute(
        np.ascontiguousarray(owners, np.int64), np.ascontiguousarray(items, np.int64), first, listed
    )
    return Lists(first[:-1], listed)


@kernel
def _distribute(owners: Ints, items: Ints, first: Ints, listed: Ints) -> None:
    for number in range(len(owners)):
        listed[first[owners[number] + 1]] = items[number]
        first[owners[number] + 1] += 1
