"""The chromosome: one int32 gene per task, in the order in which tasks are placed.

From its low bits up, a gene holds a vehicle code (8 bits), a row, and a lead in the bits that the
shop's rows leave free. The row names the task and its mode, so both travel with the gene through
every operator. The lead lets its trip go ahead; see `decoder.overtaking`.

A job's genes always stand in the job's order; in the `jobs` encoding they also stand together.
In a *timed* chromosome the genes are followed by an earliest start for each task, in ticks.
On a device, chromosomes are padded to `Shape.tasks` with genes that nothing reads.
"""

from typing import NamedTuple

import jax
import numpy as np

from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.backends.access import take
from fmsjax.kernels.codes import (
    EARLIEST_PICKUP,
    TIME_WORDS,
    VEHICLE_BITS,
    VEHICLE_MASK,
)
from fmsjax.kernels.types import Array, Int

_ALIGNMENT = 64  # bytes
_GENES_PER_BLOCK = 2**20  # that are drawn at once


class Population(NamedTuple):
    """Chromosomes of one shop, a row each. `encode` and `from_keys` make them."""

    genes: Array  # (size, tasks) int32; three times as wide with earliest starts


def gene_of(row: Array, vehicle: Int = EARLIEST_PICKUP) -> Array:
    return row << VEHICLE_BITS | vehicle


def row_of(shop: ShopArrays, gene: Array) -> Array:
    return (gene >> VEHICLE_BITS) & shop.row_mask


def vehicle_of(gene: Array) -> Array:
    return gene & VEHICLE_MASK


def without_lead(shop: ShopArrays, gene: Array) -> Array:
    return gene & gene_of(shop.row_mask, VEHICLE_MASK)


def route_of(shop: ShopArrays, gene: Array) -> tuple[jax.Array, jax.Array]:
    """The gene's job and machine."""
    route = take(shop.rows.route, row_of(shop, gene))
    shape = shop.shape
    job = (route >> shape.station_bits) & (shape.jobs - 1)
    machine = route & (shape.stations - 1)
    return job, machine


def job_of(shop: ShopArrays, gene: Array) -> jax.Array:
    return route_of(shop, gene)[0]


def task_of(shop: ShopArrays, gene: Array) -> Array:
    row = row_of(shop, gene)
    return take(shop.rows.task, row) if shop.shape.modes > 1 else row


def tasks_ahead(shop: ShopArrays, gene: Array) -> jax.Array:
    """How many tasks of the gene's job come after it."""
    return take(shop.rows.ahead, row_of(shop, gene))


def duration_of(shop: ShopArrays, gene: Array) -> jax.Array:
    if shop.shape.packs_durations:
        return take(shop.rows.route, row_of(shop, gene)) >> shop.shape.route_bits
    return take(shop.rows.duration, row_of(shop, gene))


def padded_genes(shop: ShopArrays, genes: Array, size: int = 0) -> np.ndarray:
    """Chromosomes on the host, as wide as a device wants them, and in `size` rows or more."""
    count = len(genes)
    tasks = shop.size.tasks
    words = max(size, count) * shop.shape.width
    padded = _aligned_words(words).reshape(-1, shop.shape.width)
    padded[:count, :tasks] = genes[:, :tasks]
    padded[:count, tasks:] = 0
    padded[count:] = 0
    padded[:count, shop.shape.tasks :][:, : genes.shape[1] - tasks] = genes[:, tasks:]
    return padded


def _aligned_words(count: int) -> np.ndarray:
    """Empty int32 memory that JAX can share without a copy."""
    word_bytes = np.dtype(np.int32).itemsize
    space = np.empty(count + _ALIGNMENT // word_bytes, np.int32)
    skipped = -space.ctypes.data % _ALIGNMENT // word_bytes
    return space[skipped : skipped + count]


def unpadded_genes(shop: ShopArrays, genes: Array) -> Array:
    tasks = shop.size.tasks
    if not shop.shape.timed:
        return genes[:, :tasks]
    return np.hstack([genes[:, :tasks], genes[:, shop.shape.tasks :][:, : TIME_WORDS * tasks]])


def widened(shop: ShopArrays, genes: Array) -> Array:
    """(n, tasks) genes, padded or not, as the shop's chromosomes. No task is held back."""
    if not shop.shape.timed:
        return genes
    return genes.__array_namespace__().pad(genes, ((0, 0), (0, TIME_WORDS * genes.shape[1])))


def random_genes(
    shop: ShopArrays, size: int, encoding: str, rng: np.random.Generator
) -> np.ndarray:
    """(size, tasks): uniform orders and modes, with vehicles by rule. Drawn a block at a time."""
    jobs = shop.size.jobs
    tasks = shop.size.tasks
    first_row = np.asarray(shop.first_row[: tasks + 1])
    lengths = np.diff(shop.first_task[: jobs + 1])
    job_of_task = np.repeat(np.arange(jobs, dtype=np.min_scalar_type(jobs)), lengths)
    genes = np.empty((size, tasks), np.int32)
    for block in np.array_split(genes, min(-(-genes.size // _GENES_PER_BLOCK), size)):
        count = len(block)
        if encoding == "jobs":
            orders = rng.permuted(np.tile(np.arange(jobs), (count, 1)), axis=1).ravel()
            sequence = np.repeat(orders.astype(job_of_task.dtype), lengths[orders])
        else:
            sequence = rng.permuted(np.tile(job_of_task, (count, 1)), axis=1)
        rows = first_row[:-1]
        if shop.shape.modes > 1:
            rows = rows + rng.integers(np.diff(first_row), size=block.shape)
        positions = np.argsort(sequence.reshape(count, tasks), axis=1, kind="stable")
        np.put_along_axis(block, positions, gene_of(rows), axis=1)
    return genes
