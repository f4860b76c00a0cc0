"""Crossovers. Each makes one child from two parents and keeps every job's order."""

import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.arrays import Array, ShopArrays
from fmsjax.kernels.genes import job_of, row_of
from fmsjax.kernels.layout import Layout, put, repeat, take
from fmsjax.search.chance import below, split


def refill(layout: Layout, base: Array, slots: Array, source: Array, chosen: Array) -> Array:
    """`base` with its `slots` filled, in order, by the equally many `chosen` genes of `source`."""
    size = len(base)
    if layout.wide:
        target = jnp.where(chosen, jnp.cumsum(chosen, dtype=np.int32) - 1, size)
        queue = jnp.zeros_like(source).at[target].set(source, mode="drop")
        return jnp.where(slots, queue[jnp.cumsum(slots, dtype=np.int32) - 1], base)

    # One scalar pass without branches: every position is written to the queue, which moves on
    # only past the chosen ones, and notes how far the other queue has been read.
    flags = chosen.astype(np.int64) | slots.astype(np.int64) << 32

    def visit(index: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        table, counts = state
        table = put(table, counts & (2**31 - 1), take(source, index))
        return put(table, size + index, counts >> 32), counts + take(flags, index)

    table, _ = repeat(0, size, visit, (jnp.zeros(2 * size, np.int32), np.int64(0)), unroll=4)
    return jnp.where(slots, take(table, table[size:]), base)


def keep_jobs(layout: Layout, first: Array, second: Array, kept: Array, taken: Array) -> Array:
    """Job-based crossover: the `kept` genes of `first` stay where they are, and the genes of
    `second` fill the gaps in their order, but for those of the same jobs, which are `taken`."""
    return refill(layout, first, ~kept, second, ~taken)


def job_based(shop: ShopArrays, layout: Layout, key: Array, first: Array, second: Array) -> Array:
    """Keeps a random half of the jobs."""
    salt = (key >> np.uint64(32)).astype(np.uint32)

    def in_half(genes: Array) -> Array:
        mixed = (job_of(shop, genes).astype(np.uint32) + salt) * np.uint32(0x9E3779B1)
        return ((mixed ^ mixed >> 15) * np.uint32(0x85EBCA6B)).astype(np.int32) < 0

    return keep_jobs(layout, first, second, in_half(first), in_half(second))


def one_job(shop: ShopArrays, layout: Layout, key: Array, first: Array, second: Array) -> Array:
    """Keeps one random job."""
    job = below(key, shop.shape.jobs)
    return keep_jobs(layout, first, second, job_of(shop, first) == job, job_of(shop, second) == job)


def keep_span(
    shop: ShopArrays,
    layout: Layout,
    first: Array,
    second: Array,
    start: Array,
    stop: Array,
    whole_jobs: bool,
) -> Array:
    """Order crossover: positions `start` to `stop` of `first` stay, and `second` orders the rest.

    With `whole_jobs` the span must hold whole jobs, and it shifts to the nearest gap between
    jobs. Without, it must start at 0, or some job's order could break.
    """
    size = shop.shape.tasks
    index = jnp.arange(size, dtype=np.int32)

    def mark(position: Array, marks: Array) -> Array:
        return put(marks, take(shop.task, row_of(take(first, position))), np.int32(1))

    if layout.wide:
        inside = (index >= start) & (index < stop)
        marks = (
            jnp.zeros(size, np.int32)
            .at[take(shop.task, row_of(first))]
            .set(inside.astype(np.int32))
        )
    else:
        marks = repeat(start, stop, mark, jnp.zeros(size, np.int32))
    others = take(marks, take(shop.task, row_of(second))) == 0
    rest = refill(layout, second, index < size - (stop - start), second, others)
    gap = start
    if whole_jobs:
        gap = jnp.where(stop < size, job_span(shop, rest, start)[0], start)
    moved = jnp.where(index < gap, index, index - (stop - start))
    in_span = (index >= gap) & (index < gap + stop - start)
    return jnp.where(
        in_span,
        take(first, jnp.clip(index - gap + start, 0, size - 1)),
        take(rest, jnp.maximum(moved, 0)),
    )


def job_span(shop: ShopArrays, genes: Array, position: Array) -> tuple[Array, Array]:
    """Where the job at `position` starts and stops, in the jobs encoding."""
    gene = take(genes, position)
    behind = take(shop.task, row_of(gene)) - take(shop.first_task, job_of(shop, gene))
    return position - behind, position + take(shop.ahead, row_of(gene)) + 1


def one_point(
    shop: ShopArrays, layout: Layout, encoding: str, key: Array, first: Array, second: Array
) -> Array:
    stop = below(key, shop.shape.tasks)
    if encoding == "jobs":
        stop = job_span(shop, first, stop)[1]
    return keep_span(shop, layout, first, second, jnp.int32(0), stop, whole_jobs=False)


def two_point(
    shop: ShopArrays, layout: Layout, encoding: str, key: Array, first: Array, second: Array
) -> Array:
    """In the operations encoding a middle span would break jobs apart, so jobs are kept instead."""
    if encoding != "jobs":
        return job_based(shop, layout, key, first, second)
    one, other = (below(site, shop.shape.tasks) for site in split(key, 2))
    start = job_span(shop, first, jnp.minimum(one, other))[0]
    stop = job_span(shop, first, jnp.maximum(one, other))[1]
    return keep_span(shop, layout, first, second, start, stop, whole_jobs=True)
