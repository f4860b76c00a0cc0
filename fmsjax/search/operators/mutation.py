"""Changes to one (tasks,) chromosome. Each keeps every job's order."""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.backends.access import put, take
from fmsjax.kernels.backends.backend import Backend
from fmsjax.kernels.backends.loops import iota, repeat
from fmsjax.kernels.codes import EARLIEST_PICKUP, FIRST_VEHICLE
from fmsjax.kernels.genes import gene_of, job_of, route_of, row_of, task_of, vehicle_of
from fmsjax.kernels.random import below, happens, reach, split
from fmsjax.kernels.types import Array, Float, Int
from fmsjax.search.operators.crossover import job_span, refill

# How a gene that is moved deals with the genes of its own job on the way.
RELAY = 0  # each takes over the move, and leaves its position to the one before
DRAG = 1  # they come along
FOLLOW = 2  # they come along, with the genes that they would pass on their machines

# What happens to two jobs, in the jobs encoding.
_SWAP = 0
_MOVE_EARLIER_JOB = 1  # behind the later
_MOVE_LATER_JOB = 2  # before the earlier
_REARRANGEMENTS = 3

_SET_BITS = 32  # of a set of jobs; a set of machines lies above it in the same word
_MODE_CHANGES_PER_VEHICLE_CHANGE = 4


def shift(
    shop: ShopArrays, genes: Array, origin: Int, target: Int, style: Int
) -> tuple[Array, Array]:
    """Moves the gene at `origin` past the one at `target`. Also returns how many genes land there.

    With FOLLOW, only the moved gene changes any machine's order. In four jobs of one task each,
    the first moves past the third:

    >>> import jax
    >>> from fmsjax.kernels.tables.build import to_arrays
    >>> from fmsjax.shop.generate import generate
    >>> with jax.enable_x64(True):
    ...     genes, _ = shift(to_arrays(generate(4, 1)), gene_of(iota(4)), 0, 2, RELAY)
    >>> (genes >> 8).tolist()
    [1, 2, 0, 3]
    """
    size = len(genes)
    way = jnp.where(target < origin, np.int32(-1), np.int32(1))
    length = jnp.abs(target - origin) + 1
    job_bits = np.int64(2**_SET_BITS - 1)

    def bits_of(gene: Array) -> Array:
        # Machines or jobs may share a bit. That only drags more, which is valid.
        job, machine = ((part & (_SET_BITS - 1)).astype(np.int64) for part in route_of(shop, gene))
        return np.int64(1) << job | np.int64(2**_SET_BITS) << machine

    def sift(
        step: Array, state: tuple[Array, Array, Array, Array]
    ) -> tuple[Array, Array, Array, Array]:
        table, dragged, dragging, carried = state
        gene = take(genes, origin + way * step)
        is_same_job = job_of(shop, gene) == moved_job
        goes = jnp.where(
            style == FOLLOW, (dragging & bits_of(gene)) != 0, is_same_job & (style == DRAG)
        )
        relays = is_same_job & (style == RELAY)
        slot = jnp.where(goes, size + dragged, origin + way * (step - dragged))
        table = put(table, slot, jnp.where(relays, carried, gene))
        dragging |= jnp.where(goes, bits_of(gene), 0)
        return table, dragged + goes, dragging, jnp.where(relays, gene, carried)

    moved = take(genes, origin)
    moved_job = job_of(shop, moved)
    start = (jnp.concatenate([genes, genes]), jnp.int32(1), bits_of(moved) & job_bits, moved)
    table, dragged, _, carried = repeat(1, length, sift, start)
    table = put(table, size, carried)

    def land(step: Array, table: Array) -> Array:
        return put(table, origin + way * (length - dragged + step), take(table, size + step))

    return repeat(0, dragged, land, table)[:size], dragged


def exchange(genes: Array, early: tuple[Int, Int], late: tuple[Int, Int]) -> Array:
    """Swaps two spans, each a (start, stop). Either may be empty, which moves the other.

    >>> exchange(iota(6), (0, 1), (3, 5)).tolist()
    [3, 4, 1, 2, 0, 5]
    """
    size = len(genes)
    index = iota(size)
    padded = jnp.pad(genes, size)
    early_start, early_stop = early
    late_start, late_stop = late
    early_length = early_stop - early_start
    late_length = late_stop - late_start

    def shifted(by: Int) -> Array:
        return lax.dynamic_slice_in_dim(padded, jnp.uint32(size + by), size)

    between = shifted(early_length - late_length)
    inner = jnp.where(index < late_stop - early_length, between, shifted(early_stop - late_stop))
    inner = jnp.where(index < early_start + late_length, shifted(late_start - early_start), inner)
    return jnp.where((index >= early_start) & (index < late_stop), inner, genes)


