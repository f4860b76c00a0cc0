"""Non-dominated sorting and crowding, in memory that is linear in the population."""

import operator
from functools import partial, reduce
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels.backends.access import put, take
from fmsjax.kernels.backends.backend import Backend
from fmsjax.kernels.backends.loops import iota, repeat
from fmsjax.kernels.backends.native import as_native_routine
from fmsjax.kernels.backends.routines import entry, fits_a_block, over_vectors
from fmsjax.kernels.sorting import added, along, changes, count_up, float_keys, order_by, restore
from fmsjax.kernels.types import Array

_MANY_POINTS = 256
_BLOCKS = 4  # in which so many are swept


class Ranking(NamedTuple):
    front: Array  # (n,) from 0
    twin: Array  # (n,) has the values of an earlier point
    grades: Array  # (objectives, n) whole numbers below n, in the order of the values


def rank(backend: Backend, values: Array) -> Ranking:
    """Non-dominated sorting (Deb and others, 2002) of (n, objectives) `values`."""
    count, objectives = values.shape
    keys = float_keys(values.T)
    (high, _), (low, low_bits) = keys
    if objectives > 1 and fits_a_block(backend, count):
        return _by_pairs(backend, high.astype(np.int64) << low_bits | low)
    order = order_by(backend, keys)
    steps = changes(along(high, order)) | changes(along(low, order))
    counted = count_up(backend, steps.ravel()).reshape(objectives, count)
    grades = restore(backend, counted - counted[:, :1], order)

    # In lexicographic order, only an earlier point can dominate a later one.
    bits = count.bit_length()
    order = order[0] if objectives == 1 else order_by(backend, [(row, bits) for row in grades])
    points = [along(row, order) for row in grades]
    twin = ~changes(jnp.stack(points)).any(axis=0) & (iota(count) > 0)
    if objectives == 1:
        front = points[0]
    elif backend.wide:
        front = _peel(points[1:], twin)
    elif objectives == 2:
        front = as_native_routine(backend, _search_fronts)(points[1], twin)
    else:
        front = as_native_routine(backend, _sweep)(points[1:], count_up(backend, ~twin))
    both = restore(backend, front * 2 + twin, order)  # one scatter in place of two
    return Ranking(front=both >> 1, twin=(both & 1) == 1, grades=grades)


def crowding(backend: Backend, values: Array, group: Array, grades: Array) -> Array:
    """Each point's crowding distance within its group, a number below 2n.

    An objective on which a whole group agrees adds nothing, and marks no point as an extreme.
    """
    count, objectives = values.shape
    bits = count.bit_length()
    if fits_a_block(backend, count):
        return _crowding_by_pairs(values, group, grades)
    order = order_by(backend, [(group, bits + 1), (grades, bits)])
    value = along(values.T, order)
    member = along(group, order[0])
    first = changes(member) | (iota(count) == 0)
    last = jnp.roll(first, -1)

    def at_end(end: Array) -> Array:
        ends = (
            jnp.zeros(2 * count + 1, np.int32)
            .at[jnp.where(end, member, 2 * count)]
            .set(iota(count))
        )
        return along(value, jnp.broadcast_to(take(ends, member), value.shape))

    span = at_end(last) - at_end(first)
    gap = (jnp.roll(value, -1, axis=1) - jnp.roll(value, 1, axis=1)) / span
    distances = restore(
        backend, jnp.where(span > 0, jnp.where(first | last, jnp.inf, gap), 0.0), order
    )
    return added(distances[objective] for objective in range(objectives))


def best_first(backend: Backend, values: Array) -> Array:
    """NSGA-II's order: by front, then the least crowded. Twins come after all distinct points."""
    count = len(values)
    front, twin, grades = rank(backend, values)
    group = front + twin * np.int32(count)
    keys = [(group, count.bit_length() + 1)]
    if values.shape[1] > 1:
        keys.append(roomiest_first(crowding(backend, values, group, grades)))
    return order_by(backend, keys)


def roomiest_first(distance: Array) -> tuple[Array, int]:
    """A key for `order_by`. Floats of 0 or more have the order of their bits."""
    return np.int32(2**31 - 1) - distance.astype(np.float32).view(np.int32), 31


