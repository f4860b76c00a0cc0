"""The decoder's stage for genes from outside: each task must come once, in its job's order."""

import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.backends.access import Write, load, take
from fmsjax.kernels.backends.loops import iota, repeat
from fmsjax.kernels.codes import FIRST_VEHICLE, VEHICLE_BITS
from fmsjax.kernels.decoder.state import NOBODY, Decoder, DecoderState
from fmsjax.kernels.genes import task_of, vehicle_of
from fmsjax.kernels.types import Array


def note_task(decoder: Decoder, memory: Array, gene: Array, job: Array) -> Write:
    """Moves the job on to its next task. After a wrong gene, no task is ever its next."""
    shop = decoder.shop
    row = decoder.blocks.next_task + job
    task = task_of(shop, gene)
    exists = (gene >> VEHICLE_BITS).astype(np.uint32) < jnp.uint32(shop.count.rows)
    exists &= vehicle_of(gene) < FIRST_VEHICLE + shop.count.vehicles
    return row, jnp.where(exists & (task == load(memory, row)), task + 1, NOBODY)


def is_valid(decoder: Decoder, state: DecoderState) -> Array:
    """Per lane, whether every job got to its end."""
    shop = decoder.shop
    table = state.memory.reshape(decoder.blocks.total, -1)

    if decoder.backend.wide:
        upcoming = table[decoder.blocks.next_task :][: shop.shape.jobs]
        is_there = iota(shop.shape.jobs)[:, None] < shop.count.jobs
        stops = shop.first_task[1 : shop.shape.jobs + 1, None]
        return ~(is_there & (upcoming != stops)).any(axis=0)

    def add(job: Array, faults: Array) -> Array:
        upcoming = take(table, decoder.blocks.next_task + job)
        differing_bits = upcoming ^ take(shop.first_task, job + 1)
        return faults | differing_bits

    return repeat(0, shop.count.jobs, add, np.zeros(table.shape[1], shop.shape.clock)) == 0
