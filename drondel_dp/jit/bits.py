"""Sets as bits, for kernels. `native` compiles this to one instruction."""

import numpy as np


def trailing_zeros(bits: np.uint64) -> int:
    """The position of the lowest set bit."""
    return (int(bits) & -int(bits)).bit_length() - 1
