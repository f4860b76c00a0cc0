"""The decoder's stage for setups that depend on the operation before."""

import jax.numpy as jnp

from fmsjax.kernels.backends.access import Write, load, take
from fmsjax.kernels.decoder.state import Decoder
from fmsjax.kernels.genes import row_of
from fmsjax.kernels.types import Array


def setup_time(decoder: Decoder, memory: Array, gene: Array, machine: Array) -> Array:
    """Per lane, the ticks that `machine` needs before `gene`."""
    shop = decoder.shop
    if not shop.shape.setups:
        return jnp.zeros(gene.shape, shop.shape.clock)
    after = load(memory, decoder.blocks.last_setup + machine)
    return take(shop.setups.times, after + take(shop.setups.column, row_of(shop, gene)))


def note_setup(decoder: Decoder, gene: Array, machine: Array) -> Write:
    shop = decoder.shop
    return decoder.blocks.last_setup + machine, take(shop.setups.after, row_of(shop, gene))
