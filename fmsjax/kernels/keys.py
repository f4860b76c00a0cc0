"""Random keys (Bean, 1994): any real numbers as a chromosome, for searches over vectors."""

from functools import partial
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.custom_batching import custom_vmap

from fmsjax.kernels.arrays import ShopArrays
from fmsjax.kernels.backends.access import put, take
from fmsjax.kernels.backends.backend import Backend, host_backend, on_one_device
from fmsjax.kernels.backends.loops import each, repeat
from fmsjax.kernels.backends.native import as_native_routine
from fmsjax.kernels.backends.sharding import COPIED, SHARED, is_on_another_mesh, on_every_device
from fmsjax.kernels.codes import FIRST_VEHICLE
from fmsjax.kernels.genes import gene_of
from fmsjax.kernels.tables.padding import at_least
from fmsjax.kernels.types import Array

_KEYS_PER_BUCKET = 4
_REACH = 4  # keys beyond this, on either side, share a bucket
_OUTER_SLOPE = 1 / 16  # buckets per unit outside the range from 0 to 1, as a share of those inside
_LARGEST_BUCKET = 256  # keys that crowd more go to XLA's sort


class _Tasks(NamedTuple):
    job: Array  # (tasks,)
    first_task: Array  # (jobs,)
    first_row: Array  # (tasks + 1,)


def key_blocks(shop: ShopArrays) -> int:
    """A block has a key per task: for the order, then for modes and vehicles if there is choice."""
    return 1 + (shop.size.modes > 1) + (shop.size.vehicles > 1)


def genes_from_keys(shop: ShopArrays, keys: Array) -> Array:
    """(..., tasks) genes of (..., blocks * tasks) keys. `shop` is on the host.

    A job's tasks take, in the job's order, the places of its order keys among all. Keys of a mode
    split the range from 0 to 1 evenly. A vehicle's key below a half leaves the choice to the
    earliest pickup, and the rest of the range is split among the vehicles.
    """
    size = shop.size
    first_task = np.asarray(shop.first_task[: size.jobs + 1])
    job = np.repeat(np.arange(size.jobs, dtype=np.int32), np.diff(first_task))
    tasks = _Tasks(job, first_task[:-1], shop.first_row[: size.tasks + 1])
    if not isinstance(keys, jax.core.Tracer) and jax.device_count() > 1:
        keys = np.asarray(keys) if jax.default_backend() == "cpu" else keys  # it may be sharded
    return _genes(tasks, keys, size.modes > 1, size.vehicles, _cpus_for(keys))


def _cpus_for(keys: Array) -> Backend | None:
    """The devices that sort by buckets. None leaves it to XLA: on a GPU, or on a user's mesh."""
    if jax.default_backend() != "cpu" or is_on_another_mesh(keys):
        return None
    # In a trace, XLA would otherwise shard the routine's own loops as it sees fit.
    return host_backend() if isinstance(keys, jax.core.Tracer) else on_one_device(host_backend())


