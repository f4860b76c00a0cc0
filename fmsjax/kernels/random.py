"""Random draws from SplitMix64 keys.

`jax.random` costs too much inside a CPU loop, and its streams may change between releases.
Every function takes keys of any shape and draws once per key.
"""

import jax
import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.backends.loops import iota
from fmsjax.kernels.types import Array, Float, Int

_U = np.uint64


@jax.jit
def fork(key: Array, index: Int) -> Array:
    """The key's `index`-th child. The constants are those of Steele, Lea and Flood (2014)."""
    mixed = key + (jnp.asarray(index).astype(_U) + _U(1)) * _U(0x9E3779B97F4A7C15)
    mixed = (mixed ^ mixed >> _U(30)) * _U(0xBF58476D1CE4E5B9)
    mixed = (mixed ^ mixed >> _U(27)) * _U(0x94D049BB133111EB)
    return mixed ^ mixed >> _U(31)


def jax_key(key: Array) -> Array:
    """One key as one of `jax.random`, for a user's code."""
    halves = jnp.stack([key >> _U(32), key]).astype(np.uint32)
    return jax.random.wrap_key_data(halves, impl="threefry2x32")


def plain_key(key: Array) -> Array:
    """One key of either kind as one of these."""
    if not jnp.issubdtype(key.dtype, jax.dtypes.prng_key):
        return key
    return jax.random.bits(key, dtype=np.uint64)


def split(key: Array, count: int) -> list[Array]:
    return [fork(key, index) for index in range(count)]


def many(key: Array, count: int) -> Array:
    """Keys with a new last axis."""
    return fork(key[..., None], iota(count))


@jax.jit
def below(key: Array, bound: Int) -> Array:
    """A whole number from 0 up to, but without, `bound`."""
    return ((key >> _U(32)) * jnp.asarray(bound).astype(_U) >> _U(32)).astype(np.int32)


@jax.jit
def unit(key: Array) -> Array:
    """A number strictly between 0 and 1."""
    return ((key >> _U(33)).astype(np.int32) + np.float64(0.5)) / 2**31


def happens(key: Array, probability: Float) -> Array:
    return unit(key) < probability


def reach(key: Array, most: Int) -> Array:
    """A distance from 1 to about `most`, with every power of two as likely."""
    offset = key << _U(32)  # a draw reads only the upper half of a key
    octaves = 32 - jax.lax.clz(jnp.maximum(most, 1).astype(np.int32))
    least = 1 << below(key, octaves)
    return least + below(offset, jnp.minimum(least, jnp.maximum(most - least + 1, 1)))
