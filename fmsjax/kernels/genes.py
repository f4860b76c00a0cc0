"""The chromosome: one int32 gene per task, in the order in which tasks are placed.

A gene is `row << 8 | vehicle`. The row names the task and its mode, so both travel with the
gene through every operator. A job's genes always stand in the job's order; in the `jobs`
encoding they also stand together.
"""

from typing import NamedTuple

import numpy as np

from fmsjax.kernels.arrays import Array, ShopArrays
from fmsjax.kernels.layout import take

VEHICLE_BITS = 8
VEHICLE_MASK = 2**VEHICLE_BITS - 1
EARLIEST_PICKUP = 0  # of the vehicles that would wait, the one that became free last
FIRST_TO_ARRIVE = 1
SHORT_WAY = 2  # the least pickup time plus three times the empty leg
FIRST_VEHICLE = 3  # this code and those above it name a vehicle


class Population(NamedTuple):
    genes: Array  # (size, tasks) int32


def row_of(gene: Array) -> Array:
    return gene >> VEHICLE_BITS


def vehicle_of(gene: Array) -> Array:
    return gene & VEHICLE_MASK


def gene_of(row: Array, vehicle: Array = EARLIEST_PICKUP) -> Array:
    return row << VEHICLE_BITS | vehicle


def route_of(shop: ShopArrays, gene: Array) -> tuple[Array, Array]:
    """The gene's job and machine."""
    route, bits = take(shop.route, row_of(gene)), shop.shape.station_bits
    return (route & (2**shop.shape.route_bits - 1)) >> bits, route & (2**bits - 1)


def duration_of(shop: ShopArrays, gene: Array) -> Array:
    if shop.shape.packs_durations:
        return take(shop.route, row_of(gene)) >> shop.shape.route_bits
    return take(shop.duration, row_of(gene))


def job_of(shop: ShopArrays, gene: Array) -> Array:
    return route_of(shop, gene)[0]


def random_genes(shop: ShopArrays, size: int, encoding: str, rng: np.random.Generator) -> Array:
    """Uniform orders and modes, with vehicles by rule. Drawn on the host, a block at a time."""
    jobs, tasks = shop.shape.jobs, shop.shape.tasks
    lengths, mode_counts = np.diff(shop.first_task), np.diff(shop.first_row)
    job_of_task = np.repeat(np.arange(jobs, dtype=np.min_scalar_type(jobs)), lengths)
    genes = np.empty((size, tasks), np.int32)
    for block in np.array_split(genes, -(-genes.size // 2**20)):
        count = len(block)
        if encoding == "jobs":
            orders = rng.permuted(np.tile(np.arange(jobs), (count, 1)), axis=1).ravel()
            sequence = np.repeat(orders.astype(job_of_task.dtype), lengths[orders])
        else:
            sequence = rng.permuted(np.tile(job_of_task, (count, 1)), axis=1)
        rows = shop.first_row[:-1]
        if shop.shape.most_modes > 1:
            rows = rows + rng.integers(mode_counts, size=block.shape)
        positions = np.argsort(sequence.reshape(count, tasks), axis=1, kind="stable")
        np.put_along_axis(block, positions, gene_of(rows), axis=1)
    return genes
