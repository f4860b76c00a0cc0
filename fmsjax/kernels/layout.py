"""Loops and memory access, laid out for the platform. Results never depend on the layout.

A CPU runs small tiles of schedules in loops that are compiled whole. A wide device (a GPU)
runs all schedules side by side, one fused step at a time.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.experimental.xla_metadata import set_xla_metadata
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from fmsjax.errors import FmsjaxError, unknown
from fmsjax.kernels.arrays import Array

State = TypeVar("State")
AXIS = "devices"
DEVICES = ("auto", "cpu", "gpu")


@dataclass(frozen=True)
class Layout:
    devices: tuple[Any, ...]
    wide: bool
    tile: int  # schedules decoded side by side, at most
    unroll: int  # decoder steps per loop turn


def layout_for(devices: Sequence[Any], wide: bool) -> Layout:
    if wide:
        return Layout(tuple(devices), wide=True, tile=65_536, unroll=4)
    return Layout(tuple(devices), wide=False, tile=64, unroll=1)


def local_layout(device: str = "auto") -> Layout:
    if device not in DEVICES:
        raise FmsjaxError(unknown("device", device, DEVICES))
    try:
        devices = jax.local_devices(backend=None if device == "auto" else device)
    except RuntimeError:
        raise FmsjaxError(
            f"device={device}, but JAX finds no {device.upper()} here; "
            "use device=auto, or install the `cuda` extra on a machine with a GPU"
        ) from None
    return layout_for(devices, wide=devices[0].platform != "cpu")


def for_items(layout: Layout, items: int) -> Layout:
    """Drops the devices that would get nothing to do."""
    return replace(layout, devices=layout.devices[: max(items, 1)])


def whole(layout: Layout, function: Callable[..., Any]) -> Callable[..., Any]:
    """On a CPU, compiles `function` into one native routine, not a kernel per operation.

    The attribute is XLA's own mark for small loops; setting it here needs no global flag.
    The function may hold no sort, scatter or collective.
    """
    if layout.wide:
        return function

    def call(*arguments: Any) -> Any:
        traced, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
        values, count = [*traced.consts, *jax.tree.leaves(arguments)], len(traced.consts)
        operands = {n: v for n, v in enumerate(values) if isinstance(v, jax.core.Tracer) and v.size}
        constants = [v if np.size(v) else np.zeros(v.shape, v.dtype) for v in values]

        def routine(operands: dict[int, Array]) -> Any:
            own = [operands.get(n, constant) for n, constant in enumerate(constants)]
            # XLA in jax 0.10 aborts on a routine with an unused operand, so each is read once,
            # and the barrier below keeps constants from being folded into these reads.
            reads = [jnp.ravel(operand)[:1] for operand in operands.values()]
            return jax.core.eval_jaxpr(traced.jaxpr, own[:count], *own[count:]), reads

        results = jax.jit(routine)(lax.optimization_barrier(operands))
        marked = set_xla_metadata(results, xla_cpu_small_call="true", inlineable="false")
        return jax.tree.unflatten(jax.tree.structure(shapes), lax.optimization_barrier(marked)[0])

    return call


def once(layout: Layout, function: Callable[..., Array]) -> Callable[..., Array]:
    """On a CPU, keeps XLA from computing `function` again for each use of its result."""
    if layout.wide:
        return function
    return lambda *arguments: set_xla_metadata(jax.jit(function)(*arguments), inlineable="false")


def take(table: Array, index: Array) -> Array:
    """`table[index]` for indices that are known to be in range."""
    if not jnp.ndim(index):
        position = lax.convert_element_type(index, np.uint32)  # unsigned needs one bound, not two
        return lax.dynamic_index_in_dim(table, position, keepdims=False)
    along = lax.GatherDimensionNumbers((), (0,), (0,))
    return lax.gather(table, lax.expand_dims(index, [-1]), along, (1,), mode="promise_in_bounds")


def put(table: Array, index: Array, value: Array) -> Array:
    """`table` with one entry or row replaced."""
    position = lax.convert_element_type(index, np.uint32)
    value = lax.convert_element_type(value, table.dtype)
    return lax.dynamic_update_index_in_dim(table, value, position, 0)


def iota(size: int) -> Array:
    return lax.iota(np.int32, size)


def repeat(
    first: Array, last: Array, body: Callable[[Array, State], State], state: State, unroll: int = 1
) -> State:
    """`fori_loop` with a 32-bit counter, unrolled where the bounds are static."""
    if isinstance(first, int) and isinstance(last, int):
        return lax.fori_loop(np.int32(first), np.int32(last), body, state, unroll=unroll)
    return lax.fori_loop(jnp.int32(first), jnp.int32(last), body, state)


def each(layout: Layout, function: Callable[..., Any], *batches: Any) -> Any:
    """Maps `function` over the first axis: in turn on a CPU, side by side on a wide device."""
    if layout.wide:
        return jax.vmap(function)(*batches)
    return lax.map(lambda items: function(*items), batches)


def load(memory: Array, row: Array) -> Array:
    """Reads one row per lane from a flat (rows, lanes) memory. Lanes are `row`'s last axis."""
    lane = lax.broadcasted_iota(row.dtype, row.shape, row.ndim - 1)
    return take(memory, row * row.shape[-1] + lane)


