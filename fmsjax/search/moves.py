"""A walker's neighbours, and the critical path that guides them.

Every move leaves the positions before a given one as they are, so that their decoding is reused.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels.arrays import Array, ShopArrays
from fmsjax.kernels.decoder import Placement
from fmsjax.kernels.genes import gene_of, route_of, row_of, vehicle_of
from fmsjax.kernels.layout import put, repeat, take
from fmsjax.search.chance import below, happens, reach, split
from fmsjax.search.crossover import job_span
from fmsjax.search.mutation import drag, other_mode, other_vehicle, rearrange_jobs

_WAITED_FOR_MACHINE, _WAITED_FOR_VEHICLE = 1, 2


class Path(NamedTuple):
    """A critical path through one schedule, from its end back."""

    steps: Array  # (tasks + 1,) position * 2, plus 1 if the step before waited for this one's
    # machine or vehicle, and not for its job
    first: Array  # () the first step inside the stretch of positions that may change
    count: Array  # ()


def cause_of(placed: Placement) -> Array:
    """What a task waited for, in two flags, with its vehicle plus one above them."""
    cause = (placed.start > placed.arrival).astype(np.int32) * _WAITED_FOR_MACHINE
    if placed.trip:
        cause |= (
            placed.trip.late.astype(np.int32) * _WAITED_FOR_VEHICLE | (placed.trip.vehicle + 1) << 2
        )
    return cause


def critical_path(
    shop: ShopArrays, genes: Array, causes: Array, job: Array, low: Array, high: Array
) -> Path:
    """Follows what held up `job`, back to position `low`."""
    size = len(genes)
    jobs, machines = route_of(shop, genes)
    # One number for each job, machine and vehicle: its index * 4 + its kind.
    users = jnp.stack([jobs * 4, machines * 4 + 1, (causes >> 2) * 4 + 2]).ravel()
    before_trip = jnp.where(causes & _WAITED_FOR_VEHICLE, users[2 * size :], jobs * 4)
    before_start = jnp.where(causes & _WAITED_FOR_MACHINE, machines * 4 + 1, before_trip)
    table = jnp.concatenate([users, before_start, before_start, before_trip])

    def back(turn: Array, state: tuple[Array, Array]) -> Any:
        steps, packed = state
        position, count, wanted = size - 1 - turn, packed >> 32, packed.astype(np.int32)
        kind = wanted & 3
        found = take(table, kind * size + position) == wanted
        onward = (count + 1) << 32 | take(table, (kind + 3) * size + position)
        return put(steps, count, position * 2 + (kind > 0)), jnp.where(found, onward, packed)

    start = (jnp.zeros(size + 1, np.int32), (job * 4).astype(np.int64))
    steps, packed = repeat(0, size - low, back, start)
    count = (packed >> 32).astype(np.int32)
    first = lax.while_loop(
        lambda i: (i < count) & (take(steps, i) >= 2 * high), lambda i: i + 1, np.int32(0)
    )
    return Path(steps, first, count)


class Move(NamedTuple):
    origin: Array
    target: Array
    follow: Array  # see `drag`; in the jobs encoding, the kind of `rearrange_jobs`
    gene: Array  # replaces the one at `origin`
    next_gene: Array  # replaces the gene of the job's next task; -1 leaves it


def draw_move(
    shop: ShopArrays,
    encoding: str,
    tune: Any,
    key: Array,
    genes: Array,
    path: Path,
    low: Array,
    high: Array,
) -> Move:
    """A move for each of `key`, the earliest changed position of which is from `low` up to `high`."""
    shape, size = shop.shape, len(genes)
    site, length, way, guide, kind, choice, style, extra = split(key, 8)
    early = low + below(site, high - low)
    forward = happens(way, 0.5)
    if encoding == "jobs":
        start, stop = job_span(shop, genes, early)
        early = jnp.where(start < low, jnp.minimum(stop, size - 1), early)
        stop = job_span(shop, genes, early)[1]
        room = size - stop
        distance = jnp.where(happens(guide, 0.5), below(length, room), reach(length, room) - 1)
        origin, target, follow = early, jnp.minimum(stop + distance, size - 1), below(style, 3)
    else:
        late = jnp.minimum(
            early
            + reach(length, jnp.minimum(size - 1 - early, (tune["far"] * size).astype(np.int32))),
            size - 1,
        )
        guided = happens(guide, tune["guided"]) & (path.count > path.first)

        # A few draws for a step that held up the one after it by a machine or a vehicle.
        step = path.first + below(site, path.count - path.first)
        for again in split(site, 2):
            retry = path.first + below(again, path.count - path.first)
            step = jnp.where(take(path.steps, step) & 1, step, retry)
        later = jnp.maximum(
            step - jnp.where(happens(extra, tune["adjacent"]), 1, reach(length, 7)), 0
        )
        early = jnp.where(guided, take(path.steps, step) >> 1, early)
        late = jnp.where(guided, take(path.steps, later) >> 1, late)
        origin, target = jnp.where(forward, early, late), jnp.where(forward, late, early)
        follow = happens(style, jnp.where(guided, tune["follow"], tune["follow2"]))

    # Some moves change a mode or a vehicle, and most of those change nothing else.
    chance, stays = (below(draw, 1000) for draw in split(kind, 2))
    gene, next_gene = take(genes, origin), jnp.full_like(origin, -1)
    changed = gene
    if shape.most_modes > 1:
        changed = jnp.where(chance < 1000 * tune["mode"], other_mode(shop, choice, gene), gene)
        if shape.vehicles:
            joins = (
                (changed != gene)
                & happens(extra, tune["pair"])
                & (take(shop.ahead, row_of(gene)) > 0)
            )
            next_gene = jnp.where(joins, _next_on_same_machine(shop, changed), -1)
    if shape.vehicles > 1:
        is_named = vehicle_of(gene) > 1
        share = jnp.where(is_named, tune["unname"], tune["vehicle"])
        changed = jnp.where(
            chance >= 1000 * (1 - share), other_vehicle(shop, choice, changed), changed
        )
    target = jnp.where((changed != gene) & (stays < 1000 * tune["stay"]), origin, target)
    return Move(origin, target, follow, changed, next_gene)


def apply_move(shop: ShopArrays, encoding: str, genes: Array, move: Move) -> Array:
    genes = put(genes, move.origin, move.gene)
    if shop.shape.vehicles and shop.shape.most_modes > 1:
        task = take(shop.task, row_of(jnp.maximum(move.next_gene, 0)))
        first, stop = (gene_of(take(shop.first_row, task + offset)) for offset in (0, 1))
        is_next = (move.next_gene >= 0) & (genes >= first) & (genes < stop)
        genes = jnp.where(is_next, move.next_gene, genes)
    if encoding == "jobs":
        return rearrange_jobs(shop, genes, move.origin, move.target, move.follow)
    return drag(shop, genes, move.origin, move.target, move.follow)


def _next_on_same_machine(shop: ShopArrays, gene: Array) -> Array:
    """The job's next task on the gene's machine, which saves a trip; -1 if it cannot run there."""
    task = jnp.minimum(take(shop.task, row_of(gene)) + 1, shop.shape.tasks - 1)
    first, stop = take(shop.first_row, task), take(shop.first_row, task + 1)
    route = take(shop.route, row_of(gene))

    def look(mode: Array, found: Array) -> Array:
        row = jnp.minimum(first + mode, stop - 1)
        return jnp.where(take(shop.route, row) == route, gene_of(row), found)

    return repeat(0, shop.shape.most_modes, look, jnp.full_like(gene, -1))
