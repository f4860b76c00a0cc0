"""Changes to one chromosome. Each keeps every job's order."""

from typing import Any

import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels.arrays import Array, ShopArrays
from fmsjax.kernels.genes import (
    EARLIEST_PICKUP,
    FIRST_VEHICLE,
    gene_of,
    job_of,
    route_of,
    row_of,
    vehicle_of,
)
from fmsjax.kernels.layout import Layout, iota, put, repeat, take
from fmsjax.search.chance import below, happens, reach, split
from fmsjax.search.crossover import job_span, refill

# How a gene that is moved deals with the genes of its own job on the way.
RELAY = 0  # each takes over the move, and leaves its position to the one before
DRAG = 1  # they come along
FOLLOW = 2  # they come along, with the genes that they would pass on their machines


def shift(
    shop: ShopArrays, genes: Array, origin: Array, target: Array, style: Array
) -> tuple[Array, Array]:
    """Moves the gene at `origin` past the one at `target`. Also returns how many genes land there.

    With FOLLOW, only the moved gene changes any machine's order.
    """
    size = len(genes)
    way = jnp.where(target < origin, np.int32(-1), np.int32(1))
    length = jnp.abs(target - origin) + 1
    job_bits = np.int64(2**32 - 1)

    def bits_of(gene: Array) -> Array:
        # Machines or jobs may share a bit. That only drags more, which is valid.
        job, machine = ((part & 31).astype(np.int64) for part in route_of(shop, gene))
        return np.int64(1) << job | np.int64(2**32) << machine

    def sift(step: Array, state: tuple[Array, Array, Array, Array]) -> Any:
        table, dragged, marks, carried = state
        gene = take(genes, origin + way * step)
        is_own = job_of(shop, gene) == own_job
        goes = jnp.where(style == FOLLOW, (marks & bits_of(gene)) != 0, is_own & (style == DRAG))
        relays = is_own & (style == RELAY)
        slot = jnp.where(goes, size + dragged, origin + way * (step - dragged))
        table = put(table, slot, jnp.where(relays, carried, gene))
        marks |= jnp.where(goes, bits_of(gene), 0)
        return table, dragged + goes, marks, jnp.where(relays, gene, carried)

    moved = take(genes, origin)
    own_job = job_of(shop, moved)
    start = (jnp.concatenate([genes, genes]), np.int32(1), bits_of(moved) & job_bits, moved)
    table, dragged, _, carried = repeat(1, length, sift, start)
    table = put(table, np.int32(size), carried)

    def land(step: Array, table: Array) -> Array:
        return put(table, origin + way * (length - dragged + step), take(table, size + step))

    return repeat(0, dragged, land, table)[:size], dragged


def exchange(genes: Array, early: tuple[Array, Array], late: tuple[Array, Array]) -> Array:
    """Swaps two spans, each a (start, stop). Either may be empty, which moves the other."""
    size = len(genes)
    index, padded = iota(size), jnp.pad(genes, size)
    first, second = early[1] - early[0], late[1] - late[0]

    def shifted(by: Array) -> Array:
        return lax.dynamic_slice_in_dim(padded, (size + by).astype(np.uint32), size)

    inner = jnp.where(index < late[1] - first, shifted(first - second), shifted(early[1] - late[1]))
    inner = jnp.where(index < early[0] + second, shifted(late[0] - early[0]), inner)
    return jnp.where((index >= early[0]) & (index < late[1]), inner, genes)


def rearrange_jobs(shop: ShopArrays, genes: Array, low: Array, high: Array, kind: Array) -> Array:
    """In the jobs encoding: swaps the jobs at two positions (kind 0), moves the earlier one after
    the later (1), or the later one before the earlier (2)."""
    early, late = job_span(shop, genes, low), job_span(shop, genes, high)
    same = early[0] == late[0]
    late = (jnp.where(same | (kind == 1), late[1], late[0]), late[1])
    return exchange(genes, (early[0], jnp.where(same | (kind == 2), early[0], early[1])), late)


def swap(
    shop: ShopArrays, layout: Layout, encoding: str, genes: Array, one: Array, other: Array
) -> Array:
    """Swaps two positions, then repairs: each job's genes take its positions in their old order."""
    if encoding == "jobs":
        return rearrange_jobs(shop, genes, jnp.minimum(one, other), jnp.maximum(one, other), 0)
    before = job_of(shop, genes)
    jobs = jnp.stack([take(before, one), take(before, other)])
    after = put(put(before, one, jobs[1]), other, jobs[0])

    def repair(turn: Array, child: Array) -> Array:
        return refill(layout, child, after == take(jobs, turn), genes, before == take(jobs, turn))

    return repeat(0, 2, repair, genes)


def random_swap(shop: ShopArrays, layout: Layout, encoding: str, key: Array, genes: Array) -> Array:
    one, other = (below(site, len(genes)) for site in split(key, 2))
    return swap(shop, layout, encoding, genes, one, other)


def random_shift(shop: ShopArrays, _: Layout, encoding: str, key: Array, genes: Array) -> Array:
    """Moves a gene, or a job in the jobs encoding, more often a short way than a long one."""
    size = len(genes)
    length, site, way = split(key, 3)
    distance = jnp.minimum(reach(length, size - 1), size - 1)
    low = below(site, size - distance)
    if encoding == "jobs":
        high = jnp.minimum(job_span(shop, genes, low)[1] + distance - 1, size - 1)
        return rearrange_jobs(shop, genes, low, jnp.maximum(high, low), below(way, 3))
    forward = happens(way, 0.5)
    ends = jnp.where(forward, low, low + distance), jnp.where(forward, low + distance, low)
    return shift(shop, genes, *ends, np.int32(RELAY))[0]


def other_mode(shop: ShopArrays, key: Array, gene: Array) -> Array:
    """The gene in another of its task's modes, if it has one."""
    task = take(shop.task, row_of(gene))
    first = take(shop.first_row, task)
    count = take(shop.first_row, task + 1) - first
    row = row_of(gene) + 1 + below(key, count - 1)
    return gene_of(jnp.where(row >= first + count, row - count, row), vehicle_of(gene))


def other_vehicle(
    shop: ShopArrays, key: Array, gene: Array, rule: Array = EARLIEST_PICKUP
) -> Array:
    """Names a vehicle for a trip that goes by rule, and gives a named one back to the rule."""
    named = FIRST_VEHICLE + below(key, shop.shape.vehicles)
    return gene_of(row_of(gene), jnp.where(vehicle_of(gene) >= FIRST_VEHICLE, rule, named))


def reassign(shop: ShopArrays, key: Array, genes: Array, rate: Array, vehicles: bool) -> Array:
    """With probability `rate` changes one gene's mode, and a quarter as often one's vehicle."""
    changes = [(other_mode, rate)] if shop.shape.most_modes > 1 else []
    changes += [(other_vehicle, rate / 4)] if vehicles and shop.shape.vehicles > 1 else []
    for (change, probability), draws in zip(changes, split(key, len(changes)), strict=True):
        site, choice, coin = split(draws, 3)
        position = below(site, len(genes))
        gene = take(genes, position)
        genes = put(
            genes, position, jnp.where(happens(coin, probability), change(shop, choice, gene), gene)
        )
    return genes
