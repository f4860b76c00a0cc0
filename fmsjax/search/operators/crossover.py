"""Crossovers. Each makes one (tasks,) child from two parents, and keeps every job's order."""

import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.backends.access import put, take
from fmsjax.kernels.backends.backend import Backend
from fmsjax.kernels.backends.loops import iota, repeat
from fmsjax.kernels.genes import job_of, task_of, tasks_ahead
from fmsjax.kernels.random import below, split
from fmsjax.kernels.types import Array

_WORD_BITS = 32


def refill(
    shop: ShopArrays, backend: Backend, base: Array, slots: Array, source: Array, chosen: Array
) -> Array:
    """`base` with its `slots` filled, in order, by the equally many `chosen` genes of `source`.

    All four are (tasks,). With base abcd, slots .xx., source dcba and chosen .xx., it is acbd.
    """
    size = len(base)
    if backend.is_plain:
        target = jnp.where(chosen, jnp.cumsum(chosen, dtype=np.int32) - 1, size)
        queue = jnp.zeros_like(source).at[target].set(source, mode="drop")
        return jnp.where(slots, queue[jnp.cumsum(slots, dtype=np.int32) - 1], base)

    # One scalar pass without branches: every position is written to the queue, which moves on
    # only past the chosen ones, and notes how far the other queue has been read.
    # Both counts advance in one addition: the chosen in the low word, and the slots in the high.
    flags = chosen.astype(np.int64) | slots.astype(np.int64) << _WORD_BITS

    def visit(index: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        table, counts = state
        chosen_so_far = counts & np.iinfo(np.int32).max
        slots_so_far = counts >> _WORD_BITS
        table = put(table, chosen_so_far, take(source, index))
        table = put(table, size + index, slots_so_far)
        return table, counts + take(flags, index)

    start = (jnp.zeros(2 * size, np.int32), np.int64(0))
    table, _ = repeat(0, shop.count.tasks, visit, start, unroll=4)
    return jnp.where(slots, take(table, table[size:]), base)


def keep_jobs(
    shop: ShopArrays, backend: Backend, first: Array, second: Array, kept: Array, taken: Array
) -> Array:
    """Job-based crossover: the `kept` genes of `first` stay where they are, and the genes of
    `second` fill the gaps in their order, but for those of the same jobs, which are `taken`."""
    return refill(shop, backend, first, ~kept, second, ~taken)


def job_based(shop: ShopArrays, backend: Backend, key: Array, first: Array, second: Array) -> Array:
    """Precedence-preserving order crossover (POX), which keeps a random half of the jobs."""
    salt = (key >> np.uint64(32)).astype(np.uint32)

    def in_half(genes: Array) -> Array:
        """By the sign of a salted hash of the job, which needs no table."""
        mixed = (job_of(shop, genes).astype(np.uint32) + salt) * np.uint32(0x9E3779B1)
        return ((mixed ^ mixed >> 15) * np.uint32(0x85EBCA6B)).astype(np.int32) < 0

    return keep_jobs(shop, backend, first, second, in_half(first), in_half(second))


def one_job(
    shop: ShopArrays, backend: Backend, _: str, key: Array, first: Array, second: Array
) -> Array:
    """Keeps one random job."""
    job = below(key, shop.count.jobs)
    return keep_jobs(
        shop, backend, first, second, job_of(shop, first) == job, job_of(shop, second) == job
    )


def keep_span(
    shop: ShopArrays,
    backend: Backend,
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
    size = len(first)
    tasks = shop.count.tasks
    index = iota(size)

    def mark(position: Array, marks: Array) -> Array:
        return put(marks, task_of(shop, take(first, position)), 1)

    if backend.is_plain:
        inside = jnp.where((index >= start) & (index < stop), task_of(shop, first), size)
        marks: Array = jnp.zeros(size, np.int32).at[inside].set(1, mode="drop")
    else:
        marks = repeat(start, stop, mark, jnp.zeros(size, np.int32))
    others = take(marks, task_of(shop, second)) == 0
    rest = refill(shop, backend, second, index < size - (stop - start), second, others)
    gap = start
    if whole_jobs:
        gap = jnp.where(stop < tasks, job_span(shop, rest, start)[0], start)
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
    behind = task_of(shop, gene) - take(shop.first_task, job_of(shop, gene))
    return position - behind, position + tasks_ahead(shop, gene) + 1


def one_point(
    shop: ShopArrays, backend: Backend, encoding: str, key: Array, first: Array, second: Array
) -> Array:
    stop = below(key, shop.count.tasks)
    if encoding == "jobs":
        stop = job_span(shop, first, stop)[1]
    return keep_span(shop, backend, first, second, jnp.int32(0), stop, whole_jobs=False)


def two_point(
    shop: ShopArrays, backend: Backend, encoding: str, key: Array, first: Array, second: Array
) -> Array:
    """In the operations encoding a middle span would break jobs apart, so jobs are kept instead."""
    if encoding != "jobs":
        return job_based(shop, backend, key, first, second)
    one, other = (below(site, shop.count.tasks) for site in split(key, 2))
    start = job_span(shop, first, jnp.minimum(one, other))[0]
    stop = job_span(shop, first, jnp.maximum(one, other))[1]
    return keep_span(shop, backend, first, second, start, stop, whole_jobs=True)
