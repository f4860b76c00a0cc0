"""The decoder's stage for setups: per lot, and those that depend on the operation before."""

import jax.numpy as jnp

from fmsjax.kernels.backends.access import Write, load, take
from fmsjax.kernels.decoder.state import Decoder
from fmsjax.kernels.genes import row_of
from fmsjax.kernels.types import Array


def setup_time(
    decoder: Decoder, memory: Array, gene: Array, machine: Array, lot_setup: Array | None
) -> Array:
    """Per lane, the ticks that `machine` needs before `gene`."""
    shop = decoder.shop
    row = row_of(shop, gene)
    setup = jnp.zeros(gene.shape, shop.shape.clock)
    if shop.shape.setups:
        after = load(memory, decoder.blocks.last_setup + machine)
        setup = take(shop.setups.times, after + take(shop.setups.column, row))
    return setup if lot_setup is None else setup + lot_setup


def note_setup(decoder: Decoder, gene: Array, machine: Array) -> Write:
    shop = decoder.shop
    return decoder.blocks.last_setup + machine, take(shop.setups.after, row_of(shop, gene))
