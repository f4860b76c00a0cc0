"""The decoder's stage for scenarios, in which processing takes longer or shorter than planned."""

import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.backends.access import take
from fmsjax.kernels.codes import FACTOR_BITS
from fmsjax.kernels.decoder.state import Decoder
from fmsjax.kernels.genes import row_of, task_of
from fmsjax.kernels.types import Array


def varied(decoder: Decoder, gene: Array, ticks: Array) -> Array:
    """Per lane, how long so many `ticks` of the gene's processing take."""
    if decoder.variation is None:
        return ticks
    shop = decoder.shop
    factors = decoder.variation.factors_of(task_of(shop, gene))
    rounded = _product(ticks, factors)
    if shop.features.longest is None:
        return rounded
    return jnp.minimum(rounded, take(shop.features.longest, row_of(shop, gene)))


def _product(ticks: Array, factors: Array) -> Array:
    """Without signs, as AVX2 can neither multiply nor shift 64 bits with one."""
    exact = jnp.maximum(ticks, 0).astype(np.uint64) * factors.astype(np.uint32)
    return ((exact + 2 ** (FACTOR_BITS - 1)) >> FACTOR_BITS).astype(np.int64)