def _sweep(rest: list[Array], group: Array) -> Array:
    """Each point in turn pushes the later points that it dominates behind its own front."""
    count = len(group)
    narrow = np.int16 if count < 2**15 else np.int32  # twice as many per instruction
    rest = [grade.astype(narrow) for grade in rest]
    group = group.astype(narrow)
    front = jnp.zeros(count, narrow)

    def push(rest: list[Array], group: Array, index: Array, front: Array) -> Array:
        beaten = group > take(group, index)
        for grade in rest:
            beaten &= grade >= take(grade, index)
        return jnp.where(beaten, jnp.maximum(front, take(front, index) + 1), front)

    # Points that are done drop out in blocks, which saves close to half of the work.
    block = -(-count // (1 if count < _MANY_POINTS else _BLOCKS))
    done = []
    for first in range(0, count, block):
        step = partial(push, [grade[first:] for grade in rest], group[first:])
        front = repeat(0, min(block, count - first), step, front)
        done.append(front[:block])
        front = front[block:]
    return jnp.concatenate(done).astype(np.int32)


def _by_pairs(backend: Backend, keys: Array) -> Ranking:
    """For a GPU: comparing all pairs of (objectives, n) keys takes fewer launches than a sort."""
    count = keys.shape[1]
    index = iota(keys.shape[1])
    is_before = index < index[:, None]
    is_same = jnp.bool_(True)
    for key in keys[::-1]:
        is_before = jnp.where(key == key[:, None], is_before, key < key[:, None])
        is_same &= key == key[:, None]
    grades = (keys[:, None] < keys[..., None]).sum(axis=2, dtype=np.int32)

    def sweep(turns: Array, grades: list[Array]) -> Array:
        def push(turn: Array, front: Array) -> Array:
            rivals = [entry(grade, turns == turn) for grade in grades]
            beaten = reduce(operator.and_, map(operator.ge, grades, rivals))
            beaten &= reduce(operator.or_, map(operator.gt, grades, rivals))
            return jnp.where(beaten, jnp.maximum(front, entry(front, turns == turn) + 1), front)

        return repeat(1, count + 1, push, jnp.zeros_like(turns))

    turns = is_before.sum(axis=1, dtype=np.int32) + 1  # in lexicographic order; padding has none
    front = over_vectors(backend, "rank", sweep, turns, list(grades))
    return Ranking(front, (is_before & is_same).any(axis=1), grades)


def _crowding_by_pairs(values: Array, group: Array, grades: Array) -> Array:
    count = len(values)
    keys = (grades * count + iota(count))[..., None]
    others = keys.mT
    is_member = group == group[:, None]

    def lowest(among: Array) -> Array:
        return jnp.where(among, others, count**2).min(axis=2)

    def highest(among: Array) -> Array:
        return jnp.where(among, others, -1).max(axis=2)

    below = highest(is_member & (others < keys))
    above = lowest(is_member & (others > keys))
    ends = (below, above, lowest(is_member), highest(is_member))
    lower, upper, least, most = (along(values.T, key % count) for key in ends)
    gap = jnp.where((below < 0) | (above == count**2), jnp.inf, (upper - lower) / (most - least))
    return added(jnp.where(most > least, gap, 0.0))


def _search_fronts(second: Array, twin: Array) -> Array:
    """Two objectives: a point joins the first front whose least second grade is above its own."""
    count = len(second)
    bits = count.bit_length()

    def join(index: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        least, front = state
        grade = take(second, index)

        def halve(turn: Array, found: Array) -> Array:
            step = np.int32(2 ** (bits - 1)) >> turn
            return jnp.where(take(least, found + step - 1) <= grade, found + step, found)

        found = repeat(0, bits, halve, np.int32(0)) - take(twin, index)
        return put(least, found, grade), put(front, index, found)

    start = (jnp.full(2**bits, count, np.int32), jnp.zeros(count, np.int32))
    _, front = repeat(0, count, join, start)
    return front


def _peel(rest: list[Array], twin: Array) -> Array:
    """Takes off one front per turn, each in a few wide operations."""
    count = len(twin)
    index = iota(count)

    def peel(state: tuple[jax.Array, jax.Array]) -> tuple[jax.Array, jax.Array]:
        turn, front = state
        left = front == count
        if len(rest) == 1:
            least = lax.cummin(jnp.where(left, rest[0], count))
            beaten = (jnp.roll(least, 1) <= rest[0]) & (index > 0)
        else:  # fused into its reduction, so the pairs are never stored
            pairs = left[:, None] & (index[:, None] < index)
            for grade in rest:
                pairs &= grade[:, None] <= grade
            beaten = pairs.any(axis=0)
        return turn + 1, jnp.where(left & ~beaten, turn, front)

    start = (jnp.int32(0), jnp.where(twin, 0, count).astype(np.int32))
    _, front = lax.while_loop(lambda state: (state[1] == count).any(), peel, start)
    return take(front, lax.cummax(jnp.where(twin, 0, index)))
