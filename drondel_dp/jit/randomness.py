"""A seeded random generator for kernels (SplitMix64), with its state in an array of one."""

import numpy as np
from numpy.typing import NDArray

from drondel_dp.jit.compiling import kernel, wrapping_kernel

RandomState = NDArray[np.uint64]


def random_state(*seeds: int) -> RandomState:
    """A generator for these seeds; different seeds give unrelated streams."""
    sequence = np.random.SeedSequence([seed % 2**64 for seed in seeds])
    return np.asarray(sequence.generate_state(1, np.uint64), np.uint64)


@wrapping_kernel
def random_bits(state: RandomState) -> int:
    """53 random bits."""
    state[0] += np.uint64(0x9E3779B97F4A7C15)
    bits = state[0]
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return int(np.int64((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)))


@kernel
def uniform(state: RandomState) -> float:
    """A number in [0, 1)."""
    return float(random_bits(state)) * 2.0**-53


@kernel
def below(state: RandomState, limit: int) -> int:
    """A whole number in [0, limit)."""
    return int(uniform(state) * limit)
