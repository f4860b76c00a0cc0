"""Schedule generators: dispatching rules choose each next gene, and the decoder places it.

All return ordinary chromosomes, so their schedules are stored and checked like any other.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels.arrays import Array, ShopArrays
from fmsjax.kernels.decoder import Decoder, Placement, begin, place, preview
from fmsjax.kernels.floor import NOBODY, Floor
from fmsjax.kernels.genes import gene_of, job_of, row_of
from fmsjax.kernels.layout import Layout, in_tiles, iota, load, put, repeat, store, take, whole

RULES = ("mwkr", "edd", "spt", "slack", "chain", "wspt", "fifo", "lwkr")
_NEVER = 2**60
_QUEUE = 4  # the waiting jobs that are counted, at most
_WORK = 4_000_000  # candidates weighed per schedule, about


class _Candidates(NamedTuple):
    """Fields are (candidates, lanes)."""

    gene: Array
    open: Array
    placed: Placement
    waiting: Array  # jobs at the machine when the part arrives


def dispatch(shop: ShopArrays, layout: Layout, encoding: str, rules: Array) -> Array:
    """A chromosome for each of `rules`, which are indices into RULES.

    On large shops a rule sees a limited number of open jobs, admitted in its own order.
    """
    shape, lanes = shop.shape, len(rules)
    slots = min(shape.jobs, max(16, _WORK // (shape.tasks * shape.most_modes)))
    modes = iota(shape.most_modes)[None, :, None]
    admission = shop.first_task[_admission_order(shop, rules)]  # (lanes, jobs)
    waiting_list = jnp.pad(admission, ((0, 0), (0, 1)), constant_values=NOBODY).T.ravel()

    def offer(state: tuple[Array, Array]) -> tuple[Array, Array]:
        task = state[0].reshape(slots, 1, lanes)
        row = take(shop.first_row, jnp.maximum(task, 0)) + modes
        exists = (task != NOBODY) & (row < take(shop.first_row, task + 1))
        return gene_of(jnp.where(exists, row, 0)).reshape(-1, lanes), exists.reshape(-1, lanes)

    def refill(state: tuple[Array, Array], chosen: Array, gene: Array, _: Array) -> Any:
        tasks, admitted = state
        finished = take(shop.ahead, row_of(gene)) == 0
        newcomer = load(waiting_list, jnp.minimum(admitted, shape.jobs))
        task = jnp.where(finished, newcomer, take(shop.task, row_of(gene)) + 1)
        return store(layout, tasks, [(chosen // shape.most_modes, task)]), admitted + finished

    def choose(candidates: _Candidates) -> Array:
        by_chain = _by_chain(shop, candidates)
        return jnp.where(
            rules == RULES.index("chain"), by_chain, _by_priority(shop, encoding, rules, candidates)
        )

    def run(first: Array) -> Array:
        state = (first, jnp.full(lanes, slots, np.int32))
        return _generate(Decoder(shop, layout), encoding, lanes, state, offer, choose, refill)

    return whole(layout, run)(admission[:, :slots].T.ravel())


def reorder(shop: ShopArrays, layout: Layout, encoding: str, window: int, genes: Array) -> Array:
    """Lets the chain of rules choose among the first `window` unplaced genes of each chromosome."""
    tasks = shop.shape.tasks
    window = min(window, tasks)

    def tile(genes: Array) -> Array:
        lanes = len(genes)

        def offer(held: Array) -> tuple[Array, Array]:
            held = held.reshape(window, lanes)
            gene, exists = jnp.maximum(held, 0), held != NOBODY
            job = job_of(shop, gene)
            precedes = exists[:, None] & (job[:, None] == job) & (gene[:, None] < gene)
            return gene, exists & ~precedes.any(axis=0)

        def refill(held: Array, chosen: Array, _: Array, position: Array) -> Array:
            upcoming = take(
                genes.ravel(), iota(lanes) * tasks + jnp.minimum(position + window, tasks - 1)
            )
            return store(
                layout, held, [(chosen, jnp.where(position + window < tasks, upcoming, NOBODY))]
            )

        def choose(candidates: _Candidates) -> Array:
            return _by_chain(shop, candidates)

        held = genes[:, :window].T.ravel()
        return _generate(Decoder(shop, layout), encoding, lanes, held, offer, choose, refill)

    return whole(layout, lambda genes: in_tiles(layout, tile, genes))(genes)


def with_fastest_modes(layout: Layout, shop: ShopArrays, tasks: Array) -> Array:
    """The chromosome that places `tasks` in that order, each in the mode that ends first."""

    def offer(task: Array) -> tuple[Array, Array]:
        row = take(shop.first_row, task) + iota(shop.shape.most_modes)[:, None]
        exists = row < take(shop.first_row, task + 1)
        return gene_of(jnp.where(exists, row, 0)), exists

    def refill(_: Array, __: Array, ___: Array, position: Array) -> Array:
        return take(tasks, jnp.minimum(position + 1, len(tasks) - 1))[None]

    def choose(candidates: _Candidates) -> Array:
        return _least(candidates.open, [candidates.placed.end])

    generate = partial(_generate, Decoder(shop, layout), "operations", 1)
    return whole(layout, lambda first: generate(first, offer, choose, refill))(tasks[:1])


def _generate(
    decoder: Decoder,
    encoding: str,
    lanes: int,
    pool: Any,
    offer: Callable[[Any], tuple[Array, Array]],
    choose: Callable[[_Candidates], Array],
    refill: Callable[[Any, Array, Array, Array], Any],
) -> Array:
    shop = decoder.shop

    def step(position: Array, state: tuple[Floor, Any, Array, Array, Array]) -> Any:
        floor, pool, starts, unfinished, genes = state
        gene, is_open = offer(pool)
        placed = preview(decoder, floor, gene)
        if encoding == "jobs":
            is_open &= (unfinished == NOBODY) | (placed.job == unfinished)
        queue = (load(starts, placed.machine * _QUEUE + back) for back in range(_QUEUE))
        waiting = sum((start > placed.arrival).astype(np.int32) for start in queue)
        chosen = choose(_Candidates(gene, is_open, placed, waiting))

        gene = load(gene.ravel(), chosen)
        floor, done = place(decoder, floor, gene)
        latest = [load(starts, done.machine * _QUEUE + back) for back in range(_QUEUE - 1)]
        pushed = [(done.machine * _QUEUE + back, t) for back, t in enumerate([done.start, *latest])]
        return (
            floor,
            refill(pool, chosen, gene, position),
            store(decoder.layout, starts, pushed),
            jnp.where(take(shop.ahead, row_of(gene)) > 0, done.job, NOBODY),
            put(genes, position, gene),
        )

    shape = shop.shape
    starts = jnp.zeros((shape.machines + 1) * _QUEUE * lanes, shape.clock)
    nobody, genes = jnp.full(lanes, NOBODY, np.int32), jnp.zeros((shape.tasks, lanes), np.int32)
    return repeat(0, shape.tasks, step, (begin(decoder, lanes), pool, starts, nobody, genes))[-1].T


def _least(among: Array, keys: Sequence[Array]) -> Array:
    """Per lane, the first candidate of `among` with the least keys, taken in turn."""
    for key in keys:
        key = jnp.where(among, key.astype(np.int64), _NEVER)
        among &= key == key.min(axis=0)
    return jnp.where(among, iota(len(among))[:, None], len(among) - 1).min(axis=0)


def _due(shop: ShopArrays, job: Array) -> Array:
    return jnp.clip(take(shop.due, job), -(2.0**52), 2.0**52).astype(np.int64)


def _by_chain(shop: ShopArrays, candidates: _Candidates) -> Array:
    """Earliest finish, shortest processing, shortest distance and fewest waiting jobs choose a
    machine and a job. A job with less slack that could start there meanwhile goes first."""
    placed = candidates.placed
    distance = [placed.trip.drop - placed.trip.pickup] if placed.trip else []
    chain = [placed.end, placed.end - placed.start, *distance, candidates.waiting]
    first = _least(candidates.open, chain)
    machine, end = load(placed.machine.ravel(), first), load(placed.end.ravel(), first)
    is_first = iota(len(candidates.gene))[:, None] == first
    rivals = candidates.open & (placed.machine == machine) & (placed.start < end)
    slack = jnp.where(
        jnp.isinf(take(shop.due, placed.job)), _NEVER - 1, _due(shop, placed.job) - placed.end
    )
    return _least(rivals | is_first, [jnp.maximum(slack, 0), ~is_first, placed.end])


def _by_priority(shop: ShopArrays, encoding: str, rules: Array, candidates: _Candidates) -> Array:
    """Each job offers its mode that ends first; of those that start first, the rule picks one."""
    placed, row = candidates.placed, row_of(candidates.gene)
    modes, lanes = shop.shape.most_modes, len(rules)
    ends = jnp.where(candidates.open, placed.end.astype(np.int64), _NEVER).reshape(-1, modes, lanes)
    offered = candidates.open & (ends == ends.min(axis=1, keepdims=True)).reshape(-1, lanes)
    duration = (placed.end - placed.start).astype(np.int64)
    work = duration + take(shop.remaining, row)
    priority = _priority(shop, rules, placed.job, duration, work, placed.arrival)
    # A whole job is placed at once in the jobs encoding, so there the rule outranks the start.
    keys = [priority, placed.start] if encoding == "jobs" else [placed.start, priority]
    return _least(offered, [*keys, placed.end])


def _priority(
    shop: ShopArrays, rules: Array, job: Array, duration: Array, work: Array, ready: Array
) -> Array:
    due = _due(shop, job)
    urgency = jnp.maximum(
        jnp.where(shop.penalty.any(), take(shop.penalty, job), take(shop.weight, job)), 1e-9
    )
    keys = {
        "mwkr": -work,
        "edd": due,
        "slack": due - work,
        "wspt": (work / urgency)
        .astype(np.float32)
        .view(np.int32),  # the bits sort as the values do
        "fifo": ready,
        "lwkr": work,
    }
    for name, key in keys.items():
        duration = jnp.where(rules == RULES.index(name), key, duration)
    return duration


def _admission_order(shop: ShopArrays, rules: Array) -> Array:
    """(lanes, jobs): by release, then by the rule's priority."""
    row = shop.first_row[shop.first_task[:-1]][:, None]
    work = (shop.duration[row] + shop.remaining[row]).astype(np.int64)
    release = shop.release[:, None]
    priority = _priority(shop, rules, iota(shop.shape.jobs)[:, None], work, work, release)
    keys = jnp.broadcast_arrays(release.astype(np.float32), priority.astype(np.float32))
    jobs = jnp.broadcast_to(iota(shop.shape.jobs)[:, None], keys[0].shape)
    return lax.sort((*keys, jobs), dimension=0, num_keys=3)[-1].T
