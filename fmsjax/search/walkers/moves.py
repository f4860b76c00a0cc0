"""A walker's neighbours.

Every move leaves the positions before a given one as they are, so that their decoding is reused.
"""

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.backends.access import put, take
from fmsjax.kernels.backends.loops import iota, repeat
from fmsjax.kernels.codes import EARLIEST_PICKUP, FIRST_VEHICLE
from fmsjax.kernels.genes import (
    duration_of,
    gene_of,
    job_of,
    route_of,
    task_of,
    tasks_ahead,
    vehicle_of,
)
from fmsjax.kernels.random import below, happens, reach
from fmsjax.kernels.types import Array
from fmsjax.search.operators.crossover import job_span
from fmsjax.search.operators.mutation import (
    DRAG,
    FOLLOW,
    RELAY,
    other_mode,
    other_vehicle,
    rearrange_jobs,
    shift,
)
from fmsjax.search.walkers.critical_path import CriticalPath

# What becomes of the genes at a move's two positions. `rearrange_jobs` counts the same way.
EXCHANGE, FORWARD, BACKWARD = 0, 1, 2
_NO_GENE = -1
KEYS_PER_MOVE = 20  # random keys per move, at most

# How often a move is of each sort. These hold for all shops.
_GUIDED = {False: 0.85, True: 0.1}  # by the critical path; with shared means most are near it
_ADJACENT = 0.6  # a guided move joins neighbours on the path
_FOLLOWS = 0.8  # a guided move changes only one machine's order
_FAR = 0.5  # another move may go further than about one task of every job
_EXCHANGES = 0.3
_WHOLE_JOBS = 1.0  # divided by the tasks per job, as short jobs move whole more easily
_NEW_MODE = 0.4
_FASTER = {False: 0.7, True: 0.3}  # the faster of two modes; with vehicles the way counts too
_PAIRS = 0.5  # the job's next task takes the same machine
_NAMED_VEHICLES = 1.5  # divided by the tasks
_BACK_TO_RULE = 0.2
_STAYS = 0.7  # a gene with a new mode or vehicle keeps its position

Keys = Iterator[Array]  # each has a key per neighbour


class Move(NamedTuple):
    early: Array
    late: Array
    kind: Array
    style: Array  # see `shift`
    whole_jobs: Array  # each gene that moves takes the rest of its job along
    site: Array  # the position that gets `gene`, before anything moves
    gene: Array
    next_gene: Array  # replaces the gene of the job's next task, unless it is _NO_GENE


def draw_moves(
    shop: ShopArrays,
    encoding: str,
    keys: Keys,
    genes: Array,
    path: CriticalPath,
    low: Array,
    high: Array,
    numbers: Array,
) -> Move:
    """A move for each of a walker's neighbours `numbers`, starting from `low` up to `high`.
    Neighbour 0 changes nothing."""
    if encoding == "jobs":
        move = _job_move(shop, keys, genes, low, high)
    else:
        move = _task_move(shop, keys, path, low, high)
    site = jnp.where(move.kind == BACKWARD, move.late, move.early)
    old, is_first = take(genes, site), numbers == 0
    gene, next_gene = _reassignment(shop, keys, old, _vehicle_rule(shop, genes))
    stays = is_first | ((gene != old) & happens(next(keys), _STAYS))
    return move._replace(
        late=jnp.where(stays, move.early, move.late),
        whole_jobs=move.whole_jobs & ~stays,
        site=site,
        gene=jnp.where(is_first, old, gene),
        next_gene=jnp.where(is_first, _NO_GENE, next_gene),
    )


