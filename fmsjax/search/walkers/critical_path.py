"""The critical path: the chain of tasks, each held up by the one before, that delays a job."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax

from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.backends.access import put, take
from fmsjax.kernels.backends.loops import iota, repeat
from fmsjax.kernels.decoder.placement import Placement
from fmsjax.kernels.genes import route_of
from fmsjax.kernels.random import below, happens, split
from fmsjax.kernels.types import Array

_WAITED_FOR_MACHINE, _WAITED_FOR_VEHICLE = 1, 2
_SOURCE = 10  # the bits below it


class CriticalPath(NamedTuple):
    """From the end back. A step is a position * 2, plus 1 if the step before waited for this
    one's machine or vehicle, and not for its job."""

    steps: Array  # (tasks + 1,)
    first: Array  # () the first step inside the stretch of positions that may change
    length: Array  # ()


def cause_of(placed: Placement) -> Array:
    """What a task waited for, in two flags, then its vehicle plus one, then its `source`."""
    cause = placed.queued.astype(np.int32) * _WAITED_FOR_MACHINE | placed.source << _SOURCE
    if placed.trip:
        cause |= (
            placed.trip.late.astype(np.int32) * _WAITED_FOR_VEHICLE | (placed.trip.vehicle + 1) << 2
        )
    return cause


def critical_path(
    shop: ShopArrays, genes: Array, causes: Array, job: Array, low: Array, high: Array
) -> CriticalPath:
    """Follows what held up `job`, back to position `low`."""
    size = len(genes)
    jobs, machines = route_of(shop, genes)
    # One number for each job, machine and vehicle: its index * 4 + its kind.
    users = jnp.stack([jobs * 4, machines * 4 + 1, (causes & 2**_SOURCE - 4) + 2]).ravel()
    before_trip = jnp.where(
        causes & _WAITED_FOR_VEHICLE, users[2 * size :], (causes >> _SOURCE) * 4
    )
    before_start = jnp.where(causes & _WAITED_FOR_MACHINE, machines * 4 + 1, before_trip)
    table = jnp.concatenate([users, before_start, before_start, before_trip])

    def back(turn: Array, state: tuple[Array, Array]) -> tuple[Array, Array]:
        steps, packed = state
        position, count, wanted = shop.count.tasks - 1 - turn, packed >> 32, packed.astype(np.int32)
        kind = wanted & 3
        found = take(table, kind * size + position) == wanted
        onward = (count + 1) << 32 | take(table, (kind + 3) * size + position)
        return put(steps, count, position * 2 + (kind > 0)), jnp.where(found, onward, packed)

    start = (jnp.zeros(size + 1, np.int32), (job * 4).astype(np.int64))
    steps, packed = repeat(0, shop.count.tasks - low, back, start)
    count = (packed >> 32).astype(np.int32)
    first = lax.while_loop(
        lambda i: (i < count) & (take(steps, i) >= 2 * high), lambda i: i + 1, jnp.int32(0)
    )
    return CriticalPath(steps, first, count)


def job_to_hurry(shop: ShopArrays, key: Array, ends: Array, focus: Array) -> Array:
    """Of (walkers, jobs) `ends`, the job that ends last, or else the tardier of two random ones."""
    coin, one, other = split(key, 3)
    (count, width), jobs = ends.shape, shop.count.jobs
    ends = jnp.where(iota(width) < jobs, ends, -1)
    one, other = below(one, jobs), below(other, jobs)

    def lateness(job: Array) -> Array:
        return jnp.maximum(
            take(ends.ravel(), iota(count) * width + job) - take(shop.jobs.due, job), 0.0
        )

    # Of jobs that end together, the first from a random place.
    turn = (iota(width) + one[:, None]) % jobs
    first = jnp.where(ends == ends.max(axis=1, keepdims=True), turn, jobs).min(axis=1)
    last = (first - one) % jobs
    return jnp.where(
        happens(coin, focus), last, jnp.where(lateness(other) > lateness(one), other, one)
    )