def store(layout: Layout, memory: Array, writes: Sequence[tuple[Array, Array]]) -> Array:
    """Applies (row, value) writes in order, each with one row and one value per lane."""
    lanes = writes[0][0].shape[0]
    flat = [((row * lanes).astype(np.int32) + iota(lanes), value) for row, value in writes]
    if layout.wide:
        for index, value in flat:
            memory = memory.at[index].set(
                value.astype(memory.dtype), mode="promise_in_bounds", unique_indices=True
            )
        return memory

    # XLA's CPU scatter cannot be compiled into a loop, and plain stores are faster.
    def store_lane(lane: Array, memory: Array) -> Array:
        for index, value in flat:
            memory = put(memory, take(index, lane), take(value, lane))
        return memory

    return repeat(0, lanes, store_lane, memory, unroll=8 if lanes >= 32 and len(flat) < 4 else 1)


def in_tiles(layout: Layout, function: Callable[[Array], Any], rows: Array) -> Any:
    """Applies `function`, which keeps the first axis, to one tile of `rows` at a time."""
    count = len(rows)
    tile = max(32, min(layout.tile, 2**26 // rows[0].size))  # bounds a tile's memory
    if count <= tile:
        return function(rows)
    tiles = -(-count // tile)
    tile = min(-(-count // (tiles * 8)) * 8, count)
    function = jax.jit(function)  # traced once, for its shapes and for the loop
    shapes = jax.eval_shape(function, jax.ShapeDtypeStruct((tile, *rows.shape[1:]), rows.dtype))

    def fill(index: Array, results: Any) -> Any:
        first = jnp.minimum(index * tile, count - tile)  # the last tile overlaps, so none is padded
        part = function(lax.dynamic_slice_in_dim(rows, first, tile))
        return jax.tree.map(
            lambda whole, new: lax.dynamic_update_slice_in_dim(whole, new, first, 0), results, part
        )

    empty = jax.tree.map(lambda part: jnp.zeros((count, *part.shape[1:]), part.dtype), shapes)
    return repeat(0, tiles, fill, empty)


def mesh(layout: Layout) -> Mesh:
    return Mesh(np.array(layout.devices), (AXIS,))


def copied(layout: Layout, arrays: Any) -> Any:
    return jax.device_put(arrays, NamedSharding(mesh(layout), PartitionSpec()))


def shared_out(layout: Layout, rows: Array) -> Array:
    """Each device gets its share of the first axis, or a copy if the shares would be uneven."""
    if len(rows) % len(layout.devices):
        return copied(layout, rows)
    return jax.device_put(rows, NamedSharding(mesh(layout), PartitionSpec(AXIS)))


def on_every_device(layout: Layout, function: Callable[..., Any]) -> Callable[..., Any]:
    """Runs `function` on a copy of its arguments per device, so that it can call `spread`."""
    if len(layout.devices) == 1:
        return function
    same = PartitionSpec()
    return jax.shard_map(
        function, mesh=mesh(layout), in_specs=same, out_specs=same, check_vma=False
    )


def spread(layout: Layout, function: Callable[..., Any], *batches: Any) -> Any:
    """Gives each device a share of the first axis, and every device all of the results."""
    devices = len(layout.devices)
    if devices == 1:
        return function(*batches)
    count = len(jax.tree.leaves(batches)[0])
    share = -(-count // devices)
    mine = jnp.minimum(lax.axis_index(AXIS) * share + iota(share), count - 1)
    results = function(*jax.tree.map(lambda batch: batch[mine], batches))
    return jax.tree.map(lambda part: lax.all_gather(part, AXIS, tiled=True)[:count], results)
