"""Random draws in compiled code, from a linear congruential generator in a (1,) uint64 array."""

import numpy as np

from fmsjax.kernels.scalar.compiling import native, signed

# Knuth's, for MMIX.
_MULTIPLIER = np.uint64(6364136223846793005)
_INCREMENT = np.uint64(1442695040888963407)
_BITS = 31  # of a draw: the high ones, as the low ones have short periods


def new_stream(rng: np.random.Generator) -> np.ndarray:
    return rng.integers(2**64, size=1, dtype=np.uint64)


@native
def _bits(stream: np.ndarray) -> int:
    stream[0] = stream[0] * _MULTIPLIER + _INCREMENT
    return signed(stream[0] >> np.uint64(64 - _BITS))


@native
def below(stream: np.ndarray, bound: int) -> int:
    return (_bits(stream) * bound) >> _BITS


@native
def unit(stream: np.ndarray) -> float:
    """A number strictly between 0 and 1."""
    return (_bits(stream) + 0.5) / 2**_BITS