def apply_move(shop: ShopArrays, encoding: str, low: Array, genes: Array, move: Move) -> Array:
    size = shop.count.tasks
    own = genes
    genes = put(genes, move.site, move.gene)
    if shop.shape.vehicles and shop.shape.modes > 1:
        task = task_of(shop, jnp.maximum(move.next_gene, 0))
        first, stop = (gene_of(take(shop.first_row, task + offset)) for offset in (0, 1))
        is_next = (move.next_gene != _NO_GENE) & (genes >= first) & (genes < stop)
        genes = jnp.where(is_next, move.next_gene, genes)
    if encoding == "jobs":
        return rearrange_jobs(shop, genes, move.early, move.late, move.kind)

    def outermost(position: Array, way: int) -> Array:
        """A whole job is dragged by its first gene, or by its last."""

        job = job_of(shop, take(own, position))

        def look(step: Array, found: Array) -> Array:
            here = position + way * step
            return jnp.where(job_of(shop, take(own, here)) == job, here, found)

        room = size - position if way > 0 else position - low + 1
        return repeat(1, jnp.where(move.whole_jobs, room, 0), look, position)

    early, late = outermost(move.early, -1), outermost(move.late, 1)

    def pull(turn: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        genes, passed = state
        origin = jnp.where(turn == 0, late, jnp.minimum(early + passed, late))
        return shift(shop, genes, origin, jnp.where(turn == 0, early, late), move.style)

    turns = (move.kind == FORWARD).astype(np.int32), 2 - (move.kind == BACKWARD)
    return repeat(*turns, pull, (genes, np.int32(0)))[0]


def _job_move(shop: ShopArrays, keys: Keys, genes: Array, low: Array, high: Array) -> Move:
    """Reinserts a job, or exchanges two. `draw_moves` fills in the last three fields."""
    size = shop.count.tasks
    site, length, style, kind = islice(keys, 4)
    early = low + below(site, high - low)
    start, stop = job_span(shop, genes, early)
    early = jnp.where(start < low, jnp.minimum(stop, size - 1), early)
    stop = job_span(shop, genes, early)[1]
    room = size - stop
    distance = jnp.where(happens(style, 0.5), below(length, room), reach(length, room) - 1)
    late, no = jnp.minimum(stop + distance, size - 1), jnp.zeros(site.shape, bool)
    return Move(early, late, below(kind, 3), no, no, early, early, early)


def _task_move(shop: ShopArrays, keys: Keys, path: CriticalPath, low: Array, high: Array) -> Move:
    """Joins two steps of the critical path, or two positions that are more often near than far."""
    size = shop.count.tasks
    site, length, way, guide, exchange, style, near, scope, far = islice(keys, 9)
    early = low + below(site, high - low)
    nearby = jnp.where(happens(far, _FAR), size, jnp.maximum(16, shop.count.jobs * 5 // 4))
    late = jnp.minimum(early + reach(length, jnp.minimum(size - 1 - early, nearby)), size - 1)

    # A few draws for a step that held up the one after it by a machine or a vehicle.
    step = path.first + below(site, path.length - path.first)
    for again in islice(keys, 2):
        retry = path.first + below(again, path.length - path.first)
        step = jnp.where(take(path.steps, step) & 1, step, retry)
    later = jnp.maximum(step - jnp.where(happens(near, _ADJACENT), 1, reach(length, 7)), 0)
    is_shared = shop.shape.vehicles > 0 or shop.floor.work.units is not None
    guided = happens(guide, _GUIDED[is_shared]) & (path.length > path.first)
    early = jnp.where(guided, take(path.steps, step) >> 1, early)
    late = jnp.where(guided, take(path.steps, later) >> 1, late)

    whole_jobs = happens(scope, _WHOLE_JOBS * jnp.float64(shop.count.jobs) / size)
    follow = happens(style, _FOLLOWS) & guided & ~whole_jobs
    manner = jnp.where(follow, FOLLOW, jnp.where(whole_jobs | guided, DRAG, np.int32(RELAY)))
    one_way = jnp.where(happens(way, 0.5), np.int32(FORWARD), np.int32(BACKWARD))
    kind = jnp.where(happens(exchange, _EXCHANGES) & ~follow, EXCHANGE, one_way)
    return Move(early, late, kind, manner, whole_jobs, early, early, early)


def _vehicle_rule(shop: ShopArrays, genes: Array) -> Array:
    """The rule that a walker's trips go by, unless they name a vehicle."""
    least = jnp.where(iota(len(genes)) < shop.count.tasks, vehicle_of(genes), FIRST_VEHICLE).min()
    return jnp.where(least < FIRST_VEHICLE, least, EARLIEST_PICKUP)


def _reassignment(shop: ShopArrays, keys: Keys, gene: Array, rule: Array) -> tuple[Array, Array]:
    """The gene with perhaps another mode or vehicle, and one for its job's next task."""
    shape = shop.shape
    coin, one, other, pairing, naming, vehicle, speed = islice(keys, 7)
    changed, next_gene = gene, jnp.full_like(gene, _NO_GENE)
    if shape.modes > 1:
        first, second = other_mode(shop, one, gene), other_mode(shop, other, gene)
        is_faster = duration_of(shop, second) < duration_of(shop, first)
        changed = jnp.where(
            happens(coin, _NEW_MODE),
            jnp.where(is_faster & happens(speed, _FASTER[bool(shape.vehicles)]), second, first),
            gene,
        )
        if shape.vehicles:
            goes_on = (changed != gene) & (tasks_ahead(shop, gene) > 0)
            joins = goes_on & happens(pairing, _PAIRS)
            next_gene = jnp.where(joins, _next_on_same_machine(shop, changed, rule), _NO_GENE)
    if shape.vehicles > 1:
        share = jnp.where(
            vehicle_of(gene) >= FIRST_VEHICLE,
            _BACK_TO_RULE,
            _NAMED_VEHICLES / jnp.float64(shop.count.tasks),
        )
        renamed = other_vehicle(shop, vehicle, changed, rule)
        changed = jnp.where(happens(naming, share), renamed, changed)
    return changed, next_gene


def _next_on_same_machine(shop: ShopArrays, gene: Array, rule: Array) -> Array:
    """The job's next task on the gene's machine, which saves a trip, if it can run there."""
    task = jnp.minimum(task_of(shop, gene) + 1, shop.count.tasks - 1)
    first, stop = take(shop.first_row, task), take(shop.first_row, task + 1)
    machine = route_of(shop, gene)[1]

    def look(mode: Array, found: Array) -> Array:
        other = gene_of(jnp.minimum(first + mode, stop - 1), rule)
        return jnp.where(route_of(shop, other)[1] == machine, other, found)

    return repeat(0, shop.count.modes, look, jnp.full_like(gene, _NO_GENE))
