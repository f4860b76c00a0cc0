"""Shares a batch among the backend's devices."""

from collections.abc import Callable
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.sharding import Mesh, NamedSharding, PartitionSpec

from fmsjax.kernels.backends.backend import Backend, on_one_device
from fmsjax.kernels.backends.loops import iota
from fmsjax.kernels.types import Array

Value = TypeVar("Value")
_AXIS = "devices"
COPIED = PartitionSpec()  # each device has it in full
SHARED = PartitionSpec(_AXIS)  # each has a part of the first axis


def sharding(backend: Backend, spec: PartitionSpec) -> NamedSharding:
    return NamedSharding(_mesh(backend), spec)


def on_every_device(
    backend: Backend,
    function: Callable[..., Value],
    inputs: PartitionSpec | tuple[PartitionSpec, ...] = COPIED,
    outputs: PartitionSpec = COPIED,
) -> Callable[..., Value]:
    """Runs `function` once per device. Given copies, it can share its work out with `spread`."""
    if len(backend.devices) == 1:
        return function
    return jax.shard_map(
        function, mesh=_mesh(backend), in_specs=inputs, out_specs=outputs, check_vma=False
    )


def under_trace(backend: Backend) -> Backend:
    """The devices for a kernel in a user's trace, which may be sharded already."""
    is_sharded = bool(jax.sharding.get_abstract_mesh().manual_axes)
    return on_one_device(backend) if is_sharded else backend


def is_on_another_mesh(array: Array) -> bool:
    """Whether a user has sharded it, or the code that it is traced in."""
    meshes = (jax.typeof(array).sharding.mesh, jax.sharding.get_abstract_mesh())
    return any(mesh.manual_axes or mesh.axis_names not in ((), (_AXIS,)) for mesh in meshes)


def spread(backend: Backend, function: Callable[..., Value], *batches: Any) -> Value:
    """Gives each device a share of the first axis, and every device all of the results."""
    devices = len(backend.devices)
    if devices == 1:
        return function(*batches)
    count = len(jax.tree.leaves(batches)[0])
    share = -(-count // devices)
    mine = jnp.minimum(lax.axis_index(_AXIS) * share + iota(share), count - 1)
    results = function(*jax.tree.map(lambda batch: batch[mine], batches))
    return jax.tree.map(lambda part: lax.all_gather(part, _AXIS, tiled=True)[:count], results)


def _mesh(backend: Backend) -> Mesh:
    return Mesh(np.array(backend.devices), (_AXIS,))
