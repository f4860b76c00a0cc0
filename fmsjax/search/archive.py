"""The external archive: the non-dominated points found so far, no two with equal values.

Its points come first, and the unused rows hold infinite values.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels.arrays import Array
from fmsjax.kernels.layout import Layout, iota, repeat, take, whole
from fmsjax.search.ranking import roomiest_first
from fmsjax.search.sorting import along, float_keys, order_by, restore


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


def covered(layout: Layout, points: Array, by: Array, count: Array, *, own: bool = False) -> Array:
    """Which of (objectives, n) `points` are no better than one of the first `count` rows of `by`.

    With `own`, the two are the same points, and a point does not cover itself or an earlier twin.
    """
    index = iota(points.shape[1])

    def covers(row: Array, other: Array) -> Array:
        no_better, worse = row < count, index > row
        for objective, value in enumerate(points):
            no_better &= other[..., objective] <= value
            worse |= other[..., objective] < value
        return no_better & worse if own else no_better

    if layout.wide:
        return covers(iota(len(by))[:, None], by[:, None]).any(axis=0)

    def add(row: Array, found: Array) -> Array:
        return found | covers(row, take(by, row))

    return repeat(0, jnp.int32(count), add, jnp.zeros(len(index), np.int32)) > 0


def merge(layout: Layout, archive: Scored, offered: Scored) -> tuple[Scored, Array]:
    """The archive with the good points of `offered`, and whether it kept any of them.

    Past its capacity it drops the most crowded points, never the best of an objective.
    """
    capacity = len(archive.values)

    def news(kept: Array, offered: Array) -> Array:
        return in_use(offered) & ~covered(layout, offered.T, kept, in_use(kept).sum())

    def survivors(kept: Array, offered: Array, count: Array) -> Array:
        stale = covered(layout, kept.T, offered, count)
        beaten = covered(layout, offered.T, offered, count, own=True)
        return jnp.concatenate([in_use(kept) & ~stale, (iota(len(offered)) < count) & ~beaten])

    def insert(fresh: Array) -> tuple[Scored, Array]:
        fresh_first = order_by(layout, [(~fresh, 1)])
        values = jnp.concatenate([archive.values, offered.values[fresh_first]])
        alive = whole(layout, survivors)(archive.values, values[capacity:], fresh.sum())
        room = jnp.zeros(len(values))
        if values.shape[1] > 1:
            room = lax.cond(
                alive.sum() > capacity, lambda: _room(layout, values, alive), lambda: room
            )
        best = order_by(layout, [(~alive, 1), roomiest_first(room)])[:capacity]
        is_new = best >= capacity
        genes = jnp.where(
            is_new[:, None],
            offered.genes[fresh_first[jnp.maximum(best - capacity, 0)]],
            archive.genes[jnp.minimum(best, capacity - 1)],
        )
        values = jnp.where(alive[best][:, None], values[best], jnp.inf)
        return Scored(genes, values), (is_new & alive[best]).any()

    fresh = whole(layout, news)(archive.values, offered.values)
    return lax.cond(fresh.any(), insert, lambda _: (archive, np.False_), fresh)


def _room(layout: Layout, values: Array, alive: Array) -> Array:
    """The crowding distance among the living points, with each objective's best above all."""
    columns = jnp.where(alive, values.T, jnp.inf)
    order = order_by(layout, float_keys(columns))
    value, index, last = along(columns, order), iota(len(alive)), alive.sum() - 1
    span = value[:, last, None] - value[:, :1]
    gap = (jnp.roll(value, -1, axis=1) - jnp.roll(value, 1, axis=1)) / span
    gap = jnp.where(index == 0, 1e9, jnp.where(index >= last, 1e3, gap))
    return jnp.where(alive, sum(restore(jnp.where(span > 0, gap, 0.0), order)), 0.0)
