"""The decoder's stage that lets a part overtake one that arrived before it.

A gene's trip and operation are one *event*, so a machine serves parts in the order in which they
are fetched. A gene with a lead of n splits in two: its trip becomes an event of its own, n events
earlier, but never before its job's previous operation. That frees the vehicles' routes from the
machines' sequences. An event that is only a trip is its gene with the sign bit set.
"""

import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.backends.access import put, take
from fmsjax.kernels.backends.loops import each, iota, repeat
from fmsjax.kernels.codes import VEHICLE_BITS
from fmsjax.kernels.decoder.state import Decoder
from fmsjax.kernels.genes import job_of, without_lead
from fmsjax.kernels.types import Array, Int

_TRIP_ONLY = np.int32(-(2**31))


def is_trip_only(event: Array) -> Array:
    return event < 0


def lead_of(shop: ShopArrays, gene: Array) -> Array:
    row_bits = jnp.bitwise_count(shop.row_mask).astype(np.int32)
    return gene >> (VEHICLE_BITS + row_bits)


def events_of(decoder: Decoder, genes: Array) -> tuple[Array, Int]:
    """(lanes, 2 * tasks) events of (lanes, tasks) genes, and how many of them to place.

    Lanes with fewer events end in trips to where the part is already, which change nothing.
    """
    shop = decoder.shop
    tasks = shop.count.tasks
    if not decoder.leads:
        return genes, tasks

    def split() -> tuple[Array, Array]:
        events, counts = each(decoder.backend, lambda chromosome: _split(shop, chromosome), genes)
        return events, counts.max()

    def unsplit() -> tuple[Array, Array]:
        return jnp.concatenate([genes, genes], axis=1), jnp.int32(tasks)

    # XLA's own reduction of a matrix is several times slower on a CPU.
    if decoder.backend.wide:
        bits = genes
    else:
        bits = repeat(1, len(genes), lambda lane, bits: bits | take(genes, lane), genes[0])
    return lax.cond((lead_of(shop, bits) > 0).any(), split, unsplit)


def _split(shop: ShopArrays, genes: Array) -> tuple[Array, Array]:
    """One chromosome's events, by insertion, and their number."""

    def add(position: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        events, count = carry
        gene = take(genes, position)
        lead = lead_of(shop, gene)
        job = job_of(shop, gene)

        def may_pass(place: Array) -> Array:
            is_other = job_of(shop, take(events, jnp.maximum(place - 1, 0))) != job
            return (place > jnp.maximum(count - lead, 0)) & is_other

        def move_up(step: Array, events: Array) -> Array:
            return put(events, count - step, take(events, count - step - 1))

        place = lax.while_loop(may_pass, lambda place: place - 1, count)
        events = put(repeat(0, count - place, move_up, events), place, gene | _TRIP_ONLY)
        count += place < count
        # A negative gene is invalid, and stays so for `checks`.
        return put(events, count, jnp.where(gene < 0, gene, without_lead(shop, gene))), count + 1

    start = (jnp.zeros(2 * len(genes), np.int32), jnp.int32(0))
    events, count = repeat(0, shop.count.tasks, add, start)
    return jnp.where(iota(len(events)) < count, events, take(events, count - 1) | _TRIP_ONLY), count
