"""The external archive: the non-dominated points found so far, no two with equal values.

Its points come first, and the unused rows hold infinite values.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels.backends.access import take
from fmsjax.kernels.backends.backend import Backend
from fmsjax.kernels.backends.loops import iota, repeat
from fmsjax.kernels.backends.native import as_native_routine
from fmsjax.kernels.sorting import added, along, float_keys, order_by, restore
from fmsjax.kernels.types import Array
from fmsjax.search.operators.ranking import roomiest_first


class Scored(NamedTuple):
    genes: Array  # (n, tasks) int32
    values: Array  # (n, objectives) float64


def unscored(genes: Array, objectives: int) -> Scored:
    return Scored(genes, np.full((len(genes), objectives), np.inf))


def join(*groups: Scored) -> Scored:
    return Scored(*(jnp.concatenate(parts) for parts in zip(*groups, strict=True)))


def pick(group: Scored, rows: Array) -> Scored:
    return jax.tree.map(lambda part: part.at[rows].get(mode="promise_in_bounds"), group)


def in_use(values: Array) -> Array:
    return values[..., 0] < jnp.inf


def covered(
    backend: Backend, points: Array, by: Array, count: Array, *, own: bool = False
) -> Array:
    """Which of (objectives, n) `points` are no better than one of the first `count` rows of `by`.

    With `own`, the two are the same points, and a point does not cover itself or an earlier twin.
    """
    index = iota(points.shape[1])

    def covers(row: Array, other: Array) -> Array:
        no_better, worse = jnp.less(row, count), index > row
        for objective, value in enumerate(points):
            no_better &= other[..., objective] <= value
            worse |= other[..., objective] < value
        return jnp.logical_and(no_better, worse) if own else no_better

    if backend.wide:
        return covers(iota(len(by))[:, None], by[:, None]).any(axis=0)

    def add(row: Array, found: Array) -> Array:
        return found | covers(row, take(by, row))

    return repeat(0, jnp.int32(count), add, jnp.zeros(len(index), np.int32)) > 0


def merge(backend: Backend, archive: Scored, offered: Scored) -> tuple[Scored, Array]:
    """The archive with the good points of `offered`, and whether it kept any of them.

    Past its capacity it drops the most crowded points, never the best of an objective.
    """
    capacity = len(archive.values)

    def news(kept: Array, offered: Array) -> Array:
        return in_use(offered) & ~covered(backend, offered.T, kept, in_use(kept).sum())

    def survivors(kept: Array, offered: Array, count: Array) -> Array:
        stale = covered(backend, kept.T, offered, count)
        beaten = covered(backend, offered.T, offered, count, own=True)
        return jnp.concatenate([in_use(kept) & ~stale, (iota(len(offered)) < count) & ~beaten])

    def insert(fresh: Array) -> tuple[Scored, Array]:
        fresh_first = order_by(backend, [(~fresh, 1)])
        values = jnp.concatenate([archive.values, offered.values[fresh_first]])
        alive = as_native_routine(backend, survivors)(
            archive.values, values[capacity:], fresh.sum()
        )
        room = jnp.zeros(len(values))
        if values.shape[1] > 1:
            room = lax.cond(
                alive.sum() > capacity, lambda: _room(backend, values, alive), lambda: room
            )
        best = order_by(backend, [(~alive, 1), roomiest_first(room)])[:capacity]
        is_new = best >= capacity
        genes = jnp.where(
            is_new[:, None],
            offered.genes[fresh_first[jnp.maximum(best - capacity, 0)]],
            archive.genes[jnp.minimum(best, capacity - 1)],
        )
        values = jnp.where(alive[best][:, None], values[best], jnp.inf)
        return Scored(genes, values), jnp.any(is_new & alive[best])

    fresh = as_native_routine(backend, news)(archive.values, offered.values)
    return lax.cond(fresh.any(), insert, lambda _: (archive, jnp.bool_(False)), fresh)


def _room(backend: Backend, values: Array, alive: Array) -> Array:
    """The crowding distance among the living points, with each objective's best above all."""
    columns = jnp.where(alive, values.T, jnp.inf)
    order = order_by(backend, float_keys(columns))
    value, index, last = along(columns, order), iota(len(alive)), alive.sum() - 1
    span = value[:, last, None] - value[:, :1]
    gap = (jnp.roll(value, -1, axis=1) - jnp.roll(value, 1, axis=1)) / span
    gap = jnp.where(index == 0, 1e9, jnp.where(index >= last, 1e3, gap))
    return jnp.where(alive, added(restore(jnp.where(span > 0, gap, 0.0), order)), 0.0)
