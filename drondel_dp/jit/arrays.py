"""The kinds of array that kernels take. Importing this does not load numba."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Numbers = NDArray[np.int32]
Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Bits = NDArray[np.uint64]
Records = NDArray[Any]
"""An array of a `record` type."""
Halt = NDArray[np.uint8]
"""One entry, which turns 1 when the search must end."""

FAR = 2**60
"""Further than any fuel. A few of these can be added without overflow."""


def record(fields: Sequence[tuple[str, type]]) -> np.dtype[Any]:
    """A structured type whose fields are attributes, in compiled code and in plain Python alike."""
    for name, _ in fields:
        assert not hasattr(np.record, name), f"NumPy's own attribute would hide the field {name}"
    return np.dtype((np.record, list(fields)))


def copy_records(target: Records, source: Records) -> None:
    """As bytes. NumPy would copy them field by field, which is several times slower."""
    target.view(np.uint8)[:] = source.view(np.uint8)
