"""The decoder's stage for pieces that go on in transfer lots."""

import jax.numpy as jnp

from fmsjax.kernels.backends.access import load, take
from fmsjax.kernels.decoder.calendars import in_open_time, latest_start
from fmsjax.kernels.decoder.placement import Placement
from fmsjax.kernels.decoder.state import NOBODY, Decoder
from fmsjax.kernels.decoder.variation import varied
from fmsjax.kernels.genes import duration_of, row_of
from fmsjax.kernels.types import Array


def steady_start(decoder: Decoder, memory: Array, gene: Array, job: Array) -> Array:
    """The earliest start from which the operation gets to its last lot only once that is there."""
    features = decoder.shop.features
    assert features.rules.last_lot is not None
    row = row_of(decoder.shop, gene)
    lot = take(features.rules.last_lot, row)
    batch_ready = load(memory, decoder.blocks.batch_ready + job)
    before = varied(decoder, gene, duration_of(decoder.shop, gene) - lot)
    start: Array = batch_ready - before
    if features.work.hours is not None:
        start = latest_start(decoder, take(features.work.hours, row), batch_ready, before)
    return jnp.where(lot == NOBODY, 0, start)


def first_lot_end(decoder: Decoder, placed: Placement) -> Array:
    """Without transfer lots, that is its end."""
    features = decoder.shop.features
    if features.rules.first_lot is None:
        return placed.end
    row = row_of(decoder.shop, placed.gene)
    lot = take(features.rules.first_lot, row)
    length = varied(decoder, placed.gene, jnp.maximum(lot, 0))
    end = placed.start + length
    if features.work.hours is not None:
        hours = take(features.work.hours, row)
        end = in_open_time(decoder, hours, placed.start, length)[1]
    return jnp.where(lot == NOBODY, placed.end, end)
