"""The dispatcher for wide work: it turns priorities into a chromosome, with a lane per individual.

It goes forward in time. Each job offers its next task in the mode that ends first. Of the offers
that can begin first, with machine, people and vehicle counted, that of least priority is placed.
Machines only come free later, so a job's last offer bounds its next, and few need to be renewed.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels.arrays import ShopArrays, for_backend
from fmsjax.kernels.backends import cache
from fmsjax.kernels.backends.access import load, put, store, take
from fmsjax.kernels.backends.backend import Backend
from fmsjax.kernels.backends.loops import each, in_tiles, iota, repeat
from fmsjax.kernels.backends.routines import as_routine
from fmsjax.kernels.backends.sharding import COPIED, SHARED, on_every_device
from fmsjax.kernels.codes import UNBOUNDED
from fmsjax.kernels.decoder.assemblies import is_unblocked
from fmsjax.kernels.decoder.placement import Placement
from fmsjax.kernels.decoder.state import Decoder, DecoderState, initial_state
from fmsjax.kernels.decoder.step import place, preview
from fmsjax.kernels.decoder.vehicles import driving_time
from fmsjax.kernels.genes import gene_of, job_of, task_of, tasks_ahead
from fmsjax.kernels.types import Array

_NEVER = 8 * UNBOUNDED


class _Offer(NamedTuple):
    """Each field has one value per lane. Times are int64 ticks."""

    gene: Array
    begin: Array  # of its setup or its trip
    end: Array
    bound: Array  # the earliest beginning of any mode


class _Progress(NamedTuple):
    state: DecoderState
    bounds: Array  # (jobs * lanes,) of each job's last offer; _NEVER once it is complete
    priorities: Array  # (jobs * lanes,) of each job's next task
    genes: Array  # (tasks, lanes)


class _Choice(NamedTuple):
    """The best offer of the jobs before `job`, per lane."""

    job: Array
    gene: Array
    begin: Array
    priority: Array


def dispatched(shop: ShopArrays, backend: Backend, priorities: Array) -> Array:
    """(size, tasks) genes of (size, tasks) finite float64 priorities, both padded."""
    tile = partial(_dispatch_tile, Decoder(shop, backend, checks=True))

    def of_all(priorities: Array) -> Array:
        if backend.wide:
            return in_tiles(backend, tile, priorities)
        # Lanes renew different offers, so a CPU gains nothing from taking them side by side.
        return each(backend, lambda row: tile(row[None])[0], priorities)

    return as_routine(backend, "dispatch", of_all)(priorities)


def by_ranking(shop: ShopArrays, backend: Backend, rankings: Array) -> Array:
    """`dispatched` for (size, tasks) genes of whole jobs, which rank the jobs by their places."""
    size, width = rankings.shape
    is_used = iota(width) < shop.count.tasks
    tasks = jnp.where(is_used, task_of(shop, rankings), width)
    places = jnp.broadcast_to(iota(width).astype(np.float64), rankings.shape)
    priorities = jnp.zeros(rankings.shape).at[iota(size)[:, None], tasks].set(places, mode="drop")
    return dispatched(shop, backend, priorities)


def dispatched_on_devices(backend: Backend, shop: ShopArrays, priorities: Array) -> Array:
    """`dispatched`, with an equal share of the rows on each device."""

    def on_a_device(shop: ShopArrays, priorities: Array) -> Array:
        return dispatched(shop, backend, priorities)

    return on_every_device(backend, on_a_device, (COPIED, SHARED), SHARED)(shop, priorities)


def dispatched_genes(shop: ShopArrays, backend: Backend, priorities: np.ndarray) -> np.ndarray:
    """`dispatched` as the host calls it, without padding."""
    size, tasks = priorities.shape
    room = ((0, -size % len(backend.devices)), (0, shop.shape.tasks - tasks))
    arguments = (for_backend(shop, backend), np.pad(priorities.astype(np.float64), room))
    with jax.core.eval_context():  # constants may come under a trace
        genes = cache.call(dispatched_on_devices, backend, (), *arguments, shared=1)
    return np.asarray(genes)[:size, :tasks]


def _dispatch_tile(decoder: Decoder, priorities: Array) -> Array:
    shop = decoder.shop
    backend = decoder.backend
    lanes, width = priorities.shape

    def priority_of(task: Array) -> Array:
        return take(priorities.ravel(), iota(lanes) * width + jnp.minimum(task, width - 1))

    def step(position: Array, progress: _Progress) -> _Progress:
        gene, bounds = _chosen(decoder, progress)
        job = job_of(shop, gene)
        bound = jnp.where(tasks_ahead(shop, gene) > 0, 0, _NEVER)
        upcoming = priority_of(task_of(shop, gene) + 1)
        return _Progress(
            state=place(decoder, progress.state, gene)[0],
            bounds=store(backend, bounds, [(job, bound)]),
            priorities=store(backend, progress.priorities, [(job, upcoming)]),
            genes=put(progress.genes, position, gene),
        )

    start = _Progress(
        state=initial_state(decoder, lanes),
        bounds=jnp.zeros(shop.shape.jobs * lanes, np.int64),
        priorities=priority_of(shop.first_task[: shop.shape.jobs, None]).ravel(),
        genes=jnp.zeros((width, lanes), np.int32),
    )
    return repeat(0, shop.count.tasks, step, start).genes.T


def _chosen(decoder: Decoder, progress: _Progress) -> tuple[Array, Array]:
    """The (lanes,) genes to place next, and the bounds with the offers that this renewed."""
    jobs = decoder.shop.count.jobs
    lanes = progress.genes.shape[1]

    def beats(begin: Array, priority: Array, best: _Choice) -> Array:
        is_level = (begin == best.begin) & (priority < best.priority)
        return (begin < best.begin) | is_level

    def at_next_rival(best: _Choice, bounds: Array) -> _Choice:
        def is_out(job: Array) -> Array:
            return (job < jobs) & ~beats(load(bounds, job), load(progress.priorities, job), best)

        job = lax.while_loop(lambda job: is_out(job).any(), lambda job: job + is_out(job), best.job)
        return best._replace(job=job)

    def weigh(carry: tuple[_Choice, Array]) -> tuple[_Choice, Array]:
        best, bounds = carry
        is_rival = best.job < jobs
        job = jnp.minimum(best.job, jobs - 1)
        offer = _offer(decoder, progress.state, job)
        priority = load(progress.priorities, job)
        wins = is_rival & beats(offer.begin, priority, best)
        best = _Choice(
            job=best.job + is_rival,
            gene=jnp.where(wins, offer.gene, best.gene),
            begin=jnp.where(wins, offer.begin, best.begin),
            priority=jnp.where(wins, priority, best.priority),
        )
        bound = jnp.where(is_rival, offer.bound, load(bounds, job))
        bounds = store(decoder.backend, bounds, [(job, bound)])
        return at_next_rival(best, bounds), bounds

    zeros = jnp.zeros(lanes, np.int32)
    none = _Choice(zeros, zeros, jnp.full(lanes, _NEVER, np.int64), jnp.full(lanes, -np.inf))
    start = (at_next_rival(none, progress.bounds), progress.bounds)
    best, bounds = lax.while_loop(lambda carry: (carry[0].job < jobs).any(), weigh, start)
    return best.gene, bounds


def _offer(decoder: Decoder, state: DecoderState, job: Array) -> _Offer:
    """A job that still waits for another offers nothing, and learns no bound."""
    shop = decoder.shop
    task = load(state.memory, decoder.blocks.next_task + job)
    first = take(shop.first_row, task)
    last = take(shop.first_row, task + 1) - 1

    def with_mode(mode: Array, best: _Offer) -> _Offer:
        row = jnp.minimum(first + mode, last)
        placed = preview(decoder, state, gene_of(row))
        begin = _beginning(placed).astype(np.int64)
        is_better = placed.end < best.end
        if shop.features.rules.joins is not None:  # no load waits for a part
            is_better &= take(shop.features.rules.joins, row) == 0
        return _Offer(
            gene=jnp.where(is_better, placed.gene, best.gene),
            begin=jnp.where(is_better, begin, best.begin),
            end=jnp.where(is_better, placed.end, best.end),
            bound=jnp.minimum(best.bound, begin),
        )

    never = jnp.full(job.shape, _NEVER, np.int64)
    offer = _Offer(gene_of(first), never, never, never)
    modes = (last - first).max() + 1 if shop.shape.modes > 1 else 1
    offer = repeat(0, modes, with_mode, offer)
    is_open = is_unblocked(decoder, state.memory, offer.gene, job)
    return offer._replace(
        begin=jnp.where(is_open, offer.begin, _NEVER), bound=jnp.where(is_open, offer.bound, 0)
    )


def _beginning(placed: Placement) -> Array:
    """A setup that pauses counts as begun after the pause, so one that fits goes first."""
    begin: Array = placed.start - placed.setup
    if placed.trip is None:
        return begin
    return begin - jnp.minimum(driving_time(placed.trip), placed.start - placed.setup_end)
