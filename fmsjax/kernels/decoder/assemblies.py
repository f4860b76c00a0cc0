"""The decoder's stage for jobs that wait for others.

A gene that stands too early is put off until right behind the last one that it waits for. So every
chromosome is valid, and no operator needs to know of assemblies.
"""

from collections.abc import Callable
from typing import TypeVar

import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.backends.access import load, put, take
from fmsjax.kernels.backends.loops import repeat
from fmsjax.kernels.decoder.state import Decoder, time_of
from fmsjax.kernels.genes import row_of, task_of
from fmsjax.kernels.types import Array

Carry = TypeVar("Carry")


def in_linked_order(shop: ShopArrays, genes: Array) -> Array:
    """(tasks,) genes in an order that respects the shop's links, by a counting sort."""
    if (links := shop.features.links) is None:
        return genes
    tasks = shop.count.tasks
    size = len(genes)

    def note_position(position: Array, positions: Array) -> Array:
        return put(positions, take(task_at, position), position)

    def put_first(rank: Array, keys: Array) -> Array:
        return put(keys, take(links.ranked, rank), 0)

    def put_off(link: Array, keys: Array) -> Array:
        earlier = take(links.earlier, link)
        later = take(links.later, link)
        return put(keys, later, jnp.maximum(take(keys, earlier), take(keys, later)))

    def count(task: Array, counts: Array) -> Array:
        return put(counts, take(keys, task) + 1, take(counts, take(keys, task) + 1) + 1)

    def add_up(key: Array, counts: Array) -> Array:
        return put(counts, key, take(counts, key) + take(counts, key - 1))

    # The table's first half says where each key goes next, and the second takes the genes.
    def move_to_place(rank: Array, table: Array) -> Array:
        task = take(links.ranked, rank)
        place = take(table, take(keys, task))
        table = put(table, take(keys, task), place + 1)
        return put(table, size + 1 + place, take(genes, take(positions, task)))

    # Genes that are no chromosome lose or repeat a task here too, so `checks` still sees it.
    task_at = task_of(shop, genes)
    positions = repeat(0, tasks, note_position, jnp.zeros(size, np.int32))
    first_keys = repeat(0, links.leading, put_first, positions)
    keys = repeat(0, links.link_count, put_off, first_keys)
    counts = repeat(0, tasks, count, jnp.zeros(2 * size + 1, np.int32))
    places = repeat(1, tasks, add_up, counts)
    return repeat(0, tasks, move_to_place, places)[size + 1 :]


def awaited_until(decoder: Decoder, memory: Array, gene: Array, job: Array, ready: Array) -> Array:
    """When the gene's job is ready and all that it awaits is complete."""

    def later(other: Array, so_far: Array) -> Array:
        return jnp.maximum(so_far, time_of(decoder.shop.shape, load(memory, other)))

    return _over_awaited(decoder.shop, gene, job, later, ready)


def is_unblocked(decoder: Decoder, memory: Array, gene: Array, job: Array) -> Array:
    """Whether every job that the gene waits for is placed. The decoder must track tasks."""

    def placed(other: Array, so_far: Array) -> Array:
        upcoming = load(memory, decoder.blocks.next_task + other)
        return so_far & ((other == job) | (upcoming == take(decoder.shop.first_task, other + 1)))

    every: Array = jnp.ones(gene.shape, bool)
    return _over_awaited(decoder.shop, gene, job, placed, every)


def _over_awaited(
    shop: ShopArrays, gene: Array, job: Array, add: Callable[[Array, Carry], Carry], carry: Carry
) -> Carry:
    """A lane that has fewer jobs to wait for gets its own."""
    if (links := shop.features.links) is None:
        return carry
    first, stop = (take(column, row_of(shop, gene)) for column in (links.first, links.stop))

    def visit(turn: Array, carry: Carry) -> Carry:
        return add(jnp.where(first + turn < stop, take(links.awaited, first + turn), job), carry)

    return repeat(0, (stop - first).max(), visit, carry)
