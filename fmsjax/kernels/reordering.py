"""The generator of `hga`: a chain of rules reorders each chromosome of a population a little."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np

from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.backends.access import load, put, store, take
from fmsjax.kernels.backends.backend import Backend
from fmsjax.kernels.backends.loops import each, in_tiles, iota, repeat
from fmsjax.kernels.backends.routines import as_routine
from fmsjax.kernels.decoder.assemblies import in_linked_order, is_unblocked
from fmsjax.kernels.decoder.placement import Placement
from fmsjax.kernels.decoder.state import NOBODY, Decoder, DecoderState, initial_state
from fmsjax.kernels.decoder.step import place, preview
from fmsjax.kernels.genes import job_of, tasks_ahead
from fmsjax.kernels.sorting import added
from fmsjax.kernels.types import Array

_NEVER = 2**60
_LATEST_DUE = 2.0**52  # ticks that are exact as floats
_QUEUE = 4  # the waiting jobs that are counted, at most


class _Candidates(NamedTuple):
    """Fields are (candidates, lanes)."""

    gene: Array
    open: Array
    placed: Placement
    waiting: Array  # jobs at the machine when the part arrives


class _Progress(NamedTuple):
    state: DecoderState
    held: Array  # (window * lanes,) the first unplaced genes
    starts: Array  # the last few on each machine
    unfinished: Array  # (lanes,) the job of the last gene, if it has more
    genes: Array  # (tasks, lanes)


def reorder(shop: ShopArrays, backend: Backend, encoding: str, window: int, genes: Array) -> Array:
    """Lets the chain of rules choose among the first `window` unplaced genes of each chromosome."""
    decoder = Decoder(shop, backend, checks=shop.features.links is not None)
    tile = partial(_reorder_tile, decoder, encoding, window)
    return as_routine(backend, "reorder", partial(in_tiles, backend, tile))(genes)


def _reorder_tile(decoder: Decoder, encoding: str, window: int, genes: Array) -> Array:
    shop = decoder.shop
    tasks = shop.count.tasks
    lanes, width = genes.shape
    if shop.features.links:
        genes = each(decoder.backend, partial(in_linked_order, shop), genes)

    def step(position: Array, progress: _Progress) -> _Progress:
        candidates = _candidates(decoder, encoding, progress, progress.held.reshape(window, lanes))
        chosen = _by_chain(shop, candidates)
        gene = load(candidates.gene.ravel(), chosen)
        state, done = place(decoder, progress.state, gene)
        first = done.machine * _QUEUE
        latest = [load(progress.starts, first + back) for back in range(_QUEUE - 1)]
        pushed = [(first + back, start) for back, start in enumerate([done.start, *latest])]
        upcoming = take(
            genes.ravel(), iota(lanes) * width + jnp.minimum(position + window, tasks - 1)
        )
        upcoming = jnp.where(position + window < tasks, upcoming, NOBODY)
        return _Progress(
            state=state,
            held=store(decoder.backend, progress.held, [(chosen, upcoming)]),
            starts=store(decoder.backend, progress.starts, pushed),
            unfinished=jnp.where(tasks_ahead(shop, gene) > 0, done.job, NOBODY),
            genes=put(progress.genes, position, gene),
        )

    start = _Progress(
        state=initial_state(decoder, lanes),
        held=jnp.where(iota(window) < tasks, genes[:, :window], NOBODY).T.ravel(),
        starts=jnp.zeros(shop.shape.stations * _QUEUE * lanes, shop.shape.clock),
        unfinished=jnp.full(lanes, NOBODY, np.int32),
        genes=jnp.zeros((shop.shape.tasks, lanes), np.int32),
    )
    return repeat(0, tasks, step, start).genes.T


def _candidates(decoder: Decoder, encoding: str, progress: _Progress, held: Array) -> _Candidates:
    gene = jnp.maximum(held, 0)
    exists = held != NOBODY
    job = job_of(decoder.shop, gene)
    precedes = exists[:, None] & (job[:, None] == job) & (gene[:, None] < gene)
    placed = preview(decoder, progress.state, gene)
    is_open = exists & ~precedes.any(axis=0)
    is_open &= is_unblocked(decoder, progress.state.memory, gene, placed.job)
    if encoding == "jobs":
        is_open &= (progress.unfinished == NOBODY) | (placed.job == progress.unfinished)
    queue = (load(progress.starts, placed.machine * _QUEUE + back) for back in range(_QUEUE))
    waiting = added((start > placed.arrival).astype(np.int32) for start in queue)
    return _Candidates(gene, is_open, placed, waiting)


def _least(among: Array, keys: Sequence[Array]) -> Array:
    """Per lane, the first candidate of `among` with the least keys, taken in turn."""
    for key in keys:
        key = jnp.where(among, key.astype(np.int64), _NEVER)
        among &= key == key.min(axis=0)
    return jnp.where(among, iota(len(among))[:, None], len(among) - 1).min(axis=0)


def _due(shop: ShopArrays, job: Array) -> Array:
    return jnp.clip(take(shop.jobs.due, job), -_LATEST_DUE, _LATEST_DUE).astype(np.int64)


def _by_chain(shop: ShopArrays, candidates: _Candidates) -> Array:
    """Earliest finish, shortest processing, shortest distance and fewest waiting jobs choose a
    machine and a job. A job with less slack that could start there meanwhile goes first."""
    placed = candidates.placed
    distance = [placed.trip.drop - placed.trip.pickup] if placed.trip else []
    chain = [placed.end, placed.duration, *distance, candidates.waiting]
    first = _least(candidates.open, chain)
    machine = load(placed.machine.ravel(), first)
    end = load(placed.end.ravel(), first)
    is_first = iota(len(candidates.gene))[:, None] == first
    rivals = candidates.open & (placed.machine == machine) & (placed.start < end)
    slack = jnp.where(
        jnp.isinf(take(shop.jobs.due, placed.job)), _NEVER - 1, _due(shop, placed.job) - placed.end
    )
    return _least(rivals | is_first, [jnp.maximum(slack, 0), ~is_first, placed.end])
