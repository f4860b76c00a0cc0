"""The external archive: the non-dominated points found so far, no two with equal values.

Its points come first, and the unused rows hold infinite values.
"""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels.backends.access import take
from fmsjax.kernels.backends.backend import Backend
from fmsjax.kernels.backends.loops import iota, repeat
from fmsjax.kernels.backends.native import as_native_routine
from fmsjax.kernels.backends.routines import entry_at, over_vectors, with_entry
from fmsjax.kernels.sorting import added, along, float_keys, order_by, restore
from fmsjax.kernels.types import Array
from fmsjax.search.algorithm import Scored
from fmsjax.support.fronts import FAR_ABOVE, FAR_BELOW


def unscored(genes: Array, objectives: int) -> Scored:
    return Scored(genes, np.full((len(genes), objectives), np.inf))


def join(*groups: Scored) -> Scored:
    """The groups, one after another."""
    return Scored(*(jnp.concatenate(parts) for parts in zip(*groups, strict=True)))


def pick(group: Scored, rows: Array) -> Scored:
    """The individuals at these rows."""
    return jax.tree.map(lambda part: part.at[rows].get(mode="promise_in_bounds"), group)


def in_use(values: Array) -> Array:
    return values[..., 0] < jnp.inf


def covered(
    backend: Backend, points: Array, by: Array, count: Array, *, is_itself: bool = False
) -> Array:
    """Which of (objectives, n) `points` are no better than one of the first `count` rows of `by`.

    With `is_itself`, `by` holds the same points, and none covers itself or an earlier twin.
    """
    index = iota(points.shape[1])

    def covers(row: Array, other: Array) -> jax.Array:
        no_better = jnp.less(row, count)
        worse = index > row
        for objective, value in enumerate(points):
            no_better &= other[..., objective] <= value
            worse |= other[..., objective] < value
        return jnp.logical_and(no_better, worse if is_itself else True)

    if backend.wide:
        return jnp.any(covers(iota(len(by))[:, None], by[:, None]), axis=0)

    def add(row: Array, found: Array) -> Array:
        return found | covers(row, take(by, row))

    return repeat(0, jnp.int32(count), add, jnp.zeros(len(index), np.int32)) > 0


@partial(jax.jit, static_argnums=0)  # so that algorithms share its trace
def merge(backend: Backend, archive: Scored, offered: Scored) -> tuple[Scored, Array]:
    """The archive with the good points of `offered`, and whether it kept any of them.

    Past its capacity it drops the most crowded points, never the best of an objective.
    """
    capacity = len(archive.values)

    def not_covered(kept: Array, offered: Array) -> Array:
        return in_use(offered) & ~covered(backend, offered.T, kept, in_use(kept).sum())

    def survivors(kept: Array, offered: Array, count: Array) -> Array:
        stale = covered(backend, kept.T, offered, count)
        beaten = covered(backend, offered.T, offered, count, is_itself=True)
        return jnp.concatenate([in_use(kept) & ~stale, (iota(len(offered)) < count) & ~beaten])

    def insert(are_new: Array) -> tuple[Scored, Array]:
        new_first = order_by(backend, [(~are_new, 1)])
        values = jnp.concatenate([archive.values, offered.values[new_first]])
        alive = as_native_routine(backend, survivors)(
            archive.values, values[capacity:], are_new.sum()
        )
        alive = lax.cond(
            alive.sum() > capacity, lambda: thinned(backend, values, alive, capacity), lambda: alive
        )
        best = order_by(backend, [(~alive, 1)])[:capacity]
        is_new = best >= capacity
        genes = jnp.where(
            is_new[:, None],
            offered.genes[new_first[jnp.maximum(best - capacity, 0)]],
            archive.genes[jnp.minimum(best, capacity - 1)],
        )
        values = jnp.where(alive[best][:, None], values[best], jnp.inf)
        return Scored(genes, values), jnp.any(is_new & alive[best])

    are_new = as_native_routine(backend, not_covered)(archive.values, offered.values)
    return lax.cond(are_new.any(), insert, lambda _: (archive, jnp.bool_(False)), are_new)


def thinned(backend: Backend, values: Array, alive: Array, capacity: int) -> Array:
    """Which of (n, objectives) `values` stay, if the most crowded goes until `capacity` are left.

    Its neighbours' crowding distances are brought up to date each time (Kukkonen and Deb, 2006),
    or whole stretches of a dense front would go at once.
    """
    count, objectives = values.shape
    columns = jnp.where(alive, values.T, jnp.inf)
    order = order_by(backend, float_keys(columns))
    index = iota(count)
    last = alive.sum() - 1
    ranked = along(columns, order)
    span = ranked[:, last, None] - ranked[:, :1]
    scaled = jnp.where(alive, (columns - ranked[:, :1]) / jnp.where(span > 0, span, 1.0), 0.0)
    # Per objective, a doubly linked list. Node `count` lies far below all, and the next far above.
    lower = restore(backend, jnp.where(index == 0, count, jnp.roll(order, 1, axis=1)), order)
    upper = restore(
        backend, jnp.where(index >= last, count + 1, jnp.roll(order, -1, axis=1)), order
    )
    scaled = jnp.concatenate([scaled, np.tile([FAR_BELOW, FAR_ABOVE], (objectives, 1))], axis=1)
    lists = list(map(_Neighbours, lower, upper, along(scaled, lower), along(scaled, upper)))
    thin = partial(_thin, backend, capacity)
    return over_vectors(backend, "thin", thin, alive.astype(np.int32), lists) > 0


class _Neighbours(NamedTuple):
    """Each point's next lower and next higher one in an objective, and their values."""

    lower: Array
    upper: Array
    lower_value: Array
    upper_value: Array


def _thin(backend: Backend, capacity: int, alive: Array, lists: list[_Neighbours]) -> Array:
    def without(point: Array, neighbours: _Neighbours) -> _Neighbours:
        gone = _Neighbours(*(entry_at(backend, field, point) for field in neighbours))
        return _Neighbours(
            lower=with_entry(backend, neighbours.lower, gone.upper, gone.lower),
            upper=with_entry(backend, neighbours.upper, gone.lower, gone.upper),
            lower_value=with_entry(backend, neighbours.lower_value, gone.upper, gone.lower_value),
            upper_value=with_entry(backend, neighbours.upper_value, gone.lower, gone.upper_value),
        )

    def drop(_: Array, state: tuple[Array, list[_Neighbours]]) -> tuple[Array, list[_Neighbours]]:
        alive, lists = state
        gaps = added(neighbours.upper_value - neighbours.lower_value for neighbours in lists)
        point = lax.argmin(jnp.where(alive > 0, gaps, jnp.inf), 0, np.int32)
        alive = with_entry(backend, alive, point, jnp.int32(0))
        return alive, [without(point, neighbours) for neighbours in lists]

    return repeat(capacity, alive.sum(dtype=np.int32), drop, (alive, lists))[0]
