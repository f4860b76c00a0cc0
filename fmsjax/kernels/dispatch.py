"""Schedule generators: dispatching rules choose each next gene, and the decoder places it.

All return ordinary chromosomes, so their schedules are stored and checked like any other.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple, TypeVar

import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.backends.access import load, put, store, take
from fmsjax.kernels.backends.backend import Backend
from fmsjax.kernels.backends.loops import each, in_tiles, iota, repeat
from fmsjax.kernels.backends.routines import as_routine
from fmsjax.kernels.decoder.assemblies import in_linked_order, is_unblocked
from fmsjax.kernels.decoder.placement import Placement
from fmsjax.kernels.decoder.state import NOBODY, Decoder, DecoderState, initial_state
from fmsjax.kernels.decoder.step import place, preview
from fmsjax.kernels.genes import gene_of, job_of, row_of, task_of, tasks_ahead
from fmsjax.kernels.sorting import added
from fmsjax.kernels.types import Array

RULES = ("mwkr", "edd", "spt", "slack", "chain", "wspt", "fifo", "lwkr")
# Further rules follow an earlier plan. Each has a weight on the planned start, against the start
# that is possible now, and the durations that another machine must save.
_FOLLOWING = np.array([(0, 0), (0, 2), (0.02, 8), (0.1, 1), (0.1, 8), (0.3, 2), (0.6, 2), (0.9, 2)])
_NEVER = 2**60
_QUEUE = 4  # the waiting jobs that are counted, at most
_WORK = 4_000_000  # candidates weighed per schedule, about

Pool = TypeVar("Pool")
_Carry = tuple[DecoderState, Pool, Array, Array, Array]


class _Candidates(NamedTuple):
    """Fields are (candidates, lanes)."""

    gene: Array
    open: Array
    placed: Placement
    waiting: Array  # jobs at the machine when the part arrives


def rule_count(shop: ShopArrays) -> int:
    return len(RULES) + len(_FOLLOWING) * (shop.previous is not None)


def dispatch(shop: ShopArrays, backend: Backend, encoding: str, rules: Array) -> Array:
    """(lanes, tasks) genes: a non-delay schedule for each of (lanes,) `rules`, up to `rule_count`.

    On large shops a rule sees a limited number of open jobs, admitted in its own order.
    """
    run = as_routine(backend, "dispatch", partial(_dispatch, shop, backend, encoding))
    admission = take(shop.first_task, _admission_order(shop, rules))
    return run(rules, jnp.where(iota(shop.shape.jobs) < shop.count.jobs, admission, NOBODY))


def _dispatch(
    shop: ShopArrays, backend: Backend, encoding: str, rules: Array, admission: Array
) -> Array:
    """`admission` holds the (lanes, jobs) first tasks, in the order in which jobs are opened."""
    shape, count, lanes = shop.shape, shop.count, len(rules)
    # The slots must do for the smallest shop of this shape, and `used` of them serve this one.
    fewest_modes = shape.modes if shape.modes <= 4 else shape.modes // 2
    slots = min(shape.jobs, max(16, 7 * _WORK // (4 * shape.tasks * fewest_modes)))
    used = jnp.minimum(count.jobs, jnp.maximum(16, _WORK // count.tasks // count.modes))
    used = jnp.minimum(used, slots).astype(np.int32)
    modes = iota(shape.modes)[None, :, None]
    waiting_list = jnp.pad(admission, ((0, 0), (0, 1)), constant_values=NOBODY).T.ravel()

    def offer(state: tuple[Array, Array]) -> tuple[Array, Array]:
        task = state[0].reshape(slots, 1, lanes)
        row = take(shop.first_row, jnp.maximum(task, 0)) + modes
        exists = (task != NOBODY) & (row < take(shop.first_row, task + 1))
        return gene_of(jnp.where(exists, row, 0)).reshape(-1, lanes), exists.reshape(-1, lanes)

    def refill(
        state: tuple[Array, Array], chosen: Array, gene: Array, _: Array
    ) -> tuple[Array, Array]:
        tasks, admitted = state
        finished = tasks_ahead(shop, gene) == 0
        newcomer = load(waiting_list, jnp.minimum(admitted, shape.jobs))
        task = jnp.where(finished, newcomer, task_of(shop, gene) + 1)
        return store(backend, tasks, [(chosen // shape.modes, task)]), admitted + finished

    def choose(candidates: _Candidates) -> Array:
        by_chain = _by_chain(shop, candidates)
        return jnp.where(
            rules == RULES.index("chain"), by_chain, _by_priority(shop, encoding, rules, candidates)
        )

    first = jnp.where(iota(slots) < used, admission[:, :slots], NOBODY).T.ravel()
    state = (first, jnp.full(lanes, used))
    return _generate(Decoder(shop, backend), encoding, lanes, state, offer, choose, refill)


def reorder(shop: ShopArrays, backend: Backend, encoding: str, window: int, genes: Array) -> Array:
    """Lets the chain of rules choose among the first `window` unplaced genes of each chromosome."""
    tasks = shop.count.tasks

    def tile(genes: Array) -> Array:
        lanes, width = genes.shape
        if shop.floor.links:
            genes = each(backend, partial(in_linked_order, shop), genes)

        def offer(held: Array) -> tuple[Array, Array]:
            held = held.reshape(window, lanes)
            gene, exists = jnp.maximum(held, 0), held != NOBODY
            job = job_of(shop, gene)
            precedes = exists[:, None] & (job[:, None] == job) & (gene[:, None] < gene)
            return gene, exists & ~precedes.any(axis=0)

        def refill(held: Array, chosen: Array, _: Array, position: Array) -> Array:
            upcoming = take(
                genes.ravel(), iota(lanes) * width + jnp.minimum(position + window, tasks - 1)
            )
            return store(
                backend, held, [(chosen, jnp.where(position + window < tasks, upcoming, NOBODY))]
            )

        def choose(candidates: _Candidates) -> Array:
            return _by_chain(shop, candidates)

        held = jnp.where(iota(window) < tasks, genes[:, :window], NOBODY).T.ravel()
        return _generate(Decoder(shop, backend), encoding, lanes, held, offer, choose, refill)

    return as_routine(backend, "reorder", partial(in_tiles, backend, tile))(genes)


def with_fastest_modes(backend: Backend, shop: ShopArrays, tasks: Array) -> Array:
    """The chromosome that places `tasks` in that order, each in the mode that ends first."""
    return as_routine(backend, "fastest_modes", partial(_fastest, backend, shop))(tasks[None])


def _fastest(backend: Backend, shop: ShopArrays, rows: Array) -> Array:
    tasks = task_of(shop, in_linked_order(shop, gene_of(take(shop.first_row, rows[0]))))

    def offer(task: Array) -> tuple[Array, Array]:
        row = take(shop.first_row, task) + iota(shop.shape.modes)[:, None]
        exists = row < take(shop.first_row, task + 1)
        return gene_of(jnp.where(exists, row, 0)), exists

    def refill(_: Array, __: Array, ___: Array, position: Array) -> Array:
        return take(tasks, jnp.minimum(position + 1, len(tasks) - 1))[None]

    def choose(candidates: _Candidates) -> Array:
        return _least(candidates.open, [candidates.placed.end])

    return _generate(Decoder(shop, backend), "operations", 1, tasks[:1], offer, choose, refill)


def _generate(
    decoder: Decoder,
    encoding: str,
    lanes: int,
    pool: Pool,
    offer: Callable[[Pool], tuple[Array, Array]],
    choose: Callable[[_Candidates], Array],
    refill: Callable[[Pool, Array, Array, Array], Any],
) -> Array:
    """(lanes, tasks) genes. At each position the `pool` offers (candidates, lanes) genes and says
    which are open; one is chosen and placed; and the pool is refilled, given the chosen one's
    index, its gene and the position."""
    shop = decoder.shop
    decoder = replace(decoder, checks=shop.floor.links is not None)

    def step(position: Array, carry: _Carry[Pool]) -> _Carry[Pool]:
        state, pool, starts, unfinished, genes = carry
        gene, is_open = offer(pool)
        placed = preview(decoder, state, gene)
        is_open &= is_unblocked(decoder, state.memory, gene, placed.job)
        if encoding == "jobs":
            is_open &= (unfinished == NOBODY) | (placed.job == unfinished)
        queue = (load(starts, placed.machine * _QUEUE + back) for back in range(_QUEUE))
        waiting = added((start > placed.arrival).astype(np.int32) for start in queue)
        chosen = choose(_Candidates(gene, is_open, placed, waiting))

        gene = load(gene.ravel(), chosen)
        state, done = place(decoder, state, gene)
        latest = [load(starts, done.machine * _QUEUE + back) for back in range(_QUEUE - 1)]
        pushed = [(done.machine * _QUEUE + back, t) for back, t in enumerate([done.start, *latest])]
        return (
            state,
            refill(pool, chosen, gene, position),
            store(decoder.backend, starts, pushed),
            jnp.where(tasks_ahead(shop, gene) > 0, done.job, NOBODY),
            put(genes, position, gene),
        )

    shape = shop.shape
    starts = jnp.zeros(shape.stations * _QUEUE * lanes, shape.clock)
    nobody, genes = jnp.full(lanes, NOBODY, np.int32), jnp.zeros((shape.tasks, lanes), np.int32)
    return repeat(
        0, shop.count.tasks, step, (initial_state(decoder, lanes), pool, starts, nobody, genes)
    )[-1].T


def _least(among: Array, keys: Sequence[Array]) -> Array:
    """Per lane, the first candidate of `among` with the least keys, taken in turn."""
    for key in keys:
        key = jnp.where(among, key.astype(np.int64), _NEVER)
        among &= key == key.min(axis=0)
    return jnp.where(among, iota(len(among))[:, None], len(among) - 1).min(axis=0)


def _due(shop: ShopArrays, job: Array) -> Array:
    return jnp.clip(take(shop.jobs.due, job), -(2.0**52), 2.0**52).astype(np.int64)


def _by_chain(shop: ShopArrays, candidates: _Candidates) -> Array:
    """Earliest finish, shortest processing, shortest distance and fewest waiting jobs choose a
    machine and a job. A job with less slack that could start there meanwhile goes first."""
    placed = candidates.placed
    distance = [placed.trip.drop - placed.trip.pickup] if placed.trip else []
    chain = [placed.end, placed.duration, *distance, candidates.waiting]
    first = _least(candidates.open, chain)
    machine, end = load(placed.machine.ravel(), first), load(placed.end.ravel(), first)
    is_first = iota(len(candidates.gene))[:, None] == first
    rivals = candidates.open & (placed.machine == machine) & (placed.start < end)
    slack = jnp.where(
        jnp.isinf(take(shop.jobs.due, placed.job)), _NEVER - 1, _due(shop, placed.job) - placed.end
    )
    return _least(rivals | is_first, [jnp.maximum(slack, 0), ~is_first, placed.end])


def _by_priority(shop: ShopArrays, encoding: str, rules: Array, candidates: _Candidates) -> Array:
    """Each job offers its mode that ends first; of those that start first, the rule picks one."""
    placed, row = candidates.placed, row_of(shop, candidates.gene)
    modes, lanes = shop.shape.modes, len(rules)
    end, start, follows = placed.end.astype(np.int64), placed.start, rules >= len(RULES)
    if shop.previous:
        weight, loyalty = jnp.asarray(_FOLLOWING)[jnp.maximum(rules - len(RULES), 0)].T
        moves = take(shop.previous.moves, row)
        planned = jnp.where(moves < 0, start, take(shop.previous.start, row))
        end += follows * (moves > 0) * (1 + loyalty * placed.duration).astype(np.int64)
        possible = jnp.where(weight > 0, jnp.maximum(start, planned), start)
        start = jnp.where(
            follows, possible + (weight * (planned - possible)).astype(start.dtype), start
        )
    ends = jnp.where(candidates.open, end, _NEVER).reshape(-1, modes, lanes)
    offered = candidates.open & (ends == ends.min(axis=1, keepdims=True)).reshape(-1, lanes)
    duration = placed.duration.astype(np.int64)
    work = duration + take(shop.rows.remaining, row)
    priority = _priority(shop, rules, placed.job, duration, work, placed.arrival)
    priority = jnp.where(follows, planned, priority) if shop.previous else priority
    # A whole job is placed at once in the jobs encoding, so there the rule outranks the start.
    keys = [priority, start] if encoding == "jobs" else [start, priority]
    return _least(offered, [*keys, placed.end])


def _priority(
    shop: ShopArrays, rules: Array, job: Array, duration: Array, work: Array, ready: Array
) -> Array:
    due = _due(shop, job)
    urgency = jnp.maximum(
        jnp.where(
            shop.jobs.penalty.any(), take(shop.jobs.penalty, job), take(shop.jobs.weight, job)
        ),
        1e-9,
    )
    keys = {
        "mwkr": -work,
        "edd": due,
        "slack": due - work,
        "wspt": (work / urgency).astype(np.float32).view(np.int32),  # bits sort as values do
        "fifo": ready,
        "lwkr": work,
    }
    for name, key in keys.items():
        duration = jnp.where(rules == RULES.index(name), key, duration)
    return duration


def _admission_order(shop: ShopArrays, rules: Array) -> Array:
    """(lanes, jobs): after those that each waits for, by release, and by the rule's priority."""
    row = take(shop.first_row, shop.first_task[: shop.shape.jobs])[:, None]
    work = (take(shop.rows.duration, row) + take(shop.rows.remaining, row)).astype(np.int64)
    release = shop.jobs.release[:, None]
    is_padding = iota(shop.shape.jobs)[:, None] >= shop.count.jobs
    priority = _priority(shop, rules, iota(shop.shape.jobs)[:, None], work, work, release)
    levels = [shop.floor.links.level[:, None]] if shop.floor.links else []
    keys = jnp.broadcast_arrays(
        *(
            jnp.where(is_padding, jnp.inf, key.astype(np.float32))
            for key in (*levels, release, priority)
        )
    )
    jobs = jnp.broadcast_to(iota(shop.shape.jobs)[:, None], keys[0].shape)
    return lax.sort((*keys, jobs), dimension=0, num_keys=len(keys) + 1)[-1].T
