"""The decoder's stage for work that waits on purpose, and for limits on its times."""

import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.backends.access import Write, load, take
from fmsjax.kernels.backends.loops import iota
from fmsjax.kernels.codes import LATEST_TIME, TIME_WORDS
from fmsjax.kernels.decoder.overtaking import is_trip_only
from fmsjax.kernels.decoder.placement import Placement
from fmsjax.kernels.decoder.state import Decoder
from fmsjax.kernels.genes import route_of, row_of, task_of
from fmsjax.kernels.types import Array


def not_before(decoder: Decoder, chromosomes: Array, gene: Array) -> Array | None:
    """The earliest start that the lanes' `chromosomes` give a gene. A trip has none."""
    shop = decoder.shop
    if not shop.shape.timed:
        return None
    first = iota(len(chromosomes)) * chromosomes.shape[1] if chromosomes.ndim == 2 else 0
    task = jnp.minimum(task_of(shop, gene), shop.shape.tasks - 1)
    word = first + shop.shape.tasks + TIME_WORDS * task
    low = take(chromosomes.ravel(), word).astype(np.int64) & 0xFFFFFFFF
    high = take(chromosomes.ravel(), word + 1).astype(np.int64)
    time = jnp.minimum(jnp.maximum(high << 32 | low, 0), LATEST_TIME)
    if decoder.variation:
        time = jnp.minimum(time * decoder.variation.refinement, LATEST_TIME).astype(np.int64)
    is_trip = is_trip_only(gene) | (route_of(shop, gene)[1] == shop.count.machines)
    return jnp.where(is_trip, 0, time)


def lateness(decoder: Decoder, memory: Array, placed: Placement) -> Array:
    """By how much a placement misses its time limits."""
    rules = decoder.shop.features.rules
    row = row_of(decoder.shop, placed.gene)
    excesses = []
    if rules.latest_start is not None:
        excesses.append(placed.start - take(rules.latest_start, row))
    if rules.latest_end is not None:
        excesses.append(placed.end - take(rules.latest_end, row))
    if rules.max_wait is not None:
        excesses.append(placed.start - load(memory, decoder.blocks.wait_until + placed.job))
    return sum((jnp.maximum(excess, 0) for excess in excesses), jnp.zeros_like(placed.start))


def note_wait(decoder: Decoder, placed: Placement, ready: Array) -> Write:
    max_wait = decoder.shop.features.rules.max_wait
    assert max_wait is not None
    limit = ready + take(max_wait, row_of(decoder.shop, placed.gene))
    return decoder.blocks.wait_until + placed.job, limit