@partial(jax.jit, static_argnums=(2, 3, 4))
def _genes(
    tasks: _Tasks, keys: Array, has_modes: bool, vehicles: int, cpus: Backend | None
) -> Array:
    keys = lax.stop_gradient(keys).astype(jnp.result_type(float))
    order, *choices = jnp.split(keys, keys.shape[-1] // len(tasks.job), axis=-1)
    choices = list(map(jnp.nan_to_num, choices))

    def chosen(share: Array, count: Array | int) -> Array:
        return jnp.minimum((share.clip(0, 1) * count).astype(np.int32), count - 1)

    genes = gene_of(jnp.broadcast_to(tasks.first_row[:-1], order.shape))
    if has_modes:
        genes += gene_of(chosen(choices[0], jnp.diff(tasks.first_row)))
    if vehicles > 1:
        named = FIRST_VEHICLE + chosen(2 * choices[-1] - 1, vehicles)
        genes |= jnp.where(choices[-1] < 0.5, 0, named)
    ordered = _tasks_by_buckets(cpus, tasks, order) if cpus else _tasks_by_sorting(tasks, order)
    if not choices:
        return gene_of(ordered)
    return jnp.take_along_axis(genes, ordered, axis=-1, mode="promise_in_bounds")


def _tasks_by_sorting(tasks: _Tasks, keys: Array) -> Array:
    """(..., tasks) the task at each position."""
    positions = jnp.argsort(tasks.job[jnp.argsort(jnp.nan_to_num(keys), axis=-1)], axis=-1)
    numbers = lax.broadcasted_iota(np.int32, keys.shape, keys.ndim - 1)
    return jnp.put_along_axis(numbers, positions, numbers, axis=-1, inplace=False)


def _tasks_by_buckets(cpus: Backend, tasks: _Tasks, keys: Array) -> Array:
    """The same for a CPU, where XLA's sort calls a function for each comparison."""

    def of_share(tasks: _Tasks, rows: Array) -> Array:
        sort_each = partial(each, cpus, partial(_bucket_sort, tasks))
        ordered, are_sorted = as_native_routine(cpus, sort_each)(rows)
        return lax.cond(are_sorted.all(), lambda: ordered, lambda: _tasks_by_sorting(tasks, rows))

    @custom_vmap
    def of_all(tasks: _Tasks, keys: Array) -> Array:
        rows = keys.reshape(-1, keys.shape[-1])
        shares = jnp.pad(rows, ((0, -len(rows) % len(cpus.devices)), (0, 0)), mode="edge")
        ordered = on_every_device(cpus, of_share, (COPIED, SHARED), SHARED)(tasks, shares)
        return ordered[: len(rows)].reshape(keys.shape)

    @of_all.def_vmap
    def _(_count: int, _batched: object, tasks: _Tasks, keys: Array) -> tuple[Array, bool]:
        return of_all(tasks, keys), True

    return of_all(tasks, keys)


def _bucket_sort(tasks: _Tasks, keys: Array) -> tuple[Array, Array]:
    """The (tasks,) tasks in the order of one row of keys, and whether it got that far."""
    count = len(keys)
    keys = jnp.nan_to_num(keys)
    bucket_count = count // _KEYS_PER_BUCKET + 1
    # Keys are meant to lie from 0 to 1, but a search may stray, as a normal distribution does.
    rising = keys.clip(0, 1) + _OUTER_SLOPE * (keys.clip(-_REACH, _REACH) + _REACH)
    buckets = (rising * ((bucket_count - 1) / (1 + 2 * _OUTER_SLOPE * _REACH))).astype(np.int32)

    def tally(index: Array, free: Array) -> Array:
        following = take(buckets, index) + 1
        return put(free, following, take(free, following) + 1)

    def add_up(bucket: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        starts, largest = carry
        size = take(sizes, bucket)
        return put(starts, bucket, take(starts, bucket - 1) + size), jnp.maximum(largest, size)

    sizes = repeat(0, count, tally, jnp.zeros(at_least(bucket_count + 1), np.int32))
    starts, largest = repeat(1, bucket_count + 1, add_up, (jnp.zeros_like(sizes), jnp.int32(0)))
    places = _numbered(buckets, starts)
    reach = jnp.minimum(largest, _LARGEST_BUCKET)
    places += take(_corrections(_scattered(keys, places), reach), places)
    return _numbered(_scattered(tasks.job, places), tasks.first_task), reach < _LARGEST_BUCKET


def _numbered(groups: Array, firsts: Array) -> Array:
    """The members of each group get rising numbers, from its entry of `firsts` on."""

    def number(index: Array, carry: tuple[Array, Array]) -> tuple[Array, Array]:
        free, numbers = carry
        group = take(groups, index)
        free = put(free, group, take(free, group) + 1)
        return free, put(numbers, index, take(free, group) - 1)

    return repeat(0, len(groups), number, (firsts, jnp.zeros_like(groups)))[1]


def _scattered(values: Array, places: Array) -> Array:
    def move(index: Array, moved: Array) -> Array:
        return put(moved, take(places, index), take(values, index))

    return repeat(0, len(values), move, jnp.zeros_like(values))


def _corrections(keys: Array, reach: Array) -> Array:
    """How far each key must move, if it is less than `reach` from its place. This has no branch
    that depends on the keys, so it beats sorting by insertion."""
    count = len(keys)
    margin = jnp.full(min(_LARGEST_BUCKET, count), np.inf, keys.dtype)
    padded = jnp.concatenate([-margin, keys, margin])

    def compare(distance: Array, corrections: Array) -> Array:
        later = lax.dynamic_slice_in_dim(padded, len(margin) + distance, count)
        earlier = lax.dynamic_slice_in_dim(padded, len(margin) - distance, count)
        return corrections + (later < keys) - (earlier > keys)

    return repeat(1, reach, compare, jnp.zeros(count, np.int32))
