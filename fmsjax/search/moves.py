"""A walker's neighbours.

Every move leaves the positions before a given one as they are, so that their decoding is reused.
"""

from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.arrays import Array, ShopArrays
from fmsjax.kernels.genes import FIRST_VEHICLE, gene_of, job_of, row_of, vehicle_of
from fmsjax.kernels.layout import iota, put, repeat, take
from fmsjax.search.chance import below, happens, reach, split
from fmsjax.search.critical import Path
from fmsjax.search.crossover import job_span
from fmsjax.search.mutation import drag, other_mode, other_vehicle, rearrange_jobs

# What becomes of the genes at a move's two positions. `rearrange_jobs` counts the same way.
EXCHANGE, FORWARD, BACKWARD = 0, 1, 2
_NO_GENE = -1


class Move(NamedTuple):
    early: Array
    late: Array
    kind: Array
    follow: Array  # see `drag`
    whole_jobs: Array  # each gene that moves takes the rest of its job along
    site: Array  # the position that gets `gene`, before anything moves
    gene: Array
    next_gene: Array  # replaces the gene of the job's next task, unless it is _NO_GENE


def draw_moves(
    shop: ShopArrays,
    encoding: str,
    tune: Any,
    keys: Array,
    genes: Array,
    path: Path,
    low: Array,
    high: Array,
) -> Move:
    """A move per key, that starts at a position from `low` up to `high`. The first is no move."""
    ordering, assigning, staying = split(keys, 3)
    if encoding == "jobs":
        move = _job_move(shop, ordering, genes, low, high)
    else:
        move = _task_move(shop, tune, ordering, path, low, high)
    site = jnp.where(move.kind == BACKWARD, move.late, move.early)
    old, is_first = take(genes, site), iota(len(keys)) == 0
    gene, next_gene = _reassignment(shop, tune, assigning, old)
    stays = is_first | ((gene != old) & happens(staying, tune["stay"]))
    return move._replace(
        late=jnp.where(stays, move.early, move.late),
        whole_jobs=move.whole_jobs & ~stays,
        site=site,
        gene=jnp.where(is_first, old, gene),
        next_gene=jnp.where(is_first, _NO_GENE, next_gene),
    )