def rearrange_jobs(shop: ShopArrays, genes: Array, low: Array, high: Array, kind: Int) -> Array:
    """In the jobs encoding, swaps the jobs at the positions `low` and `high`, or moves one."""
    early_start, early_stop = job_span(shop, genes, low)
    late_start, late_stop = job_span(shop, genes, high)
    is_one_job = early_start == late_start
    # A job that is not to move has an empty span.
    late_start = jnp.where(is_one_job | (kind == _MOVE_EARLIER_JOB), late_stop, late_start)
    early_stop = jnp.where(is_one_job | (kind == _MOVE_LATER_JOB), early_start, early_stop)
    return exchange(genes, (early_start, early_stop), (late_start, late_stop))


def swap(
    shop: ShopArrays, backend: Backend, encoding: str, genes: Array, one: Array, other: Array
) -> Array:
    """Swaps two positions, then repairs: each job's genes take its positions in their old order."""
    if encoding == "jobs":
        return rearrange_jobs(shop, genes, jnp.minimum(one, other), jnp.maximum(one, other), _SWAP)
    before = job_of(shop, genes)
    jobs = jnp.stack([take(before, one), take(before, other)])
    after = put(put(before, one, jobs[1]), other, jobs[0])

    def repair(turn: Array, child: Array) -> Array:
        return refill(
            shop, backend, child, after == take(jobs, turn), genes, before == take(jobs, turn)
        )

    return repeat(0, 2, repair, genes)


def random_swap(
    shop: ShopArrays, backend: Backend, encoding: str, key: Array, genes: Array
) -> Array:
    one, other = (below(site, shop.count.tasks) for site in split(key, 2))
    return swap(shop, backend, encoding, genes, one, other)


def random_shift(shop: ShopArrays, _: Backend, encoding: str, key: Array, genes: Array) -> Array:
    """Moves a gene, or a job in the jobs encoding, more often a short way than a long one."""
    size = shop.count.tasks
    length, site, way = split(key, 3)
    distance = jnp.minimum(reach(length, size - 1), size - 1)
    low = below(site, size - distance)
    if encoding == "jobs":
        high = jnp.minimum(job_span(shop, genes, low)[1] + distance - 1, size - 1)
        return rearrange_jobs(shop, genes, low, jnp.maximum(high, low), below(way, _REARRANGEMENTS))
    forward = happens(way, 0.5)
    ends = jnp.where(forward, low, low + distance), jnp.where(forward, low + distance, low)
    return shift(shop, genes, *ends, RELAY)[0]


def other_mode(shop: ShopArrays, key: Array, gene: Array) -> Array:
    """The gene in another of its task's modes, if it has one."""
    task = task_of(shop, gene)
    first = take(shop.first_row, task)
    count = take(shop.first_row, task + 1) - first
    row = row_of(shop, gene) + 1 + below(key, count - 1)
    return gene_of(jnp.where(row >= first + count, row - count, row), vehicle_of(gene))


def other_vehicle(shop: ShopArrays, key: Array, gene: Array, rule: Int = EARLIEST_PICKUP) -> Array:
    """Names a vehicle for a trip that goes by rule, and gives a named one back to the rule."""
    named = FIRST_VEHICLE + below(key, shop.count.vehicles)
    return gene_of(row_of(shop, gene), jnp.where(vehicle_of(gene) >= FIRST_VEHICLE, rule, named))


def reassign(shop: ShopArrays, key: Array, genes: Array, rate: Float, vehicles: bool) -> Array:
    """With probability `rate` changes one gene's mode, and a quarter as often one's vehicle."""
    changes: list[tuple[Callable[..., Array], Float]] = []
    if shop.shape.modes > 1:
        changes.append((other_mode, rate))
    if vehicles and shop.shape.vehicles > 1:
        changes.append((other_vehicle, rate / _MODE_CHANGES_PER_VEHICLE_CHANGE))
    for (change, probability), draws in zip(changes, split(key, len(changes)), strict=True):
        site, choice, coin = split(draws, 3)
        position = below(site, shop.count.tasks)
        gene = take(genes, position)
        genes = put(
            genes, position, jnp.where(happens(coin, probability), change(shop, choice, gene), gene)
        )
    return genes