def apply_move(shop: ShopArrays, encoding: str, low: Array, genes: Array, move: Move) -> Array:
    size = len(genes)
    jobs = job_of(shop, genes)
    genes = put(genes, move.site, move.gene)
    if shop.shape.vehicles and shop.shape.most_modes > 1:
        task = take(shop.task, row_of(jnp.maximum(move.next_gene, 0)))
        first, stop = (gene_of(take(shop.first_row, task + offset)) for offset in (0, 1))
        is_next = (move.next_gene != _NO_GENE) & (genes >= first) & (genes < stop)
        genes = jnp.where(is_next, move.next_gene, genes)
    if encoding == "jobs":
        return rearrange_jobs(shop, genes, move.early, move.late, move.kind)

    def outermost(position: Array, way: int) -> Array:
        """A whole job is dragged by its first gene, or by its last."""

        def look(step: Array, found: Array) -> Array:
            here = position + way * step
            return jnp.where(take(jobs, here) == take(jobs, position), here, found)

        room = size - position if way > 0 else position - low + 1
        return repeat(1, jnp.where(move.whole_jobs, room, 0), look, position)

    early, late = outermost(move.early, -1), outermost(move.late, 1)

    def pull(turn: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        genes, passed = state
        origin = jnp.where(turn == 0, late, jnp.minimum(early + passed, late))
        return drag(shop, genes, origin, jnp.where(turn == 0, early, late), move.follow)

    turns = (move.kind == FORWARD).astype(np.int32), 2 - (move.kind == BACKWARD)
    return repeat(*turns, pull, (genes, np.int32(0)))[0]


def _job_move(shop: ShopArrays, key: Array, genes: Array, low: Array, high: Array) -> Move:
    """Reinserts a job, or exchanges two."""
    size = len(genes)
    site, length, style, kind = split(key, 4)
    early = low + below(site, high - low)
    start, stop = job_span(shop, genes, early)
    early = jnp.where(start < low, jnp.minimum(stop, size - 1), early)
    stop = job_span(shop, genes, early)[1]
    room = size - stop
    distance = jnp.where(happens(style, 0.5), below(length, room), reach(length, room) - 1)
    late, no = jnp.minimum(stop + distance, size - 1), jnp.zeros(key.shape, bool)
    return Move(early, late, below(kind, 3), no, no, None, None, None)


def _task_move(
    shop: ShopArrays, tune: Any, key: Array, path: Path, low: Array, high: Array
) -> Move:
    """Joins two steps of the critical path, or two positions that are more often near than far."""
    size = shop.shape.tasks
    site, length, way, guide, exchange, style, near, scope = split(key, 8)
    early = low + below(site, high - low)
    late = jnp.minimum(early + reach(length, size - 1 - early), size - 1)

    # A few draws for a step that held up the one after it by a machine or a vehicle.
    step = path.first + below(site, path.count - path.first)
    for again in split(site, 2):
        retry = path.first + below(again, path.count - path.first)
        step = jnp.where(take(path.steps, step) & 1, step, retry)
    later = jnp.maximum(step - jnp.where(happens(near, tune["adjacent"]), 1, reach(length, 7)), 0)
    guided = happens(guide, tune["guided_v"] if shop.shape.vehicles else tune["guided"]) & (
        path.count > path.first
    )
    early = jnp.where(guided, take(path.steps, step) >> 1, early)
    late = jnp.where(guided, take(path.steps, later) >> 1, late)

    # Short jobs are worth moving whole more often than long ones.
    whole_jobs = happens(scope, jnp.minimum(tune["whole"] * shop.shape.jobs / size, 0.5))
    follow = happens(style, jnp.where(guided, tune["follow"], tune["follow2"])) & ~whole_jobs
    one_way = jnp.where(happens(way, 0.5), np.int32(FORWARD), np.int32(BACKWARD))
    kind = jnp.where(happens(exchange, tune["exchange"]) & ~follow, EXCHANGE, one_way)
    return Move(early, late, kind, follow, whole_jobs, None, None, None)


def _reassignment(shop: ShopArrays, tune: Any, key: Array, gene: Array) -> tuple[Array, Array]:
    """The gene with perhaps another mode or vehicle, and one for its job's next task."""
    shape = shop.shape
    coin, one, other, pairing, naming = split(key, 5)
    changed, next_gene = gene, jnp.full_like(gene, _NO_GENE)
    if shape.most_modes > 1:
        first, second = other_mode(shop, one, gene), other_mode(shop, other, gene)
        is_faster = take(shop.duration, row_of(second)) < take(shop.duration, row_of(first))
        changed = jnp.where(
            happens(coin, tune["mode"]),
            jnp.where(is_faster & happens(naming, tune["fast"]), second, first),
            gene,
        )
        if shape.vehicles:
            goes_on = (changed != gene) & (take(shop.ahead, row_of(gene)) > 0)
            joins = goes_on & happens(pairing, tune["pair"])
            next_gene = jnp.where(joins, _next_on_same_machine(shop, changed), _NO_GENE)
    if shape.vehicles > 1:
        share = jnp.where(
            vehicle_of(gene) >= FIRST_VEHICLE, tune["unname"], tune["vehicle"] / shape.tasks
        )
        changed = jnp.where(happens(~coin, share), other_vehicle(shop, naming, changed), changed)
    return changed, next_gene


def _next_on_same_machine(shop: ShopArrays, gene: Array) -> Array:
    """The job's next task on the gene's machine, which saves a trip, if it can run there."""
    task = jnp.minimum(take(shop.task, row_of(gene)) + 1, shop.shape.tasks - 1)
    first, stop = take(shop.first_row, task), take(shop.first_row, task + 1)
    route = take(shop.route, row_of(gene))

    def look(mode: Array, found: Array) -> Array:
        row = jnp.minimum(first + mode, stop - 1)
        return jnp.where(take(shop.route, row) == route, gene_of(row), found)

    return repeat(0, shop.shape.most_modes, look, jnp.full_like(gene, _NO_GENE))
